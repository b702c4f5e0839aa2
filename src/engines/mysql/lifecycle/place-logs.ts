// Finds the table to which each of a new view's logs is written: the one that the base table's other views read, with
// more columns if need be. Only where that cannot be altered does the base table get a second.
import type { TableColumn } from '../../../views/algebra/tree/types.js';
import { heldBy, type LogDefinition, type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { zip } from '../../../required.js';
import { placeOf } from '../capture/sources/logged.js';
import { hasName } from '../schema/cascades.js';
import { columnNamesIn, createTableLines } from '../schema/table-text.js';
import type { Context } from '../server/context.js';
import { NOT_FOUND, TABLE_DENIED } from '../server/error-numbers.js';
import { ABSENT, withTableLocked } from '../server/locks.js';
import { firstValue, unless } from '../server/session.js';
import { type Home, ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView, LogPlace } from '../storage/catalog.js';
import {
  createLog,
  distinctColumns,
  firstKindSql,
  logColumnDefinitions,
  ROW_KINDS,
  typeLabel,
} from '../storage/logs.js';

const MASK_BITS = 63;
/** A log of no more rows is copied so quickly that the writers can wait for it. */
const FEW_ROWS = 10_000;
/** The server cannot do it at once, or does not know ALGORITHM = INSTANT. */
const NOT_INSTANT = [1064, 1800, 1845, 1846, 4092, 4158];
const ROW_TOO_LARGE = 1118;
/** A column that no view reads any more may hold values of an earlier type. */
const NOT_CONVERTIBLE = [1138, 1264, 1265, 1292, 1366, 1406];

/** Adds columns to a log, or says why it cannot. */
export type AlterLog = (log: string, sql: string) => Promise<string | undefined>;

/** The views that a new one's logs are placed among. */
export interface Neighbours {
  /** Those that triggers go on feeding. In a preview, some are not built yet. */
  readonly sound: readonly CatalogView[];
  /** A new log has room for these too. */
  readonly upcoming: readonly ViewDefinition[];
  readonly freeNumber: number;
}

export interface PlacedLogs {
  readonly logs: readonly LogPlace[];
  /** Make those that do not exist yet. */
  readonly statements: readonly string[];
}

const isShared = (log: LogDefinition): boolean => !log.hashedAtCapture && !log.append?.immutable;

const columnsFor = (table: string, definitions: readonly ViewDefinition[]): TableColumn[] =>
  distinctColumns(
    definitions.flatMap(({ logs }) => logs.filter((log) => log.table === table && isShared(log)).flatMap(heldBy)),
  );

/** The changes that the log lacks to hold these columns. Undefined if it is gone, or cannot be trusted. */
async function alterationsFor(
  { session }: Context,
  reader: CatalogView,
  log: string,
  needed: readonly TableColumn[],
): Promise<string[] | undefined> {
  const kind = await unless(NOT_FOUND, firstValue(session, `SELECT ${firstKindSql(ownTable(reader, log))}`));
  if (kind === undefined && reader.state === 'building') return [];
  if (Number(kind) !== ROW_KINDS.origin) return undefined;
  const lines = await createTableLines(session, log, reader.storage);
  return zip(needed, logColumnDefinitions(needed)).flatMap(([own, text]) => {
    const line = lines.find((candidate) => candidate.startsWith(`${quoteName(own.name)} `));
    if (line?.includes(typeLabel(own))) return [];
    return [`${hasName(columnNamesIn(lines), own.name) ? 'MODIFY' : 'ADD'} ${text}`];
  });
}

export async function alterLog(context: Context, home: Home, log: string, sql: string): Promise<string | undefined> {
  const { session } = context;
  const asked = unless(NOT_FOUND, session.run(`ALTER TABLE ${ownTable(home, ABSENT)} ADD n INT`)).then(() => true);
  if (!(await unless([TABLE_DENIED], asked))) return 'this account lacks the ALTER privilege';
  let obstacle: string | undefined;
  await withTableLocked(
    context,
    log,
    async () => {
      if (await unless([...NOT_INSTANT, ROW_TOO_LARGE], session.run(`${sql}, ALGORITHM = INSTANT`))) return;
      if (await firstValue(session, `SELECT 1 FROM ${ownTable(home, log)} LIMIT ${FEW_ROWS}, 1`))
        obstacle = 'it has too many rows to be copied while writers wait; `svc maintain` shortens it';
      else if (!(await unless([ROW_TOO_LARGE, ...NOT_CONVERTIBLE], session.run(sql))))
        obstacle = 'its rows would be too wide, or do not fit the new type';
    },
    home.storage,
  );
  return obstacle;
}

async function existingLog(
  context: Context,
  table: string,
  { definition, storage }: CatalogView,
  views: readonly CatalogView[],
  alter: AlterLog,
): Promise<string | undefined> {
  const candidates = views
    .filter((view) => !view.outdated && view.storage === storage)
    .flatMap((view) =>
      view.definition.logs
        .filter((log) => log.table === table && isShared(log))
        .map((log) => [placeOf(view, log).table, view] as const),
    );
  const usable: { log: string; alterations: string[] }[] = [];
  for (const [log, reader] of new Map(candidates.reverse())) {
    const alterations = await alterationsFor(context, reader, log, columnsFor(table, [definition]));
    if (alterations) usable.push({ log, alterations });
  }
  const best = usable.find(({ alterations }) => alterations.length === 0) ?? usable[0];
  const obstacle = best?.alterations.length
    ? await alter(best.log, `ALTER TABLE ${ownTable({ storage }, best.log)} ${best.alterations.join(', ')}`)
    : undefined;
  if (!obstacle) return best?.log;
  context.progress.warn(
    `${table} gets a second log, so each write to it costs more. ${definition.name} needs other columns in the first, and ${obstacle}. ` +
      'To have one log again, drop the views of the first and run `svc init`.',
  );
  return undefined;
}

export async function placeLogs(
  context: Context,
  view: CatalogView,
  { sound, upcoming, freeNumber }: Neighbours,
  alter: AlterLog,
): Promise<PlacedLogs> {
  const { definition } = view;
  const statements: string[] = [];
  let number = freeNumber;
  const newLog = (columns: readonly TableColumn[], isHashed: boolean): string => {
    const name = `_svc_log${number++}`;
    statements.push(...createLog(ownTable(view, name), columns, isHashed));
    return name;
  };
  const shared = new Map<string, string>();
  const sharedLog = async (table: string): Promise<string> => {
    const readers = [...sound.map((other) => other.definition), ...upcoming, definition];
    const name =
      shared.get(table) ??
      (await existingLog(context, table, view, sound, alter)) ??
      newLog(columnsFor(table, readers), false);
    shared.set(table, name);
    return name;
  };
  const logs: LogPlace[] = [];
  for (const log of definition.logs.filter(({ append }) => !append?.immutable)) {
    const names = columnNamesIn(await createTableLines(context.session, log.table));
    const bits = log.columns.map(({ name }) => [name, Math.max(0, names.indexOf(name)) % MASK_BITS] as const);
    logs.push({ log: log.name, table: isShared(log) ? await sharedLog(log.table) : newLog(heldBy(log), true), bits });
  }
  return { logs, statements };
}
