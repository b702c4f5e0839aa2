import { randomUUID } from 'node:crypto';
import { underClock } from '../../../algebra/refresh/crossings.js';
import type { OutlierPlan } from '../../../algebra/refresh/outliers.js';
import { planRefresh } from '../../../algebra/refresh/plan.js';
import { isIdle, type RefreshPlan } from '../../../algebra/refresh/terms.js';
import { COPIES, HASH, NUMBER, SCORE, type ViewDefinition } from '../../../algebra/view/definition.js';
import { atInstant } from '../../../algebra/view/instant.js';
import type { Refreshed, RefreshRequest } from '../../engine.js';
import { countPerTable, outlierUnitColumns, thresholdFor } from '../../layout.js';
import { oldestCleaned } from '../capture/backlog.js';
import { crossingsIn, firstCrossing, heldAfter, type Tick, tick, tickToRealClock } from '../capture/clock.js';
import { firstValue, inTransaction, type Session, withCleanup } from '../server/session.js';
import { namesOf } from '../sql/columns.js';
import { newRenderer, partTable } from '../sql/dialect.js';
import { type CatalogView, saveStatus, type Status } from '../storage/catalog.js';
import { logsOf, newLogId } from '../storage/logs.js';
import { outlierUnitsBody } from '../storage/tables.js';
import {
  allById,
  isUsedUp,
  type LogRows,
  RangeMoved,
  retireOlder,
  retireRanges,
  retireRecent,
  surveyLogs,
  type Tally,
  together,
} from './log-rows.js';
import { foldSample, mergeIntoSample, mergeIntoView, stagedRowsIn } from './merge.js';
import { rewrite } from './rewrite.js';
import { runExactly } from './run-exactly.js';
import { createStage, fillStage, KIND, KINDS, logIdSelects, planSelects } from './stage-sql.js';
import { indexesOf, type Staged, withStage } from './stage.js';
import { summedLast } from './upsert.js';

const NEW_OUTLIERS = '_svc_new_outliers';
const IDLE: RefreshPlan = { strategy: 'change-table', removes: 'none', terms: [] };

/** A clean takes along the units that an earlier one moved the clock for, so that all stand at one of two instants. */
function reachOf({ definition, status }: CatalogView, request: RefreshRequest): number {
  return Math.max(thresholdFor(definition, request), (definition.logs.length > 0 && status.clock?.below) || 0);
}

function mergeStatements(view: CatalogView, request: RefreshRequest, plan: RefreshPlan): string[] {
  if (request.kind === 'clean') return isIdle(plan) ? [] : mergeIntoSample(view, plan, reachOf(view, request));
  const table = partTable(view.id, 'view');
  return [
    ...(plan.removes === 'all' ? [] : foldSample(view)),
    `DELETE FROM ${partTable(view.id, 'sample')}`,
    ...(isIdle(plan) ? [] : mergeIntoView(view, plan, table)),
  ];
}

const unitColumnsOf = (definition: ViewDefinition): string =>
  [HASH, ...namesOf(outlierUnitColumns(definition)), SCORE].join(', ');

/** It reads the logs, so it comes before they are retired. */
function findOutliers({ definition }: CatalogView, plan: OutlierPlan | undefined): string[] {
  return plan ? [`INSERT INTO ${NEW_OUTLIERS} (${unitColumnsOf(definition)}) ${newRenderer().select(plan.units)}`] : [];
}

function storeOutliers(view: CatalogView, plan: OutlierPlan | undefined): string[] {
  if (!plan) return [];
  const units = partTable(view.id, 'outlierUnits');
  const rows = partTable(view.id, 'outlierRows');
  const unitColumns = unitColumnsOf(view.definition);
  return [
    `DELETE FROM ${units}`,
    `INSERT INTO ${units} (${unitColumns}) SELECT ${unitColumns} FROM ${NEW_OUTLIERS}`,
    `DELETE FROM ${rows}`,
    `INSERT INTO ${rows} (${[HASH, COPIES, ...namesOf(view.definition.columns)].join(', ')}) ${newRenderer().select(plan.rows)}`,
  ];
}

/** A row with n copies is shown by joining it to the numbers up to n. */
async function extendNumbers(session: Session, view: CatalogView, request: RefreshRequest): Promise<void> {
  const numbers = partTable(view.id, 'numbers');
  const changed = stagedRowsIn(view, partTable(view.id, request.kind === 'clean' ? 'sample' : 'view'));
  const needed = Number(
    (await firstValue(
      session,
      `SELECT MAX(t.${COPIES}) FROM ${changed} WHERE s.${KIND} IN (${KINDS.added}, ${KINDS.addedFirst})`,
    )) ?? 0,
  );
  for (let have = Number(await firstValue(session, `SELECT MAX(${NUMBER}) FROM ${numbers}`)); have < needed; have *= 2)
    await session.run(`INSERT INTO ${numbers} SELECT ${NUMBER} + ${have} FROM ${numbers}`);
}

/** When a refresh began, by the logs' ids and by the clock. */
interface Start {
  readonly mark: string;
  readonly at: string;
  readonly moved?: Tick;
  /** When the oldest log row in a clean's reach was logged. Its change leaves the log, and still waits for maintenance. */
  readonly oldest: number;
}

const crossedIn = ({ moved }: Start, log: number): number =>
  (moved?.crossed[log]?.latest ?? 0) + (moved?.crossed[log]?.earlier ?? 0);

function nextStatus(view: CatalogView, request: RefreshRequest, seen: readonly Tally[], start: Start): Status {
  const { status, definition } = view;
  const usedUp = new Map([...seen.entries()].filter(([log]) => isUsedUp(view, log, reachOf(view, request))));
  const rowCounts = Object.fromEntries(
    Object.entries(status.rowCounts).map(([table, rows]) => [
      table,
      rows + (usedUp.get(definition.logs.findIndex((log) => log.table === table))?.net ?? 0),
    ]),
  );
  const version = randomUUID();
  const reading = start.moved?.reading;
  const common = {
    ...status,
    sampleVersion: version,
    rowCounts,
    mark: start.mark,
    clock:
      reading === undefined
        ? undefined
        : heldAfter(view, reading, request.kind === 'clean' ? reachOf(view, request) : undefined),
    outlierBand: request.outliers?.band ?? status.outlierBand,
  };
  if (request.kind === 'maintain')
    return { ...common, rowsVersion: version, maintainedAt: start.at, cleanedChanges: 0 };
  return {
    ...common,
    ratio: request.ratio,
    configuredRatio: request.configuredRatio ?? status.configuredRatio,
    cleanedAt: start.at,
    oldestCleanedAt: Math.min(oldestCleaned(view), start.oldest, firstCrossing(view, start.moved)),
    cleanMs: Date.now() - Date.parse(start.at),
    cleanedChanges:
      status.cleanedChanges +
      countPerTable(
        logsOf(view),
        (log) => (usedUp.get(log)?.changes ?? 0) + (usedUp.has(log) ? crossedIn(start, log) : 0),
        'first',
      ),
  };
}

async function commit(
  session: Session,
  view: CatalogView,
  request: RefreshRequest,
  { plan, logs, warnings, rewrite: allRows }: Staged,
  start: Start,
  beforeCommit?: () => Promise<void>,
): Promise<Refreshed> {
  const { definition } = view;
  const threshold = reachOf(view, request);
  const seen = logs.map(({ older, recent }) => together(older, recent));
  const outliers = start.moved ? atInstant(request.outliers, start.moved.moves.latest.to) : request.outliers;
  await inTransaction(session, async () => {
    for (const sql of findOutliers(view, outliers)) await session.run(sql);
    await retireRanges(session, view, threshold, logs);
    for (const [log, { recent }] of logs.entries())
      if (recent.rows > 0) await session.run(retireRecent(view, log, threshold));
    for (const sql of mergeStatements(view, request, plan)) await runExactly(session, sql);
    if (allRows) await rewrite(session, view, allRows);
    if (!definition.key && !isIdle(plan)) await extendNumbers(session, view, request);
    for (const sql of storeOutliers(view, outliers)) await session.run(sql);
    await saveStatus(session, view.id, nextStatus(view, request, seen, start));
    await beforeCommit?.();
  });
  const logged = countPerTable(
    logsOf(view),
    (log) => (seen[log]?.changes ?? 0) + crossedIn(start, log),
    request.kind === 'clean' ? 'most' : 'first',
  );
  return {
    strategy: plan === IDLE ? definition.strategy : plan.strategy,
    changes: logged + (request.kind === 'maintain' ? view.status.cleanedChanges : 0),
    warnings,
  };
}

export async function refresh(
  session: Session,
  view: CatalogView,
  request: RefreshRequest,
  beforeCommit?: () => Promise<void>,
): Promise<Refreshed> {
  const { definition } = view;
  const threshold = reachOf(view, request);
  const moved = await tick(session, view, threshold);
  const [mark, at] = [await newLogId(session), new Date().toISOString()];
  const surveyed = await surveyLogs(session, view, threshold, BigInt(mark), request.kind === 'clean');
  const oldest = Math.min(...surveyed.map(({ older, recent }) => together(older, recent).since));
  const start = { mark, at, moved, oldest };
  const recompute = definition.strategy === 'recompute' || (request.kind === 'maintain' && request.recompute);
  const finish = (staged: Staged): Promise<Refreshed> => commit(session, view, request, staged, start, beforeCommit);
  const attempt = (logs: readonly LogRows[]): Promise<Refreshed> =>
    recompute || crossingsIn(moved) > 0 || logs.some(({ older, recent }) => older.rows + recent.rows > 0)
      ? withStage(session, view, { threshold, recompute, logs, moved }, finish)
      : finish({ plan: IDLE, logs, warnings: [] });
  const run = (): Promise<Refreshed> =>
    attempt(surveyed).catch((error: unknown) => {
      if (!(error instanceof RangeMoved)) throw error;
      return attempt(surveyed.map(allById));
    });
  if (!request.outliers) return run();
  // Under GTID a temporary table cannot be made inside a transaction.
  await session.run(`CREATE TEMPORARY TABLE ${NEW_OUTLIERS} (${outlierUnitsBody(definition)}) ENGINE=InnoDB`);
  return withCleanup(run, () => session.run(`DROP TEMPORARY TABLE ${NEW_OUTLIERS}`));
}

export async function refreshStatements(
  session: Session,
  view: CatalogView,
  request: RefreshRequest,
): Promise<string[]> {
  const { id, definition } = view;
  const threshold = reachOf(view, request);
  const logs = [...definition.logs.keys()];
  const context = { id, definition, threshold, changed: new Set(logs), indexes: await indexesOf(session, view) };
  const plan = summedLast(view, planRefresh(underClock(context, tickToRealClock(view, threshold)?.moves)));
  return [
    createStage(view, 'MyISAM'),
    fillStage(view, [
      ...planSelects(view, plan),
      ...logIdSelects(
        view,
        threshold,
        logs.map(() => '@cut'),
      ),
    ]),
    'START TRANSACTION',
    findOutliers(view, request.outliers),
    logs.flatMap((log) => [retireOlder(view, log, threshold, '@cut'), retireRecent(view, log, threshold)]),
    mergeStatements(view, request, plan),
    storeOutliers(view, request.outliers),
    'COMMIT',
  ].flat();
}
