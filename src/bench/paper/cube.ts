import { zip } from '../../required.js';
import {
  COVERAGE_COLUMNS,
  ERROR_COLUMNS,
  ERROR_KEYS,
  ERROR_NOTE,
  METHODS,
  type Query,
  type Score,
  summarizeByName,
} from '../accuracy.js';
import type { Experiment } from '../bench.js';
import { PAPER } from './figures.js';
import { column, type Table } from '../record.js';
import { sweepRatios } from '../sweeps.js';
import { accuracyGains, besidePaper, viewTables } from '../tables.js';
import { measureView, Trial } from '../trial.js';
import { firstView, loadStale, shippedConfig } from '../workload.js';

const KEYS = 200;
const MEDIAN = ' median';
const MAX_KEYS = METHODS.map((method) => `${method}MaxError`);

/** A roll-up by customer or part has up to a group per line item. Leaving groups out changes none of the others. */
function withFewerGroups(sql: string): string {
  const key = /GROUP BY.*?\b(c_custkey|l_partkey)\b/s.exec(sql)?.[1];
  return key ? sql.replace('GROUP BY', `WHERE ${key} <= ${KEYS} GROUP BY`) : sql;
}

function errorTable(name: string, aggregate: string, scores: readonly Score[]): Table {
  const chart = { kind: 'bar', x: 'query' } as const;
  return {
    name,
    title: `Error of the 13 roll-ups with ${aggregate}`,
    columns: [
      column('query', 'query'),
      ...ERROR_COLUMNS,
      ...zip(MAX_KEYS, ['max stale', 'max AQP', 'max CORR']).map(([key, label]) => column(key, label, 'percent')),
      ...COVERAGE_COLUMNS,
    ],
    rows: summarizeByName(scores),
    notes: [ERROR_NOTE, `Roll-ups by customer or by part are scored on the first ${KEYS} of them.`],
    charts: [
      {
        ...chart,
        name,
        title: `Cube: median error of ${aggregate}`,
        series: ERROR_KEYS,
        yLabel: 'median relative error',
      },
      {
        ...chart,
        name: `${name}-max`,
        title: `Cube: maximum error of ${aggregate}`,
        series: MAX_KEYS,
        yLabel: 'maximum relative error',
        logarithmic: true,
      },
    ],
  };
}

export const cube: Experiment = {
  title: 'The data cube',
  async run(bench) {
    const config = await shippedConfig('tpcd/cube.yaml', bench.parameters);
    const sums = [...config.queries].map(([name, sql]): Query => ({ name, sql: withFewerGroups(sql) }));
    const medians = sums.map(({ name, sql }) => ({ name: name + MEDIAN, sql: sql.replace('SUM(', 'MEDIAN(') }));
    const trial = await Trial.start(bench, await loadStale(bench, config), firstView(config).name);
    const joined = await trial.measure({ queries: [...sums, ...medians], recompute: true });
    const ratios = await sweepRatios('cube-ratios', 'Cube', trial, joined.row.ivmMs ?? null);
    await bench.discard(trial.engine);

    const flatConfig = await shippedConfig('tpcd/cube-denormalized.yaml', bench.parameters);
    const flat = await measureView(bench, await loadStale(bench, flatConfig), firstView(flatConfig).name, {
      recompute: true,
    });

    const [time] = viewTables('cube', [joined, flat]);
    const isMedian = ({ name }: Score): boolean => name.endsWith(MEDIAN);
    const sumErrors = errorTable(
      'cube-error',
      'SUM',
      joined.scores.filter((score) => !isMedian(score)),
    );
    const medianScores = joined.scores
      .filter(isMedian)
      .map((score) => ({ ...score, name: score.name.replace(MEDIAN, '') }));
    const coarse = sumErrors.rows.filter(({ query }) =>
      sums.some(({ name, sql }) => name === query && !sql.includes('WHERE')),
    );
    return [
      {
        ...time,
        notes: [
          ...(time.notes ?? []),
          "revenueCube joins five tables, as in the paper's appendix. salesCube reads the denormalized one.",
        ],
      },
      ratios,
      sumErrors,
      errorTable('cube-median', 'MEDIAN', medianScores),
      besidePaper('cube-summary', [
        { measure: 'IVM time / clean time', ours: joined.row.speedUp ?? null, paper: PAPER.cube.speedUp },
        { measure: 'IVM time / clean time, denormalized', ours: flat.row.speedUp ?? null, paper: null },
        ...accuracyGains(sumErrors.rows, PAPER.cube),
        ...accuracyGains(coarse).map((row) => ({ ...row, measure: `${row.measure}, without customer or part` })),
      ]),
    ];
  },
};
