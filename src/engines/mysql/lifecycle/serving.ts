// A view's secondary indexes, and the views that it serves: its fresh view and its estimate view.
// The catalog says what is wanted and the server what there is, so whatever a killed svc left half done, the next `init` finishes.
import { createHash } from 'node:crypto';
import { UsageError } from '../../../errors.js';
import { declaredColumns, type Serving } from '../../../views/algebra/view/definition.js';
import { anySelect, findTable, ownerOfServed, tableNames } from '../schema/schema.js';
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
import { HELPER_VIEW, publishedViewStatements } from './create-view.js';
import { estimateViewStatements } from './estimate-view.js';
import { freshViewStatements } from './fresh-view.js';

const INDEX = '_svc_index_';

const KINDS = ['fresh', 'estimate'] as const;

interface Served {
  readonly kind: (typeof KINDS)[number];
  readonly name: string;
}

const servedBy = ({ definition: { serving } }: CatalogView): Served[] =>
  KINDS.flatMap((kind) => (serving?.[kind] === undefined ? [] : { kind, name: serving[kind] }));

/** The id of the view whose fresh view or estimate view has this name. */
export async function servedViewOwner({ session }: Context, name: string): Promise<number | undefined> {
  if ((await findTable(session, name))?.type !== 'VIEW') return undefined;
  return ownerOfServed(await anySelect(session, name));
}

async function faultOf(context: Context, view: CatalogView, { kind, name }: Served): Promise<string | undefined> {
  if ((await servedViewOwner(context, name)) === view.id) {
    const opens = await unless([VIEW_INVALID], context.session.result(`SHOW COLUMNS FROM ${quoteName(name)}`));
    return opens ? undefined : `Its ${kind} view ${name} reads something that is gone; \`svc init\` makes it again.`;
  }
  const cause = (await findTable(context.session, name)) ? 'was replaced outside svc. Once you drop it,' : 'is gone;';
  return `Its ${kind} view ${name} ${cause} \`svc init\` makes it again.`;
}

export async function servingFault(context: Context, view: CatalogView): Promise<string | undefined> {
  for (const served of servedBy(view)) {
    const fault = await faultOf(context, view, served);
    if (fault) return fault;
  }
  return undefined;
}

export async function assertServedNamesAreFree(context: Context, view: CatalogView): Promise<void> {
  const own = view.definition.name;
  for (const { kind, name } of servedBy(view)) {
    if (!(await findTable(context.session, name))) continue;
    const owner = await servedViewOwner(context, name);
    const other = (await readCatalog(context.session)).find(({ id }) => id === owner)?.definition.name;
    if (owner !== undefined && (other ?? own) === own) continue;
    throw new UsageError(
      `Its ${kind} view would be named "${name}", and the database already has a table or view of that name.`,
      `Give it another name, as in "${kind}: another_name", or rename or drop that one. svc never replaces what is yours.`,
    );
  }
}

async function servedViewStatements(context: Context, view: CatalogView): Promise<string[]> {
  await assertServedNamesAreFree(context, view);
  const { fresh, estimate } = view.definition.serving ?? {};
  return [
    ...(fresh === undefined ? [] : await freshViewStatements(context, view, fresh)),
    ...(estimate === undefined ? [] : estimateViewStatements(context, view, estimate)),
  ];
}

/** The view's own name comes last, because a build counts as done once that shows it. */
export const publishStatements = async (context: Context, view: CatalogView): Promise<string[]> => [
  ...(await servedViewStatements(context, view)),
  ...publishedViewStatements(context, view),
];

export async function publish(context: Context, view: CatalogView): Promise<void> {
  for (const sql of await publishStatements(context, view)) await runDdl(context, view.definition.name, sql);
}

export async function publishServed(context: Context, view: CatalogView): Promise<void> {
  for (const sql of await servedViewStatements(context, view)) await runDdl(context, view.definition.name, sql);
}

async function dropHelpers(context: Context, view: CatalogView, kinds: readonly string[]): Promise<void> {
  const helpers = (await tableNames(context.session, view.storage)).filter((table) => {
    const [, id, kind = ''] = HELPER_VIEW.exec(table) ?? [];
    return Number(id) === view.id && kinds.includes(kind);
  });
  if (helpers.length > 0)
    await runDdl(
      context,
      view.definition.name,
      `DROP VIEW IF EXISTS ${helpers.map((helper) => ownTable(view, helper)).join(', ')}`,
    );
}

/** A view among `successors` takes over the name if it wants it. */
async function retire(
  context: Context,
  view: CatalogView,
  { kind, name }: Served,
  successors: readonly CatalogView[] = [],
): Promise<void> {
  if ((await servedViewOwner(context, name)) === view.id) {
    const successor = successors.find((other) => servedBy(other).some((served) => served.name === name));
    // The tables of a view that was being rebuilt may be unfit for it, and a missing name is better than a wrong one.
    const passed =
      successor &&
      (await publishServed(context, successor).then(
        () => true,
        () => false,
      ));
    if (!passed) await runDdl(context, name, `DROP VIEW ${quoteName(name)}`);
  }
  await dropHelpers(context, view, [kind]);
}

/** For a view that is being dropped, and whose own name is gone or shows another. */
export async function retireServed(
  context: Context,
  view: CatalogView,
  successors: readonly CatalogView[],
): Promise<void> {
  for (const served of servedBy(view)) await retire(context, view, served, successors);
  if (view.definition.finish) await dropHelpers(context, view, ['view']);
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

const unwanted = (view: CatalogView, serving: Serving): Served[] =>
  servedBy(view).filter(({ kind, name }) => serving[kind] !== name);

export async function serve(context: Context, view: CatalogView, serving: Serving): Promise<boolean> {
  const [wanted, retired] = [withServing(view, serving), unwanted(view, serving)];
  await assertServedNamesAreFree(context, wanted);
  for (const served of retired) await retire(context, view, served);
  if (JSON.stringify(view.definition.serving ?? {}) !== JSON.stringify(serving))
    await save(context.session, view, 'definition', wanted.definition);
  const missing = (await servingFault(context, wanted)) !== undefined;
  if (missing) await publishServed(context, wanted);
  return (await syncIndexes(context, wanted)) || retired.length > 0 || missing;
}

/** What `serve` would run. */
export async function servingStatements(context: Context, view: CatalogView, serving: Serving): Promise<string[]> {
  const wanted = withServing(view, serving);
  return [
    ...unwanted(view, serving).map(({ name }) => `DROP VIEW ${quoteName(name)}`),
    ...((await servingFault(context, wanted)) ? await servedViewStatements(context, wanted) : []),
    ...indexStatements(wanted, await presentIndexes(context, view)),
  ];
}
