import { createHash } from 'node:crypto';
import { SvcError, UsageError } from '../../errors.js';
import { required } from '../../required.js';
import type { ColumnType, TableColumn, TypeFamily } from '../../views/algebra/tree/types.js';
import type { TypedColumn } from '../../views/algebra/view/definition.js';
import type { Described, TableName } from '../../views/sql/read.js';
import type { Schema } from '../engine.js';
import { newRenderer, refuseSubqueries } from './dialect.js';
import { KEY_PROPERTY, keyOf, plainProperties } from './properties.js';
import { exactPath, quoteName, quoteTable } from './quote.js';
import { errorClass, type Session } from './session.js';

const FAMILIES: Readonly<Record<string, TypeFamily>> = {
  tinyint: 'exact',
  smallint: 'exact',
  int: 'exact',
  bigint: 'exact',
  decimal: 'exact',
  float: 'float',
  double: 'float',
  string: 'text',
  binary: 'binary',
  boolean: 'bit',
  date: 'date',
  timestamp: 'timestamp',
  timestamp_ntz: 'datetime',
};

export interface SparkTable {
  /** In lower case, as Spark keeps it. */
  readonly name: string;
  readonly columns: readonly (TableColumn & { readonly declared: string })[];
  readonly key: readonly string[];
  /** `Type`, `Provider`, `Location` and the like. */
  readonly details: ReadonlyMap<string, string>;
  readonly partitioned: boolean;
}

/** The first two columns of what SHOW and DESCRIBE return. */
type Pair = [string, string];

function typeOf(declared: string): ColumnType {
  const sql = /^(void|(var)?char\(\d+\))$/.test(declared) ? 'string' : declared;
  const scale = sql.startsWith('timestamp') ? 6 : Number(/^decimal\(\d+,(\d+)/.exec(sql)?.[1] ?? 0);
  return { sql, family: FAMILIES[sql.replace(/\(.*/, '')] ?? 'other', scale };
}

export function unlessMissing(error: unknown): undefined {
  if (['TABLE_OR_VIEW_NOT_FOUND', 'SCHEMA_NOT_FOUND'].includes(errorClass(error) ?? '')) return undefined;
  throw error;
}

export async function propertiesOf(session: Session, table: string): Promise<Map<string, string> | undefined> {
  const rows = await session.texts<Pair>(`SHOW TBLPROPERTIES ${table}`).catch(unlessMissing);
  return rows && new Map(rows);
}

export async function findTable(session: Session, name: string, database?: string): Promise<SparkTable | undefined> {
  if (!/^\w+$/.test(name)) return undefined;
  const quoted = quoteTable(name, database);
  const rows = await session.texts<Pair>(`DESCRIBE TABLE EXTENDED ${quoted}`).catch(unlessMissing);
  if (!rows) return undefined;
  const listed = rows.slice(
    0,
    rows.findIndex(([label]) => !label || label.startsWith('# ')),
  );
  // The list of defaults is labelled by column, and a column may be named Location.
  const defaults = rows.findIndex(([label]) => label === '# Column Default Values');
  const described = rows.slice(listed.length, defaults < 0 ? undefined : defaults);
  const details = new Map(described);
  const properties = plainProperties(details.get('Table Properties')) ?? (await propertiesOf(session, quoted));
  if (!properties) return undefined;
  const key = keyOf(
    name,
    listed.map(([column]) => column),
    properties.get(KEY_PROPERTY),
  );
  const columns = listed.map(([column, declared]) => ({
    name: column,
    declared,
    type: typeOf(declared),
    nullable: !key.includes(column),
  }));
  const partitioned = details.has('# Partition Information') || details.has('Num Buckets');
  return { name: name.toLowerCase(), columns, key, details, partitioned };
}

export async function tableNames(session: Session, pattern = '*'): Promise<string[]> {
  return (await session.texts<Pair>(`SHOW TABLES LIKE '${pattern}'`)).map(([, name]) => name);
}

/** Each file's path, size and time. It reads none. */
export function filesIn(session: Session, folder: string): Promise<string[][]> {
  return session
    .texts(`SELECT path, length, UNIX_MILLIS(modificationTime) FROM binaryFile.${quoteName(exactPath(folder))}`)
    .catch((cause: unknown) => {
      if (!/Path does not exist/.test(String(cause))) throw cause;
      if (!/%[\dA-F]{2}/.test(folder)) return [];
      const fix = 'Upgrade to the latest Spark 3.5, or keep the database in a folder with a plain name.';
      throw new SvcError(`Spark names a table's folder as ${folder}, which does not exist.`, fix, { cause });
    });
}

/** Changes whenever a table's columns, key or files do. */
export async function fingerprint(
  session: Session,
  table: SparkTable,
  location = required(table.details.get('Location'), `location of ${table.name}`),
): Promise<string> {
  return fingerprintOf(table, await filesIn(session, location));
}

export function fingerprintOf(table: SparkTable, files: readonly string[][]): string {
  return createHash('sha256')
    .update(JSON.stringify([table.columns, table.key, files.map(String).sort()]))
    .digest('hex')
    .slice(0, 32);
}

/** A session remembers each table's files, and would go on reading those that it saw first. */
export const forgetFiles = (session: Session, table: string): Promise<void> => session.run(`REFRESH TABLE ${table}`);

export async function columnsOf(session: Session, select: string): Promise<TypedColumn[]> {
  return (await session.texts<Pair>(`DESCRIBE QUERY ${select}`)).map(([name, type]) => ({ name, type: typeOf(type) }));
}

async function describe(session: Session, { name, database: written }: TableName): Promise<Described | undefined> {
  const database = written?.toLowerCase() === session.address.database ? undefined : written;
  const table = await findTable(session, name, database);
  if (!table) return undefined;
  if (table.details.get('Type') === 'VIEW') {
    throw new UsageError(`${name} is a Spark view, whose SQL svc cannot read.`, 'Write its SELECT in its place.');
  }
  const quoted = quoteTable(name, database);
  await forgetFiles(session, quoted);
  const [approximateRows = 0] = await session.numbers(`SELECT COUNT(*) FROM ${quoted}`);
  const indexes = table.key.length > 0 ? [{ columns: table.key, unique: true }] : [];
  return { kind: 'table', schema: { name: table.name, database, columns: table.columns, indexes, approximateRows } };
}

/** `remember` keeps an answer for as long as the tables cannot change. */
export function sparkSchema(
  session: Session,
  remember: <T>(key: string, find: () => Promise<T>) => Promise<T>,
): Schema {
  return {
    database: session.address.database,
    mode: {},
    mergesDerivedTables: true,
    describe: (name) => remember(`describe ${name.database}.${name.name}`, () => describe(session, name)),
    tableNames: async () => (await tableNames(session)).filter((name) => !name.startsWith('_svc_')),
    storedFunctions: () => Promise.resolve(new Map()),
    async typesOf(select) {
      refuseSubqueries(select.rel);
      return (await columnsOf(session, newRenderer().select(select))).map(({ type }) => type);
    },
    columnsOf: (sql) => columnsOf(session, `SELECT * FROM (${sql}) t`),
    underServerMode: (tree) => tree,
    availableHash: (wanted) => Promise.resolve(wanted),
  };
}
