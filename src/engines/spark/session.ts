import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import type { HiveClient, HiveDriver } from 'hive-driver';
import type { OperationHandle, SessionHandle, Status } from 'hive-driver/dist/hive/Types/index.js';
import { SvcError, UsageError } from '../../errors.js';
import { required } from '../../required.js';
import type { Cell, Result, ResultStream } from '../result.js';
import { resultColumn, rowsOf } from './cells.js';
import { labelOf, type Address } from './url.js';

const PROTOCOL_V10 = 9;
const DBMS_VERSION = 18;
const FETCH_NEXT = 0;
const ROWS_PER_FETCH = 20_000;
const FINISHED = 2;
/** Initialized, running and pending. */
const UNFINISHED = [0, 1, 7];
const CONNECT_MS = 60_000;

/** What svc's statements rely on. Under ANSI an overflow is an error, where it would otherwise wrap around. */
const OWN_SETTINGS = {
  'spark.sql.ansi.enabled': 'true',
  'spark.sql.ansi.doubleQuotedIdentifiers': 'false',
  // Else a result wider than 38 digits silently loses decimal places, as would an AVG made from its sum.
  'spark.sql.decimalOperations.allowPrecisionLoss': 'false',
  'spark.sql.caseSensitive': 'false',
  'spark.sql.session.timeZone': 'UTC',
  'spark.sql.variable.substitute': 'false',
  'spark.sql.parser.escapedStringLiterals': 'false',
  'spark.sql.legacy.createHiveTableByDefault': 'false',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  'spark.sql.files.ignoreMissingFiles': 'false',
  'spark.sql.files.ignoreCorruptFiles': 'false',
  // Else Spark shuffles a join that svc has put in one task, judging by the whole view and not by its sample.
  'spark.sql.maxSinglePartitionBytes': '1024t',
};

/** Spark's name for what went wrong, such as TABLE_OR_VIEW_NOT_FOUND. */
export function errorClass(error: unknown): string | undefined {
  return error instanceof SvcError ? /\[([A-Z_]+)[\].]/.exec(error.message)?.[1] : undefined;
}

/** Spark sends a stack trace, and after the message a whole query plan. */
function refusal(trace: string): SvcError {
  const causes = [...trace.matchAll(/^Caused by: (.+)/gm)].map(([, cause]) => cause ?? '');
  // A failed write says only that it failed; why is further down.
  const line = causes.findLast((cause) => /\[(?!TASK_WRITE_FAILED)[A-Z_.]+\]/.test(cause)) ?? causes.at(-1) ?? trace;
  const plain =
    (/(?:Exception|Error): *$/.test(line) ? trace.slice(trace.lastIndexOf(line)) : line)
      .replace(/^.*?(?:[\w.$]+(?:Exception|Error):\s*)+/s, '')
      .split('\n')[0] ?? '';
  const message = plain.replace(/ If necessary set .*|; line \d+ pos \d+;?$/, '').slice(0, 600);
  const Kind = /AnalysisException|ParseException|NoSuch\w+Exception/.test(trace) ? UsageError : SvcError;
  return new Kind(`Spark: ${message}`, undefined, { cause: new Error(trace) });
}

async function loadClient(): Promise<typeof import('hive-driver')> {
  try {
    return (await import('hive-driver')).default;
  } catch (cause) {
    const fix = 'Install it beside svc: npm install hive-driver (with --global if svc is global).';
    throw new SvcError('Spark is reached through the package hive-driver, which is not installed.', fix, { cause });
  }
}

/** The client verifies no certificate unless it is told to. */
async function tlsOptions({ host, tls }: Address): Promise<object> {
  if (!tls) return {};
  const ca =
    tls.ca &&
    (await readFile(tls.ca).catch((cause: unknown) => {
      throw new UsageError(`Cannot read ${tls.ca}, the URL's ssl-ca.`, 'Check its path and permissions.', { cause });
    }));
  return { ssl: true, rejectUnauthorized: tls.verify, ca, servername: isIP(host) ? undefined : host };
}

/** Throws unless the Thrift client is installed. */
export const assertClient = async (): Promise<void> => void (await loadClient());

export class Session {
  private handle?: SessionHandle;
  private lost?: SvcError;
  private readonly waiting = new Set<(error: Error) => void>();

  private constructor(
    private readonly client: HiveClient,
    private readonly driver: HiveDriver,
    readonly address: Address,
  ) {
    // The client leaves its calls unanswered when the connection goes.
    const lose = (): void => {
      this.lost ??= new SvcError(
        `The connection to ${labelOf(address)} was lost.`,
        'Check the Thrift server, and run the command again.',
        { code: 'SVC_CONNECTION' },
      );
      for (const reject of this.waiting) reject(this.lost);
    };
    client.on('error', lose).on('close', lose);
  }

  static async open(address: Address, settings: Readonly<Record<string, string>> = OWN_SETTINGS): Promise<Session> {
    const { HiveClient, HiveDriver, auth, connections, thrift } = await loadClient();
    const { host, port, user: username, password, database } = address;
    const options = await tlsOptions(address);
    const client = new HiveClient(thrift.TCLIService, thrift.TCLIService_types);
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      client.connect(
        { host, port, options },
        new connections.TcpConnection(),
        new auth.PlainTcpAuthentication({ username, password }),
      ),
      new Promise((_, reject) => (timer = setTimeout(reject, CONNECT_MS, new Error('no answer')))),
    ])
      .catch((cause: NodeJS.ErrnoException) => {
        const fix = /CERT|SIGNATURE/.test(String(cause.code))
          ? "Give the server's authority with ssl-ca=FILE, and use the host name that its certificate has. " +
            'ssl-mode=REQUIRED encrypts without verifying.'
          : 'Check that a Spark Thrift server listens there in binary mode, and the user and password.';
        throw new SvcError(`Cannot connect to ${labelOf(address)}: ${cause.code ?? cause.message}.`, fix, {
          cause,
          code: 'SVC_CONNECTION',
        });
      })
      .finally(() => clearTimeout(timer));

    const session = new Session(client, new HiveDriver(thrift.TCLIService_types, client.getClient()), address);
    const configuration = Object.fromEntries(
      Object.entries(settings).map(([name, value]) => [`set:hiveconf:${name}`, value]),
    );
    try {
      session.handle = (
        await session.call(session.driver.openSession({ client_protocol: PROTOCOL_V10, username, configuration }))
      ).sessionHandle;
      await session.run(`USE \`${database}\``);
      return session;
    } catch (error) {
      await session.close();
      if (errorClass(error) !== 'SCHEMA_NOT_FOUND') throw error;
      const fix = `Create it: svc sql --url ${labelOf({ ...address, database: 'default' })} "CREATE DATABASE ${database}"`;
      throw new UsageError(`${labelOf(address)} has no such database.`, fix);
    }
  }

  async run(sql: string): Promise<void> {
    await this.call(this.driver.closeOperation({ operationHandle: await this.execute(sql) }));
  }

  async stream(sql: string): Promise<ResultStream> {
    const operationHandle = await this.execute(sql);
    const { schema } = await this.call(this.driver.getResultSetMetadata({ operationHandle }));
    return { columns: schema?.columns.map(resultColumn) ?? [], batches: this.fetch(operationHandle) };
  }

  async result(sql: string): Promise<Result> {
    const { columns, batches } = await this.stream(sql);
    const all: (readonly Cell[][])[] = [];
    for await (const batch of batches) all.push(batch);
    return { columns, rows: all.flat() };
  }

  async texts<Row extends string[] = string[]>(sql: string): Promise<Row[]> {
    return (await this.result(sql)).rows.map((row) => row.map((cell) => String(cell ?? '')) as Row);
  }

  async numbers(sql: string): Promise<number[]> {
    return (await this.result(sql)).rows[0]?.map(Number) ?? [];
  }

  async version(): Promise<string> {
    const request = { sessionHandle: required(this.handle, 'open session'), infoType: DBMS_VERSION };
    return (await this.call(this.driver.getInfo(request))).infoValue.stringValue;
  }

  async close(): Promise<void> {
    if (this.handle) await this.call(this.driver.closeSession({ sessionHandle: this.handle })).catch(() => undefined);
    this.client.close();
  }

  private async *fetch(operationHandle: OperationHandle): AsyncGenerator<Cell[][]> {
    try {
      for (;;) {
        const { results } = await this.call(
          this.driver.fetchResults({ operationHandle, orientation: FETCH_NEXT, maxRows: ROWS_PER_FETCH }),
        );
        const rows = rowsOf(results?.columns ?? []);
        if (rows.length === 0) return;
        yield rows;
      }
    } finally {
      await this.call(this.driver.closeOperation({ operationHandle })).catch(() => undefined);
    }
  }

  /** The server holds each status request until the statement ends or some seconds pass. */
  private async execute(statement: string): Promise<OperationHandle> {
    const request = { sessionHandle: required(this.handle, 'open session'), statement, runAsync: true };
    const { operationHandle } = await this.call(this.driver.executeStatement(request));
    for (;;) {
      const { operationState = 0, errorMessage } = await this.call(this.driver.getOperationStatus({ operationHandle }));
      if (operationState === FINISHED) return operationHandle;
      if (UNFINISHED.includes(operationState)) continue;
      await this.call(this.driver.closeOperation({ operationHandle }));
      throw refusal(errorMessage ?? 'The statement was cancelled.');
    }
  }

  private async call<T extends { status: Status }>(request: Promise<T>): Promise<T> {
    const response = await new Promise<T>((resolve, reject) => {
      if (this.lost) reject(this.lost);
      this.waiting.add(reject);
      request.then(resolve, reject).finally(() => this.waiting.delete(reject));
    });
    if (response.status.statusCode > 2) throw refusal(response.status.errorMessage ?? 'The request failed.');
    return response;
  }
}

export async function withSession<T>(opening: Promise<Session>, work: (session: Session) => Promise<T>): Promise<T> {
  const session = await opening;
  try {
    return await work(session);
  } finally {
    await session.close();
  }
}
