// Deletes the log rows that every view has maintained. Writers only add rows, with higher ids or in the holes of the
// cursors, so they never want a row that this locks.
import type { Context } from '../server/context.js';
import { CONFLICTS, NO_SUCH_TABLE } from '../server/error-numbers.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { ownTable } from '../sql/own-tables.js';
import { type CatalogView, readCatalog } from '../storage/catalog.js';
import { hasIdSql, type IdRange, idsFrom, unionOfIds, withoutIds } from '../storage/id-ranges.js';
import { cascadesTable, FIRST_CHANGE_ID, ID, logTablesOf, suspectedLogs, suspectsTable } from '../storage/logs.js';

/** Short transactions keep a replica, and the server's own purge, from falling behind. */
const IDS_PER_BATCH = 20_000n;

const LOCK_WAIT_TIMEOUT = 1205;

/** The views that still need the log. One with a fault does not, as it will be rebuilt from the base tables. */
const readersOf = (views: readonly CatalogView[], log: string): CatalogView[] =>
  views.filter((view) => !view.status.fault && view.cursors.maintained.has(log));

/**
 * The last row of the run stays. A DELETE waits for the row after its range, which may be an open transaction's, and
 * before MySQL 8 a restart would hand out the ids of a log's deleted top rows again.
 */
async function purgeRun(session: Session, log: string, beside: readonly string[], run: IdRange): Promise<void> {
  const { rows } = await session.result(`SELECT MIN(${ID}), MAX(${ID}) FROM ${log} WHERE ${hasIdSql([run], ID)}`);
  const [first = 0n, last = 0n] = (rows[0] ?? []).map((id) => BigInt(String(id ?? 0)));
  for (let from = first; from < last; from += IDS_PER_BATCH) {
    const to = from + IDS_PER_BATCH < last ? from + IDS_PER_BATCH : last;
    // The hint keeps the server from scanning a small log, and so from waiting on rows that writers have locked.
    for (const table of [...beside, log]) {
      const range = `${ID} >= ${from} AND ${ID} < ${to}`;
      await session.run(`DELETE l FROM ${table} l FORCE INDEX (PRIMARY) WHERE ${range}`);
    }
  }
}

/** Purges the logs that `view` reads or did read. What it cannot do now, the next maintenance will. */
export async function purgeLogs({ session }: Context, view: CatalogView): Promise<void> {
  if (logTablesOf(view).length === 0) return;
  const views = await readCatalog(session);
  for (const log of logTablesOf(view)) {
    const cursors = readersOf(views, log).flatMap((reader) => [reader.cursors.maintained.get(log) ?? []]);
    if (cursors.length === 0) continue;
    const suspects =
      log === cascadesTable(view.id)
        ? suspectedLogs(view).map(({ name }) => ownTable(view, suspectsTable(view, name)))
        : [];
    for (const run of withoutIds(idsFrom(FIRST_CHANGE_ID), unionOfIds(...cursors)))
      if (run[0] < run[1])
        await unless(
          [NO_SUCH_TABLE, LOCK_WAIT_TIMEOUT, ...CONFLICTS],
          purgeRun(session, ownTable(view, log), suspects, run),
        );
  }
}

/** How many rows stay in the view's logs for its sake, although another view has maintained them. */
export async function countKeptRows(
  session: Session,
  view: CatalogView,
  views: readonly CatalogView[],
): Promise<number> {
  const counts = (view.status.fault ? [] : logTablesOf(view)).flatMap((log) => {
    const ends = readersOf(views, log).map(({ cursors }) => cursors.maintained.get(log)?.at(-1)?.[0] ?? 0n);
    const own = view.cursors.maintained.get(log)?.at(-1)?.[0];
    const furthest = ends.reduce((a, b) => (a > b ? a : b), 0n);
    return own && own < furthest
      ? [`(SELECT COUNT(*) FROM ${ownTable(view, log)} WHERE ${hasIdSql([[own, furthest - 1n]], ID)})`]
      : [];
  });
  return counts.length > 0
    ? Number((await unless([NO_SUCH_TABLE], firstValue(session, `SELECT ${counts.join(' + ')}`))) ?? 0)
    : 0;
}
