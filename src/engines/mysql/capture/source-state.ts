// What a view's base tables are like, as far as a change that no trigger sees would show in it.
import { loggedColumns } from '../../../views/algebra/view/definition.js';
import { tracesOf } from '../schema/cascades.js';
import { columnNamesIn, createTableLines, isCascadingKey, isConstraint, shapeOf } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { firstValue, type Session } from '../server/session.js';
import { rendererAt } from '../sql/dialect.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { Capture, CatalogView, Source, Status } from '../storage/catalog.js';
import { tablesOf } from '../storage/tables.js';
import { growthOf } from './feeds.js';
import { readStorageIds, readTableIds } from './storage-ids.js';
import { isAsLabelled, ownTriggers } from './triggers.js';

export const sourceTables = ({ definition, capture }: CatalogView): string[] => [
  ...new Set([...definition.logs, ...capture.cascades].map(({ table }) => table)),
];

/** A column can be dropped and added again, emptied, and leave no trace but the time of the last ALTER. */
export async function lastAltered(
  session: Session,
  table: string,
  lines: readonly string[],
): Promise<Source['altered']> {
  const at = await firstValue(
    session,
    'SELECT UNIX_TIMESTAMP(CREATE_TIME) FROM information_schema.TABLES ' +
      `WHERE TABLE_SCHEMA = ${quoteText(session.database)} AND TABLE_NAME = ${quoteText(table)}`,
  );
  return at === undefined ? undefined : { at, shape: shapeOf(lines) };
}

/** MySQL 8 keeps a dropped column, hidden, until the table is rebuilt. */
export async function countDroppedColumns(session: Session, table: string): Promise<number | undefined> {
  if (!session.server.traits.hasDataDictionary) return undefined;
  const sql = `SHOW EXTENDED COLUMNS FROM ${quoteName(table)} LIKE '%dropped_v%'`;
  return (await session.result(sql)).rows.length;
}

/** The table's rows without the changes since the last maintenance. Only a change that went uncaptured alters it. */
export async function countWithoutChanges(session: Session, view: CatalogView, table: string): Promise<number> {
  const growth = rendererAt(view).expression(growthOf(view, table, 'maintained'), String);
  return Number(await firstValue(session, `SELECT (SELECT COUNT(*) FROM ${quoteName(table)}) - ${growth}`));
}

const withoutComment = (line: string): string => line.replace(/ COMMENT '.*$/, '');

export const isLogged = (view: CatalogView, table: string): boolean =>
  view.definition.logs.some((log) => log.table === table);

/** Keys that the triggers were written for, so that a new one matters as much as one that is gone. */
export const shapesTriggers = (line: string, view: CatalogView, table: string): boolean =>
  isCascadingKey(line) || (isConstraint(line) && Object.hasOwn(view.capture.keys ?? {}, table));

export function reliedOn(lines: readonly string[], view: CatalogView, table: string): string[] {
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
): Promise<Pick<Capture, 'sources' | 'storageIds' | 'serverId'>> {
  const ids = await readStorageIds(session, view, [...sourceTables(view), ...tablesOf(view)]);
  const sources: Source[] = [];
  for (const table of sourceTables(view)) {
    const lines = await createTableLines(session, table);
    const storageIds = ids.of([table]);
    // Storage ids show a rebuild. Where a column can go without one, only the time of the last ALTER tells.
    const needsTime = session.server.traits.dropsColumnsWithoutTrace || storageIds === undefined;
    sources.push({
      table,
      lines: reliedOn(lines, view, table),
      columns: columnNamesIn(lines),
      datedTriggers: (await ownTriggers(session, table)).every(isAsLabelled),
      altered: needsTime ? await lastAltered(session, table, lines) : undefined,
      droppedColumns: await countDroppedColumns(session, table),
      storageIds,
    });
  }
  const tableIds = await readTableIds(session, sources);
  return {
    sources: sources.map((source, i) => ({ ...source, tableIds: tableIds[i] })),
    storageIds: ids.of(tablesOf(view)),
    serverId: await firstValue(session, 'SELECT @@server_id'),
  };
}

/** A cascade deletes rows uncounted, so a table that it reaches is counted only where nothing else shows a TRUNCATE. */
export async function countRowsOf(session: Session, view: CatalogView): Promise<Status['rowCounts']> {
  const counts: [string, number][] = [];
  for (const { table, storageIds, lines } of view.capture.sources) {
    const losesRows = lines.some((line) => isCascadingKey(line) && line.includes('ON DELETE CASCADE'));
    if (isLogged(view, table) && (storageIds === undefined || !losesRows))
      counts.push([table, await countWithoutChanges(session, view, table)]);
  }
  return Object.fromEntries(counts);
}

/** The view was last checked on another server: this one is a replica, or has taken over. */
export function wasCheckedOnOtherServer({ settings }: Context, { capture, status }: CatalogView): boolean {
  // Formats 1 and 2 have only the last byte of the id, with which a mark begins.
  return capture.serverId === undefined
    ? BigInt(status.mark) >> 56n !== (BigInt(settings.serverId) & 255n)
    : capture.serverId !== settings.serverId;
}
