// Any view answers its own SELECT, however much is in it:
//   SELECT g, RANK() OVER (…) AS place FROM t ORDER BY place  ->  SELECT g, place FROM view ORDER BY place
import { anyOf } from '../fresh/rows.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { column, type ColumnId, number } from '../tree/expr.js';
import { aggregate, type Limit, type NamedColumn, type Ordering, project, type Rel, type Scan } from '../tree/rel.js';
import { columnsIn, substitute } from '../tree/traverse.js';
import type { ViewDefinition } from '../view/definition.js';
import { shownColumns } from '../view/shown-rows.js';
import type { QueryColumns } from './match.js';
import type { Rewritten } from './rewrite.js';

/** Its ids follow from the order in which it was read, so two that differ only in names are equal. */
export interface Statement extends QueryColumns {
  readonly rel: Rel;
  readonly outputs: readonly NamedColumn[];
  readonly order: readonly Ordering[];
  readonly limit?: Limit;
}

const isSame = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

/** `own` is the view's SQL, read as a query. A LIMIT of the view's has been applied in the result. */
export function fromOwnSelect(query: Statement, own: Statement, definition: ViewDefinition): Rewritten | undefined {
  const ids = query.outputs.map(({ id }) => id);
  const fits =
    isSame([query.rel, ids], [own.rel, own.outputs.map(({ id }) => id)]) &&
    (!own.limit || isSame([query.order, query.limit], [own.order, own.limit])) &&
    query.order.flatMap(({ expr }) => columnsIn(expr)).every((id) => ids.includes(id)) &&
    ids.length === shownColumns(definition).length;
  if (!fits) return undefined;

  const columns = (definition.finish ?? definition).columns.map((stored, i) => ({
    stored,
    id: `own${i}`,
    output: ids.indexOf(ids[i] ?? '') === i ? ids[i] : undefined,
  }));
  const scan: Scan = {
    kind: 'scan',
    id: 'own',
    table: definition.name,
    keys: [],
    columns: columns.map(({ id }) => ({ id, name: id, nullable: true })),
  };
  const shown = columns.flatMap(({ output, ...rest }) => (output === undefined ? [] : { output, ...rest }));
  const types = {
    ...query.types,
    ...Object.fromEntries(
      columns.flatMap(({ id, output = id, stored }) => [id, output].map((key) => [key, stored.type])),
    ),
  };
  const result = (rel: Rel): Rewritten => ({ rel, scans: [scan], lostDays: [], types, labels: query.labels });

  // The answer to a GROUP BY tells its keys from its values, so each of the view's rows becomes a group again.
  const split = splitAggregate(query.rel);
  const hasKeys = definition.finish ? split?.aggregate.keys.every(({ id }) => ids.includes(id)) : definition.key;
  if (!split || !hasKeys)
    return result(
      project(
        scan,
        shown.map(({ output, id }) => ({ id: output, expr: column(id) })),
      ),
    );
  const isValue = (id: ColumnId): boolean =>
    columnsIn(substitute(column(id), split.values)).some((read) =>
      split.aggregate.aggregates.some((total) => total.id === read),
    );
  const key = definition.finish ? [] : columns.filter(({ stored }) => definition.key?.includes(stored.id));
  const keys = [
    ...shown.filter(({ output }) => !isValue(output)).map(({ output, id }) => ({ id: output, expr: column(id) })),
    ...key.map(({ id }) => ({ id, expr: column(id) })),
  ];
  const values = shown
    .filter(({ output }) => isValue(output))
    .map(({ output, id, stored }) => ({ id: output, expr: anyOf(column(id), stored.type) }));
  return result(aggregate(scan, keys.length > 0 ? keys : [{ id: 'own.one', expr: number(1) }], values));
}
