import type { Step } from '../config/types.js';
import type { Loader } from '../load/loader.js';
import type { Capabilities } from '../views/algebra/compile/choose-plan.js';
import type { FreshContext } from '../views/algebra/fresh/fresh-rows.js';
import type { OutlierBand } from '../views/algebra/refresh/outliers.js';
import type { HashAlgorithm } from '../views/algebra/tree/expr.js';
import type { Opaque, Rel, Select } from '../views/algebra/tree/rel.js';
import type { ColumnType, Types } from '../views/algebra/tree/types.js';
import type { Serving, Strategy, TypedColumn, ViewDefinition } from '../views/algebra/view/definition.js';
import type { ViewRef } from '../views/algebra/view/stored-rows.js';
import type { Namespace } from '../views/sql/read.js';
import type { Benchmarking } from './benchmarking.js';
import type { Fault } from './faults.js';
import type { Result, ResultStream } from './result.js';

/** A view as the catalog has it. Times are ISO 8601, in UTC. */
export interface StoredView extends ViewRef {
  readonly ratio: number;
  /** What the config said when `init` last saw it, which `clean --ratio` overrides until the config changes. */
  readonly configuredRatio: number;
  readonly cleanedAt: string | null;
  /** How long the last clean took. */
  readonly cleanMs?: number;
  readonly maintainedAt: string;
  /** For a view that reads the clock: the time on the server's clock for which its stale rows hold. */
  readonly asOf?: string;
  readonly outlierBand?: OutlierBand;
  /** Stored in an earlier format, in which it can be read but must be rebuilt before it is refreshed. */
  readonly outdated?: boolean;
}

export type Ratios = Pick<StoredView, 'ratio' | 'configuredRatio'>;

export type RefreshRequest = { readonly outlierBand?: OutlierBand } & (
  | { readonly kind: 'clean'; readonly ratio: number; readonly configuredRatio?: number }
  | { readonly kind: 'maintain'; readonly recompute: boolean }
);

export interface Refreshed {
  readonly strategy: Strategy;
  /** How many changed records were applied. A clean counts all that it read, or with `hashAt: capture` only the sampled ones. */
  readonly changes: number;
  /** The part of a maintenance that went to purging the logs. */
  readonly purgeMs?: number;
  readonly warnings: readonly string[];
}

/** Counts of changed records, an update counting once. */
export interface Backlog {
  readonly sinceClean: number;
  readonly sinceMaintenance: number;
  /** How long the oldest of those has waited, if there is one and that is known. For an append table, at most how long. */
  readonly waitedSeconds?: number;
  /** Cleaning has applied every logged change, so the stale rows under the cleaned ones are up to date. */
  readonly fullyApplied: boolean;
}

/** What waits in a view's logs. */
export interface PendingChanges extends FreshContext {
  /** Whether the error can come from reading the change, where the base tables would give none. */
  isOwnError(error: unknown): boolean;
  /** These changes in a form that cannot raise such an error, for a stream, which cannot start again. Undefined if there is none. */
  withoutOwnErrors?(): PendingChanges | undefined;
}

/** The view's SELECT as the user wrote it, for the server to answer without svc's reading of it. */
export interface Oracle {
  readonly rel: Opaque;
  /** The positions of the columns whose last digits depend on the server's plan. */
  readonly planDependent: readonly number[];
}

export interface Verdict {
  /** Rows that the definition gives and the view lacks, and the reverse, inside and outside the sample. */
  readonly missing: number;
  readonly extra: number;
  readonly inSample: number;
  readonly rows: number;
  readonly note?: string;
}

/** For an engine that can find a table's new rows by their ids, without a trigger. */
export interface AppendTables {
  /** The table's AUTO_INCREMENT column. */
  autoIncrementOf(table: string): Promise<string | undefined>;
}

/** What the compiler asks of a database. It knows tables and ordinary views; svc's own views are added above it. */
export interface Schema extends Namespace {
  readonly database: string;
  /** Keywords that the server evaluates wrongly in a derived table, so that `verify` cannot trust its answer. */
  readonly faultyKeywords?: readonly string[];
  /** In a derived table, the server can cut the average of a function short. */
  readonly narrowsAverages?: boolean;
  /** In a derived table, it can turn the NULLs of a ROLLUP's total rows into zeros. */
  readonly losesRollupNulls?: boolean;
  readonly appendTables?: AppendTables;
  typesOf(select: Select): Promise<ColumnType[]>;
  /** Has the server check and type a SELECT that the compiler cannot read. */
  columnsOf(sql: string): Promise<TypedColumn[]>;
  /** Writes out what the server's settings do to an expression, where svc's own session runs without them. */
  underServerMode(tree: Rel, types: Types): Rel;
  /** The algorithm itself, or a stand-in where the server lacks it. */
  availableHash(wanted: HashAlgorithm): Promise<HashAlgorithm>;
}

/** What `init` is about to do. */
export interface InitPlan {
  readonly storage?: string;
  /** In build order. A view that is kept already has the config's new `serving` in its definition. */
  readonly views: readonly {
    readonly definition: ViewDefinition;
    readonly ratios: Ratios;
    readonly step: 'build' | 'mend' | 'keep';
  }[];
}

/** A statement for people to read. */
export interface Statement {
  /** What it does, as a sentence. */
  readonly purpose: string;
  readonly sql: string;
  /** The same with a comment above each of its parts. */
  readonly commented?: string;
}

/** The statements that would create or change an object: first those for all views, then each view's own. */
export interface Preview {
  readonly statements: readonly Statement[];
  readonly views: readonly { readonly view: StoredView; readonly statements: readonly Statement[] }[];
}

/** For an engine that shares its database with an application, which others migrate, dump and replicate. */
export interface Deployment {
  /** Makes that database the place of the catalog; without one, the application's. Needs `exclusively`. */
  useStorage(storage: string | undefined): Promise<void>;
  /** Changes nothing, and throws what a build would be refused for. */
  preview(plan: InitPlan): Promise<Preview>;
  /** Checks whether a view that may have missed a change is still right. False if it must be rebuilt. Needs `exclusively`. */
  mend(view: StoredView): Promise<boolean>;
  /** The settings of the server that could make the view wrong. */
  hazards(view: StoredView): Promise<string[]>;
}

/** For an engine whose views other clients read with plain SQL. */
export interface Publishing {
  /** Makes the view's indexes, fresh view and estimate view what is asked for, and says whether that changed any. Needs `exclusively`. */
  serve(view: StoredView, serving: Serving): Promise<boolean>;
  /** What is wrong, and the remedy, if its fresh view or estimate view is gone, broken or no longer svc's. */
  fault(view: StoredView): Promise<string | undefined>;
  /** The statement as such a client would write it, with these names for its columns. */
  sqlForClients(select: Select, names: readonly string[]): string;
}

/** A query leaves out the checks that matter only to writers, and only a refresh may write down what it finds. */
export type CheckFor = 'query' | 'status' | 'refresh';

/** Which views there are, and whether they can be trusted. */
export interface Catalog {
  readonly schema: Schema;
  readonly capabilities: Capabilities;
  readonly deployment?: Deployment;
  readonly publishing?: Publishing;
  /** Finished views, oldest first. Creates nothing; throws on a newer format. */
  views(): Promise<StoredView[]>;
  /** Runs `work` while no other svc changes views, after tidying up what a killed one left. It can nest. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
  /** Throws if something that svc did not make has this name. */
  assertNameIsFree(name: string): Promise<void>;
  /**
   * Builds the view and swaps it for any of the same name; on failure leaves all as it was. Needs `exclusively`.
   * A log that it makes has room for the `upcoming` views too.
   */
  create(definition: ViewDefinition, ratios: Ratios, upcoming?: readonly ViewDefinition[]): Promise<StoredView>;
  /** With the last view goes the catalog. Needs `exclusively`. */
  drop(views: readonly StoredView[]): Promise<void>;
  /** Why the logs can no longer be trusted to hold every change, if they cannot. */
  fault(view: StoredView, purpose?: CheckFor): Promise<Fault | undefined>;
}

/** For an engine whose views read the same logs, so that the slowest decides when a row can go. */
export interface SharedLogs {
  /** The space that the view's logs take on disk, and how many rows stay there although another view has maintained them. */
  usage(view: StoredView, views: readonly StoredView[]): Promise<{ bytes: number; keptRows: number }>;
}

/** For an engine that can undo a refresh. */
export interface Rehearsing {
  /** Does a refresh, runs `look` on the state after it, and undoes it. Needs `exclusively`. */
  rehearse(view: StoredView, request: RefreshRequest, look: () => Promise<void>): Promise<void>;
}

/** Brings a view or its sample up to date. */
export interface Refresher {
  readonly sharedLogs?: SharedLogs;
  readonly rehearsing?: Rehearsing;
  /** Whole or not at all. Needs `exclusively`. */
  refresh(view: StoredView, request: RefreshRequest): Promise<Refreshed>;
  /** The main statements of `refresh` when every table has changed. */
  statements(view: StoredView, request: RefreshRequest): Promise<Statement[]>;
  /** Compares the view plus its pending changes with the definition, changing nothing. Needs `exclusively`. */
  verify(view: StoredView, oracle?: Oracle): Promise<Verdict>;
  /** Undefined for a view without logs. */
  backlog(view: StoredView): Promise<Backlog | undefined>;
  /** Statements that create the indexes which the view's plan needs and lacks. */
  indexAdvice(view: StoredView): Promise<string[]>;
}

/** Runs trees and returns their rows. */
export interface Reading {
  read(select: Select): Promise<Result>;
  stream(select: Select): Promise<ResultStream>;
}

/** SQL as the user wrote it, or a derived table with its columns' names. */
export type SqlPiece = string | (Select & { readonly names: readonly string[] });

/** For an engine that reads MySQL's dialect, and so can run a query that svc cannot translate. */
export interface VerbatimSql {
  stream(pieces: readonly SqlPiece[]): Promise<ResultStream>;
}

/** Answers queries. */
export interface Executor extends Reading {
  readonly verbatimSql?: VerbatimSql;
  /** Runs `work`, which can only read, on one consistent state. */
  snapshot<T>(work: () => Promise<T>): Promise<T>;
  /** In the open snapshot, for a view without a fault. Undefined where the logs do not tell the whole change. */
  pendingChanges(view: StoredView): Promise<PendingChanges | undefined>;
  /** Whether the error can come from another svc changing the views' tables meanwhile. */
  mayBeRace(error: unknown): boolean;
  /** Whether the server ended the statement for taking too long. */
  ranOutOfTime(error: unknown): boolean;
  /** May reuse results for as long as the view's stored rows stay as they are. For a view read in the open snapshot. */
  cachedReading(view: StoredView): Reading;
}

/** The life of an engine's connection. */
export interface Connection {
  /** The cheapest call that fails if the connection is gone. */
  ping(): Promise<unknown>;
  /** Closes, and has the server end the statement under way. */
  abort(): Promise<void>;
  close(): Promise<void>;
}

/** What it takes to build, refresh and query views. */
export type ViewEngine = Catalog & Refresher & Executor;

/**
 * One database. All that differs between MySQL and Spark is behind this; a caller takes the part that it needs.
 * What only some engines can do is an optional member with an interface of its own, such as `deployment`.
 */
export interface Engine extends ViewEngine, Connection {
  readonly name: string;
  readonly version: string;
  /** Where the database is, without any password. */
  readonly label: string;
  readonly loader: Loader;
  readonly benchmarking: Benchmarking;
  /** Runs the user's own statement, under the server's own settings. */
  execute(sql: string): Promise<Result & { readonly affectedRows?: number }>;
}

/** A place where engines can be opened: a server, and a database on it. */
export interface Database {
  /** Given the setup that is about to run, creates a missing database if a script of it would. */
  open(setup?: readonly Step[]): Promise<Engine>;
  /** Creates an empty database beside this one. `remove` also ends whatever still runs in it. */
  scratch(): Promise<Database & { remove(): Promise<void> }>;
}
