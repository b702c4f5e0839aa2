import { allOf, type ColumnId, type Expr, type Hash, number } from './expr.js';

export interface NamedColumn {
  readonly id: ColumnId;
  readonly name: string;
}

export interface Computed {
  readonly id: ColumnId;
  readonly expr: Expr;
}

export interface Ordering {
  readonly expr: Expr;
  readonly descending: boolean;
}

export interface Scan {
  readonly kind: 'scan';
  /** Tells two readings of one table apart. */
  readonly id: string;
  readonly table: string;
  readonly database?: string;
  readonly columns: readonly (NamedColumn & {
    readonly nullable: boolean;
    /** Set if the table lacks it, and it follows from the others. It is `strict` if NULL where they all are. */
    readonly value?: { readonly expr: Expr; readonly strict: boolean };
  })[];
  /** Unique keys without NULLs, the primary key first. */
  readonly keys: readonly (readonly ColumnId[])[];
  /** The name of the view's log that has this table's changes. */
  readonly log?: string;
  /** It must be read through one of these indexes, however small the engine's statistics say that it is. */
  readonly through?: readonly string[];
}

/** `view`: the stale rows. `sample`: the rows that cleaning replaced. `numbers`: 1, 2, 3, ... */
export type ViewPart = 'view' | 'sample' | 'changes' | 'outlierUnits' | 'outlierRows' | 'numbers';

/** A log goes by a name that its engine gave it. */
export type StoredPart = ViewPart | { readonly log: string };

/** One of the tables that svc keeps for a view. */
export interface Stored {
  readonly kind: 'stored';
  readonly view: number;
  readonly part: StoredPart;
  readonly columns: readonly NamedColumn[];
}

/** A SELECT that only the server understands. */
export interface Opaque {
  readonly kind: 'opaque';
  readonly sql: string;
  readonly columns: readonly NamedColumn[];
}

export interface Filter {
  readonly kind: 'filter';
  readonly input: Rel;
  readonly condition: Expr;
}

/** Adds columns and drops none, so a key that the view does not select stays within reach. */
export interface Project {
  readonly kind: 'project';
  readonly input: Rel;
  /** The server would write a `rounded` column to a temporary table before anything else reads it. */
  readonly columns: readonly (Computed & { readonly rounded?: boolean })[];
}

export interface Join {
  readonly kind: 'join';
  /** `ordered` is an inner join that must read its left side first. */
  readonly type: 'inner' | 'ordered' | 'left';
  readonly left: Rel;
  readonly right: Rel;
  readonly on?: Expr;
}

export interface Aggregate {
  readonly kind: 'aggregate';
  readonly input: Rel;
  /** A `loose` key was selected but not grouped by; the other keys must determine it. */
  readonly keys: readonly (Computed & { readonly loose?: boolean })[];
  readonly aggregates: readonly Computed[];
  /** Best computed by sorting, so that the groups come in the order of their keys. */
  readonly sorted?: boolean;
}

/** Bounds are words that the parser has checked, such as `2 PRECEDING`. */
export interface Frame {
  readonly unit: 'ROWS' | 'RANGE';
  readonly from: string;
  readonly to: string;
}

/** Adds to each row the functions of one OVER clause. */
export interface Window {
  readonly kind: 'window';
  readonly input: Rel;
  readonly partition: readonly ColumnId[];
  readonly order: readonly Ordering[];
  readonly frame?: Frame;
  /** Each a call or an aggregate. */
  readonly columns: readonly Computed[];
  /** svc added sort keys, so the server's own answer may be another. */
  readonly settled?: boolean;
}

/** UNION ALL. The other set operations are aggregates over it. */
export interface Union {
  readonly kind: 'union';
  readonly branches: readonly { readonly rel: Rel; readonly columns: readonly ColumnId[] }[];
  readonly columns: readonly ColumnId[];
}

/** The paper's η: keeps the rows whose hash is below the threshold. */
export interface Sample {
  readonly kind: 'sample';
  readonly input: Rel;
  readonly hash: Hash;
}

/** ORDER BY with LIMIT. */
export interface FirstRows {
  readonly order: readonly Ordering[];
  readonly count: number;
  readonly offset?: number;
  /** svc added sort keys, so the server's own answer may be another. */
  readonly settled?: boolean;
}

/** Evaluates its input on its own, optionally keeping only the first rows. In a view, it is a scalar subquery's LIMIT. */
export interface Materialize {
  readonly kind: 'materialize';
  readonly input: Rel;
  readonly first?: FirstRows;
}

export type Rel =
  | Scan
  | Stored
  | Opaque
  | { readonly kind: 'single' }
  | Filter
  | Project
  | Join
  | Aggregate
  | Window
  | Union
  | Sample
  | Materialize;

export const isLeaf = (rel: Rel): rel is Extract<Rel, { kind: 'scan' | 'stored' | 'opaque' | 'single' }> =>
  rel.kind === 'scan' || rel.kind === 'stored' || rel.kind === 'opaque' || rel.kind === 'single';

export interface Limit {
  readonly count: number;
  readonly offset: number;
}

/** A statement that reads. */
export interface Select {
  readonly rel: Rel;
  readonly columns: readonly Expr[];
  readonly order?: readonly Ordering[];
  readonly limit?: Limit;
}

export function filter(input: Rel, ...conditions: Expr[]): Rel {
  const condition = allOf(conditions);
  return condition ? { kind: 'filter', input, condition } : input;
}

export function project(input: Rel, columns: Project['columns']): Rel {
  return columns.length > 0 ? { kind: 'project', input, columns } : input;
}

export function join(type: Join['type'], left: Rel, right: Rel, ...conditions: Expr[]): Join {
  return { kind: 'join', type, left, right, on: allOf(conditions) };
}

export function aggregate(input: Rel, keys: Aggregate['keys'], aggregates: readonly Computed[] = []): Aggregate {
  return { kind: 'aggregate', input, keys, aggregates };
}

export function distinct(input: Rel, ids: readonly ColumnId[]): Aggregate {
  return aggregate(
    input,
    [...new Set(ids)].map((id) => ({ id, expr: { kind: 'column', id } })),
  );
}

/** UNION ALL of the selects, whose columns become `ids`. */
export function unionOf(selects: readonly Select[], ids: readonly ColumnId[]): Union {
  const branches = selects.map((select, branch) => {
    const computed = select.columns.map((expr, i) => ({ id: `${ids[i]}/${branch}`, expr }));
    return { rel: project(select.rel, computed), columns: computed.map(({ id }) => id) };
  });
  return { kind: 'union', branches, columns: ids };
}

/** A row for each value. */
export const listOf = (id: ColumnId, values: readonly number[]): Rel =>
  unionOf(
    values.map((value) => ({ rel: { kind: 'single' }, columns: [number(value)] })),
    [id],
  );

/** At most so many rows, whichever the engine finds first. */
export const firstRows = (input: Rel, count: number): Rel => ({
  kind: 'materialize',
  input,
  first: { order: [], count },
});
