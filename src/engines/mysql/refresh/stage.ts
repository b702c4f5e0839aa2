// Writes a plan's rows to the stage. A plan has terms only for the tables that were seen to have changed. If the staging
// statement sees changes of another kind, committed meanwhile, the plan is made and staged again.
import { required } from '../../../required.js';
import { withSignedArithmetic } from '../../../views/algebra/refresh/failing-values.js';
import type { PlanContext } from '../../../views/algebra/refresh/log-join.js';
import { planRefresh } from '../../../views/algebra/refresh/plan.js';
import { planRecompute } from '../../../views/algebra/refresh/plans/recompute.js';
import type { RefreshPlan, Term } from '../../../views/algebra/refresh/terms.js';
import { HASH_RANGE } from '../../../views/algebra/tree/expr.js';
import { COPIES, HASH } from '../../../views/algebra/view/definition.js';
import { crossingsIn, withTick } from '../capture/clock.js';
import type { Feed, Sequence } from '../capture/feed.js';
import {
  alarmsIn,
  type ChangedFeeds,
  changedFeedsIn,
  pendingIn,
  sequencesOf,
  type Tally,
  tallyFeeds,
  waitingFor,
} from '../capture/feeds.js';
import { cursorOf, unseenAt } from '../capture/unseen.js';
import { nextIdOf } from '../schema/table-text.js';
import { errorNumber, type Session, withCleanup } from '../server/session.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Cursors } from '../storage/cursors.js';
import {
  addRange,
  coarsened,
  complementOf,
  type IdRange,
  type Ids,
  idsFrom,
  unionOfIds,
  withoutIds,
} from '../storage/id-ranges.js';
import { ID } from '../storage/logs.js';
import { indexesOf, type Survey } from './pending.js';
import { canRewrite } from './rewrite.js';
import { isValueError, runExactly } from './run-exactly.js';
import { bytesInMemory, createStage, fillStage, KIND, KINDS, planSelects, seenIdSelects, STAGE } from './stage-sql.js';
import { summedLast } from './upsert.js';

export interface Staged {
  readonly plan: RefreshPlan;
  /** All of the view's rows, to be written over it after the plan. */
  readonly rewrite?: Term;
  /** Where the view stands once the plan is applied, and the rows that it passes on the way. */
  readonly cursors: Cursors;
  readonly tallies: readonly Tally[];
  readonly changedFeeds: ChangedFeeds;
}

export interface StagingRequest extends Survey {
  readonly recompute: boolean;
  /** For verification: the rows below the threshold as they should be, by kind. */
  expected?(threshold: number): ReadonlyMap<number, Term>;
}

/** `refresh` applies the changes. `rewrite` writes all rows over the stored ones, and `recompute` replaces them. */
type Mode = 'refresh' | 'rewrite' | 'recompute';

/**
 * A logged value can make the plan fail where the view's SELECT would not. The next attempt is then careful: it avoids
 * unsigned arithmetic, and hashes only the finished rows, since a hash that was pushed down also meets the records that
 * the view leaves out.
 */
interface Approach {
  readonly mode: Mode;
  readonly isCareful: boolean;
}

type Attempt =
  | { readonly outcome: 'staged'; readonly staged: Staged }
  | { readonly outcome: 'other changes'; readonly changedFeeds: ChangedFeeds }
  | { readonly outcome: 'out of memory'; readonly error: unknown }
  | { readonly outcome: 'bad value'; readonly error: unknown };

const NEEDS_PRIMARY_KEY = 3750;
const TABLE_FULL = 1114;
const MOST_BYTES_IN_MEMORY = 64 * 2 ** 20;

function planFor(view: CatalogView, context: PlanContext, mode: Mode): Pick<Staged, 'plan' | 'rewrite'> {
  if (mode === 'refresh') return { plan: summedLast(view, planRefresh(context)) };
  const whole = planRecompute(context);
  const changes = mode === 'rewrite' ? planRefresh(context) : whole;
  return changes.removes === 'all'
    ? { plan: whole }
    : { plan: { ...changes, strategy: whole.strategy, terms: [] }, rewrite: whole.terms[0] };
}

/**
 * Reopens the ids of an append table that AUTO_INCREMENT has yet to hand out. A cursor can have passed one, if an update
 * gave it to a row that was since deleted, and would then miss the new row that takes it.
 */
async function withUnusedIds(session: Session, sequences: readonly Sequence[], open: Cursors): Promise<Cursors> {
  const all = new Map(open);
  for (const { table, append } of sequences)
    if (append?.lostIds) all.set(table, unionOfIds(open.get(table) ?? [], idsFrom(await nextIdOf(session, table))));
  return all;
}

/**
 * The next cursors: the open ids that the stage has not seen, and all above an append table's top row, which a restart
 * can hand out again.
 */
async function cursorsAfter(session: Session, sequences: readonly Sequence[], open: Cursors): Promise<Cursors> {
  if (sequences.length === 0) return open;
  const seen = sequences.map((): IdRange[] => []);
  const aboveTop = new Map<number, Ids>();
  const { batches } = await session.stream(
    `SELECT ${KIND}, ${COPIES}, ${ID} FROM ${STAGE} WHERE ${KIND} >= 0 OR ${KIND} = ${KINDS.topId} ORDER BY ${ID}`,
  );
  for await (const batch of batches) {
    for (const [kind, copies, cell] of batch) {
      const id = BigInt(String(cell));
      if (kind === KINDS.topId) aboveTop.set(Number(copies), idsFrom(id + 1n));
      else addRange(required(seen[Number(kind)], 'sequence'), [id, id]);
    }
  }
  return new Map(
    sequences.map(({ table }, i) => [
      table,
      unionOfIds(withoutIds(open.get(table) ?? [], seen[i] ?? []), aboveTop.get(i) ?? []),
    ]),
  );
}

/** The rows that the stage saw among the open ids. */
async function tallyOpenIds(
  session: Session,
  { view, position, threshold, feeds, open }: Survey,
  next: Cursors,
): Promise<Tally[]> {
  const seenIds = new Map(
    sequencesOf(feeds).map((sequence) => {
      const inOpenIds = withoutIds(
        cursorOf(view, position, sequence),
        complementOf(coarsened(open.get(sequence.table) ?? [])),
      );
      return [sequence.table, coarsened(withoutIds(inOpenIds, next.get(sequence.table) ?? []))];
    }),
  );
  const hasRows = ({ sequence }: Feed): boolean => sequence !== undefined && seenIds.get(sequence.table)?.length !== 0;
  const tallies = await tallyFeeds(
    session,
    view,
    waitingFor(feeds.filter(hasRows), unseenAt(view, position, seenIds)),
    {
      threshold,
      withTimes: true,
    },
  );
  // A row of an append table may have been deleted since the stage saw it.
  const wasSeen = ({ table, append }: Sequence): boolean =>
    append !== undefined && withoutIds(open.get(table) ?? [], next.get(table) ?? []).length > 0;
  return tallies.map((tally) =>
    tally.feed.sequence && wasSeen(tally.feed.sequence) ? { ...tally, rows: Math.max(1, tally.rows) } : tally,
  );
}

async function attempt(
  session: Session,
  request: StagingRequest,
  changedFeeds: ChangedFeeds,
  { mode, isCareful }: Approach,
): Promise<Attempt> {
  const { view, position, feeds, closed, tick } = request;
  const threshold = isCareful && !view.definition.rowHash ? HASH_RANGE : request.threshold;
  const definition = isCareful && mode === 'refresh' ? withSignedArithmetic(view.definition) : view.definition;
  const pending = pendingIn(changedFeeds, unseenAt(view, position));
  const context = withTick(
    { id: view.id, definition, threshold, indexes: await indexesOf(session, view), pending },
    tick,
  );
  const planned = planFor(view, context, alarmsIn(changedFeeds).length > 0 ? 'recompute' : mode);
  const recomputesAll = planned.plan.strategy === 'recompute' && !planned.rewrite;
  const sequences = sequencesOf(feeds);
  const open = await withUnusedIds(session, sequences, request.open);
  const selects = [
    ...planSelects(view, planned.plan, request.expected?.(threshold)),
    ...seenIdSelects(view, sequences, open),
  ];
  try {
    if (selects.length > 0) await runExactly(session, fillStage(view, selects).sql);
  } catch (error) {
    if (errorNumber(error) === TABLE_FULL) return { outcome: 'out of memory', error };
    if (!isValueError(error)) throw error;
    return { outcome: 'bad value', error };
  }
  if (threshold > request.threshold) await session.run(`DELETE FROM ${STAGE} WHERE ${HASH} >= ${request.threshold}`);
  const cursors = await cursorsAfter(session, sequences, open);
  const inOpenIds = await tallyOpenIds(session, request, cursors);
  const seen = changedFeedsIn([
    ...[...changedFeeds].map(([feed, hasOldImages]) => ({ feed, hasOldImages, rows: 1 })),
    ...inOpenIds,
  ]);
  const asPlanned = [...seen].every(([feed, hasOldImages]) => changedFeeds.get(feed) === hasOldImages);
  if (!recomputesAll && !asPlanned) return { outcome: 'other changes', changedFeeds: seen };
  return { outcome: 'staged', staged: { ...planned, cursors, tallies: [...closed, ...inOpenIds], changedFeeds: seen } };
}

/** Tries until an attempt succeeds. That ends, since each failure adds a changed feed or moves on to a safer approach. */
async function stage(session: Session, request: StagingRequest, inMemory: boolean): Promise<Staged> {
  let { changedFeeds } = request;
  let mode: Mode = !request.recompute ? 'refresh' : canRewrite(request.view.definition) ? 'rewrite' : 'recompute';
  let isCareful = false;
  for (;;) {
    const result = await attempt(session, request, changedFeeds, { mode, isCareful });
    if (result.outcome === 'staged') return result.staged;
    await session.run(`TRUNCATE TABLE ${STAGE}`);
    switch (result.outcome) {
      case 'other changes':
        changedFeeds = result.changedFeeds;
        break;
      case 'bad value':
        // The view's own SELECT fails too.
        if (isCareful && mode === 'recompute') throw result.error;
        if (isCareful || mode === 'rewrite') mode = 'recompute';
        isCareful = true;
        break;
      case 'out of memory':
        if (!inMemory) throw result.error;
        inMemory = false;
        await session.run(`ALTER TABLE ${STAGE} ENGINE=MyISAM`);
    }
  }
}

/** Stages the view's pending changes, and keeps the stage for as long as `work` runs. */
export async function withStage<T>(
  session: Session,
  request: StagingRequest,
  work: (staged: Staged) => Promise<T>,
): Promise<T> {
  const { view } = request;
  const rows = 1 + request.rows + crossingsIn(request.tick);
  const inMemory = !request.recompute && !request.expected && rows * bytesInMemory(view) < MOST_BYTES_IN_MEMORY;
  const engine = inMemory ? 'MEMORY' : 'MyISAM';
  await session.run(createStage(view, engine)).catch((error: unknown) => {
    if (errorNumber(error) !== NEEDS_PRIMARY_KEY) throw error;
    return session.run(createStage(view, engine, true));
  });
  return withCleanup(
    async () => work(await stage(session, request, inMemory)),
    () => session.run(`DROP TEMPORARY TABLE ${STAGE}`),
  );
}
