// A view's secondary indexes and its fresh view. The catalog says what is wanted and the server what there is,
// so whatever a killed svc left half done, the next `init` finishes.
import { createHash } from 'node:crypto';
import { declaredColumns, type Serving } from '../../../views/algebra/view/definition.js';
import { UsageError } from '../../../errors.js';
import { anySelect, findTable, ownerOfFresh, tableNames } from '../schema/schema.js';
import { createTableLines, indexesOfTable } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { VIEW_INVALID } from '../server/error-numbers.js';
import { runDdl } from '../server/locks.js';
import { unless } from '../server/session.js';
import { indexColumns } from '../sql/columns.js';
import { partName, partTable } from '../sql/dialect.js';
import { ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import { type CatalogView, readCatalog, save } from '../storage/catalog.js';
import { freshViewStatements } from './fresh-view.js';

const INDEX = '_svc_index_';

/** The id of the view whose fresh view has this name. */
export async function freshViewOwner({ session }: Context, name: string): Promise<number | undefined> {
  if ((await findTable(session, name))?.type !== 'VIEW') return undefined;
  return ownerOfFresh(await anySelect(session, name));
}

export async function freshFault(context: Context, { id, definition }: CatalogView): Promise<string | undefined> {
  const name = definition.serving?.fresh;
  if (name === undefined) return undefined;
  if ((await freshViewOwner(context, name)) === id) {
    const opens = await unless([VIEW_INVALID], context.session.result(`SHOW COLUMNS FROM ${quoteName(name)}`));
    return opens ? undefined : `Its fresh view ${name} reads something that is gone; \`svc init\` makes it again.`;
  }
  const cause = (await findTable(context.session, name)) ? 'was replaced outside svc. Once you drop it,' : 'is gone;';
  return `Its fresh view ${name} ${cause} \`svc init\` makes it again.`;
}

export async function assertFreshNameIsFree(context: Context, { definition }: CatalogView): Promise<void> {
  const name = definition.serving?.fresh;
  if (name === undefined || !(await findTable(context.session, name))) return;
  const owner = await freshViewOwner(context, name);
  const other = (await readCatalog(context.session)).find(({ id }) => id === owner)?.definition.name;
  if (owner !== undefined && (other ?? definition.name) === definition.name) return;
  throw new UsageError(
    `Its fresh view would be named "${name}", and the database already has a table or view of that name.`,
    'Give it another name, as in "fresh: another_name", or rename or drop that one. svc never replaces what is yours.',
  );
}

export async function servedViewStatements(context: Context, view: CatalogView): Promise<string[]> {
  const name = view.definition.serving?.fresh;
  await assertFreshNameIsFree(context, view);
  return name === undefined ? [] : freshViewStatements(context, view, name);
}

export async function publishFresh(context: Context, view: CatalogView): Promise<void> {
  for (const sql of await servedViewStatements(context, view)) await runDdl(context, view.definition.name, sql);
}

/** A view among `successors` takes over the name if it wants it. */
export async function retireFresh(
  context: Context,
  view: CatalogView,
  successors: readonly CatalogView[] = [],
): Promise<void> {
  const name = view.definition.serving?.fresh;
  if (name === undefined) return;
  if ((await freshViewOwner(context, name)) === view.id) {
    const successor = successors.find(({ definition }) => definition.serving?.fresh === name);
    // The tables of a view that was being rebuilt may be unfit for it, and a missing name is better than a wrong one.
    const passed =
      successor &&
      (await publishFresh(context, successor).then(
        () => true,
        () => false,
      ));
    if (!passed) await runDdl(context, name, `DROP VIEW ${quoteName(name)}`);
  }
  const helpers = (await tableNames(context.session, view.storage)).filter((table) =>
    table.startsWith(`_svc_${view.id}_fresh`),
  );
  if (helpers.length > 0)
    await runDdl(context, name, `DROP VIEW IF EXISTS ${helpers.map((helper) => ownTable(view, helper)).join(', ')}`);
}

export function indexStatements(view: CatalogView, present: readonly string[]): string[] {
  const { definition } = view;
  const wanted = new Map(
    (definition.serving?.indexes ?? []).map((names) => [
      INDEX + createHash('sha256').update(JSON.stringify(names)).digest('hex').slice(0, 12),
      names.flatMap((name) => declaredColumns(definition).filter((declared) => declared.name === name)),
    ]),
  );
  const changes = [
    ...present.filter((name) => name.startsWith(INDEX) && !wanted.has(name)).map((name) => `DROP KEY ${name}`),
    ...[...wanted].flatMap(([name, columns]) =>
      present.includes(name) ? [] : `ADD KEY ${name} (${indexColumns(columns)})`,
    ),
  ];
  return changes.length > 0 ? [`ALTER TABLE ${partTable(view, 'view')} ${changes.join(', ')}`] : [];
}

async function presentIndexes({ session }: Context, view: CatalogView): Promise<string[]> {
  // The session remembers a table as it last read it.
  await createTableLines(session, partName(view.id, 'view'), view.storage);
  return (await indexesOfTable(session, partName(view.id, 'view'))).flatMap(({ name }) => name ?? []);
}

export async function syncIndexes(context: Context, view: CatalogView): Promise<boolean> {
  const [sql] = indexStatements(view, await presentIndexes(context, view));
  if (sql === undefined) return false;
  await runDdl(context, view.definition.name, sql);
  await context.session.result(`ANALYZE TABLE ${partTable(view, 'view')}`);
  return true;
}

const withServing = (view: CatalogView, serving: Serving): CatalogView => ({
  ...view,
  definition: { ...view.definition, serving },
});

export async function serve(context: Context, view: CatalogView, serving: Serving): Promise<boolean> {
  const wanted = withServing(view, serving);
  const renamed = view.definition.serving?.fresh !== serving.fresh;
  await assertFreshNameIsFree(context, wanted);
  if (renamed) await retireFresh(context, view);
  if (JSON.stringify(view.definition.serving ?? {}) !== JSON.stringify(serving))
    await save(context.session, view, 'definition', wanted.definition);
  const missing = (await freshFault(context, wanted)) !== undefined;
  if (missing) await publishFresh(context, wanted);
  return (await syncIndexes(context, wanted)) || renamed || missing;
}

/** What `serve` would run. */
export async function servingStatements(context: Context, view: CatalogView, serving: Serving): Promise<string[]> {
  const [wanted, old] = [withServing(view, serving), view.definition.serving?.fresh];
  return [
    ...(old !== undefined && old !== serving.fresh ? [`DROP VIEW ${quoteName(old)}`] : []),
    ...((await freshFault(context, wanted)) ? await servedViewStatements(context, wanted) : []),
    ...indexStatements(wanted, await presentIndexes(context, view)),
  ];
}
