// Where the exact answer reads a view from: its stale rows under the pending changes, or else its base tables.
import type { StoredView } from '../../engines/engine.js';
import {
  allOfSelects,
  freshDifference,
  freshSelects,
  recomputedRows,
  type FreshContext,
} from '../algebra/fresh/fresh-rows.js';
import { isMovable } from '../algebra/properties/repeatable.js';
import type { SplitAggregate } from '../algebra/properties/split-aggregate.js';
import { column, conjunctsOf, type Expr } from '../algebra/tree/expr.js';
import type { Rel, Scan } from '../algebra/tree/rel.js';
import { columnsIn, exprsOf, nodesOf, outputsOf, substitute } from '../algebra/tree/traverse.js';
import { shownColumns, shownRows, showsStoredRows } from '../algebra/view/shown-rows.js';
import type { BoundQuery, Source } from './bind-query.js';
import { fromTotals } from './exact-totals.js';
import { isFragileType, keepsMeaning } from './lost-types.js';

/** Whether each row of the relation that has the scan's columns has them from one of the scan's rows. */
function passesOn(rel: Rel, scan: Scan): boolean {
  if (rel.kind === 'filter' || rel.kind === 'project') return passesOn(rel.input, scan);
  if (rel.kind === 'join') return passesOn(rel.left, scan) || (rel.type !== 'left' && passesOn(rel.right, scan));
  return rel.kind === 'scan' && rel.id === scan.id;
}

/** What the query asks of each row that it reads through the scan, in the view's own column ids. */
function conditionsOn(query: BoundQuery, { definition }: StoredView, scan: Scan): Expr[] {
  const own = outputsOf(scan);
  const stored = new Map(own.map((id, i) => [id, column(definition.columns[i]?.id ?? id)]));
  return nodesOf(query.rel)
    .filter((node) =>
      node.kind === 'join' && node.type === 'left'
        ? passesOn(node.right, scan)
        : (node.kind === 'filter' || node.kind === 'join') && passesOn(node, scan),
    )
    .flatMap(exprsOf)
    .flatMap(conjunctsOf)
    .filter((condition) => isMovable(condition) && columnsIn(condition).length > 0)
    .filter((condition) => columnsIn(condition).every((id) => own.includes(id)))
    .map((condition) => substitute(condition, stored));
}

/** The views whose logs tell their whole change, by id. */
export type Contexts = ReadonlyMap<number, FreshContext>;

function exactRows({ id, definition }: StoredView, contexts: Contexts, conditions: readonly Expr[] = []): Rel {
  const context = contexts.get(id);
  const selects = context && freshSelects(context, conditions);
  return selects ? allOfSelects(definition, selects) : recomputedRows(definition);
}

/** For a query of which nothing is known. */
export function wholeExactRows(view: StoredView, contexts: Contexts): Rel {
  const isFragile = shownColumns(view.definition).some(({ type }) => isFragileType(type));
  return shownRows(view.definition, isFragile ? recomputedRows(view.definition) : exactRows(view, contexts));
}

export function exactSource(query: BoundQuery, contexts: Contexts): Source {
  return (view, scan) => {
    const { definition } = view;
    if (!keepsMeaning(query, scan)) return recomputedRows(definition);
    // A leaderboard's LIMIT, or a finish, comes before the query's conditions.
    return exactRows(view, contexts, showsStoredRows(definition) ? conditionsOn(query, view, scan) : []);
  };
}

/** An engine that reads tables whole gains nothing by it. */
export function exactTotals(query: BoundQuery, split: SplitAggregate, contexts: Contexts): Rel | undefined {
  const context = contexts.get(query.view.id);
  const scan = query.readings[0]?.scan;
  if (!context || !scan || context.scansWhole || query.view.definition.finish || !keepsMeaning(query, scan))
    return undefined;
  const difference = freshDifference(context, conditionsOn(query, query.view, scan));
  return difference && fromTotals(query, split, difference === 'none' ? undefined : difference);
}
