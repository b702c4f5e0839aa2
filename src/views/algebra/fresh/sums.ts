// The stored rows that a change adds to, as they will be. It is the upsert of a refresh, as a SELECT:
//   γ[key; SUM](terms ∪ cleaned rows) ⟕ stale rows, where a cleaned row takes the place of its stale one
import { required } from '../../../required.js';
import { hasOldImages } from '../refresh/pending.js';
import { aggregateCall, allOf, call, column, type Expr, NULL, number } from '../tree/expr.js';
import { filter, join, listOf } from '../tree/rel.js';
import { columnsIn, substitute } from '../tree/traverse.js';
import { identifiesRows } from '../tree/types.js';
import { COPIES, type Grouping, type TypedColumn, type ViewDefinition } from '../view/definition.js';
import { digestOf, type ValueOf } from '../view/row-key.js';
import { followingKeys, pairingColumns } from '../view/stored-rows.js';
import { anyOf, byNames, combined, type FreshContext, grouped, type Rows, storedTable, typed, where } from './rows.js';

const REPLACES = '_svc_replaces';
const GAINED = '_svc_gained';
const COPY_DIGITS = 9;

const isPositive = (value: Expr): Expr => call('>', value, number(0));
const orZero = (value: Expr): Expr => call('IFNULL', value, number(0));
const namesOf = (columns: readonly TypedColumn[]): string[] => columns.map(({ name }) => name);
const amountsOf = ({ grouping }: ViewDefinition): string[] => (grouping ? namesOf(grouping.totals) : [COPIES]);

/** False where a group's key cannot go through a UNION and a MAX, and still be what the view computes with. */
export function canSum(definition: ViewDefinition): boolean {
  const { keys = [], derived = [], having } = definition.grouping ?? {};
  const read = [...derived.map(({ expr }) => expr), having ?? NULL].flatMap(columnsIn);
  return (
    followingKeys(definition).every(({ type }) => identifiesRows(type)) &&
    keys.every(({ name, type }) => !read.includes(name) || (!type.members && type.family !== 'bit'))
  );
}

/** One row for each stored row that the sources concern. */
function netChange(context: FreshContext, terms: readonly Rows[], cleaned: readonly Rows[]): Rows {
  const { definition } = context;
  const { keys: identity = definition.columns, extremes = [] } = definition.grouping ?? {};
  const [place, amounts, following] = [pairingColumns(definition), amountsOf(definition), followingKeys(definition)];
  const sources = [...terms, ...cleaned].map((rows): Rows => {
    const replaces = number(cleaned.includes(rows) ? 1 : 0);
    return { ...rows, value: (name) => (name === REPLACES ? replaces : rows.value(name)) };
  });
  const addedUp = ({ value }: Rows, pick = (key: TypedColumn): Expr => anyOf(value(key.name), key.type)) =>
    [
      ...identity.map((key) => [key.name, pick(key)] as const),
      ...amounts.map((name) => [name, aggregateCall('SUM', value(name))] as const),
      ...extremes.map(({ name, expr }) => [name, aggregateCall(expr.name, value(name))] as const),
      [REPLACES, aggregateCall('MAX', value(REPLACES))],
    ] as const;

  let change = combined(sources, [...place, ...namesOf([...identity, ...extremes]), ...amounts, REPLACES], 'term');
  // Such a key takes the value that gained rows, which shows only once the old images have cancelled.
  if (following.length > 0 && hasOldImages(context.pending)) {
    const { value } = change;
    const spellings = following.map((key, i): [string, Expr] => [
      `_svc_spelling${i}`,
      key.type.family === 'text' ? digestOf(context.digest, 'identical', [key], value) : value(key.name),
    ]);
    change = grouped(change, 'spelling', [...byNames(change, place), ...spellings], addedUp(change));
  }
  const { value } = change;
  const count = value(required(amounts[0], 'count of rows'));
  const pick = (key: TypedColumn): Expr =>
    following.includes(key)
      ? aggregateCall('MAX', call('CASE', isPositive(count), value(key.name), NULL))
      : anyOf(value(key.name), key.type);
  return grouped(change, 'net', byNames(change, place), [
    ...addedUp(change, pick),
    [GAINED, aggregateCall('MAX', count)],
  ]);
}

function added(definition: ViewDefinition, change: Rows, stale: Rows, replacing: boolean): Rows {
  const place = pairingColumns(definition);
  const same = place.map((name) => call('=', stale.value(name), change.value(name)));
  const rel = join('left', change.rel, stale.rel, ...same);
  const value: ValueOf = (name) => {
    const now = change.value(name);
    const old = replacing
      ? call('CASE', isPositive(change.value(REPLACES)), NULL, stale.value(name))
      : stale.value(name);
    if (amountsOf(definition).includes(name)) return call('+', orZero(old), orZero(now));
    if (!place.includes(name) && namesOf(followingKeys(definition)).includes(name))
      return call('CASE', isPositive(change.value(GAINED)), now, old);
    const extreme = definition.grouping?.extremes?.find((candidate) => candidate.name === name);
    if (!extreme) return now;
    const widens = call('OR', call('IS NULL', old), call(extreme.expr.name === 'MIN' ? '<' : '>', now, old));
    return call('CASE', widens, now, old);
  };
  return { rel, value };
}

interface Shown extends Rows {
  readonly shown: readonly Expr[];
}

/** The groups with their declared columns, and the conditions on which one is shown. */
function finished(definition: ViewDefinition, grouping: Grouping, rows: Rows): Shown {
  const { keys, totals, extremes = [], derived, having } = grouping;
  const state = new Map([
    ...[...keys, ...extremes].map(({ name }) => [name, rows.value(name)] as const),
    ...totals.map(({ name, type }) => [name, typed(orZero(rows.value(name)), type)] as const),
  ]);
  const shown = [
    ...(keys.length > 0 ? [isPositive(rows.value(required(totals[0], 'count of rows').name))] : []),
    ...(having ? [call('IS TRUE', substitute(having, state))] : []),
  ];
  const value: ValueOf = (name) => {
    const expr = derived.find((candidate) => candidate.name === name)?.expr;
    const type = definition.columns.find((stored) => stored.name === name)?.type;
    return expr && type ? typed(substitute(expr, state), type) : rows.value(name);
  };
  return { ...rows, value, shown };
}

/** Each row once for each copy. The view's table of numbers may not reach that far yet, so this counts by digits. */
function repeated(rows: Rows): Rows {
  let { rel } = rows;
  let count: Expr = number(0);
  for (let place = COPY_DIGITS - 1; place >= 0; place--) {
    const id = `digit${place}`;
    count = call('+', count, call('*', column(id), number(10 ** place)));
    rel = join('ordered', rel, listOf(id, [...Array(10).keys()]), call('<', count, rows.value(COPIES)));
  }
  return { ...rows, rel };
}

function summed(context: FreshContext, terms: readonly Rows[], cleaned: readonly Rows[], stale?: Rows): Shown {
  const { definition } = context;
  const change = netChange(context, terms, cleaned);
  const rows = stale ? added(definition, change, stale, cleaned.length > 0) : change;
  if (definition.grouping) return finished(definition, definition.grouping, rows);
  return { ...rows, shown: [isPositive(rows.value(COPIES))] };
}

/** Without `stale`, the terms are all that there is of their rows. */
export function summedRows(
  context: FreshContext,
  terms: readonly Rows[],
  cleaned: readonly Rows[],
  stale?: Rows,
): Rows {
  const { definition } = context;
  const rows = summed(context, terms, cleaned, stale);
  const live = where(rows, ...rows.shown);
  return definition.grouping || definition.key ? live : repeated(live);
}

/** Each such row as it was and as it will be, with -1 and 1 as its copies, from one pass over the change. */
export function bothVersions(context: FreshContext, terms: readonly Rows[], cleaned: readonly Rows[]): Rows {
  const stale = storedTable(context, 'view');
  const rows = summed(context, terms, cleaned, stale);
  const isNew = isPositive(column('version'));
  const exists = call('CASE', isNew, allOf(rows.shown) ?? number(1), isPositive(stale.value(COPIES)));
  return {
    rel: filter(join('ordered', rows.rel, listOf('version', [-1, 1])), exists),
    value: (name) => (name === COPIES ? column('version') : call('CASE', isNew, rows.value(name), stale.value(name))),
  };
}
