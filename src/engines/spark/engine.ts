import { randomBytes } from 'node:crypto';
import type { Progress } from '../../progress.js';
import { HASH_RANGE } from '../../views/algebra/tree/expr.js';
import type { Select } from '../../views/algebra/tree/rel.js';
import type { ViewRef } from '../../views/algebra/view/stored-rows.js';
import type { Checkpoint } from '../benchmarking.js';
import type { Database, Engine, Reading } from '../engine.js';
import { refuseSubqueries } from './dialect.js';
import { assertNameIsFree, create, drop, faultOf } from './lifecycle.js';
import { sparkLoader } from './load/loader.js';
import { contextFor, refresh, refreshStatements, refusesPlan } from './refresh.js';
import { sparkSchema } from './schema.js';
import { errorClass, Session, withSession } from './session.js';
import { type SparkView, withView } from './state.js';
import { publish, rendererFor, viewWithId } from './storage.js';
import { Store } from './store.js';
import { type Address, labelOf } from './url.js';
import { verify } from './verify.js';

const READS = /^\s*(SELECT|SHOW|DESC(RIBE)?|EXPLAIN)\b/i;

/** By the part of the view that a statement writes anew. */
const PURPOSES = new Map([
  ['view', "Write the next version of the view's rows, with the logged changes applied."],
  ['sample', 'Write the next version of the sample, with the logged changes that hash into it applied.'],
  ['changes', 'Write the sample of the changed rows.'],
  ['outlierUnits', 'Write the units of the outlier index.'],
  ['outlierRows', "Write those units' rows, up to date."],
]);
const purposeOf = (sql: string): string =>
  PURPOSES.get(/^CREATE TABLE _svc_new_(\w+)/.exec(sql)?.[1] ?? '') ?? "Point the view's name at the new version.";

/** Versions are immutable, so saving one is only keeping its tables from being dropped. */
function checkpoint(store: Store, view: SparkView): Checkpoint {
  store.pinned.add(view);
  return {
    restore: () => store.exclusively(() => store.commit((state) => withView(state, view), publish(view))),
    discard: () => store.exclusively(async () => void store.pinned.delete(view)),
  };
}

function engineOn(store: Store, version: string, stateDirectory: string | undefined): Engine {
  const { session, progress } = store;
  const current = async ({ id }: ViewRef): Promise<SparkView> => viewWithId((await store.state()).views, id);
  const sqlOf = async (select: Select): Promise<string> => {
    refuseSubqueries(select.rel);
    return rendererFor((await store.state()).views).select(select);
  };
  const reading: Reading = {
    read: async (select) => session.result(await sqlOf(select)),
    stream: async (select) => session.stream(await sqlOf(select)),
  };
  return {
    name: 'Spark',
    version,
    label: labelOf(session.address),
    capabilities: {},
    schema: sparkSchema(session, (key, find) => store.remember(key, find)),
    loader: sparkLoader(store, stateDirectory),
    views: async () => [...(await store.state()).views],
    exclusively: (work) => store.exclusively(work),
    snapshot: (work) => store.snapshot(work),
    assertNameIsFree: (name) => assertNameIsFree(store, name),
    create: (definition, ratios) => create(store, definition, ratios),
    drop: (views) => drop(store, views),
    refresh: async (view, request) => refresh(store, await current(view), request),
    statements: async (view, request) =>
      (await refreshStatements(await current(view), request)).map((sql) => ({ sql, purpose: purposeOf(sql) })),
    verify: async (view) => verify(session, await current(view)),
    benchmarking: { checkpoint: async (view) => checkpoint(store, { ...(await current(view)) }) },
    async fault(view) {
      const reason = await faultOf(store, await current(view));
      return reason === undefined ? undefined : { reason };
    },
    async backlog(view) {
      const { definition, sinceClean, sinceMaintenance, logs } = await current(view);
      return definition.strategy === 'recompute'
        ? undefined
        : { sinceClean, sinceMaintenance, fullyApplied: logs.length === 0 };
    },
    pendingChanges: async (view) => ({
      // A rewritten query's definition of the view also shows its hidden totals.
      ...contextFor({ ...(await current(view)), definition: view.definition }, HASH_RANGE),
      digest: 'md5',
      cleaned: true,
      isOwnError: refusesPlan,
    }),
    mayBeRace: (error) => errorClass(error) === 'TABLE_OR_VIEW_NOT_FOUND',
    indexAdvice: () => Promise.resolve([]),
    ranOutOfTime: () => false,
    ...reading,
    cachedReading: () => reading,
    async execute(sql) {
      store.forget();
      // A table should be back in its own folder before it is changed. If it cannot be, the statement may be the cure.
      if (!READS.test(sql))
        await store.snapshot(() => Promise.resolve()).catch((error: Error) => progress.warn(error.message));
      const result = await withSession(Session.open(session.address, {}), (own) => own.result(sql));
      // A command answers with one empty column of this name.
      return result.rows.length === 0 && result.columns[0]?.name === 'Result' ? { columns: [], rows: [] } : result;
    },
    ping: () => session.version(),
    // The server cancels the operations of a session that closes.
    abort: () => session.close(),
    close: () => session.close(),
  };
}

export function sparkDatabase(address: Address, progress: Progress, stateDirectory?: string): Database {
  const run = (sql: string): Promise<void> => withSession(Session.open(address), (session) => session.run(sql));
  return {
    async open() {
      const session = await Session.open(address);
      return engineOn(new Store(session, progress), await session.version(), stateDirectory);
    },
    async scratch() {
      const database = `svc_scratch_${randomBytes(6).toString('hex')}`;
      await run(`CREATE DATABASE ${database}`);
      return {
        ...sparkDatabase({ ...address, database }, progress),
        remove: () => run(`DROP DATABASE IF EXISTS ${database} CASCADE`),
      };
    },
  };
}
