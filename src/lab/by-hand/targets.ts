import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { queryAggregates } from '../../views/query/compare.js';
import type { Bench, Experiment } from '../bench.js';
import { against, comparison, contestants, type Contestants, REFRESHES, refreshTable } from './contest.js';
import { Variant } from './variant.js';
import { HAND_KEPT, type HandKept, LOG, VIEW } from './workloads.js';
import { column, type Row } from '../record.js';
import { count, table } from '../tables.js';
import { timed, Times } from '../trial.js';

const WRITES = { none: 'no capture', hand: 'hand-written trigger', svc: 'svc' } as const;
const QUERIES = {
  hand: "the hand-written table's",
  stale: 'stale',
  first: 'CORR, first',
  again: 'CORR, repeated',
  afterClean: 'CORR, repeated after a new clean',
} as const;
const SUMS = {
  hand: 'by hand, exact',
  estimated: 'svc: clean 10% and CORR',
  exact: 'svc: maintain, exact',
  both: 'svc: clean 10%, CORR and then maintain',
} as const;

async function playRound(
  workload: HandKept,
  { hand, tenth, hundredth, uncleaned }: Contestants,
  round: number,
  runs: Times,
): Promise<void> {
  const { refresh, trickle, total } = workload;
  const time = async (measure: string, variant: Variant, step: () => Promise<number>): Promise<number> =>
    runs.add(measure, await variant.rested(step));
  const corr = (): Promise<number> =>
    timed(() => queryAggregates(tenth.engine, total, { method: 'corr', confidence: CONFIDENCE }));

  runs.add(
    SUMS.hand,
    runs.add(WRITES.hand, await hand.write(round)) +
      (await time(REFRESHES.hand, hand, () => hand.sql(refresh))) +
      (await time(QUERIES.hand, hand, () => hand.sql([total]))),
  );
  await hand.sql([trickle, ...refresh]);

  const cleaned =
    runs.add(WRITES.svc, await tenth.write(round)) + (await time(REFRESHES.tenth, tenth, () => tenth.clean()));
  const estimated = runs.add(SUMS.estimated, cleaned + (await time(QUERIES.first, tenth, corr)));
  await time(QUERIES.stale, tenth, () => tenth.sql([total]));
  await time(QUERIES.again, tenth, corr);
  await tenth.sql([trickle]);
  await tenth.clean();
  await time(QUERIES.afterClean, tenth, corr);
  runs.add(SUMS.both, estimated + (await time(REFRESHES.afterClean, tenth, () => tenth.maintain())));

  await hundredth.write(round);
  await time(REFRESHES.hundredth, hundredth, () => hundredth.clean());
  await hundredth.sql([trickle]);
  await hundredth.maintain();

  runs.add(
    SUMS.exact,
    (await uncleaned.write(round)) +
      (await time(REFRESHES.maintain, uncleaned, () => uncleaned.maintain())) +
      (await uncleaned.rested(() => uncleaned.sql([total]))),
  );
  await uncleaned.sql([trickle]);
  await uncleaned.maintain();
}

/** With one more round pending. It comes last, because sizing a table renews the optimizer's statistics. */
async function storageOf(variant: Variant, workload: HandKept, round: number): Promise<Row> {
  await variant.write(round);
  return variant.direct(async (connection) => {
    const [lookupRows, rangeRows] = [
      await connection.rowsRead(workload.lookup),
      await connection.rowsRead(workload.range),
    ];
    const sizes = [...(await connection.tableBytes())].filter(
      ([name]) => [VIEW, LOG].includes(name) || name.startsWith('_svc_'),
    );
    const megabytes = (ofLogs: boolean): number =>
      sizes.reduce((sum, [name, bytes]) => sum + (name.includes(LOG) === ofLogs ? bytes : 0), 0) / 2 ** 20;
    return { lookupRows, rangeRows, viewMegabytes: megabytes(false), logMegabytes: megabytes(true) };
  });
}

async function measure(bench: Bench, workload: HandKept): Promise<{ view: string; runs: Times; storage: Row[] }> {
  const { repeats } = bench.parameters;
  const view = workload.name;
  const [bare, variants] = await Promise.all([Variant.bare(bench, workload), contestants(bench, workload)]);
  const runs = new Times();
  for (let round = 0; round < repeats; round++) {
    runs.add(WRITES.none, await bare.write(round));
    await bare.sql([workload.trickle]);
    await playRound(workload, variants, round, runs);
  }
  const [rows = null] = await Promise.all(Object.values(variants).map((variant) => variant.check()));
  const storage = [
    { view, keptBy: 'hand', rows, ...(await storageOf(variants.hand, workload, repeats)) },
    { view, keptBy: 'svc', rows, ...(await storageOf(variants.tenth, workload, repeats)) },
  ];
  for (const variant of [bare, ...Object.values(variants)]) await variant.discard();
  return { view, runs, storage };
}

export const targets: Experiment = {
  title: 'svc against a trigger, a log and one upsert',
  async run(bench) {
    const results: Awaited<ReturnType<typeof measure>>[] = [];
    for (const make of HAND_KEPT) results.push(await measure(bench, make(bench.parameters.rows)));
    const rows = (base: string, measures: Readonly<Record<string, string>>): Row[] =>
      results.flatMap(({ view, runs }) => against(view, runs, base, Object.values(measures)));
    return [
      refreshTable('targets-refresh', rows(REFRESHES.hand, REFRESHES), 'Each view was checked against its SELECT.'),
      comparison('targets-writes', 'Writing the change', 'by hand', rows(WRITES.hand, WRITES)),
      comparison('targets-queries', 'A total over the view', 'stale', rows(QUERIES.stale, QUERIES), [
        "The stale query is plain SQL on svc's view. A CORR query is timed whole, from parsing to the answer.",
      ]),
      comparison('targets-sum', 'Writing, refreshing and one query', 'by hand', rows(SUMS.hand, SUMS)),
      table(
        'targets-storage',
        'Rows read by key, and space on disk',
        [
          'view',
          column('keptBy', 'kept by'),
          'rows',
          count('lookupRows', 'read for 1'),
          count('rangeRows', 'read for 100'),
          column('viewMegabytes', 'view, MB', 'number'),
          column('logMegabytes', 'logs, MB', 'number'),
        ],
        results.flatMap(({ storage }) => storage),
        "Reads are the server's Handler_read counts. The logs hold one round of changes.",
      ),
    ];
  },
};
