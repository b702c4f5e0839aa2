// Lists a view's feeds, and counts the rows that wait in them. A feed (feed.ts) is one source of a table's changes: a
// log, the new rows of an append table, or a cascade. An image is a row as it was before a change (old) or after it.
import { required, zip } from '../../../required.js';
import type { Images, Pending } from '../../../views/algebra/refresh/pending.js';
import {
  aggregateCall,
  call,
  column,
  type Expr,
  HASH_RANGE,
  isNull,
  NULL,
  number,
} from '../../../views/algebra/tree/expr.js';
import { aggregate, firstRows, project, type Rel, type Select } from '../../../views/algebra/tree/rel.js';
import { columnsIn } from '../../../views/algebra/tree/traverse.js';
import { below, type LogDefinition } from '../../../views/algebra/view/definition.js';
import { countPerTable } from '../../layout.js';
import type { Session } from '../server/session.js';
import { rendererAt } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Position } from '../storage/cursors.js';
import type { Feed, Sequence, Unseen, Waiting } from './feed.js';
import { appendedFeeds, ofIdsAlone } from './sources/appended.js';
import { cascadeFeeds } from './sources/cascaded.js';
import { loggedFeeds } from './sources/logged.js';
import { outdatedFeeds } from './sources/outdated.js';
import { unseenAt } from './unseen.js';

/** A count of the rows that wait in a feed. */
export interface Tally {
  readonly feed: Feed;
  readonly rows: number;
  /** An update counts once. */
  readonly changes: number;
  /** The changes whose hash is below the threshold, and so in the sample. All of them if the log stores no hash. */
  readonly sampled: number;
  readonly hasOldImages: boolean;
  /** When the first of them was logged, in seconds since 1970. NaN if that is not recorded, and Infinity for none. */
  readonly since: number;
}

const feedsOfLog = (view: CatalogView, log: LogDefinition): Feed[] =>
  log.append ? appendedFeeds(view, log, log.append) : loggedFeeds(view, log);

export function feedsOf(view: CatalogView): Feed[] {
  if (view.outdated) return outdatedFeeds(view);
  return [...view.definition.logs.flatMap((log) => feedsOfLog(view, log)), ...cascadeFeeds(view)];
}

export function sequencesOf(feeds: readonly Feed[]): Sequence[] {
  return [
    ...new Map(feeds.flatMap(({ sequence }) => (sequence ? [[sequence.table, sequence] as const] : []))).values(),
  ];
}

export function overAll(rel: Rel, ...aggregates: Expr[]): Select {
  const computed = aggregates.map((expr, i) => ({ id: `total${i}`, expr }));
  return { rel: aggregate(rel, [], computed), columns: computed.map(({ id }) => column(id)) };
}

export const scalar = ({ rel, columns }: Select): Expr => ({
  kind: 'subquery',
  test: 'scalar',
  args: [],
  rel,
  columns: columns.flatMap(columnsIn),
});

/** When the oldest waiting row was logged. Where ids ascend, the first row is the oldest, to within one statement. */
function oldestOf({ sequence }: Feed, rel: Rel, loggedAt: Expr): Expr {
  // Convert to seconds first: a MIN of timestamps would pass through the session's time zone, where an hour can repeat.
  const seconds = { id: 'seconds', expr: call('UNIX_TIMESTAMP', loggedAt) };
  const first = firstRows(project(rel, [seconds]), 1);
  return sequence ? scalar({ rel: first, columns: [column(seconds.id)] }) : aggregateCall('MIN', seconds.expr);
}

function tallySelect(
  feed: Feed,
  { rel, isChange, isOldImage, loggedAt, hash }: Waiting,
  threshold: number,
  withTimes: boolean,
): Select {
  const count = (value: Expr): Expr => (isNull(value) ? number(0) : aggregateCall('COUNT', value));
  const [inSample] = hash ? below(hash, threshold) : [];
  const since = loggedAt && withTimes ? oldestOf(feed, rel, loggedAt) : NULL;
  const sampled = inSample ? count(call('IF', inSample, isChange, NULL)) : NULL;
  return overAll(rel, aggregateCall('COUNT'), count(isChange), sampled, count(isOldImage), since);
}

/** Counts the waiting rows of all the feeds, in one statement. */
export async function tallyFeeds(
  session: Session,
  view: CatalogView,
  waiting: readonly (readonly [Feed, Waiting])[],
  { threshold = HASH_RANGE, withTimes = false } = {},
): Promise<Tally[]> {
  if (waiting.length === 0) return [];
  const selects = waiting.map(([feed, rows]) => rendererAt(view).select(tallySelect(feed, rows, threshold, withTimes)));
  const found = await session.result(selects.join(' UNION ALL '));
  return zip(waiting, found.rows).map(([[feed], [rows, changes, sampled, oldImages, since]]) => ({
    feed,
    rows: Number(rows),
    changes: Number(changes),
    sampled: Number(sampled ?? changes),
    hasOldImages: Number(oldImages) > 0,
    since: Number(rows) > 0 ? Number(since ?? NaN) : Infinity,
  }));
}

export const waitingFor = (feeds: readonly Feed[], unseen: Unseen): [Feed, Waiting][] =>
  feeds.map((feed) => [feed, feed.waiting(unseen)]);

/** The feeds that have rows, each with whether it has old images, as from a delete or an update. A plan needs no more. */
export type ChangedFeeds = ReadonlyMap<Feed, boolean>;

export function changedFeedsIn(tallies: readonly Pick<Tally, 'feed' | 'rows' | 'hasOldImages'>[]): ChangedFeeds {
  const changedFeeds = new Map<Feed, boolean>();
  for (const { feed, rows, hasOldImages } of tallies)
    if (rows > 0) changedFeeds.set(feed, hasOldImages || changedFeeds.get(feed) === true);
  return changedFeeds;
}

/** Assumes every kind of change, for SQL that must be right whatever has happened. */
export const allChanged = (feeds: readonly Feed[]): ChangedFeeds =>
  new Map(feeds.flatMap((feed) => (feed.alarm ? [] : [[feed, true] as const])));

/** The reasons to recompute the view. An alarm is a feed that only records that some changes went unlogged. */
export const alarmsIn = (changedFeeds: ChangedFeeds): string[] => [
  ...new Set([...changedFeeds.keys()].flatMap(({ alarm }) => alarm ?? [])),
];

export function pendingIn(changedFeeds: ChangedFeeds, unseen: Unseen): Pending {
  const pending = new Map<string, Images[]>();
  for (const [feed, hasOldImages] of changedFeeds)
    if (feed.log !== undefined)
      pending.set(feed.log, [...(pending.get(feed.log) ?? []), ...feed.images(unseen, hasOldImages)]);
  return pending;
}

export function countChanges(
  tallies: readonly Tally[],
  measure: 'changes' | 'sampled',
  crossed?: ReadonlyMap<LogDefinition, number>,
): number {
  return countPerTable([
    ...tallies.map((tally) => ({ table: tally.feed.table, log: tally.feed.log, count: tally[measure] })),
    ...[...(crossed ?? [])].map(([{ table, name }, count]) => ({ table, log: name, count })),
  ]);
}

/** By how many records the table has grown since the cursors, as far as the feeds know. */
export function growthOf(view: CatalogView, table: string, position: Position): Expr {
  const log = required(
    view.definition.logs.find((own) => own.table === table),
    `log of ${table}`,
  );
  const feeds = view.outdated
    ? feedsOf(view).filter((feed) => feed.log === log.name)
    : feedsOfLog(view, ofIdsAlone(log));
  const sums = feeds
    .flatMap((feed) => feed.images(unseenAt(view, position), true))
    .map((images) => images.read('grown'))
    .map(({ rel, weight }) => call('IFNULL', scalar(overAll(rel, aggregateCall('SUM', weight))), number(0)));
  return sums.reduce((sum, term) => call('+', sum, term));
}
