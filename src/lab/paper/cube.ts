import type { Config } from '../../config/types.js';
import { required } from '../../required.js';
import { type Query, type Score, summarizeByName } from '../accuracy.js';
import type { Experiment } from '../bench.js';
import { accuracyGains, besidePaper, figure, speedUpOf } from '../claims.js';
import type { Table } from '../record.js';
import { runDesign, viewTables } from '../runner.js';
import { bars, COVERAGE, ERROR_NOTE, ERRORS, MEDIAN_ERROR, percent, table } from '../tables.js';
import { CLAIMS } from './figures.js';
import { ratioTable } from './join-costs.js';

const KEYS = 200;
const MEDIAN = ' median';
const FINE = /GROUP BY.*?\b(c_custkey|l_partkey)\b/s;
const MAXIMA = [
  percent('staleMaxError', 'max stale'),
  percent('aqpMaxError', 'max AQP'),
  percent('corrMaxError', 'max CORR'),
];

/** A roll-up by customer or part has up to a group per line item. Leaving groups out changes none of the others. */
function rollUps({ queries }: Config): Query[] {
  const sums = [...queries].map(([name, sql]) => {
    const key = FINE.exec(sql)?.[1];
    return { name, sql: key ? sql.replace('GROUP BY', `WHERE ${key} <= ${KEYS} GROUP BY`) : sql };
  });
  return [...sums, ...sums.map(({ name, sql }) => ({ name: name + MEDIAN, sql: sql.replace('SUM(', 'MEDIAN(') }))];
}

function errorTable(name: string, aggregate: string, scores: readonly Score[]): Table {
  const own = scores.filter((score) => score.name.endsWith(MEDIAN) === (aggregate === 'MEDIAN'));
  const largest = { name: `${name}-max`, logarithmic: true };
  return table(
    name,
    `Error of the 13 roll-ups with ${aggregate}`,
    ['query', ...ERRORS, ...MAXIMA, ...COVERAGE],
    summarizeByName(own.map((score) => ({ ...score, name: score.name.replace(MEDIAN, '') }))),
    ERROR_NOTE,
    `Roll-ups by customer or by part are scored on the first ${KEYS} of them.`,
    bars(`Cube: median error of ${aggregate}`, 'query', ERRORS, MEDIAN_ERROR),
    bars(
      `Cube: maximum error of ${aggregate}`,
      'query',
      MAXIMA.map(({ key }) => key),
      'maximum relative error',
      largest,
    ),
  );
}

export const cube: Experiment = {
  title: 'The data cube',
  charts: ['cube-time', 'cube-ratios', 'cube-error', 'cube-error-max', 'cube-median', 'cube-median-max'],
  plotted: ['cube-time', 'cube-ratios', 'cube-error', 'cube-median'],
  async run(bench) {
    const [ratios, coarse]: [Table[], unknown[]] = [[], []];
    const measured = await runDesign(bench, {
      workload: 'tpcd/cube.yaml',
      points: [{}, { workload: 'tpcd/cube-denormalized.yaml' }],
      measures: { recompute: true },
      queries(_, view, config) {
        if (view !== 'revenueCube') return [];
        coarse.push(...[...config.queries].flatMap(([name, sql]) => (FINE.test(sql) ? [] : name)));
        return rollUps(config);
      },
      async more(trial, { ivmMs = null }) {
        if (ratios.length === 0) ratios.push(await ratioTable('cube-ratios', 'Cube', trial, ivmMs));
        return {};
      },
    });
    const [{ row, scores }, flat] = [required(measured[0], 'cube'), measured[1]?.row];
    const [time] = viewTables('cube', measured);
    const note = "revenueCube joins five tables, as in the paper's appendix. salesCube reads the denormalized one.";
    const sums = errorTable('cube-error', 'SUM', scores);
    return [
      { ...time, notes: [...(time.notes ?? []), note] },
      ...ratios,
      sums,
      errorTable('cube-median', 'MEDIAN', scores),
      besidePaper('cube-summary', [
        figure('IVM time / clean time', speedUpOf(row.ivmMs, row.cleanMs), CLAIMS.cubeSpeedUp),
        figure('IVM time / clean time, denormalized', speedUpOf(flat?.ivmMs, flat?.cleanMs)),
        ...accuracyGains([sums.rows], '', { stale: CLAIMS.cubeStale, aqp: CLAIMS.cubeAqp }),
        ...accuracyGains([sums.rows.filter(({ query }) => coarse.includes(query))], ', without customer or part'),
      ]),
    ];
  },
};
