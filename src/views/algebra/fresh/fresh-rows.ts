// What maintenance would make of a view, as one relation that writes nothing. It is read off the refresh plan:
//   the stored rows that the plan leaves alone  ∪  the rows that it adds to or writes
import { zip } from '../../../required.js';
import type { KeySet } from '../refresh/key-set.js';
import { planRefresh } from '../refresh/plan.js';
import type { Term } from '../refresh/terms.js';
import { call, column, type ColumnId, type Expr, NULL, number } from '../tree/expr.js';
import { join, type Rel, type Select, type Stored, unionOf } from '../tree/rel.js';
import { columnsIn, substitute } from '../tree/traverse.js';
import { type ColumnType, identifiesRows } from '../tree/types.js';
import { COPIES, NUMBER, sampledTree, storedNameOf, type ViewDefinition } from '../view/definition.js';
import { withPairing } from '../view/row-key.js';
import { pairingColumns } from '../view/stored-rows.js';
import { isSteady, narrowed } from './narrow.js';
import {
  anyOf,
  byNames,
  combined,
  type FreshContext,
  grouped,
  isBaseColumn,
  replacedBy,
  type Rows,
  storedRows,
  storedTable,
  termRows,
  typed,
  where,
  without,
} from './rows.js';
import { bothVersions, canSum, summedRows } from './sums.js';

export type { FreshContext };

/** A UNION on MySQL 5.6 drops the digits of a FLOAT(M,D), which then no longer equals what it shows. */
const forUnion = (value: Expr, type: ColumnType): Expr => (type.sql.startsWith('float(') ? typed(value, type) : value);

/** An expression of the view's columns, for one of the rows. */
function forRow({ columns }: ViewDefinition, rows: Rows, expr: Expr): Expr {
  return substitute(expr, new Map(columns.map(({ id, name, type }) => [id, forUnion(rows.value(name), type)])));
}

const meeting = (definition: ViewDefinition, rows: Rows, conditions: readonly Expr[]): Rows =>
  where(rows, ...conditions.map((condition) => forRow(definition, rows, condition)));

/** Of a leaderboard's rows, those that may be shown whatever other rows there are. */
function leading(definition: ViewDefinition, rows: Rows): Rows {
  const { top } = definition;
  if (!top) return rows;
  const order = top.order.map((key) => ({ ...key, expr: forRow(definition, rows, key.expr) }));
  const first = { order, count: top.count + (top.offset ?? 0) };
  return { ...rows, rel: { kind: 'materialize', input: rows.rel, first } };
}

/** A UNION makes text of an ENUM or SET. */
const ranksByPosition = ({ top, types }: ViewDefinition): boolean =>
  top?.order.some(({ expr }) => columnsIn(expr).some((id) => types[id]?.members)) ?? false;

/** One row for each copy of a stored row. */
function shown({ id, definition }: FreshContext, rows: Rows): Rows {
  if (definition.key) return where(rows, call('>', rows.value(COPIES), number(0)));
  const numbers: Stored = { kind: 'stored', view: id, part: 'numbers', columns: [{ id: 'copy', name: NUMBER }] };
  return { ...rows, rel: join('ordered', rows.rel, numbers, call('<=', column('copy'), rows.value(COPIES))) };
}

function withoutKeys(context: FreshContext, rows: Rows, { rel, columns }: KeySet): Rows {
  const { definition } = context;
  const names = (definition.partition ?? []).map((id) => storedNameOf(definition, id));
  const values = new Map(zip(names, columns.map(column)));
  const keys = { rel, value: withPairing(context, (name) => values.get(name) ?? NULL) };
  // The row key has a short stand-in for each column that no index could hold.
  const matched = definition.rowKey
    .filter(({ of, as }) => as !== 'identical digest' && of.every((name) => names.includes(name)))
    .map(({ name }) => name);
  return without(rows, [keys], definition.layout === 'by-band' ? matched : names, 'recomputed');
}

/** Several terms can write the same row. */
function writtenRows({ definition }: FreshContext, terms: readonly Rows[]): Rows {
  const place = pairingColumns(definition);
  const all = combined(terms, [...place, ...definition.columns.map(({ name }) => name)], 'term');
  const values = definition.columns.map(({ name, type }) => [name, anyOf(all.value(name), type)] as const);
  // An aggregate of a TIMESTAMP passes through the local time, in which an hour can repeat.
  const instants = definition.columns.filter(({ type }) => type.family === 'timestamp').map(({ name }) => name);
  const rows = grouped(all, 'written', byNames(all, [...new Set([...place, ...instants])]), values);
  // MySQL refuses a HAVING on ANY_VALUE, which a condition on such a column would become.
  return definition.columns.every(({ type }) => identifiesRows(type))
    ? rows
    : { ...rows, rel: { kind: 'materialize', input: rows.rel } };
}

interface Change {
  readonly removes: 'none' | KeySet;
  readonly changes: readonly Rows[];
  readonly recomputed: readonly Rows[];
  /** Versions of all the rows that the changes concern. */
  readonly touched: readonly Rows[];
  readonly cleaned: readonly Rows[];
  /** The changes are added to stored rows, not written over them. */
  readonly sums: boolean;
}

/** Of the rows that may meet the conditions. */
function changeOf(context: FreshContext, conditions: readonly Expr[]): Change | undefined {
  const { definition } = context;
  const steady = conditions.filter((condition) => isSteady(definition, condition));
  const plan = planRefresh({ ...context, definition: narrowed(definition, steady) });
  const { removes } = plan;
  if (removes === 'all' || !canSum(definition) || ranksByPosition(definition)) return undefined;
  const rowsOf = (terms: readonly Term[] = []): Rows[] => terms.map((term) => termRows(context, term));
  const overwrites = definition.plan === 'keyed-rows';
  const recomputes = removes !== 'none' && !overwrites;
  const [changes, recomputed] = recomputes ? [rowsOf(plan.addedFirst), rowsOf(plan.terms)] : [rowsOf(plan.terms), []];
  const touched = [...rowsOf(plan.removedRows), ...changes];
  const cleaned = context.cleaned ? [meeting(definition, storedRows(context, 'sample'), steady)] : [];
  return { removes, changes, recomputed, touched, cleaned, sums: !overwrites && changes.length > 0 };
}

/** The stale rows that stay, and those that cleaning or the change wrote. */
function freshParts(context: FreshContext, change: Change): { staying: Rows; written: Rows[] } {
  const { definition } = context;
  const { removes, changes, recomputed, touched, cleaned, sums } = change;
  const kept = (rows: Rows): Rows => (removes === 'none' ? rows : withoutKeys(context, rows, removes));
  const untouched = (rows: Rows, others: readonly Rows[]): Rows =>
    shown(context, kept(without(rows, others, pairingColumns(definition), 'touched')));
  // The list of bands would draw the server away from the index that has a leaderboard's order.
  const stale = (definition.top ? storedTable : storedRows)(context, 'view');
  const staying = leading(definition, untouched(stale, [...touched, ...cleaned]));
  const written = [
    ...(sums
      ? [kept(summedRows(context, changes, cleaned, storedTable(context, 'view')))]
      : cleaned.map((rows) => untouched(rows, touched))),
    ...(!sums && changes.length > 0 ? [writtenRows(context, changes)] : []),
    ...(definition.grouping && recomputed.length > 0 ? [summedRows(context, recomputed, [])] : recomputed),
  ];
  return { staying, written };
}

/**
 * Selects whose rows together are the fresh view before any LIMIT, in its stored columns. Undefined where the change leaves nothing
 * to keep. `conditions` are deterministic ones on those columns, which every row then meets.
 */
export function freshSelects(context: FreshContext, conditions: readonly Expr[] = []): Select[] | undefined {
  const { definition } = context;
  const change = changeOf(context, conditions);
  if (!change) return undefined;
  const { staying, written } = freshParts(context, change);
  return [staying, ...written].map((rows) => ({
    rel: meeting(definition, rows, conditions).rel,
    columns: definition.columns.map(({ name, type }) => forUnion(rows.value(name), type)),
  }));
}

export const SIGN: ColumnId = 'row.sign';

/**
 * The rows to take from the stale view, with a SIGN of -1, and those to add to it, with 1, so that those that meet the
 * conditions are fresh. Undefined where the ones to take cannot be looked up by their key.
 */
export function freshDifference(context: FreshContext, conditions: readonly Expr[]): Rel | 'none' | undefined {
  const { columns, key, top } = context.definition;
  const change = key && !top ? changeOf(context, conditions) : undefined;
  if (change?.removes !== 'none') return undefined;
  const { changes, touched, cleaned, sums } = change;
  if (touched.length + cleaned.length === 0) return 'none';
  const signed = (rows: Rows, sign: Expr): Select => ({
    rel: rows.rel,
    columns: [sign, ...columns.map(({ name, type }) => forUnion(rows.value(name), type))],
  });
  const selects = sums
    ? [bothVersions(context, changes, cleaned)].map((rows) => signed(rows, rows.value(COPIES)))
    : [
        signed(shown(context, replacedBy(context, [...touched, ...cleaned])), number(-1)),
        ...freshParts(context, change).written.map((rows) => signed(rows, number(1))),
      ];
  return unionOf(selects, [SIGN, ...columns.map(({ id }) => id)]);
}

/** The view's rows from its base tables alone. */
export const recomputedRows = (definition: ViewDefinition): Rel => ({
  kind: 'materialize',
  input: sampledTree(definition),
});

/** A table may move to a wider character set, and a conversion to the old one would then lose characters. */
const mayOutgrow = (definition: ViewDefinition, id: ColumnId, { collation = '' }: ColumnType): boolean =>
  !collation.startsWith('utf8mb4') && isBaseColumn(definition, column(id));

/** The same in the types of `freshSelects`. Computed text would otherwise have the collation of the reader's session. */
export const recomputedSelect = (definition: ViewDefinition): Select => ({
  rel: recomputedRows(definition),
  columns: definition.columns.map(({ id, type }) =>
    type.family === 'bit' || (type.family === 'text' && !type.members && !mayOutgrow(definition, id, type))
      ? typed(column(id), type)
      : forUnion(column(id), type),
  ),
});

export const allOfSelects = ({ columns }: ViewDefinition, selects: readonly Select[]): Rel =>
  unionOf(
    selects,
    columns.map(({ id }) => id),
  );
