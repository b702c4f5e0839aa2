import { expect, test } from 'vitest';
import { BenchRun, type Experiment } from '../../src/lab/bench.js';
import { growth } from '../../src/lab/by-hand/growth.js';
import { sourcesExperiment } from '../../src/lab/by-hand/sources.js';
import { groupedView, joinView } from '../../src/lab/by-hand/workloads.js';
import { miniBatch } from '../../src/lab/paper/mini-batch.js';
import { numberOf, type Parameters } from '../../src/lab/record.js';
import { SUITES } from '../../src/lab/registry.js';
import { summarizeRuns } from '../../src/lab/summary.js';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { silent } from '../../src/progress.js';
import { drawChart } from '../../src/lab/report/charts.js';
import { servers } from '../support/index.js';

const TINY = { scale: 0.0003, rows: 1000, updates: 0.1, ratio: 0.5, seed: 0, repeats: 1, queries: 2, samples: 2 };

/** Each experiment checks its views against recomputation, and throws if they differ. */
async function tablesOf(
  suite: keyof typeof SUITES,
  names: (string | Experiment)[],
  parameters: Partial<Parameters> = {},
  { url } = servers[0],
) {
  const run = new BenchRun(mysqlDatabase(urlEndpoint(url), silent), { ...TINY, ...parameters }, silent);
  const tables = [];
  try {
    for (const name of names) {
      const experiment = typeof name === 'string' ? SUITES[suite][name] : name;
      const result = await run.run('', experiment);
      const own = result.tables;
      const [swept] = summarizeRuns([run.record(suite, {}, [result])]).experiments;
      const plotted = swept.tables.filter(({ charts = [] }) => charts.length > 0).map((table) => table.name);
      expect(plotted).toEqual(experiment.plotted ?? experiment.charts ?? []);
      expect(own.flatMap(({ charts = [] }) => charts.map((chart) => chart.name))).toEqual(experiment.charts ?? []);
      tables.push(...own);
    }
  } finally {
    await run.end();
  }
  for (const table of tables) {
    for (const { key } of table.columns)
      expect(
        table.rows.every((row) => key in row && !Number.isNaN(numberOf(row[key]))),
        `${table.name}.${key}`,
      ).toBe(true);
    for (const chart of table.charts ?? [])
      expect(drawChart(chart, table), chart.name).toContain('ecmeta_ssr_type="chart"');
  }
  return Object.fromEntries(tables.map(({ name, rows }) => [name, rows]));
}

test('the experiments that share the join view leave it as they found it', async () => {
  const tables = await tablesOf(
    'tpcd',
    ['capture', 'baselines', 'ratios', 'total-time', 'join', 'accuracy', 'deltas'],
    { queries: 1 },
  );
  expect(tables['capture-writers'].map(({ capture }) => capture)).toEqual([
    'none',
    'hash at capture',
    'hash at clean (paper)',
  ]);
  expect(tables.baselines.filter(({ method }) => String(method).startsWith('hand-written'))).toHaveLength(2);
  expect(tables['join-time'].find(({ method }) => method === 'by hand')).toMatchObject({ overByHand: 1 });
  expect(new Set(tables['join-error'].map(({ ivmError }) => ivmError))).toEqual(new Set([0]));
  expect(tables['join-broad-error'].map(({ query, ivmError }) => [query, ivmError])).toEqual([
    ['revenue', 0],
    ['lateLines', 0],
    ['shipModes', 0],
  ]);
  expect(tables['join-error'].filter(({ query }) => !/^Q\d+$/.test(String(query)))).toEqual([]);
  const wentExact = tables['join-error'].filter(({ autoExact }) => autoExact === 1);
  expect(new Set(wentExact.map(({ autoError }) => autoError))).toEqual(new Set([0]));
  for (const { autoMs } of tables['join-query-time']) expect(autoMs).toBeGreaterThan(0);

  // `accuracy` reads no database, so nothing that came before can have changed its figures.
  expect(tables['join-error']).toMatchObject(tables['accuracy-error']);
  expect(tables['join-broad-error']).toMatchObject(
    tables['accuracy-broad-error'].map(({ corrError }) => ({ corrError: expect.closeTo(corrError, 9) })),
  );
  expect(tables['deltas-error'].filter(({ delta }) => delta === 'inserts and updates')).toMatchObject(
    tables['accuracy-error'],
  );
  const [mixed, inserts, drift] = tables['deltas-methods'].filter(({ way }) => way === 'stale');
  expect(inserts.error.median).toBeGreaterThan(mixed.error.median);
  expect(drift.error.median).toBeLessThan(mixed.error.median);
});

test('each seed of the coverage experiment is a sample of its own, scored against the recomputed view', async () => {
  const { coverage } = await tablesOf('tpcd', ['coverage'], { scale: 0.005, queries: 3 });
  expect(coverage.map(({ queries }) => queries)).toEqual([3, 3, 3, 3, 3]);
  const [{ staleError, corrError, corrMaxError }] = coverage;
  expect(corrError).toBeLessThan(Number(staleError));
  expect(corrMaxError).toBeGreaterThan(Number(corrError));
});

test('the shop is estimated from its changed rows, except where a query needs whole groups', async () => {
  const rows = (await tablesOf('tpcd', ['shop-coverage'], { ratio: 0.1 }))['shop-coverage'];
  expect(rows.find(({ query }) => query === 'march')).toMatchObject({ autoExact: 0, staleError: 1 });
  expect(rows.find(({ query }) => query === 'bestDay')).toMatchObject({ autoExact: 1, autoError: 0 });
});

test('changes pile up with the update size, and stay level with the size of the data', async () => {
  const { updates, flatness } = await tablesOf('tpcd', ['updates', 'flatness']);
  expect(Number(updates[3].changes) / Number(updates[1].changes)).toBeCloseTo(4, -0.3);
  expect(flatness.map(({ strategy }) => strategy)).toEqual([
    'change-table',
    'change-table',
    'affected-keys',
    'affected-keys',
  ]);
  expect(Number(flatness[1].changes) / Number(flatness[0].changes)).toBeCloseTo(1, 0);
  expect(Number(flatness[1].rows) / Number(flatness[0].rows)).toBeGreaterThan(2);
});

test('with everything sampled, only the stale view is wrong', async () => {
  const tables = await tablesOf('tpcd', ['complex', 'cube', 'hashes'], { ratio: 1, queries: 1 });
  expect(tables['complex-time']).toHaveLength(10);
  expect([tables['cube-error'].length, tables['cube-median'].length]).toEqual([13, 13]);
  for (const row of ['complex-error', 'cube-error', 'cube-median', 'hashes-view'].flatMap((name) => tables[name])) {
    expect(Number(row.corrMaxError) + Number(row.aqpMaxError)).toBe(0);
  }
  expect(tables['cube-error'][0].staleError).toBeGreaterThan(0.01);
});

test('an outlier index of every record leaves no error', async () => {
  const tables = await tablesOf('tpcd', ['outliers', 'loading'], { skew: 4, scale: 0.0002, updates: 0.5, queries: 6 });
  const [none, , , all] = tables['outliers-error'];
  expect(none.aqpError).toBeGreaterThan(0.01);
  expect(all.aqpError).toBeLessThan(1e-9);
  expect(tables.loading.map(({ rows }) => rows)).toEqual([200, 2000]);
});

test('staleness grows with the update size', async () => {
  const rows = (await tablesOf('tpcd', ['break-even'], { queries: 1 }))['break-even'].filter(
    ({ delta }) => delta === 'inserts and updates',
  );
  expect(rows.at(-1)!.staleError).toBeGreaterThan(2 * Number(rows[0].staleError));
});

test('the activity log has eight views, and mini-batches', async () => {
  const tables = await tablesOf('activity', ['views', miniBatch(['v2'])]);
  expect(tables['activity-time'].map(({ view, verified }) => verified && view).join(' ')).toBe(
    'v1 v2 v3 v4 v5 v6 v7 v8',
  );
  expect(tables['mini-batch-error'].filter(({ view }) => view === 'v2').map(({ ratio }) => ratio)).toEqual([
    0.01, 0.03, 0.06, 0.1, 0.2,
  ]);
  expect(tables['mini-batch-error'][0].periodic).toBeGreaterThan(0.01);
});

test.each(servers)('on $name, svc and plain SQL keep the same views from the same changes', async (server) => {
  const tables = await tablesOf('by-hand', ['targets'], { rows: 1200 }, server);
  expect(tables['targets-refresh']).toHaveLength(10);
  expect(tables['targets-storage'].map(({ rows }) => rows)).toEqual([1260, 1260, 200, 200]);
  const [byHand] = tables['targets-storage'];
  expect(byHand.rangeRows).toBeCloseTo(100, -1);
  for (const row of tables['targets-storage']) expect(row.logMegabytes).toBeGreaterThan(0);
});

test('every source of changes keeps its view exact, quiet and amid writers', async () => {
  const tables = await tablesOf('by-hand', [
    sourcesExperiment('sources', false, (rows) => [groupedView(rows)]),
    sourcesExperiment('live-sources', true, (rows) => [joinView(rows)]),
  ]);
  expect(tables['sources-work'].filter(({ sumOverHand }) => Number(sumOverHand) > 0)).toHaveLength(5);
  expect(tables['live-sources-writes']).toHaveLength(6);
});

test('views stay exact when rebuilt, amid writers, under every change and after several cleans', async () => {
  const tables = await tablesOf('by-hand', ['builds', 'writers', 'plans', 'rewriting', 'estimates', growth(3)]);
  expect([tables.builds.length, tables.plans.length, tables['growth-period'].length]).toEqual([6, 6, 4]);
  expect(tables.writers.map(({ failures }) => failures)).toEqual(Array(10).fill(0));
});
