import type { Bench, Experiment } from '../bench.js';
import { against, comparison } from './contest.js';
import { playRounds, refreshing, ROUNDS_NOTE, Variant } from './variant.js';
import { HAND_KEPT } from './workloads.js';
import { column, peakMegabytes, type Row } from '../record.js';
import { count, table } from '../tables.js';

const GROWTH = 10;
/** Of the large view's data, in each round. */
const SHARE = 0.01;

async function measure(
  bench: Bench,
  make: (typeof HAND_KEPT)[number],
  cleans: number,
): Promise<Record<'size' | 'period' | 'memory', Row[]>> {
  const { rows, repeats } = bench.parameters;
  const period = ['the first clean', `clean ${cleans}`] as const;
  const workload = make(rows, SHARE);
  const view = workload.name;
  const memory: Row[] = [];
  const noteMemory = (after: string): void => void memory.push({ view, after, peakMegabytes: peakMegabytes() });
  const small = await Variant.underSvc(bench, make(rows / GROWTH, SHARE * GROWTH));
  noteMemory('building the small view');
  const large = await Variant.underSvc(bench, workload);
  noteMemory('building the large view');

  const runs = await playRounds(bench, refreshing({ small, large }));
  for (const ms of runs.of('clean, large').runs) runs.add(period[0], ms);
  for (let clean = 1; clean < cleans + repeats; clean++) {
    bench.progress.step(`Cleaning ${view}, time ${clean}`);
    await large.sql(workload.change(repeats + clean - 1));
    if (clean < cleans) await large.clean();
    else runs.add(period[1], await large.rested(() => large.clean()));
  }
  await large.maintain();
  noteMemory(`${cleans} cleans and their maintenance`);
  for (const variant of [small, large]) await variant.check().then(() => variant.discard());
  return {
    size: ['clean', 'maintain'].flatMap((step) =>
      against(view, runs, `${step}, small`, [`${step}, small`, `${step}, large`]),
    ),
    period: against(view, runs, period[0], period),
    memory,
  };
}

export const growth = (cleans: number): Experiment => ({
  title: 'What a refresh must not grow with',
  async run(bench) {
    const results: Awaited<ReturnType<typeof measure>>[] = [];
    for (const make of HAND_KEPT) results.push(await measure(bench, make, cleans));
    const rows = (part: 'size' | 'period' | 'memory'): Row[] => results.flatMap((result) => result[part]);
    return [
      comparison('growth-size', `The same change on ${GROWTH} times the view`, 'small', rows('size'), [ROUNDS_NOTE]),
      comparison('growth-period', 'Cleans between two maintenances', 'first', rows('period'), [
        `Each follows a change to a hundredth of the data. The runs of clean ${cleans} are it and those just after it.`,
      ]),
      table(
        'growth-memory',
        "Node's peak memory",
        ['view', column('after', 'after'), count('peakMegabytes', 'MB')],
        rows('memory'),
        'The peak is that of the whole process so far, earlier experiments included.',
      ),
    ];
  },
});
