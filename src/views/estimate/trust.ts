// Whether an interval can be trusted. The samples whose intervals fail are those that lack the large units, and they
// look tame. So the blend is also judged by what is known of the units outside the sample.
import type { Caveat, LoggedAmount, Sampling } from './estimate.js';
import { type Moments, momentsOf, tailIndex } from './moments.js';

/** With fewer units' worth of evidence than this, calibration shows intervals that cover too seldom. */
export const TRUSTED_UNITS = 15;
/** Under a heavy tail, a sample that looks even has just missed the large units, so it takes far more. */
const TRUSTED_UNDER_A_TAIL = 150;
/** Below this tail index, variance is infinite. */
const HEAVY_TAIL = 2;
/** A change this much larger than any stale unit is suspect under a lighter tail too, as ordinary changes mask it. */
const NEW_TAIL = { excess: 1.25, index: 3 };
const FEW_UNITS = 60;
/** With this many units that matter, one large one only widens the interval. */
const BEARING_UNITS = 30;
/** The chance of missing every unit that matters, above which a sample cannot stand for them. */
const MOST_MISSES = 0.05;
const GIANT = 20;

function hasHeavyTail(values: Float64Array, moments: Moments, index = HEAVY_TAIL): boolean {
  return moments.effective < TRUSTED_UNDER_A_TAIL && moments.count >= FEW_UNITS && tailIndex(values, moments) < index;
}

/** Whether the units that the sample missed are likely to dwarf those in it. */
export const isHeavyTailed = (values: Float64Array): boolean => hasHeavyTail(values, momentsOf(values));

const shortfall = ({ count }: Moments): Caveat => (count < FEW_UNITS ? 'few-units' : 'dominated');

/** All that AQP and CORR have to go on. */
export function doubtFromSample(residuals: Float64Array, moments: Moments): Caveat | undefined {
  return moments.effective >= TRUSTED_UNITS && !hasHeavyTail(residuals, moments) ? undefined : shortfall(moments);
}

/** For the blend, which can check the stale view's own tail exactly, and so asks less of the sample. */
export function doubtFromChanges(changes: Float64Array): Caveat | undefined {
  const moments = momentsOf(changes);
  return moments.effective >= TRUSTED_UNITS || moments.bearing >= BEARING_UNITS ? undefined : shortfall(moments);
}

/** A heavy tail that comes with the changes, of which the stale view says nothing. */
export function hasNewTail(changes: Float64Array, stale: Float64Array): boolean {
  const moments = momentsOf(changes);
  return moments.largest > NEW_TAIL.excess * momentsOf(stale).largest && hasHeavyTail(changes, moments, NEW_TAIL.index);
}

/** One unit is too few at any ratio, since it is known to lie outside the sample. */
const areTooFew = (units: number, ratio: number): boolean => units < 2 || (1 - ratio) ** units > MOST_MISSES;

/** `countsRows`: the value depends on how many rows qualify, and not on how large they are. */
export function isConcentrated({ method, pending, ratio }: Sampling, countsRows: boolean): boolean {
  if (method !== 'blend' || !pending || (countsRows && pending.rowPerUnit)) return false;
  // A log of a few records, as of a table of prices, says nothing about a tail unless some stand far out.
  const hasGiants = ({ count, effective, spread = 1 }: LoggedAmount): boolean =>
    (!areTooFew(count, ratio) || spread > GIANT) && areTooFew(effective, ratio);
  return areTooFew(pending.units, ratio) || (!countsRows && (pending.amounts ?? []).some(hasGiants));
}

/**
 * Whether the stale rows outside the sample, whose fourth powers add up to `fourths`, include some that dwarf the
 * spread which the sample shows. Its largest unit is left out of that, or one giant would hide the others.
 */
export function missesLargeRows(sides: readonly Float64Array[], fourths: number, ratio: number): boolean {
  const seen = sides.map(momentsOf).map(({ squares, largest }) => (squares - largest ** 2) / ratio);
  return fourths > 0 && areTooFew(Math.max(...seen) ** 2 / fourths, ratio);
}
