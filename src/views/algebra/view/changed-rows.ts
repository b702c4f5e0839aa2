// The sample of changed rows as a relation with the view's own columns: the keys of a group, and what the row adds to it.
import { required, zip } from '../../../required.js';
import { type Additivity, additivityOf } from '../properties/additive.js';
import { asStored, column, type ColumnId, type Expr, isCase, isNull, mapArgs, number } from '../tree/expr.js';
import { project, type Rel } from '../tree/rel.js';
import { columnsIn, substitute } from '../tree/traverse.js';
import { type Grouping, HASH, stateOf, type ViewDefinition } from './definition.js';
import { FRESH_WEIGHT, ROW_COUNT, STALE_WEIGHT, UNIT_HASH, type ViewRef } from './stored-rows.js';

/** A stored SUM is NULL where its count is 0, but a change to it is not. Marks the sums that can be NULL in `known`. */
function withoutNullSums(expr: Expr, grouping: Grouping, known: Map<ColumnId, Additivity>): Expr {
  const [guard, sum, otherwise] = isCase(expr) ? expr.args : [];
  const sums = grouping.totals.filter((total) => total.expr.kind === 'coerce').map(({ name }) => name);
  if (!guard || sum?.kind !== 'column' || !sums.includes(sum.id) || !otherwise || !isNull(otherwise))
    return mapArgs(expr, (arg) => withoutNullSums(arg, grouping, known));
  if (columnsIn(guard)[0] !== grouping.totals[0]?.name) known.set(sum.id, 'additive or NULL');
  return sum;
}

/** Each stored column in terms of the grouping's state, as far as it follows from one changed row. */
export function columnsOfChange({ columns, grouping }: ViewDefinition): { value: Expr; kind: Additivity }[] {
  const state = required(grouping, 'grouping');
  const known = new Map<ColumnId, Additivity>(state.totals.map(({ name }) => [name, 'additive']));
  return columns.map(({ name }) => {
    const value = withoutNullSums(state.derived.find((own) => own.name === name)?.expr ?? column(name), state, known);
    return { value, kind: additivityOf(value, known) };
  });
}

/** A column that is neither fixed nor additive means nothing here. */
export function changedRows({ id, definition }: ViewRef): Rel {
  const state = stateOf(required(definition.grouping, 'grouping')).map(({ name }) => ({ id: `change.${name}`, name }));
  const stored = new Map(state.map((own) => [own.name, column(own.id)]));
  const values = zip(definition.columns, columnsOfChange(definition)).map(([own, { value, kind }]) => ({
    id: own.id,
    expr: kind === 'fixed' ? asStored(substitute(value, stored), own.type) : substitute(value, stored),
  }));
  return project({ kind: 'stored', view: id, part: 'changes', columns: [...state, { id: UNIT_HASH, name: HASH }] }, [
    ...values,
    { id: ROW_COUNT, expr: column(`change.${definition.grouping?.totals[0]?.name}`) },
    { id: STALE_WEIGHT, expr: number(0) },
    { id: FRESH_WEIGHT, expr: number(1) },
  ]);
}
