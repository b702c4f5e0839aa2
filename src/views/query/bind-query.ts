import type { Catalog, Reading, Schema, StoredView } from '../../engines/engine.js';
import { determinedBy } from '../algebra/properties/keys.js';
import type { LostDays } from '../algebra/rewrite/restate.js';
import { column, type ColumnId } from '../algebra/tree/expr.js';
import { project, type Rel, type Scan, type Select } from '../algebra/tree/rel.js';
import { inputsOf, scansOf, transform } from '../algebra/tree/traverse.js';
import type { TableSchema } from '../algebra/tree/types.js';
import { unitOf } from '../algebra/view/definition.js';
import { shownColumns, shownRows } from '../algebra/view/shown-rows.js';
import { refuseUndeterminedColumns } from '../compile/check-tree.js';
import { nameOf } from '../find.js';
import { readQuery, type BoundStatement } from '../sql/read.js';
import { Unsupported } from '../sql/syntax.js';
import { cheapestFit } from './on-tables.js';

export interface BoundQuery extends BoundStatement {
  readonly view: StoredView;
  /** Each place where the query reads an svc view. The first is of `view`. */
  readonly readings: readonly { readonly scan: Scan; readonly view: StoredView }[];
  /** Set if it names only base tables, and was rewritten to read the view. */
  readonly rewriting?: { readonly asWritten: BoundStatement; readonly lostDays: readonly LostDays[] };
}

function asTable({ definition }: StoredView): TableSchema {
  const declared = shownColumns(definition);
  const key = (definition.finish ? undefined : definition.key)?.map(
    (id) => declared.find((stored) => stored.id === id)?.name,
  );
  const unique = key?.every((name) => name !== undefined) ? key : undefined;
  return {
    name: definition.name,
    columns: declared.map(({ name, type }) => ({ name, type, nullable: !unique?.includes(name) })),
    indexes: unique ? [{ columns: unique, unique: true }] : [],
    approximateRows: 0,
  };
}

/** Describes each table once, and each svc view as a table. */
export function schemaWith(schema: Schema, views: readonly StoredView[]): Schema {
  const described = new Map<string, ReturnType<Schema['describe']>>();
  return {
    ...schema,
    async describe(table) {
      const view = viewAt(schema, views, table.name, table.database);
      if (view) return { kind: 'table', schema: asTable(view) };
      const key = JSON.stringify([table.database, table.name]);
      if (!described.has(key)) described.set(key, schema.describe(table));
      return described.get(key);
    },
  };
}

const viewAt = (
  schema: Schema,
  views: readonly StoredView[],
  name: string,
  database = schema.database,
): StoredView | undefined => (database === schema.database ? views.find((view) => nameOf(view) === name) : undefined);

/** A query that names no view may use any of `candidates`, and with those given, only the columns that it shows. */
export async function bindQuery(
  engine: Catalog & Reading,
  views: readonly StoredView[],
  sql: string,
  candidates?: readonly StoredView[],
): Promise<BoundQuery> {
  const schema = schemaWith(engine.schema, views);
  const readingsOf = ({ rel }: BoundStatement): BoundQuery['readings'] =>
    scansOf(rel).flatMap((scan) => {
      const view = viewAt(schema, views, scan.table, scan.database);
      return view ? [{ scan, view }] : [];
    });
  const bound = await readQuery(sql, schema).catch(async (error: unknown) => {
    const onTables =
      error instanceof Unsupported ? await readQuery(sql, schema, true).catch(() => undefined) : undefined;
    if (onTables && readingsOf(onTables).length === 0) return onTables;
    throw error;
  });
  refuseUndeterminedColumns(bound.rel, bound.types, bound.labels);
  const readings = readingsOf(bound);
  if (readings[0]) return { ...bound, view: readings[0].view, readings };

  const { view: stored, fit } = await cheapestFit(engine, schema, candidates ?? views, bound, candidates !== undefined);
  const { rel, types, labels, limit, definition, scans, lostDays } = fit;
  const view = { ...stored, definition };
  return {
    ...bound,
    rel,
    types,
    labels,
    limit,
    view,
    readings: scans.map((scan) => ({ scan, view })),
    rewriting: { asWritten: bound, lostDays },
  };
}

/** The rows for one place where a query reads a view, under that view's own column ids and with no LIMIT yet. */
export type Source = (view: StoredView, scan: Scan) => Rel;

/** The tree with each view read from its source. */
export function reading(query: BoundQuery, rel: Rel, source: Source): Rel {
  return transform(rel, (node) => {
    const view = node.kind === 'scan' ? query.readings.find(({ scan }) => scan.id === node.id)?.view : undefined;
    if (!view || node.kind !== 'scan') return node;
    const { columns } = view.definition.finish ?? view.definition;
    return project(
      shownRows(view.definition, source(view, node)),
      node.columns.map(({ id }, i) => ({ id, expr: column(columns[i]?.id ?? id) })),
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
  if (definition.rowHash || definition.finish) return false;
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
