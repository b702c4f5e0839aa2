import mysql, { type FieldPacket, type QueryOptions, type ResultSetHeader, type SslOptions } from 'mysql2';
import { readFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { Readable } from 'node:stream';
import { UsageError } from '../../../errors.js';
import { required } from '../../../required.js';
import type { Cell, Result, ResultStream } from '../../result.js';
import { type DriverError, endsConnection, explainError } from './errors.js';
import { hideReservedNames, toColumn } from './result-columns.js';
import { RowBatches } from './row-batches.js';
import { firstValue, type Outcome, type Session, unless, withCleanup } from './session.js';
import { serverOf } from './traits.js';
import type { Address, Tls } from './url.js';

const TLS_FAILURES = ['HANDSHAKE_NO_SSL_SUPPORT', 'HANDSHAKE_SSL_ERROR'];
const KEEP_ALIVE_MS = 30_000;
const PACKET_BYTES = 256 * 1024;
const NO_SUCH_THREAD = 1094;
const WHICH_SERVER = "CONCAT_WS(':', @@hostname, @@port, @@server_id)";

interface Reply {
  readonly fields: readonly FieldPacket[];
  readonly rows: unknown[];
  readonly outcome?: Outcome;
}

export async function openSession(address: Address): Promise<Session> {
  const session = new Connection(address);
  try {
    await session.start();
    return session;
  } catch (error) {
    await session.close();
    const code = ((error as Error).cause as DriverError | undefined)?.code ?? '';
    if (address.tls.mode !== 'PREFERRED' || !TLS_FAILURES.includes(code)) throw error;
    return openSession({ ...address, tls: { mode: 'DISABLED' } });
  }
}

class Connection implements Session {
  readonly database: string;
  server = serverOf('');
  account?: string;
  private thread?: { readonly id: string; readonly server: string; readonly since: number };
  private readonly socket: Socket;
  private readonly driver: mysql.Connection;
  /** How to fail each unfinished statement: the driver does not tell all of them when the connection goes. */
  private readonly unfinished = new Set<(error: DriverError) => void>();
  private lost?: DriverError;

  constructor(private readonly address: Address) {
    const { host, port, socket, user, password, database } = address;
    const ssl = sslOptions(address.tls);
    this.database = database ?? '';
    this.socket = socket
      ? connect(socket)
      : connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
    // The driver gives TLS no name for an IP address, and Node would then look for "localhost" in the certificate.
    if (!socket) Object.assign(this.socket, { _host: host });
    this.driver = mysql.createConnection({
      host,
      port,
      user,
      password,
      database,
      ssl,
      socketPath: socket,
      stream: this.socket,
      charset: 'UTF8MB4_GENERAL_CI',
      // IGNORE_SPACE would change the session's sql_mode.
      flags: ['FOUND_ROWS', '-IGNORE_SPACE'],
      supportBigNumbers: true,
      dateStrings: true,
      jsonStrings: true,
      queryFormat: (sql: string) => sql,
    });
    this.driver.on('error', (error: DriverError) => this.lose(error));
  }

  async start(): Promise<void> {
    // Unlike the handshake, this takes the server's default collation for utf8mb4.
    await this.run('SET NAMES utf8mb4');
    const { rows } = await this.result(`SELECT VERSION(), CURRENT_USER(), CONNECTION_ID(), ${WHICH_SERVER}`);
    const [version = '', account, id = '', server = ''] = required(rows[0], 'version').map(String);
    this.server = serverOf(version);
    this.account = account;
    this.thread = { id, server, since: performance.now() };
  }

  get isClosed(): boolean {
    return this.lost !== undefined;
  }

  async run(sql: string): Promise<Outcome> {
    return outcomeOf(await this.send({ sql, rowsAsArray: true }));
  }

  async rows<Row = Record<string, Cell>>(sql: string): Promise<Row[]> {
    return (await this.send({ sql })).rows as Row[];
  }

  async result(sql: string): Promise<Result & Partial<Outcome>> {
    const { fields, rows, outcome } = await this.send({ sql, rowsAsArray: true });
    return { columns: fields.map(toColumn), rows: rows as Cell[][], ...outcome };
  }

  stream(sql: string): Promise<ResultStream> {
    return new Promise((resolve, reject) => {
      const batches = new RowBatches({
        // A statement queued behind this one would wait for ever on a paused connection.
        pause: () => this.unfinished.size === 1 && this.driver.pause(),
        resume: () => this.driver.resume(),
      });
      const finish = this.track(sql, (error) => {
        reject(error);
        batches.end(error);
      });
      if (this.lost) return finish(this.lost);
      this.driver
        .query({ sql, rowsAsArray: true })
        .on('fields', hideReservedNames)
        .on('fields', (fields: FieldPacket[] | undefined) => resolve({ columns: fields?.map(toColumn) ?? [], batches }))
        .on('result', (row) => Array.isArray(row) && batches.push(row as Cell[]))
        .on('error', finish)
        .on('end', () => {
          finish();
          batches.end();
        });
    });
  }

  /** If `data` fails, the rows sent before it did are for the caller's transaction to roll back. */
  async loadData(sql: string, data: Readable): Promise<Outcome> {
    let failure: unknown;
    const remember = (error: unknown): void => void (failure ??= error);
    data.on('error', remember);
    const packets = Readable.from(toPackets(data)).on('error', remember);
    try {
      return outcomeOf(await this.send({ sql, infileStreamFactory: () => packets }));
    } catch (error) {
      throw failure ?? error;
    } finally {
      packets.destroy();
      data.destroy();
    }
  }

  async close(): Promise<void> {
    if (!this.lost && this.unfinished.size === 0) {
      await new Promise<void>((resolve) => {
        this.socket.once('close', () => resolve());
        this.driver.end(() => resolve());
      });
    }
    this.lose(new Error('The connection was closed.'));
  }

  async abort(): Promise<void> {
    const thread = this.unfinished.size > 0 ? this.thread : undefined;
    this.lose(new Error('The connection was closed.'));
    if (!thread) return;
    const other = await openSession({ ...this.address, database: undefined });
    const kill = async (): Promise<void> => {
      // On another server behind the same address, or after a restart, the id can be anybody's.
      const age = Math.floor((performance.now() - thread.since) / 1000);
      const uptime = Number((await other.result("SHOW GLOBAL STATUS LIKE 'Uptime'")).rows[0]?.[1]);
      if (uptime >= age && (await firstValue(other, `SELECT ${WHICH_SERVER}`)) === thread.server)
        await unless([NO_SUCH_THREAD], other.run(`KILL ${thread.id}`));
    };
    await withCleanup(kill, () => other.close());
  }

  private send(options: QueryOptions): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const finish = this.track(options.sql, reject);
      if (this.lost) return finish(this.lost);
      this.driver
        .query(options, (error, answer, fields) => {
          finish(error ?? undefined);
          if (!error) resolve(toReply(answer, fields));
        })
        .on('fields', hideReservedNames);
    });
  }

  /** Registers a statement, and returns what to call when it ends. */
  private track(sql: string, reject: (error: Error) => void): (error?: DriverError) => void {
    const finish = (error?: DriverError): void => {
      if (!this.unfinished.delete(finish) || !error) return;
      reject(explainError(error, { address: this.address, account: this.account, server: this.server, sql }));
      if (endsConnection(error)) this.lose(error);
    };
    this.unfinished.add(finish);
    if (this.unfinished.size > 1) this.driver.resume();
    return finish;
  }

  private lose(error: DriverError): void {
    if (this.lost) return;
    this.lost = Object.assign(error, { fatal: true });
    for (const fail of this.unfinished) fail(error);
    this.driver.destroy();
    this.socket.destroy();
  }
}

function toReply(answer: unknown, fields: FieldPacket[] | FieldPacket[][] | undefined): Reply {
  if (!fields) {
    const { affectedRows, warningStatus, info } = answer as ResultSetHeader;
    return { fields: [], rows: [], outcome: { affectedRows: Number(affectedRows), warnings: warningStatus, info } };
  }
  // A CALL answers with several results; the first is kept.
  if (Array.isArray(fields[0])) return toReply((answer as unknown[])[0], fields[0]);
  return { fields: fields as FieldPacket[], rows: answer as unknown[] };
}

function outcomeOf(reply: Reply): Outcome {
  return reply.outcome ?? { affectedRows: 0, warnings: 0, info: '' };
}

/** The driver sends each chunk as a packet: an empty one would end the file, a large one be refused. */
async function* toPackets(data: AsyncIterable<Buffer | string>): AsyncGenerator<Buffer> {
  for await (const chunk of data) {
    const bytes = Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk);
    for (let start = 0; start < bytes.length; start += PACKET_BYTES) yield bytes.subarray(start, start + PACKET_BYTES);
  }
}

function sslOptions({ mode, ca, cert, key }: Tls): SslOptions | undefined {
  if (mode === 'DISABLED') return undefined;
  return {
    ca: readPem('ssl-ca', ca),
    cert: readPem('ssl-cert', cert),
    key: readPem('ssl-key', key),
    rejectUnauthorized: mode.startsWith('VERIFY') || ca !== undefined,
    verifyIdentity: mode === 'VERIFY_IDENTITY',
  };
}

function readPem(option: string, file: string | undefined): string | undefined {
  if (file === undefined) return undefined;
  try {
    return readFileSync(file, 'utf8');
  } catch (cause) {
    throw new UsageError(`Cannot read ${file}, the URL's ${option}.`, 'Check its path and permissions.', { cause });
  }
}
