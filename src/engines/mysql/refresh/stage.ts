import { underClock } from '../../../algebra/refresh/crossings.js';
import type { PlanContext } from '../../../algebra/refresh/log-join.js';
import { planRefresh } from '../../../algebra/refresh/plan.js';
import { planRecompute } from '../../../algebra/refresh/plans/recompute.js';
import type { RefreshPlan, Term } from '../../../algebra/refresh/terms.js';
import type { TableIndex } from '../../../algebra/tree/types.js';
import { COPIES } from '../../../algebra/view/definition.js';
import { crossingsIn, type Tick, withCrossings } from '../capture/clock.js';
import { alarmCauses } from '../schema/cascades.js';
import { indexesOfTable } from '../schema/table-text.js';
import { errorNumber, type Session, withCleanup } from '../server/session.js';
import type { CatalogView } from '../storage/catalog.js';
import { type LogRows, type Tally, tallyOf, tallyRanges, tallySql, together } from './log-rows.js';
import { canRewrite } from './rewrite.js';
import { runExactly, VALUE_ERRORS } from './run-exactly.js';
import {
  bytesInMemory,
  createStage,
  fillStage,
  KIND,
  logIdSelects,
  logRange,
  planSelects,
  STAGE,
} from './stage-sql.js';
import { summedLast } from './upsert.js';

export interface Staged {
  readonly plan: RefreshPlan;
  /** For each log, the rows that the plan applies. */
  readonly logs: readonly LogRows[];
  /** All of the view's rows, to be written over it after the plan. */
  readonly rewrite?: Term;
  readonly warnings: readonly string[];
}

export interface StagingRequest {
  readonly threshold: number;
  readonly recompute: boolean;
  /** As last seen. More may have arrived. */
  readonly logs: readonly LogRows[];
  readonly moved?: Tick;
  readonly expected?: ReadonlyMap<number, Term>;
}

const NEEDS_PRIMARY_KEY = 3750;
const TABLE_FULL = 1114;
const MOST_BYTES_IN_MEMORY = 64 * 2 ** 20;

export async function indexesOf(session: Session, view: CatalogView): Promise<Map<string, TableIndex[]>> {
  const indexes = new Map<string, TableIndex[]>();
  for (const { table } of view.definition.logs) {
    if (!indexes.has(table)) indexes.set(table, await indexesOfTable(session, table));
  }
  return indexes;
}

async function withStagedIds(session: Session, logs: readonly LogRows[]): Promise<LogRows[]> {
  const { rows } = await session.result(
    `SELECT ${KIND}, ${tallySql(COPIES)} FROM ${STAGE} WHERE ${KIND} >= 0 GROUP BY 1`,
  );
  return logs.map((log, i) => ({ ...log, recent: tallyOf(rows.find(([kind]) => Number(kind) === i)?.slice(1)) }));
}

/** What a plan needs to know of the logs. */
function changesIn(
  { definition }: CatalogView,
  logs: readonly LogRows[],
): Record<'changed' | 'shrunk' | 'suspected', Set<number>> {
  const where = (test: (tally: Tally, log: number) => boolean | undefined): Set<number> =>
    new Set(logs.flatMap(({ older, recent }, i) => (test(together(older, recent), i) ? [i] : [])));
  return {
    changed: where(({ rows }) => rows > 0),
    shrunk: where(({ hasOldImages }) => hasOldImages),
    suspected: where(({ weightless }, log) => weightless > 0 && definition.logs[log]?.suspects),
  };
}

/**
 * A UNION costs a copy of every row. So where the logs have no recent rows, each term is staged by itself: if they
 * still have none afterwards, all terms saw the same. Undefined if that did not hold.
 */
async function fill(
  session: Session,
  view: CatalogView,
  selects: readonly string[],
  threshold: number,
  logs: readonly LogRows[],
  apart: boolean,
): Promise<readonly LogRows[] | undefined> {
  const cuts = logs.map(({ cut }) => cut);
  if (!apart) {
    await runExactly(session, fillStage(view, [...selects, ...logIdSelects(view, threshold, cuts)]));
    return withStagedIds(session, logs);
  }
  for (const select of selects) await runExactly(session, fillStage(view, [select]));
  const arrived = await tallyRanges(
    session,
    cuts.map((cut, log) => logRange(view, log, threshold, `> ${cut}`)),
  );
  return arrived.every(({ rows }) => rows === 0) ? logs : undefined;
}

type Mode = 'refresh' | 'rewrite' | 'recompute';

function planFor(view: CatalogView, context: PlanContext, mode: Mode): Pick<Staged, 'plan' | 'rewrite'> {
  if (mode === 'refresh') return { plan: summedLast(view, planRefresh(context)) };
  const whole = planRecompute(context);
  const changes = mode === 'rewrite' ? planRefresh(context) : whole;
  return changes.removes === 'all'
    ? { plan: whole }
    : { plan: { ...changes, strategy: whole.strategy, terms: [] }, rewrite: whole.terms[0] };
}

async function stage(session: Session, view: CatalogView, request: StagingRequest, inMemory: boolean): Promise<Staged> {
  const { threshold, expected, moved } = request;
  const { id, definition, capture } = view;
  const indexes = await indexesOf(session, view);
  let { logs } = request;
  let mode: Mode = !request.recompute ? 'refresh' : canRewrite(definition) ? 'rewrite' : 'recompute';
  // The terms of a view without logs, or of one that is verified, have nothing else to hold them together.
  let apart = logs.length > 0 && !expected && logs.every(({ recent }) => recent.rows === 0);
  for (; ; await session.run(`TRUNCATE TABLE ${STAGE}`)) {
    const known = withCrossings(view, changesIn(view, logs), moved);
    const cascaded = capture.cascades.filter((_, i) => known.changed.has(definition.logs.length + i));
    const context = underClock({ id, definition, threshold, indexes, ...known }, moved?.moves);
    const planned = planFor(view, context, cascaded.length > 0 ? 'recompute' : mode);
    const isWhole = planned.plan.strategy === 'recompute';
    try {
      const staged = await fill(session, view, planSelects(view, planned.plan, expected), threshold, logs, apart);
      [logs, apart] = [staged ?? logs, false];
      const seen = withCrossings(view, changesIn(view, logs), moved);
      // Otherwise a log got rows, old images or suspects after the plan was made and before it ran.
      const asPlanned = (['changed', 'shrunk', 'suspected'] as const).every(
        (logs) => seen[logs].size === known[logs].size,
      );
      const warnings = cascaded.map(
        (cascade) =>
          `${definition.name} was recomputed: a change to ${cascade.table} may have cascaded, and could not be followed because ${alarmCauses(cascade)}.`,
      );
      if (staged && (isWhole || asPlanned)) return { ...planned, logs, warnings };
    } catch (error) {
      if (inMemory && errorNumber(error) === TABLE_FULL) {
        inMemory = false;
        await session.run(`TRUNCATE TABLE ${STAGE}`);
        await session.run(`ALTER TABLE ${STAGE} ENGINE=MyISAM`);
        continue;
      }
      // Terms that cancel join records that never existed together, on which an expression can fail.
      if ((isWhole && !planned.rewrite) || !VALUE_ERRORS.includes(errorNumber(error) ?? 0)) throw error;
      mode = 'recompute';
    }
  }
}

/** Stages the view's pending changes, and keeps the stage for as long as `work` runs. */
export async function withStage<T>(
  session: Session,
  view: CatalogView,
  request: StagingRequest,
  work: (staged: Staged) => Promise<T>,
): Promise<T> {
  const rows = request.logs.reduce(
    (sum, { older, recent }) => sum + older.rows + recent.rows,
    1 + crossingsIn(request.moved),
  );
  const inMemory = !request.recompute && !request.expected && rows * bytesInMemory(view) < MOST_BYTES_IN_MEMORY;
  const engine = inMemory ? 'MEMORY' : 'MyISAM';
  await session.run(createStage(view, engine)).catch((error: unknown) => {
    if (errorNumber(error) !== NEEDS_PRIMARY_KEY) throw error;
    return session.run(createStage(view, engine, true));
  });
  return withCleanup(
    async () => work(await stage(session, view, request, inMemory)),
    () => session.run(`DROP TEMPORARY TABLE ${STAGE}`),
  );
}
