// What svc made outlives the catalog if someone drops that by hand, so it is also found by its names.
import { ownTriggers } from '../capture/triggers.js';
import { publishedTable, tableNames, viewsOfOwnTables } from '../schema/schema.js';
import { columnNamesIn, createTableLines } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { runDdl } from '../server/locks.js';
import type { Session } from '../server/session.js';
import { CATALOG, CURSORS, type Home, inDatabase, ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { logTablesOf } from '../storage/logs.js';
import { OWNER, storageDatabases } from '../storage/storage-databases.js';
import { tablesOf } from '../storage/tables.js';
import { HELPER_VIEW } from './create-view.js';
import { servedViewOwner } from './serving.js';

/** A new view or log with a lower number could be fed by another's trigger, or shown under another's name. */
export async function freeNumbers(
  session: Session,
  views: readonly CatalogView[],
  storage: string | undefined,
): Promise<{ view: number; log: number }> {
  const bodies = [...(await ownTriggers(session)), ...(await viewsOfOwnTables(session))].map(({ body }) => body);
  const text = [
    ...(await tableNames(session, storage)),
    ...bodies,
    ...views.flatMap(tablesOf),
    ...views.flatMap(logTablesOf),
  ].join(' ');
  const after = (pattern: RegExp): number =>
    1 + Math.max(0, ...new Set([...text.matchAll(pattern)].map(([, n]) => Number(n))));
  return { view: after(/_svc_(\d{1,9})_/g), log: after(/_svc_log(\d{1,9})\b/g) };
}

const OWN_TABLE = /^_svc_(log\d+|\d+_(view|sample|changes|kept|numbers|outlier\w+|cascades|suspects\d+|log\d+))$/;

/** For when no view is left in the catalog. */
export async function dropLeftovers(context: Context): Promise<void> {
  const { session } = context;
  for (const { name } of await viewsOfOwnTables(session)) {
    const isOwn = (await servedViewOwner(context, name)) !== undefined || (await publishedTable(session, name));
    if (isOwn) await runDdl(context, name, `DROP VIEW ${quoteName(name)}`);
  }
  for (const database of [undefined, ...(await storageDatabases(session))]) {
    for (const name of await tableNames(session, database)) {
      const table = inDatabase(database, name);
      if (HELPER_VIEW.test(name)) await runDdl(context, name, `DROP VIEW ${table}`);
      else if (
        OWN_TABLE.test(name) &&
        columnNamesIn(await createTableLines(session, name, database))[0]?.startsWith('_svc_')
      )
        await runDdl(context, name, `DROP TABLE ${table}`);
    }
    await runDdl(context, CATALOG, dropCatalog({ catalogIn: database }));
  }
}

export const dropCatalog = (home: Home): string =>
  `DROP TABLE IF EXISTS ${ownTable(home, CATALOG)}, ${ownTable(home, CURSORS)}`;

/** A storage database with none of svc's tables left is no longer marked as such. The database itself stays. */
export async function releaseEmptyStorage(context: Context): Promise<void> {
  for (const database of await storageDatabases(context.session)) {
    const own = (await tableNames(context.session, database)).filter((name) => name.startsWith('_svc_'));
    if (own.length === 1) await runDdl(context, OWNER, `DROP TABLE ${inDatabase(database, OWNER)}`);
  }
}
