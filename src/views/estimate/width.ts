// Predicts an interval's width at any ratio from one large pilot sample. Below the pilot's ratio it draws smaller
// samples and runs the real estimator on them: on skewed data the typical width is far from what the variance says.
import { createRandom, type Random } from '../../random.js';
import type { Estimate } from './estimate.js';
import { oddsOf } from './stopping.js';
import type { TotalsEvidence, UnitTotals } from './totals.js';

export interface Pilot extends TotalsEvidence {
  readonly ratio: number;
}

export interface Width {
  /** Half the interval's width in the median sample; Infinity if that has no bound. */
  readonly half: number;
  /** Most samples give a bound without a caveat. */
  readonly trusted: boolean;
}

/** Several values from the same evidence; undefined for one that the sample misses. */
export type Estimator = (evidence: TotalsEvidence, ratio: number) => readonly (Estimate | undefined)[];

/** In half-widths of the interval. */
const FAR_OFF = 3;
const DRAWS = { least: 7, most: 41 };

/** The upper of two middle values, so that infinities need no arithmetic. */
export const middleOf = (values: readonly number[]): number =>
  Float64Array.from(values).sort()[values.length >> 1] ?? NaN;

export function unitsAt({ stale, fresh }: UnitTotals, indexes: readonly number[]): UnitTotals {
  const pick = (values: Float64Array): Float64Array => {
    const picked = new Float64Array(indexes.length);
    for (let i = 0; i < picked.length; i++) picked[i] = values[indexes[i] ?? 0] ?? 0;
    return picked;
  };
  return { stale: stale.map(pick), fresh: fresh.map(pick) };
}

/** Keeps each index with the given chance, by skipping a geometric number of them. */
function draw(count: number, chance: number, random: Random): number[] {
  const skip = (): number => Math.floor(Math.log1p(-random.uniform()) / Math.log1p(-chance));
  const kept: number[] = [];
  for (let index = skip(); index < count; index += 1 + skip()) kept.push(index);
  return kept;
}

function widthOf(value: Estimate | undefined, better?: Estimate): Width {
  if (typeof value?.low !== 'number' || typeof value.high !== 'number') return { half: Infinity, trusted: false };
  const half = (value.high - value.low) / 2;
  const miss = Math.abs(Number(better?.estimate ?? value.estimate) - Number(value.estimate));
  // A sample that lacks a huge unit is far off, and narrow all the same.
  return miss > FAR_OFF * half ? { half: miss, trusted: false } : { half, trusted: !value.caveat };
}

export const rescaled = (width: number, from: number, to: number): number =>
  to >= 1 ? 0 : width * Math.sqrt(oddsOf(from) / oddsOf(to));

/** `effort` is about how many units to draw in all. */
export function predictWidths(pilot: Pilot, ratio: number, estimator: Estimator, effort: number, seed = 0): Width[] {
  const best = estimator(pilot, pilot.ratio);
  if (ratio >= pilot.ratio) {
    return best
      .map((value) => widthOf(value))
      .map(({ half, trusted }) => ({ half: rescaled(half, pilot.ratio, ratio), trusted }));
  }
  const [count, chance] = [pilot.sampled.fresh[0]?.length ?? 0, ratio / pilot.ratio];
  const random = createRandom(seed);
  const length = Math.min(DRAWS.most, Math.max(DRAWS.least, Math.floor(effort / (count * chance)) | 1));
  const draws = Array.from({ length }, () =>
    estimator({ ...pilot, sampled: unitsAt(pilot.sampled, draw(count, chance, random)) }, ratio).map((value, i) =>
      widthOf(value, best[i]),
    ),
  );
  return (draws[0] ?? []).map((_, value) => {
    const widths = draws.flatMap((drawn) => drawn[value] ?? []);
    return {
      half: middleOf(widths.map(({ half }) => half)),
      trusted: 2 * widths.filter(({ trusted }) => trusted).length > length,
    };
  });
}
