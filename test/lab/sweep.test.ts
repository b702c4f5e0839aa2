import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readRuns } from '../../src/cli/bench-options.js';
import { Meter } from '../../src/cli/bench-progress.js';
import { emptyConfig } from '../../src/library/project.js';
import { writeTables } from '../datasets/tbl.js';
import { runSvc, servers } from '../support/index.js';

const { url } = servers.at(-1)!;
const CONFIG = `
setup: [{ generate: tpcd, scale: 0.0002 }]
views:
  spent: { sql: "SELECT o_custkey, SUM(o_totalprice) AS total FROM orders GROUP BY o_custkey" }
deltas:
  "=<img src=x>": [{ generate: tpcd, scale: 0.0002, part: delta }]
  more: [{ generate: tpcd, scale: 0.0002, part: delta, batch: 2 }]
queries: { all: SELECT SUM(total) FROM spent }
`;
let cwd: string;
beforeAll(async () => {
  cwd = await mkdtemp(join(tmpdir(), 'svc-sweep-'));
  await writeFile(join(cwd, 'own.yaml'), CONFIG);
  await writeFile(join(cwd, 'plain.yaml'), 'views: { one: { sql: SELECT 1 AS one } }');
});
afterAll(() => rm(cwd, { recursive: true }));

async function bench(args: string) {
  const outcome = await runSvc(['bench', ...args.split(' '), '--url', url, '--repeats', '1'], { cwd });
  expect(outcome.status, outcome.stderr).toBe(0);
  return outcome;
}
const json = async (args: string) => JSON.parse((await bench(`${args} --json`)).stdout);

test('a sweep runs every combination, resumes, and gives a summary, tidy CSV and charts', async () => {
  const sweep = 'own.yaml --ratio 30%,1 --seed 1-2 --updates 0.2 --drift --out runs';
  const single = await json(sweep.replace('30%,1', '0.3').replace('1-2', '2'));
  const { runs, summary, parameters } = await json(sweep);
  expect(parameters).toEqual({ updates: 0.2, drift: true, ratio: [0.3, 1], seed: [1, 2], repeats: 1 });
  expect(runs.map(({ parameters: { ratio, seed } }) => `${ratio} ${seed}`)).toEqual(['0.3 1', '1 1', '0.3 2', '1 2']);
  expect(runs[2]).toEqual(single);
  expect(runs[1].experiments[0].rows[0]).toMatchObject({ ratio: 1, changes: 60 });

  const isError = (row) => row.table === 'config-error';
  const errors = [runs[0], runs[2]].map((run) => run.experiments[0].rows.find(isError).corrError);
  expect(errors[0]).not.toBe(errors[1]);
  expect(summary[0].rows.filter(isError).slice(0, 2)).toMatchObject([
    { label: 'spent, =<img src=x>', ratio: 0.3, seeds: 2, corrError: { runs: errors, max: Math.max(...errors) } },
    { ratio: 1, corrError: { max: 0 } },
  ]);

  const again = await bench(`${sweep} --csv --report sweep.html --chart config-error-by-ratio.svg`);
  expect(again.stderr).toContain('Saved earlier: 4 of 4 runs');
  const lines: Record<string, string>[] = parse(again.stdout, { columns: true });
  expect(lines.filter(({ value }) => value === '' || Number.isNaN(Number(value)))).toEqual([]);
  const keys = lines.map(({ ratio, seed, table, label, measure, run }) =>
    [ratio, seed, table, label, measure, run].join(),
  );
  expect(new Set(keys).size).toBe(lines.length);
  const first = lines.filter(({ measure, ratio, row }) => measure === 'corrError' && ratio === '0.3' && row === '1');
  expect(first.map(({ value }) => Number(value))).toEqual(errors);
  const page = await readFile(join(cwd, 'sweep.html'), 'utf8');
  expect(page).toMatch(/time, against --ratio.*relative error, against --ratio/s);
  expect(page).not.toContain('<img');
  expect(await readFile(join(cwd, 'config-error-by-ratio.svg'), 'utf8')).toContain('<polyline');

  const damaged = (await readdir(join(cwd, 'runs'))).find((name) => name.includes('ratio-1_seed-1'))!;
  await writeFile(join(cwd, 'runs', damaged), '{"experiments": [');
  expect((await bench(sweep)).stderr).toMatch(/measured again.*Saved earlier: 3 of 4/s);
  await writeFile(join(cwd, 'own.yaml'), CONFIG.replace('SUM(total)', 'AVG(total)'));
  expect((await bench(sweep.replace('30%,1', '1').replace('1-2', '1'))).stderr).not.toContain('Saved earlier');
});

test('tpcd takes its tables from files, and a saved run gains an experiment', async () => {
  const { lineitem } = await writeTables(join(cwd, 'tbl'));
  const command = 'tpcd --data tbl --update-share 1 --queries 1 --out files --experiment';
  const [accuracy] = (await json(`${command} accuracy`)).experiments;
  expect(accuracy.tables.at(-1).notes[0]).toContain(
    `${lineitem.length.toLocaleString('en-US')} rows of the fresh view`,
  );
  const both = await json(`${command} accuracy,join`);
  expect(both.parameters).toMatchObject({ data: 'tbl', scale: 0.0002, updateShare: 1 });
  expect(both.experiments).toMatchObject([{ name: 'join' }, accuracy]);
  const broad = ({ rows }) => rows.filter(({ table }) => table.endsWith('broad-error')).map((row) => row.corrError);
  expect(broad(both.experiments[0])).toEqual(broad(accuracy).map((error) => expect.closeTo(error, 9)));
});

test.each([
  [{ scale: 'big' }, /--scale cannot be "big"/],
  [{ updates: '10' }, /--updates must be from 0 to 1/],
  [{ samples: '0' }, /--samples cannot be "0"/],
  [{ ratio: '0.1,2' }, /at most 1, not "2"/],
  [{ ratio: '0.1,10%' }, /--ratio has 0.1 twice/],
  [{ scale: '0.01,' }, /--scale cannot be ""/],
  [{ seed: '5-1' }, /range 5-1, which is empty/],
  [{ seed: '1,2.5' }, /--seed cannot be "2.5"/],
  [{ seed: '0-2000000000' }, /more than 1000 runs/],
  [{ seed: '1-500', skew: '0-4' }, /more than 1000 runs/],
  [{ skew: '1-5' }, /--skew cannot be "5"/],
  [{ updates: '0.1,0' }, /--updates is 0/],
  [{ updateShare: '1.5' }, /--update-share must be from 0 to 1/],
  [{ repeats: '1,2' }, /--repeats cannot be "1,2"/],
  [{ data: 'tbl', skew: '1' }, /--skew shapes generated tables/],
])('%j is refused', (options, message) => {
  expect(() => readRuns('tpcd', options, emptyConfig('svc.yaml'))).toThrow(message);
});

test.each([
  ['plain.yaml --drift', /--drift does not apply to this config/],
  ['own.yaml --ratio 30%,1 --chart config-eror-by-ratio.svg', /no chart.*config-error-by-ratio.svg/s],
  ['tpcd --data .', /no file for the table orders/],
  ['tpcd --data . --experiment outliers', /outliers makes its own data/],
  ['tpcd --out own.yaml', /Cannot save runs in "own.yaml"/],
])('%s is refused before any work', async (args, message) => {
  expect(await runSvc(['bench', ...args.split(' '), '--url', url], { cwd })).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test('in a pipe, progress is a line for each tenth, with the time left', () => {
  const lines: string[] = [];
  let seconds = 0;
  const meter = new Meter({ step: (line) => lines.push(line), warn: () => undefined }, false, () => 1000 * seconds);
  for (const from of [0, 0.5]) {
    const until = meter.begin(from, from + 0.5);
    for (const share of [0.1, 1]) {
      until(share);
      for (; seconds < 100 * from + 50 * share; seconds++) meter.step(`Step ${seconds}`);
    }
  }
  meter.end();
  expect(lines).toHaveLength(11);
  expect(lines[0]).toBe('0% done, time left not yet known. Step 0');
  expect(lines).toContain('50% done, about 50 s left. Step 50');
});
