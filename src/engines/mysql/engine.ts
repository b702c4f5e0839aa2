import { randomBytes } from 'node:crypto';
import { UsageError } from '../../errors.js';
import type { Progress } from '../../progress.js';
import type { Select } from '../../views/algebra/tree/rel.js';
import type { Database, Engine, Reading, SqlPiece, StoredView } from '../engine.js';
import type { Fault } from '../faults.js';
import { backlogOf } from './capture/backlog.js';
import { checkHealth, renewSources } from './capture/health.js';
import { logBytesOf } from './capture/log-size.js';
import { countKeptRows, purgeLogs } from './capture/purge.js';
import { create } from './lifecycle/create.js';
import { drop, recover, stopLogging } from './lifecycle/lifecycle.js';
import { mend } from './lifecycle/mend.js';
import { moveCatalog } from './lifecycle/move-catalog.js';
import { assertNameIsFree, assertRowLogging, assertWritable } from './lifecycle/preconditions.js';
import { preview } from './lifecycle/preview.js';
import { serve, servingFault } from './lifecycle/serving.js';
import { connectForSetup } from './load/database.js';
import { mysqlLoader } from './load/loader.js';
import { indexAdvice } from './refresh/index-advice.js';
import { pendingChanges } from './refresh/pending.js';
import { refresh, refreshStatements } from './refresh/refresh.js';
import { rehearse } from './refresh/rehearse.js';
import { verify } from './refresh/verify.js';
import { cascadeWarnings } from './schema/cascades.js';
import { mysqlSchema } from './schema/schema.js';
import type { Context } from './server/context.js';
import { NOT_FOUND, VIEW_INVALID } from './server/error-numbers.js';
import { OUT_OF_TIME } from './server/errors.js';
import { withAdvisoryLock } from './server/locks.js';
import { assertPrimary, roleOf } from './server/replica.js';
import { type Endpoint, errorNumber, withCleanup, withSession } from './server/session.js';
import { Sessions } from './server/sessions.js';
import { configureSession } from './server/settings.js';
import { underTimeLimit } from './server/time-limit.js';
import { rendererAt } from './sql/dialect.js';
import type { Home } from './sql/own-tables.js';
import { quoteName, quoteText } from './sql/quote.js';
import { type CatalogView, fromStored, readCatalog } from './storage/catalog.js';
import { KeptResults } from './storage/kept.js';
import { logTablesOf } from './storage/logs.js';
import { asBanded } from './storage/row-key.js';

function pieceSql(piece: SqlPiece, sqlOf: (select: Select) => string): string {
  if (typeof piece === 'string') return piece;
  const columns = piece.names.map((name, i) => `c${i} AS ${quoteName(name)}`);
  return `(SELECT ${columns.join(', ')} FROM (${sqlOf(piece)}) t)`;
}

function engineOn(context: Context, sessions: Sessions, stateDirectory: string | undefined): Engine {
  const { session, endpoint } = context;
  let lastReadViews: readonly CatalogView[] = [];
  const views = async (): Promise<StoredView[]> =>
    (lastReadViews = (await readCatalog(session)).filter(({ state }) => state === 'ready'));
  const homeOf = (table: string): Home =>
    lastReadViews.find((view) => table.startsWith(`_svc_${view.id}_`) || logTablesOf(view).includes(table)) ??
    lastReadViews[0] ??
    {};
  const sqlOf = (select: Select): string => rendererAt(homeOf).select(select);
  const reading: Reading = {
    read: (select) => session.result(sqlOf(select)),
    stream: (select) => session.stream(sqlOf(select)),
  };
  let isWritable = false;
  /** Asks once for each hold of the lock. */
  const writing = async <T>(work: () => Promise<T>): Promise<T> => {
    if (!isWritable) await assertWritable(context);
    isWritable = holdsLock;
    return work();
  };
  let holdsLock = false;
  let kept: KeptResults | undefined;
  return {
    name: session.server.name,
    version: session.server.version,
    label: endpoint.label,
    capabilities: {
      overwritesRows: true,
      keepsExtremes: true,
      hashesExpressions: true,
      capturesLive: true,
      movesClock: true,
      runsViewSql: true,
      finishesOnRead: true,
    },
    schema: mysqlSchema(context),
    loader: mysqlLoader(endpoint, stateDirectory),
    deployment: {
      useStorage: (storage) => writing(() => moveCatalog(context, storage)),
      preview: (plan) => preview(context, plan),
      mend: (view) => writing(() => mend(context, fromStored(view))),
      hazards: (view) => cascadeWarnings(session, view.definition.name, fromStored(view).capture.cascades),
    },
    views,
    exclusively(work) {
      if (holdsLock) return work();
      return withAdvisoryLock(context, async () => {
        holdsLock = true;
        try {
          await recover(context);
          return await work();
        } finally {
          holdsLock = isWritable = false;
        }
      });
    },
    async snapshot(work) {
      await session.run('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
      await session.run('START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY');
      const results = (kept = new KeptResults(context));
      const limited = (): ReturnType<typeof work> => underTimeLimit(session, context.settings.timeLimit, work);
      const outcome = await withCleanup(limited, () => {
        kept = undefined;
        return session.run('ROLLBACK');
      });
      await results.save(() => sessions.spare(endpoint));
      return outcome;
    },
    assertNameIsFree: (name) => assertNameIsFree(context, name),
    async create(definition, ratios, upcoming = []) {
      assertRowLogging(context);
      const id = await writing(() => create(context, definition, ratios, upcoming));
      const created = (await views()).find((view) => view.id === id);
      if (!created) throw new Error(`${definition.name} is not in the catalog after it was built.`);
      return created;
    },
    publishing: {
      serve: (view, serving) => writing(() => serve(context, fromStored(view), serving)),
      fault: (view) => servingFault(context, fromStored(view)),
      sqlForClients: (select, names) => rendererAt({}, { groupsStrictly: true }).select(select, names),
    },
    drop: (dropped) => writing(() => drop(context, dropped.map(fromStored))),
    async refresh(view, request) {
      assertRowLogging(context);
      const refreshed = await writing(() => refresh(session, fromStored(view), request));
      if (request.kind === 'clean') return refreshed;
      const start = performance.now();
      await purgeLogs(context, fromStored(view));
      return { ...refreshed, purgeMs: performance.now() - start };
    },
    statements: (view, request) => refreshStatements(session, asBanded(fromStored(view)), request),
    verify(view, oracle) {
      assertRowLogging(context);
      return verify(context, fromStored(view), oracle);
    },
    async fault(view, purpose = 'query') {
      const check = async (): Promise<Fault | undefined> => {
        const { fault, wasAltered } = await checkHealth(context, fromStored(view), purpose !== 'query');
        if (wasAltered && purpose === 'refresh' && !view.outdated) await renewSources(context, fromStored(view));
        if (fault?.lacksTable && purpose === 'refresh') await stopLogging(context, fromStored(view));
        return fault;
      };
      return purpose === 'refresh' ? writing(check) : check();
    },
    backlog: (view) => backlogOf(session, fromStored(view)),
    sharedLogs: {
      usage: async (view, all) => ({
        bytes: await logBytesOf(session, fromStored(view)),
        keptRows: await countKeptRows(session, fromStored(view), all.map(fromStored)),
      }),
    },
    indexAdvice: (view) => indexAdvice(session, fromStored(view)),
    rehearsing: {
      rehearse(view, request, look) {
        assertRowLogging(context);
        return writing(() => rehearse(session, fromStored(view), request, look));
      },
    },
    ...reading,
    verbatimSql: { stream: (pieces) => session.stream(pieces.map((piece) => pieceSql(piece, sqlOf)).join('')) },
    pendingChanges: (view) => pendingChanges(session, fromStored(view)),
    mayBeRace: (error) => [...NOT_FOUND, VIEW_INVALID].includes(errorNumber(error) ?? 0),
    ranOutOfTime: (error) => OUT_OF_TIME.includes(errorNumber(error) ?? 0),
    cachedReading: (view) => kept?.of(fromStored(view)) ?? reading,
    execute: (sql) =>
      withSession(endpoint, async (own) => {
        await own.run('SET autocommit = 1');
        // The server itself would let an administrator write.
        if ((await roleOf(own)).isReadOnly) await own.run('SET SESSION TRANSACTION READ ONLY');
        return own.result(sql);
      }),
    ping: () => session.run('DO 0'),
    abort: () => sessions.abort(),
    close: () => sessions.close(),
    benchmarking: {
      checkpoint: async (view) => (await import('./benchmark/checkpoint.js')).checkpoint(session, fromStored(view)),
      direct: async (work) => (await import('./benchmark/direct.js')).withDirectConnection(endpoint, work),
    },
  };
}

async function removeDatabase(server: Endpoint, name: string): Promise<void> {
  await withSession(server, async (session) => {
    const { rows } = await session.result(
      `SELECT ID FROM information_schema.PROCESSLIST WHERE DB = ${quoteText(name)}`,
    );
    // One may end by itself in between.
    for (const [id] of rows) await session.run(`KILL ${Number(id)}`).catch(() => undefined);
    await session.run(`DROP DATABASE IF EXISTS ${quoteName(name)}`);
  });
}

export function mysqlDatabase(endpoint: Endpoint, progress: Progress, stateDirectory?: string): Database {
  return {
    async open(setup = []) {
      const sessions = new Sessions();
      const own = sessions.through(endpoint);
      const session = await connectForSetup(own, setup);
      try {
        if (!session.database)
          throw new UsageError('The URL names no database.', 'Add one: mysql://user@host/database.');
        const settings = await configureSession(session);
        return engineOn({ session, settings, endpoint: own, progress }, sessions, stateDirectory);
      } catch (error) {
        await session.close();
        throw error;
      }
    },
    async scratch() {
      const name = `svc_scratch_${randomBytes(6).toString('hex')}`;
      await withSession(endpoint, async (session) => {
        await assertPrimary(session);
        await session.run(`CREATE DATABASE ${quoteName(name)} CHARACTER SET utf8mb4`);
      });
      return { ...mysqlDatabase(endpoint.withDatabase(name), progress), remove: () => removeDatabase(endpoint, name) };
    },
  };
}
