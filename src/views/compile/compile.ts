import type { OutlierConfig } from '../../config/types.js';
import type { Catalog, Executor } from '../../engines/engine.js';
import { SvcError, UsageError } from '../../errors.js';
import { zip } from '../../required.js';
import { didYouMean } from '../../suggest.js';
import { alignTypes } from '../algebra/compile/align-types.js';
import { assembleDefinition, type DefinitionInput } from '../algebra/compile/assemble.js';
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import { withInlinedClock } from '../algebra/compile/inline-clock.js';
import { withoutUnreadColumns } from '../algebra/compile/logs.js';
import { orderByInstants } from '../algebra/compile/order-instants.js';
import { settleOrder, settleTop, UnsettledTies } from '../algebra/compile/settle-order.js';
import { innerLimitsOf } from '../algebra/compile/split-finish.js';
import { readsClock } from '../algebra/properties/clock.js';
import { keyOf } from '../algebra/properties/keys.js';
import { withImpliedTies } from '../algebra/properties/picks.js';
import { windowsOf } from '../algebra/properties/windows.js';
import { call, column } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { columnsIn, exprsOf, nodesOf, scansOf } from '../algebra/tree/traverse.js';
import { isNumeric } from '../algebra/tree/types.js';
import { unitOf, type ViewDefinition } from '../algebra/view/definition.js';
import { type BoundStatement, leftToServer, type Namespace, type OpaqueStatement, readView } from '../sql/read.js';
import { limitRefusal } from '../sql/refusals.js';
import { sameName } from '../sql/scope.js';
import { Unsupported } from '../sql/syntax.js';
import { mentioned } from '../sql/table-names.js';
import { checkedAppends, promisesIn } from './append.js';
import { refuseUnmaintainableClock, usesClock } from './check-clock.js';
import { columnNames, refuseMissingWindows, refuseUndeterminedColumns } from './check-tree.js';
import { chooseUnit } from './choose-unit.js';
import { withFinish } from './finish.js';
import { inferTypes } from './infer-types.js';
import { namedUnit } from './named-unit.js';
import { describedByServer, misreading, opaqueOf, type ServerReading, serverReading } from './oracle.js';
import { servingOf } from './serving.js';
import { defaultHashAt, isCompiledFrom, settingsOf, type ViewSource } from './view-source.js';

type Compiled = TypedTree & Pick<DefinitionInput, 'expanded' | 'selectsAll' | 'readsClock' | 'recomputeBecause'>;

/** Another svc view is read as its definition, so that a clean sees the base tables' changes and not its stale rows. */
function namespaceWith(engine: Catalog & Executor, managed: ReadonlyMap<string, string>): Namespace {
  return {
    ...engine.schema,
    async describe(table) {
      const sql =
        (table.database ?? engine.schema.database) === engine.schema.database ? managed.get(table.name) : undefined;
      return sql === undefined ? engine.schema.describe(table) : { kind: 'view', name: table.name, sql, managed: true };
    },
    tableNames: async () => [...(await engine.schema.tableNames()), ...managed.keys()],
  };
}

/** Whether the tree aggregates JSON, and the server has a type for it, rather than text. */
async function hasBinaryJson({ schema }: Catalog, tree: Rel): Promise<boolean> {
  const exprs = nodesOf(tree).flatMap(exprsOf);
  if (!exprs.some((expr) => expr.kind === 'aggregate' && expr.name.startsWith('JSON_'))) return false;
  const [type] = await schema.typesOf({ rel: { kind: 'single' }, columns: [call('JSON_ARRAY')] });
  return type?.sql === 'json';
}

async function typed(engine: Catalog & Executor, bound: BoundStatement): Promise<Compiled> {
  const { types, labels, selectsAll, order, limit } = bound;
  const outputs = columnNames(bound.outputs);
  const ids = outputs.map(({ id }) => id);
  const sortedBy = order.flatMap(({ expr }) => columnsIn(expr));
  const rel = readsClock(bound.rel) ? withInlinedClock(bound.rel, [...ids, ...sortedBy]) : bound.rel;
  await inferTypes(engine.schema, rel, types);
  // The server's check of the whole, for what no computed column covers.
  await engine.schema.typesOf({ rel, columns: ids.map(column) });
  refuseUndeterminedColumns(rel, types, labels);
  const guarded = engine.schema.underServerMode(rel, types);
  const settled = settleOrder(withImpliedTies(alignTypes(guarded, types)), types, await hasBinaryJson(engine, rel));
  const key = keyOf(settled, ids, types);
  const first = limit && settleTop({ order, ...limit }, { tree: settled, key, shown: ids }, types);
  const { tree, top } = engine.capabilities.runsViewSql
    ? orderByInstants(settled, first, types)
    : { tree: settled, top: first };
  const sorted = top?.order.flatMap(({ expr }) => columnsIn(expr)) ?? [];
  const foreign = scansOf(tree).find(({ database }) => database !== undefined);
  const periodEnd = scansOf(withoutUnreadColumns(tree, [...ids, ...sorted]))
    .flatMap(({ columns }) => columns)
    .find(({ id }) => types[id]?.endsPeriod);
  return {
    tree,
    outputs,
    types,
    labels,
    selectsAll,
    key,
    top,
    readsClock: usesClock({ tree, top }) || undefined,
    expanded: [...bound.expanded.values()],
    recomputeBecause:
      (foreign && `${foreign.database}.${foreign.table} is in another database, where svc logs no changes`) ??
      (periodEnd && `${periodEnd.name} is a ROW END, which a trigger sees changed in a deleted row`),
  };
}

async function opaque(
  engine: Catalog & Executor,
  statement: OpaqueStatement,
  managed: readonly string[],
): Promise<Compiled> {
  const { sql, cause, construct } = statement;
  const [inner] = mentioned(sql, managed, {});
  if (inner !== undefined && cause instanceof Unsupported) {
    throw new UsageError(
      `A view with ${construct} cannot read the svc view "${inner}": it would see its stale rows.`,
      `Write the SELECT of ${inner} in its place.`,
    );
  }
  if (inner !== undefined) throw cause;
  const server = await describedByServer(engine.schema, sql).catch((error: unknown) => {
    if (!(error instanceof UsageError)) throw error;
    if (!(cause instanceof Unsupported)) throw cause;
    throw new UsageError(
      `svc cannot maintain ${construct}, and the server cannot run it to recompute it: ${error.message}`,
      'Rewrite the view without it.',
      { cause: error },
    );
  });
  return {
    ...runByServer(server, `the view has ${construct}`),
    readsClock: statement.readsClock || undefined,
  };
}

function runByServer(server: ServerReading, recomputeBecause: string): Compiled {
  const tree = opaqueOf(server);
  const named = zip(tree.columns, server.plain).map(([{ id }, { name }]) => ({ id, name }));
  return {
    tree,
    outputs: columnNames(named),
    types: Object.fromEntries(zip(tree.columns, server.columns).map(([{ id }, { type }]) => [id, type])),
    labels: Object.fromEntries(named.map(({ id, name }) => [id, name])),
    expanded: [],
    selectsAll: false,
    recomputeBecause,
  };
}

/** Where svc and the server disagree on what the SQL means, the server is right. */
async function checked(engine: Catalog, sql: string, view: Compiled): Promise<Compiled> {
  const server = await serverReading(engine, { sql, expanded: view.expanded });
  const difference = server && misreading(view, server);
  if (difference && innerLimitsOf(view.tree).length > 0) throw limitRefusal();
  return difference ? { ...runByServer(server, `svc reads ${difference}`), readsClock: view.readsClock } : view;
}

/** Puts off until the view is read what no plan can maintain, or else has it recomputed. */
async function maintainable(engine: Catalog & Executor, view: Compiled, source: ViewSource): Promise<Compiled> {
  const finished = view.recomputeBecause ? undefined : await withFinish(engine, view, source);
  if (finished) return { ...view, ...finished, readsClock: usesClock(finished) || undefined };
  if (innerLimitsOf(view.tree).length > 0) throw limitRefusal();
  if (source.strategy === 'recompute') return { ...view, recomputeBecause: 'the config asks for it' };
  if (view.recomputeBecause || windowsOf(view.tree).every(({ partition }) => partition.length > 0)) return view;
  return {
    ...view,
    recomputeBecause: 'the view has a window function without PARTITION BY, in which any change can affect every row',
  };
}

async function compiled(
  engine: Catalog & Executor,
  sql: string,
  managed: ReadonlyMap<string, string>,
): Promise<Compiled> {
  const namespace = namespaceWith(engine, managed);
  const names = [...managed.keys()];
  const byServer = async (construct: string): Promise<Compiled> =>
    opaque(engine, await leftToServer(sql, namespace, new Unsupported(construct)), names);
  const read = await readView(sql, namespace);
  if (!engine.capabilities.movesClock && ('cause' in read ? read.readsClock : readsClock(read.rel))) {
    throw new UsageError(
      'The view reads the clock, and svc maintains rolling windows only on MySQL and MariaDB.',
      'Write a date in place of the clock, or keep the date as a column of the view and filter on it in the query.',
    );
  }
  if ('cause' in read) return opaque(engine, read, names);
  try {
    return await checked(engine, sql, await typed(engine, read));
  } catch (error) {
    if (error instanceof UnsettledTies) return byServer(error.message);
    if (error instanceof Unsupported) return byServer(error.construct);
    if (!(error instanceof UsageError) || windowsOf(read.rel).length === 0) throw error;
    await refuseMissingWindows(engine.schema);
    // The server may still run it as written, as Spark does with functions of its own.
    return byServer(`a window function in SQL that svc cannot compile (${error.message})`).catch(() =>
      Promise.reject(error),
    );
  }
}

function indexedColumn({ tree, types }: TypedTree, outliers: OutlierConfig): DefinitionInput['outliers'] {
  const all = scansOf(tree).flatMap(({ table, columns }) =>
    columns.map(({ id, name }) => ({ id, table, name, full: `${table}.${name}` })),
  );
  const found = all.find(({ full, name }) => sameName(full, outliers.column) || sameName(name, outliers.column));
  if (!found) {
    const fix =
      didYouMean(
        outliers.column,
        all.map(({ full }) => full),
      ) ?? 'Name a column of one of its base tables, as table.column.';
    throw new UsageError(`The outlier index is on "${outliers.column}", which is in none of the view's tables.`, fix);
  }
  if (!isNumeric(types[found.id])) {
    throw new UsageError(`The outlier index is on ${found.full}, which is not a number.`, 'Name a numeric column.');
  }
  return { ...outliers, table: found.table, column: found.name };
}

function unreachedIndex(definition: ViewDefinition, table: string): UsageError {
  if (definition.rowHash)
    return new UsageError(
      'A view that samples its changed rows has no outlier index.',
      'Remove "outliers" or "sampleBy".',
    );
  const unit = definition.hash.args.map((arg) => (arg.kind === 'column' ? definition.labels[arg.id] : '')).join(', ');
  const why =
    definition.blocked[0] ??
    (unit ? `${table} does not hold the sampling unit (${unit})` : 'the view has a single row');
  return new UsageError(
    `The outlier index on ${table} cannot reach the view, because the hash does not reach that table: ${why}.`,
    definition.pushedTo.length > 0
      ? `Index a column of ${definition.pushedTo.join(' or ')}, or change sampleBy.`
      : 'Remove "outliers".',
  );
}

async function compile(
  engine: Catalog & Executor,
  source: ViewSource,
  managed: ReadonlyMap<string, string>,
): Promise<ViewDefinition> {
  const view = await maintainable(engine, await compiled(engine, source.sql, managed), source);
  if (view.readsClock && source.strategy !== 'recompute') refuseUnmaintainableClock(view);
  const hashing = { algorithm: await engine.schema.availableHash(source.hash), seed: source.seed };
  const outliers = source.outliers && indexedColumn(view, source.outliers);
  // A migration keeps the sample as it was, whatever the data would suggest by now.
  const hashAt = source.hashAt ?? defaultHashAt(engine);
  // So does a view with an estimate view, since SQL that counts on whole groups may have been pasted somewhere.
  const migrated = (await engine.views()).find(
    ({ outdated, definition }) =>
      (outdated ||
        definition.settings.hashAt !== hashAt ||
        (definition.serving?.estimate && unitOf(definition).length > 0)) &&
      definition.name === source.name &&
      isCompiledFrom(definition, source),
  );
  const definition = assembleDefinition({
    ...view,
    name: source.name,
    sql: source.sql,
    settings: settingsOf({ ...source, hashAt }, view.tree),
    ...(source.sampleBy
      ? namedUnit(view, source.sampleBy)
      : await chooseUnit(engine, view, hashing, outliers?.table, migrated?.definition)),
    hashing,
    capabilities: engine.capabilities,
    hashAtCapture: hashAt === 'capture',
    appends: await checkedAppends(engine.schema, promisesIn(view.tree, source.tables)),
    outliers,
  });
  if (outliers && !definition.outliers) throw unreachedIndex(definition, outliers.table);
  const serving = servingOf(engine, definition, source);
  return Object.keys(serving).length > 0 ? { ...definition, serving } : definition;
}

/** Says which view a failure is about. */
export async function aboutView<T>(
  { name, location }: Pick<ViewSource, 'name' | 'location'>,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof SvcError) error.message = `${location ? `${location}: ` : ''}view "${name}": ${error.message}`;
    throw error;
  }
}

/** `managed` has the SQL of each svc view that this one may read. Changes nothing. */
export function compileView(
  engine: Catalog & Executor,
  source: ViewSource,
  managed: ReadonlyMap<string, string>,
): Promise<ViewDefinition> {
  return aboutView(source, () => compile(engine, source, managed));
}
