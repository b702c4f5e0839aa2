import type { OutlierBand } from '../../../views/algebra/refresh/outliers.js';
import { isoTimeOf } from '../../../views/algebra/view/instant.js';
import type { ViewRef } from '../../../views/algebra/view/stored-rows.js';
import { numberedLog, type UntaggedDefinition, upgradeDefinition } from '../../../views/algebra/view/upgrade.js';
import { SvcError } from '../../../errors.js';
import type { StoredView } from '../../engine.js';
import type { Cascade } from '../schema/cascades.js';
import type { TableKeys } from '../schema/table-text.js';
import { NOT_FOUND } from '../server/error-numbers.js';
import { type Session, unless } from '../server/session.js';
import type { DigestAlgorithm } from '../sql/hashing.js';
import { CATALOG, type Home, inDatabase, ownTable } from '../sql/own-tables.js';
import { quoteText } from '../sql/quote.js';
import { createCursors, NO_CURSORS, type Position, type Positions, readCursors } from './cursors.js';
import { storageDatabases } from './storage-databases.js';

/** Covers the catalog, the JSON in it, the layout of each view's tables, and what the triggers write. */
export const FORMAT = 3;

/** What a base table was like when the view was built. */
export interface Source {
  readonly table: string;
  /** The lines of its CREATE TABLE that the view relies on. */
  readonly lines: readonly string[];
  /** All its columns, in order. */
  readonly columns: readonly string[];
  /** Whether the server dated its triggers as svc did. */
  readonly datedTriggers: boolean;
  /** On MariaDB, and where there are no storage ids: when it was last altered, and a digest of its CREATE TABLE. */
  readonly altered?: { readonly at: string; readonly shape: string };
  /** InnoDB's ids for it, which TRUNCATE changes. Absent if the account cannot see them. */
  readonly storageIds?: string;
  /** On MySQL 8: how many columns were dropped from it without a rebuild. */
  readonly droppedColumns?: number;
  /** On MySQL 8: the ids that IMPORT TABLESPACE changes, and the server's count of ALTERs when they were read. */
  readonly tableIds?: { readonly ids: string; readonly asOf: { readonly started: number; readonly alters: number } };
}

/** Where the changes of one of a view's logs are written. */
export interface LogPlace {
  readonly log: string;
  readonly table: string;
  /** The bit that stands for each of its columns in the mask of an update. Columns may share one. */
  readonly bits: readonly (readonly [column: string, bit: number])[];
}

export interface Capture {
  readonly digest: DigestAlgorithm;
  /** None for an immutable table, and none in formats 1 and 2. */
  readonly logs: readonly LogPlace[];
  /** The index on the id of each append table. */
  readonly idIndexes?: readonly (readonly [table: string, index: string])[];
  /** After a restart, the server's AUTO_INCREMENT goes on from the highest id that is left. */
  readonly reusesIds?: boolean;
  readonly cascades: readonly Cascade[];
  readonly sources: readonly Source[];
  /** By table, on servers that fire triggers for ignored updates. */
  readonly keys?: Readonly<Record<string, TableKeys>>;
  /** From MySQL 9.6, an update that IGNORE skips can still cascade, and then only a BEFORE trigger runs. */
  readonly cascadesWhenIgnored?: boolean;
  /** MariaDB tells a procedure that was already running that a new log is missing, and its write must then fail. */
  readonly checksMissingLogs?: boolean;
  /** InnoDB's ids for the view's own tables, if the account can see them. */
  readonly storageIds?: string;
  readonly semantics: Readonly<Record<string, string>>;
  /** The `server_id` of the server that the sources were read on. InnoDB's ids and times are each server's own. */
  readonly serverId?: string;
  /** It was built on a replica, and so is that server's alone. */
  readonly onReplica?: boolean;
  /** With `storage`: the application's database. The triggers of a copy under another name must not log. */
  readonly database?: string;
}

/** What changes with each clean or maintenance, in the same transaction. */
export interface Status {
  readonly ratio: number;
  readonly configuredRatio: number;
  readonly cleanedAt: string | null;
  readonly cleanMs?: number;
  readonly maintainedAt: string;
  readonly outlierBand?: OutlierBand;
  /** The units below this hash are at the position `cleaned`. Absent if there was no clean since the last maintenance. */
  readonly cleanedBelow?: number;
  /** UUID_SHORT() at the last refresh, and at the last maintenance. It tells which server that was, and when it started. */
  readonly mark: string;
  readonly maintainedMark?: string;
  /** The changes between the two positions. */
  readonly cleanedChanges: number;
  /** While there are such changes: when the oldest was logged, in seconds since 1970 on the server's clock. */
  readonly oldestCleanedAt?: number;
  /** On that clock, when the last refresh began. A change that it did not see came later. */
  readonly quietAt?: number;
  /** How many rows each table would have without the changes since the last maintenance. It stands in for storage ids. */
  readonly rowCounts: Readonly<Record<string, number>>;
  /** Drawn at random by each maintenance, and by each refresh of either kind. Kept results hold for one version. */
  readonly rowsVersion?: string;
  readonly sampleVersion?: string;
  /** The reading of the clock at each position. A fresh view reads its JSON. */
  readonly clock?: Readonly<Record<Position, string>>;
  readonly fault?: string;
  /** A doubt about the logs whose evidence svc itself has since removed. */
  readonly doubt?: string;
}

export interface CatalogView extends StoredView, Home {
  readonly state: 'building' | 'ready' | 'dropping';
  readonly capture: Capture;
  readonly status: Status;
  readonly cursors: Positions;
}

export function catalogView(
  stored: Pick<
    CatalogView,
    'id' | 'state' | 'definition' | 'capture' | 'status' | 'cursors' | 'outdated' | 'catalogIn'
  >,
): CatalogView {
  const { ratio, configuredRatio, cleanedAt, cleanMs, maintainedAt, outlierBand, clock } = stored.status;
  const asOf = clock && isoTimeOf(clock.maintained);
  const storage = stored.definition.settings.storage as string | undefined;
  return { ...stored, storage, ratio, configuredRatio, cleanedAt, cleanMs, maintainedAt, asOf, outlierBand };
}

/** The JSON of formats 1 and 2 in today's shape. Only the status is ever written back. */
function upgraded(
  definition: UntaggedDefinition,
  capture: Capture,
  status: Status,
): Pick<CatalogView, 'definition' | 'capture' | 'status'> {
  const cascades = JSON.parse(JSON.stringify(capture.cascades), (key, value: unknown) =>
    key === 'log' && typeof value === 'number' ? numberedLog(value) : value,
  ) as Cascade[];
  const { below } = (status.clock ?? {}) as { below?: number };
  return {
    definition: upgradeDefinition(definition),
    capture: { ...capture, logs: [], cascades },
    status: { ...status, cleanedBelow: below },
  };
}

/** The engine only ever hands out catalog views, so those are what comes back. */
export const fromStored = (view: ViewRef): CatalogView => view as CatalogView;

const json = (value: unknown): string => quoteText(JSON.stringify(value));

interface Row {
  readonly id: number;
  readonly format: number;
  readonly state: CatalogView['state'];
  readonly definition: string;
  readonly capture: string;
  readonly status: string;
}

const lastFound = new WeakMap<Session, string | undefined>();

/** Only one database has a catalog with rows: they move in one transaction. */
async function findCatalog(session: Session): Promise<{ rows: Row[]; catalogIn?: string }> {
  const rowsIn = async (database: string | undefined): Promise<Row[]> =>
    (await unless(NOT_FOUND, session.rows<Row>(`SELECT * FROM ${inDatabase(database, CATALOG)} ORDER BY id`))) ?? [];
  const last = lastFound.get(session);
  const known = await rowsIn(last);
  if (known.length > 0) return { rows: known, catalogIn: last };
  for (const catalogIn of [undefined, ...(await storageDatabases(session))].filter((other) => other !== last)) {
    const rows = await rowsIn(catalogIn);
    if (rows.length === 0) continue;
    lastFound.set(session, catalogIn);
    return { rows, catalogIn };
  }
  return { rows: [] };
}

export async function readCatalog(session: Session): Promise<CatalogView[]> {
  const { rows, catalogIn } = await findCatalog(session);
  const newer = rows.find((row) => row.format > FORMAT);
  if (newer) {
    throw new SvcError(
      `The views in this database are stored in format ${newer.format}, and this svc reads only up to format ${FORMAT}.`,
      'Upgrade svc. Nothing was changed.',
    );
  }
  const cursorsOf = rows.some(({ format }) => format === FORMAT)
    ? await readCursors(session, { catalogIn })
    : undefined;
  return rows.map(({ id, state, format, ...row }) => {
    const [definition, capture, status] = [row.definition, row.capture, row.status].map((text) => JSON.parse(text));
    const outdated = format < FORMAT;
    const stored = outdated ? upgraded(definition, capture, status) : { definition, capture, status };
    return catalogView({ id, state, outdated, catalogIn, cursors: cursorsOf?.(id) ?? NO_CURSORS, ...stored });
  });
}

export const createCatalog = (home: Home): string[] => [
  `CREATE TABLE IF NOT EXISTS ${ownTable(home, CATALOG)} (id INT NOT NULL PRIMARY KEY, format INT NOT NULL, name VARCHAR(64) NOT NULL, ` +
    'state VARCHAR(16) NOT NULL, definition LONGTEXT NOT NULL, capture LONGTEXT NOT NULL, status TEXT NOT NULL) ' +
    "ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COMMENT='Made by svc; remove with svc drop --all'",
  createCursors(home),
];

export async function addToCatalog(session: Session, view: CatalogView): Promise<void> {
  const { id, state, definition, capture, status } = view;
  const values = [
    id,
    FORMAT,
    quoteText(definition.name),
    quoteText(state),
    json(definition),
    json(capture),
    json(status),
  ];
  await session.run(
    `INSERT INTO ${ownTable(view, CATALOG)} (id, format, name, state, definition, capture, status) VALUES (${values.join(', ')})`,
  );
}

/** Stores one part of the view's row. */
export async function save<Part extends 'status' | 'capture' | 'definition'>(
  session: Session,
  view: CatalogView,
  part: Part,
  value: CatalogView[Part],
): Promise<void> {
  await session.run(`UPDATE ${ownTable(view, CATALOG)} SET ${part} = ${json(value)} WHERE id = ${view.id}`);
}

/** One statement, so that a view and the one it replaces change over together. */
export async function setStates(
  session: Session,
  states: readonly (readonly [CatalogView, CatalogView['state']])[],
): Promise<void> {
  if (!states[0]) return;
  const cases = states.map(([{ id }, state]) => `WHEN ${id} THEN '${state}'`).join(' ');
  await session.run(`UPDATE ${ownTable(states[0][0], CATALOG)} SET state = CASE id ${cases} ELSE state END`);
}
