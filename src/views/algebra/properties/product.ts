import { equalitiesIn, restate } from './equalities.js';
import type { ColumnId, Expr } from '../tree/expr.js';
import type { Scan } from '../tree/rel.js';
import { outputsOf } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';

/** A select-project-join in flat form: tables, conditions on them, and each visible column in their terms. */
export interface Product {
  readonly scans: readonly Scan[];
  readonly conditions: readonly Expr[];
  readonly values: ReadonlyMap<ColumnId, Expr>;
}

export const EMPTY_PRODUCT: Product = { scans: [], conditions: [], values: new Map() };

export function productOfScan(scan: Scan): Product {
  return { scans: [scan], conditions: [], values: new Map(scan.columns.map(({ id }) => [id, { kind: 'column', id }])) };
}

export function multiply<A extends Product, B extends Product>(as: readonly A[], bs: readonly B[]): (A & B)[] {
  return as.flatMap((a) =>
    bs.map((b) => ({
      ...a,
      ...b,
      scans: [...a.scans, ...b.scans],
      conditions: [...a.conditions, ...b.conditions],
      values: new Map([...a.values, ...b.values]),
    })),
  );
}

/** The expression on one table's columns where the conditions allow it, so that it needs no join. */
export function preferScan(expr: Expr, scan: Scan | undefined, product: Product, types: Types): Expr {
  return (scan && restate(expr, outputsOf(scan), equalitiesIn(product.conditions, types), types)) ?? expr;
}

export function subsetsOf<T>(items: readonly T[]): T[][] {
  return items.reduce<T[][]>((subsets, item) => [...subsets, ...subsets.map((subset) => [...subset, item])], [[]]);
}
