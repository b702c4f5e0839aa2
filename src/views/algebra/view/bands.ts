// Rows clustered by their hash would make every sample a range, but scatter all writes. So they are clustered by
// the band of hashes that they fall in, and within it by their key. A sample is the first few bands:
//   hash < 10%  ->  band IN (1, ..., 7)          hash < 15%  ->  band IN (1, ..., 8) AND hash < 15%
import { call, column, type Expr, HASH_RANGE, number, thresholdOf } from '../tree/expr.js';
import { below, HASH, type ViewDefinition } from './definition.js';

export const BAND = '_svc_band';

/** The first hash of each band. Bands count from 1. */
export const BAND_STARTS = [0, ...[0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5].map(thresholdOf)];

export const bandOf = (hash: Expr): Expr => call('INTERVAL', hash, ...BAND_STARTS.map(number));

/** A list rather than a bound, so that the server can go on to the key's next column. */
export function inBands(band: Expr, threshold: number = HASH_RANGE): Expr {
  return call('IN', band, ...BAND_STARTS.filter((start) => start < threshold).map((_, i) => number(i + 1)));
}

export function bandsBelow(band: Expr, hash: Expr, threshold: number): Expr[] {
  return [inBands(band, threshold), ...(BAND_STARTS.includes(threshold) ? [] : below(hash, threshold))];
}

/** Selects a sample from one of the view's stored tables, whose own columns have the ids `prefix.name`. */
export function storedBelow({ layout }: ViewDefinition, prefix: string, threshold: number): Expr[] {
  const hash = column(`${prefix}.${HASH}`);
  return layout === 'by-band' ? bandsBelow(column(`${prefix}.${BAND}`), hash, threshold) : below(hash, threshold);
}
