import type { ResultStream } from '../../engines/result.js';
import type { Estimate, Method, Value } from '../estimate/estimate.js';

export interface QueryOptions {
  readonly method: Method;
  /** Nobody asked for `method`, so a query on base tables is answered as exactly as the server would. */
  readonly isDefaultMethod?: boolean;
  readonly confidence: number;
  /** Neither uses nor keeps results, so that the time is that of a first query. */
  readonly afresh?: boolean;
  /** Has `exact` read the base tables, as the truth to measure the other answers by. */
  readonly fromTables?: boolean;
}

export interface AnswerHead {
  readonly view: string;
  /** A blend answers as whichever of CORR and AQP it leaned toward. */
  readonly method: Exclude<Method, 'auto' | 'blend'>;
  /** Why `auto` gave no estimate. */
  readonly reason?: string;
  readonly confidence: number;
  readonly ratio: number;
  /** Changes that arrived after the last clean. Null for a view that keeps no log. */
  readonly pendingChanges: number | null;
  readonly exact: boolean;
  readonly warnings: readonly string[];
}

export interface AnswerRow {
  readonly group: Readonly<Record<string, Value>>;
  readonly values: Readonly<Record<string, Estimate>>;
  /** The same for the same group under every method, however its text is spelled. */
  readonly identity: string;
}

export interface AggregateAnswer extends AnswerHead {
  readonly kind: 'aggregate';
  /** In the order of the select list. */
  readonly columns: readonly { readonly name: string; readonly isValue: boolean }[];
  readonly rows: readonly AnswerRow[];
  /** The fresh result may have other groups than these. */
  readonly doubtsGroups?: boolean;
}

export type RowChanges = Readonly<Record<'added' | 'changed' | 'removed', Estimate>>;

export interface RowsAnswer extends AnswerHead {
  readonly kind: 'rows';
  readonly columns: readonly string[];
  /** How the fresh result differs from the stale one. Absent for the methods that use no sample. */
  readonly changes?: RowChanges;
  /** Call it once, before the reader is closed. */
  stream(): Promise<ResultStream>;
}

export type Answer = AggregateAnswer | RowsAnswer;
