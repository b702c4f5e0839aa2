// A window function reads only its own partition, so whatever keeps or drops whole partitions can go below it:
//   σ[g = 1](ROW_NUMBER() OVER (PARTITION BY g))  ->  ROW_NUMBER() OVER (PARTITION BY g), of σ[g = 1]
import type { ColumnId, Expr } from '../tree/expr.js';
import type { Rel, Window } from '../tree/rel.js';
import { columnsIn, nodesOf, outputsOf } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';
import { equalitiesOf, type Equality, restate } from './equalities.js';
import { picksOf } from './picks.js';

/** These give rows that tie the same value. */
export const RANKS = new Set(['RANK', 'DENSE_RANK', 'PERCENT_RANK', 'CUME_DIST']);
/** These go by a row's place in the partition, whatever the frame. */
export const POSITIONS = new Set(['ROW_NUMBER', 'NTILE', 'LAG', 'LEAD']);
/** These pick one row of the frame. */
export const PICKS = new Set(['FIRST_VALUE', 'LAST_VALUE', 'NTH_VALUE']);

export const windowsOf = (tree: Rel): Window[] => nodesOf(tree).filter((node) => node.kind === 'window');

/** Whether the function's value depends on how the rows that tie are ordered. */
export function seesTies(expr: Expr, frame: Window['frame']): boolean {
  return expr.kind === 'call' ? !RANKS.has(expr.name) : frame?.unit === 'ROWS';
}

/** The same value in terms of the partition's columns, if all the rows of a partition share it. */
export function overPartition(
  expr: Expr,
  window: Window,
  types: Types,
  known: readonly Equality[] = [],
): Expr | undefined {
  // One partition can hold 'a' and 'A', which HEX() tells apart.
  const tellsApart = (id: ColumnId): boolean =>
    types[id]?.unhashable === true || (expr.kind !== 'column' && types[id]?.family === 'text');
  if (columnsIn(expr).some(tellsApart)) return undefined;
  return restate(expr, window.partition, [...known, ...equalitiesOf(window.input, types)], types);
}

/** What rows can be sampled and recomputed by: the columns that identify them, and those that partition a window or a pick. */
export function withWindowPartitions(tree: Rel, identifying: readonly ColumnId[]): ColumnId[] {
  const partitioning = [
    ...windowsOf(tree).flatMap(({ partition }) => partition),
    ...picksOf(tree).flatMap(({ by }) => by),
  ];
  const visible = outputsOf(tree);
  return [...new Set([...identifying, ...partitioning.filter((id) => visible.includes(id))])];
}
