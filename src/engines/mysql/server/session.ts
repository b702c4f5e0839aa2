import type { Readable } from 'node:stream';
import type { Cell, Result, ResultStream } from '../../result.js';
import type { Server } from './traits.js';

export interface Outcome {
  readonly affectedRows: number;
  readonly warnings: number;
  readonly info: string;
}

/** One connection. Server errors are thrown as `SvcError`s whose `cause` is the driver's error. */
export interface Session {
  readonly database: string;
  readonly server: Server;
  /** CURRENT_USER(), as user@host. */
  readonly account?: string;
  run(sql: string): Promise<Outcome>;
  /** Rows as objects keyed by column name. */
  rows<Row = Record<string, Cell>>(sql: string): Promise<Row[]>;
  /** Rows as arrays. A statement that returns none gives no columns. */
  result(sql: string): Promise<Result & Partial<Outcome>>;
  stream(sql: string): Promise<ResultStream>;
  /** Runs a `LOAD DATA LOCAL INFILE`, feeding it `data` whatever file the server asks for. */
  loadData(sql: string, data: Readable): Promise<Outcome>;
  readonly isClosed: boolean;
  close(): Promise<void>;
  /** Closes at once, and has the server end the statement under way, which it would otherwise run to its end. */
  abort(): Promise<void>;
}

/** A server and a database on it. */
export interface Endpoint {
  /** Says where this is, without the password. */
  readonly label: string;
  /** The session keeps the server's own sql_mode and time zone. Starts the private server if it is down. */
  connect(): Promise<Session>;
  /** The same server and account with another default database, or none. */
  withDatabase(database: string | undefined): Endpoint;
}

/** The server's error number behind a thrown error, if it has one. */
export function errorNumber(error: unknown): number | undefined {
  if (!(error instanceof Error)) return undefined;
  return 'errno' in error && typeof error.errno === 'number' ? error.errno : errorNumber(error.cause);
}

export async function firstValue(session: Session, sql: string): Promise<string | undefined> {
  const value = (await session.result(sql)).rows[0]?.[0];
  return value === null || value === undefined ? undefined : String(value);
}

/** Undefined where the server answers with one of these errors. */
export function unless<T>(errors: readonly number[], attempt: Promise<T>): Promise<T | undefined> {
  return attempt.catch((error: unknown) => {
    if (errors.includes(errorNumber(error) ?? 0)) return undefined;
    throw error;
  });
}

/** The original error matters more than a failure to tidy up after it, as on a lost connection. */
export async function withCleanup<T>(work: () => Promise<T>, cleanUp: () => Promise<unknown>): Promise<T> {
  let result: T;
  try {
    result = await work();
  } catch (error) {
    await cleanUp().catch(() => undefined);
    throw error;
  }
  await cleanUp();
  return result;
}

export async function inTransaction<T>(session: Session, work: () => Promise<T>): Promise<T> {
  await session.run('START TRANSACTION');
  try {
    const result = await work();
    await session.run('COMMIT');
    return result;
  } catch (error) {
    await session.run('ROLLBACK').catch(() => undefined);
    throw error;
  }
}

export async function withSession<T>(endpoint: Endpoint, work: (session: Session) => Promise<T>): Promise<T> {
  const session = await endpoint.connect();
  return withCleanup(
    () => work(session),
    () => session.close(),
  );
}
