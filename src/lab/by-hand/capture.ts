import { stringify } from 'csv-stringify/sync';
import { Readable } from 'node:stream';
import type { Engine } from '../../engines/engine.js';
import type { Value } from '../../load/dataset.js';
import { tpcd } from '../../load/datasets/tpcd/index.js';
import type { Bench, Experiment } from '../bench.js';
import { staleJoinView } from '../paper/join-view.js';
import { column, quotient, type Row, type Timing } from '../record.js';
import { bars, duration, table, TIME_NOTE, times } from '../tables.js';
import { directly, runAll, timed, Times, Trial } from '../trial.js';
import { addViews, applyDeltas, firstView, loadViews } from '../workload.js';

const MOST_BULK_ROWS = 50_000;
const SINGLE_ROWS = 200;

interface NewLines {
  readonly columns: readonly string[];
  readonly rows: readonly Value[][];
}

type Writes = Readonly<Record<'bulkMs' | 'insertMs' | 'updateMs', Timing>>;

/** Line items of orders that come after those of any delta. */
async function newLines({ parameters: { scale, skew = 2, zipf = 'flattened', seed } }: Bench): Promise<NewLines> {
  const changes = tpcd({ scale, skew, zipf, seed, part: 'delta', updates: 0.2, updateShare: 0, batch: 10 });
  const lines = changes.find(({ table }) => table === 'lineitem');
  if (lines?.kind !== 'insert') throw new Error('The delta inserts no line items.');
  const rows: Value[][] = [];
  for await (const batch of lines.rows) if (rows.push(...batch) >= MOST_BULK_ROWS) break;
  return { columns: lines.columns, rows };
}

/** Each run deletes its rows again, and `reset` then takes them out of the log. */
function timeWrites(
  bench: Bench,
  engine: Engine,
  { columns, rows }: NewLines,
  reset: () => Promise<void>,
): Promise<Writes> {
  const csv = Buffer.from(stringify([columns, ...rows]));
  const singles = rows.slice(0, SINGLE_ROWS);
  const inserts = singles.map(
    (row) =>
      `INSERT INTO lineitem VALUES (${row.map((value) => `'${String(value).replaceAll("'", "''")}'`).join(', ')})`,
  );
  const keyOf = (row: readonly Value[]): string =>
    ['l_orderkey', 'l_linenumber'].map((name) => `${name} = ${row[columns.indexOf(name)]}`).join(' AND ');
  const updates = singles.map((row) => `UPDATE lineitem SET l_quantity = l_quantity + 1 WHERE ${keyOf(row)}`);

  return directly(engine, async (connection) => {
    const undo = async (): Promise<void> => {
      await connection.run(`DELETE FROM lineitem WHERE l_orderkey >= ${rows[0]?.[columns.indexOf('l_orderkey')]}`);
      await reset();
      await connection.awaitIdle();
    };
    const perRow = async (list: readonly string[]): Promise<number> =>
      (await timed(() => runAll(connection, list))) / list.length;
    const runs = new Times();
    await undo();
    for (let run = 1; run <= bench.parameters.repeats; run++) {
      bench.progress.step(`Timing writes, run ${run}`);
      runs.add('bulk', await timed(() => connection.loadCsv('lineitem', Readable.from([csv]))));
      await undo();
      runs.add('insert', await perRow(inserts));
      runs.add('update', await perRow(updates));
      await undo();
    }
    return { bulkMs: runs.of('bulk'), insertMs: runs.of('insert'), updateMs: runs.of('update') };
  });
}

export const capture: Experiment = {
  title: 'The join view: what capture costs writers, and what it buys',
  charts: ['capture'],
  plotted: ['capture-writers', 'capture-clean'],
  ownData: true,
  async run(bench) {
    const lines = await newLines(bench);
    const { config, trial: atClean } = await staleJoinView(bench);
    const view = firstView(config);
    const engine = await loadViews(bench, { ...config, views: [] });
    const bare = await timeWrites(bench, engine, lines, () => Promise.resolve());
    await addViews(bench, engine, [{ ...view, hashAt: 'capture' }]);
    await applyDeltas(bench, engine, config);
    const atCapture = await Trial.start(bench, engine, view.name);

    const rowOf = (name: string, writes: Writes): Row => ({
      capture: name,
      bulkRows: lines.rows.length,
      ...writes,
      bulkCost: quotient(writes.bulkMs, bare.bulkMs),
      insertCost: quotient(writes.insertMs, bare.insertMs),
      updateCost: quotient(writes.updateMs, bare.updateMs),
    });
    const writers = [rowOf('none', bare)];
    const cleans: { capture: string; cleanMs: Timing }[] = [];
    for (const [name, trial] of [
      ['hash at capture', atCapture],
      ['hash at clean (paper)', atClean],
    ] as const) {
      writers.push(rowOf(name, await timeWrites(bench, trial.engine, lines, () => trial.reset())));
      cleans.push({ capture: name, cleanMs: await trial.time('clean', () => trial.clean()) });
    }
    await atCapture.maintain();
    await atCapture.verify();
    await bench.discard(engine);
    const ivmMs = await atClean.timeIvm();

    return [
      table(
        'capture-writers',
        `Writing to lineitem: LOAD DATA of ${lines.rows.length.toLocaleString('en-US')} rows, and one row per transaction`,
        [
          column('capture', 'capture'),
          duration('bulkMs', 'bulk load'),
          times('bulkCost', 'bulk cost'),
          duration('insertMs', 'INSERT'),
          times('insertCost', 'INSERT cost'),
          duration('updateMs', 'UPDATE'),
          times('updateCost', 'UPDATE cost'),
        ],
        writers,
        "A cost is the time over that without capture. A single row's time includes its commit.",
        bars(
          'Join view: cost to writers',
          'capture',
          ['bulkCost', 'insertCost', 'updateCost'],
          'time over no capture',
          { name: 'capture' },
        ),
      ),
      table(
        'capture-clean',
        'Cleaning',
        [column('capture', 'capture'), 'ivmMs', 'cleanMs', 'speedUp'],
        cleans.map((row) => ({ ...row, ivmMs, speedUp: quotient(ivmMs, row.cleanMs) })),
        TIME_NOTE,
        'Both are set against the IVM of the default view, which hashes at the clean.',
      ),
    ];
  },
};
