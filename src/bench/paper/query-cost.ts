import { CONFIDENCE, type Method } from '../../estimate/estimate.js';
import { viewNamed } from '../../views/find.js';
import { countRows } from '../../views/measure.js';
import { queryAggregates } from '../../views/query/compare.js';
import type { Experiment } from '../bench.js';
import { staleJoinView } from './join-view.js';
import { column, quotient, timingOf, type Row } from '../record.js';
import { TIME_NOTE } from '../tables.js';
import { timed, type Trial } from '../trial.js';

const METHODS = ['stale', 'aqp', 'corr', 'auto', 'blend', 'exact'] as const;
const MEDIAN_SAMPLE_ROWS = 100_000;

/** The methods take turns, so that a drift in the machine's speed falls on all alike. */
async function timeMethods(trial: Trial, sql: string, methods: readonly Method[], repeats: number): Promise<Row> {
  const runs = methods.map((): number[] => []);
  for (let run = 0; run < repeats; run++) {
    for (const [i, method] of methods.entries()) {
      runs[i]?.push(
        await timed(() => queryAggregates(trial.engine, sql, { method, confidence: CONFIDENCE, afresh: true })),
      );
    }
  }
  return Object.fromEntries(methods.map((method, i) => [`${method}Ms`, timingOf(runs[i] ?? [])]));
}

export const queryCost: Experiment = {
  title: 'The join view: what a query costs',
  async run(bench) {
    const { config, trial } = await staleJoinView(bench);
    const { repeats } = bench.parameters;
    await trial.clean();
    const rows: Row[] = [];
    for (const [query, sql] of config.queries) {
      bench.progress.step(`Timing ${query}`);
      const times = await timeMethods(trial, sql, METHODS, repeats);
      rows.push({ query, ratio: trial.ratio, ...times, corrOverStale: quotient(times.corrMs, times.staleMs) });
    }

    const viewRows = await countRows(trial.engine, viewNamed(await trial.engine.views(), trial.view));
    const ratio = Math.min(0.5, MEDIAN_SAMPLE_ROWS / viewRows);
    await trial.clean(ratio);
    bench.progress.step('Timing a median');
    const median = await timeMethods(
      trial,
      `SELECT MEDIAN(l_extendedprice) FROM ${trial.view}`,
      METHODS.slice(1, -1),
      repeats,
    );
    rows.push({ query: `median, of ${Math.round(ratio * viewRows)} sampled rows`, ratio, ...median });
    return [
      {
        name: 'query-cost',
        title: 'Query time, with the checks that `svc query` makes',
        columns: [
          column('query', 'query'),
          column('ratio', 'ratio', 'percent'),
          ...METHODS.map((method) => column(`${method}Ms`, method, 'duration')),
          column('corrOverStale', 'corr / stale', 'times'),
        ],
        rows,
        notes: [TIME_NOTE],
      },
    ];
  },
};
