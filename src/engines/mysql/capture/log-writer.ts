// How a trigger writes to a log, and what it does if it cannot.
import { HASH } from '../../../algebra/view/definition.js';
import { quoteName } from '../sql/quote.js';
import type { Capture } from '../storage/catalog.js';
import { CHANGED, ID, ROW_KIND, ROW_KINDS, type RowKind } from '../storage/logs.js';

/** SQL by the quoted name of its column. */
export type RowValues = Readonly<Record<string, string | number>>;

export interface LogWriter {
  readonly table: string;
  /** The log's own columns in an image. `changed` is the mask of an update. */
  image(kind: RowKind, hash?: string, changed?: string): RowValues;
  /** The row that says that a write went through unlogged. */
  readonly failure: RowValues;
}

export const writerOf = (table: string): LogWriter => ({
  table,
  image: (kind, hash, changed) => ({
    ...(kind !== 'inserted' && { [ROW_KIND]: ROW_KINDS[kind] }),
    ...(changed !== undefined && { [CHANGED]: changed }),
    ...(hash !== undefined && { [HASH]: hash }),
  }),
  failure: { [ID]: '-1 - CAST(UUID_SHORT() & 0xFFFFFFFFFFFFFF AS SIGNED)', [ROW_KIND]: ROW_KINDS.failure },
});

export function insertRows(table: string, rows: readonly RowValues[]): string {
  const values = rows.map((row) => `(${Object.values(row).join(', ')})`);
  return `INSERT INTO ${quoteName(table)} (${Object.keys(rows[0] ?? {}).join(', ')}) VALUES ${values.join(', ')};`;
}

export const noteFailure = ({ table, failure }: LogWriter): string => insertRows(table, [failure]);

/**
 * A column, log, index or hash function that is gone, an id met twice, a column of another type or character set, an overflow,
 * and a row that fits a page only without the log's own columns.
 */
const SURVIVED_ERRORS = [
  1048, 1054, 1118, 1146, 1176, 1305, 1370, 1062, 1210, 1253, 1267, 1416, 1690, 3140, 4078, 4079,
];

/** These errors must not fail the application's write. Any other does, and so leaves nothing unlogged. */
export function guarded({ checksMissingLogs }: Capture, writer: LogWriter, sql: string): string {
  const exists = `SELECT 1 FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = '${writer.table}'`;
  const ifMissing = checksMissingLogs ? `IF EXISTS (${exists}) THEN RESIGNAL; END IF;` : 'BEGIN END;';
  const handler = `BEGIN DECLARE EXIT HANDLER FOR 1146 ${ifMissing} ${noteFailure(writer)} END;`;
  return `BEGIN DECLARE EXIT HANDLER FOR ${SURVIVED_ERRORS.join(', ')} ${handler} ${sql} END;`;
}
