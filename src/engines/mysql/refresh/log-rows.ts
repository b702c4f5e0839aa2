// Which log rows a refresh applied, and retiring exactly those. Ids are not in commit order, so no id is a safe cut:
// - Recent rows are staged by id, in the very statement that reads the change.
// - Older rows go by range, which is several times cheaper. They are counted before that statement and again as they
//   go. Only svc removes log rows, so equal counts prove that none arrived in between.
// While nobody is writing, all rows count as older.
import { HASH_RANGE } from '../../../algebra/tree/expr.js';
import { BAND } from '../../../algebra/view/bands.js';
import { HASH, WEIGHT } from '../../../algebra/view/definition.js';
import { COUNTED } from '../../layout.js';
import type { Cell } from '../../result.js';
import { OLDEST } from '../capture/backlog.js';
import { ACCESS_DENIED } from '../server/error-numbers.js';
import { firstValue, type Session, unless, withCleanup } from '../server/session.js';
import { partTable } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import { bandsBelowSql, bandSql, ID, logsOf } from '../storage/logs.js';
import { KIND, logRange, STAGE } from './stage-sql.js';

/** Most open transactions took their ids among the last so many. */
const RECENT_IDS = 1000n;
const LOCK_WAIT_TIMEOUT = 1205;

export interface Tally {
  readonly rows: number;
  /** An update counts once. */
  readonly changes: number;
  /** How many records they add. */
  readonly net: number;
  readonly hasOldImages: boolean;
  /** Rows of weight 0, which are suspects in a log that takes any. */
  readonly weightless: number;
  /** When the oldest was logged, in seconds since 1970. Infinity if that was not read. */
  readonly since: number;
}

/** A log's committed rows below a threshold. Those with an id up to `cut` are `older`, and go by range. */
export interface LogRows {
  readonly cut: bigint;
  readonly older: Tally;
  readonly recent: Tally;
}

/** A weight is 1, 0 or -1, so counting tells all. A SUM would be a DECIMAL, which is slower. */
export const tallySql = (weight: string, since = 'NULL'): string =>
  `COUNT(*), COUNT(NULLIF(${COUNTED}, 0)), COUNT(NULLIF(${weight}, 0)), COUNT(NULLIF(${weight}, -1)), ${since}`;

export function tallyOf(cells: readonly Cell[] = []): Tally {
  const [rows = 0, changes = 0, weighted = 0, notOld = 0] = cells.map(Number);
  const oldImages = rows - notOld;
  return {
    rows,
    changes,
    net: weighted - 2 * oldImages,
    hasOldImages: oldImages > 0,
    weightless: rows - weighted,
    since: Number(cells[4] ?? Infinity),
  };
}

const NO_ROWS = tallyOf();

export const together = (a: Tally, b: Tally): Tally => ({
  rows: a.rows + b.rows,
  changes: a.changes + b.changes,
  net: a.net + b.net,
  hasOldImages: a.hasOldImages || b.hasOldImages,
  weightless: a.weightless + b.weightless,
  since: Math.min(a.since, b.since),
});

export const allById = ({ older, recent }: LogRows): LogRows => ({
  cut: 0n,
  older: NO_ROWS,
  recent: together(older, recent),
});

const allByRange = (log: LogRows, cut: bigint): LogRows => {
  const older = together(log.older, log.recent);
  return older.rows > 0 ? { cut, older, recent: NO_ROWS } : allById(log);
};

export async function tallyRanges(session: Session, ranges: readonly string[], since?: string): Promise<Tally[]> {
  if (ranges.length === 0) return [];
  const { rows } = await session.result(
    ranges.map((range) => `SELECT ${tallySql(WEIGHT, since)} FROM ${range}`).join(' UNION ALL '),
  );
  return rows.map((row) => tallyOf(row));
}

/** No trigger has fired since `mark`, and no transaction is halfway. The second is only a guess, on which nothing relies. */
async function isQuiet(session: Session, mark: bigint, later: readonly string[]): Promise<boolean> {
  // Another server's ids can lie above the mark. Counted into the range, they could hide as many late arrivals.
  const none = [...later, 'information_schema.INNODB_TRX WHERE trx_rows_modified > 0'].map(
    (rows) => `NOT EXISTS (SELECT 1 FROM ${rows})`,
  );
  const sql = `SELECT IF(UUID_SHORT() = ${mark + 1n}, ${none.join(' AND ')}, 0)`;
  return (await unless([ACCESS_DENIED], firstValue(session, sql))) === '1';
}

/**
 * `mark` is a new id, or 0 for no ranges. A range is not offered where a DELETE would have to wait for a row that is
 * not committed. If `dated`, an empty range is since now: a row that is committed later has waited no longer.
 */
export async function surveyLogs(
  session: Session,
  view: CatalogView,
  threshold: number,
  mark: bigint,
  dated = false,
): Promise<LogRows[]> {
  const cut = mark > RECENT_IDS ? mark - RECENT_IDS : 0n;
  const logs = [...logsOf(view).keys()];
  const tallies = await tallyRanges(
    session,
    logs.flatMap((log) => ['<=', '>'].map((side) => logRange(view, log, threshold, `${side} ${cut}`))),
    dated ? `IFNULL(${OLDEST}, UNIX_TIMESTAMP())` : undefined,
  );
  const found = logs.map((log) => ({
    cut,
    older: tallies[2 * log] ?? NO_ROWS,
    recent: tallies[2 * log + 1] ?? NO_ROWS,
  }));
  if (tallies.every(({ rows }) => rows === 0) || mark === 0n) return found.map(allById);
  const later = logs.map((log) => logRange(view, log, threshold, `> ${mark}`));
  if (await isQuiet(session, mark, later)) return found.map((log) => allByRange(log, mark));
  if (found.every(({ older }) => older.rows === 0)) return found.map(allById);

  const counts = found.map(({ older }, log) =>
    older.rows > 0 ? `(SELECT COUNT(*) FROM ${logRange(view, log, threshold, `<= ${cut}`)})` : 'NULL',
  );
  await session.run('SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
  const [written = []] = (await session.result(`SELECT ${counts.join(', ')}`)).rows;
  return found.map((log, i) => (written[i] !== null && Number(written[i]) === log.older.rows ? log : allById(log)));
}

/** Whether applying a log's rows below the threshold leaves nothing for them to do. */
export function isUsedUp(view: CatalogView, log: number, threshold: number): boolean {
  return threshold >= HASH_RANGE || logsOf(view)[log]?.hash !== undefined;
}

/** A row that concerns every unit stays, and moves up to the hash below which it has been applied. */
function retiring(view: CatalogView, log: number, threshold: number, tables: string, where: string): string {
  return isUsedUp(view, log, threshold)
    ? `DELETE l FROM ${tables} WHERE ${where}`
    : `UPDATE ${tables} SET l.${HASH} = ${threshold}, l.${BAND} = ${bandSql(String(threshold))} WHERE ${where}`;
}

/** The hint keeps the server from scanning a small log, and so from waiting on rows that writers have locked. */
const lockedLog = (view: CatalogView, log: number): string => `${partTable(view.id, log)} l FORCE INDEX (PRIMARY)`;

export function retireOlder(view: CatalogView, log: number, threshold: number, cut: bigint | string): string {
  return retiring(view, log, threshold, lockedLog(view, log), `${bandsBelowSql(threshold)} AND ${ID} <= ${cut}`);
}

export function retireRecent(view: CatalogView, log: number, threshold: number): string {
  const same = `l.${BAND} = ${bandSql(`s.${HASH}`)} AND l.${ID} = s.${ID}`;
  return retiring(
    view,
    log,
    threshold,
    `${STAGE} s STRAIGHT_JOIN ${lockedLog(view, log)} ON ${same}`,
    `s.${KIND} = ${log}`,
  );
}

/** The range held other rows than were counted, or an open transaction has one at its edge. */
export class RangeMoved extends Error {}

/** It may wait for a writer, so it must come before the transaction locks anything that a writer could want. */
export async function retireRanges(
  session: Session,
  view: CatalogView,
  threshold: number,
  logs: readonly LogRows[],
): Promise<void> {
  if (logs.every(({ older }) => older.rows === 0)) return;
  await session.run('SET SESSION innodb_lock_wait_timeout = 1');
  await withCleanup(
    async () => {
      for (const [log, { cut, older }] of logs.entries()) {
        if (older.rows === 0) continue;
        const outcome = await unless([LOCK_WAIT_TIMEOUT], session.run(retireOlder(view, log, threshold, cut)));
        if (outcome?.affectedRows !== older.rows) throw new RangeMoved();
      }
    },
    () => session.run('SET SESSION innodb_lock_wait_timeout = DEFAULT'),
  );
}
