// A storage database is marked by a table whose comment names it and the application's database. So every command finds
// it without a config, and a copy of either database under another name is not taken for the original.
import { UsageError } from '../../../errors.js';
import { findTable } from '../schema/schema.js';
import type { Session } from '../server/session.js';
import { inDatabase } from '../sql/own-tables.js';
import { quoteName, quoteText } from '../sql/quote.js';

export const OWNER = '_svc_owner';

const markOf = (session: Session, storage: string): string =>
  `Made by svc, which keeps the views of ${session.database} in ${storage}`.toLowerCase();

/** Some servers fold the case of names. */
export const isSameDatabase = (a: string | undefined, b: string | undefined): boolean =>
  a?.toLowerCase() === b?.toLowerCase();

/** Those that hold tables for the session's database. There are two while `init` moves the views. */
export async function storageDatabases(session: Session): Promise<string[]> {
  const { rows } = await session.result(
    `SELECT TABLE_SCHEMA, TABLE_COMMENT FROM information_schema.TABLES WHERE TABLE_NAME = '${OWNER}'`,
  );
  return rows.flatMap(([name, mark]) => (String(mark) === markOf(session, String(name)) ? [String(name)] : []));
}

/** The statements that make the database this application's storage. None if it is already. */
export async function claimStatements(session: Session, storage: string | undefined): Promise<string[]> {
  if (storage === undefined || (await storageDatabases(session)).some((own) => isSameDatabase(own, storage))) return [];
  const { rows } = await session.result(
    `SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ${quoteText(storage)}`,
  );
  for (const table of rows.length > 0 ? [OWNER, '_svc_views', '_svc_steps'] : []) {
    if (!(await findTable(session, table, storage))) continue;
    throw new UsageError(
      `The database ${storage} already holds svc's tables for another database than ${session.database}, or is a copy under a new name.`,
      'Give "storage" another name, and run the command again.',
    );
  }
  return [
    ...(rows.length > 0 ? [] : [`CREATE DATABASE IF NOT EXISTS ${quoteName(storage)} CHARACTER SET utf8mb4`]),
    `CREATE TABLE ${inDatabase(storage, OWNER)} (_svc_id INT PRIMARY KEY) ENGINE=InnoDB COMMENT ${quoteText(markOf(session, storage))}`,
  ];
}
