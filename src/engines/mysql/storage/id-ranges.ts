// Sets of ids, as ascending ranges that neither overlap nor touch.
import { call, column, type Expr, number } from '../../../views/algebra/tree/expr.js';
import { newRenderer } from '../sql/dialect.js';

export type IdRange = readonly [first: bigint, last: bigint];
export type Ids = readonly IdRange[];

/** The greatest id that any column can hold. */
export const LAST_ID = 2n ** 64n - 1n;

export const idsFrom = (first: bigint): Ids => (first <= LAST_ID ? [[first, LAST_ID]] : []);

const ascending = (a: bigint, b: bigint): number => (a < b ? -1 : a > b ? 1 : 0);

/** Extends the ranges in place by one that begins no earlier than any of them. */
export function addRange(ids: IdRange[], [first, last]: IdRange): void {
  const previous = ids.at(-1);
  if (!previous || first > previous[1] + 1n) ids.push([first, last]);
  else if (last > previous[1]) ids[ids.length - 1] = [previous[0], last];
}

/** The ranges may come in any order. */
export function unionOfIds(...sets: readonly Ids[]): Ids {
  const all: IdRange[] = [];
  for (const range of sets.flat().sort(([a], [b]) => ascending(a, b))) addRange(all, range);
  return all;
}

export function complementOf(ids: Ids): Ids {
  const gaps = [...ids, [LAST_ID + 1n, LAST_ID] as const].map(([next], i): IdRange => [
    (ids[i - 1]?.[1] ?? 0n) + 1n,
    next - 1n,
  ]);
  return gaps.filter(([first, last]) => first <= last);
}

export const withoutIds = (ids: Ids, removed: Ids): Ids => complementOf(unionOfIds(complementOf(ids), removed));

export const sameIds = (a: Ids, b: Ids): boolean => String(a) === String(b);

export const countIds = (ids: Ids): bigint => ids.reduce((sum, [first, last]) => sum + last - first + 1n, 0n);

/** Fills the narrowest gaps, until there are so few ranges that a statement can name them all. */
export function coarsened(ids: Ids, most = 32): Ids {
  if (ids.length <= most) return ids;
  const gaps = complementOf(ids).filter(([first, last]) => first > 1n && last < LAST_ID);
  const narrowest = gaps.sort((a, b) => ascending(a[1] - a[0], b[1] - b[0])).slice(0, ids.length - most);
  return unionOfIds(ids, narrowest);
}

export function hasId(ids: Ids, id: Expr): Expr {
  const tests = ids.map(([first, last]) =>
    last === LAST_ID ? call('>=', id, number(first)) : call('BETWEEN', id, number(first), number(last)),
  );
  return tests.length > 1 ? call('OR', ...tests) : (tests[0] ?? number(0));
}

/** Like `hasId`, but by binary search, which no index can serve. An id in a range has passed an odd number of edges. */
export function searchIds(ids: Ids, id: Expr): Expr {
  const edges = ids.flatMap(([first, last]) => (last === LAST_ID ? [first] : [first, last + 1n]));
  return call('=', call('MOD', call('INTERVAL', id, ...edges.map(number)), number(2)), number(1));
}

export const hasIdSql = (ids: Ids, id: string): string => newRenderer().expression(hasId(ids, column(id)), String);
