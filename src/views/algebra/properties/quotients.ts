// A server rounds each quotient that it sums in a temporary table, and none that it sums along an index. So the
// last digits of such a sum depend on its plan:
//   SUM(secs / 3600), over 4,096 rows of 1  ->  1.2288 or 1.1378
import { zip } from '../../../required.js';
import { type ColumnId, type Expr, partsOf, subqueriesOf } from '../tree/expr.js';
import type { Computed, Rel } from '../tree/rel.js';
import { columnsIn, computedBy, exprsOf, nodesOf, outputsOf } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';

function dividesBelow(rel: Rel): boolean {
  return nodesOf(rel).some((node) => node.kind === 'project' && node.columns.some(({ expr }) => divides(expr)));
}

/** Unlike `hasHiddenDigits`, it looks through the conversions by which svc fixes the rounding. */
const divides = (expr: Expr): boolean => partsOf(expr).some((part) => part.kind === 'call' && part.name === '/');

/** The SUMs and AVGs of quotients. */
export function quotientSums(tree: Rel, types: Types): Computed[] {
  return nodesOf(tree).flatMap((node) =>
    node.kind === 'aggregate'
      ? node.aggregates.filter(
          ({ id, expr }) =>
            expr.kind === 'aggregate' &&
            ['SUM', 'AVG'].includes(expr.name) &&
            types[id]?.family !== 'float' &&
            (divides(expr) || dividesBelow(node.input)),
        )
      : [],
  );
}

/** The results for which svc chose an order, where the server is free to take any. */
function settledBy(node: Rel): ColumnId[] {
  if (node.kind === 'materialize') return node.first?.settled ? outputsOf(node) : [];
  return computedBy(node)
    .filter(({ expr }) => (node.kind === 'window' ? node.settled : expr.kind === 'aggregate' && expr.settled))
    .map(({ id }) => id);
}

/** The columns that follow from such a sum or order. Undefined where one also decides which rows there are. */
export function planDependentColumns(tree: Rel, types: Types): Set<ColumnId> | undefined {
  const planDependent = new Set(quotientSums(tree, types).map(({ id }) => id));
  const reads = (expr: Expr): boolean =>
    [...columnsIn(expr), ...subqueriesOf(expr).flatMap(({ columns }) => columns)].some((id) => planDependent.has(id));
  for (const node of nodesOf(tree).toReversed()) {
    const deciding =
      node.kind === 'aggregate' ? node.keys.map(({ expr }) => expr) : node.kind === 'project' ? [] : exprsOf(node);
    if (deciding.some(reads)) return undefined;
    for (const { id, expr } of computedBy(node)) if (reads(expr)) planDependent.add(id);
    for (const id of settledBy(node)) planDependent.add(id);
    if (node.kind !== 'union') continue;
    for (const branch of node.branches)
      for (const [id, own] of zip(node.columns, branch.columns)) if (planDependent.has(own)) planDependent.add(id);
  }
  return planDependent;
}
