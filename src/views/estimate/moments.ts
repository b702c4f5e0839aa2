// How evenly a sum is spread over its units.
export interface Moments {
  readonly count: number;
  readonly largest: number;
  /** (Σ|e|)² / Σe²: the count, without the units that are too small to matter. */
  readonly bearing: number;
  readonly squares: number;
  readonly skew: number;
  /** (Σe²)² / Σe⁴: the number of units, if all were of one size. */
  readonly effective: number;
}

/** Smaller than this share of the largest is the rounding left by a row that was taken away and put back. */
const NOISE = 1e-9;

export function momentsOf(values: Float64Array): Moments {
  let largest = 0;
  for (let i = 0; i < values.length; i++) {
    const size = Math.abs(values[i] as number);
    if (size > largest) largest = size;
  }
  let count = 0;
  let first = 0;
  let second = 0;
  let third = 0;
  let fourth = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i] as number;
    if (!(Math.abs(value) > NOISE * largest)) continue;
    const e = value / largest;
    count++;
    first += Math.abs(e);
    second += e * e;
    third += e * e * e;
    fourth += e * e * e * e;
  }
  return {
    count,
    largest,
    bearing: first ** 2 / second || 0,
    squares: second * largest * largest,
    skew: (third / second) * largest || 0,
    effective: second ** 2 / fourth || 0,
  };
}

/** Hill's estimate of the tail index, from the largest units. */
export function tailIndex(values: Float64Array, { bearing }: Moments): number {
  const taken = Math.round(2 * Math.sqrt(bearing));
  const sizes = new Float64Array(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++) if (values[i]) sizes[count++] = Math.abs(values[i] ?? 0);
  const top = sizes
    .subarray(0, count)
    .sort()
    .subarray(-taken - 1);
  const floor = top[0] ?? 0;
  return taken / top.reduce((sum, value) => sum + Math.log(value / floor), 0);
}

/** Σ|e|. */
export function sizeOf(values: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += Math.abs(values[i] ?? 0);
  return sum;
}

export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += (a[i] ?? 0) * (b[i] ?? 0);
  return sum;
}
