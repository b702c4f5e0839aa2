// Carries a query's conditions on a view's key into its change, so that no other key is computed:
//   σ[k = 5](stale ⊕ Δγ[k](R))  ->  σ[k = 5](stale ⊕ Δγ[k](σ[k = 5](R)))
import { equalitiesOf, restate } from '../properties/equalities.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { column, type ColumnId, type Expr, sameExpr } from '../tree/expr.js';
import { filter, type Rel } from '../tree/rel.js';
import { columnsIn, definitionsOf, mapInputs, outputsOf, scansOf, substitute } from '../tree/traverse.js';
import { identifiesRows } from '../tree/types.js';
import { sampledTree, type ViewDefinition } from '../view/definition.js';
import { typed } from './rows.js';

const COMPARISONS = ['=', '<=>', '<>', '<', '<=', '>', '>=', 'IN', 'BETWEEN', 'IS NULL', 'IS NOT NULL'];

/** The columns in which all versions of a stored row are equal. */
function steadyColumns(definition: ViewDefinition): ColumnId[] {
  const { layout, rowKey, grouping, columns, partition = [] } = definition;
  if (definition.plan === 'affected-keys') return [...partition];
  const names =
    layout === 'by-band' ? rowKey.flatMap(({ of }) => of) : (grouping?.keys ?? columns).map(({ name }) => name);
  return columns.filter(({ name }) => names.includes(name)).map(({ id }) => id);
}

/** Whether the condition holds for all versions of a stored row, or for none. */
export function isSteady(definition: ViewDefinition, condition: Expr): boolean {
  const steady = steadyColumns(definition);
  const comparesText = (id: ColumnId): boolean =>
    condition.kind === 'call' &&
    COMPARISONS.includes(condition.name) &&
    condition.args.every((arg) =>
      arg.kind === 'column' ? arg.id === id : arg.kind === 'literal' && arg.type === 'text' && !arg.charset,
    );
  return columnsIn(condition).every((id) => {
    const type = definition.types[id];
    if (!steady.includes(id) || !identifiesRows(type) || type.family === 'float' || type.family === 'bit') return false;
    // Equal text can be spelled in ways that other conditions tell apart.
    return type.family !== 'text' || comparesText(id);
  });
}

/** The view of those rows only that meet the steady conditions. */
export function narrowed(definition: ViewDefinition, conditions: readonly Expr[]): ViewDefinition {
  const { tree, columns, grouping, types } = definition;
  const split = grouping && splitAggregate(sampledTree(definition));
  const base = scansOf(tree).flatMap(outputsOf);
  const keys = definitionsOf(split?.aggregate.keys ?? []);
  const stored = columns.map(({ id, type }): [ColumnId, Expr] => {
    const value = keys.get(id) ?? column(id);
    return [id, value.kind === 'column' && base.includes(value.id) ? value : typed(value, type)];
  });
  const own = conditions.map((condition) => substitute(condition, new Map(stored)));
  // What holds of a column holds of its equals in other tables, whose logs it then narrows too.
  const filtered = (rel: Rel): Rel => {
    const [equalities, visible] = [equalitiesOf(rel, types), outputsOf(rel)];
    const restated = scansOf(rel).flatMap((scan) => {
      const available = outputsOf(scan).filter((id) => visible.includes(id));
      return own.flatMap((condition) => restate(condition, available, equalities, types) ?? []);
    });
    return filter(rel, ...own, ...restated.filter((condition) => !own.some((other) => sameExpr(other, condition))));
  };
  const belowGroups = (rel: Rel): Rel =>
    rel.kind === 'aggregate' ? { ...rel, input: filtered(rel.input) } : mapInputs(rel, belowGroups);
  return { ...definition, tree: grouping ? belowGroups(tree) : filtered(tree) };
}
