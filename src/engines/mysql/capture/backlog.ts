import { HASH_RANGE } from '../../../algebra/tree/expr.js';
import { cleanThreshold } from '../../../algebra/view/plan-kind.js';
import type { Backlog, RecentBacklog } from '../../engine.js';
import { COUNTED, countPerTable } from '../../layout.js';
import { firstValue, type Session } from '../server/session.js';
import { partTable } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import { logLayoutOf } from '../storage/format-1.js';
import { bandsBelowSql, ID, logsOf } from '../storage/logs.js';
import { LOGGED_AT } from '../storage/tables.js';
import { crossingsIn, firstCrossing, tick } from './clock.js';

/** Each time is converted apart: their MIN would pass through the session's time zone, in which an hour can repeat. */
export const OLDEST = `MIN(UNIX_TIMESTAMP(${LOGGED_AT}))`;

/** When the oldest change that cleaning took out of the logs was logged. NaN if that was not recorded. */
export const oldestCleaned = ({ status }: CatalogView): number =>
  status.cleanedChanges > 0 ? (status.oldestCleanedAt ?? NaN) : Infinity;

/** Without `whole`, only the index ranges that hold new changes are read, and only the `RecentBacklog` holds. */
async function tallies(
  session: Session,
  view: CatalogView,
  whole: boolean,
): Promise<RecentBacklog & { readonly changes: number; readonly waited: number }> {
  const { definition, status, outdated } = view;
  const threshold = cleanThreshold(definition, status.ratio);
  const logs = logsOf(view);
  const moved = await tick(session, view, HASH_RANGE, whole ? {} : { earlier: 1 });
  const counts = logs.map((log, i) => {
    const table = partTable(view.id, i);
    const later = `${outdated ? '' : `${bandsBelowSql(HASH_RANGE)} AND `}${ID} > ${status.mark}`;
    // A transaction that was open during the clean has older ids; in the sample, its rows are still there to see.
    const isNew = `(${logLayoutOf(view).below(threshold)})${log.hash ? ` OR (${later})` : ''}`;
    const newChanges = `GREATEST(SUM(IF(${isNew}, ${COUNTED}, 0)), MAX(${isNew}))`;
    return whole
      ? `SELECT COUNT(*), ${newChanges}, SUM(${COUNTED}), ${outdated ? 'NULL' : OLDEST}, UNIX_TIMESTAMP() FROM ${table}`
      : `SELECT EXISTS (SELECT 1 FROM ${table}), GREATEST(SUM(${COUNTED}), 1) FROM ${table} FORCE INDEX (PRIMARY) WHERE ${isNew}`;
  });
  const rows = counts.length > 0 ? (await session.result(counts.join(' UNION ALL '))).rows : [];
  const total = (column: number, speaker: 'first' | 'most'): number =>
    countPerTable(logs, (log) => Number(rows[log]?.[column] ?? 0), speaker);
  const crossed = (move: 'latest' | 'earlier'): number =>
    countPerTable(logs, (log) => moved?.crossed[log]?.[move] ?? 0, 'most');
  const oldest = Math.min(
    oldestCleaned(view),
    firstCrossing(view, moved),
    ...rows.map((row) => Number(row[3] ?? Infinity)),
  );
  return {
    fullyApplied: total(0, 'most') + crossingsIn(moved) === 0,
    sinceClean: total(1, 'most') + crossed('latest'),
    changes: total(2, 'first') + crossed('latest') + crossed('earlier'),
    waited: Number(rows[0]?.[4]) - oldest,
  };
}

export async function backlogOf(session: Session, view: CatalogView): Promise<Backlog | undefined> {
  if (view.definition.strategy === 'recompute') return undefined;
  const { changes, waited, ...recent } = await tallies(session, view, true);
  return {
    ...recent,
    sinceMaintenance: Math.max(recent.sinceClean, changes + view.status.cleanedChanges),
    waitedSeconds: Number.isFinite(waited) ? Math.max(0, waited) : undefined,
  };
}

export async function recentBacklogOf(session: Session, view: CatalogView): Promise<RecentBacklog | undefined> {
  return view.definition.strategy === 'recompute' ? undefined : tallies(session, view, false);
}

export async function hasLogRows(session: Session, view: CatalogView, threshold: number): Promise<boolean> {
  const probes = logsOf(view).map(
    (_, i) => `EXISTS (SELECT 1 FROM ${partTable(view.id, i)} WHERE ${logLayoutOf(view).below(threshold)})`,
  );
  return (await firstValue(session, `SELECT ${probes.join(' OR ') || 0}`)) === '1';
}
