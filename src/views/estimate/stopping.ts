// When a sample is large enough for a wanted relative error, and how large to make it when it is not.
import type { Estimate } from './estimate.js';

/** Aims a little past the target, so that one step is usually enough and the stop seldom hangs on a lucky interval. */
const MARGIN = 1.2;
/** An interval that may not hold says little about the ratio that is needed, so it moves the odds by this much. */
const BLIND_GROWTH = { least: 3, most: 10 };
/** An estimate that is near zero by chance would otherwise ask for everything. */
const MOST_GROWTH = 100;
/** Above this the exact answer costs about the same. */
const NEARLY_ALL = 0.95;
/** Cleaning writes what it reads, so a unit costs it some four times what it costs an exact answer. */
const MOST_WORTH_CLEANING = 0.25;

/** The variance of an estimate is inversely proportional to this. */
export const oddsOf = (ratio: number): number => ratio / (1 - ratio);

/** The distance to the interval's farther end, as a share of the estimate. Undefined without an interval. */
function relativeReach({ estimate, low, high }: Estimate): number | undefined {
  if (typeof estimate !== 'number' || typeof low !== 'number' || typeof high !== 'number') return undefined;
  const reach = Math.max(estimate - low, high - estimate);
  return reach === 0 ? 0 : reach / Math.abs(estimate);
}

/** By how much the odds must grow for this value; 1 if it is good enough. */
function growthFor(value: Estimate, target: number): number {
  if (value.caveat === 'unsampled' || value.caveat === 'combined' || value.caveat === 'extreme') return Infinity;
  const reach = relativeReach(value);
  if (reach === undefined) return BLIND_GROWTH.least;
  const predicted = MARGIN * (reach / target) ** 2;
  if (value.caveat) return Math.min(BLIND_GROWTH.most, Math.max(BLIND_GROWTH.least, predicted));
  return reach <= target ? 1 : Math.min(MOST_GROWTH, predicted);
}

/** Whether cleaning up to the next ratio costs less than an exact answer, which reads every change that is left. */
export const isWorthGrowing = (ratio: number, next: number): boolean =>
  next - ratio <= MOST_WORTH_CLEANING * (1 - ratio);

function roundedUp(ratio: number): number {
  const step = 10 ** (Math.floor(Math.log10(ratio)) - 1);
  return Number((Math.ceil(ratio / step - 1e-9) * step).toPrecision(2));
}

/**
 * The ratio to try next, or undefined to stop. `earlier` are the values at the ratio before. Heavy-tailed data looks
 * tame in just those samples that missed its largest units, so after a dominated sample one good look is not enough.
 */
export function nextRatio(
  values: readonly Estimate[],
  ratio: number,
  target: number,
  earlier: readonly Estimate[] = [],
): number | undefined {
  const inDoubt = values.length === 0 || earlier.some(({ caveat }) => caveat === 'dominated');
  const growth = values.reduce(
    (most, value) => Math.max(most, growthFor(value, target)),
    inDoubt ? BLIND_GROWTH.least : 1,
  );
  if (ratio >= 1 || growth === 1) return undefined;
  const next = roundedUp(1 / (1 + 1 / (oddsOf(ratio) * growth)));
  return next > NEARLY_ALL ? 1 : next;
}
