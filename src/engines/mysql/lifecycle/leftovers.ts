// What svc made outlives the catalog if someone drops that by hand, so it is also found by its names.
import { publishedTable } from '../capture/health.js';
import { ownTriggers } from '../capture/triggers.js';
import { tableNames } from '../schema/schema.js';
import { columnNamesIn, createTableLines } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { runDdl } from '../server/locks.js';
import type { Session } from '../server/session.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { logTablesOf } from '../storage/logs.js';
import { tablesOf } from '../storage/tables.js';
import { freshViewOwner } from './serving.js';

async function viewsOfOwnTables(session: Session): Promise<{ name: string; body: string }[]> {
  return session.rows(
    'SELECT TABLE_NAME AS name, VIEW_DEFINITION AS body FROM information_schema.VIEWS ' +
      `WHERE TABLE_SCHEMA = ${quoteText(session.database)} AND INSTR(VIEW_DEFINITION, '_svc_') > 0`,
  );
}

/** A new view or log with a lower number could be fed by another's trigger, or shown under another's name. */
export async function freeNumbers(
  session: Session,
  views: readonly CatalogView[],
): Promise<{ view: number; log: number }> {
  const bodies = [...(await ownTriggers(session)), ...(await viewsOfOwnTables(session))].map(({ body }) => body);
  const text = [
    ...(await tableNames(session)),
    ...bodies,
    ...views.flatMap(tablesOf),
    ...views.flatMap(logTablesOf),
  ].join(' ');
  const after = (pattern: RegExp): number =>
    1 + Math.max(0, ...new Set([...text.matchAll(pattern)].map(([, n]) => Number(n))));
  return { view: after(/_svc_(\d{1,9})_/g), log: after(/_svc_log(\d{1,9})\b/g) };
}

/** For when no view is left in the catalog. */
export async function dropLeftovers(context: Context): Promise<void> {
  const { session } = context;
  for (const { name } of await viewsOfOwnTables(session)) {
    const isOwn =
      /^_svc_\d+_fresh\d+$/.test(name) ||
      (await freshViewOwner(context, name)) !== undefined ||
      (await publishedTable(session, name));
    if (isOwn) await runDdl(context, name, `DROP VIEW ${quoteName(name)}`);
  }
  for (const name of (await tableNames(session)).filter((table) =>
    /^_svc_(log\d+|\d+_(view|sample|changes|kept|numbers|outlier\w+|cascades|suspects\d+|log\d+))$/.test(table),
  )) {
    const isOwn = columnNamesIn(await createTableLines(session, name))[0]?.startsWith('_svc_');
    if (isOwn) await runDdl(context, name, `DROP TABLE ${quoteName(name)}`);
  }
}
