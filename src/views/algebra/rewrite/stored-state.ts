// A view stores more than it shows, and a rewritten query may read all of it:
//   SELECT day, AVG(x) … ORDER BY 2 LIMIT 10  ->  every day, with its COUNT(*), COUNT(x) and SUM(x) as columns too
import { aggregateCall, type ColumnId, type Expr, isCase } from '../tree/expr.js';
import type { Computed, Rel } from '../tree/rel.js';
import { mapInputs } from '../tree/traverse.js';
import { stateOf, type ViewDefinition } from '../view/definition.js';

/** A hidden sum is 0, and not NULL, where it has no values. */
export const isHiddenTotal = (id: ColumnId): boolean => id.startsWith('state._svc_total');

/** The inverse of what `compile/grouping.ts` makes of an aggregate. */
function aggregateOf(perRow: Expr): Expr {
  if (perRow.kind === 'coerce') return aggregateCall('SUM', ...perRow.args);
  const [isNull] = isCase(perRow) ? perRow.args : [];
  return aggregateCall('COUNT', ...(isNull?.kind === 'call' ? isNull.args : []));
}

export function withStateShown(stored: ViewDefinition): ViewDefinition {
  const definition = { ...stored, top: undefined, finish: undefined };
  const { grouping, columns } = definition;
  if (!grouping) return definition;
  const hidden = stateOf(grouping)
    .filter(({ name }) => !columns.some((own) => own.name === name))
    .map(({ name, type }) => ({ id: `state.${name}`, name, type }));
  const computed = (
    state: readonly (Pick<Computed, 'expr'> & { name: string })[],
    valueOf = (expr: Expr): Expr => expr,
  ): Computed[] =>
    hidden.flatMap(({ id, name }) =>
      state.filter((own) => own.name === name).map(({ expr }) => ({ id, expr: valueOf(expr) })),
    );
  const widened = (rel: Rel): Rel => {
    if (rel.kind !== 'aggregate') return mapInputs(rel, widened);
    return {
      ...rel,
      keys: [...rel.keys, ...computed(grouping.keys).map((key) => ({ ...key, loose: true }))],
      aggregates: [...rel.aggregates, ...computed(grouping.totals, aggregateOf), ...computed(grouping.extremes ?? [])],
    };
  };
  return {
    ...definition,
    tree: widened(definition.tree),
    columns: [...columns, ...hidden],
    types: { ...definition.types, ...Object.fromEntries(hidden.map(({ id, type }) => [id, type])) },
  };
}
