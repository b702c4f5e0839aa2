// Moves the catalog and the record of the steps to the config's `storage`. Each view then follows by a rebuild.
import { checkHealth } from '../capture/health.js';
import { STEPS } from '../load/ledger.js';
import { findTable } from '../schema/schema.js';
import type { Context } from '../server/context.js';
import { NO_SUCH_TABLE } from '../server/error-numbers.js';
import { runDdl } from '../server/locks.js';
import { awaitOlderTransactions } from '../server/open-transactions.js';
import { inTransaction, type Session, unless } from '../server/session.js';
import { CATALOG, CURSORS, inDatabase } from '../sql/own-tables.js';
import { createCatalog, readCatalog } from '../storage/catalog.js';
import { claimStatements, isSameDatabase, storageDatabases } from '../storage/storage-databases.js';
import { dropCatalog, releaseEmptyStorage } from './leftovers.js';
import { publishServed } from './serving.js';

/** The other databases that have a table of this name. */
async function holders(session: Session, table: string, storage: string | undefined): Promise<(string | undefined)[]> {
  const found = [];
  for (const database of [undefined, ...(await storageDatabases(session))])
    if (!isSameDatabase(database, storage) && (await findTable(session, table, database))) found.push(database);
  return found;
}

/** The statements that make a place for the catalog, and those that clear the old one once its rows have moved. */
export async function catalogMove(
  session: Session,
  storage: string | undefined,
): Promise<{ before: string[]; from: (string | undefined)[]; after: string[] }> {
  const from = await holders(session, CATALOG, storage);
  const steps = await holders(session, STEPS, storage);
  return {
    before: [
      ...(await claimStatements(session, storage)),
      ...steps.map((database) => `RENAME TABLE ${inDatabase(database, STEPS)} TO ${inDatabase(storage, STEPS)}`),
      ...(from.length > 0 ? createCatalog({ catalogIn: storage }) : []),
    ],
    from,
    after: from.map((catalogIn) => dropCatalog({ catalogIn })),
  };
}

/** If it is cut short, the next call goes on. A fresh view that finds no cursors meanwhile reads the base tables. */
export async function moveCatalog(context: Context, storage: string | undefined): Promise<void> {
  const { session } = context;
  const { before, from, after } = await catalogMove(session, storage);
  for (const sql of before) await runDdl(context, CATALOG, sql);
  if (from.length > 0) await moveRows(context, from, storage);
  for (const sql of after) await runDdl(context, CATALOG, sql);
  if (storage === undefined) await releaseEmptyStorage(context);
}

async function moveRows(
  context: Context,
  from: readonly (string | undefined)[],
  storage: string | undefined,
): Promise<void> {
  const { session } = context;
  await inTransaction(session, async () => {
    for (const [source, target] of from.flatMap((database) =>
      [CATALOG, CURSORS].map((table) => [inDatabase(database, table), inDatabase(storage, table)]),
    )) {
      // Formats 1 and 2 have no cursors.
      if (await unless([NO_SUCH_TABLE], session.run(`INSERT INTO ${target} SELECT * FROM ${source}`)))
        await session.run(`DELETE FROM ${source}`);
    }
  });
  await awaitOlderTransactions(session);
  for (const view of await readCatalog(session))
    if (!(await checkHealth(context, view)).fault) await publishServed(context, view);
}
