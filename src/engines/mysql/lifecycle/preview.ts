// What `init` would make and change, from the same parts as the real thing, and with nothing run but reads.
import type { InitPlan, Preview } from '../../engine.js';
import { checkHealth } from '../capture/health.js';
import { presentTriggers, serverTime, triggerChanges, wantedTriggers } from '../capture/triggers.js';
import type { Context } from '../server/context.js';
import { type CatalogView, createCatalog, readCatalog } from '../storage/catalog.js';
import { createTables } from '../storage/tables.js';
import { plannedView } from './create.js';
import { described } from './describe-ddl.js';
import { dropTables } from './lifecycle.js';
import { catalogMove } from './move-catalog.js';
import { placeLogs } from './place-logs.js';
import { needTriggers } from './preconditions.js';
import { indexStatements, publishStatements, servingStatements } from './serving.js';

export async function preview(context: Context, { storage, views: wanted }: InitPlan): Promise<Preview> {
  const { session } = context;
  const move = await catalogMove(session, storage);
  const stored = await readCatalog(session);
  let views = stored.map((view): CatalogView => ({ ...view, catalogIn: storage }));
  const faulty = new Set<number>();
  for (const view of stored) {
    const { fault } = await checkHealth(context, view, true);
    if (fault && !fault.isDoubt) faulty.add(view.id);
  }
  const sound = (): CatalogView[] => views.filter(({ id }) => !faulty.has(id));
  const made = await serverTime(session);
  let triggers = await presentTriggers(session, views);
  const syncTriggers = (): string[] => {
    const next = wantedTriggers(sound());
    const changes = triggerChanges(session, triggers, next);
    triggers = next;
    return changes.flatMap(({ statements }) => statements(made));
  };
  const upcoming = wanted.map(({ definition }) => definition);

  async function build({ definition, ratios }: InitPlan['views'][number]): Promise<Preview['views'][number]> {
    const { view: planned, freeLog } = await plannedView(context, definition, ratios, views);
    const altered: string[] = [];
    const neighbours = { sound: sound(), upcoming, freeNumber: freeLog };
    const placed = await placeLogs(context, planned, neighbours, (_, sql) => Promise.resolve(void altered.push(sql)));
    const view = { ...planned, capture: { ...planned.capture, logs: placed.logs } };
    const replaced = views.filter((other) => other.definition.name === definition.name);
    const statements = [
      ...altered,
      ...(views.length > 0 ? [] : createCatalog(view)),
      ...placed.statements,
      ...createTables(view),
    ];
    views = [...views, view];
    statements.push(
      ...(needTriggers([view]) ? syncTriggers() : []),
      ...indexStatements(view, []),
      ...(await publishStatements(context, view)),
    );
    views = views.filter((other) => !replaced.includes(other));
    statements.push(
      ...(needTriggers(replaced) ? syncTriggers() : []),
      ...replaced.map((old) => dropTables(old, views)),
    );
    return { view, statements: described(statements) };
  }

  const previews: Preview['views'][number][] = [];
  for (const planned of wanted) {
    const view = views.find(({ definition }) => definition.name === planned.definition.name);
    if (!view || planned.step === 'build') {
      previews.push(await build(planned));
      continue;
    }
    const mended = planned.step === 'mend' ? [...syncTriggers(), ...(await publishStatements(context, view))] : [];
    const served = await servingStatements(context, view, planned.definition.serving ?? {});
    previews.push({ view, statements: described([...new Set([...mended, ...served])]) });
  }
  return { statements: described([...move.before, ...move.after]), views: previews };
}
