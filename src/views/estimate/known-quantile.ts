// The quantile of rows that are all known, in the arithmetic of their type.
import { Decimal } from './decimal.js';
import { compareNumbers, type Operand } from './operand.js';

/** Interpolates between the two nearest rows, as PERCENTILE_CONT does. The values ascend, and no count is negative. */
export function knownQuantile(valueAt: (i: number) => Operand, counts: ArrayLike<number>, p: number): Operand {
  let rows = 0;
  for (let i = 0; i < counts.length; i++) rows += counts[i] ?? 0;
  if (rows <= 0) return null;
  const valueOfRank = (rank: number): Operand => {
    let i = 0;
    for (let seen = counts[0] ?? 0; seen <= rank && i < counts.length - 1;) seen += counts[++i] ?? 0;
    return valueAt(i);
  };
  const rank = Decimal.of(p).times(Decimal.of(rows - 1));
  const whole = rank.rounded(0, 'down');
  const [below, share] = [valueOfRank(Number(whole)), rank.minus(whole)];
  if (share.sign === 0) return below;
  const above = valueOfRank(Number(whole) + 1);
  if (!(below instanceof Decimal && above instanceof Decimal))
    return Number(below) + Number(share) * (Number(above) - Number(below));
  return above.compare(below) === 0 ? below : below.plus(share.times(above.minus(below)));
}

/** The same for rows in any order, of which one with a negative weight takes back another. */
export function signedQuantile(valueAt: (i: number) => Operand, weights: ArrayLike<number>, p: number): Operand {
  const rows = Array.from(weights, (weight, i) => ({ weight, value: valueAt(i) ?? 0 }));
  const netted: typeof rows = [];
  for (const row of rows.sort((a, b) => compareNumbers(a.value, b.value))) {
    const last = netted.at(-1);
    if (last && compareNumbers(last.value, row.value) === 0) last.weight += row.weight;
    else netted.push(row);
  }
  return knownQuantile(
    (i) => netted[i]?.value ?? null,
    netted.map(({ weight }) => weight),
    p,
  );
}
