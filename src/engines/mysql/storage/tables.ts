// The tables behind a view. Its rows are clustered by band, so that any sample is a range of them.
import { type ColumnId } from '../../../views/algebra/tree/expr.js';
import type { ViewPart } from '../../../views/algebra/tree/rel.js';
import { identifiesRows } from '../../../views/algebra/tree/types.js';
import { BAND, BAND_STARTS } from '../../../views/algebra/view/bands.js';
import {
  COPIES,
  declaredColumns,
  HASH,
  NUMBER,
  payloadOf,
  SCORE,
  storedNameOf,
  unitOf,
  type ViewDefinition,
} from '../../../views/algebra/view/definition.js';
import { pairingColumns } from '../../../views/algebra/view/stored-rows.js';
import { changeColumns, outlierUnitColumns } from '../../layout.js';
import { columnDefinitions, indexColumns, MOST_INDEXED_BYTES, stringBytes } from '../sql/columns.js';
import { partName, partTable } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from './catalog.js';
import { createKeptTable } from './kept.js';
import {
  createCascades,
  createSuspects,
  ID,
  logTablesOf,
  outdatedLogTables,
  suspectedLogs,
  suspectsTable,
} from './logs.js';
import { standInDefinitions } from './row-key.js';

const ID_COLUMN = `${ID} BIGINT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY`;
const HASH_COLUMN = `${HASH} INT UNSIGNED NOT NULL`;
const BAND_COLUMN = `${BAND} TINYINT UNSIGNED NOT NULL`;

/** So many of the longest columns fit one index. */
const MOST_ORDER_COLUMNS = 4;

const keyedByItself = ({ rowKey }: ViewDefinition): string[] =>
  rowKey.flatMap(({ name, as }) => (as === 'itself' ? [name] : []));

export function rowsTableBody(definition: ViewDefinition): string {
  return [
    BAND_COLUMN,
    HASH_COLUMN,
    `${COPIES} ${definition.key ? 'TINYINT' : 'BIGINT'} NOT NULL`,
    ...standInDefinitions(definition),
    ...columnDefinitions(payloadOf(definition), keyedByItself(definition)),
    `PRIMARY KEY (${pairingColumns(definition).map(quoteName).join(', ')})`,
  ].join(', ');
}

/** For what the primary key cannot find: a key that has a stand-in there, and the units of the outlier index. */
function lookupIndexes(definition: ViewDefinition): string[] {
  const { key = [], rowKey, outliers } = definition;
  const leads = (ids: readonly ColumnId[]): boolean =>
    rowKey.length >= ids.length &&
    rowKey
      .slice(0, ids.length)
      .every(({ name, as }) => as === 'itself' && ids.some((id) => storedNameOf(definition, id) === name));
  const visible = key.flatMap(
    (id) => declaredColumns(definition).find((c) => c.id === id && identifiesRows(c.type)) ?? [],
  );
  const indexable = visible.filter(({ type }) => stringBytes(type) !== 0);
  return [
    ...(indexable.length === 0 || leads(key) ? [] : [`KEY (${indexColumns(indexable)})`]),
    ...(!outliers || leads(unitOf(definition)) ? [] : [`KEY (${HASH})`]),
  ];
}

/** Lets a reader of a leaderboard stop after its rows. Before MySQL 8 and MariaDB 10.8, only if all keys go one way. */
function orderIndex(definition: ViewDefinition): string[] {
  const order = definition.top?.order ?? [];
  const definitions = columnDefinitions(payloadOf(definition), keyedByItself(definition));
  const parts = order.flatMap(({ expr, descending }) => {
    const stored = definition.columns.find(({ id }) => expr.kind === 'column' && id === expr.id);
    if (!stored || !identifiesRows(stored.type)) return [];
    const name = quoteName(stored.name);
    const bytes = stringBytes(stored.type) ?? 1;
    const isLong = definitions.some((text) => text.replace(/ \w*(text|blob)\b.*/, '') === name);
    return isLong || bytes === 0 || bytes > MOST_INDEXED_BYTES ? [] : [{ name, descending }];
  });
  const fits = new Set(parts.map(({ name }) => name)).size === order.length && order.length <= MOST_ORDER_COLUMNS;
  const list = parts.map(({ name, descending }) => (descending ? `${name} DESC` : name));
  return fits && list.length > 0 ? [`KEY (${list.join(', ')})`] : [];
}

export function outlierUnitsBody(definition: ViewDefinition): string {
  return unkeyedBody([...columnDefinitions(outlierUnitColumns(definition)), `${SCORE} DOUBLE NOT NULL`]);
}

function unkeyedBody(columns: readonly string[]): string {
  return [ID_COLUMN, HASH_COLUMN, ...columns, `KEY (${HASH})`].join(', ');
}

function partsOfView({ definition }: CatalogView): ViewPart[] {
  const numbers = definition.layout === 'by-band' || !definition.key ? (['numbers'] as const) : [];
  const outliers = definition.outliers ? (['outlierUnits', 'outlierRows'] as const) : [];
  return ['view', 'sample', ...(definition.rowHash ? (['changes'] as const) : []), ...numbers, ...outliers];
}

function bodyOf({ definition }: CatalogView, part: ViewPart): string {
  switch (part) {
    case 'view':
      return [rowsTableBody(definition), ...lookupIndexes(definition), ...orderIndex(definition)].join(', ');
    case 'sample':
      return rowsTableBody(definition);
    case 'changes':
      return [ID_COLUMN, HASH_COLUMN, ...columnDefinitions(changeColumns(definition))].join(', ');
    case 'numbers':
      return `${NUMBER} BIGINT NOT NULL PRIMARY KEY`;
    case 'outlierUnits':
      return outlierUnitsBody(definition);
    case 'outlierRows':
      return unkeyedBody([`${COPIES} BIGINT NOT NULL`, ...columnDefinitions(definition.columns)]);
  }
}

const suspectTablesOf = (view: CatalogView): string[] =>
  suspectedLogs(view).map(({ name }) => suspectsTable(view, name));

/** The tables that are the view's alone, and that have no origin row to show that they were emptied. */
export const tablesOf = (view: CatalogView): string[] => [
  ...partsOfView(view).map((part) => partName(view.id, part)),
  ...(view.outdated ? outdatedLogTables(view) : suspectTablesOf(view)),
];

/** All that triggers write for the view. */
export const captureTablesOf = (view: CatalogView): string[] =>
  view.outdated ? outdatedLogTables(view) : [...logTablesOf(view), ...suspectTablesOf(view)];

export function createTables(view: CatalogView): string[] {
  return [
    ...partsOfView(view).map(
      (part) => `CREATE TABLE ${partTable(view, part)} (${bodyOf(view, part)}) ENGINE=InnoDB ROW_FORMAT=DYNAMIC`,
    ),
    createKeptTable(view),
    ...(view.capture.cascades.length > 0 ? createCascades(view) : []),
    ...suspectedLogs(view).map((log) => createSuspects(view, log)),
    `INSERT INTO ${partTable(view, 'numbers')} VALUES ${BAND_STARTS.map((_, i) => `(${i + 1})`).join(', ')}`,
  ];
}
