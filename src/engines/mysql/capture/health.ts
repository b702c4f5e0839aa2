// Notices the changes that triggers miss, by comparing each base table with what it was when the view was built.
import { loggedColumns } from '../../../algebra/view/definition.js';
import { type Fault, lacksPrivilege } from '../../faults.js';
import { tracesOf } from '../schema/cascades.js';
import { findTable, viewSelect } from '../schema/schema.js';
import { columnNamesIn, createTableLines, isCascadingKey, isConstraint, shapeOf } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { NO_SUCH_TABLE } from '../server/error-numbers.js';
import { errorNumber, firstValue, type Session, unless } from '../server/session.js';
import { hasDataDictionary } from '../server/settings.js';
import { newRenderer, partName } from '../sql/dialect.js';
import { quoteName, quoteText } from '../sql/quote.js';
import { type Capture, type CatalogView, saveCapture, type Source } from '../storage/catalog.js';
import { LAST_ID } from '../storage/id-ranges.js';
import { firstKindSql, logTablesOf, outdatedLogTables, ROW_KINDS } from '../storage/logs.js';
import { tablesOf } from '../storage/tables.js';
import type { Sequence } from './feed.js';
import { feedsOf, growthOf, sequencesOf } from './feeds.js';
import { outdatedFailure } from './sources/outdated.js';
import { readStorageIds, readTableIds, type StorageIds } from './storage-ids.js';
import { isOwnTrigger, triggerActionsOf } from './trigger-sql.js';
import { isAsDated, isHidden, ownTriggers, triggersOn } from './triggers.js';

const NOT_A_VIEW = 1347;

/** What a check found. */
export interface Health {
  readonly fault?: Fault;
  /** A table was altered in a way that does no harm. */
  readonly wasAltered?: boolean;
}

const faulty = (reason: string): Health => ({ fault: { reason } });

const sourceTables = ({ definition, capture }: CatalogView): string[] => [
  ...new Set([...definition.logs, ...capture.cascades].map(({ table }) => table)),
];

/** A column can be dropped and added again, emptied, and leave no trace but the time of the last ALTER. */
async function lastAltered(session: Session, table: string, lines: readonly string[]): Promise<Source['altered']> {
  const at = await firstValue(
    session,
    'SELECT UNIX_TIMESTAMP(CREATE_TIME) FROM information_schema.TABLES ' +
      `WHERE TABLE_SCHEMA = ${quoteText(session.database)} AND TABLE_NAME = ${quoteText(table)}`,
  );
  return at === undefined ? undefined : { at, shape: shapeOf(lines) };
}

/** MySQL 8 keeps a dropped column, hidden, until the table is rebuilt. */
async function countDroppedColumns(session: Session, table: string): Promise<number | undefined> {
  if (!hasDataDictionary(session)) return undefined;
  const sql = `SHOW EXTENDED COLUMNS FROM ${quoteName(table)} LIKE '%dropped_v%'`;
  return (await session.result(sql)).rows.length;
}

/** The table's rows without the changes since the last maintenance. Only a change that went uncaptured alters it. */
export async function countWithoutChanges(session: Session, view: CatalogView, table: string): Promise<number> {
  const growth = newRenderer().expression(growthOf(view, table, 'maintained'), String);
  return Number(await firstValue(session, `SELECT (SELECT COUNT(*) FROM ${quoteName(table)}) - ${growth}`));
}

const withoutComment = (line: string): string => line.replace(/ COMMENT '.*$/, '');

const isLogged = (view: CatalogView, table: string): boolean => view.definition.logs.some((log) => log.table === table);

/** Keys that the triggers were written for, so that a new one matters as much as one that is gone. */
const shapesTriggers = (line: string, view: CatalogView, table: string): boolean =>
  isCascadingKey(line) || (isConstraint(line) && Object.hasOwn(view.capture.keys ?? {}, table));

function reliedOn(lines: readonly string[], view: CatalogView, table: string): string[] {
  const read = loggedColumns(view.definition, table).map(({ name }) => `${quoteName(name)} `);
  const options = lines.find((line) => line.startsWith(') '))?.match(/(ENGINE|CHARSET|COLLATE)=\w+/g) ?? [];
  const traced = view.capture.cascades.flatMap((cascade) => tracesOf(cascade)).flatMap(({ reads }) => reads);
  const isTracedKey = (line: string): boolean =>
    line.startsWith('PRIMARY KEY')
      ? traced.some((link) => link.table === table || link.parent === table)
      : traced.some((link) => link.table === table && line.includes(`KEY ${quoteName(link.index)} (`));
  const relied = (line: string): boolean =>
    isTracedKey(line) ||
    shapesTriggers(line, view, table) ||
    read.some((name) => line.startsWith(name)) ||
    (isLogged(view, table) && /^(PRIMARY|UNIQUE) KEY/.test(line));
  return [...lines.filter(relied).map(withoutComment), ...options];
}

export async function describeSources(
  session: Session,
  view: CatalogView,
): Promise<Pick<Capture, 'sources' | 'storageIds'>> {
  const ids = await readStorageIds(session, [...sourceTables(view), ...tablesOf(view)]);
  const sources: Source[] = [];
  for (const table of sourceTables(view)) {
    const lines = await createTableLines(session, table);
    const storageIds = ids.of([table]);
    // Only MariaDB drops a column with neither a trace nor a rebuild, and storage ids show a rebuild.
    const needsTime = session.server.name === 'MariaDB' || storageIds === undefined;
    sources.push({
      table,
      lines: reliedOn(lines, view, table),
      columns: columnNamesIn(lines),
      datedTriggers: (await ownTriggers(session, table)).every(isAsDated),
      altered: needsTime ? await lastAltered(session, table, lines) : undefined,
      droppedColumns: await countDroppedColumns(session, table),
      storageIds,
    });
  }
  const tableIds = await readTableIds(session, sources);
  return {
    sources: sources.map((source, i) => ({ ...source, tableIds: tableIds[i] })),
    storageIds: ids.of(tablesOf(view)),
  };
}

/**
 * After `checkHealth` has passed over an ALTER, takes the tables as they are now for the ones to compare with.
 * Otherwise that ALTER would hide a later one that leaves no trace but its time.
 */
export async function renewSources(context: Context, view: CatalogView): Promise<void> {
  const { sources: now } = await describeSources(context.session, view);
  if ((await checkHealth(context, view)).fault) return;
  const sources = view.capture.sources.map((source, i) => {
    const { columns = source.columns, altered = source.altered, tableIds = source.tableIds } = now[i] ?? {};
    return { ...source, columns, altered, tableIds };
  });
  await saveCapture(context.session, view.id, { ...view.capture, sources });
}

async function triggerFault(session: Session, view: CatalogView, { table, datedTriggers }: Source): Promise<Health> {
  const actions = triggerActionsOf([view]).filter((candidate) => candidate.table === table);
  const triggers = actions.length > 0 ? await triggersOn(session, table) : [];
  for (const action of actions) {
    const inSlot = triggers.filter((other) => other.timing === action.timing && other.event === action.event);
    const trigger = inSlot.find(({ name, body }) => isOwnTrigger(name) && new RegExp(`${action.log}\\b`).test(body));
    if (!trigger) {
      return (await isHidden(session, action))
        ? { fault: lacksPrivilege('TRIGGER', `svc sees the triggers on ${table}`) }
        : faulty(`a trigger on ${table} is gone`);
    }
    if (datedTriggers && !isAsDated(trigger))
      return faulty(`a trigger on ${table} was made anew outside svc, as by restoring a dump`);
    const later = action.timing === 'BEFORE' && inSlot.find(({ turn }) => Number(turn) > Number(trigger.turn));
    if (later) return faulty(`the trigger ${later.name} runs after svc's on ${table}, and could change what cascades`);
  }
  return {};
}

const typeIn = (line: string): string | undefined => /^`(?:[^`]|``)*` (\w+)/.exec(line)?.[1];

/**
 * Servers do not say which column had which name before. So a column that the view reads may be another one under
 * the same name if it has moved, if any column is gone, or if a new one of its type may be the old one renamed.
 */
function mayBeReplaced(name: string, before: readonly string[], lines: readonly string[]): boolean {
  const typeOf = (column: string): string | undefined =>
    lines.filter((line) => line.startsWith(`${quoteName(column)} `)).map(typeIn)[0];
  const now = columnNamesIn(lines);
  return (
    before.some((column) => !now.includes(column)) ||
    before.indexOf(name) !== now.filter((column) => before.includes(column)).indexOf(name) ||
    now.some((column) => !before.includes(column) && typeOf(column) === typeOf(name))
  );
}

async function shapeFault(session: Session, view: CatalogView, source: Source): Promise<Health> {
  const { table } = source;
  const lines = await createTableLines(session, table);
  const now = reliedOn(lines, view, table);
  const columns = columnNamesIn(lines);
  const altered =
    source.lines.some((line) => !now.includes(line)) ||
    now.some((line) => shapesTriggers(line, view, table) && !source.lines.includes(line));
  if (altered) return faulty(`${table} was altered in a column or key that the view relies on`);
  const selectsAll = view.definition.selectsAll && isLogged(view, table);
  // A new column can capture a name that meant an alias, or a column of an outer query.
  const words = (): string[] =>
    [view.definition, ...view.definition.expanded].flatMap(
      ({ sql }) => sql.toLowerCase().match(/`(?:[^`]|``)+`|[\p{L}\p{N}_$]+/gu) ?? [],
    );
  const captures = (name: string): boolean =>
    !source.columns.includes(name) && [name, quoteName(name)].some((word) => words().includes(word.toLowerCase()));
  if (columns.some(captures) || (selectsAll && columns.join() !== source.columns.join()))
    return faulty(`${table} has other columns now`);
  const replaced = loggedColumns(view.definition, table).some(({ name }) => mayBeReplaced(name, source.columns, lines));
  if (replaced)
    return faulty(`${table} was altered, and a column that the view reads may be another column under the same name`);
  const last = source.altered && (await lastAltered(session, table, lines));
  const wasAltered = last?.at !== source.altered?.at || columns.length !== source.columns.length;
  const undone = last?.at !== source.altered?.at && last?.shape === source.altered?.shape;
  const dropped = ((await countDroppedColumns(session, table)) ?? 0) !== (source.droppedColumns ?? 0);
  return undone || dropped ? faulty(`${table} was altered or replaced, and may hold other values`) : { wasAltered };
}

function storageFault(view: CatalogView, { table, storageIds }: Source, ids: StorageIds): Health {
  if (!isLogged(view, table) || storageIds === undefined) return {};
  const now = ids.of([table]);
  if (now === undefined && ids.denied)
    return { fault: lacksPrivilege('PROCESS', `svc tells whether ${table} was truncated`) };
  return now === storageIds ? {} : faulty(`${table} was truncated, rebuilt or replaced`);
}

async function countFault(session: Session, view: CatalogView, { table, storageIds }: Source): Promise<Health> {
  if (!isLogged(view, table) || storageIds !== undefined) return {};
  const counted = await countWithoutChanges(session, view, table);
  return counted === view.status.rowCounts[table]
    ? {}
    : faulty(`${table} lost or gained rows that no trigger saw, as by TRUNCATE`);
}

export async function publishedTable(session: Session, name: string): Promise<string | undefined> {
  const select = await unless([NO_SUCH_TABLE, NOT_A_VIEW], viewSelect(session, quoteName(name)));
  return select && /`(_svc_\d+_view)`/.exec(select)?.[1];
}

async function definitionFault({ session, settings }: Context, view: CatalogView): Promise<Health> {
  for (const [name, value] of Object.entries(view.capture.semantics)) {
    if (settings.semantics[name] !== value) return faulty(`the server's ${name} has changed since the view was built`);
  }
  for (const { name, sql } of view.definition.expanded.filter(({ managed }) => !managed)) {
    const now = await unless(
      [NO_SUCH_TABLE, NOT_A_VIEW],
      viewSelect(session, name.startsWith('`') ? name : quoteName(name)),
    );
    if (now !== sql) return faulty(`the view ${name}, which it reads, was changed`);
  }
  return {};
}

async function importFault(session: Session, view: CatalogView): Promise<Health> {
  const sources = view.capture.sources.filter(({ table, tableIds }) => tableIds && isLogged(view, table));
  const now = await readTableIds(session, sources);
  const imported = sources.find(({ tableIds }, i) => tableIds?.ids !== now[i]?.ids);
  if (imported) return faulty(`${imported.table} was replaced, as by IMPORT TABLESPACE`);
  return { wasAltered: sources.some(({ tableIds }, i) => tableIds !== now[i]) };
}

const EMPTIED = faulty('one of its own tables was truncated, rebuilt or restored');
const UNLOGGED = faulty('a trigger could not log a change');

async function ownTablesFault(session: Session, view: CatalogView, ids: StorageIds): Promise<Health> {
  const { storageIds } = view.capture;
  if (storageIds !== undefined && !ids.denied) return ids.of(tablesOf(view)) === storageIds ? {} : EMPTIED;
  // Fails if one is gone.
  await session.run(
    tablesOf(view)
      .map((table) => `SELECT 1 FROM ${quoteName(table)} WHERE 0`)
      .join(' UNION ALL '),
  );
  return {};
}

async function logsFault(session: Session, view: CatalogView): Promise<Health> {
  if (view.outdated) {
    const failures = outdatedLogTables(view).map((log) => `SELECT 1 FROM ${log} WHERE ${outdatedFailure(view)}`);
    return failures.length > 0 && (await firstValue(session, `${failures.join(' UNION ALL ')} LIMIT 1`))
      ? UNLOGGED
      : {};
  }
  const hasCursors = ({ table }: Sequence): boolean =>
    Object.values(view.cursors).every((cursors) => cursors.get(table)?.at(-1)?.[1] === LAST_ID);
  if (!sequencesOf(feedsOf(view)).every(hasCursors)) return EMPTIED;
  const logs = logTablesOf(view);
  const [kinds = []] =
    logs.length > 0 ? (await session.result(`SELECT ${logs.map(firstKindSql).join(', ')}`)).rows : [];
  if (kinds.some((kind) => Number(kind) === ROW_KINDS.failure)) return UNLOGGED;
  return kinds.every((kind) => Number(kind) === ROW_KINDS.origin) ? {} : EMPTIED;
}

async function firstFault(context: Context, view: CatalogView): Promise<Health> {
  const { session } = context;
  const { sources, storageIds: ownIds } = view.capture;
  if ((await publishedTable(session, view.definition.name)) !== partName(view.id, 'view'))
    return faulty('it was dropped or replaced outside svc');
  const ids = await readStorageIds(session, [
    ...sources.filter(({ storageIds }) => storageIds !== undefined).map(({ table }) => table),
    ...(ownIds === undefined ? [] : tablesOf(view)),
  ]);
  const checks = [
    ...sources.flatMap((source) => [
      () => triggerFault(session, view, source),
      () => storageFault(view, source, ids),
      () => shapeFault(session, view, source),
      () => countFault(session, view, source),
    ]),
    () => ownTablesFault(session, view, ids),
    () => logsFault(session, view),
    () => importFault(session, view),
    () => definitionFault(context, view),
  ];
  let wasAltered = false;
  for (const check of checks) {
    const found = await check();
    if (found.fault) return found;
    wasAltered ||= found.wasAltered === true;
  }
  return { wasAltered };
}

export async function checkHealth(context: Context, view: CatalogView): Promise<Health> {
  if (view.status.fault) return faulty(view.status.fault);
  const health = await firstFault(context, view).catch((error: unknown) => {
    if (errorNumber(error) !== NO_SUCH_TABLE) throw error;
    return faulty('one of its tables is gone');
  });
  if (!health.fault) return health;
  // A missing table fails one check or another, and is the better reason to give.
  for (const table of [...sourceTables(view), ...tablesOf(view), ...logTablesOf(view)]) {
    if (!(await findTable(context.session, table))) return faulty(`the table ${table} is gone`);
  }
  return health;
}
