// How long a clean takes at each ratio, and a maintenance, from trying them on the pending changes and undoing them.
import { planRefresh } from '../algebra/refresh/plan.js';
import { planRecompute } from '../algebra/refresh/plans/recompute.js';
import { aggregateCall, column } from '../algebra/tree/expr.js';
import { aggregate } from '../algebra/tree/rel.js';
import { cleansWhole } from '../algebra/view/plan-kind.js';
import type { Backlog, Engine, RefreshRequest, StoredView } from '../../engines/engine.js';
import { thresholdFor } from '../../engines/layout.js';
import { middleOf } from '../estimate/width.js';
import { formatDuration } from '../../format.js';
import { cleanRequest, maintainRequest, rehearserOf } from '../requests.js';
import { reachOfChanges, recomputeAdvice, recomputeCommand } from './recompute.js';

export interface Timing {
  /** For a sample that has seen none of the changes since the last maintenance. */
  cleanMs(ratio: number): number;
  readonly maintainMs: number;
  /** `extrapolated`: maintenance would have taken too long to try. `reads`: the engine cannot undo, so nothing was written. */
  readonly basis: 'rehearsed' | 'extrapolated' | 'reads';
}

type Point = readonly [share: number, ms: number];

const SHARES_TO_TRY = [0.01, 0.1, 0.4];
const MOST_TRIAL_MS = 10_000;
/** A quicker trial is mostly noise, and is repeated. */
const STEADY_MS = 300;
/** Recomputing is tried from this share of its expected break-even, and advised if it takes at most this share of the time. */
const RECOMPUTE = { triedFrom: 0.5, advisedUpTo: 0.8 };

async function readChanges(engine: Engine, view: StoredView, request: RefreshRequest): Promise<void> {
  const { id, definition } = view;
  const threshold = thresholdFor(definition, request);
  const context = await engine.pendingChanges(view);
  const { terms } = context
    ? planRefresh({ ...context, threshold })
    : planRecompute({ id, definition, threshold, pending: new Map(), indexes: new Map() });
  for (const { rel, weight } of terms) {
    await engine.read({
      rel: aggregate(rel, [], [{ id: 'net', expr: aggregateCall('SUM', weight) }]),
      columns: [column('net')],
    });
  }
}

async function timeOnce(engine: Engine, view: StoredView, request: RefreshRequest): Promise<number> {
  const start = performance.now();
  let ms = 0;
  const stopWatch = async (): Promise<void> => void (ms = performance.now() - start);
  // Every real refresh begins with this check.
  await engine.fault(view);
  await (rehearserOf(engine, view)?.(view, request, stopWatch) ?? readChanges(engine, view, request).then(stopWatch));
  return ms;
}

async function time(engine: Engine, view: StoredView, request: RefreshRequest): Promise<number> {
  const first = await timeOnce(engine, view, request);
  return first > STEADY_MS
    ? first
    : middleOf([first, await timeOnce(engine, view, request), await timeOnce(engine, view, request)]);
}

/** Straight lines between the points, which ascend, and the last one continued. */
function along(points: readonly Point[], share: number): number {
  const after = points.findIndex(([x]) => x >= share);
  const index = after < 0 ? points.length - 1 : after;
  const [x1, y1] = points[index] ?? [1, 0];
  const [x0, y0] = points[index - 1] ?? [0, after < 0 ? 0 : y1];
  return y0 + ((y1 - y0) * (share - x0)) / (x1 - x0);
}

export async function measureTiming(engine: Engine, view: StoredView, backlog: Backlog | undefined): Promise<Timing> {
  // An engine's sample that goes on from earlier cleans has seen part of the changes, so a trial must reach further to
  // meet a given share of all. One that is rehearsed starts again at any other ratio than its own.
  const unseen = backlog?.sinceMaintenance ? backlog.sinceClean / backlog.sinceMaintenance : 1;
  const ratioFor = (share: number): number => {
    if (rehearserOf(engine, view)) return share === view.ratio && unseen < 1 ? 0.999 * share : share;
    return share <= view.ratio * unseen ? share / unseen : share + view.ratio * (1 - unseen);
  };
  const points: Point[] = [];
  const isAffordable = (share: number): boolean => points.length < 2 || along(points, share) <= MOST_TRIAL_MS;
  for (const share of cleansWhole(view.definition) ? [1] : SHARES_TO_TRY) {
    if (points.length > 0 && (ratioFor(share) > 1 || !isAffordable(share))) break;
    const ms = await time(engine, view, cleanRequest(view, Math.min(1, ratioFor(share))));
    points.push([share, Math.max(ms, points.at(-1)?.[1] ?? 0)]);
  }
  const cleanMs = (ratio: number): number => along(points, ratio);
  if (!isAffordable(1))
    return { cleanMs, maintainMs: cleanMs(1), basis: rehearserOf(engine, view) ? 'extrapolated' : 'reads' };
  const maintainMs = await time(engine, view, await maintainRequest(engine, view));
  return { cleanMs, maintainMs, basis: rehearserOf(engine, view) ? 'rehearsed' : 'reads' };
}

/** Without a trial, the advice is an estimate. */
export async function weighRecomputing(
  engine: Engine,
  view: StoredView,
  { basis, maintainMs }: Timing,
): Promise<{ ms: number | null; notes: string[] }> {
  const reach = await reachOfChanges(engine, view);
  if (basis !== 'rehearsed' || !reach || reach.ofBreakEven < RECOMPUTE.triedFrom)
    return { ms: null, notes: recomputeAdvice(view, reach) };
  const ms = await time(engine, view, await maintainRequest(engine, view, true));
  const times = `takes ${formatDuration(ms)} where applying them takes ${formatDuration(maintainMs)}`;
  const isQuicker = ms <= RECOMPUTE.advisedUpTo * maintainMs;
  return { ms, notes: isQuicker ? [`${reach.description}: ${recomputeCommand(view)} ${times}.`] : [] };
}
