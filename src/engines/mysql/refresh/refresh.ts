// A clean or a maintenance, in three steps: find what has changed (pending.ts), write the plan's rows to a temporary
// table called the stage (stage.ts), and in one transaction merge that into the stored rows (merge.ts) and move the cursors.
import { randomUUID } from 'node:crypto';
import { underClock } from '../../../views/algebra/refresh/crossings.js';
import { type OutlierPlan, planOutliers } from '../../../views/algebra/refresh/outliers.js';
import { planRefresh } from '../../../views/algebra/refresh/plan.js';
import { isIdle, reachOf, type RefreshPlan } from '../../../views/algebra/refresh/terms.js';
import { call, HASH_RANGE, number } from '../../../views/algebra/tree/expr.js';
import { COPIES, HASH, NUMBER, SCORE, type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { atInstant } from '../../../views/algebra/view/instant.js';
import type { Refreshed, RefreshRequest, Statement } from '../../engine.js';
import { outlierUnitColumns, thresholdFor } from '../../layout.js';
import { changesIn, oldestCleaned, oldestIn } from '../capture/backlog.js';
import { crossingsIn, readClock, tickToRealClock } from '../capture/clock.js';
import {
  alarmsIn,
  allChanged,
  countChanges,
  feedsOf,
  growthOf,
  pendingIn,
  sequencesOf,
  type Tally,
} from '../capture/feeds.js';
import { unseenAt } from '../capture/unseen.js';
import { firstValue, inTransaction, type Session, withCleanup } from '../server/session.js';
import { namesOf } from '../sql/columns.js';
import { partTable, rendererAt } from '../sql/dialect.js';
import { type CatalogView, save, type Status } from '../storage/catalog.js';
import { type Cursors, type Position, saveCursors } from '../storage/cursors.js';
import { outlierUnitsBody } from '../storage/tables.js';
import { addChangedRows, mergeIntoSample, mergeIntoView, stagedRowsIn } from './merge.js';
import { indexesOf, type Survey, surveyChanges } from './pending.js';
import { rewrite } from './rewrite.js';
import { runExactly } from './run-exactly.js';
import { createStage, fillStage, KIND, KINDS, planSelects, seenIdSelects } from './stage-sql.js';
import { type Staged, withStage } from './stage.js';
import { summedLast } from './upsert.js';

const NEW_OUTLIERS = '_svc_new_outliers';
const IDLE: RefreshPlan = { strategy: 'change-table', removes: 'none', terms: [] };

/**
 * The hash below which units are refreshed. Where a clean could not sample the changed rows and refreshed every unit
 * instead, later cleans do the same until the next maintenance.
 */
function thresholdIn({ definition, status }: CatalogView, request: RefreshRequest): number {
  const staysWhole = status.cleanedBelow === HASH_RANGE && request.kind === 'clean' && request.ratio === status.ratio;
  return staysWhole ? HASH_RANGE : thresholdFor(definition, request);
}

/**
 * Which of the view's two sets of cursors to read the logs from. A clean at the same ratio as the last one continues
 * where that stopped. Any other refresh starts again from the last maintenance, and discards the sample.
 */
function positionFor(view: CatalogView, request: RefreshRequest): Position {
  return request.kind === 'clean' && view.status.cleanedBelow === thresholdIn(view, request) ? 'cleaned' : 'maintained';
}

function mergeStatements(view: CatalogView, request: RefreshRequest, plan: RefreshPlan): Statement[] {
  const { definition, status } = view;
  const startsAgain = positionFor(view, request) === 'maintained' && status.cleanedBelow !== undefined;
  const obsolete = [
    ...(startsAgain ? (['sample'] as const) : []),
    ...(definition.rowHash && (startsAgain || (!plan.ofChangedRows && plan !== IDLE)) ? (['changes'] as const) : []),
  ];
  const merges = plan.ofChangedRows
    ? [addChangedRows(view)]
    : request.kind === 'clean'
      ? mergeIntoSample(view, plan, thresholdIn(view, request))
      : mergeIntoView(view, plan, partTable(view, 'view'));
  return [
    ...obsolete.map((part) => ({
      purpose: 'Discard what earlier cleans stored.',
      sql: `DELETE FROM ${partTable(view, part)}`,
    })),
    ...(isIdle(plan) ? [] : merges),
  ];
}

const unitColumnsOf = (definition: ViewDefinition): string =>
  [HASH, ...namesOf(outlierUnitColumns(definition)), SCORE].join(', ');

function findOutliers(view: CatalogView, plan: OutlierPlan | undefined): Statement[] {
  return plan
    ? [
        {
          purpose: 'Find the units that belong in the outlier index.',
          sql: `INSERT INTO ${NEW_OUTLIERS} (${unitColumnsOf(view.definition)}) ${rendererAt(view).select(plan.units)}`,
        },
      ]
    : [];
}

function storeOutliers(view: CatalogView, plan: OutlierPlan | undefined): Statement[] {
  if (!plan) return [];
  const units = partTable(view, 'outlierUnits');
  const rows = partTable(view, 'outlierRows');
  const unitColumns = unitColumnsOf(view.definition);
  return [
    { purpose: 'Empty the outlier index.', sql: `DELETE FROM ${units}` },
    {
      purpose: 'Store its new units.',
      sql: `INSERT INTO ${units} (${unitColumns}) SELECT ${unitColumns} FROM ${NEW_OUTLIERS}`,
    },
    { purpose: "Discard the old units' rows.", sql: `DELETE FROM ${rows}` },
    {
      purpose: "Store the new units' rows, up to date.",
      sql: `INSERT INTO ${rows} (${[HASH, COPIES, ...namesOf(view.definition.columns)].join(', ')}) ${rendererAt(view).select(plan.rows)}`,
    },
  ];
}

/** A row that occurs n times is stored once, and shown by a join to the numbers up to n. This adds the missing numbers. */
async function extendNumbers(session: Session, view: CatalogView, request: RefreshRequest): Promise<void> {
  const numbers = partTable(view, 'numbers');
  const changed = stagedRowsIn(view, partTable(view, request.kind === 'clean' ? 'sample' : 'view'));
  const needed = Number(
    (await firstValue(
      session,
      `SELECT MAX(t.${COPIES}) FROM ${changed} WHERE s.${KIND} IN (${KINDS.added}, ${KINDS.addedFirst})`,
    )) ?? 0,
  );
  for (let have = Number(await firstValue(session, `SELECT MAX(${NUMBER}) FROM ${numbers}`)); have < needed; have *= 2)
    await session.run(`INSERT INTO ${numbers} SELECT ${NUMBER} + ${have} FROM ${numbers}`);
}

/**
 * The stored row counts, plus each table's growth between the old cursors and the new. The new ones must already be
 * saved at the position `cleaned`, where the SQL may look them up.
 */
async function rowCountsAfter(session: Session, view: CatalogView, cursors: Cursors): Promise<Status['rowCounts']> {
  const counts = Object.entries(view.status.rowCounts);
  if (counts.length === 0) return {};
  const refreshed = { ...view, cursors: { ...view.cursors, cleaned: cursors } };
  const columns = counts.map(([table, rows]) =>
    call('-', call('+', number(rows), growthOf(refreshed, table, 'maintained')), growthOf(refreshed, table, 'cleaned')),
  );
  const [found = []] = (await session.result(rendererAt(view).select({ rel: { kind: 'single' }, columns }))).rows;
  return Object.fromEntries(counts.map(([table], i) => [table, Number(found[i])]));
}

function nextStatus(
  { view, position, threshold, tick, mark, now }: Survey,
  request: RefreshRequest,
  tallies: readonly Tally[],
  at: string,
): Status {
  const { status } = view;
  const version = randomUUID();
  const reading = tick?.reading;
  const maintained = request.kind === 'clean' ? status.clock?.maintained : undefined;
  const common = {
    ...status,
    sampleVersion: version,
    mark,
    quietAt: now,
    clock: reading === undefined ? undefined : { maintained: maintained ?? reading, cleaned: reading },
    outlierBand: request.outlierBand ?? status.outlierBand,
  };
  if (request.kind === 'maintain')
    return {
      ...common,
      rowsVersion: version,
      maintainedAt: at,
      maintainedMark: mark,
      cleanedBelow: undefined,
      cleanedChanges: 0,
    };
  return {
    ...common,
    ratio: request.ratio,
    configuredRatio: request.configuredRatio ?? status.configuredRatio,
    cleanedAt: at,
    cleanedBelow: threshold,
    oldestCleanedAt: Math.min(oldestCleaned(view), oldestIn(view, tallies, tick)),
    cleanMs: Date.now() - Date.parse(at),
    cleanedChanges: (position === 'cleaned' ? status.cleanedChanges : 0) + changesIn(tallies, tick),
  };
}

/** Merges the stage into the stored rows, and saves the cursors and the status, all in one transaction. */
async function commit(
  session: Session,
  survey: Survey,
  request: RefreshRequest,
  { plan, cursors, tallies, changedFeeds, rewrite: allRows }: Staged,
  at: string,
  beforeCommit?: () => Promise<void>,
): Promise<Refreshed> {
  const { view, position, tick } = survey;
  const { id, definition } = view;
  const pending = pendingIn(changedFeeds, unseenAt(view, position));
  const planned = planOutliers(
    { id, definition, threshold: HASH_RANGE, pending, indexes: new Map() },
    request.kind,
    request.outlierBand,
  );
  const outliers = tick ? atInstant(planned, tick.move.to) : planned;
  await inTransaction(session, async () => {
    for (const { sql } of findOutliers(view, outliers)) await session.run(sql);
    for (const { sql } of mergeStatements(view, request, plan)) await runExactly(session, sql);
    if (allRows) await rewrite(session, view, allRows);
    if (!definition.key && !isIdle(plan) && !plan.ofChangedRows) await extendNumbers(session, view, request);
    for (const { sql } of storeOutliers(view, outliers)) await session.run(sql);
    const threshold = plan === IDLE ? survey.threshold : reachOf(definition, plan, survey.threshold);
    let status = nextStatus({ ...survey, threshold }, request, tallies, at);
    await saveCursors(session, view, 'cleaned', cursors);
    if (request.kind === 'maintain') {
      status = { ...status, rowCounts: await rowCountsAfter(session, view, cursors) };
      await saveCursors(session, view, 'maintained', cursors);
    }
    await save(session, view, 'status', status);
    await beforeCommit?.();
  });
  return {
    strategy: plan === IDLE ? definition.strategy : plan.strategy,
    changes: countChanges(tallies, 'sampled', tick?.crossed),
    warnings: alarmsIn(changedFeeds).map((alarm) => `${definition.name} was recomputed: ${alarm}.`),
  };
}

export async function refresh(
  session: Session,
  view: CatalogView,
  request: RefreshRequest,
  beforeCommit?: () => Promise<void>,
): Promise<Refreshed> {
  const { definition } = view;
  const [at, position] = [new Date().toISOString(), positionFor(view, request)];
  const tick = await readClock(session, view, position);
  const threshold = thresholdIn(view, request);
  const survey = await surveyChanges(session, view, { position, threshold, tick, withTimes: request.kind === 'clean' });
  const recompute = definition.plan === 'recompute' || (request.kind === 'maintain' && request.recompute);
  const finish = (staged: Staged): Promise<Refreshed> => commit(session, survey, request, staged, at, beforeCommit);
  // With nothing to apply, the cursors still pass the log rows that concern only other views, so that those can be purged.
  const run = (): Promise<Refreshed> =>
    recompute || crossingsIn(tick) > 0 || survey.changedFeeds.size > 0
      ? withStage(session, { ...survey, recompute }, finish)
      : finish({ plan: IDLE, cursors: survey.open, tallies: [], changedFeeds: survey.changedFeeds });
  if (!request.outlierBand) return run();
  // Under GTID a temporary table cannot be made inside a transaction.
  await session.run(`CREATE TEMPORARY TABLE ${NEW_OUTLIERS} (${outlierUnitsBody(definition)}) ENGINE=InnoDB`);
  return withCleanup(run, () => session.run(`DROP TEMPORARY TABLE ${NEW_OUTLIERS}`));
}

/** The SQL that `svc explain` prints. It assumes that every table has changed, and runs none of these statements. */
export async function refreshStatements(
  session: Session,
  view: CatalogView,
  request: RefreshRequest,
): Promise<Statement[]> {
  const { id, definition } = view;
  const [position, feeds] = [positionFor(view, request), feedsOf(view)];
  const pending = pendingIn(allChanged(feeds), unseenAt(view, position));
  const context = {
    id,
    definition,
    threshold: thresholdIn(view, request),
    pending,
    indexes: await indexesOf(session, view),
  };
  const plan = summedLast(view, planRefresh(underClock(context, tickToRealClock(view, position)?.move)));
  const outliers = planOutliers(context, request.kind, request.outlierBand);
  return [
    {
      purpose: `Make the stage, which holds the change until it is merged. ${KIND} says what each row is.`,
      sql: createStage(view, 'MyISAM'),
    },
    fillStage(view, [...planSelects(view, plan), ...seenIdSelects(view, sequencesOf(feeds), view.cursors[position])]),
    { purpose: 'The rest happens whole or not at all.', sql: 'START TRANSACTION' },
    findOutliers(view, outliers),
    mergeStatements(view, request, plan),
    storeOutliers(view, outliers),
    { purpose: 'Commit, once the cursors have been moved past the ids that the stage saw.', sql: 'COMMIT' },
  ].flat();
}
