// How a trigger writes to a log, and what it does if it cannot.
import { HASH } from '../../../views/algebra/view/definition.js';
import { NO_SUCH_DATABASE, NO_SUCH_TABLE } from '../server/error-numbers.js';
import { type Home, inDatabase } from '../sql/own-tables.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { Capture } from '../storage/catalog.js';
import { CHANGED, ID, ROW_KIND, ROW_KINDS, type RowKind } from '../storage/logs.js';

/** SQL by the quoted name of its column. */
export type RowValues = Readonly<Record<string, string | number>>;

export interface LogWriter {
  readonly table: string;
  readonly storage?: string;
  /** The log's own columns in an image. `changed` is the mask of an update. */
  image(kind: RowKind, hash?: string, changed?: string): RowValues;
  /** The row that says that a write went through unlogged. */
  readonly failure: RowValues;
}

export const writerOf = ({ storage }: Home, table: string): LogWriter => ({
  table,
  storage,
  image: (kind, hash, changed) => ({
    ...(kind !== 'inserted' && { [ROW_KIND]: ROW_KINDS[kind] }),
    ...(changed !== undefined && { [CHANGED]: changed }),
    ...(hash !== undefined && { [HASH]: hash }),
  }),
  failure: { [ID]: '-1 - CAST(UUID_SHORT() & 0xFFFFFFFFFFFFFF AS SIGNED)', [ROW_KIND]: ROW_KINDS.failure },
});

export function insertRows({ storage, table }: LogWriter, rows: readonly RowValues[]): string {
  const values = rows.map((row) => `(${Object.values(row).join(', ')})`);
  return `INSERT INTO ${inDatabase(storage, quoteName(table))} (${Object.keys(rows[0] ?? {}).join(', ')}) VALUES ${values.join(', ')};`;
}

export const noteFailure = (writer: LogWriter): string => insertRows(writer, [writer.failure]);

/**
 * A column, index or hash function that is gone, an id met twice, a column of another type or character set, an overflow,
 * and a row that fits a page only without the log's own columns.
 */
const SURVIVED_ERRORS = [1048, 1054, 1118, 1176, 1305, 1370, 1062, 1210, 1253, 1267, 1416, 1690, 3140, 4078, 4079];

/** Warnings that a value was cut to fit the log, as after its column was widened or its ENUM gained a member. */
const CLIPPED = [1264, 1265, 1366, 1406];

/**
 * Wraps a trigger's SQL so that the errors above log a failure, which makes the view faulty, and let the application's
 * write go on. Any other error fails that write, and so leaves nothing unlogged.
 */
export function guarded({ checksMissingLogs, database }: Capture, writer: LogWriter, sql: string): string {
  const schema = writer.storage === undefined ? 'DATABASE()' : quoteText(writer.storage);
  const exists = `SELECT 1 FROM information_schema.TABLES WHERE TABLE_SCHEMA = ${schema} AND TABLE_NAME = '${writer.table}'`;
  const ifMissing = checksMissingLogs ? `IF EXISTS (${exists}) THEN RESIGNAL; END IF;` : 'BEGIN END;';
  const gone = [NO_SUCH_DATABASE, NO_SUCH_TABLE];
  const handler = `BEGIN DECLARE EXIT HANDLER FOR ${gone.join(', ')} ${ifMissing} ${noteFailure(writer)} END;`;
  const logging = `BEGIN DECLARE EXIT HANDLER FOR ${[...gone, ...SURVIVED_ERRORS, ...CLIPPED].join(', ')} ${handler} ${sql} END;`;
  return database === undefined
    ? logging
    : `IF LOWER(DATABASE()) = ${quoteText(database.toLowerCase())} THEN ${logging} END IF;`;
}
