import type { ViewConfig } from '../../config/types.js';
import { COVERAGE_COLUMNS, ERROR_COLUMNS, summarize } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { PAPER } from './figures.js';
import { RANDOM_QUERIES, randomQueries } from '../random-queries.js';
import { column, quotient, type Row } from '../record.js';
import { besidePaper, TIME_COLUMNS, TIME_NOTE } from '../tables.js';
import { measureView } from '../trial.js';
import { firstView, loadStale, shippedConfig } from '../workload.js';

const SHRINK = 2;
const SKEWS = [1, 2, 3, 4];
const SIZES = [0, 10, 100, 1000];
const CHARTED_SIZE = 100;
const QUARTILE = 0.75;

/** V3 once for each index size, all on one sample and with the same queries. */
async function measureSkew(bench: Bench, scale: number, skew: number): Promise<Row[]> {
  const { queries: count = RANDOM_QUERIES, seed } = bench.parameters;
  const config = await shippedConfig('tpcd/complex.yaml', bench.parameters, { scale, skew });
  const v3 = firstView(config);
  const views = SIZES.map((limit): ViewConfig => ({
    ...v3,
    name: `${v3.name}_${limit}`,
    outliers: limit > 0 ? { column: 'sales.l_extendedprice', limit } : undefined,
  }));
  const engine = await loadStale(bench, { ...config, views });
  const rows: Row[] = [];
  for (const { name, outliers: index } of views) {
    const queries = await randomQueries(engine, name, count, seed);
    const { row, scores } = await measureView(bench, engine, name, { queries });
    const overhead = quotient(row.cleanMs, (rows[0] ?? row).cleanMs);
    rows.push({ skew, indexSize: index?.limit ?? 0, scale, ...row, overhead, ...summarize(scores, QUARTILE) });
  }
  await bench.discard(engine);
  return rows;
}

export const outliers: Experiment = {
  title: 'An outlier index on l_extendedprice, for V3',
  async run(bench) {
    const scale = Math.max(bench.parameters.scale / SHRINK, 0.0001);
    const skews = bench.parameters.skew === undefined ? SKEWS : [bench.parameters.skew];
    const rows: Row[] = [];
    for (const skew of skews) rows.push(...(await measureSkew(bench, scale, skew)));
    const bySkew = skews.map((skew): Row => {
      const [plain, indexed] = [0, CHARTED_SIZE].map((size) =>
        rows.find((row) => row.skew === skew && row.indexSize === size),
      );
      const { staleError = null, aqpError = null, corrError = null } = plain ?? {};
      return {
        skew,
        staleError,
        aqpError,
        corrError,
        aqpIndexed: indexed?.aqpError ?? null,
        corrIndexed: indexed?.corrError ?? null,
      };
    });
    const [skewColumn, sizeColumn] = [column('skew', 'skew', 'number'), column('indexSize', 'index size', 'count')];
    const last = bySkew.at(-1) ?? {};
    const paper = last.skew === 4 ? PAPER.outlierGainAtSkew4 : null;
    const indexed = [
      column('aqpIndexed', 'SVC+AQP, indexed', 'percent'),
      column('corrIndexed', 'SVC+CORR, indexed', 'percent'),
    ];
    return [
      {
        name: 'outliers-skew',
        title: `Error at the 75% quartile, without and with an index of ${CHARTED_SIZE} records, at scale ${scale}`,
        columns: [skewColumn, ...ERROR_COLUMNS, ...indexed],
        rows: bySkew,
        charts: [
          {
            name: 'outliers-error',
            title: 'V3: error against skew',
            kind: 'bar',
            x: 'skew',
            series: [...ERROR_COLUMNS, ...indexed].map(({ key }) => key),
            yLabel: '75% quartile of the relative error',
          },
        ],
      },
      {
        name: 'outliers-error',
        title: 'Error at the 75% quartile, by index size',
        columns: [skewColumn, sizeColumn, ...ERROR_COLUMNS, ...COVERAGE_COLUMNS],
        rows: rows.map((row) => Object.fromEntries(Object.entries(row).filter(([key]) => !key.endsWith('Ms')))),
      },
      {
        name: 'outliers-time',
        title: 'Overhead',
        columns: [skewColumn, sizeColumn, ...TIME_COLUMNS, column('overhead', 'clean / clean without', 'times')],
        rows: rows.map(
          ({ skew = null, indexSize = null, ivmMs = null, cleanMs = null, speedUp = null, overhead = null }) => ({
            skew,
            indexSize,
            ivmMs,
            cleanMs,
            speedUp,
            overhead,
          }),
        ),
        notes: [TIME_NOTE],
        charts: [
          {
            name: 'outliers-time',
            title: `V3: time against index size, at skew ${last.skew}`,
            kind: 'bar',
            x: 'indexSize',
            series: ['ivmMs', 'cleanMs'],
            yLabel: 'time',
            where: { skew: Number(last.skew) },
          },
        ],
      },
      besidePaper('outliers-summary', [
        {
          measure: `SVC+AQP error without / with the index, skew ${last.skew}`,
          ours: quotient(last.aqpError, last.aqpIndexed),
          paper,
        },
        {
          measure: `SVC+CORR error without / with the index, skew ${last.skew}`,
          ours: quotient(last.corrError, last.corrIndexed),
          paper,
        },
      ]),
    ];
  },
};
