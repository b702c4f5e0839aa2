import type { PlanContext } from '../../views/algebra/refresh/log-join.js';
import { planOutliers } from '../../views/algebra/refresh/outliers.js';
import { planRefresh } from '../../views/algebra/refresh/plan.js';
import { planRecompute } from '../../views/algebra/refresh/plans/recompute.js';
import { isIdle, reachOf, type RefreshPlan } from '../../views/algebra/refresh/terms.js';
import { HASH_RANGE } from '../../views/algebra/tree/expr.js';
import { HASH } from '../../views/algebra/view/definition.js';
import type { Refreshed, RefreshRequest } from '../engine.js';
import { belowSql, countPerTable, thresholdFor } from '../layout.js';
import { changedRowsOf, nextVersion } from './merge.js';
import { errorClass, type Session } from './session.js';
import { type SparkView, withView } from './state.js';
import { columnsOfPart, COUNTED, imagesOf, partOf, publish, rendererFor, typedAs } from './storage.js';
import { createStatement, type Store } from './store.js';
import { fitsOneTask, hasFewChanges, inOneTask } from './tasks.js';

/** Writes a new table, or only notes how, and returns its name. */
type Write = (select: string, part: string) => Promise<string>;

const partFor = ({ kind }: RefreshRequest): 'sample' | 'view' => (kind === 'clean' ? 'sample' : 'view');

/** Once a clean of changed rows has had to cover the whole view, the next ones go on from there. */
const thresholdIn = ({ definition, parts }: SparkView, request: RefreshRequest): number =>
  definition.rowHash && parts.sample ? HASH_RANGE : thresholdFor(definition, request);

export function contextFor(view: SparkView, threshold: number): PlanContext {
  const { id, definition, logs } = view;
  const changed = definition.logs.filter(({ name }) =>
    logs.some(({ log, appliedBelow }) => log === name && appliedBelow < threshold),
  );
  const pending = new Map(changed.map((log) => [log.name, [imagesOf(view, log)]]));
  return { id, definition, threshold, pending, indexes: new Map(), scansWhole: true };
}

/** Spark rejects some nestings of subqueries, and terms that cancel can join records on which an expression fails. */
export const refusesPlan = (error: unknown): boolean =>
  /SUBQUERY|OVERFLOW|OUT_OF_RANGE|CAST_INVALID|INTERNAL_ERROR/.test(errorClass(error) ?? '');

/** Runs `work` on the incremental plan, or where Spark cannot run that, on the plan that recomputes. */
export async function withPlan<T>(
  context: PlanContext,
  work: (plan: RefreshPlan, refusal?: string) => Promise<T>,
): Promise<T> {
  const plan = planRefresh(context);
  return work(plan).catch((error: unknown) => {
    if (plan.strategy === 'recompute' || !refusesPlan(error)) throw error;
    return work(planRecompute(context), errorClass(error));
  });
}

async function withOutliers(view: SparkView, request: RefreshRequest, write: Write): Promise<SparkView> {
  const plan = planOutliers(contextFor(view, HASH_RANGE), request.kind, request.outlierBand);
  if (!plan) return view;
  let next = { ...view, outlierBand: request.outlierBand };
  for (const [part, select] of [
    ['outlierUnits', plan.units],
    ['outlierRows', plan.rows],
  ] as const) {
    const list = columnsOfPart(view.definition, part).map((stored, i) => typedAs(`c${i}`, stored));
    const table = await write(`SELECT ${list.join(', ')} FROM (${rendererFor([next]).select(select)})`, part);
    next = { ...next, parts: { ...next.parts, [part]: table } };
  }
  return next;
}

export async function withRows(
  view: SparkView,
  request: RefreshRequest,
  plan: RefreshPlan,
  write: Write,
  isSmall = false,
): Promise<SparkView> {
  const part = partFor(request);
  if (isIdle(plan) && (part === 'sample' || !view.parts.sample)) return view;
  if (plan.ofChangedRows)
    return { ...view, parts: { ...view.parts, changes: await write(changedRowsOf(view, plan), 'changes') } };
  const table = await write(nextVersion(view, part, plan, thresholdIn(view, request), isSmall), part);
  const others = Object.entries(view.parts).filter(([name]) => name !== 'sample' && name !== 'changes');
  return { ...view, parts: { ...Object.fromEntries(others), [part]: table } };
}

async function changesInSample(
  session: Session,
  view: SparkView,
  { pending, threshold }: PlanContext,
): Promise<number> {
  if (pending.size === 0) return 0;
  const logs = view.definition.logs.filter(({ name }) => pending.has(name));
  const counts = logs.map(
    ({ name }, i) =>
      `SELECT ${i} AS log, ${COUNTED} FROM ${partOf(view, { log: name }, 'l')} WHERE ${belowSql(HASH, threshold)}`,
  );
  const all = `(${counts.join(' UNION ALL ')})`;
  const sums = logs.map((_, i) => `SUM(IF(log = ${i}, ${COUNTED}, 0))`);
  const perLog = await session.numbers(
    `SELECT ${sums.join(', ')} FROM ${hasFewChanges(view, threshold) ? inOneTask(all) : all}`,
  );
  return countPerTable(logs.map(({ table, name }, i) => ({ table, log: name, count: perLog[i] ?? 0 })));
}

function retired(view: SparkView, request: RefreshRequest, threshold: number, at: string): SparkView {
  // A sample of changed rows is made anew at each clean.
  const applied = view.definition.rowHash ? 0 : threshold;
  const logs =
    threshold >= HASH_RANGE
      ? []
      : view.logs.map((segment) => ({ ...segment, appliedBelow: Math.max(segment.appliedBelow, applied) }));
  if (request.kind === 'maintain') return { ...view, logs, sinceClean: 0, sinceMaintenance: 0, maintainedAt: at };
  return {
    ...view,
    logs,
    sinceClean: 0,
    cleanedAt: at,
    cleanMs: Date.now() - Date.parse(at),
    ratio: request.ratio,
    configuredRatio: request.configuredRatio ?? view.configuredRatio,
  };
}

export async function refresh(store: Store, view: SparkView, request: RefreshRequest): Promise<Refreshed> {
  const at = new Date().toISOString();
  const context = contextFor(view, thresholdIn(view, request));
  const write: Write = (select) => store.write(select);
  const isSmall = await fitsOneTask(store, view, partFor(request), context.threshold);
  const run = async (
    plan: RefreshPlan,
    refusal?: string,
  ): Promise<Omit<Refreshed, 'changes'> & { merged: SparkView; reach: number }> => ({
    reach: reachOf(view.definition, plan, context.threshold),
    merged: await withRows(view, request, plan, write, isSmall),
    strategy: plan.strategy,
    warnings: refusal
      ? [`${view.definition.name} was recomputed: Spark could not run its incremental plan (${refusal}).`]
      : [],
  });
  const [changes, { merged, reach, strategy, warnings }] = await Promise.all([
    request.kind === 'clean' ? changesInSample(store.session, view, context) : view.sinceMaintenance,
    request.kind === 'maintain' && request.recompute ? run(planRecompute(context)) : withPlan(context, run),
  ]);
  const next = retired(await withOutliers(merged, request, write), request, reach, at);
  await store.commit((state) => withView(state, next), next.parts.view === view.parts.view ? [] : publish(next));
  return { strategy, changes, warnings };
}

export async function refreshStatements(stored: SparkView, request: RefreshRequest): Promise<string[]> {
  const logs = stored.definition.logs.map(({ name }, i) => ({ log: name, table: `_svc_log${i}`, appliedBelow: 0 }));
  const view = { ...stored, logs, parts: { ...stored.parts, sample: stored.parts.sample ?? '_svc_sample' } };
  const statements: string[] = [];
  const note: Write = (select, part) => {
    statements.push(createStatement(`_svc_new_${part}`, select));
    return Promise.resolve(`_svc_new_${part}`);
  };
  const plan = planRefresh(contextFor(view, thresholdFor(view.definition, request)));
  const next = await withOutliers(await withRows(view, request, plan, note), request, note);
  return [...statements, ...(request.kind === 'maintain' ? publish(next) : [])];
}
