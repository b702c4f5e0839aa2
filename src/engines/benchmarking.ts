import type { Readable } from 'node:stream';
import type { ViewRef } from '../views/algebra/view/stored-rows.js';
import type { Result } from './result.js';

/** A view's stored state, saved by a benchmark. It holds for as long as the base tables do not change. */
export interface Checkpoint {
  /** Puts back the view's rows, sample, logs and status, and waits until the server is at rest. */
  restore(): Promise<void>;
  discard(): Promise<void>;
}

/** A connection that goes round svc, for a benchmark's baselines. */
export interface DirectConnection {
  run(sql: string): Promise<Result>;
  /** The server's own bulk load of CSV with a header. */
  loadCsv(table: string, data: Readable): Promise<void>;
  /** An empty table with the SELECT's columns. */
  createTableAs(table: string, select: string, key: readonly string[]): Promise<void>;
  /** Copies a table of another database into this one, only reading there. */
  copyTable(database: string, table: string): Promise<void>;
  createView(name: string, select: string): Promise<void>;
  /** Renews the statistics of the tables that are not svc's. */
  analyze(): Promise<void>;
  /** How many rows the server reads to answer the SELECT. */
  rowsRead(select: string): Promise<number>;
  /** The space of each table, with its indexes. It renews their statistics. */
  tableBytes(): Promise<Map<string, number>>;
  /** Equal for tables with the same rows. It starts with their number. */
  checksum(table: string): Promise<string>;
  /** How the statement could act outside this database, if it could, in words that follow "This". */
  escapeReason(sql: string): Promise<string | undefined>;
  /** Waits for the work that earlier statements left to the background. */
  awaitIdle(): Promise<void>;
}

/** What only the benchmarks ask of an engine. */
export interface Benchmarking {
  /** Lets each timed run start from the same state. */
  checkpoint(view: ViewRef): Promise<Checkpoint>;
  direct?<T>(work: (connection: DirectConnection) => Promise<T>): Promise<T>;
}
