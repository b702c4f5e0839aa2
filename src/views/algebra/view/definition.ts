import { required } from '../../../required.js';
import {
  type AggregateCall,
  call,
  column,
  type ColumnId,
  type Expr,
  type Hash,
  HASH_RANGE,
  number,
} from '../tree/expr.js';
import { filter, type FirstRows, type NamedColumn, type Rel } from '../tree/rel.js';
import { columnsIn, transform } from '../tree/traverse.js';
import type { ColumnType, TableColumn, Types } from '../tree/types.js';

export type Strategy = 'change-table' | 'affected-keys' | 'recompute';

/** How a view is refreshed. Each kind has a file in `refresh/plans`. */
export type PlanKind =
  'signed-rows' | 'keyed-rows' | 'group-totals' | 'nested-totals' | 'group-extremes' | 'affected-keys' | 'recompute';

/** Columns that svc adds to what it stores. */
export const HASH = '_svc_hash';
/** In the layout `by-hash`: identifies a stored row within its hash. */
export const ROW = '_svc_row';
/** How often the row is in the view: 0 where HAVING hides it or cleaning removed it. */
export const COPIES = '_svc_copies';
export const SCORE = '_svc_score';
export const NUMBER = '_svc_number';

export interface TypedColumn {
  readonly name: string;
  readonly type: ColumnType;
}

/** The config's promise that a table's new rows take their id from AUTO_INCREMENT. */
export interface Append {
  readonly column: string;
  /** No row is ever updated or deleted. */
  readonly immutable: boolean;
}

/** What a view needs to know of one table's changes. Where they are kept is up to the engine. */
export interface LogDefinition {
  /** Unique within the view. A table has several logs if the hash reaches its scans in different ways. */
  readonly name: string;
  readonly table: string;
  readonly columns: readonly TableColumn[];
  /** The hash of the unit that a record belongs to, over the table's column names. Absent if it takes a join to tell. */
  readonly hash?: Hash;
  /** The hash is stored with each change. Otherwise it is computed when the change is read. */
  readonly hashedAtCapture?: boolean;
  /** The columns whose values it needs, where that is not all. Of the others, it is enough to know that they changed. */
  readonly held?: readonly string[];
  /** A cascade can change the table. See `refresh/suspects.ts`. */
  readonly suspects?: boolean;
  readonly append?: Append;
}

/** The state behind a view whose groups are sums. Expressions in `derived` and `having` read it by name. */
export interface Grouping {
  readonly keys: readonly (TypedColumn & { readonly expr: Expr })[];
  /** What each input row adds. The first counts the rows. */
  readonly totals: readonly (TypedColumn & { readonly expr: Expr })[];
  /** MIN and MAX calls, which only new rows can be added to. */
  readonly extremes?: readonly (TypedColumn & { readonly expr: AggregateCall })[];
  readonly derived: readonly { readonly name: string; readonly expr: Expr }[];
  readonly having?: Expr;
}

/** A column of the primary key of a view's stored rows, and how it follows from the stored columns `of`. */
export interface RowKeyColumn {
  readonly name: string;
  readonly of: readonly string[];
  /** `null` and `number` stand for a column that can be NULL; the digests for any others. */
  readonly as: 'itself' | 'null' | 'number' | 'equal digest' | 'identical digest';
}

export interface OutlierDefinition {
  readonly table: string;
  /** Set only for a table outside the configured database. */
  readonly database?: string;
  readonly column: string;
  /** The unit's hash over the table's column names. */
  readonly hash: Hash;
  readonly log?: string;
  readonly limit: number;
  readonly above?: number;
  readonly below?: number;
  readonly sigmas?: number;
}

/** What is offered to the clients of a view beside its rows. It can change without a rebuild. */
export interface Serving {
  /** Each is a list of declared columns. */
  readonly indexes?: readonly (readonly string[])[];
  /** The name of an ordinary view that lays the pending changes over the stale rows. */
  readonly fresh?: string;
  /** The name of one whose weighted rows add up to CORR's estimate. */
  readonly estimate?: string;
}

/** What is computed over the stored groups whenever the view is read. See `compile/split-finish.ts`. */
export interface Finish {
  /** Each of its `stored` leaves stands for the stored rows. */
  readonly rel: Rel;
  /** Those that the view's SQL selects. All the stored ones are hidden. */
  readonly columns: readonly (NamedColumn & TypedColumn)[];
}

/** All that the compiler decided about a view. Stored as JSON, so a change of shape needs a new format version. */
export interface ViewDefinition {
  readonly name: string;
  readonly sql: string;
  /** The settings that it was compiled from, to tell when the config has changed. */
  readonly settings: Readonly<Record<string, unknown>>;
  readonly serving?: Serving;
  /** With the hash pushed down. */
  readonly tree: Rel;
  readonly types: Types;
  /** A readable name for each column id. */
  readonly labels: Readonly<Record<ColumnId, string>>;
  /** The declared columns, then the hidden ones. */
  readonly columns: readonly (NamedColumn & TypedColumn)[];
  readonly declared: number;
  /** Absent where rows can repeat. */
  readonly key?: readonly ColumnId[];
  /** A leaderboard's ORDER BY and LIMIT, over stored columns. The tree and the stored rows are all that lies below it. */
  readonly top?: FirstRows;
  readonly finish?: Finish;
  /** The hash of the sampling unit, over the tree's columns. Without any, the whole view is one unit. */
  readonly hash: Hash;
  /** Where a clean samples the changed rows instead: the hash of a base table's key. `hash` then has no columns. */
  readonly rowHash?: Hash;
  readonly plan: PlanKind;
  /** What users see of the plan. */
  readonly strategy: Strategy;
  readonly strategyReason?: string;
  readonly grouping?: Grouping;
  /**
   * The keys that are recomputed: the view's own, or under `nested-totals`, those of the nested relation. Empty where
   * any change affects every key. Other plans have them only for the suspects of a cascade.
   */
  readonly partition?: readonly ColumnId[];
  /** How the stored rows are clustered: by their hash, or by their band and then their `rowKey`. */
  readonly layout: 'by-hash' | 'by-band';
  /** Empty under `by-hash`. */
  readonly rowKey: readonly RowKeyColumn[];
  readonly pushedTo: readonly string[];
  readonly blocked: readonly string[];
  /** For `explain`: what each foreign-key cascade into its tables costs. */
  readonly cascades?: readonly string[];
  /** Empty under `recompute`. */
  readonly logs: readonly LogDefinition[];
  readonly outliers?: OutlierDefinition;
  /** The views that were expanded into the tree, with their SQL at the time. */
  readonly expanded: readonly { readonly name: string; readonly sql: string; readonly managed: boolean }[];
  /** It has `*` or a NATURAL join, whose meaning any new column can change. */
  readonly selectsAll: boolean;
  /** Unless it is recomputed, it does so only in rolling windows. */
  readonly readsClock?: boolean;
}

/** What is stored of a group, in the order of a term's values. */
export const stateOf = ({ keys, totals, extremes = [] }: Grouping): TypedColumn[] => [...keys, ...totals, ...extremes];

/** The stored columns, then a grouping's hidden state. */
export function payloadOf({ columns, grouping }: ViewDefinition): TypedColumn[] {
  const state = grouping ? stateOf(grouping) : [];
  return [...columns, ...state.filter(({ name }) => !columns.some((stored) => stored.name === name))];
}

export function heldBy({ columns, held }: LogDefinition): TableColumn[] {
  return columns.filter(({ name }) => held?.includes(name) ?? true);
}

export function logNamed({ logs }: ViewDefinition, name: string | undefined): LogDefinition {
  return required(
    logs.find((log) => log.name === name),
    `log ${name}`,
  );
}

/** The stored columns that the view's SQL selects, without the hidden ones. */
export function declaredColumns({ columns, declared }: ViewDefinition): ViewDefinition['columns'] {
  return columns.slice(0, declared);
}

/** As `sampleBy` would take it: the view's own name for the column, or else the base table's. */
export function columnName(definition: ViewDefinition, id: ColumnId): string {
  return declaredColumns(definition).find((declared) => declared.id === id)?.name ?? definition.labels[id] ?? id;
}

/** What the view reads of a base table, which may have several logs. */
export function loggedColumns({ logs }: ViewDefinition, table: string): TableColumn[] {
  return logs.filter((log) => log.table === table).flatMap(({ columns }) => columns);
}

export function unitOf(definition: ViewDefinition): ColumnId[] {
  return definition.hash.args.flatMap((arg) => (arg.kind === 'column' ? [arg.id] : []));
}

/** As `sampleBy` would take it. */
export const unitNames = (definition: ViewDefinition): string[] =>
  columnsIn(definition.rowHash ?? definition.hash).map((id) => columnName(definition, id));

export function storedNameOf(definition: ViewDefinition, id: ColumnId): string {
  const stored = definition.columns.find((candidate) => candidate.id === id);
  if (!stored) throw new Error(`Column ${id} of ${definition.name} is not stored.`);
  return stored.name;
}

export function below(hash: Expr, threshold: number): Expr[] {
  if (threshold >= HASH_RANGE) return [];
  return [hash.kind === 'hash' ? { ...hash, below: threshold } : call('<', hash, number(threshold))];
}

/** The view's rows whose hash is below the threshold; all of them by default. */
export function sampledTree(definition: ViewDefinition, threshold: number = HASH_RANGE): Rel {
  return transform(definition.tree, (node) =>
    node.kind === 'sample' ? filter(node.input, ...below(node.hash, threshold)) : node,
  );
}

export const storedValues = (definition: ViewDefinition): Expr[] => definition.columns.map(({ id }) => column(id));
