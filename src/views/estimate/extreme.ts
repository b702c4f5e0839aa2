// The paper's appendix: the stale extreme, moved by the largest change to any sampled row. A sample cannot bound
// an extreme, so it comes with Cantelli's probability instead of an interval.
import { unbounded, type Estimate, type Sampling, type Value } from './estimate.js';

export interface ExtremeEvidence {
  readonly population: Value;
  /** The extreme among the clean sample's rows and the outliers. */
  readonly sampled: Value;
  /** For MAX the largest rise, for MIN the largest fall, among rows that are on both sides. */
  readonly change: number | null;
  /** Of the clean sample's values. */
  readonly mean: number | null;
  readonly variance: number | null;
}

export function estimateExtreme(direction: 'MIN' | 'MAX', evidence: ExtremeEvidence, { method }: Sampling): Estimate {
  const { population, sampled, change, mean, variance } = evidence;
  const corrected = typeof population === 'number' ? population + (change ?? 0) : population;
  const candidates = [sampled, method === 'aqp' ? null : corrected].filter((value) => value !== null);
  const estimate = candidates.reduce<Value>(
    (best, value) => (best === null || (direction === 'MAX') === value > best ? value : best),
    null,
  );
  if (typeof estimate !== 'number' || mean === null || !variance || variance < 0) return unbounded(estimate, 'extreme');
  return { ...unbounded(estimate, 'extreme'), cantelli: variance / (variance + (estimate - mean) ** 2) };
}
