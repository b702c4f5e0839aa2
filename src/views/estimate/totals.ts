// Any smooth function of totals (SUM, COUNT, AVG, a ratio, a variance, a correlation), by the delta method:
//   total = β·stale + Σ outliers (y' − β·y) + Σ sampled (y' − β·y) / m
import { betaOf, growthOf, NEARLY_CORR, residualsOf, withUnseenUnits } from './beta.js';
import { type Caveat, unbounded, type Estimate, type Sampling } from './estimate.js';
import { marginOf } from './margin.js';
import { dot, sizeOf } from './moments.js';
import { doubtFromChanges, hasNewTail, isConcentrated, isHeavyTailed, missesLargeRows } from './trust.js';

/** For each total, one number per unit: what the unit adds to it in the stale view, and in the fresh one. */
export interface UnitTotals {
  readonly stale: readonly Float64Array[];
  readonly fresh: readonly Float64Array[];
}

export interface TotalsEvidence {
  /** Over the whole stale view. AQP does without. */
  readonly population: readonly number[];
  /** CORR needs only the differences, so for it unchanged rows may be left out of both sides. */
  readonly sampled: UnitTotals;
  readonly outliers: UnitTotals;
  /** From all of a query's groups, for each total: how far to move CORR's estimate toward their common growth. */
  readonly shifts?: readonly number[];
  /** The same for a sample of changed rows: the size of a typical change. Infinity where the sample cannot tell. */
  readonly typical?: readonly number[];
}

export interface FunctionOfTotals {
  /** The indexes of the totals that it reads. */
  readonly reads: readonly number[];
  /** For each total that is more than a count of rows, the index of the total of its rows' fourth powers. */
  readonly fourths?: ReadonlyMap<number, number>;
  at(totals: readonly number[]): number | null;
}

export const NO_UNITS = new Float64Array(0);

export function sum(values: Float64Array = NO_UNITS): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i] ?? 0;
  return total;
}

function estimateTotal(
  { population, sampled, outliers }: TotalsEvidence,
  total: number,
  beta: number,
  ratio: number,
): number {
  const change = ({ stale, fresh }: UnitTotals): number => sum(fresh[total]) - beta * sum(stale[total]);
  return beta * (population[total] ?? 0) + change(outliers) + change(sampled) / ratio;
}

export const estimateTotals = (evidence: TotalsEvidence, beta: number, ratio: number): number[] =>
  evidence.sampled.fresh.map((_, total) => estimateTotal(evidence, total, beta, ratio));

/** The function's slope along each total; zero along those that it does not read. */
function slopesOf(f: FunctionOfTotals, totals: readonly number[], { fresh }: UnitTotals): number[] {
  return totals.map((value, total) => {
    if (!f.reads.includes(total)) return 0;
    const step = 1e-6 * (Math.abs(value) + sizeOf(fresh[total] ?? NO_UNITS)) || 1e-6;
    const shifted = (by: number): number => f.at(totals.with(total, value + by)) ?? NaN;
    return (shifted(step) - shifted(-step)) / (2 * step);
  });
}

/** Each unit's first-order effect on the function. */
function effectsOf(side: readonly Float64Array[], slopes: readonly number[]): Float64Array {
  const effects = new Float64Array(side[0]?.length ?? 0);
  slopes.forEach((slope, total) => {
    const values = side[total] ?? NO_UNITS;
    if (slope !== 0)
      for (let unit = 0; unit < effects.length; unit++)
        effects[unit] = (effects[unit] ?? 0) + slope * (values[unit] ?? 0);
  });
  return effects;
}

/** How many standard errors the stale sample may be off before it is taken to have missed something large. */
const MOST_STALE_ERRORS = 3.5;

/**
 * A β under 1 trusts the sample to stand for the whole view. On the stale side, where the true totals are known,
 * that can be checked. If it fails, CORR is safe from the large units that the sample missed if they did not change.
 */
function blend(
  f: FunctionOfTotals,
  evidence: TotalsEvidence,
  sampling: Sampling,
): { beta: number; missedLarge?: boolean } {
  const { method, ratio } = sampling;
  if (method !== 'blend') return { beta: Number(method === 'corr') };
  const [direct = [], corrected = []] = [0, 1].map((beta) => estimateTotals(evidence, beta, ratio));
  // Where AQP has no rows to go on, the slopes are taken at CORR's answer.
  const slopes = slopesOf(f, f.at(direct) === null ? corrected : direct, evidence.sampled);
  const stale = effectsOf(evidence.sampled.stale, slopes);
  const fresh = effectsOf(evidence.sampled.fresh, slopes);
  const beta = betaOf(stale, fresh, sampling);
  const staleError = slopes.reduce(
    (error, slope, total) => error + slope * ((corrected[total] ?? 0) - (direct[total] ?? 0)),
    0,
  );
  const variance = ((1 - ratio) / ratio ** 2) * dot(stale, stale);
  const missedLarge =
    (variance > 0 && staleError ** 2 > MOST_STALE_ERRORS ** 2 * variance) || lacksLargeRows(f, evidence, ratio);
  return { beta: missedLarge ? 1 : beta, missedLarge };
}

/** Less than this share of a sum is what rounding leaves when the rest is taken from it. */
const CANCELLED = 1e-12;

function lacksLargeRows(
  f: FunctionOfTotals,
  { population, sampled, outliers }: TotalsEvidence,
  ratio: number,
): boolean {
  return f.reads.some((total) => {
    const fourth = f.fourths?.get(total);
    if (fourth === undefined) return false;
    const outside =
      (population[fourth] ?? 0) * (1 - CANCELLED) - sum(sampled.stale[fourth]) - sum(outliers.stale[fourth]);
    return missesLargeRows([sampled.stale[total] ?? NO_UNITS, sampled.fresh[total] ?? NO_UNITS], outside, ratio);
  });
}

interface Fit {
  readonly beta: number;
  readonly totals: number[];
  /** Each sampled unit's effect on the function: before the growth is taken out of it, and after. */
  readonly changes: Float64Array;
  readonly errors: Float64Array;
}

function fitAt(beta: number, f: FunctionOfTotals, evidence: TotalsEvidence, ratio: number): Fit {
  const totals = estimateTotals(evidence, beta, ratio);
  const { sampled } = evidence;
  const slopes = slopesOf(f, totals, sampled);
  const changes = residualsOf(effectsOf(sampled.stale, slopes), effectsOf(sampled.fresh, slopes), beta);
  return { beta, totals, changes, errors: changes };
}

/** CORR's fit, or a better one with a β over 1. Each total has its own, since a sum can grow while its count does not. */
function withGrowth(corr: Fit, f: FunctionOfTotals, evidence: TotalsEvidence, ratio: number): Fit {
  const { sampled } = evidence;
  const sides = (total: number): [Float64Array, Float64Array] => [
    sampled.stale[total] ?? NO_UNITS,
    sampled.fresh[total] ?? NO_UNITS,
  ];
  const betas = corr.totals.map((_, total) => (f.reads.includes(total) ? growthOf(...sides(total)) : 1));
  const beta = Math.max(...betas);
  if (beta === 1) return corr;
  const totals = betas.map((own, total) => estimateTotal(evidence, total, own, ratio));
  const slopes = slopesOf(f, totals, sampled);
  const residuals = effectsOf(
    betas.map((own, total) => residualsOf(...sides(total), own)),
    slopes,
  );
  const isBetter = dot(residuals, residuals) < NEARLY_CORR * dot(corr.changes, corr.changes);
  return isBetter ? { ...corr, beta, totals, errors: withUnseenUnits(residuals, corr.changes) } : corr;
}

export function estimateFunction(
  f: FunctionOfTotals,
  evidence: TotalsEvidence,
  sampling: Sampling,
): Estimate & { totals: number[] } {
  const { method, ratio } = sampling;
  const { stale, fresh } = evidence.sampled;
  const { beta: leaning, missedLarge } = blend(f, evidence, sampling);
  const fit = fitAt(leaning, f, evidence, ratio);
  const { beta, totals, changes, errors } =
    method === 'blend' && leaning === 1 ? withGrowth(fit, f, evidence, ratio) : fit;
  const estimate = f.at(totals);
  const margin = marginOf(errors, sampling);
  // That no sampled unit changed does not show that none did.
  if (estimate === null || !margin || !(margin.above + margin.below > Math.abs(estimate) * 1e-12)) {
    return { ...unbounded(estimate, 'no-evidence'), beta, totals };
  }
  // In a ratio or a variance, one total's tail can hide behind the spread of the others.
  const changesTo = (total: number): Float64Array =>
    residualsOf(stale[total] ?? NO_UNITS, fresh[total] ?? NO_UNITS, beta < 0.5 ? 0 : 1);
  const doubtOfBlend = (): Caveat | undefined => {
    if (isConcentrated(sampling, !f.reads.some((total) => f.fourths?.has(total)))) return 'concentrated';
    const hasTail = (total: number): boolean => hasNewTail(changesTo(total), stale[total] ?? NO_UNITS);
    const doubt = doubtFromChanges(changes);
    return doubt ?? (missedLarge || f.reads.some(hasTail) ? 'dominated' : undefined);
  };
  const hidesTail = (): boolean => f.reads.length > 1 && f.reads.some((total) => isHeavyTailed(changesTo(total)));
  const caveat = method === 'blend' ? doubtOfBlend() : (margin.caveat ?? (hidesTail() ? 'dominated' : undefined));
  return { estimate, low: estimate - margin.below, high: estimate + margin.above, caveat, beta, totals };
}
