import type { Bench, Experiment } from '../bench.js';
import type { Row } from '../record.js';
import { count, duration } from '../tables.js';
import { Times } from '../trial.js';
import { against, contestants, REFRESHES, refreshTable } from './contest.js';
import { amidWriters, PAUSE_MS, type Transaction, WRITERS } from './live-writers.js';
import type { Variant } from './variant.js';
import { HAND_KEPT, type HandKept } from './workloads.js';

async function measure(bench: Bench, workload: HandKept): Promise<Row[]> {
  const variants = await contestants(bench, workload);
  const { hand, tenth, hundredth, uncleaned } = variants;
  const turns: [Variant, Record<string, () => Promise<number>>][] = [
    [hand, { [REFRESHES.hand]: () => hand.sql(workload.refresh) }],
    [tenth, { [REFRESHES.tenth]: () => tenth.clean(), [REFRESHES.afterClean]: () => tenth.maintain() }],
    [hundredth, { [REFRESHES.hundredth]: () => hundredth.clean(), untimed: () => hundredth.maintain() }],
    [uncleaned, { [REFRESHES.maintain]: () => uncleaned.maintain() }],
  ];
  const runs = new Times();
  const overlapping: (Transaction & { measure: string })[] = [];
  for (let round = 0; round < bench.parameters.repeats; round++) {
    for (const [variant, steps] of turns) {
      const spans: { measure: string; from: number; to: number }[] = [];
      const transactions = await amidWriters(variant, workload, async () => {
        await variant.write(round);
        for (const [measure, step] of Object.entries(steps)) {
          await variant.rested(async () => {
            const from = performance.now();
            runs.add(measure, await step());
            spans.push({ measure, from, to: performance.now() });
          });
        }
      });
      for (const { measure, from, to } of spans)
        overlapping.push(
          ...transactions.filter(({ start, end }) => start < to && end > from).map((one) => ({ ...one, measure })),
        );
    }
  }
  await Promise.all([tenth, hundredth, uncleaned].map((variant) => variant.maintain().then(() => variant.check())));
  for (const variant of Object.values(variants)) await variant.discard();
  return against(workload.name, runs, REFRESHES.hand, Object.values(REFRESHES)).map((row) => {
    const own = overlapping.filter(({ measure }) => measure === row.measure);
    return {
      ...row,
      transactions: own.length,
      failures: own.filter(({ failed }) => failed).length,
      longestMs: own.length > 0 ? own.reduce((most, { start, end }) => Math.max(most, end - start), 0) : null,
    };
  });
}

export const writers: Experiment = {
  title: `svc against a trigger, a log and one upsert, with ${WRITERS} writers running`,
  async run(bench) {
    const rows: Row[] = [];
    for (const make of HAND_KEPT) rows.push(...(await measure(bench, make(bench.parameters.rows))));
    const table = refreshTable(
      'writers',
      rows,
      `Each writer changes a row of both tables, commits, and rests for ${PAUSE_MS} ms. The last three columns are ` +
        "of the transactions that overlapped the refresh. svc's views were checked against their SELECT. The " +
        "hand-written one was not: its TRUNCATE loses the writers' changes.",
    );
    const columns = [
      ...table.columns,
      count('transactions', 'writes'),
      count('failures', 'failed'),
      duration('longestMs', 'longest'),
    ];
    return [{ ...table, columns }];
  },
};
