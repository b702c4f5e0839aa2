// The statements by which a trigger logs the suspects of a cascade.
// If the server refuses or ignores a change after the children were locked, they stay locked until the transaction
// ends.
import { zip } from '../../../required.js';
import type { Trace } from '../schema/cascades.js';
import { ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { ID, ROW_KIND, ROW_KINDS, type RowKind, SUSPECT, suspectsTable } from '../storage/logs.js';

/** The writer's own statement uses a table that the trigger would lock. */
const TABLE_IN_USE = 1442;
const OVER_MAX_JOIN_SIZE = 1104;

const rowAt = (depth: number): string => (depth === 0 ? 'OLD' : `_svc_${depth}`);

/** The hints keep the server to the rows that the cascade will lock too, and have it lock each before its children. */
function descendants(reads: Trace['reads']): string {
  const tables = reads.map(
    ({ table, index }, i) => `${quoteName(table)} ${rowAt(i + 1)} FORCE INDEX (${quoteName(index)})`,
  );
  const links = reads.flatMap(({ own, targets }, i) =>
    zip(own, targets).map(([name, target]) => `${rowAt(i + 1)}.${quoteName(name)} = ${rowAt(i)}.${quoteName(target)}`),
  );
  return `FROM ${tables.join(' STRAIGHT_JOIN ')} WHERE ${links.join(' AND ')}`;
}

function insertSuspects(view: CatalogView, trace: Trace): string {
  const insert = (outcome: Trace['outcomes'][number], kind: RowKind): string => {
    const values = new Map([
      ...trace.columns.map(([name, source]) => [name, `${rowAt(trace.reads.length)}.${quoteName(source)}`] as const),
      ...outcome.map(([name, value]) => [name, value === null ? 'NULL' : `NEW.${quoteName(value)}`] as const),
    ]);
    const columns = [ID, SUSPECT, ROW_KIND, ...[...values.keys()].map(quoteName)];
    const row = ['LAST_INSERT_ID()', 'UUID_SHORT()', ROW_KINDS[kind], ...values.values()].join(', ');
    // A plain read would miss a child that is newer than the writer's snapshot. A shared lock would have to be
    // upgraded by the cascade, and so deadlock with whoever had queued for the row in between.
    const rows = trace.reads.length > 0 ? `SELECT ${row} ${descendants(trace.reads)} FOR UPDATE` : `VALUES (${row})`;
    return `INSERT INTO ${ownTable(view, suspectsTable(view, trace.log))} (${columns.join(', ')}) ${rows};`;
  };
  return trace.outcomes.map((outcome, i) => insert(outcome, i === 0 ? 'suspect' : 'suspectOutcome')).join(' ');
}

/** `note` logs the cascade itself. The suspects take the id of that row, and the server restores LAST_INSERT_ID() afterwards. */
export function logSuspects(view: CatalogView, trace: Trace, note: (kind: 'alarm' | 'traced') => string): string {
  const alarm = note('alarm');
  const suspects = (): string => `${note('traced')} ${insertSuspects(view, trace)}`;
  if (trace.reads.length === 0) return suspects();
  // This reads only the foreign key's index, which the cascade also locks in share mode.
  const hasChildren = `EXISTS (SELECT 1 ${descendants(trace.reads.slice(0, 1))} LOCK IN SHARE MODE)`;
  const probe = `IF ${hasChildren} THEN ${alarm} END IF;`;
  const sql = trace.alarms ? probe : `BEGIN DECLARE EXIT HANDLER FOR ${TABLE_IN_USE} ${probe} ${suspects()} END;`;
  return `IF @@foreign_key_checks THEN BEGIN DECLARE EXIT HANDLER FOR ${OVER_MAX_JOIN_SIZE} ${alarm} ${sql} END; END IF;`;
}
