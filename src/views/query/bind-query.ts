import { column, type ColumnId } from '../algebra/tree/expr.js';
import { determinedBy } from '../algebra/properties/keys.js';
import { project, type Rel, type Scan, type Select } from '../algebra/tree/rel.js';
import { inputsOf, scansOf, transform } from '../algebra/tree/traverse.js';
import type { TableSchema } from '../algebra/tree/types.js';
import { declaredColumns, unitOf } from '../algebra/view/definition.js';
import { shownRows } from '../algebra/view/shown-rows.js';
import type { Schema, StoredView } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { readQuery, type BoundStatement } from '../sql/read.js';
import { Unsupported } from '../sql/syntax.js';
import { refuseUndeterminedColumns } from '../compile/check-tree.js';
import { nameOf } from '../find.js';

export interface BoundQuery extends BoundStatement {
  readonly view: StoredView;
  /** Each place where the query reads an svc view. The first is of `view`. */
  readonly readings: readonly { readonly scan: Scan; readonly view: StoredView }[];
}

function asTable({ definition }: StoredView): TableSchema {
  const declared = declaredColumns(definition);
  const key = definition.key?.map((id) => declared.find((stored) => stored.id === id)?.name);
  const unique = key?.every((name) => name !== undefined) ? key : undefined;
  return {
    name: definition.name,
    columns: declared.map(({ name, type }) => ({ name, type, nullable: !unique?.includes(name) })),
    indexes: unique ? [{ columns: unique, unique: true }] : [],
    approximateRows: 0,
  };
}

export async function bindQuery(schema: Schema, views: readonly StoredView[], sql: string): Promise<BoundQuery> {
  const viewAt = (name: string, database = schema.database): StoredView | undefined =>
    database === schema.database ? views.find((view) => nameOf(view) === name) : undefined;
  const bound = await readQuery(sql, {
    ...schema,
    async describe(table) {
      const view = viewAt(table.name, table.database);
      return view ? { kind: 'table', schema: asTable(view) } : schema.describe(table);
    },
  });
  const readings = scansOf(bound.rel).flatMap((scan) => {
    const view = viewAt(scan.table, scan.database);
    return view ? [{ scan, view }] : [];
  });
  if (!readings[0]) {
    const fix =
      views.length > 0
        ? `Query ${views.map(nameOf).join(' or ')}, or run it as it is with \`svc sql\`.`
        : 'Run `svc init` first.';
    throw new UsageError('The query reads no svc view.', fix);
  }
  refuseUndeterminedColumns(bound.rel, bound.types, bound.labels);
  return { ...bound, view: readings[0].view, readings };
}

/** The rows for one place where a query reads a view, under that view's own column ids and with no LIMIT yet. */
export type Source = (view: StoredView, scan: Scan) => Rel;

/** The tree with each view read from its source. */
export function reading(query: BoundQuery, rel: Rel, source: Source): Rel {
  return transform(rel, (node) => {
    const view = node.kind === 'scan' ? query.readings.find(({ scan }) => scan.id === node.id)?.view : undefined;
    if (!view || node.kind !== 'scan') return node;
    return project(
      shownRows(view.definition, source(view, node)),
      node.columns.map(({ id }, i) => ({ id, expr: column(view.definition.columns[i]?.id ?? id) })),
    );
  });
}

/** What keeps each of the view's rows from adding to the result on its own. */
export function nonlinearUse(query: BoundQuery, rel: Rel): string | undefined {
  if (query.readings.length > 1) return 'more than one reading of an svc view';
  const target = query.readings[0]?.scan.id;
  const holdsView = (node: Rel): boolean =>
    node.kind === 'scan' ? node.id === target : inputsOf(node).some(holdsView);
  if (!holdsView(rel)) return 'the view inside a subquery';
  for (let node: Rel | undefined = rel; node; node = inputsOf(node).find(holdsView)) {
    if (node.kind === 'union') return 'the view inside a UNION or FULL JOIN';
    if (!['scan', 'filter', 'project', 'join'].includes(node.kind))
      return 'an aggregate or DISTINCT of the view inside another query';
    if (node.kind === 'join' && node.type === 'left' && holdsView(node.right))
      return 'the view on the optional side of an outer join';
  }
  return undefined;
}

/** Otherwise a sample of the view's rows says nothing about the result. */
export function assertLinearInView(query: BoundQuery, rel: Rel, sampled = true): void {
  if (sampled && query.view.definition.top)
    throw new Unsupported(
      'a view that ends in LIMIT',
      'A sample cannot tell which rows are first. Use --method exact.',
    );
  const construct = nonlinearUse(query, rel);
  if (construct) throw new Unsupported(construct);
}

/** Whether rows that agree on these columns all belong to one sampling unit. */
export function fixesUnit(query: BoundQuery, rel: Rel, ids: readonly ColumnId[]): boolean {
  const { definition } = query.view;
  if (definition.rowHash) return false;
  const known = determinedBy(rel, ids, query.types);
  const fixed = (query.readings[0]?.scan.columns ?? []).flatMap(({ id }, i) =>
    known.has(id) ? (definition.columns[i]?.id ?? []) : [],
  );
  const inView = determinedBy(definition.tree, fixed, definition.types);
  return unitOf(definition).every((id) => inView.has(id));
}

export const rowsSelect = (query: BoundQuery, source: Source): Select => ({
  rel: reading(query, query.rel, source),
  columns: query.outputs.map(({ id }) => column(id)),
  order: query.order,
  limit: query.limit,
});
