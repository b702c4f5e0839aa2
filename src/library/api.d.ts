// All that the package exports. It is promised for good: it may grow, and nothing in it may change or go.
// It imports nothing, so no internal type can become part of the promise.

/** Connects, and returns a handle that takes concurrent calls. With no options it reads `./svc.yaml`. */
export function open(options?: OpenOptions): Promise<Svc>;

/** What svc.yaml holds. Paths in it are relative to the working directory. */
export interface Config {
  database?: string;
  storage?: string;
  setup?: readonly object[];
  tables?: Record<string, { append: string; immutable?: boolean }>;
  views?: Record<string, string | { sql: string; [setting: string]: unknown }>;
  deltas?: Record<string, readonly object[]>;
  queries?: Record<string, string>;
}

/** A config's keys can also stand here, in place of `config`. */
export interface OpenOptions extends Config {
  /** The path of a config, or its content. */
  config?: string | Config;
  /** The database, over the config's. With this alone, no config is read. */
  url?: string;
  /** How many calls run at once; the others wait their turn. Default: 4. */
  concurrency?: number;
  /** Is given what a command would print as a warning, but for the `warnings` of a result. */
  onWarning?: (message: string) => void;
}

/** Each call returns what its command prints with `--json`, or rejects with an `SvcError`. */
export interface Svc {
  /** Runs nothing, and returns a SELECT over the estimate view that gives the estimates with their intervals. */
  query(
    sql: string,
    options: Pick<QueryOptions, 'values' | 'confidence' | 'signal'> & { sql: true },
  ): Promise<EstimateSql>;
  /** Takes a SELECT, or the name of a query in the config. For a SELECT without aggregates: `query<RowsAnswer>`. */
  query<A extends Answer = AggregateAnswer>(sql: string, options?: QueryOptions): Promise<A>;
  /** Changes nothing, and says what `init` would do. */
  init(options: CallOptions & { dryRun: true }): Promise<InitPreview>;
  init(options?: CallOptions): Promise<InitResult>;
  /** Without `deltas`, the next one. */
  apply(options?: CallOptions & { deltas?: readonly string[] }): Promise<{ deltas: AppliedDelta[] }>;
  clean(options?: ViewsOptions & { ratio?: Fraction }): Promise<{ views: Refresh[] }>;
  maintain(options?: ViewsOptions & { recompute?: boolean }): Promise<{ views: Refresh[] }>;
  status(options?: ViewsOptions): Promise<Status>;
  explain(view: string, options?: CallOptions): Promise<Explanation>;
  /** A view that differs is no error: see `ok`. */
  verify(options?: ViewsOptions): Promise<{ ok: boolean; views: Verification[] }>;
  drop(options: CallOptions & ({ views: readonly string[] } | { all: true })): Promise<{ dropped: string[] }>;
  /** Lets the calls that were made end, then closes every connection. */
  close(): Promise<void>;
}

export interface SvcError extends Error {
  /** Later versions may add codes, for what is `SVC_FAILED` now. */
  code:
    'SVC_USAGE' | 'SVC_CONNECTION' | 'SVC_DENIED' | 'SVC_NEEDS_REBUILD' | 'SVC_ABORTED' | 'SVC_CLOSED' | 'SVC_FAILED';
  /** What can be done about it, for people to read. */
  fix?: string;
}

export interface CallOptions {
  /** Rejects the call, and stops its statement on the server. */
  signal?: AbortSignal;
}

export interface ViewsOptions extends CallOptions {
  /** Default: every view. */
  views?: readonly string[];
}

/** Such as 0.05 or '5%'. */
export type Fraction = number | string;

export type Method = 'auto' | 'blend' | 'exact' | 'corr' | 'aqp' | 'stale';

export type BoundValue = string | number | bigint | boolean | null | Uint8Array;

export interface QueryOptions extends CallOptions {
  /** One for each `?`, in order. A list fills an `IN (?)`. */
  values?: readonly (BoundValue | readonly BoundValue[])[];
  /** Default: `auto`, or `exact` for a query that names only base tables. */
  method?: Method;
  /** Of the intervals. Default: 0.95. */
  confidence?: Fraction;
  /** Clean the view first. */
  clean?: boolean;
  /** Grow the sample until the intervals are this close. */
  within?: Fraction;
}

export type Value = number | string | null;

export interface Estimate {
  estimate: Value;
  /** Both are null where the sample gives no basis for a bound. */
  low: Value;
  high: Value;
  /** Every digit of a value that was computed and not estimated, where `estimate`, a double, cannot hold them. */
  text?: string;
  /** Why there is no bound, or one that may not hold. */
  caveat?: string;
  /** For MIN and MAX: a bound on the chance that a row lies beyond the estimate. */
  cantelli?: number;
}

interface AnswerHead {
  view: string;
  /** The one that answered. A blend gives `corr` or `aqp`, whichever it leaned toward. */
  method: Exclude<Method, 'auto' | 'blend'>;
  /** Why `auto` answered exactly. */
  reason?: string;
  confidence: number;
  ratio: number;
  /** Changes since the last clean. Null for a view that keeps no log. */
  pendingChanges: number | null;
  exact: boolean;
  ms: number;
  warnings: string[];
}

export interface AggregateAnswer extends AnswerHead {
  /** Both are keyed by a column's alias, or else its text. */
  rows: { group: Record<string, Value>; values: Record<string, Estimate> }[];
  /** With the option `within`: each ratio that was tried. */
  within?: { target: number; ratios: number[] };
}

export interface RowsAnswer extends AnswerHead {
  columns: string[];
  rows: Record<string, Value>[];
  /** How many rows differ from the stale view's. */
  changes?: { added: Estimate; changed: Estimate; removed: Estimate };
}

export type Answer = AggregateAnswer | RowsAnswer;

export interface EstimateSql {
  view: string;
  estimateView: string;
  confidence: number;
  sql: string;
}

export interface InitResult {
  config: string;
  /** Only the command writes a starter, and applies its first delta. */
  wroteStarter: boolean;
  deltas: AppliedDelta[];
  engine: { name: string; version: string };
  views: {
    view: string;
    action: 'created' | 'rebuilt' | 'resampled' | 'altered' | 'checked' | 'unchanged';
    strategy: string;
    rows: number;
    ratio: number;
    ms: number;
    /** Changes to the config that would make writes cheaper. */
    suggestions?: readonly string[];
  }[];
}

/** A statement, with what it does. Its `sql` may have comments inside as well. */
export interface CommentedSql {
  comment: string;
  sql: string;
}

export interface InitPreview {
  config: string;
  dryRun: true;
  engine: { name: string; version: string };
  /** The steps of the setup, if it has yet to run. */
  setup: readonly string[];
  /** Those that create or change an object, and belong to no one view. */
  statements: readonly string[];
  steps: readonly CommentedSql[];
  views: readonly {
    view: string;
    action: InitResult['views'][number]['action'];
    /** Null if the view cannot be compiled before the setup has run. */
    strategy: string | null;
    /** Why a view that exists would be rebuilt or checked. */
    reason?: string;
    statements: readonly string[];
    steps: readonly CommentedSql[];
  }[];
}

export interface AppliedDelta {
  delta: string;
  /** False if it had been applied before. */
  applied: boolean;
  rows: number;
  ms: number;
}

export interface Refresh {
  view: string;
  strategy: string;
  changes: number;
  ratio: number;
  ms: number;
  /** The part of a maintenance's time that went to purging the logs. */
  purgeMs?: number;
}

export interface Status {
  engine: { name: string; version: string };
  /** Its URL, without the password. */
  database: string;
  views: ViewStatus[];
}

/** Times are ISO 8601. A figure is null where it cannot be known. */
export interface ViewStatus {
  view: string;
  strategy: string;
  rows: number | null;
  ratio: number;
  /** Since the last clean. */
  pendingChanges: number | null;
  /** Since the last maintenance. */
  unmaintainedChanges: number | null;
  /** How long the oldest of those has waited; 0 if there is none. */
  lagSeconds: number | null;
  logBytes: number | null;
  /** Rows that stay in its logs for its sake, although another view has maintained them. */
  keptLogRows?: number | null;
  lastClean: string | null;
  lastMaintenance: string;
  /** For a view that reads the clock: the time for which its rows hold. */
  asOf?: string;
  /** Why the view must be rebuilt, or which privilege this account lacks to tell. */
  fault: string | null;
  lackedPrivilege?: 'TRIGGER' | 'PROCESS';
  /** The fault, and what to do about it, in whole sentences. */
  advice?: string;
  /** What to do about the fault, where `svc maintain` is not it. */
  fix?: string;
  /** Nothing may be lost. The next refresh checks the view against its tables, and rebuilds it only if it differs. */
  inDoubt?: boolean;
  /** What is wrong, and the remedy, if its fresh view or estimate view is gone or was replaced. */
  freshFault?: string;
  /** Settings of the server that could make it wrong. */
  warnings?: readonly string[];
}

export interface Explanation {
  view: string;
  tree: readonly string[];
  key: readonly string[];
  rowsCanRepeat: boolean;
  sampleBy: readonly string[];
  /** What a clean samples. With `nothing`, it keeps the whole view exact. */
  samples: 'view-rows' | 'changed-rows' | 'nothing';
  hash: string;
  seed: number;
  ratio: number;
  strategy: string;
  strategyReason: string | null;
  pushedTo: readonly string[];
  blocked: readonly string[];
  /** What each foreign key that cascades into the view's tables costs. */
  cascades: readonly string[];
  /** Each comparison with the clock, and how the rows that cross it are found. */
  rollingWindows: readonly string[];
  outliers: { column: string; limit: number; above?: number; below?: number } | null;
  warnings: readonly string[];
  sql: { clean: readonly string[]; maintain: readonly string[] };
  steps: { clean: readonly CommentedSql[]; maintain: readonly CommentedSql[] };
}

export interface Verification {
  view: string;
  ok: boolean;
  /** Set if this account could not check the view. */
  lackedPrivilege?: 'TRIGGER' | 'PROCESS';
  rows: number;
  missing: number;
  extra: number;
  inSample: number;
  oracle: 'server' | 'svc';
  note?: string;
}

// Without this line, a declaration file exports all that it declares.
export {};
