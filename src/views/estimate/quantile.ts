// A quantile is where the count of rows at or below x reaches p of all rows. Both counts are totals, so they are
// estimated and bounded like any other, unit by unit, and the bound is read back through the distribution (Woodruff).
// An exact quantile interpolates between the two nearest rows.
import { betaOf, residualsOf } from './beta.js';
import { type Estimate, type Sampling, unbounded } from './estimate.js';
import { knownQuantile } from './known-quantile.js';
import { type Margin, marginOf } from './margin.js';
import { doubtFromChanges, isConcentrated } from './trust.js';

/** Ascending values, and how many rows have each. */
export interface Histogram {
  readonly values: ArrayLike<number>;
  readonly counts: ArrayLike<number>;
}

/** Rows with their weights on each side. A unit's rows are adjacent. */
export interface SampledValues {
  readonly values: Float64Array;
  readonly stale: Float64Array;
  readonly fresh: Float64Array;
  readonly unit: Float64Array;
  /** 1 for a row of the outlier index. */
  readonly certain: Float64Array;
}

export const NO_ROWS: Histogram = { values: [], counts: [] };

export function exactQuantile({ values, counts }: Histogram, p: number): number | null {
  const quantile = knownQuantile((i) => values[i] ?? NaN, counts, p);
  return quantile === null ? null : Number(quantile);
}

export function quantileOf(values: readonly number[], p: number): number | null {
  return exactQuantile({ values: Float64Array.from(values).sort(), counts: values.map(() => 1) }, p);
}

function positionOf(sorted: Float64Array, value: number): number {
  let low = 0;
  for (let left = sorted.length; left > 1; left -= left >> 1)
    low += (left >> 1) * Number((sorted[low + (left >> 1)] as number) <= value);
  return low;
}

/** What the sample says the stale and the fresh view hold of each of its values. */
function scaledUp(sample: SampledValues, ratio: number): Pick<SampledValues, 'values' | 'stale' | 'fresh'> {
  const sorted = sample.values.slice().sort();
  let distinct = 0;
  for (let i = 0; i < sorted.length; i++) if (sorted[i] !== sorted[i + 1]) sorted[distinct++] = sorted[i] ?? 0;
  const values = sorted.subarray(0, distinct);
  const [stale, fresh] = [new Float64Array(values.length), new Float64Array(values.length)];
  for (let row = 0; row < sorted.length; row++) {
    const at = positionOf(values, sample.values[row] ?? 0);
    const scale = sample.certain[row] ? 1 : 1 / ratio;
    stale[at] = (stale[at] ?? 0) + scale * (sample.stale[row] ?? 0);
    fresh[at] = (fresh[at] ?? 0) + scale * (sample.fresh[row] ?? 0);
  }
  return { values, stale, fresh };
}

/** Under CORR a count can be negative. */
function corrected(population: Histogram, sample: ReturnType<typeof scaledUp>, beta: number): Histogram {
  const values: number[] = [];
  const counts: number[] = [];
  for (let p = 0, s = 0; p < population.values.length || s < sample.values.length;) {
    const value = Math.min(population.values[p] ?? Infinity, sample.values[s] ?? Infinity);
    let count = 0;
    for (; population.values[p] === value; p++) count += beta * (population.counts[p] ?? 0);
    for (; sample.values[s] === value; s++) count += (sample.fresh[s] ?? 0) - beta * (sample.stale[s] ?? 0);
    if (Math.abs(count) < 1e-9) continue;
    values.push(value);
    counts.push(count);
  }
  return { values, counts };
}

/** The first and last values at which the running count rises past p of all rows, plus an offset. */
function crossings(
  { values, counts }: Histogram,
  p: number,
  offset: number,
): { first: number; last: number } | undefined {
  let rows = 0;
  for (let i = 0; i < counts.length; i++) rows += counts[i] ?? 0;
  const target = p * rows + offset;
  if (rows <= 0 || target < 0 || target > rows) return undefined;
  const found: number[] = [];
  for (let i = 0, seen = 0; i < values.length; i++) {
    const before = seen;
    seen += counts[i] ?? 0;
    if ((before < target || i === 0) && seen >= target * (1 - 1e-12)) found.push(values[i] ?? NaN);
  }
  return found.length > 0 ? { first: found[0] ?? NaN, last: found.at(-1) ?? NaN } : undefined;
}

/** For each sampled unit, its rows that count as low, less p of all its rows. */
function unitExcess(sample: SampledValues, p: number, isLow: (value: number) => boolean): [Float64Array, Float64Array] {
  const [stale, fresh] = [new Float64Array(sample.values.length), new Float64Array(sample.values.length)];
  let last = -1;
  for (let row = 0, current = NaN; row < sample.values.length; row++) {
    if (sample.certain[row]) continue;
    if (sample.unit[row] !== current) last++;
    current = sample.unit[row] ?? NaN;
    const excess = (isLow(sample.values[row] ?? 0) ? 1 : 0) - p;
    stale[last] = (stale[last] ?? 0) + excess * (sample.stale[row] ?? 0);
    fresh[last] = (fresh[last] ?? 0) + excess * (sample.fresh[row] ?? 0);
  }
  return [stale.subarray(0, last + 1), fresh.subarray(0, last + 1)];
}

export function estimateQuantile(
  p: number,
  population: Histogram,
  sample: SampledValues,
  sampling: Sampling,
): Estimate {
  const { method, ratio } = sampling;
  const scaled = scaledUp(sample, ratio);
  const direct = corrected(NO_ROWS, scaled, 0);
  const pilot = crossings(direct, p, 0)?.first ?? exactQuantile(population, p) ?? 0;
  const beta = betaOf(...unitExcess(sample, p, (value) => value <= pilot), sampling);
  const histogram = method === 'aqp' ? direct : corrected(population, scaled, beta);
  const middle = crossings(histogram, p, 0);
  if (!middle) return { ...unbounded(method === 'aqp' ? null : exactQuantile(population, p), 'no-evidence'), beta };
  const estimate = (middle.first + middle.last) / 2;

  const marginAt = (isLow: (value: number) => boolean): Margin | undefined => {
    const residuals = residualsOf(...unitExcess(sample, p, isLow), beta);
    const margin = marginOf(residuals, sampling);
    // These count rows, and the steps between small counts can look like a tail. The blend asks the logs instead.
    return margin && method === 'blend' ? { ...margin, caveat: doubtFromChanges(residuals) } : margin;
  };
  // Where many rows tie at the estimate, the counts just below it and at it have different errors.
  const margins = [marginAt((value) => value < estimate), marginAt((value) => value <= estimate)].filter(
    (m) => m !== undefined,
  );
  const reach = Math.max(...margins.flatMap(({ below, above }) => [below, above]));
  const [low, high] =
    margins.length > 0 ? [crossings(histogram, p, -reach)?.first, crossings(histogram, p, reach)?.last] : [];
  if (low === undefined || high === undefined)
    return { ...unbounded(estimate, margins.length > 0 ? 'few-units' : 'no-evidence'), beta };
  const caveat = isConcentrated(sampling, true) ? 'concentrated' : margins.find((margin) => margin.caveat)?.caveat;
  return { estimate, low, high, caveat, beta };
}
