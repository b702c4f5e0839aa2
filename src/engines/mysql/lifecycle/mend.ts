// Settles a doubt without a rebuild. OPTIMIZE TABLE, a restored dump or an online schema change leaves the same traces as
// a loss of changes. If the view and its logs still give what the base tables do, nothing was lost.
import { SvcError } from '../../../errors.js';
import { feedsOf, sequencesOf } from '../capture/feeds.js';
import { checkHealth, UNPUBLISHED } from '../capture/health.js';
import { countRowsOf, describeSources } from '../capture/source-state.js';
import { countFault } from '../capture/table-faults.js';
import { syncTriggers } from '../capture/triggers.js';
import { cursorOf } from '../capture/unseen.js';
import { verify } from '../refresh/verify.js';
import { nextIdOf } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { runDdl } from '../server/locks.js';
import { firstValue, inTransaction, type Session } from '../server/session.js';
import { partTable } from '../sql/dialect.js';
import { type CatalogView, readCatalog, save } from '../storage/catalog.js';
import { createKeptTable, keptTable } from '../storage/kept.js';
import { soundViews } from './lifecycle.js';
import { publish } from './serving.js';

/** A TRUNCATE also sets AUTO_INCREMENT back, to ids that a cursor takes for seen. */
async function mayReuseIds(session: Session, view: CatalogView): Promise<boolean> {
  for (const sequence of sequencesOf(feedsOf(view)).filter(({ append }) => append)) {
    const firstUnseen = cursorOf(view, 'cleaned', sequence).at(-1)?.[0] ?? 0n;
    if ((await nextIdOf(session, sequence.table)) < firstUnseen) return true;
  }
  return false;
}

async function matchesTables(context: Context, view: CatalogView): Promise<boolean> {
  const { session } = context;
  for (const { table } of view.capture.sources) if ((await countFault({ session, view }, table)).fault) return false;
  if (await mayReuseIds(session, view)) return false;
  if (!(await firstValue(session, `SELECT 1 FROM ${partTable(view, 'numbers')} LIMIT 1`))) return false;
  // The fresh view is made again, whatever it holds.
  const { missing, extra } = await verify(
    context,
    { ...view, definition: { ...view.definition, serving: undefined } },
    undefined,
    true,
  );
  return missing + extra === 0;
}

async function clearDoubt(context: Context, view: CatalogView): Promise<boolean> {
  const { session } = context;
  await syncTriggers(context, await soundViews(context, await readCatalog(session)));
  // Before the comparison, so that whatever comes after it shows as a fault.
  const described = { ...view, capture: { ...view.capture, ...(await describeSources(session, view)) } };
  const matches = await matchesTables(context, described).catch((error: unknown) => {
    if (error instanceof SvcError && !session.isClosed) return false;
    throw error;
  });
  if (!matches) return false;
  // On a replica, a base table that is older than this one has not been truncated since.
  await runDdl(context, view.definition.name, `DROP TABLE IF EXISTS ${keptTable(view)}`);
  await session.run(createKeptTable(view));
  const rowCounts = await countRowsOf(session, described);
  await inTransaction(session, async () => {
    await save(session, view, 'capture', described.capture);
    await save(session, view, 'status', { ...view.status, doubt: undefined, rowCounts });
  });
  return true;
}

/** False if the view must be rebuilt after all. */
export async function mend(context: Context, view: CatalogView): Promise<boolean> {
  const { fault } = await checkHealth(context, view, true);
  if (!fault?.isDoubt) return !fault;
  if (fault !== UNPUBLISHED && !(await clearDoubt(context, view))) return false;
  // A restored view has its old definer too.
  await publish(context, view);
  return true;
}
