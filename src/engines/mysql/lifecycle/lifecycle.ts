// DDL cannot be rolled back, so creating and dropping are written in the catalog first. Whoever next holds the
// lock finishes or undoes what the catalog shows: a view counts as built once its public name points at its rows.
import type { ViewDefinition } from '../../../algebra/view/definition.js';
import { SvcError, UsageError } from '../../../errors.js';
import type { Ratios, StoredView } from '../../engine.js';
import { checkHealth, countWithoutChanges, describeSources, publishedTable } from '../capture/health.js';
import { purgeLogs } from '../capture/purge.js';
import { traceCascades } from '../capture/traces.js';
import { triggerActionsOf } from '../capture/trigger-sql.js';
import { assertTriggersFit, syncTriggers } from '../capture/triggers.js';
import { refresh } from '../refresh/refresh.js';
import { availableHash, findTable } from '../schema/schema.js';
import { createTableLines, indexesOfTable, keysOf, type TableKeys } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { keepsAutoIncrement } from '../server/counters.js';
import { ACCESS_DENIED, BINLOG_NEEDS_SUPER, NO_SUCH_TABLE, NOT_FOUND } from '../server/error-numbers.js';
import { LOG_ROWS } from '../server/errors.js';
import { ABSENT, runDdl } from '../server/locks.js';
import { awaitOlderTransactions } from '../server/open-transactions.js';
import { errorNumber, unless, withCleanup } from '../server/session.js';
import { partName, partTable } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import {
  addToCatalog,
  type Capture,
  CATALOG,
  catalogView,
  type CatalogView,
  fromStored,
  readCatalog,
  saveCapture,
  saveStatus,
  setStates,
} from '../storage/catalog.js';
import { CURSORS, NO_CURSORS } from '../storage/cursors.js';
import { keptTable } from '../storage/kept.js';
import { logTablesOf } from '../storage/logs.js';
import { withRowKey } from '../storage/row-key.js';
import { createTables, publishView, tablesOf } from '../storage/tables.js';
import { dropLeftovers, freeNumbers } from './leftovers.js';
import { placeLogs } from './place-logs.js';
import { assertFreshNameIsFree, freshViewOwner, publishFresh, retireFresh, syncIndexes } from './serving.js';

const NOT_PERMITTED = [1044, 1142, ACCESS_DENIED, BINLOG_NEEDS_SUPER];

export async function assertNameIsFree(context: Context, name: string): Promise<void> {
  const { session } = context;
  const found = await findTable(session, name);
  if (found && (await freshViewOwner(context, name)) !== undefined) {
    throw new UsageError(
      `"${found.name}" is the fresh view of another view.`,
      'Give this one another name, or first run `svc init` with that "fresh" removed.',
    );
  }
  if (found && (found.type !== 'VIEW' || !(await publishedTable(session, name)))) {
    throw new UsageError(
      `The database already has a ${found.type === 'VIEW' ? 'view' : 'table'} named "${found.name}" that svc did not make.`,
      'Give the view another name in the config, or rename or drop that one. svc never replaces what is yours.',
    );
  }
}

export function assertRowLogging({ settings }: Context): void {
  if (!settings.logsStatements) return;
  throw new SvcError(
    'The server has binlog_format = STATEMENT, under which svc cannot read without blocking writers, and replicas would diverge.',
    LOG_ROWS,
  );
}

async function assertTransactional({ session }: Context, definition: ViewDefinition): Promise<void> {
  for (const { table } of definition.logs) {
    const engine = (await findTable(session, table))?.engine;
    if (engine === 'InnoDB') continue;
    throw new UsageError(
      `Table "${table}" uses the ${engine} engine, which has no transactions, so its log could disagree with it.`,
      `Run ALTER TABLE ${quoteName(table)} ENGINE=InnoDB, or give the view "strategy: recompute".`,
    );
  }
}

/** Locks and the ids of log rows are each node's own. */
async function warnOfCluster({ session, progress }: Context): Promise<void> {
  const { rows } = await session.result(
    "SHOW GLOBAL VARIABLES WHERE (Variable_name = 'wsrep_on' AND Value = 'ON') " +
      "OR (Variable_name = 'group_replication_single_primary_mode' AND Value = 'OFF')",
  );
  if (rows.length === 0) return;
  progress.warn(
    'This server is a node of a cluster in which several can take writes, and the locks that svc takes hold on one only. ' +
      'Send svc and all writes to the same node, or views can miss changes.',
  );
}

const needTriggers = (views: readonly CatalogView[]): boolean => triggerActionsOf(views).length > 0;

/** Fails on a missing privilege before anything has begun. The server checks it before it looks for the table. */
async function assertPermitted({ session }: Context, views: readonly CatalogView[]): Promise<void> {
  const onRows = [`UPDATE ${ABSENT} SET n = 0`, `DELETE FROM ${ABSENT}`, `DROP VIEW ${ABSENT}`];
  const onTriggers = [
    `LOCK TABLES ${ABSENT} WRITE`,
    `CREATE TRIGGER ${ABSENT} AFTER INSERT ON ${ABSENT} FOR EACH ROW DO 0`,
  ];
  for (const sql of [...onRows, ...(needTriggers(views) ? onTriggers : [])]) {
    await unless(NOT_FOUND, session.run(sql));
  }
}

/** New triggers would hide that the old ones had gone missing, so such faults are written down first. */
async function soundViews(context: Context, views: readonly CatalogView[]): Promise<CatalogView[]> {
  const sound: CatalogView[] = [];
  for (const view of views.filter(({ state }) => state === 'ready')) {
    const { fault: found } = await checkHealth(context, view);
    const isUnchecked = found?.lackedPrivilege !== undefined;
    if (isUnchecked) context.progress.warn(`${view.definition.name} will have to be rebuilt, because ${found.reason}.`);
    const fault = isUnchecked ? 'an account that could not check it ran init or drop' : found?.reason;
    if (fault) await saveStatus(context.session, view.id, { ...view.status, fault });
    else sound.push(view);
  }
  return sound;
}

async function concludeBuilds({ session }: Context, views: readonly CatalogView[]): Promise<void> {
  for (const { id, definition } of views.filter(({ state }) => state === 'building')) {
    const published = (await publishedTable(session, definition.name)) === partName(id, 'view');
    const replaced = published
      ? views.filter((view) => view.definition.name === definition.name && view.id !== id)
      : [];
    await setStates(
      session,
      new Map([[id, published ? 'ready' : 'dropping'], ...replaced.map((view) => [view.id, 'dropping'] as const)]),
    );
  }
}

/**
 * MySQL 8 lets only a system account drop the views that one made. Such a view is put back in use,
 * while it still has its triggers and tables.
 */
async function unpublish(context: Context, view: CatalogView): Promise<SvcError | undefined> {
  const { name } = view.definition;
  if ((await publishedTable(context.session, name)) !== partName(view.id, 'view')) return undefined;
  try {
    await runDdl(context, name, `DROP VIEW ${quoteName(name)}`);
    return undefined;
  } catch (cause) {
    if (!(cause instanceof SvcError) || errorNumber(cause) !== ACCESS_DENIED) throw cause;
    await setStates(context.session, new Map([[view.id, 'ready']]));
    return new SvcError(
      `The view "${name}" was not dropped: ${cause.message}`,
      `Run "svc drop ${name}" with the account that made it. Or: ${cause.fix}`,
      { cause },
    );
  }
}

/** Finishes every build and drop that was begun, and says which drops the server refused. */
async function conclude(context: Context): Promise<SvcError[]> {
  const { session } = context;
  const begun = await readCatalog(session);
  if (begun.every(({ state }) => state === 'ready')) return [];
  await concludeBuilds(context, begun);
  await assertPermitted(
    context,
    begun.filter(({ state }) => state !== 'ready'),
  );
  const refusals: SvcError[] = [];
  for (const view of (await readCatalog(session)).filter(({ state }) => state === 'dropping')) {
    const refusal = await unpublish(context, view);
    if (refusal) refusals.push(refusal);
  }
  const views = await readCatalog(session);
  const dropping = views.filter(({ state }) => state === 'dropping');
  const ready = views.filter(({ state }) => state === 'ready');
  if (needTriggers(dropping)) await syncTriggers(context, await soundViews(context, views));
  for (const view of dropping) {
    const { name } = view.definition;
    await retireFresh(context, view, ready);
    const unread = logTablesOf(view).filter((log) => !ready.some((other) => logTablesOf(other).includes(log)));
    const tables = [...tablesOf(view), ...unread, keptTable(view.id)];
    await runDdl(context, name, `DROP TABLE IF EXISTS ${tables.map(quoteName).join(', ')}`);
    await unless([NO_SUCH_TABLE], session.run(`DELETE FROM ${CURSORS} WHERE view_id = ${view.id}`));
    await session.run(`DELETE FROM ${CATALOG} WHERE id = ${view.id}`);
  }
  if (dropping.length === views.length) await dropCatalog(context);
  else for (const view of dropping) await purgeLogs(context, view);
  return refusals;
}

/** What this account may not finish is left for one that may, and does not keep it from the other views. */
export async function recover(context: Context): Promise<void> {
  const refusals = await conclude(context).catch((error: unknown) => {
    if (error instanceof SvcError && NOT_PERMITTED.includes(errorNumber(error) ?? 0)) return [error];
    throw error;
  });
  for (const { message, fix } of refusals)
    context.progress.warn(`An earlier init or drop could not be finished. ${message}\n${fix}`);
}

const dropCatalog = (context: Context): Promise<void> =>
  runDdl(context, CATALOG, `DROP TABLE IF EXISTS ${CATALOG}, ${CURSORS}`);

export async function drop(context: Context, views: readonly StoredView[]): Promise<void> {
  await assertPermitted(context, views.map(fromStored));
  await setStates(context.session, new Map(views.map(({ id }) => [id, 'dropping'])));
  const [refusal, ...more] = await conclude(context);
  for (const { message } of more) context.progress.warn(message);
  if (refusal) throw refusal;
  if ((await readCatalog(context.session)).length > 0) return;
  await syncTriggers(context, []);
  await dropLeftovers(context);
  await dropCatalog(context);
}

async function idIndexesOf({ session }: Context, { logs }: ViewDefinition): Promise<[string, string][]> {
  const found: [string, string][] = [];
  for (const { table, append } of logs) {
    if (!append) continue;
    await createTableLines(session, table);
    const index = (await indexesOfTable(session, table)).find(
      ({ columns, unique }) => unique && String(columns) === append.column,
    );
    if (!index?.name)
      throw new UsageError(
        `${table}.${append.column} has no unique index that a query can use.`,
        'Make it the primary key.',
      );
    found.push([table, index.name]);
  }
  return found;
}

/** Its logs are not placed yet, which may change the tables of other views. */
async function plannedView(
  context: Context,
  id: number,
  compiled: ViewDefinition,
  ratios: Ratios,
): Promise<CatalogView> {
  const { session, settings } = context;
  const { definition, cascades } = await traceCascades(context, compiled);
  const digest = (await availableHash(session, 'md5')) === 'md5' ? 'md5' : 'sha2';
  const keys: [string, TableKeys][] = [];
  for (const table of settings.firesOnIgnoredUpdates ? new Set(definition.logs.map((log) => log.table)) : []) {
    keys.push([table, keysOf(await createTableLines(session, table))]);
  }
  const capture: Capture = {
    digest,
    logs: definition.logs.map(({ name }) => ({ log: name, table: ABSENT, bits: [] })),
    idIndexes: await idIndexesOf(context, definition),
    reusesIds: !keepsAutoIncrement(session),
    cascades,
    keys: Object.fromEntries(keys),
    checksMissingLogs: session.server.name === 'MariaDB',
    sources: [],
    semantics: settings.semantics,
  };
  const status = { ...ratios, cleanedAt: null, maintainedAt: '', mark: '0', cleanedChanges: 0, rowCounts: {} };
  return catalogView({
    id,
    state: 'building',
    definition: withRowKey(definition),
    capture,
    status,
    cursors: NO_CURSORS,
  });
}

/** Comes after the triggers and before the rows, so that anything it misses shows as a fault. */
async function withSources({ session, progress }: Context, view: CatalogView): Promise<CatalogView> {
  const capture = { ...view.capture, ...(await describeSources(session, view)) };
  await saveCapture(session, view.id, capture);
  const rowCounts: Record<string, number> = {};
  for (const { table, storageIds } of capture.sources) {
    if (storageIds !== undefined || !view.definition.logs.some((log) => log.table === table)) continue;
    rowCounts[table] = await countWithoutChanges(session, view, table);
    progress.warn(
      `To notice a TRUNCATE of ${table}, each command will count its rows. With the PROCESS privilege it would not need to.`,
    );
  }
  return { ...view, capture, status: { ...view.status, rowCounts } };
}

export async function create(
  context: Context,
  definition: ViewDefinition,
  ratios: Ratios,
  upcoming: readonly ViewDefinition[],
): Promise<number> {
  const { session } = context;
  await assertNameIsFree(context, definition.name);
  await assertTransactional(context, definition);
  for (const mode of context.settings.ignoredModes)
    context.progress.warn(
      `The server's sql_mode has ${mode}. ${definition.name} holds what its SELECT gives without that mode.`,
    );
  await warnOfCluster(context);
  const others = await readCatalog(session);
  const free = await freeNumbers(session, others);
  const planned = await plannedView(context, free.view, definition, ratios);
  const replaced = others.filter((other) => other.definition.name === definition.name);
  await assertPermitted(context, [...replaced, planned]);
  await assertFreshNameIsFree(context, planned);
  await assertTriggersFit(context, planned);
  const sound = needTriggers([planned]) ? await soundViews(context, others) : [];
  const { logs, statements } = await placeLogs(context, planned.definition, sound, upcoming, free.log);
  const view = { ...planned, capture: { ...planned.capture, logs } };
  await addToCatalog(session, view);
  const build = async (): Promise<void> => {
    for (const sql of [...statements, ...createTables(view)]) await session.run(sql);
    if (needTriggers([view])) await syncTriggers(context, [...sound, view]);
    await refresh(session, await withSources(context, view), { kind: 'maintain', recompute: true });
    await syncIndexes(context, view);
    // Until the server knows how many rows a band has, it scans them all for a client's range of keys.
    await session.result(`ANALYZE TABLE ${partTable(view.id, 'view')}, ${partTable(view.id, 'numbers')}`);
    // In a snapshot from before that commit, the new table is empty.
    if (replaced.length > 0) await awaitOlderTransactions(session);
    await assertNameIsFree(context, definition.name);
    await publishFresh(context, view);
    await runDdl(context, definition.name, publishView(view));
  };
  await withCleanup(build, () => conclude(context));
  return view.id;
}
