// InnoDB's ids for a table. TRUNCATE, a swap, a dropped or exchanged partition and a rebuild each give it other ones.
import { ACCESS_DENIED } from '../server/error-numbers.js';
import { type Session, unless } from '../server/session.js';
import { databaseOf, type Home } from '../sql/own-tables.js';
import { quoteText } from '../sql/quote.js';
import type { Source } from '../storage/catalog.js';

const UNKNOWN_CHARSET = 1115;
const SAME_START_SECONDS = 5;

export interface StorageIds {
  /** Undefined if none of the tables was found. */
  of(tables: readonly string[]): string | undefined;
  /** Whether the first was made or rebuilt before the second. False where that cannot be told, as for partitions. */
  isOlder(table: string, other: string): boolean;
  /** Some table could not be looked for, as the account lacks PROCESS. */
  readonly denied: boolean;
}

interface Found {
  readonly table: string | undefined;
  readonly ids: string;
}

const folded = (name: string): string => `IF(@@lower_case_table_names, LOWER(${quoteText(name)}), ${quoteText(name)})`;

/** Each row of `sql` has a table's place among `tables`, from 1, and then its ids. */
async function find(session: Session, tables: readonly string[], sql: string): Promise<Found[] | undefined> {
  const result = await unless([ACCESS_DENIED, UNKNOWN_CHARSET], session.result(sql));
  return result?.rows.map(([place, ...ids]) => ({ table: tables[Number(place) - 1], ids: ids.join() }));
}

/** MySQL 8 has an index on the names of tablespaces, which are not encoded. It finds each table that has its own file. */
function byTablespace(session: Session, home: Home, tables: readonly string[]): Promise<Found[] | undefined> {
  const conditions = tables.map((table) => {
    const [whole, first, last] = ['', '#p#', '#p$'].map((end) =>
      folded(`${databaseOf(home, table) ?? session.database}/${table}${end}`),
    );
    return `NAME = ${whole} OR NAME BETWEEN ${first} AND ${last}`;
  });
  return find(
    session,
    tables,
    `SELECT CASE ${conditions.map((condition, i) => `WHEN ${condition} THEN ${i + 1}`).join(' ')} END, CONCAT('@', SPACE) ` +
      `FROM information_schema.INNODB_TABLESPACES_BRIEF WHERE ${conditions.join(' OR ')} ORDER BY SPACE`,
  );
}

/** MySQL 8 hides the character set of file names. Its short codes for accented letters are not known here. */
function onDisk(session: Session, name: string): string {
  if (/^\w+$/.test(name)) return folded(name);
  if (!session.server.traits.hasDataDictionary) return `CONVERT(${folded(name)} USING filename)`;
  return folded(name.replace(/\W/g, (sign) => `@${sign.charCodeAt(0).toString(16).padStart(4, '0')}`));
}

/** Whatever the condition, the server goes through all of its tables for this. */
function byScan(session: Session, home: Home, tables: readonly string[]): Promise<Found[] | undefined> {
  const spelled = (name: string): string => `CAST(${onDisk(session, name)} AS BINARY)`;
  const paths = tables
    .map((table) => `CONCAT(${spelled(databaseOf(home, table) ?? session.database)}, '/', ${spelled(table)})`)
    .join(', ');
  const path = "CAST(SUBSTRING_INDEX(NAME, '#', 1) AS BINARY)";
  const list = session.server.traits.hasDataDictionary ? 'INNODB_TABLES' : 'INNODB_SYS_TABLES';
  return find(
    session,
    tables,
    `SELECT FIELD(${path}, ${paths}), TABLE_ID, SPACE FROM information_schema.${list} ` +
      `WHERE ${path} IN (${paths}) ORDER BY 2`,
  );
}

export async function readStorageIds(session: Session, home: Home, tables: readonly string[]): Promise<StorageIds> {
  const keyed =
    (session.server.traits.hasDataDictionary && tables.length > 0 && (await byTablespace(session, home, tables))) || [];
  const rest = tables.filter((table) => !keyed.some((row) => row.table === table));
  const scanned = rest.length > 0 ? await byScan(session, home, rest) : [];
  const found = [...keyed, ...(scanned ?? [])];
  return {
    of: (wanted) =>
      found
        .filter(({ table }) => table !== undefined && wanted.includes(table))
        .map(({ ids }) => ids)
        .join() || undefined,
    isOlder(...pair) {
      const [first = [], second = []] = pair.map((name) => found.filter(({ table }) => table === name));
      const [a = '', b = ''] = [first, second].map((rows) => (rows.length === 1 ? rows[0]?.ids : undefined));
      const [x = NaN, y = NaN] = [a, b].map((ids) => parseInt(ids.replace('@', '')));
      return a.startsWith('@') === b.startsWith('@') && x < y;
    },
    denied: scanned === undefined,
  };
}

type AlterCount = NonNullable<Source['tableIds']>['asOf'];

/** When the server started, and how many ALTER TABLE statements it has begun since. */
async function readAlterCount(session: Session): Promise<AlterCount> {
  const { rows } = await session.result("SHOW GLOBAL STATUS WHERE Variable_name IN ('Com_alter_table', 'Uptime')");
  const value = (name: string): number => Number(rows.find(([variable]) => variable === name)?.[1]);
  return { started: Math.round(Date.now() / 1000) - value('Uptime'), alters: value('Com_alter_table') };
}

/**
 * IMPORT TABLESPACE keeps the tablespace's id and changes only the table's, which takes a scan and PROCESS to read.
 * So ids that were read before are given back as they are, until the server has run an ALTER TABLE or restarted.
 */
export async function readTableIds(
  session: Session,
  sources: readonly Pick<Source, 'storageIds' | 'tableIds'>[],
): Promise<Source['tableIds'][]> {
  // Ids with an @ came by tablespace. Any others have the table's own among them.
  const spaces = sources.map(({ storageIds }) => (storageIds?.includes('@') ? storageIds.match(/\d+/g) : null));
  if (!spaces.some(Boolean)) return [];
  const asOf = await readAlterCount(session);
  const holds = ({ started, alters }: AlterCount): boolean =>
    alters === asOf.alters && Math.abs(started - asOf.started) <= SAME_START_SECONDS;
  const known = sources.map(({ tableIds }) => tableIds);
  if (known.every((ids, i) => !spaces[i] || (ids && holds(ids.asOf)))) return known;
  const result = await unless(
    [ACCESS_DENIED],
    session.result(
      'SELECT SPACE, TABLE_ID FROM information_schema.INNODB_TABLES ' +
        `WHERE SPACE IN (${spaces.flatMap((own) => own ?? []).join(', ')}) ORDER BY 2`,
    ),
  );
  if (!result) return known;
  return spaces.map((own) =>
    own ? { ids: result.rows.filter(([space]) => own.includes(String(space))).join(), asOf } : undefined,
  );
}
