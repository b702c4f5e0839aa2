import type { OutlierBand } from '../../../algebra/refresh/outliers.js';
import type { ViewDefinition } from '../../../algebra/view/definition.js';
import { isoTimeOf } from '../../../algebra/view/instant.js';
import type { ViewRef } from '../../../algebra/view/stored-rows.js';
import { numberedLog, type UntaggedDefinition, upgradeDefinition } from '../../../algebra/view/upgrade.js';
import { SvcError } from '../../../errors.js';
import type { StoredView } from '../../engine.js';
import type { Cascade } from '../schema/cascades.js';
import type { TableKeys } from '../schema/table-text.js';
import { NO_SUCH_TABLE } from '../server/error-numbers.js';
import { errorNumber, type Session } from '../server/session.js';
import type { DigestAlgorithm } from '../sql/hashing.js';
import { quoteText } from '../sql/quote.js';
import { CREATE_CURSORS, NO_CURSORS, type Position, type Positions, readCursors } from './cursors.js';

/** Covers the catalog, the JSON in it, the layout of each view's tables, and what the triggers write. */
export const FORMAT = 3;
export const CATALOG = '_svc_views';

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
  /** MariaDB tells a procedure that was already running that a new log is missing, and its write must then fail. */
  readonly checksMissingLogs?: boolean;
  /** InnoDB's ids for the view's own tables, if the account can see them. */
  readonly storageIds?: string;
  readonly semantics: Readonly<Record<string, string>>;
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
  /** For sources without storage ids: how many rows each would have without the changes since the last maintenance. */
  readonly rowCounts: Readonly<Record<string, number>>;
  /** Drawn at random by each maintenance, and by each refresh of either kind. Kept results hold for one version. */
  readonly rowsVersion?: string;
  readonly sampleVersion?: string;
  /** The reading of the clock at each position. A fresh view reads its JSON. */
  readonly clock?: Readonly<Record<Position, string>>;
  readonly fault?: string;
}

export interface CatalogView extends StoredView {
  readonly state: 'building' | 'ready' | 'dropping';
  readonly capture: Capture;
  readonly status: Status;
  readonly cursors: Positions;
}

export function catalogView(
  stored: Pick<CatalogView, 'id' | 'state' | 'definition' | 'capture' | 'status' | 'cursors' | 'outdated'>,
): CatalogView {
  const { ratio, configuredRatio, cleanedAt, cleanMs, maintainedAt, outlierBand, clock } = stored.status;
  const asOf = clock && isoTimeOf(clock.maintained);
  return { ...stored, ratio, configuredRatio, cleanedAt, cleanMs, maintainedAt, asOf, outlierBand };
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

export async function readCatalog(session: Session): Promise<CatalogView[]> {
  type Row = {
    id: number;
    format: number;
    state: CatalogView['state'];
    definition: string;
    capture: string;
    status: string;
  };
  const rows = await session.rows<Row>(`SELECT * FROM ${CATALOG} ORDER BY id`).catch((error: unknown) => {
    if (errorNumber(error) === NO_SUCH_TABLE) return [];
    throw error;
  });
  const newer = rows.find((row) => row.format > FORMAT);
  if (newer) {
    throw new SvcError(
      `The views in this database are stored in format ${newer.format}, and this svc reads only up to format ${FORMAT}.`,
      'Upgrade svc. Nothing was changed.',
    );
  }
  const cursorsOf = rows.some(({ format }) => format === FORMAT) ? await readCursors(session) : undefined;
  return rows.map(({ id, state, format, ...row }) => {
    const [definition, capture, status] = [row.definition, row.capture, row.status].map((text) => JSON.parse(text));
    const outdated = format < FORMAT;
    const stored = outdated ? upgraded(definition, capture, status) : { definition, capture, status };
    return catalogView({ id, state, outdated, cursors: cursorsOf?.(id) ?? NO_CURSORS, ...stored });
  });
}

export async function addToCatalog(session: Session, view: CatalogView): Promise<void> {
  await session.run(
    `CREATE TABLE IF NOT EXISTS ${CATALOG} (id INT NOT NULL PRIMARY KEY, format INT NOT NULL, name VARCHAR(64) NOT NULL, ` +
      'state VARCHAR(16) NOT NULL, definition LONGTEXT NOT NULL, capture LONGTEXT NOT NULL, status TEXT NOT NULL) ' +
      "ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COMMENT='Made by svc; remove with svc drop --all'",
  );
  await session.run(CREATE_CURSORS);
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
    `INSERT INTO ${CATALOG} (id, format, name, state, definition, capture, status) VALUES (${values.join(', ')})`,
  );
}

export async function saveStatus(session: Session, id: number, status: Status): Promise<void> {
  await session.run(`UPDATE ${CATALOG} SET status = ${json(status)} WHERE id = ${id}`);
}

export async function saveCapture(session: Session, id: number, capture: Capture): Promise<void> {
  await session.run(`UPDATE ${CATALOG} SET capture = ${json(capture)} WHERE id = ${id}`);
}

export async function saveDefinition(session: Session, id: number, definition: ViewDefinition): Promise<void> {
  await session.run(`UPDATE ${CATALOG} SET definition = ${json(definition)} WHERE id = ${id}`);
}

/** One statement, so that a view and the one it replaces change over together. */
export async function setStates(session: Session, states: ReadonlyMap<number, CatalogView['state']>): Promise<void> {
  if (states.size === 0) return;
  const cases = [...states].map(([id, state]) => `WHEN ${id} THEN '${state}'`).join(' ');
  await session.run(`UPDATE ${CATALOG} SET state = CASE id ${cases} ELSE state END`);
}
