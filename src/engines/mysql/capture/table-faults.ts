// The changes to a base table that its triggers miss, found by comparing it with what it was when the view was built.
// Without PROCESS, rows that a cascade deleted can look like a TRUNCATE. There and on MariaDB, a column that was
// dropped and added again in its place goes unseen if the table also got an index or a column since the last refresh,
// or was last altered in the same second.
import { loggedColumns } from '../../../views/algebra/view/definition.js';
import { AFTER_RENAME, broken, doubtful, type Fault, lacksPrivilege } from '../../faults.js';
import { hasName } from '../schema/cascades.js';
import { columnNamesIn, createTableLines } from '../schema/table-text.js';
import type { Session } from '../server/session.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView, Source } from '../storage/catalog.js';
import { keptName } from '../storage/kept.js';
import {
  countDroppedColumns,
  countWithoutChanges,
  isLogged,
  lastAltered,
  reliedOn,
  shapesTriggers,
} from './source-state.js';
import { readTableIds, type StorageIds } from './storage-ids.js';
import type { Trigger } from './triggers.js';

/** What a check found. */
export interface Health {
  readonly fault?: Fault;
  /** A table was altered in a way that does no harm, or the server is another. */
  readonly wasAltered?: boolean;
}

/** One check of one view. */
export interface CheckContext {
  readonly session: Session;
  readonly view: CatalogView;
  readonly ids: StorageIds;
  /** All the triggers of each table on which the view needs one. */
  readonly triggers: ReadonlyMap<string, readonly Trigger[]>;
  /** The ids and times in the catalog are another server's. */
  readonly isOtherServer: boolean;
}

/** A replica may be of a later version, or loaded from a dump, and then spells the same column otherwise. */
const inAnyVersion = (line: string): string =>
  line
    .replace(/int\(\d+\)(?!.* zerofill)/, 'int')
    .replace(/ CHARACTER SET \w+(?= COLLATE)/, '')
    .replaceAll('utf8mb3', 'utf8');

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

/** No rebuild mends this: the view's SQL must change. */
export function lostColumn(view: CatalogView, table: string, lines: readonly string[]): Fault | undefined {
  const lost = loggedColumns(view.definition, table).find(({ name }) => !hasName(columnNamesIn(lines), name));
  return lost && { reason: `its column ${table}.${lost.name} was renamed or dropped`, fix: AFTER_RENAME };
}

export async function shapeFault({ session, view, isOtherServer }: CheckContext, source: Source): Promise<Health> {
  const { table } = source;
  const lines = await createTableLines(session, table);
  const lost = lostColumn(view, table, lines);
  if (lost) return { fault: lost };
  const now = reliedOn(lines, view, table).map(inAnyVersion);
  const before = source.lines.map(inAnyVersion);
  const columns = columnNamesIn(lines);
  const altered =
    before.some((line) => !now.includes(line)) ||
    now.some((line) => shapesTriggers(line, view, table) && !before.includes(line));
  if (altered) return { fault: broken(`${table} was altered in a column or key that the view relies on`) };
  const selectsAll = view.definition.selectsAll && isLogged(view, table);
  // A new column can capture a name that meant an alias, or a column of an outer query.
  const words = (): string[] =>
    [view.definition, ...view.definition.expanded].flatMap(
      ({ sql }) => sql.toLowerCase().match(/`(?:[^`]|``)+`|[\p{L}\p{N}_$]+/gu) ?? [],
    );
  const captures = (name: string): boolean =>
    !source.columns.includes(name) && [name, quoteName(name)].some((word) => words().includes(word.toLowerCase()));
  if (columns.some(captures) || (selectsAll && columns.join() !== source.columns.join()))
    return { fault: broken(`${table} has other columns now`) };
  if (loggedColumns(view.definition, table).some(({ name }) => mayBeReplaced(name, source.columns, lines)))
    return {
      fault: doubtful(
        `${table} was altered, and a column that the view reads may have been replaced by another of the same name`,
      ),
    };
  if (isOtherServer) return {};
  const last = source.altered && (await lastAltered(session, table, lines));
  const wasAltered = last?.at !== source.altered?.at || columns.length !== source.columns.length;
  const undone = last?.at !== source.altered?.at && last?.shape === source.altered?.shape;
  const dropped = ((await countDroppedColumns(session, table)) ?? 0) !== (source.droppedColumns ?? 0);
  return undone || dropped
    ? { fault: doubtful(`${table} was altered or replaced, and may hold other values`) }
    : { wasAltered };
}

export async function countFault(
  { session, view }: Pick<CheckContext, 'session' | 'view'>,
  table: string,
): Promise<Health> {
  if (!Object.hasOwn(view.status.rowCounts, table)) return {};
  const isAsCounted = (await countWithoutChanges(session, view, table)) === view.status.rowCounts[table];
  return isAsCounted
    ? {}
    : { fault: broken(`${table} was truncated, or lost or gained rows in another way that no trigger sees`) };
}

export async function storageFault(checked: CheckContext, { table, storageIds }: Source): Promise<Health> {
  const { view, ids, isOtherServer } = checked;
  if (!isLogged(view, table)) return {};
  // A replica makes tables in its source's order, and the view's table of kept results is made after each full check.
  if (isOtherServer) return ids.isOlder(table, keptName(view)) ? {} : countFault(checked, table);
  if (storageIds === undefined) return countFault(checked, table);
  const now = ids.of([table]);
  if (now === undefined && ids.denied)
    return { fault: lacksPrivilege('PROCESS', `svc tells whether ${table} was truncated`) };
  return now === storageIds ? {} : { fault: doubtful(`${table} was truncated, rebuilt or replaced`) };
}

export async function importFault({ session, view }: CheckContext): Promise<Health> {
  const sources = view.capture.sources.filter(({ table, tableIds }) => tableIds && isLogged(view, table));
  const now = await readTableIds(session, sources);
  const imported = sources.find(({ tableIds }, i) => tableIds?.ids !== now[i]?.ids);
  if (imported) return { fault: doubtful(`${imported.table} was replaced, as by IMPORT TABLESPACE`) };
  return { wasAltered: sources.some(({ tableIds }, i) => tableIds !== now[i]) };
}
