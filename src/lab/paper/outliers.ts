import type { Experiment } from '../bench.js';
import { besidePaper, figure } from '../claims.js';
import { quotient, type Row } from '../record.js';
import { drawnAtRandom, runDesign, withErrors } from '../runner.js';
import { bars, count, COVERAGE, ERRORS, percent, table, TIME_NOTE, TIMES, times } from '../tables.js';
import { firstView } from '../workload.js';
import { CLAIMS } from './figures.js';

const SHRINK = 2;
const SKEWS = [1, 2, 3, 4];
const SIZES = [0, 10, 100, 1000];
const CHARTED_SIZE = 100;
const QUARTILE = 0.75;
const SIZE = count('indexSize', 'index size');
const INDEXED = [percent('aqpIndexed', 'SVC+AQP, indexed'), percent('corrIndexed', 'SVC+CORR, indexed')];

const having = (row: Row, keys: readonly string[]): Row =>
  Object.fromEntries(keys.map((key) => [key, row[key] ?? null]));

export const outliers: Experiment = {
  title: 'An outlier index on l_extendedprice, for V3',
  charts: ['outliers-error', 'outliers-time'],
  plotted: ['outliers-skew', 'outliers-error', 'outliers-time'],
  ownData: true,
  async run(bench) {
    const scale = Math.max(bench.parameters.scale / SHRINK, 0.0001);
    const skews = bench.parameters.skew === undefined ? SKEWS : [bench.parameters.skew];
    const measured = await runDesign(bench, {
      workload: 'tpcd/complex.yaml',
      // All on one sample, and with the same queries.
      views: (config) =>
        SIZES.map((limit) => ({
          ...firstView(config),
          name: `v3_${limit}`,
          outliers: limit > 0 ? { column: 'sales.l_extendedprice', limit } : undefined,
        })),
      points: skews.map((skew) => ({ label: { skew, scale }, data: { scale, skew } })),
      queries: drawnAtRandom(bench),
    });
    const all = withErrors(measured, QUARTILE).map((row, i): Row => ({
      ...row,
      indexSize: SIZES[i % SIZES.length] ?? 0,
    }));
    const at = (skew: unknown, size: number): Row =>
      all.find((row) => row.skew === skew && row.indexSize === size) ?? {};
    const rows = all.map((row): Row => ({ ...row, overhead: quotient(row.cleanMs, at(row.skew, 0).cleanMs) }));
    const bySkew = skews.map((skew): Row => {
      const { aqpError = null, corrError = null } = at(skew, CHARTED_SIZE);
      return { skew, ...having(at(skew, 0), ERRORS), aqpIndexed: aqpError, corrIndexed: corrError };
    });
    const last = bySkew.at(-1) ?? {};
    const gain = (method: 'Aqp' | 'Corr'): Row =>
      figure(
        `SVC+${method.toUpperCase()} error without / with the index, skew ${last.skew}`,
        quotient(last[`${method.toLowerCase()}Error`], last[`${method.toLowerCase()}Indexed`]),
        last.skew === 4 ? CLAIMS[`outliers${method}`] : undefined,
      );
    const series = [...ERRORS, ...INDEXED.map(({ key }) => key)];
    const where = { skew: Number(last.skew) };
    return [
      table(
        'outliers-skew',
        `Error at the 75% quartile, without and with an index of ${CHARTED_SIZE} records, at scale ${scale}`,
        ['skew', ...ERRORS, ...INDEXED],
        bySkew,
        bars('V3: error against skew', 'skew', series, '75% quartile of the relative error', {
          name: 'outliers-error',
        }),
      ),
      table(
        'outliers-error',
        'Error at the 75% quartile, by index size',
        ['skew', SIZE, ...ERRORS, ...COVERAGE],
        rows.map((row) =>
          having(
            row,
            Object.keys(row).filter((key) => !key.endsWith('Ms')),
          ),
        ),
      ),
      table(
        'outliers-time',
        'Overhead',
        ['skew', SIZE, ...TIMES, times('overhead', 'clean / clean without')],
        rows.map((row) => having(row, ['skew', 'indexSize', ...TIMES, 'overhead'])),
        TIME_NOTE,
        bars(`V3: time against index size, at skew ${last.skew}`, 'indexSize', ['ivmMs', 'cleanMs'], 'time', { where }),
      ),
      besidePaper('outliers-summary', [gain('Aqp'), gain('Corr')]),
    ];
  },
};
