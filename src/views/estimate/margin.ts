// The error of Σ e/m over units that are each sampled with probability m.
import jStat from 'jstat';
import type { Caveat, Sampling } from './estimate.js';
import { momentsOf } from './moments.js';
import { doubtFromSample } from './trust.js';

/** How far the truth may lie below and above the estimate. */
export interface Margin {
  readonly below: number;
  readonly above: number;
  /** By the sample alone. */
  readonly caveat?: Caveat;
}

const quantiles = new Map<string, number>();

/** Remembered, because a query can have a million groups and the inverse is found by iteration. */
export function studentQuantile(confidence: number, freedom: number): number {
  const degrees = Number(Math.max(1, freedom).toPrecision(2));
  const key = `${confidence} ${degrees}`;
  const quantile = quantiles.get(key) ?? jStat.studentt.inv((1 + confidence) / 2, degrees);
  quantiles.set(key, quantile);
  return quantile;
}

/**
 * A score interval: a sample that missed the large units has a small estimate and a small variance at once, so
 * the variance is taken at the bound rather than at the estimate. Undefined where the sample gives no basis.
 */
export function marginOf(residuals: Float64Array, { ratio, confidence }: Sampling): Margin | undefined {
  const moments = momentsOf(residuals);
  const { count, squares, skew, effective } = moments;
  if (count < 2) return undefined;
  const variance = ((1 - ratio) / ratio ** 2) * squares;
  const t = studentQuantile(confidence, Math.min(count - 1, effective + 2));
  const shift = (t * t * ((1 - ratio) / ratio) * skew) / 2;
  const half = Math.sqrt(t * t * variance + shift * shift);
  return { below: half - shift, above: half + shift, caveat: doubtFromSample(residuals, moments) };
}
