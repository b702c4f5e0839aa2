import { conjunctsOf, type ColumnId, type Expr } from '../tree/expr.js';
import type { Aggregate, Rel } from '../tree/rel.js';
import { substitute } from '../tree/traverse.js';

/** A tree that ends in GROUP BY, with what follows it (HAVING, the select list) in terms of the aggregate's columns. */
export interface SplitAggregate {
  readonly aggregate: Aggregate;
  readonly having: readonly Expr[];
  readonly values: ReadonlyMap<ColumnId, Expr>;
}

export function splitAggregate(rel: Rel): SplitAggregate | undefined {
  if (rel.kind === 'aggregate') return { aggregate: rel, having: [], values: new Map() };
  if (rel.kind !== 'filter' && rel.kind !== 'project') return undefined;
  const below = splitAggregate(rel.input);
  if (!below) return undefined;
  if (rel.kind === 'filter') {
    return { ...below, having: [...below.having, ...conjunctsOf(substitute(rel.condition, below.values))] };
  }
  const added = rel.columns.map(({ id, expr }) => [id, substitute(expr, below.values)] as const);
  return { ...below, values: new Map([...below.values, ...added]) };
}
