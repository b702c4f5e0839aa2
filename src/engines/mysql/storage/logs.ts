// The tables that triggers write to. Nothing changes a row there until it is purged.
//   _svc_logN            the changes of one base table, for all of its views
//   _svc_V_cascades      a row for each change that may have cascaded into the tables of view V
//   _svc_V_suspectsN     the records that it may have reached, under the id of that row
import { createHash } from 'node:crypto';
import type { TableColumn } from '../../../views/algebra/tree/types.js';
import { HASH, heldBy, type LogDefinition } from '../../../views/algebra/view/definition.js';
import type { ViewRef } from '../../../views/algebra/view/stored-rows.js';
import { zip } from '../../../required.js';
import { tracesOf } from '../schema/cascades.js';
import { columnDefinitions } from '../sql/columns.js';
import { ownTable } from '../sql/own-tables.js';
import type { CatalogView } from './catalog.js';

export const ID = '_svc_id';
export const ROW_KIND = '_svc_kind';
/** In an image of an update: a bit for each column that changed. */
export const CHANGED = '_svc_changed';
/** The column's default fills it, so triggers do not name it. */
export const LOGGED_AT = '_svc_at';
export const CASCADE = '_svc_cascade';
export const SUSPECT = '_svc_suspect';

/** The sign of an image's kind is its weight. */
export const ROW_KINDS = {
  inserted: 1,
  deleted: -1,
  afterUpdate: 2,
  beforeUpdate: -2,
  /** A record that a cascade may have changed, as it was; and as it may have become. */
  suspect: 3,
  suspectOutcome: 4,
  /** A cascade whose suspects were logged, and one that has the view recomputed. */
  traced: 5,
  alarm: 6,
  /** Each log begins with this row, under the id 1. Without it, someone has emptied the log. */
  origin: 7,
  /** A trigger let a write through unlogged. It takes an id below 1, where it is found at once. */
  failure: 8,
} as const;

export type RowKind = keyof typeof ROW_KINDS;

export const FIRST_CHANGE_ID = 2n;

export const cascadesTable = (view: number): string => `_svc_${view}_cascades`;

export const suspectsTable = ({ id, definition }: ViewRef, log: string): string =>
  `_svc_${id}_suspects${definition.logs.findIndex(({ name }) => name === log)}`;

export const distinctColumns = (columns: readonly TableColumn[]): TableColumn[] => [
  ...new Map(columns.map((own) => [own.name, own])).values(),
];

/** Lets a later view tell whether the log's column is of the type that it needs. */
export const typeLabel = ({ type, nullable }: TableColumn): string =>
  createHash('sha256')
    .update(JSON.stringify([type.sql, nullable]))
    .digest('hex')
    .slice(0, 12);

export function logColumnDefinitions(columns: readonly TableColumn[]): string[] {
  // In a WHERE, a date of zeros IS NULL only if its column is NOT NULL.
  const notNull = columns.flatMap(({ name, nullable, type }) => (!nullable && /^date/.test(type.family) ? [name] : []));
  return zip(columns, columnDefinitions(columns, notNull)).map(
    ([own, text]) => `${text}${notNull.includes(own.name) ? " DEFAULT '2000-01-01'" : ''} COMMENT '${typeLabel(own)}'`,
  );
}

const create = (name: string, body: readonly string[]): string =>
  `CREATE TABLE ${name} (${body.join(', ')}) ENGINE=InnoDB ROW_FORMAT=DYNAMIC`;

const LOGGED_AT_COLUMN = `${LOGGED_AT} TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP`;

function createSequence(name: string, columns: readonly string[]): string[] {
  const own = [
    `${ID} BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY`,
    `${ROW_KIND} TINYINT NOT NULL DEFAULT ${ROW_KINDS.inserted}`,
  ];
  return [
    create(name, [...own, LOGGED_AT_COLUMN, ...columns]),
    `INSERT INTO ${name} (${ID}, ${ROW_KIND}) VALUES (1, ${ROW_KINDS.origin})`,
  ];
}

export function createLog(name: string, columns: readonly TableColumn[], isHashed: boolean): string[] {
  const hash = isHashed ? [`${HASH} INT UNSIGNED NULL`] : [];
  return createSequence(name, [`${CHANGED} BIGINT NULL`, ...hash, ...logColumnDefinitions(columns)]);
}

export const createCascades = (view: CatalogView): string[] =>
  createSequence(ownTable(view, cascadesTable(view.id)), [`${CASCADE} SMALLINT NULL`]);

/** It has no AUTO_INCREMENT, for which a trigger's INSERT ... SELECT would lock the table on most servers. */
export function createSuspects(view: CatalogView, log: LogDefinition): string {
  const own = [`${ID} BIGINT NOT NULL`, `${SUSPECT} BIGINT UNSIGNED NOT NULL`, `${ROW_KIND} TINYINT NOT NULL`];
  return create(ownTable(view, suspectsTable(view, log.name)), [
    ...own,
    LOGGED_AT_COLUMN,
    ...logColumnDefinitions(heldBy(log)),
    `PRIMARY KEY (${ID}, ${SUSPECT})`,
  ]);
}

/** The kind of a log's first row, which is `origin` for as long as the log can be trusted. */
export const firstKindSql = (log: string): string => `(SELECT ${ROW_KIND} FROM ${log} ORDER BY ${ID} LIMIT 1)`;

/** The logs of the view's that hold suspects. */
export const suspectedLogs = ({ definition, capture }: CatalogView): LogDefinition[] =>
  definition.logs.filter(({ name }) =>
    capture.cascades.flatMap((cascade) => tracesOf(cascade)).some(({ log, alarms }) => log === name && !alarms),
  );

/** Those that have an origin, and ids of their own. Other views may read them too. */
export function logTablesOf({ id, capture, outdated }: CatalogView): string[] {
  const cascades = capture.cascades.length > 0 && !outdated ? [cascadesTable(id)] : [];
  return [...new Set(capture.logs.map(({ table }) => table)), ...cascades];
}

/** In formats 1 and 2: the view's logs, and then one for the alarms of each cascade. */
export function outdatedLogTables({ id, definition, capture }: CatalogView): string[] {
  return [...definition.logs, ...capture.cascades].map((_, i) => `_svc_${id}_log${i}`);
}
