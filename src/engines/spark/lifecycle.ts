import { planRecompute } from '../../views/algebra/refresh/plans/recompute.js';
import { HASH_RANGE } from '../../views/algebra/tree/expr.js';
import type { LogDefinition, ViewDefinition } from '../../views/algebra/view/definition.js';
import { SvcError, UsageError } from '../../errors.js';
import { required } from '../../required.js';
import type { Ratios, StoredView } from '../engine.js';
import { quoteName } from './quote.js';
import { contextFor, withRows } from './refresh.js';
import { propertiesOf, type SparkTable } from './schema.js';
import { changeOutside, sourceNamed } from './sources.js';
import type { SparkView } from './state.js';
import { KEY_PROPERTY } from './properties.js';
import { publish, VIEW_PROPERTY } from './storage.js';
import type { Store } from './store.js';

const isPublished = async (store: Store, name: string): Promise<boolean | undefined> =>
  (await propertiesOf(store.session, quoteName(name)))?.has(VIEW_PROPERTY);

export async function assertNameIsFree(store: Store, name: string): Promise<void> {
  const fix = 'Give the view another name in the config.';
  if (!/^\w+$/.test(name))
    throw new UsageError(`On Spark a name has only letters, digits and _, unlike "${name}".`, fix);
  const twin = (await store.state()).views
    .map(({ definition }) => definition.name)
    .find((other) => other.toLowerCase() === name.toLowerCase());
  if (twin && twin !== name)
    throw new UsageError(`To Spark, "${name}" is the same name as that of the view "${twin}".`, fix);
  if ((await isPublished(store, name)) === false) {
    throw new UsageError(
      `The database already has a table or view named "${name}" that svc did not make.`,
      `${fix} svc never replaces what is yours.`,
    );
  }
}

export async function faultOf(store: Store, view: SparkView): Promise<string | undefined> {
  if (view.outdated) return 'an earlier svc built it, and rounded otherwise';
  const { name } = view.definition;
  const [changed, published] = await Promise.all([changeOutside(store, view), isPublished(store, name)]);
  return changed ?? (published ? undefined : `its name ${name} was dropped or replaced`);
}

/** Spark enforces no key, and a plan that relied on a false one would be wrong. */
async function assertKeyHolds(store: Store, { name, key }: SparkTable): Promise<void> {
  if (key.length === 0) return;
  const columns = key.map(quoteName).join(', ');
  const [rows, keys] = await store.remember(`key ${name}`, () =>
    store.session.numbers(`SELECT COUNT(*), COUNT(DISTINCT ${columns}) FROM ${quoteName(name)}`),
  );
  if (rows === keys) return;
  throw new SvcError(
    `The key of ${name} (${key.join(', ')}) repeats or is NULL in some rows.`,
    `Correct the rows, or the table's ${KEY_PROPERTY} property.`,
  );
}

async function trackedFingerprint(store: Store, log: LogDefinition): Promise<string> {
  const source = await sourceNamed(store, log.table);
  if (source?.table.details.get('Provider')?.toLowerCase() !== 'parquet') {
    throw new UsageError(
      `svc cannot tell when ${log.table} changes: it is not a table USING parquet.`,
      'Give the view "strategy: recompute".',
    );
  }
  // Spark 4 names a collation only if it is not the binary one.
  const loose = source.table.columns.find(
    ({ name, declared }) =>
      /^char\(| collate (?!UTF8_BINARY\b)/i.test(declared) && log.columns.some((c) => c.name === name),
  );
  if (loose?.declared.includes(' collate ')) {
    throw new UsageError(
      `${log.table}.${loose.name} is a ${loose.declared}, whose equal values svc would hash apart.`,
      'Give it the collation UTF8_BINARY, or give the view "strategy: recompute".',
    );
  }
  if (loose) {
    throw new UsageError(
      `${log.table}.${loose.name} is a CHAR, whose padded comparisons a log cannot repeat.`,
      'Make it a VARCHAR or a STRING.',
    );
  }
  await assertKeyHolds(store, source.table);
  return source.fingerprint;
}

export async function create(store: Store, definition: ViewDefinition, ratios: Ratios): Promise<SparkView> {
  await assertNameIsFree(store, definition.name);
  const sources: Record<string, string> = {};
  for (const log of definition.logs) sources[log.table] = await trackedFingerprint(store, log);
  const id = 1 + Math.max(0, ...(await store.state()).views.map((view) => view.id));
  const empty: SparkView = {
    id,
    definition,
    ...ratios,
    sources,
    parts: {},
    logs: [],
    cleanedAt: null,
    maintainedAt: new Date().toISOString(),
    sinceClean: 0,
    sinceMaintenance: 0,
  };
  const plan = planRecompute(contextFor(empty, HASH_RANGE));
  const view = await withRows(empty, { kind: 'maintain', recompute: true }, plan, (select) => store.write(select));
  const switches = publish(view, true);
  // Spark may refuse a view where it took the table, and a switch must not fail.
  await store.session.run(
    required(switches[0], 'CREATE VIEW').replace(/^CREATE VIEW IF NOT EXISTS \S+/, 'CREATE OR REPLACE VIEW _svc_trial'),
  );
  await store.session.run('DROP VIEW _svc_trial');
  const others = (views: readonly SparkView[]): SparkView[] =>
    views.filter((other) => other.definition.name !== definition.name);
  await store.commit((state) => ({ ...state, views: [...others(state.views), view] }), switches);
  return view;
}

export async function drop(store: Store, views: readonly StoredView[]): Promise<void> {
  const switches: string[] = [];
  for (const name of views.map(({ definition }) => definition.name))
    if (await isPublished(store, name)) switches.push(`DROP VIEW IF EXISTS ${quoteName(name)}`);
  await store.commit(
    (state) => ({ ...state, views: state.views.filter((view) => !views.some(({ id }) => id === view.id)) }),
    switches,
  );
}
