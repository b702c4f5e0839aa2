import { zip } from '../../required.js';
import type { Experiment } from '../bench.js';
import { column, peakMegabytes } from '../record.js';
import { count, table } from '../tables.js';
import { against, comparison, contestOf, inParts, partOf, REFRESHED, ROUNDS_NOTE } from './contest.js';
import { handKept } from './workloads.js';

const GROWTH = 10;
/** Of the large view's data, in each round. */
const SHARE = 0.01;

export const growth = (cleans: number): Experiment =>
  contestOf({
    title: 'What a refresh must not grow with',
    plotted: ['growth-size', 'growth-period'],
    workloads: (rows) =>
      zip(handKept(rows, SHARE), handKept(rows / GROWTH, SHARE * GROWTH)).map(([large, small]) => ({
        ...large,
        small,
      })),
    ways: ({ small }) => ({ small: { ...REFRESHED, workload: small }, large: REFRESHED }),
    async rows({ bench: { parameters, progress }, workload, ways: { small, large }, builtMegabytes }) {
      const view = workload.name;
      for (let clean = 1; clean < cleans + parameters.repeats; clean++) {
        progress.step(`Cleaning ${view}, time ${clean}`);
        await large.sql(workload.change(parameters.repeats + clean - 1));
        await (clean < cleans ? large.clean() : large.time('late', () => large.clean()));
      }
      await large.maintain();
      const stages = ['building the small view', 'building the large view', `${cleans} cleans and their maintenance`];
      const peaks = zip(stages, [...builtMegabytes, peakMegabytes()]);
      await large.check();
      return inParts({
        size: ['clean', 'maintain'].flatMap((step) =>
          against(view, { [`${step}, small`]: small.runs.of(step), [`${step}, large`]: large.runs.of(step) }),
        ),
        period: against(view, {
          'the first clean': large.runs.of('clean'),
          [`clean ${cleans}`]: large.runs.of('late'),
        }),
        memory: peaks.map(([after, peak]) => ({ view, after, peakMegabytes: peak })),
      });
    },
    tables: (rows) => [
      comparison(
        'growth-size',
        `The same change on ${GROWTH} times the view`,
        'small',
        partOf(rows, 'size'),
        ROUNDS_NOTE,
      ),
      comparison(
        'growth-period',
        'Cleans between two maintenances',
        'first',
        partOf(rows, 'period'),
        `Each follows a change to a hundredth of the data. The runs of clean ${cleans} are it and those just after it.`,
      ),
      table(
        'growth-memory',
        "Node's peak memory",
        ['view', column('after', 'after'), count('peakMegabytes', 'MB')],
        partOf(rows, 'memory'),
        'The peak is that of the whole process so far, earlier experiments included.',
      ),
    ],
  });
