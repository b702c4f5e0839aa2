// Where SQL leaves the order of rows open and a result depends on it, any order is right, but every refresh must take
// the same. So the key of the rows is added to it:
//   ROW_NUMBER() OVER (PARTITION BY g ORDER BY x DESC)  ->  ROW_NUMBER() OVER (PARTITION BY g ORDER BY x DESC, id)
// The key is a table's primary key, a grouping's GROUP BY, or a join's keys from left to right. Rows without one go by
// their columns in order, and last by the bytes of their text. RANK and its kind, and aggregates over RANGE frames,
// treat ties alike and are left as they are.
import { neverNull } from '../properties/equalities.js';
import { determinedBy, keyOf } from '../properties/keys.js';
import { PICKS, seesTies } from '../properties/windows.js';
import {
  type AggregateCall,
  asDouble,
  call,
  column,
  type ColumnId,
  type Expr,
  keyword,
  LISTS,
  number,
  sameExpr,
  text,
} from '../tree/expr.js';
import type { FirstRows, Ordering, Rel, Window } from '../tree/rel.js';
import { columnsIn, inputsOf, mapExprs, nodesOf, outputsOf, transform } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';

/** No order of a window's rows can be added without changing its frames. */
export class UnsettledTies extends Error {}

const ascending = (expr: Expr): Ordering => ({ expr, descending: false });
const bytesOf = (value: Expr): Expr => call('CAST', value, keyword('BINARY'));
const bareColumns = (exprs: readonly Expr[]): ColumnId[] => exprs.flatMap((e) => (e.kind === 'column' ? [e.id] : []));

/** Sort keys under which only equal values tie, or with `spellings`, only identical ones. */
function sortKeysOf(ids: readonly ColumnId[], types: Types, spellings: boolean): Expr[] {
  const family = (id: ColumnId): string => types[id]?.family ?? 'text';
  return [
    ...ids.filter((id) => family(id) !== 'other').map(column),
    ...ids
      .filter((id) => family(id) === 'other' || (spellings && family(id) === 'text'))
      .map(column)
      .map(bytesOf),
  ];
}

/** Sort keys under which only rows that nothing tells apart tie: the key, or where rows can repeat, their values. */
function identityOf(rel: Rel, types: Types): Expr[] {
  const key = keyOf(rel, [], types);
  if (key) return sortKeysOf(key, types, false);
  if (rel.kind === 'scan' || rel.kind === 'union') return sortKeysOf(outputsOf(rel), types, true);
  const own = rel.kind === 'window' ? rel.columns.map(({ id }) => id) : [];
  return [...inputsOf(rel).flatMap((input) => identityOf(input, types)), ...sortKeysOf(own, types, true)];
}

/** The sort keys to add to `sorted`: none if no two rows can agree on those. */
function undecided(keys: readonly Expr[], rows: Rel, sorted: readonly Expr[], types: Types): Expr[] {
  const known = determinedBy(rows, bareColumns(sorted), types);
  if (keyOf(rows, [], types)?.every((id) => known.has(id))) return [];
  const open = keys.filter((key) => !sorted.some((earlier) => sameExpr(earlier, key)));
  // A grouped text may come in any of its spellings, so these decide last.
  return [...open.filter(({ kind }) => kind === 'column'), ...open.filter(({ kind }) => kind !== 'column')];
}

const tieBreakers = (rows: Rel, sorted: readonly Expr[], types: Types): Expr[] =>
  undecided(identityOf(rows, types), rows, sorted, types);

const exprsIn = (order: readonly Ordering[]): Expr[] => order.map(({ expr }) => expr);

function followedBy<T extends Pick<FirstRows, 'order'>>(sorting: T, keys: readonly Expr[]): T {
  return keys.length > 0 ? { ...sorting, order: [...sorting.order, ...keys.map(ascending)], settled: true } : sorting;
}

function settleWindow(window: Window, types: Types): Window {
  const { input, partition, order, frame, columns } = window;
  if (!columns.some(({ expr }) => seesTies(expr, frame))) return window;
  const keys = tieBreakers(input, [...partition.map(column), ...exprsIn(order)], types);
  const pick = columns.map(({ expr }) => (expr.kind === 'call' ? expr.name : '')).find((name) => PICKS.has(name));
  if (pick && frame?.unit !== 'ROWS' && keys.length > 0)
    throw new UnsettledTies(`${pick}() over a RANGE frame whose ORDER BY can tie`);
  return followedBy(window, keys);
}

/**
 * MySQL's JSON_ARRAYAGG takes no order, but its objects sort their members by the length and then the bytes of their
 * names. This is a name for each row. It ends in a UUID, so that rows which repeat all stay.
 */
function memberName(keys: readonly Expr[], types: Types): Expr {
  const parts = keys.map((key) => {
    const family = key.kind === 'column' ? types[key.id]?.family : undefined;
    if (family === 'exact' || family?.startsWith('date')) return key;
    return call('SHA2', family === 'float' ? asDouble(key) : call('SORT KEY', key), number(224));
  });
  return call('CONCAT_WS', text(','), ...parts.map((part) => call('IFNULL', part, text(''))), call('UUID'));
}

function settleList(list: AggregateCall, rows: Rel, grouped: Expr[], types: Types, binaryJson: boolean): AggregateCall {
  const { name, args, distinct, descending = [] } = list;
  const values = args.slice(0, args.length - descending.length);
  const order = args
    .slice(values.length)
    .map((key) => (key.kind === 'literal' && key.type === 'number' ? (values[Number(key.value) - 1] ?? key) : key));
  const isSorted = (value: Expr): boolean =>
    order.some((key) => sameExpr(key, value)) && columnsIn(value).every((id) => types[id]?.family !== 'text');
  const isJson = binaryJson && name !== 'GROUP_CONCAT';
  // The order of an object's members shows only in which of two with one name stays.
  const names = isJson && name === 'JSON_OBJECTAGG' ? values.slice(0, 1) : [];
  const byValue = values.map((_, i) => number(i + 1));
  const ties = distinct ? byValue : tieBreakers(rows, [...grouped, ...order, ...names], types);
  // MariaDB's arrays are safe only in the form that is rendered for ordered ones.
  const keys = !binaryJson && name === 'JSON_ARRAYAGG' && ties.length + order.length === 0 ? byValue : ties;
  if (keys.length === 0 || values.every(isSorted)) return list;

  // MySQL sorts a list's NULLs among its zeros.
  const notNull = neverNull(nodesOf(rows));
  const withNulls = (key: Expr): Expr[] =>
    key.kind === 'column' && !notNull.has(key.id) ? [call('IS NOT NULL', key), key] : [key];
  const added = isJson && name === 'JSON_ARRAYAGG' ? [memberName(keys, types)] : keys.flatMap(withNulls);
  return {
    ...list,
    args: [...args, ...added],
    descending: [...descending, ...added.map(() => false)],
    settled: true,
    ...(isJson && { binaryJson }),
  };
}

/** Settles every window, subquery's LIMIT and list. Throws `UnsettledTies`. */
export function settleOrder(tree: Rel, types: Types, binaryJson: boolean): Rel {
  return transform(tree, (node) => {
    if (node.kind === 'window') return settleWindow(node, types);
    if (node.kind === 'materialize' && node.first)
      return { ...node, first: followedBy(node.first, tieBreakers(node.input, exprsIn(node.first.order), types)) };
    if (node.kind !== 'aggregate') return node;
    const grouped = node.keys.filter(({ loose }) => !loose).map(({ expr }) => expr);
    return mapExprs(node, (expr) =>
      expr.kind === 'aggregate' && LISTS.has(expr.name)
        ? settleList(expr, node.input, grouped, types, binaryJson)
        : expr,
    );
  });
}

/** An ENUM or SET sorts by position, but as text once a UNION has laid changes over the stored rows. */
function byPosition({ expr, descending }: Ordering, types: Types): Ordering[] {
  const type = expr.kind === 'column' ? types[expr.id] : undefined;
  if (!type?.members) return [{ expr, descending }];
  const members = type.members.map(text);
  const keys = type.sql.startsWith('set')
    ? members.toReversed().map((member) => call('>', call('FIND_IN_SET', member, expr), number(0)))
    : [call('FIELD', expr, ...members)];
  return keys.map((key) => ({ expr: key, descending }));
}

/** A leaderboard's order, over what is stored: its key, or without one, the selected columns. */
export function settleTop(
  top: FirstRows,
  { tree, key, shown }: { tree: Rel; key?: readonly ColumnId[]; shown: readonly ColumnId[] },
  types: Types,
): FirstRows {
  const identity = sortKeysOf([...new Set(key ?? shown)], types, !key);
  const settled = followedBy(top, undecided(identity, tree, exprsIn(top.order), types));
  return { ...settled, order: settled.order.flatMap((ordering) => byPosition(ordering, types)) };
}
