// What waits for a view at one of its positions: as a reader finds it in a snapshot, and as a refresh finds it.
import { riskyChanges, withSignedArithmetic } from '../../../views/algebra/refresh/failing-values.js';
import { call, exists, HASH_RANGE, isNull, number } from '../../../views/algebra/tree/expr.js';
import { filter } from '../../../views/algebra/tree/rel.js';
import type { TableIndex } from '../../../views/algebra/tree/types.js';
import type { PendingChanges } from '../../engine.js';
import { readClock, type Tick, withTick } from '../capture/clock.js';
import type { Feed, Sequence } from '../capture/feed.js';
import {
  alarmsIn,
  type ChangedFeeds,
  changedFeedsIn,
  feedsOf,
  pendingIn,
  sequencesOf,
  type Tally,
  tallyFeeds,
  waitingFor,
} from '../capture/feeds.js';
import { FEW_HOLES, guessClosedIds, surveyOpenIds } from '../capture/survey.js';
import { cursorOf, unseenAt } from '../capture/unseen.js';
import { indexesOfTable } from '../schema/table-text.js';
import type { Session } from '../server/session.js';
import { rendererAt } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Cursors, Position } from '../storage/cursors.js';
import { coarsened, complementOf, countIds, type Ids, withoutIds } from '../storage/id-ranges.js';
import { isValueError } from './run-exactly.js';

export async function indexesOf(session: Session, view: CatalogView): Promise<Map<string, TableIndex[]>> {
  const indexes = new Map<string, TableIndex[]>();
  for (const { table } of view.definition.logs) {
    if (!indexes.has(table)) indexes.set(table, await indexesOfTable(session, table));
  }
  return indexes;
}

/** A mark is a UUID_SHORT(), stored with each refresh so that the next can tell a restart. `now` is in seconds since 1970. */
async function newMark(session: Session): Promise<{ mark: string; now: number }> {
  const [[mark, now] = []] = (await session.result('SELECT CAST(UUID_SHORT() AS CHAR), UNIX_TIMESTAMP()')).rows;
  return { mark: String(mark), now: Number(now) };
}

/**
 * A mark has the server's id and start time above a counter of 24 bits. If the counter overflows, that looks like a
 * restart, which is the safe mistake.
 */
function mayHaveRestarted({ status }: CatalogView, position: Position, mark: string): boolean {
  const then = BigInt((position === 'cleaned' ? status.mark : status.maintainedMark) ?? 0);
  return BigInt(mark) <= then || BigInt(mark) >> 24n !== then >> 24n;
}

/** For the open snapshot. Undefined where the changes do not tell all, or are in an earlier format. */
export async function pendingChanges(session: Session, view: CatalogView): Promise<PendingChanges | undefined> {
  const { id, definition, capture, status, outdated } = view;
  if (outdated || definition.logs.length === 0) return undefined;
  const cleaned = status.cleanedBelow === HASH_RANGE;
  const position = cleaned ? 'cleaned' : 'maintained';
  const all = feedsOf(view);
  const restarted =
    all.some(({ afterRestart }) => afterRestart) && mayHaveRestarted(view, position, (await newMark(session)).mark);
  const feeds = all.filter(({ afterRestart }) => restarted || !afterRestart);
  const unseen = unseenAt(view, position);
  const probes = feeds
    .map((feed) => feed.waiting(unseen))
    .flatMap(({ rel, isOldImage }) => [
      exists(rel),
      isNull(isOldImage) ? number(0) : exists(filter(rel, call('IS NOT NULL', isOldImage))),
    ]);
  const [found = []] = (await session.result(rendererAt(view).select({ rel: { kind: 'single' }, columns: probes })))
    .rows;
  const changedFeeds = changedFeedsIn(
    feeds.map((feed, i) => ({ feed, rows: Number(found[2 * i]), hasOldImages: Number(found[2 * i + 1]) > 0 })),
  );
  if (alarmsIn(changedFeeds).length > 0) return undefined;
  const pending = {
    id,
    definition,
    digest: capture.digest,
    threshold: HASH_RANGE,
    cleaned,
    pending: pendingIn(changedFeeds, unseen),
    indexes: await indexesOf(session, view),
    isOwnError: isValueError,
  };
  const tick = await readClock(session, view, position, 1);
  const withoutOwnErrors = (): PendingChanges | undefined => {
    const risky = riskyChanges(definition, session.server.traits.failsOnBadJson);
    if ([...changedFeeds.values()].some((hasOldImages) => risky === 'any' || (hasOldImages && risky === 'old images')))
      return undefined;
    return withTick({ ...pending, definition: withSignedArithmetic(definition) }, tick);
  };
  return { ...withTick(pending, tick), withoutOwnErrors };
}

/** What a refresh knows before it stages anything. More may arrive. */
export interface Survey {
  /** With the cursors that the refresh starts from. */
  readonly view: CatalogView;
  readonly position: Position;
  readonly threshold: number;
  readonly feeds: readonly Feed[];
  /** The ids where rows may still arrive. The stage lists those that it sees there. */
  readonly open: Cursors;
  /** The rows in the other ids, all of which it will see. */
  readonly closed: readonly Tally[];
  readonly changedFeeds: ChangedFeeds;
  readonly rows: number;
  readonly tick?: Tick;
  readonly mark: string;
  /** In seconds since 1970. */
  readonly now: number;
}

const mapCursors = (cursors: Cursors, change: (ids: Ids) => Ids): Cursors =>
  new Map([...cursors].map(([table, ids]) => [table, change(ids)]));

/** Forgets the cursors on tables whose ids a restart may have handed out again, so that all their rows count as unseen. */
function withoutCursorsOn(view: CatalogView, position: Position, alarms: readonly Tally[]): CatalogView {
  const kept = [...view.cursors[position]].filter(([table]) => alarms.every(({ feed }) => feed.table !== table));
  return { ...view, cursors: { ...view.cursors, [position]: new Map(kept) } };
}

/**
 * Splits each cursor into closed ids, which can get no more rows, and open ones, and counts the rows in both. A cheap
 * guess at the closed ids comes first, and a full survey only where the count disproves it. Read the clock before this.
 */
export async function surveyChanges(
  session: Session,
  stored: CatalogView,
  {
    position,
    threshold,
    tick,
    withTimes,
  }: Pick<Survey, 'position' | 'threshold' | 'tick'> & { readonly withTimes?: boolean },
): Promise<Survey> {
  const { mark, now } = await newMark(session);
  const all = feedsOf(stored);
  const feeds = all.filter(({ afterRestart }) => !afterRestart);
  const reuseAlarms =
    stored.state === 'ready' && mayHaveRestarted(stored, position, mark)
      ? all.filter(({ afterRestart }) => afterRestart)
      : [];
  const reused = (await tallyFeeds(session, stored, waitingFor(reuseAlarms, unseenAt(stored, position)))).filter(
    ({ rows }) => rows > 0,
  );
  const view = withoutCursorsOn(stored, position, reused);

  const sequences = sequencesOf(feeds);
  const tallyClosedAndOpen = (open: Cursors): Promise<Tally[]> => {
    const listed = mapCursors(open, coarsened);
    const sides = [mapCursors(listed, complementOf), listed].flatMap((ids) =>
      waitingFor(feeds, unseenAt(view, position, ids)),
    );
    return tallyFeeds(session, view, sides, { threshold, withTimes });
  };
  const hasFewHoles = (sequence: Sequence): boolean => cursorOf(view, position, sequence).length <= FEW_HOLES;
  const guess = await guessClosedIds(session, view, position, sequences.filter(hasFewHoles));
  let open: Cursors = new Map(
    sequences.map((own) => [own.table, withoutIds(cursorOf(view, position, own), guess.get(own.table) ?? [])]),
  );
  let tallies = await tallyClosedAndOpen(open);
  const counted = tallies.slice(0, feeds.length).filter(({ feed }) => feed.hasOneRowPerId);
  const guessHolds = ({ table }: Sequence): boolean => {
    const ids = guess.get(table);
    return (
      ids?.length === 0 ||
      counted.some(({ feed, rows }) => feed.sequence?.table === table && ids && BigInt(rows) === countIds(ids))
    );
  };
  if (!sequences.every(guessHolds)) {
    open = new Map([
      ...open,
      ...(await surveyOpenIds(
        session,
        view,
        position,
        sequences.filter((own) => !guessHolds(own)),
      )),
    ]);
    tallies = await tallyClosedAndOpen(open);
  }
  const rows = tallies.reduce((sum, tally) => sum + tally.rows, 0);
  const changedFeeds = changedFeedsIn([...tallies, ...reused]);
  return {
    view,
    position,
    threshold,
    feeds,
    open,
    closed: tallies.slice(0, feeds.length),
    changedFeeds,
    rows,
    tick,
    mark,
    now,
  };
}
