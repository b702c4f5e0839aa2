// Puts a view in the place of each part of a query that it can stand for:
//   SELECT … FROM (SELECT DATE(at) AS d, SUM(x) AS s FROM sale GROUP BY 1) t  ->  SELECT … FROM (SELECT d, SUM(s) FROM daily GROUP BY d) t
import { type Block, blockOf, valueIn } from '../properties/block.js';
import { column, type ColumnId, conjunctsOf, type Expr, sameExpr, subqueriesOf } from '../tree/expr.js';
import { type Computed, project, type Rel, type Scan } from '../tree/rel.js';
import { columnsIn, exprsOf, mapChildren, outerColumnsOf, outputsOf, substitute } from '../tree/traverse.js';
import type { ViewDefinition } from '../view/definition.js';
import { matchesOf, type QueryColumns } from './match.js';
import { attempt, isNearer, Misfit } from './misfit.js';
import { type LostDays, Restater } from './restate.js';
import { regrouped, rollUp } from './roll-up.js';

export interface Rewritten extends QueryColumns {
  readonly rel: Rel;
  /** Each stands for the view, and has its stored columns in their order. */
  readonly scans: readonly Scan[];
  readonly lostDays: readonly LostDays[];
}

/** A view without GROUP BY has the rows themselves. `wanted` are the columns that are read above the node. */
function fromRows(node: Rel, block: Block, wanted: readonly ColumnId[], view: Restater): Rel {
  const { rel } = view.rows();
  const restated = ({ id, expr }: Computed): Computed => ({ id, expr: view.restate(substitute(expr, block.values)) });
  if (node.kind === 'aggregate') return regrouped(rel, node.keys.map(restated), node.aggregates.map(restated));
  const columns = [...new Set(wanted)]
    .filter((id) => outputsOf(node).includes(id))
    .map((id) => restated({ id, expr: valueIn(block, id) }));
  return project(
    rel,
    columns.filter(({ id, expr }) => !sameExpr(expr, column(id))),
  );
}

/** `read` are the columns that the query selects or sorts by. Gives the nearest miss if the view fits nowhere. */
export function rewrite(
  tree: Rel,
  read: readonly ColumnId[],
  known: QueryColumns,
  definition: ViewDefinition,
): Rewritten | Misfit {
  const used: Restater[] = [];
  let nearest: Misfit | undefined;
  const noting = <T>(rule: () => T): T | undefined => {
    const outcome = attempt(rule);
    if (!(outcome instanceof Misfit)) return outcome;
    if (isNearer(outcome, nearest)) nearest = outcome;
    return undefined;
  };

  function replaced(node: Rel, wanted: readonly ColumnId[], having: readonly Expr[]): Rel | undefined {
    const block = blockOf(node.kind === 'aggregate' ? node.input : node);
    if (!block.inputs.some(({ rel }) => rel.kind === 'scan')) return undefined;
    for (const match of noting(() => matchesOf(definition, block, known)) ?? []) {
      const rel = noting(() => {
        const view = new Restater(match());
        if (view.match.groups && node.kind !== 'aggregate')
          throw new Misfit('rows', 'has groups, and the query needs single rows');
        const own =
          view.match.groups && node.kind === 'aggregate'
            ? rollUp(node, block, having, view)
            : fromRows(node, block, wanted, view);
        used.push(view);
        return own;
      });
      if (rel) return rel;
    }
    return undefined;
  }

  function visit(node: Rel, wanted: readonly ColumnId[], having: readonly Expr[] = []): Rel {
    // A correlated subquery runs once for each row, where it needs the indexes of the tables.
    if (outerColumnsOf(node).length > 0) return node;
    const exprs = exprsOf(node);
    const below = [
      ...(node.kind === 'aggregate' ? [] : wanted),
      ...exprs.flatMap(columnsIn),
      ...exprs.flatMap(subqueriesOf).flatMap(({ columns }) => columns),
      ...(node.kind === 'union' ? node.branches.flatMap(({ columns }) => columns) : []),
    ];
    const tests = (child: Rel): Expr[] =>
      node.kind === 'filter' && child === node.input ? conjunctsOf(node.condition) : [];
    return replaced(node, wanted, having) ?? mapChildren(node, (child) => visit(child, below, tests(child)));
  }

  const rel = visit(tree, read);
  if (used.length === 0) return nearest ?? new Misfit('tables', 'reads tables, and the query does not');
  const matches = used.map(({ match }) => match);
  return {
    rel,
    scans: matches.map(({ scan }) => scan),
    lostDays: used.flatMap(({ lostDays }) => [...lostDays.values()]),
    types: Object.fromEntries(matches.flatMap(({ types }) => Object.entries(types))),
    labels: Object.fromEntries(matches.flatMap(({ labels }) => Object.entries(labels))),
  };
}
