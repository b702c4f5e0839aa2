import { sumIdOf } from '../algebra/compile/grouping.js';
import { aggregateCall, column, type ColumnId } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { computedBy, nodesOf, outerColumnsOf } from '../algebra/tree/traverse.js';
import type { ColumnType } from '../algebra/tree/types.js';
import type { Schema } from '../../engines/engine.js';
import { zip } from '../../required.js';

function withRunningSums(node: Rel): Rel {
  if (node.kind !== 'aggregate') return node;
  const sums = node.aggregates.flatMap(({ id, expr }) =>
    expr.kind === 'aggregate' && ['SUM', 'AVG'].includes(expr.name)
      ? [{ id: sumIdOf(id), expr: aggregateCall('SUM', ...expr.args) }]
      : [],
  );
  return { ...node, aggregates: [...node.aggregates, ...sums] };
}

/** Asks the server for the type of every computed column. Those of a correlated subquery cannot be asked for alone. */
export async function inferTypes(
  schema: Pick<Schema, 'typesOf'>,
  tree: Rel,
  types: Record<ColumnId, ColumnType>,
): Promise<void> {
  for (const node of nodesOf(tree).toReversed().map(withRunningSums)) {
    for (const { id, expr } of computedBy(node)) {
      const same = expr.kind === 'column' ? types[expr.id] : undefined;
      if (same) types[id] = same;
    }
    const unknown = (node.kind === 'union' ? node.columns : computedBy(node).map(({ id }) => id)).filter(
      (id) => !types[id],
    );
    if (unknown.length === 0 || outerColumnsOf(node).length > 0) continue;
    const found = await schema.typesOf({ rel: node, columns: unknown.map(column) });
    for (const [id, type] of zip(unknown, found)) types[id] = type;
  }
}
