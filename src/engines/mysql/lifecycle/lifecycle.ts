// DDL cannot be rolled back, so creating and dropping are written in the catalog first. Whoever next holds the
// lock finishes or undoes what the catalog shows: a view counts as built once its public name points at its rows.
import { SvcError } from '../../../errors.js';
import { checkHealth, UNPUBLISHED } from '../capture/health.js';
import { purgeLogs } from '../capture/purge.js';
import { syncTriggers } from '../capture/triggers.js';
import { publishedTable } from '../schema/schema.js';
import type { Context } from '../server/context.js';
import { ACCESS_DENIED, BINLOG_NEEDS_SUPER, NO_SUCH_TABLE } from '../server/error-numbers.js';
import { runDdl } from '../server/locks.js';
import { roleOf } from '../server/replica.js';
import { errorNumber, unless } from '../server/session.js';
import { partName } from '../sql/dialect.js';
import { CATALOG, CURSORS, ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import { type CatalogView, readCatalog, save, setStates } from '../storage/catalog.js';
import { keptName } from '../storage/kept.js';
import { logTablesOf } from '../storage/logs.js';
import { tablesOf } from '../storage/tables.js';
import { dropCatalog, dropLeftovers, releaseEmptyStorage } from './leftovers.js';
import { assertPermitted, mayWrite, needTriggers } from './preconditions.js';
import { retireServed } from './serving.js';

const NOT_PERMITTED = [1044, 1142, ACCESS_DENIED, BINLOG_NEEDS_SUPER];

/**
 * The views for which triggers should go on logging. Remaking the triggers would erase the evidence of a fault, so any
 * fault is saved in the catalog first.
 */
export async function soundViews(context: Context, views: readonly CatalogView[]): Promise<CatalogView[]> {
  const sound: CatalogView[] = [];
  for (const view of views.filter(({ state }) => state === 'ready')) {
    const { fault } = await checkHealth(context, view, true);
    if (fault?.lackedPrivilege)
      context.progress.warn(`${view.definition.name} will have to be rebuilt, because ${fault.reason}.`);
    const reason = fault?.lackedPrivilege ? 'an account that could not check it ran init or drop' : fault?.reason;
    if (fault && fault !== UNPUBLISHED)
      await save(context.session, view, 'status', { ...view.status, [fault.isDoubt ? 'doubt' : 'fault']: reason });
    if (!fault || fault.isDoubt) sound.push(view);
  }
  return sound;
}

/**
 * Under LOCK TABLES the server refuses a write whose trigger names a table that is gone, before the trigger can handle
 * that. The view may not be fit to rebuild, so its part of the triggers goes first.
 */
export async function stopLogging(context: Context, view: CatalogView): Promise<void> {
  if (needTriggers([view])) await syncTriggers(context, await soundViews(context, await readCatalog(context.session)));
}

async function concludeBuilds({ session }: Context, views: readonly CatalogView[]): Promise<void> {
  for (const view of views.filter(({ state }) => state === 'building')) {
    const { name } = view.definition;
    const published = (await publishedTable(session, name)) === partName(view.id, 'view');
    const replaced = published ? views.filter((other) => other.definition.name === name && other !== view) : [];
    await setStates(session, [
      [view, published ? 'ready' : 'dropping'],
      ...replaced.map((other) => [other, 'dropping'] as const),
    ]);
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
    await setStates(context.session, [[view, 'ready']]);
    return new SvcError(
      `The view "${name}" was not dropped: ${cause.message}`,
      `Run "svc drop ${name}" with the account that made it. Or: ${cause.fix}`,
      { cause },
    );
  }
}

/** Drops the view's own tables, and the logs that none of the others reads. */
export function dropTables(view: CatalogView, others: readonly CatalogView[]): string {
  const unread = logTablesOf(view).filter((log) => !others.some((other) => logTablesOf(other).includes(log)));
  return `DROP TABLE IF EXISTS ${[...tablesOf(view), ...unread, keptName(view)].map((table) => ownTable(view, table)).join(', ')}`;
}

/** Finishes every build and drop that was begun, and says which drops the server refused. */
export async function conclude(context: Context): Promise<SvcError[]> {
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
    await retireServed(context, view, ready);
    await runDdl(context, name, dropTables(view, ready));
    await unless([NO_SUCH_TABLE], session.run(`DELETE FROM ${ownTable(view, CURSORS)} WHERE view_id = ${view.id}`));
    await session.run(`DELETE FROM ${ownTable(view, CATALOG)} WHERE id = ${view.id}`);
  }
  if (views[0] && dropping.length === views.length) await runDdl(context, CATALOG, dropCatalog(views[0]));
  else for (const view of dropping) await purgeLogs(context, view);
  if (dropping.some(({ storage }) => storage !== undefined)) await releaseEmptyStorage(context);
  return refusals;
}

/** What this account may not finish is left for one that may, and does not keep it from the other views. */
export async function recover(context: Context): Promise<void> {
  const views = await readCatalog(context.session);
  // On a replica, it is the source that is in the middle of something.
  if (views.every(({ state }) => state === 'ready') || !mayWrite(context, await roleOf(context.session), views)) return;
  const refusals = await conclude(context).catch((error: unknown) => {
    if (error instanceof SvcError && NOT_PERMITTED.includes(errorNumber(error) ?? 0)) return [error];
    throw error;
  });
  for (const { message, fix } of refusals)
    context.progress.warn(`An earlier init or drop could not be finished. ${message}\n${fix}`);
}

export async function drop(context: Context, views: readonly CatalogView[]): Promise<void> {
  await assertPermitted(context, views);
  await setStates(
    context.session,
    views.map((view) => [view, 'dropping']),
  );
  const [refusal, ...more] = await conclude(context);
  for (const { message } of more) context.progress.warn(message);
  if (refusal) throw refusal;
  if ((await readCatalog(context.session)).length > 0) return;
  await syncTriggers(context, []);
  await dropLeftovers(context);
  await releaseEmptyStorage(context);
}
