import { UsageError } from '../../../errors.js';
import type { HashAlgorithm } from '../../../views/algebra/tree/expr.js';
import type { ColumnType, TableColumn, TableIndex } from '../../../views/algebra/tree/types.js';
import type { Described, TableName } from '../../../views/sql/read.js';
import type { Schema } from '../../engine.js';
import type { Context } from '../server/context.js';
import { NO_SUCH_DATABASE, NO_SUCH_TABLE, NOT_A_VIEW, VIEW_INVALID } from '../server/error-numbers.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { hexDigest } from '../sql/hashing.js';
import { quoteName, quoteText } from '../sql/quote.js';
import { columnsOfTable } from './columns.js';
import { columnsOf, typesOf } from './probe.js';
import { columnNamesIn, createTableLines } from './table-text.js';
import { guardZeroDates } from './zero-dates.js';

type IndexPart = {
  Key_name: string;
  Non_unique: number | string;
  Column_name: string | null;
  Sub_part: number | string | null;
};

/** Under other collations 'ß' can equal 'ss', so that equal values differ in a prefix. */
const LETTER_BY_LETTER = /_bin$|_general_|^latin1_swedish/;

/** The indexes that prove their columns unique, whether or not the server would read them. */
async function uniqueIndexes(session: Session, table: string, columns: readonly TableColumn[]): Promise<TableIndex[]> {
  const typeOf = (part: IndexPart): ColumnType | undefined => columns.find((c) => c.name === part.Column_name)?.type;
  const admitsEquals = (part: IndexPart): boolean => {
    const collation = typeOf(part)?.collation;
    return part.Sub_part !== null && collation !== undefined && !LETTER_BY_LETTER.test(collation);
  };
  const rows = await session.rows<IndexPart>(`SHOW INDEX FROM ${table}`);
  return [...new Set(rows.map((row) => row.Key_name))]
    .map((name) => rows.filter((row) => row.Key_name === name))
    .filter((parts) => !parts.some(admitsEquals))
    .filter((parts) => parts.every((part) => part.Column_name !== null && Number(part.Non_unique) === 0))
    .map((parts) => parts.filter((part) => !typeOf(part)?.endsPeriod))
    .map((parts) => ({ columns: parts.map((part) => String(part.Column_name)), unique: true }));
}

export interface TableEntry {
  readonly name: string;
  readonly type: string;
  readonly engine: string | null;
  readonly size: number | null;
}

export async function findTable(
  session: Session,
  name: string,
  database = session.database,
): Promise<TableEntry | undefined> {
  const [found] = await session.rows<TableEntry>(
    'SELECT TABLE_NAME AS name, TABLE_TYPE AS type, ENGINE AS engine, TABLE_ROWS AS size FROM information_schema.TABLES ' +
      `WHERE TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME = ${quoteText(name)}`,
  );
  return found;
}

export async function tableNames(session: Session, database?: string): Promise<string[]> {
  const sql = database === undefined ? 'SHOW TABLES' : `SHOW TABLES FROM ${quoteName(database)}`;
  return (await unless([NO_SUCH_DATABASE], session.result(sql)))?.rows.map(([name]) => String(name)) ?? [];
}

/** The SELECT of an ordinary view. information_schema's copy of it has lost its escapes on some servers. */
export async function viewSelect(session: Session, view: string): Promise<string> {
  const created = String((await session.result(`SHOW CREATE VIEW ${view}`)).rows[0]?.[1]);
  const head = /^.*? VIEW (?:`(?:[^`]|``)*`\.?)+ (?:\(((?:`(?:[^`]|``)*`,?)+)\) )?AS /s.exec(created);
  const select = created.slice(head?.[0].length).replace(/ WITH \w+ CHECK OPTION$/, '');
  // MySQL 8 keeps a view's column list apart. Other servers write the names into the SELECT.
  return head?.[1] ? `select ${head[1]} from (${select}) \`named\` (${head[1]})` : select;
}

/** For telling whose a view is. Some servers will not show one that reads a column or a database that is gone. */
export async function anySelect(session: Session, name: string): Promise<string> {
  const listed = `SELECT VIEW_DEFINITION FROM information_schema.VIEWS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = ${quoteText(name)}`;
  return (
    (await unless([VIEW_INVALID, NO_SUCH_DATABASE], viewSelect(session, quoteName(name)))) ??
    (await firstValue(session, listed)) ??
    ''
  );
}

/** If the SELECT is that of a fresh view or an estimate view, the id of the view that it is of. */
export function ownerOfServed(select: string): number | undefined {
  const id = /`_svc_(\d+)_((?:fresh|estimate)\d+`|numbers` .*`_svc_number` = 1\b)/s.exec(select)?.[1];
  return id === undefined ? undefined : Number(id);
}

/** The table of svc's that a view of this name shows, if there is such a view. */
export async function publishedTable(session: Session, name: string): Promise<string | undefined> {
  const select = await unless([NO_SUCH_TABLE, NOT_A_VIEW], anySelect(session, name));
  return select && /`(_svc_\d+_view)\d*`/.exec(select)?.[1];
}

export async function viewsOfOwnTables(session: Session): Promise<{ name: string; body: string }[]> {
  return session.rows(
    'SELECT TABLE_NAME AS name, VIEW_DEFINITION AS body FROM information_schema.VIEWS ' +
      `WHERE TABLE_SCHEMA = ${quoteText(session.database)} AND INSTR(VIEW_DEFINITION, '_svc_') > 0`,
  );
}

function periodEnd(session: Session, table: string, database = session.database): Promise<string | undefined> {
  return firstValue(
    session,
    "SELECT COLUMN_NAME FROM information_schema.COLUMNS WHERE GENERATION_EXPRESSION = 'ROW END' " +
      `AND TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME = ${quoteText(table)}`,
  );
}

async function describe(session: Session, { name, database: written }: TableName): Promise<Described | undefined> {
  const found = await findTable(session, name, written);
  if (!found) return undefined;
  const database = written === session.database ? undefined : written;
  const quoted = [database ?? [], found.name].flat().map(quoteName).join('.');
  if (found.type === 'VIEW') {
    const sql = await viewSelect(session, quoted);
    if (ownerOfServed(sql) !== undefined)
      throw new UsageError(
        `${found.name} is a fresh view or an estimate view, for other clients.`,
        'Name the svc view that publishes it instead.',
      );
    return { kind: 'view', name: database === undefined ? found.name : quoted, sql, managed: false };
  }
  const end = found.type === 'SYSTEM VERSIONED' ? await periodEnd(session, found.name, written) : undefined;
  const columns = (await columnsOfTable(session, quoted)).map((column) =>
    column.name === end ? { ...column, type: { ...column.type, endsPeriod: true } } : column,
  );
  const indexes = await uniqueIndexes(session, quoted, columns);
  return {
    kind: 'table',
    schema: { name: found.name, database, columns, indexes, approximateRows: Number(found.size) },
  };
}

/** An account without EXECUTE is told that it may not call the function. */
const NO_SUCH_FUNCTION = [1305, 1370];
const KNOWN_DIGESTS = { md5: '0cc175b9', sha1: '86f7e437' };

/** MySQL 9.6 moved MD5 and SHA1 to an optional component, and in FIPS mode they give NULL or zeros. */
export async function availableHash(session: Session, wanted: HashAlgorithm): Promise<HashAlgorithm> {
  if (wanted !== 'md5' && wanted !== 'sha1') return wanted;
  const digest = await unless(NO_SUCH_FUNCTION, firstValue(session, `SELECT ${hexDigest(wanted, "'a'")}`));
  return digest?.startsWith(KNOWN_DIGESTS[wanted]) ? wanted : 'sha2';
}

export function mysqlSchema({ session, settings }: Context): Schema {
  const { mergesDerivedTables, faultyKeywords, narrowsAverages, losesRollupNulls, usingRevealsColumns } =
    session.server.traits;
  return {
    database: session.database,
    mode: settings.mode,
    mergesDerivedTables,
    faultyKeywords,
    narrowsAverages,
    losesRollupNulls,
    usingRevealsColumns,
    describe: (name) => describe(session, name),
    tableNames: async () => (await tableNames(session)).filter((name) => !name.startsWith('_svc_')),
    async storedFunctions() {
      const { rows } = await session.result(
        "SELECT ROUTINE_NAME, IS_DETERMINISTIC FROM information_schema.ROUTINES WHERE ROUTINE_TYPE = 'FUNCTION' AND ROUTINE_SCHEMA = DATABASE()",
      );
      return new Map(rows.map(([name, deterministic]) => [String(name).toUpperCase(), deterministic === 'YES']));
    },
    typesOf: (select) => typesOf(session, select),
    columnsOf: (sql) => columnsOf(session, sql),
    underServerMode: (tree, types) => guardZeroDates(tree, types, session, settings.zeroDateModes),
    appendTables: {
      async autoIncrementOf(table) {
        const lines = await createTableLines(session, table);
        return columnNamesIn(lines.filter((line) => / AUTO_INCREMENT\b/.test(line.replace(/`.*`|'.*'/g, ''))))[0];
      },
    },
    availableHash: (wanted) => availableHash(session, wanted),
  };
}
