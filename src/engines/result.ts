/** Numbers that a double cannot hold, decimals and dates arrive as text; binary values as a Buffer. */
export type Cell = string | number | Buffer | null;

export interface ResultColumn {
  readonly name: string;
  readonly numeric: boolean;
  /** Tells a whole number that arrives as a number from a double. */
  readonly isInteger?: boolean;
  /** A TIME, whose text is out of order below zero and from 100 hours. */
  readonly isTime?: boolean;
}

export interface Result {
  readonly columns: readonly ResultColumn[];
  readonly rows: readonly Cell[][];
}

export interface ResultStream {
  readonly columns: readonly ResultColumn[];
  /** Leaving the loop early must leave the connection usable or closed, never hung. */
  readonly batches: AsyncIterable<readonly Cell[][]>;
}
