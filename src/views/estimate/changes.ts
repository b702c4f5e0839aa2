// Estimates from a sample of changed rows. It is CORR with no stale side:
//   total = stale + Σ sampled change / m
import type { Sampling } from './estimate.js';
import { marginOf, studentQuantile } from './margin.js';
import { momentsOf } from './moments.js';
import { estimateFunction, estimateTotals, type FunctionOfTotals, NO_UNITS, type TotalsEvidence } from './totals.js';
import { isConcentrated } from './trust.js';

/** A bound that rests on other groups' changes is given only while it is this small a share of the value. */
const MOST_BORROWED_WIDTH = 0.05;

function rootMeanSquare(values: Float64Array): number {
  const { squares, count } = momentsOf(values);
  return Math.sqrt(squares / count) || 0;
}

/** The `typical` of every group's evidence. */
export function typicalChanges(groups: readonly TotalsEvidence[], sampling: Sampling): number[] {
  return (groups[0]?.sampled.fresh ?? []).map((_, total) => {
    const all = Float64Array.from(groups.flatMap(({ sampled }) => Array.from(sampled.fresh[total] ?? [])));
    const margin = marginOf(all, sampling);
    return margin && !margin.caveat ? rootMeanSquare(all) : Infinity;
  });
}

/** At most how many changed records a sample has missed, where it met `seen`. It is Poisson's bound. */
function mostUnseen(seen: number, { ratio, confidence }: Sampling): number {
  return (Math.sqrt(seen + 1) + studentQuantile(confidence, 1000) / 2) ** 2 / -Math.log1p(-ratio) - seen;
}

/**
 * A group with few sampled changes or none, such as last Monday, has few others. Each of those is taken to be as large
 * as the largest of a typical change, one of the group's own, and one of its stale rows.
 */
function boundOfFew(
  f: FunctionOfTotals,
  evidence: TotalsEvidence,
  sampling: Sampling,
): { low: number; high: number } | undefined {
  const { sampled, population, typical = [] } = evidence;
  const known = estimateTotals(evidence, 1, 1);
  const [center, unseen] = [f.at(known) ?? NaN, mostUnseen(sampled.fresh[0]?.length ?? 0, sampling)];
  const reachOf = (total: number): number => {
    const ofStaleRow = Math.abs((population[total] ?? 0) / (population[0] ?? 0)) || 0;
    const size = Math.max(typical[total] ?? Infinity, rootMeanSquare(sampled.fresh[total] ?? NO_UNITS), ofStaleRow);
    const effectOf = (by: number): number =>
      Math.abs((f.at(known.with(total, (known[total] ?? 0) + by)) ?? NaN) - center);
    return size < Infinity ? Math.max(effectOf(unseen * size), effectOf(-unseen * size)) : Infinity;
  };
  const reach = f.reads.reduce((all, total) => all + reachOf(total), 0);
  return reach > 0 && reach <= MOST_BORROWED_WIDTH * Math.abs(center)
    ? { low: center - reach, high: center + reach }
    : undefined;
}

/** The first total counts the rows. */
export const estimateFromChanges: typeof estimateFunction = (f, evidence, sampling) => {
  const corr = estimateFunction(f, evidence, { ...sampling, method: 'corr' });
  if (isConcentrated(sampling, false)) return { ...corr, caveat: 'concentrated' };
  const isFew = corr.caveat === 'no-evidence' || corr.caveat === 'few-units';
  // The bound holds only if no unseen change is huge, which the logs must show.
  const bound = isFew && sampling.pending ? boundOfFew(f, evidence, sampling) : undefined;
  return bound ? { ...corr, ...bound, caveat: undefined } : corr;
};
