// Whether a view's logs still hold every change, and if not, why.
import { broken, doubtful, type Fault, lacksPrivilege } from '../../faults.js';
import { findTable, publishedTable, viewSelect } from '../schema/schema.js';
import { createTableLines } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { NO_SUCH_TABLE, NOT_A_VIEW, NOT_FOUND } from '../server/error-numbers.js';
import { isCopy, recentRoleOf } from '../server/replica.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { partName } from '../sql/dialect.js';
import { databaseOf, ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import { type CatalogView, save, type Source } from '../storage/catalog.js';
import { LAST_ID } from '../storage/id-ranges.js';
import { keptName } from '../storage/kept.js';
import { firstKindSql, logTablesOf, outdatedLogTables, ROW_KINDS } from '../storage/logs.js';
import { tablesOf } from '../storage/tables.js';
import { definerProblem } from './definers.js';
import type { Sequence } from './feed.js';
import { feedsOf, sequencesOf } from './feeds.js';
import { describeSources, sourceTables, wasCheckedOnOtherServer } from './source-state.js';
import { outdatedFailure } from './sources/outdated.js';
import { readStorageIds } from './storage-ids.js';
import { type CheckContext, type Health, importFault, lostColumn, shapeFault, storageFault } from './table-faults.js';
import { isOwnTrigger, triggerActionsOf, triggerName } from './trigger-sql.js';
import { isAsLabelled, isHidden, type Trigger, triggersOn } from './triggers.js';

async function triggerFault(
  { session, view, isOtherServer, triggers: byTable }: CheckContext,
  { table, datedTriggers }: Source,
): Promise<Health> {
  const actions = triggerActionsOf([view]).filter((candidate) => candidate.table === table);
  const triggers = byTable.get(table) ?? [];
  let isRemade = false;
  for (const action of actions) {
    const inSlot = triggers.filter((other) => other.timing === action.timing && other.event === action.event);
    const trigger = inSlot.find(({ name, body }) => isOwnTrigger(name) && new RegExp(`${action.log}\\b`).test(body));
    if (!trigger) {
      const isUnseen = await isHidden(session, action);
      return {
        fault: isUnseen
          ? lacksPrivilege('TRIGGER', `svc sees the triggers on ${table}`)
          : broken(`a trigger on ${table} is gone`),
      };
    }
    const later = action.timing === 'BEFORE' && inSlot.find(({ turn }) => Number(turn) > Number(trigger.turn));
    if (later)
      return {
        fault: broken(`the trigger ${later.name} runs after svc's on ${table}, and could change what cascades`),
      };
    isRemade ||= (datedTriggers && !isAsLabelled(trigger)) || trigger.name !== triggerName(action);
  }
  // A replica that was loaded from a dump has such triggers, and never runs them.
  if (!isRemade || (isOtherServer && isCopy(await recentRoleOf(session)))) return {};
  return { fault: doubtful(`a trigger on ${table} was made anew outside svc, as by restoring a dump`) };
}

async function replicaFault({ session, triggers, isOtherServer }: CheckContext): Promise<Health> {
  if (isOtherServer || triggers.size === 0) return {};
  const { source, firesTriggers } = await recentRoleOf(session);
  if (source === undefined || firesTriggers) return {};
  const reason = 'this server has become a replica, and replicated rows fire no trigger';
  return { fault: { reason, fix: `Run \`svc init\` on ${source}.` } };
}

async function readTriggers(session: Session, view: CatalogView): Promise<CheckContext['triggers']> {
  const triggers = new Map<string, Trigger[]>();
  for (const table of new Set(triggerActionsOf([view]).map((action) => action.table)))
    triggers.set(table, await triggersOn(session, table));
  return triggers;
}

async function definerFault({
  session,
  view,
  triggers,
}: Pick<CheckContext, 'session' | 'view' | 'triggers'>): Promise<Health> {
  for (const [table, all] of triggers) {
    for (const definer of new Set(all.filter(({ name }) => isOwnTrigger(name)).map((own) => String(own.definer)))) {
      const problem = await definerProblem(session, view, definer);
      if (!problem || isCopy(await recentRoleOf(session))) continue;
      const reason = `the triggers on ${table} run as their definer ${definer}, and that account ${problem}`;
      return { fault: { ...doubtful(reason), fix: 'Run `svc init`, which makes them again under its own account.' } };
    }
  }
  return {};
}

async function definitionFault({ session, settings }: Context, view: CatalogView): Promise<Health> {
  for (const [name, value] of Object.entries(view.capture.semantics)) {
    if (settings.semantics[name] !== value)
      return { fault: broken(`the server's ${name} has changed since the view was built`) };
  }
  for (const { name, sql } of view.definition.expanded.filter(({ managed }) => !managed)) {
    const now = await unless(
      [NO_SUCH_TABLE, NOT_A_VIEW],
      viewSelect(session, name.startsWith('`') ? name : quoteName(name)),
    );
    if (now !== sql) return { fault: broken(`the view ${name}, which it reads, was changed`) };
  }
  return {};
}

const EMPTIED = 'one of its own tables was truncated, rebuilt or restored';
const UNLOGGED: Health = { fault: broken('a trigger could not log a change') };

async function ownTablesFault({ session, view, ids, isOtherServer }: CheckContext): Promise<Health> {
  const { storageIds } = view.capture;
  const isKnown = storageIds !== undefined && !ids.denied && !isOtherServer;
  if (isKnown && ids.of(tablesOf(view)) === storageIds) return {};
  // Fails if one is gone.
  await session.run(
    tablesOf(view)
      .map((table) => `SELECT 1 FROM ${ownTable(view, table)} WHERE 0`)
      .join(' UNION ALL '),
  );
  // A comparison with the base tables says nothing of these parts.
  const { rowHash, outliers } = view.definition;
  return isKnown ? { fault: ((rowHash ?? outliers) ? broken : doubtful)(EMPTIED) } : {};
}

async function logsFault({ session, view }: CheckContext): Promise<Health> {
  if (view.outdated) {
    const failures = outdatedLogTables(view).map((log) => `SELECT 1 FROM ${log} WHERE ${outdatedFailure(view)}`);
    return failures.length > 0 && (await firstValue(session, `${failures.join(' UNION ALL ')} LIMIT 1`))
      ? UNLOGGED
      : {};
  }
  const hasCursors = ({ table }: Sequence): boolean =>
    Object.values(view.cursors).every((cursors) => cursors.get(table)?.at(-1)?.[1] === LAST_ID);
  if (!sequencesOf(feedsOf(view)).every(hasCursors)) return { fault: broken(EMPTIED) };
  const logs = logTablesOf(view).map((log) => ownTable(view, log));
  const [kinds = []] =
    logs.length > 0 ? (await session.result(`SELECT ${logs.map(firstKindSql).join(', ')}`)).rows : [];
  if (kinds.some((kind) => Number(kind) === ROW_KINDS.failure)) return UNLOGGED;
  return kinds.every((kind) => Number(kind) === ROW_KINDS.origin) ? {} : { fault: broken(EMPTIED) };
}

export const UNPUBLISHED = doubtful('its name was dropped outside svc');

async function nameFault({ session, view }: CheckContext): Promise<Health> {
  const { name } = view.definition;
  if ((await publishedTable(session, name)) === partName(view.id, 'view')) return {};
  return { fault: (await findTable(session, name)) ? broken('it was replaced outside svc') : UNPUBLISHED };
}

/** A certain fault comes before any doubt. */
async function firstFault(context: Context, view: CatalogView, withDefiners: boolean): Promise<Health> {
  const { session } = context;
  const { sources, storageIds: ownIds } = view.capture;
  const isOtherServer = wasCheckedOnOtherServer(context, view);
  const ids = await readStorageIds(session, view, [
    ...sources.filter(({ storageIds }) => isOtherServer || storageIds !== undefined).map(({ table }) => table),
    ...(isOtherServer ? [keptName(view)] : ownIds === undefined ? [] : tablesOf(view)),
  ]);
  const triggers = await readTriggers(session, view);
  const checks: ((checked: CheckContext) => Promise<Health>)[] = [
    replicaFault,
    ...(withDefiners ? [definerFault] : []),
    ...sources.flatMap((source) =>
      [triggerFault, shapeFault, storageFault].map((check) => (checked: CheckContext) => check(checked, source)),
    ),
    ownTablesFault,
    logsFault,
    ...(isOtherServer ? [] : [importFault]),
    () => definitionFault(context, view),
    nameFault,
  ];
  let doubt = view.status.doubt === undefined ? undefined : doubtful(view.status.doubt);
  let wasAltered = isOtherServer;
  for (const check of checks) {
    const { fault, ...found } = await check({ session, view, ids, isOtherServer, triggers });
    if (fault && !fault.isDoubt) return { fault };
    // One that has a remedy of its own says more.
    if (!doubt || (fault?.fix && !doubt.fix)) doubt = fault ?? doubt;
    wasAltered ||= found.wasAltered === true;
  }
  return doubt ? { fault: doubt } : { wasAltered };
}

/** A missing table or column fails one check or another, and is the better reason to give. */
async function missingPart(session: Session, view: CatalogView): Promise<Fault | undefined> {
  for (const table of [...sourceTables(view), ...tablesOf(view), ...logTablesOf(view)]) {
    if (!(await findTable(session, table, databaseOf(view, table))))
      return { reason: `the table ${table} is gone`, lacksTable: true };
  }
  for (const table of sourceTables(view)) {
    const lost = lostColumn(view, table, await createTableLines(session, table));
    if (lost) return lost;
  }
  return undefined;
}

/** The triggers' definers matter only to writers, so a query leaves them out. */
export async function checkHealth(context: Context, view: CatalogView, withDefiners = false): Promise<Health> {
  const { session } = context;
  const recorded = view.status.fault === undefined ? undefined : { fault: broken(view.status.fault) };
  const health: Health = recorded ??
    (await unless(NOT_FOUND, firstFault(context, view, withDefiners))) ?? {
      fault: broken('one of its tables is gone'),
    };
  if (!health.fault || health.fault.isDoubt) return health;
  const definer = withDefiners
    ? (await definerFault({ session, view, triggers: await readTriggers(session, view) })).fault
    : undefined;
  return { fault: (await missingPart(session, view)) ?? (definer ? { ...definer, isDoubt: false } : health.fault) };
}

/**
 * After `checkHealth` has passed over an ALTER, takes the tables as they are now for the ones to compare with.
 * Otherwise that ALTER would hide a later one that leaves no trace but its time.
 */
export async function renewSources(context: Context, view: CatalogView): Promise<void> {
  const now = await describeSources(context.session, view);
  if ((await checkHealth(context, view)).fault) return;
  const sources = view.capture.sources.map((source, i) => {
    const { columns = source.columns, altered = source.altered, tableIds = source.tableIds } = now.sources[i] ?? {};
    return { ...source, columns, altered, tableIds };
  });
  await save(context.session, view, 'capture', {
    ...view.capture,
    ...(wasCheckedOnOtherServer(context, view) ? now : { sources }),
  });
}
