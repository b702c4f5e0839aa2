// Only what came after the last clean is counted. The status remembers the rest.
import { HASH_RANGE } from '../../../views/algebra/tree/expr.js';
import { filter } from '../../../views/algebra/tree/rel.js';
import type { Backlog } from '../../engine.js';
import { firstValue, type Session } from '../server/session.js';
import type { CatalogView } from '../storage/catalog.js';
import { firstCrossing, isClockSplit, readClock, type Tick } from './clock.js';
import { countChanges, feedsOf, type Tally, tallyFeeds, waitingFor } from './feeds.js';
import { sinceOutdatedClean } from './sources/outdated.js';
import { unseenAt } from './unseen.js';

/** When the oldest change that a clean has passed was logged. NaN if that is not known. */
export const oldestCleaned = ({ status }: CatalogView): number =>
  status.cleanedChanges > 0 ? (status.oldestCleanedAt ?? NaN) : Infinity;

/** A row of a table or of a log can be pending and yet count as no change, as the old image of an update does. */
export function changesIn(tallies: readonly Tally[], tick: Tick | undefined): number {
  return Math.max(countChanges(tallies, 'changes', tick?.crossed), Number(tallies.some(({ rows }) => rows > 0)));
}

/** In seconds since 1970. A row of an append table, or one that crosses a window's bound, came after `quietAt`. */
export function oldestIn(view: CatalogView, tallies: readonly Tally[], tick: Tick | undefined): number {
  const quietAt = view.status.quietAt ?? NaN;
  return Math.min(firstCrossing(view, tick), ...tallies.map(({ since }) => (Number.isNaN(since) ? quietAt : since)));
}

export async function backlogOf(session: Session, view: CatalogView): Promise<Backlog | undefined> {
  const { definition, status, outdated } = view;
  if (definition.plan === 'recompute') return undefined;
  const tick = await readClock(session, view, 'cleaned');
  const all = waitingFor(
    feedsOf(view).filter(({ afterRestart }) => !afterRestart),
    unseenAt(view, 'cleaned'),
  );
  const tallies = await tallyFeeds(session, view, all, { withTimes: true });
  const recent = outdated
    ? await tallyFeeds(
        session,
        view,
        all.map(([feed, rows]) => [feed, { ...rows, rel: filter(rows.rel, sinceOutdatedClean(view, feed)) }]),
      )
    : tallies;
  const waiting = changesIn(tallies, tick);
  const oldest = Math.min(oldestCleaned(view), oldestIn(view, tallies, tick));
  const now = Number.isFinite(oldest) ? Number(await firstValue(session, 'SELECT UNIX_TIMESTAMP()')) : NaN;
  // Formats 1 and 2 did not count the records that crossed a bound outside the sample.
  const lacksCleaned = outdated ? isClockSplit(view) : status.cleanedChanges > 0 && status.cleanedBelow !== HASH_RANGE;
  return {
    sinceClean: changesIn(recent, tick),
    sinceMaintenance: Math.max(waiting + status.cleanedChanges, Number(lacksCleaned)),
    fullyApplied: waiting === 0 && !lacksCleaned,
    waitedSeconds: Number.isFinite(now) ? Math.max(0, now - oldest) : undefined,
  };
}
