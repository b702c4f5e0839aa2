// The errors of `join` without its database, so that they can be had at the paper's scale.
import { formatCount } from '../../format.js';
import { required, zip } from '../../required.js';
import { summarizeByName } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { besidePaper, meanOfRatios, ratioOfMeans } from '../claims.js';
import { type Studied, type Study, studySamples } from '../samples/study.js';
import { ERRORS, table, times } from '../tables.js';
import { type DataOptions, firstView, loadViews, shippedConfig } from '../workload.js';
import {
  broadQueries,
  broadTable,
  gainsOf,
  METHOD_COLUMNS,
  methodRows,
  methodTable,
  queryTable,
  samplesIn,
  tpcdQueries,
} from './join-errors.js';
import { JOIN_CONFIG } from './join-view.js';

const DELTAS: Readonly<Record<string, DataOptions>> = {
  'inserts and updates': { updateShare: 0.5, drift: false },
  'inserts only': { updateShare: 0, drift: false },
  drift: { updateShare: 0.5, drift: true },
};

/** The queries are compiled against the smallest database that there is. */
async function study(bench: Bench, deltas: Study['deltas'], withBroad: boolean): Promise<Studied[]> {
  const config = await shippedConfig(JOIN_CONFIG, bench.parameters);
  const tiny = await shippedConfig(JOIN_CONFIG, { ...bench.parameters, scale: 0.0001, data: undefined });
  const engine = await loadViews(bench, { ...tiny, views: [{ ...firstView(tiny), sampleBy: ['l_orderkey'] }] });
  const broad = withBroad ? broadQueries(config).map((query) => ({ ...query, once: true })) : [];
  const queries = [...(await tpcdQueries(bench)), ...broad];
  return studySamples(bench, engine, { config, queries, deltas, samples: samplesIn(bench), until: bench.until });
}

export const accuracy: Experiment = {
  title: 'Query error on the join view',
  charts: ['accuracy-error'],
  plotted: ['accuracy-error', 'accuracy-broad-error', 'accuracy-methods'],
  async run(bench) {
    const { rows, samples, once } = required((await study(bench, [{}], true))[0], 'study');
    const broad = summarizeByName(once);
    const note = `The truth is the query over all ${formatCount(rows)} rows of the fresh view.`;
    return [
      queryTable('accuracy', bench, samples),
      broadTable('accuracy', broad),
      methodTable('accuracy', samples),
      besidePaper('accuracy-summary', gainsOf(bench, samples, broad), note),
    ];
  },
};

export const deltas: Experiment = {
  title: 'Query error on the join view under three kinds of change',
  plotted: ['deltas-error', 'deltas-methods'],
  varies: ['updateShare', 'drift'],
  async run(bench) {
    const studied = zip(Object.keys(DELTAS), await study(bench, Object.values(DELTAS), false));
    const gains = studied.map(([delta, { samples }]) => {
      const errors = samples.map(summarizeByName);
      return {
        delta,
        overAqp: ratioOfMeans(errors, 'aqpError', 'corrError'),
        meanOverAqp: meanOfRatios(errors, 'aqpError', 'corrError'),
        blendGain: ratioOfMeans(errors, 'corrError', 'blendError'),
      };
    });
    return [
      table(
        'deltas-error',
        `Median error of each TPC-D query in ${samplesIn(bench)} samples`,
        ['delta', 'query', ...ERRORS, 'blendError', 'changedUnits', 'corrCoverage', 'blendCoverage'],
        studied.flatMap(([delta, { samples }]) =>
          queryTable('', bench, samples).rows.map((row) => ({ delta, ...row })),
        ),
      ),
      table(
        'deltas-methods',
        'Over the queries: the median of the samples, and their range',
        ['delta', ...METHOD_COLUMNS],
        studied.flatMap(([delta, { samples }]) => methodRows(samples).map((row) => ({ delta, ...row }))),
      ),
      table(
        'deltas-gains',
        'The estimators against each other',
        [
          'delta',
          times('overAqp', 'AQP / CORR, mean errors'),
          times('meanOverAqp', 'mean ratio'),
          times('blendGain', 'CORR / blend, mean errors'),
        ],
        gains,
      ),
    ];
  },
};
