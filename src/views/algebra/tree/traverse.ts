import { argsOf, column, type ColumnId, type Expr, mapArgs, subqueriesOf } from './expr.js';
import { type Computed, isLeaf, type Rel, type Scan } from './rel.js';

export function inputsOf(rel: Rel): Rel[] {
  const inputs: Rel[] = [];
  mapInputs(rel, (input) => (inputs.push(input), input));
  return inputs;
}

export function mapInputs(rel: Rel, rewrite: (input: Rel) => Rel): Rel {
  if (isLeaf(rel)) return rel;
  if (rel.kind === 'join') return { ...rel, left: rewrite(rel.left), right: rewrite(rel.right) };
  if (rel.kind === 'union') return { ...rel, branches: rel.branches.map((b) => ({ ...b, rel: rewrite(b.rel) })) };
  return { ...rel, input: rewrite(rel.input) };
}

/** The columns that this operator itself computes. */
export function computedBy(rel: Rel): readonly Computed[] {
  if (rel.kind === 'project' || rel.kind === 'window') return rel.columns;
  return rel.kind === 'aggregate' ? [...rel.keys, ...rel.aggregates] : [];
}

export function exprsOf(rel: Rel): Expr[] {
  if (isLeaf(rel)) return [];
  switch (rel.kind) {
    case 'filter':
      return [rel.condition];
    case 'join':
      return rel.on ? [rel.on] : [];
    case 'sample':
      return [rel.hash];
    case 'materialize':
      return rel.first?.order.map(({ expr }) => expr) ?? [];
    case 'window':
      return [...rel.partition.map(column), ...[...rel.order, ...rel.columns].map(({ expr }) => expr)];
    case 'project':
    case 'aggregate':
    case 'union':
      return computedBy(rel).map(({ expr }) => expr);
  }
}

export function mapExprs(rel: Rel, rewrite: (expr: Expr) => Expr): Rel {
  if (isLeaf(rel)) return rel;
  const each = <T extends Computed>(list: readonly T[]): T[] => list.map((c) => ({ ...c, expr: rewrite(c.expr) }));
  switch (rel.kind) {
    case 'filter':
      return { ...rel, condition: rewrite(rel.condition) };
    case 'join':
      return rel.on ? { ...rel, on: rewrite(rel.on) } : rel;
    case 'project':
    case 'window':
      return { ...rel, columns: each(rel.columns) };
    case 'aggregate':
      return { ...rel, keys: each(rel.keys), aggregates: each(rel.aggregates) };
    case 'union':
    case 'sample':
    case 'materialize':
      return rel;
  }
}

/** Every operator, those in subqueries included, parents first. */
export function nodesOf(rel: Rel): Rel[] {
  const nested = exprsOf(rel)
    .flatMap(subqueriesOf)
    .map((subquery) => subquery.rel);
  return [rel, ...[...inputsOf(rel), ...nested].flatMap(nodesOf)];
}

export function scansOf(rel: Rel): Scan[] {
  return nodesOf(rel).filter((node) => node.kind === 'scan');
}

function mapSubqueries(expr: Expr, rewrite: (rel: Rel) => Rel): Expr {
  const mapped = mapArgs(expr, (arg) => mapSubqueries(arg, rewrite));
  return mapped.kind === 'subquery' ? { ...mapped, rel: rewrite(mapped.rel) } : mapped;
}

/** Rewrites the operator's inputs and subqueries. */
export function mapChildren(rel: Rel, rewrite: (child: Rel) => Rel): Rel {
  return mapExprs(mapInputs(rel, rewrite), (expr) => mapSubqueries(expr, rewrite));
}

/** Rewrites every operator, children first. */
export function transform(rel: Rel, rewrite: (node: Rel) => Rel): Rel {
  return rewrite(mapChildren(rel, (child) => transform(child, rewrite)));
}

export function outputsOf(rel: Rel): ColumnId[] {
  switch (rel.kind) {
    case 'scan':
    case 'stored':
    case 'opaque':
      return rel.columns.map(({ id }) => id);
    case 'union':
      return [...rel.columns];
    case 'aggregate':
      return computedBy(rel).map(({ id }) => id);
    case 'single':
    case 'filter':
    case 'project':
    case 'window':
    case 'join':
    case 'sample':
    case 'materialize':
      return [...inputsOf(rel).flatMap(outputsOf), ...computedBy(rel).map(({ id }) => id)];
  }
}

/** The columns that an expression reads from its surroundings. */
export function columnsIn(expr: Expr): ColumnId[] {
  if (expr.kind === 'column') return [expr.id];
  return [...argsOf(expr).flatMap(columnsIn), ...(expr.kind === 'subquery' ? outerColumnsOf(expr.rel) : [])];
}

/** Every column that some operator of the tree reads. */
export function columnsReadBy(tree: Rel): ColumnId[] {
  return nodesOf(tree).flatMap((node) => [
    ...exprsOf(node).flatMap((expr) => [...columnsIn(expr), ...subqueriesOf(expr).flatMap(({ columns }) => columns)]),
    ...(node.kind === 'union' ? node.branches.flatMap(({ columns }) => columns) : []),
  ]);
}

/** The columns, and all those of the tree that they are computed from. */
export function sourcesOf(rel: Rel, ids: readonly ColumnId[]): Set<ColumnId> {
  const computed = nodesOf(rel).flatMap((node) =>
    node.kind === 'union'
      ? node.branches.flatMap(({ columns }) => node.columns.map((id, i) => ({ id, expr: column(columns[i] ?? id) })))
      : computedBy(node),
  );
  const sources = new Set(ids);
  for (const source of sources)
    for (const { id, expr } of computed) if (id === source) for (const read of columnsIn(expr)) sources.add(read);
  return sources;
}

/** Rendering asks at every level of a tree, and a plan uses one subtree many times. */
const outerColumns = new WeakMap<Rel, readonly ColumnId[]>();

/** The columns that a correlated subquery reads from the query around it. */
export function outerColumnsOf(rel: Rel): readonly ColumnId[] {
  const known = outerColumns.get(rel);
  if (known) return known;
  const inputs = inputsOf(rel);
  const local = new Set(inputs.flatMap(outputsOf));
  const outer = [
    ...exprsOf(rel)
      .flatMap(columnsIn)
      .filter((id) => !local.has(id)),
    ...inputs.flatMap(outerColumnsOf),
  ];
  outerColumns.set(rel, outer);
  return outer;
}

export function substitute(expr: Expr, values: ReadonlyMap<ColumnId, Expr>): Expr {
  if (expr.kind === 'column') return values.get(expr.id) ?? expr;
  const mapped = mapArgs(expr, (arg) => substitute(arg, values));
  if (mapped.kind !== 'subquery') return mapped;
  const outer = new Set(outerColumnsOf(mapped.rel));
  const visible = new Map([...values].filter(([id]) => outer.has(id)));
  const within = (rel: Rel): Rel => mapExprs(mapInputs(rel, within), (inner) => substitute(inner, visible));
  return { ...mapped, rel: within(mapped.rel) };
}

export function definitionsOf(columns: readonly Computed[]): Map<ColumnId, Expr> {
  return new Map(columns.map(({ id, expr }) => [id, expr]));
}
