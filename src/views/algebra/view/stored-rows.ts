// The stored parts of a view as relations. The clean sample is not a copy: it is the stale rows below the
// threshold, with the rows that cleaning has changed laid over them.
import { call, column, type ColumnId, exists, type Expr, HASH_RANGE, number } from '../tree/expr.js';
import { filter, join, project, type Rel, type Stored, unionOf, type ViewPart } from '../tree/rel.js';
import { BAND, bandOf, storedBelow } from './bands.js';
import {
  COPIES,
  HASH,
  NUMBER,
  ROW,
  storedNameOf,
  type TypedColumn,
  unitOf,
  type ViewDefinition,
} from './definition.js';
import { shownRows, showsStoredRows } from './shown-rows.js';

export interface ViewRef {
  readonly id: number;
  readonly definition: ViewDefinition;
}

export const UNIT_HASH: ColumnId = `row.${HASH}`;
export const STALE_WEIGHT: ColumnId = 'row.stale';
export const FRESH_WEIGHT: ColumnId = 'row.fresh';
/** Where the changed rows are sampled: how many rows a group has. */
export const ROW_COUNT: ColumnId = 'row.count';
const COPIES_OF_ROW: ColumnId = 'row.copies';
const copies = column(COPIES_OF_ROW);
const isLive = call('>', copies, number(0));

/** The columns that pair a stale row with the row that cleaning put in its place. */
export const pairingColumns = ({ layout, rowKey }: ViewDefinition): string[] =>
  layout === 'by-band' ? [BAND, ...rowKey.map(({ name }) => name)] : [HASH, ROW];

/** The group keys that can change within one stored row: text by its spelling, and those that the others determine. */
export function followingKeys({ grouping, layout, rowKey }: ViewDefinition): TypedColumn[] {
  if (!grouping || layout === 'by-hash') return [];
  return grouping.keys.filter(
    ({ name, type }) => type.family === 'text' || !rowKey.some(({ of }) => of.includes(name)),
  );
}

const ownColumns = ({ definition }: ViewRef): string[] => [...new Set([HASH, ...pairingColumns(definition)])];

function rowsOf(view: ViewRef, part: 'view' | 'sample' | 'outlierRows'): Stored {
  const own = [{ id: COPIES_OF_ROW, name: COPIES }, ...ownColumns(view).map((name) => ({ id: `row.${name}`, name }))];
  const { columns, rowHash, grouping } = view.definition;
  const stored = columns.map(({ id, name }) => ({ id, name }));
  if (rowHash && grouping?.totals[0]) own.push({ id: ROW_COUNT, name: grouping.totals[0].name });
  return { kind: 'stored', view: view.id, part, columns: [...stored, ...own] };
}

const rowsBelow = (view: ViewRef, part: 'view' | 'sample', threshold: number): Rel =>
  filter(rowsOf(view, part), ...storedBelow(view.definition, 'row', threshold));

function keysOf(view: ViewRef, part: ViewPart, names: readonly string[]): Stored {
  return { kind: 'stored', view: view.id, part, columns: names.map((name) => ({ id: `${part}.${name}`, name })) };
}

const sameRow = ({ definition }: ViewRef): Expr[] =>
  pairingColumns(definition).map((name) => call('=', column(`row.${name}`), column(`sample.${name}`)));

const cleanedKeys = (view: ViewRef, threshold: number): Rel =>
  filter(keysOf(view, 'sample', ownColumns(view)), ...storedBelow(view.definition, 'sample', threshold));

export function outlierUnits(view: ViewRef): { rel: Stored; columns: ColumnId[] } {
  const names = unitOf(view.definition).map((id) => storedNameOf(view.definition, id));
  return { rel: keysOf(view, 'outlierUnits', [HASH, ...names]), columns: names.map((name) => `outlierUnits.${name}`) };
}

function inOutlierUnit(view: ViewRef): Expr[] {
  const { columns } = outlierUnits(view);
  const sameUnit = unitOf(view.definition).map((id, i) => call('<=>', column(id), column(columns[i] ?? id)));
  return [call('=', column(UNIT_HASH), column(`outlierUnits.${HASH}`)), ...sameUnit];
}

function outsideOutliers(view: ViewRef): Expr[] {
  return view.definition.outliers ? [call('NOT', exists(filter(outlierUnits(view).rel, ...inOutlierUnit(view))))] : [];
}

function weighted(rel: Rel, stale: Expr, fresh: Expr): Rel {
  return project(filter(rel, isLive), [
    { id: STALE_WEIGHT, expr: stale },
    { id: FRESH_WEIGHT, expr: fresh },
  ]);
}

/** One row for each copy. */
function expanded(view: ViewRef, rel: Rel): Rel {
  if (view.definition.key) return filter(rel, isLive);
  return join('ordered', rel, keysOf(view, 'numbers', [NUMBER]), call('<=', column(`numbers.${NUMBER}`), copies));
}

export function staleRows(view: ViewRef, threshold: number = HASH_RANGE): Rel {
  return expanded(view, rowsBelow(view, 'view', threshold));
}

/** For any client. The list of bands lets the server find a key or a range; the join to them, a key from another table. */
export function publishedRows(view: ViewRef): Rel {
  // Either would draw the server away from the index that has a leaderboard's order.
  if (!showsStoredRows(view.definition)) return shownRows(view.definition, expanded(view, rowsOf(view, 'view')));
  if (!view.definition.key || view.definition.layout === 'by-hash') return staleRows(view);
  const sameBand = call('=', column(`numbers.${NUMBER}`), column(`row.${BAND}`));
  return join('inner', keysOf(view, 'numbers', [NUMBER]), staleRows(view), sameBand);
}

/** The stale rows of which no clean can have any news. */
export function unsampledRows(view: ViewRef, threshold: number): Rel {
  return filter(staleRows(view), call('>=', column(UNIT_HASH), number(threshold)), ...outsideOutliers(view));
}

/** The stale view with the cleaned rows below the threshold in place of their stale versions. */
export function patchedRows(view: ViewRef, threshold: number, withOutliers: boolean): Rel {
  const outside = withOutliers ? outsideOutliers(view) : [];
  const parts = [
    filter(
      rowsBelow(view, 'view', HASH_RANGE),
      call('NOT', exists(filter(cleanedKeys(view, threshold), ...sameRow(view)))),
      ...outside,
    ),
    filter(rowsBelow(view, 'sample', threshold), ...outside),
    ...(outside.length > 0 ? [rowsOf(view, 'outlierRows')] : []),
  ];
  const ids = [...new Set([...view.definition.columns.map(({ id }) => id), UNIT_HASH])];
  return unionOf(
    parts.map((rel) => ({ rel: expanded(view, rel), columns: ids.map(column) })),
    ids,
  );
}

/** Signed rows whose fresh weights add up to what cleaning changed in the sample, outliers aside. */
export function sampleChanges(view: ViewRef, threshold: number, withOutliers = true): Rel[] {
  const outside = withOutliers ? outsideOutliers(view) : [];
  const replaced = join('ordered', cleanedKeys(view, threshold), rowsOf(view, 'view'), ...sameRow(view));
  return [
    weighted(filter(replaced, ...outside), number(0), call('NEGATE', copies)),
    weighted(filter(rowsBelow(view, 'sample', threshold), ...outside), number(0), copies),
  ];
}

/** Signed rows whose weights add up to the stale sample and to the clean one, outliers aside. */
export function bothSamples(view: ViewRef, threshold: number): Rel[] {
  const stale = filter(rowsBelow(view, 'view', threshold), ...outsideOutliers(view));
  return [weighted(stale, copies, copies), ...sampleChanges(view, threshold)];
}

export function staleOutliers(view: ViewRef): Rel {
  const sameBand = call('=', column(`row.${BAND}`), bandOf(column(`outlierUnits.${HASH}`)));
  return weighted(
    join(
      'ordered',
      outlierUnits(view).rel,
      rowsOf(view, 'view'),
      ...(view.definition.layout === 'by-band' ? [sameBand] : []),
      ...inOutlierUnit(view),
    ),
    copies,
    number(0),
  );
}

export function bothOutlierSides(view: ViewRef): Rel[] {
  return view.definition.outliers
    ? [staleOutliers(view), weighted(rowsOf(view, 'outlierRows'), number(0), copies)]
    : [];
}
