// The server sorts a TIMESTAMP column by its instant. A copy of it can pass through the local time, in which an hour
// repeats when daylight saving ends, so a plan sorts by the instant outright:
//   ORDER BY at DESC LIMIT 10  ->  ORDER BY UNIX_TIMESTAMP(at) DESC LIMIT 10
import { call, column, type Expr } from '../tree/expr.js';
import { type Computed, type FirstRows, type Ordering, project, type Rel } from '../tree/rel.js';
import { outputsOf, scansOf, transform } from '../tree/traverse.js';
import type { ColumnType } from '../tree/types.js';

/** Adds the type of each new column to `types`. */
export function orderByInstants(
  tree: Rel,
  top: FirstRows | undefined,
  types: Record<string, ColumnType>,
): { tree: Rel; top?: FirstRows } {
  const base = scansOf(tree).flatMap(outputsOf);
  const isInstant = (expr: Expr): boolean =>
    expr.kind === 'column' && base.includes(expr.id) && types[expr.id]?.family === 'timestamp';
  const instants: Computed[] = [];
  const stored = (key: Ordering): Ordering => {
    if (key.expr.kind !== 'column' || !isInstant(key.expr)) return key;
    const id = `${key.expr.id}.instant`;
    types[id] = { sql: 'decimal(18,6)', family: 'exact', scale: 6 };
    instants.push({ id, expr: call('UNIX_TIMESTAMP', key.expr) });
    return { ...key, expr: column(id) };
  };
  const order = top?.order.map(stored) ?? [];
  // A RANGE measures its distances in the key's own type.
  const windows = transform(tree, (node) =>
    node.kind === 'window' && !/\d/.test(node.frame?.unit === 'RANGE' ? node.frame.from + node.frame.to : '')
      ? {
          ...node,
          order: node.order.map((key) =>
            isInstant(key.expr) ? { ...key, expr: call('UNIX_TIMESTAMP', key.expr) } : key,
          ),
        }
      : node,
  );
  return { tree: project(windows, instants), top: top && { ...top, order } };
}
