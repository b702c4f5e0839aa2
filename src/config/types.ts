export interface OutlierConfig {
  /** `table.column` of a base table. */
  readonly column: string;
  readonly limit: number;
  readonly above?: number;
  readonly below?: number;
  readonly sigmas?: number;
}

/** What the config promises of a base table. */
export interface TableConfig {
  readonly table: string;
  /** The AUTO_INCREMENT column that its new rows take their id from. */
  readonly append: string;
  readonly immutable: boolean;
}

export interface ViewConfig {
  readonly name: string;
  readonly sql: string;
  readonly ratio: number;
  readonly seed: number;
  readonly hash: 'md5' | 'sha1' | 'sha2' | 'linear';
  /** `clean` is the paper's way: cheaper for writers, slower to clean. Without it the engine chooses. */
  readonly hashAt?: 'capture' | 'clean';
  /** All of the config's, whether the view reads them or not. */
  readonly tables?: readonly TableConfig[];
  readonly strategy: 'incremental' | 'recompute';
  readonly sampleBy?: readonly string[];
  readonly outliers?: OutlierConfig;
  /** Each is a list of the view's columns. */
  readonly indexes?: readonly (readonly string[])[];
  /** The name of its fresh view. */
  readonly fresh?: string;
  /** The name of its estimate view. */
  readonly estimate?: string;
  readonly cleanEveryMs?: number;
  readonly maintainEveryMs?: number;
  /** `file:line` of the view's SQL, for messages. */
  readonly location?: string;
}

/** How to read a data file, where the file itself does not settle it. */
export interface FileOptions {
  readonly encoding?: string;
  readonly delimiter?: string;
  readonly decimal?: '.' | ',';
  readonly dateOrder?: 'dmy' | 'mdy' | 'ymd';
}

export type Step =
  | { readonly kind: 'sql'; readonly path: string; readonly encoding?: string }
  | {
      readonly kind: 'insert' | 'update' | 'delete';
      readonly table: string;
      readonly path: string;
      readonly options: FileOptions;
    }
  | {
      readonly kind: 'generate';
      readonly dataset: string;
      readonly options: Readonly<Record<string, number | string>>;
    };

export interface Config {
  readonly path: string;
  /** The config's folder: paths in steps are already resolved against it, and `.svc/` lives in it. */
  readonly directory: string;
  /** With `${NAME}` not yet expanded, so that `--url` works when the variable is unset. */
  readonly database?: string;
  /** The database for svc's own tables, where that is not the application's. */
  readonly storage?: string;
  readonly setup: readonly Step[];
  readonly views: readonly ViewConfig[];
  /** In the order written. */
  readonly deltas: ReadonlyMap<string, readonly Step[]>;
  readonly queries: ReadonlyMap<string, string>;
}
