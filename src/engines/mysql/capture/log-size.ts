import { ACCESS_DENIED, UNKNOWN_COLUMN } from '../server/error-numbers.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { quoteText } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { captureTablesOf } from '../storage/tables.js';

/**
 * A file keeps the space of the rows that were deleted from it. Its size takes PROCESS to read, and MySQL 5.6 does
 * not give it. Then InnoDB's statistics stand in, which count only the pages in use and trail the writes.
 */
export async function logBytesOf(session: Session, view: CatalogView): Promise<number> {
  const tables = captureTablesOf(view);
  if (tables.length === 0) return 0;
  const database = view.storage ?? session.database;
  const spaces = tables.map((table) => quoteText(`${database}/${table}`)).join(', ');
  const inFiles = session.server.traits.hasDataDictionary
    ? `SELECT SUM(TOTAL_EXTENTS * EXTENT_SIZE) FROM information_schema.FILES WHERE TABLESPACE_NAME IN (${spaces})`
    : `SELECT SUM(FILE_SIZE) FROM information_schema.INNODB_SYS_TABLESPACES WHERE NAME IN (${spaces})`;
  const inUse = tables.map(
    (table) =>
      '(SELECT DATA_LENGTH + INDEX_LENGTH FROM information_schema.TABLES ' +
      `WHERE TABLE_SCHEMA = ${quoteText(database)} AND TABLE_NAME = ${quoteText(table)})`,
  );
  return Math.max(
    Number((await unless([ACCESS_DENIED, UNKNOWN_COLUMN], firstValue(session, inFiles))) ?? 0),
    Number((await firstValue(session, `SELECT ${inUse.join(' + ')}`)) ?? 0),
  );
}
