import { UsageError } from '../../errors.js';
import { call, column, NULL, type ColumnId, type Expr } from '../algebra/tree/expr.js';
import { filter, join, project, unionOf, type Rel, type Scan } from '../algebra/tree/rel.js';
import { nodesOf } from '../algebra/tree/traverse.js';
import type { TableSchema } from '../algebra/tree/types.js';
import { bindExpression, type Lookup } from './bind-expression.js';
import { TOP_LEVEL, type Binder, type BoundSelect, type Environment, type Source } from './binder.js';
import { enforce } from './limits.js';
import { columnsNamed, onlyColumn, sameName, unknownColumn, type ScopeColumn } from './scope.js';
import { Unsupported, type From, type JoinedTables, type TableName } from './syntax.js';

export function lookupIn(columns: readonly ScopeColumn[]): Lookup {
  return (parts) => {
    const found = onlyColumn(columnsNamed(columns, parts));
    return found && column(found.id);
  };
}

function scanOf(binder: Binder, schema: TableSchema, alias: string): Source {
  enforce('table references, counting each use of a CTE or view', ++binder.scans);
  const columns = schema.columns.map(({ name, type, nullable }) => {
    const id = binder.newColumn(`${alias}.${name}`);
    binder.types[id] = type;
    return { id, name, nullable };
  });
  const keys = schema.indexes
    .filter((index) => index.unique)
    .map((index) => index.columns.map((name) => columns.find((c) => c.name === name && !c.nullable)?.id))
    .filter((key) => key.every((id) => id !== undefined));
  const rel: Scan = {
    kind: 'scan',
    id: binder.newColumn(alias),
    table: schema.name,
    database: schema.database,
    columns,
    keys,
  };
  return {
    rel,
    columns: columns.map(({ id, name }, i) => ({ id, name, table: alias, invisible: schema.columns[i]?.invisible })),
  };
}

function derivedFrom(
  { rel: input, outputs, order, limit }: BoundSelect,
  alias: string,
  names?: readonly string[],
): Source {
  if (names && names.length !== outputs.length) {
    throw new UsageError(
      `"${alias}" names ${names.length} columns, but its SELECT has ${outputs.length}.`,
      'Make the two the same.',
    );
  }
  const rel: Rel = limit ? { kind: 'materialize', input, first: { order, ...limit } } : input;
  return { rel, columns: outputs.map(({ id, name }, i) => ({ id, name: names?.[i] ?? name, table: alias })) };
}

function bindTable(binder: Binder, table: TableName, alias: string, environment: Environment): Source {
  const common =
    table.database === undefined && environment.commonTables.find(({ name }) => sameName(name, table.name));
  const { depth } = environment;
  if (common && common.recursive) throw new Unsupported('a recursive CTE');
  if (common)
    return derivedFrom(binder.bind(common.query, { ...common.environment, depth }, 'mergeable'), alias, common.columns);
  const relation = binder.options.relation(table);
  if (relation.kind === 'table') return scanOf(binder, relation.schema, alias);
  const { name, sql, managed, query } = relation;
  const views = [...environment.views, name];
  if (environment.views.includes(name)) {
    throw new UsageError(
      `The views read each other in a circle: ${views.slice(views.indexOf(name)).join(' -> ')}.`,
      'Base one of them on tables.',
    );
  }
  binder.expanded.set(name, { name, sql, managed });
  return derivedFrom(binder.bind(query, { ...TOP_LEVEL, depth, views }, managed ? 'stored' : 'mergeable'), alias);
}

/** No MySQL has FULL JOIN: it is the left join, plus the right rows that match nothing. */
function fullJoin(
  binder: Binder,
  left: Source,
  right: Source,
  conditions: Expr[],
): { rel: Rel; ids: Map<ColumnId, ColumnId> } {
  const originals = [...new Set([...left.columns, ...right.columns].map(({ id }) => id))];
  const ids = new Map(originals.map((id) => [id, binder.newColumn(binder.labels[id] ?? id)]));
  // Both sides are written twice.
  binder.growth.addOperators(nodesOf(left.rel).length + nodesOf(right.rel).length);
  for (const [id, renamed] of ids) binder.growth.define(renamed, column(id));
  const matched: Expr = {
    kind: 'subquery',
    test: 'EXISTS',
    args: [],
    rel: filter(left.rel, ...conditions),
    columns: [],
  };
  const fromRight = (id: ColumnId): Expr => (right.columns.some((c) => c.id === id) ? column(id) : NULL);
  const branches = [
    { rel: join('left', left.rel, right.rel, ...conditions), columns: originals.map(column) },
    { rel: filter(right.rel, call('NOT', matched)), columns: originals.map(fromRight) },
  ];
  return { rel: unionOf(branches, [...ids.values()]), ids };
}

function commonColumns(from: JoinedTables, first: Source, second: Source): [ScopeColumn, ScopeColumn][] {
  const natural = from.using === 'natural';
  // NATURAL passes over invisible columns, which USING can name.
  const [exposed = [], other = []] = [first, second].map(({ columns }) =>
    columns.filter(({ merged, invisible }) => !merged && !(natural && invisible)),
  );
  const names =
    from.using === 'natural'
      ? exposed.map(({ name }) => name).filter((name) => columnsNamed(other, [name]).length > 0)
      : (from.using ?? []);
  const find = (columns: readonly ScopeColumn[], name: string): ScopeColumn => {
    const found = onlyColumn(columnsNamed(columns, [name]));
    if (!found) throw unknownColumn([name], columns);
    return found;
  };
  const pairs = names.map((name): [ScopeColumn, ScopeColumn] => [find(exposed, name), find(other, name)]);
  return pairs.sort(([a], [b]) => exposed.indexOf(a) - exposed.indexOf(b));
}

function bindJoin(binder: Binder, from: JoinedTables, environment: Environment): Source {
  const left = bindFrom(binder, from.left, environment);
  const right = bindFrom(binder, from.right, environment);
  const written = [...left.columns, ...right.columns];
  enforce('tables in one join', new Set(written.map(({ table }) => table)).size);
  const repeated = right.columns.find(
    ({ table }) => table !== undefined && left.columns.some((c) => c.table === table),
  );
  if (repeated) throw new UsageError(`"${repeated.table}" is in FROM twice.`, 'Give each use an alias of its own.');

  const [first, second] = from.type === 'right' ? [right, left] : [left, right];
  const pairs = commonColumns(from, first, second);
  binder.selectsAll ||= from.using === 'natural';
  const conditions = from.on
    ? [bindExpression(from.on, { binder, environment, name: 'ON', lookup: lookupIn(written), columns: written })]
    : pairs.map(([a, b]) => call('=', column(a.id), column(b.id)));
  const others = (from.using ? [...first.columns, ...second.columns] : written).map((c) =>
    pairs.flat().includes(c) ? { ...c, merged: true } : c,
  );
  if (from.type !== 'full') {
    // A view's joins are run from whichever table changed, so only a query keeps the order that it asks for.
    const type = from.type === 'ordered' && binder.options.use === 'view' ? 'inner' : from.type;
    const rel = join(type === 'right' ? 'left' : type, first.rel, second.rel, ...conditions);
    const { usingRevealsColumns } = binder.options;
    const common = pairs.map(([{ name, id, invisible }]) => ({
      name,
      id,
      invisible: invisible && !usingRevealsColumns,
    }));
    return { rel, columns: [...common, ...others] };
  }
  const { rel, ids } = fullJoin(binder, left, right, conditions);
  const renamed = (c: ScopeColumn): ScopeColumn => ({ ...c, id: ids.get(c.id) ?? c.id });
  const common = pairs.map((pair) => ({
    name: pair[0].name,
    id: binder.newColumn(pair[0].name),
    expr: call('COALESCE', ...pair.map((c) => column(renamed(c).id))),
  }));
  return {
    rel: project(
      rel,
      common.map(({ id, expr }) => ({ id, expr })),
    ),
    columns: [...common.map(({ name, id }) => ({ name, id })), ...others.map(renamed)],
  };
}

export function bindFrom(binder: Binder, from: From, environment: Environment): Source {
  if (from.kind === 'join') return bindJoin(binder, from, environment);
  if (from.kind === 'table') return bindTable(binder, from.table, from.alias, environment);
  const destination = binder.options.mergesDerivedTables ? 'mergeable' : 'stored';
  return derivedFrom(binder.bind(from.query, { ...environment, outer: [] }, destination), from.alias, from.columns);
}
