import { createReadStream, rmSync } from 'node:fs';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Engine } from '../../engines/engine.js';
import { runSteps } from '../../load/apply.js';
import { silent } from '../../progress.js';
import { createRandom } from '../../random.js';
import type { Bench, Experiment } from '../bench.js';
import { quotient, type Row, timingOf } from '../record.js';
import { count, duration, table, times } from '../tables.js';
import { directly, timed } from '../trial.js';

const TABLE = 'loading_bench';
const COLUMNS = 'id INT PRIMARY KEY, owner INT, price DECIMAL(10,2), seen DATETIME, note VARCHAR(40)';
const ROWS_AT_SCALE_1 = 1_000_000;

function* csvText(rows: number): Generator<string> {
  const random = createRandom(0);
  let text = 'id,owner,price,seen,note\n';
  for (let id = 1; id <= rows; id++) {
    const seen = new Date(Date.UTC(2024, 0) + id * 7000).toISOString().slice(0, 19).replace('T', ' ');
    const note = id % 10 === 0 ? `"visit ${id}, again"` : `visit ${id}`;
    text += `${id},${random.integer(1, 10_000)},${(random.integer(1, 1e6) / 100).toFixed(2)},${seen},${note}\n`;
    if (id % 1000 > 0) continue;
    yield text;
    text = '';
  }
  yield text;
}

/** Loads one CSV file by an insert step and by a bare LOAD DATA LOCAL, in turns, into a new table without triggers. */
async function measureLoading(bench: Bench, engine: Engine, path: string, rows: number): Promise<Row> {
  let peak = 0;
  async function loadByStep(): Promise<void> {
    const sample = (): void => void (peak = Math.max(peak, process.memoryUsage.rss()));
    const sampler = setInterval(sample, 20);
    await runSteps(engine.loader, [{ kind: 'insert', table: TABLE, path, options: {} }], silent).finally(() =>
      clearInterval(sampler),
    );
    sample();
  }

  await writeFile(path, csvText(rows));
  return directly(engine, async (connection) => {
    const intoNewTable = async (load: () => Promise<void>): Promise<number> => {
      await connection.run(`CREATE TABLE ${TABLE} (${COLUMNS})`);
      const ms = await timed(load);
      await connection.run(`DROP TABLE ${TABLE}`);
      return ms;
    };
    const [bare, svc]: [number[], number[]] = [[], []];
    for (let run = 1; run <= bench.parameters.repeats; run++) {
      bench.progress.step(`Loading ${rows} rows, run ${run}`);
      bare.push(await intoNewTable(() => connection.loadCsv(TABLE, createReadStream(path))));
      svc.push(await intoNewTable(loadByStep));
    }
    const [bareMs, svcMs] = [timingOf(bare), timingOf(svc)];
    return { rows, bareMs, svcMs, relativeSpeed: quotient(bareMs, svcMs), peakMegabytes: peak / 2 ** 20 };
  });
}

export const loading: Experiment = {
  title: 'Loading a CSV file',
  plotted: ['loading'],
  ownData: true,
  async run(bench) {
    const engine = await bench.scratch();
    const folder = await mkdtemp(join(tmpdir(), 'svc-loading-'));
    // A signal ends the process without unwinding this function.
    const removeFolder = (): void => rmSync(folder, { recursive: true, force: true });
    process.once('exit', removeFolder);
    const fewer = Math.round(ROWS_AT_SCALE_1 * bench.parameters.scale);
    const rows: Row[] = [];
    for (const count of [fewer, 10 * fewer])
      rows.push(await measureLoading(bench, engine, join(folder, 'rows.csv'), count));
    removeFolder();
    return [
      table(
        'loading',
        'An insert step against a bare LOAD DATA LOCAL',
        [
          'rows',
          duration('bareMs', 'LOAD DATA'),
          duration('svcMs', 'svc'),
          times('relativeSpeed', "svc's speed"),
          count('peakMegabytes', 'memory, MB'),
        ],
        rows,
        "Memory is the process's resident size, which includes what earlier experiments of the run left.",
      ),
    ];
  },
};
