// Builds a view beside any that it replaces, which stays readable until the name is swapped.
import { UsageError } from '../../../errors.js';
import type { ViewDefinition } from '../../../views/algebra/view/definition.js';
import type { Ratios } from '../../engine.js';
import { countRowsOf, describeSources, isLogged } from '../capture/source-state.js';
import { traceCascades } from '../capture/traces.js';
import { assertTriggersFit, syncTriggers } from '../capture/triggers.js';
import { refresh } from '../refresh/refresh.js';
import { nativeForeignKeys } from '../schema/cascades.js';
import { availableHash } from '../schema/schema.js';
import { createTableLines, indexesOfTable, keysOf, type TableKeys } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { ABSENT } from '../server/locks.js';
import { awaitOlderTransactions } from '../server/open-transactions.js';
import { roleOf } from '../server/replica.js';
import { withCleanup } from '../server/session.js';
import { partTable } from '../sql/dialect.js';
import {
  addToCatalog,
  type Capture,
  catalogView,
  type CatalogView,
  createCatalog,
  readCatalog,
  save,
} from '../storage/catalog.js';
import { NO_CURSORS } from '../storage/cursors.js';
import { withRowKey } from '../storage/row-key.js';
import { claimStatements } from '../storage/storage-databases.js';
import { createTables } from '../storage/tables.js';
import { freeNumbers } from './leftovers.js';
import { conclude, soundViews } from './lifecycle.js';
import { alterLog, placeLogs } from './place-logs.js';
import {
  assertNameIsFree,
  assertPermitted,
  assertTransactional,
  assertTriggersFire,
  needTriggers,
  warnOfCluster,
} from './preconditions.js';
import { assertServedNamesAreFree, publish, syncIndexes } from './serving.js';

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

/** Checks that it can be built. Its logs are not placed yet, which may change the tables of other views. */
export async function plannedView(
  context: Context,
  compiled: ViewDefinition,
  ratios: Ratios,
  others: readonly CatalogView[],
): Promise<{ view: CatalogView; freeLog: number }> {
  const { session, settings } = context;
  const { traits } = session.server;
  await assertNameIsFree(context, compiled.name);
  await assertTransactional(context, compiled);
  const storage = compiled.settings.storage as string | undefined;
  const free = await freeNumbers(session, others, storage);
  const role = await roleOf(session);
  const { definition, cascades } = await traceCascades(context, compiled);
  const digest = (await availableHash(session, 'md5')) === 'md5' ? 'md5' : 'sha2';
  const keys: [string, TableKeys][] = [];
  for (const table of traits.firesOnIgnoredUpdates ? new Set(definition.logs.map((log) => log.table)) : []) {
    keys.push([table, keysOf(await createTableLines(session, table))]);
  }
  const capture: Capture = {
    digest,
    logs: definition.logs.map(({ name }) => ({ log: name, table: ABSENT, bits: [] })),
    idIndexes: await idIndexesOf(context, definition),
    reusesIds: !traits.keepsAutoIncrement,
    cascades,
    keys: Object.fromEntries(keys),
    checksMissingLogs: traits.hidesNewTablesFromProcedures,
    sources: [],
    semantics: settings.semantics,
    serverId: settings.serverId,
    ...(role.source !== undefined && { onReplica: true }),
    ...(storage !== undefined && { database: session.database }),
    ...(cascades.length > 0 && (await nativeForeignKeys(session)) !== undefined && { cascadesWhenIgnored: true }),
  };
  const view = catalogView({
    id: free.view,
    state: 'building',
    definition: withRowKey(definition),
    capture,
    status: { ...ratios, cleanedAt: null, maintainedAt: '', mark: '0', cleanedChanges: 0, rowCounts: {} },
    cursors: NO_CURSORS,
    catalogIn: others[0] ? others[0].catalogIn : storage,
  });
  assertTriggersFire(role, view);
  await assertServedNamesAreFree(context, view);
  await assertTriggersFit(context, view);
  return { view, freeLog: free.log };
}

/** Comes after the triggers and before the rows, so that anything it misses shows as a fault. */
async function withSources({ session, progress }: Context, view: CatalogView): Promise<CatalogView> {
  const capture = { ...view.capture, ...(await describeSources(session, view)) };
  await save(session, view, 'capture', capture);
  for (const { table, storageIds } of capture.sources) {
    if (storageIds === undefined && isLogged(view, table))
      progress.warn(
        `To notice a TRUNCATE of ${table}, each command will count its rows. With the PROCESS privilege it would not need to.`,
      );
  }
  return { ...view, capture, status: { ...view.status, rowCounts: await countRowsOf(session, { ...view, capture }) } };
}

export async function create(
  context: Context,
  definition: ViewDefinition,
  ratios: Ratios,
  upcoming: readonly ViewDefinition[],
): Promise<number> {
  const { session } = context;
  const others = await readCatalog(session);
  const { view: planned, freeLog } = await plannedView(context, definition, ratios, others);
  for (const mode of context.settings.ignoredModes)
    context.progress.warn(
      `The server's sql_mode has ${mode}. ${definition.name} holds what its SELECT gives without that mode.`,
    );
  await warnOfCluster(context);
  const replaced = others.filter((other) => other.definition.name === definition.name);
  await assertPermitted(context, [...replaced, planned]);
  for (const sql of await claimStatements(session, planned.storage)) await session.run(sql);
  const sound = needTriggers([planned]) ? await soundViews(context, others) : [];
  const { logs, statements } = await placeLogs(context, planned, { sound, upcoming, freeNumber: freeLog }, (log, sql) =>
    alterLog(context, planned, log, sql),
  );
  const view = { ...planned, capture: { ...planned.capture, logs } };
  for (const sql of createCatalog(view)) await session.run(sql);
  await addToCatalog(session, view);
  const build = async (): Promise<void> => {
    for (const sql of [...statements, ...createTables(view)]) await session.run(sql);
    if (needTriggers([view])) await syncTriggers(context, [...sound, view]);
    await refresh(session, await withSources(context, view), { kind: 'maintain', recompute: true });
    await syncIndexes(context, view);
    // Until the server knows how many rows a band has, it scans them all for a client's range of keys.
    await session.result(`ANALYZE TABLE ${partTable(view, 'view')}, ${partTable(view, 'numbers')}`);
    // In a snapshot from before that commit, the new table is empty.
    if (replaced.length > 0) await awaitOlderTransactions(session);
    await assertNameIsFree(context, definition.name);
    await publish(context, view);
  };
  await withCleanup(build, () => conclude(context));
  return view.id;
}
