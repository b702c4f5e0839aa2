// The β of AQP + β·(stale − stale AQP), and what it leaves unexplained. AQP is 0 and CORR is 1.
import type { Sampling } from './estimate.js';
import { dot, momentsOf, sizeOf } from './moments.js';

/** With fewer, a fitted β would explain away the very units that the variance rests on. */
const UNITS_TO_FIT = 10;
/** Above this a blend gains under 5% on CORR, which has no bias and does not mind what the stale sample missed. */
export const NEARLY_CORR = 0.9;
/** Growth within this many standard errors of none is taken for chance. */
const CHANCE_GROWTH = 2;
/** A sample misses each of this many units once in twenty times, or so. */
const UNSEEN_UNITS = 6;

/** The β from 0 to 1 that leaves the least variance. */
export function betaOf(stale: Float64Array, fresh: Float64Array, { method }: Sampling): number {
  if (method !== 'blend') return method === 'corr' ? 1 : 0;
  const { count, squares } = momentsOf(stale);
  const fitted = dot(stale, fresh) / squares;
  return count < UNITS_TO_FIT || !(fitted < NEARLY_CORR) ? 1 : Math.max(0, fitted);
}

/**
 * A β of 1 or more, for units that grow in proportion to their size. It is a ratio of sums, because least squares
 * would follow the sample's largest unit alone, and it is drawn toward 1 as far as the units disagree about it.
 */
export function growthOf(stale: Float64Array, fresh: Float64Array): number {
  let added = 0;
  for (let unit = 0; unit < stale.length; unit++) {
    const before = stale[unit] ?? 0;
    added += Math.sign(before) * ((fresh[unit] ?? 0) - before);
  }
  if (!(added > 0)) return 1;
  const rate = added / sizeOf(stale);
  const [changes, residuals] = [residualsOf(stale, fresh, 1), residualsOf(stale, fresh, 1 + rate)];
  const squares = dot(residuals, residuals);
  if (squares > NEARLY_CORR * dot(changes, changes)) return 1;
  if (Math.min(momentsOf(stale).count, momentsOf(changes).count) < UNITS_TO_FIT) return 1;
  return 1 + rate * Math.max(0, 1 - (CHANCE_GROWTH ** 2 * squares) / added ** 2);
}

/** fresh − β·stale. A fitted β has bent toward each unit in proportion to its leverage, which is undone. */
export function residualsOf(stale: Float64Array, fresh: Float64Array, beta: number): Float64Array {
  const isRatio = beta > 1;
  const whole = (isRatio ? sizeOf(stale) : beta > 0 && beta < 1 && dot(stale, stale)) || Infinity;
  const residuals = new Float64Array(fresh.length);
  for (let unit = 0; unit < fresh.length; unit++) {
    const before = stale[unit] ?? 0;
    const leverage = (isRatio ? Math.abs(before) : before * before) / whole;
    residuals[unit] = ((fresh[unit] ?? 0) - beta * before) / Math.max(0.1, 1 - leverage);
  }
  return residuals;
}

/**
 * Growth can explain the sample so well that the error lies in a few units which it lacks, such as new ones. So they
 * are added to the residuals, half of them each way, and as large as a typical change by weight.
 */
export function withUnseenUnits(residuals: Float64Array, changes: Float64Array): Float64Array {
  const typical = dot(changes, changes) / sizeOf(changes);
  const errors = new Float64Array(residuals.length + UNSEEN_UNITS);
  errors.set(residuals);
  for (let i = 0; i < UNSEEN_UNITS; i++) errors[residuals.length + i] = (-1) ** i * typical;
  return errors;
}
