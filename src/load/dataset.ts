/** A value as SQL would read it from text; dates are `YYYY-MM-DD[ HH:MM:SS]`. */
export type Value = string | number | null;
export type Batches = Iterable<Value[][]> | AsyncIterable<Value[][]>;

export interface GeneratedTable {
  readonly name: string;
  /** Types are the ones all engines share: INT, BIGINT, DECIMAL(p,s), DOUBLE, DATE, DATETIME, CHAR(n), VARCHAR(n). */
  readonly columns: readonly { readonly name: string; readonly type: string; readonly nullable?: boolean }[];
  readonly primaryKey: readonly string[];
  /** Its key, where the engine is to count on from the generated rows. */
  readonly autoIncrement?: string;
  readonly indexes?: readonly (readonly string[])[];
}

export type Change =
  | { readonly kind: 'create'; readonly table: GeneratedTable }
  | {
      /** An update carries the key columns and the changed ones; a delete carries the key columns. */
      readonly kind: 'insert' | 'update' | 'delete';
      readonly table: string;
      readonly columns: readonly string[];
      readonly rows: Batches;
    };

/** A built-in data set: what one `generate` step does, in order. The same options give the same rows. */
export type Dataset = (options: Readonly<Record<string, number | string>>) => Iterable<Change> | AsyncIterable<Change>;
