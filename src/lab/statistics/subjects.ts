// Each aggregate, set up on a population as the server would deliver it to the estimators.
import { call, column, type Expr } from '../../views/algebra/tree/expr.js';
import { estimateFromChanges } from '../../views/estimate/changes.js';
import type { Estimate, Sampling } from '../../views/estimate/estimate.js';
import { evaluate } from '../../views/estimate/evaluate.js';
import { formulaOf } from '../../views/estimate/formulas.js';
import { estimateQuantile, exactQuantile, type Histogram, NO_ROWS } from '../../views/estimate/quantile.js';
import { estimateFunction, type UnitTotals } from '../../views/estimate/totals.js';
import { unitsAt } from '../../views/estimate/width.js';
import { fourthPowersOf } from '../../views/query/selects.js';
import type { Unit, ViewRow } from './populations.js';

export interface Subject {
  readonly truth: number;
  /** From the indexes of the sampled units, outliers aside. */
  draw(sampled: readonly number[]): (sampling: Sampling) => Estimate;
}

type Aggregate = (name: string, ...args: Expr[]) => Expr;

const [x, y] = [column('x'), column('y')];
const certainIn = (units: readonly Unit[]): number[] => units.flatMap(({ certain }, index) => (certain ? [index] : []));

function ofTotals(
  write: (aggregate: Aggregate) => Expr,
  estimator = estimateFunction,
): (units: readonly Unit[]) => Subject {
  const perRow: Expr[] = [];
  const total = (expr: Expr): Expr => {
    const known = perRow.findIndex((other) => JSON.stringify(other) === JSON.stringify(expr));
    return column(String(known >= 0 ? known : perRow.push(expr) - 1));
  };
  const formula = write((name, ...args) => formulaOf(name, args, { total, centered: (value) => value }) ?? x);
  const reads = [...perRow.keys()];
  const { totals: allPerRow, fourths } = fourthPowersOf(perRow);
  const at = (totals: readonly number[]): number | null =>
    evaluate(formula, (id) => totals[Number(id)] ?? null) as number | null;
  return (units) => {
    const sumOver = (rows: readonly ViewRow[], expr: Expr): number =>
      rows.reduce((sum, row) => sum + Number(evaluate(expr, (id) => row[id as keyof ViewRow])), 0);
    const stale = allPerRow.map((expr) => Float64Array.from(units, (unit) => sumOver(unit.stale, expr)));
    const fresh = allPerRow.map((expr, i) =>
      Float64Array.from(units, (unit, at) =>
        unit.fresh === unit.stale ? (stale[i]?.[at] ?? 0) : sumOver(unit.fresh, expr),
      ),
    );
    const sums = (side: readonly Float64Array[]): number[] => side.map((values) => values.reduce((a, b) => a + b, 0));
    const pick = (indexes: readonly number[]): UnitTotals => unitsAt({ stale, fresh }, indexes);
    const known = { population: sums(stale), outliers: pick(certainIn(units)) };
    return {
      truth: at(sums(fresh)) ?? NaN,
      draw(sampled) {
        const evidence = { ...known, sampled: pick(sampled) };
        return (sampling) => estimator({ reads, at, fourths }, evidence, sampling);
      },
    };
  };
}

function histogramOf(rows: readonly ViewRow[]): Histogram {
  const counts = new Map<number, number>();
  for (const value of Float64Array.from(rows, (row) => row.x).sort()) counts.set(value, (counts.get(value) ?? 0) + 1);
  return { values: [...counts.keys()], counts: [...counts.values()] };
}

function ofQuantile(p: number): (units: readonly Unit[]) => Subject {
  return (units) => {
    const population = histogramOf(units.flatMap(({ stale }) => stale));
    const certain = certainIn(units);
    const signedRows = units.map(({ stale, fresh, certain: isCertain }, unit) => {
      const row = (value: ViewRow, was: number, is: number): number[] => [
        value.x,
        was,
        is,
        unit,
        Number(isCertain ?? false),
      ];
      return stale === fresh
        ? stale.map((r) => row(r, 1, 1))
        : [...stale.map((r) => row(r, 1, 0)), ...fresh.map((r) => row(r, 0, 1))];
    });
    return {
      truth: exactQuantile(histogramOf(units.flatMap(({ fresh }) => fresh)), p) ?? NaN,
      draw(sampled) {
        const rows: number[][] = [];
        for (const unit of [...sampled, ...certain]) for (const row of signedRows[unit] ?? []) rows.push(row);
        const field = (index: number): Float64Array => {
          const values = new Float64Array(rows.length);
          for (let i = 0; i < values.length; i++) values[i] = rows[i]?.[index] ?? 0;
          return values;
        };
        const sample = { values: field(0), stale: field(1), fresh: field(2), unit: field(3), certain: field(4) };
        return (sampling) => estimateQuantile(p, sampling.method === 'aqp' ? NO_ROWS : population, sample, sampling);
      },
    };
  };
}

export const SUBJECTS: Readonly<Record<string, (units: readonly Unit[]) => Subject>> = {
  COUNT: ofTotals((of) => of('COUNT')),
  SUM: ofTotals((of) => of('SUM', x)),
  AVG: ofTotals((of) => of('AVG', x)),
  'SUM/SUM': ofTotals((of) => call('/', of('SUM', x), of('SUM', y))),
  VARIANCE: ofTotals((of) => of('VAR_POP', x)),
  STDDEV: ofTotals((of) => of('STDDEV_SAMP', x)),
  COVAR: ofTotals((of) => of('COVAR_POP', x, y)),
  CORR: ofTotals((of) => of('CORR', x, y)),
  MEDIAN: ofQuantile(0.5),
  P90: ofQuantile(0.9),
};

/** All that a sample of changed rows can answer. */
export const SUBJECTS_OF_CHANGES: typeof SUBJECTS = {
  SUM: ofTotals((of) => of('SUM', x), estimateFromChanges),
  'SUM/SUM': ofTotals((of) => call('/', of('SUM', x), of('SUM', y)), estimateFromChanges),
};
