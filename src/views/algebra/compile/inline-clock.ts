// A bound that is named once is written out where it is used, so that it shows as a rolling window:
//   WITH p AS (SELECT NOW() - INTERVAL 7 DAY AS since) … FROM sale, p WHERE at > since
//     ->  … FROM sale WHERE at > NOW() - INTERVAL 7 DAY
import { hasClock } from '../properties/clock.js';
import { type ColumnId, conjunctsOf, type Expr, hasHiddenDigits, mapArgs } from '../tree/expr.js';
import { filter, project, type Rel } from '../tree/rel.js';
import { columnsIn, columnsReadBy, mapExprs, nodesOf, outputsOf, substitute, transform } from '../tree/traverse.js';

/** The columns of a SELECT without FROM. */
function constantsOf(rel: Rel): Map<ColumnId, Expr> | undefined {
  if (rel.kind === 'single') return new Map();
  const known = rel.kind === 'project' ? constantsOf(rel.input) : undefined;
  if (known && rel.kind === 'project') for (const { id, expr } of rel.columns) known.set(id, substitute(expr, known));
  return known;
}

const isBound = (expr: Expr): boolean => hasClock(expr) && columnsIn(expr).length === 0 && !hasHiddenDigits(expr);

function withoutSubqueries(expr: Expr): Expr {
  const [id, more] = expr.kind === 'subquery' && expr.test === 'scalar' ? expr.columns : [];
  const value = id && !more && expr.kind === 'subquery' ? constantsOf(expr.rel)?.get(id) : undefined;
  return value && isBound(value) ? value : mapArgs(expr, withoutSubqueries);
}

/** `kept` are the columns that are read above the tree. */
export function withInlinedClock(written: Rel, kept: readonly ColumnId[]): Rel {
  const tree = transform(written, (node) => mapExprs(node, withoutSubqueries));
  const nodes = nodesOf(tree);
  const padded = nodes.flatMap((node) => (node.kind === 'join' && node.type === 'left' ? outputsOf(node.right) : []));
  const bounds = new Map(
    nodes
      .flatMap((node) => [...(constantsOf(node) ?? [])])
      .filter(([id, value]) => isBound(value) && !padded.includes(id)),
  );
  if (bounds.size === 0) return tree;
  const inlined = transform(tree, (node) => mapExprs(node, (expr) => substitute(expr, bounds)));
  const read = new Set([...kept, ...columnsReadBy(inlined)]);
  return transform(inlined, (node) => {
    if (node.kind === 'project' && constantsOf(node))
      return project(
        node.input,
        node.columns.filter(({ id }) => read.has(id)),
      );
    if (node.kind !== 'join' || node.type === 'left') return node;
    const other = node.left.kind === 'single' ? node.right : node.right.kind === 'single' ? node.left : undefined;
    return other ? filter(other, ...conjunctsOf(node.on)) : node;
  });
}
