// Sums and counts need no fresh copy of the view. They are those of the stale rows, plus those of the difference:
//   γ[g; SUM(x)](fresh)  ->  γ[g; SUM(±part)](γ[g; SUM(x)](stale) ∪ γ[g, sign; SUM(x)](difference))
import { SIGN } from '../algebra/fresh/fresh-rows.js';
import { isExact } from '../algebra/properties/functions.js';
import { isMovable } from '../algebra/properties/repeatable.js';
import type { SplitAggregate } from '../algebra/properties/split-aggregate.js';
import { aggregateCall, call, column, type Expr, keyword, NULL, number, sameExpr } from '../algebra/tree/expr.js';
import {
  aggregate,
  type Aggregate,
  type Computed,
  filter,
  project,
  type Rel,
  type Select,
  unionOf,
} from '../algebra/tree/rel.js';
import {
  columnsIn,
  computedBy,
  definitionsOf,
  exprsOf,
  mapInputs,
  nodesOf,
  substitute,
} from '../algebra/tree/traverse.js';
import type { TypeFamily } from '../algebra/tree/types.js';
import { staleRows } from '../algebra/view/stored-rows.js';
import { type BoundQuery, fixesUnit, nonlinearUse, reading } from './bind-query.js';
import { groupedBy, named, sumOf } from './selects.js';

const KEY_FAMILIES: readonly (TypeFamily | undefined)[] = ['exact', 'text', 'binary', 'date', 'datetime'];
const ROWS = aggregateCall('COUNT');

/** Undefined where the aggregate is no sum of parts that are the same each time they are computed. */
function summed(query: BoundQuery, { input, keys, aggregates }: Aggregate, difference?: Rel): Rel | undefined {
  const nodes = nodesOf(input);
  const values = nodes
    .flatMap(computedBy)
    .reduceRight((known, { id, expr }) => known.set(id, substitute(expr, known)), definitionsOf([]));
  const familiesIn = (expr: Expr): (TypeFamily | undefined)[] =>
    columnsIn(substitute(expr, values)).map((id) => query.types[id]?.family);
  const isAdditive = (expr: Expr): boolean =>
    expr.kind === 'aggregate' &&
    !expr.distinct &&
    expr.args.every(isMovable) &&
    (expr.name === 'COUNT' ||
      (/^(SUM|AVG)$/.test(expr.name) && expr.args.every((arg) => isExact(substitute(arg, values), query.types))));
  if (
    !nodes.every(({ kind }) => ['scan', 'filter', 'project', 'join'].includes(kind)) ||
    !nodes.flatMap(exprsOf).every(isMovable) ||
    !keys.every(
      ({ expr, loose }) =>
        !loose && isMovable(expr) && familiesIn(expr).every((family) => KEY_FAMILIES.includes(family)),
    ) ||
    !aggregates.every(({ expr }) => isAdditive(expr))
  )
    return undefined;

  const parts: Expr[] = [ROWS];
  const total = (part: Expr): Expr => {
    const known = parts.findIndex((other) => sameExpr(other, part));
    return column(`whole${known >= 0 ? known : parts.push(part) - 1}`);
  };
  const results = aggregates.map(({ id, expr }) => {
    const [name, args] = expr.kind === 'aggregate' ? [expr.name, expr.args] : [];
    const count = total(aggregateCall('COUNT', ...(args ?? [])));
    if (name === 'COUNT') return { id, expr: call('CAST', call('IFNULL', count, number(0)), keyword('SIGNED')) };
    const sum = total(aggregateCall('SUM', ...(args ?? [])));
    return { id, expr: call('CASE', call('>', count, number(0)), name === 'AVG' ? call('/', sum, count) : sum, NULL) };
  });

  // Equal text can be spelled in ways of which one is gone, so each spelling is counted apart.
  const spellings = keys.filter(({ expr }) => familiesIn(expr).includes('text')).map(({ expr }) => call('CRC32', expr));
  const by = named('by', [...keys.map(({ expr }) => expr), ...spellings]);
  const own = named('part', parts);
  const sign = column(SIGN);
  const side = (rows: Rel, signs: Aggregate['keys'], signed: (part: Expr) => Expr): Select => ({
    rel: aggregate(
      reading(query, input, () => rows),
      [...by, ...signs],
      own,
    ),
    columns: [...by.map(({ id }) => column(id)), ...own.map(({ id }) => signed(column(id)))],
  });
  const withSign = (part: Expr): Expr => call('CASE', call('>', sign, number(0)), part, call('NEGATE', part));
  const sides = [
    side(staleRows(query.view), [], (part) => part),
    ...(difference ? [side(difference, [{ id: SIGN, expr: sign }], withSign)] : []),
  ];
  const ids = [...keys.map(({ id }) => id), ...spellings.map((_, i) => `spelling${i}`)];
  const addedUp = (from: string, to: string): Computed[] =>
    named(
      to,
      parts.map((_, i) => sumOf(column(`${from}${i}`))),
    );
  const all = unionOf(sides, [...ids, ...parts.map((_, i) => `signed${i}`)]);
  const netted = spellings.length > 0 ? 'spelled' : 'whole';
  let rel = groupedBy(all, ids, addedUp('signed', netted));
  if (keys.length > 0) rel = filter(rel, call('>', column(`${netted}0`), number(0)));
  if (spellings.length > 0) rel = groupedBy(rel, ids.slice(0, keys.length), addedUp(netted, 'whole'));
  return project(rel, results);
}

/** The query's tree, where it can be had from totals. Groups within one unit are too many for that to pay. */
export function fromTotals(query: BoundQuery, split: SplitAggregate, difference?: Rel): Rel | undefined {
  const { input, keys } = split.aggregate;
  const isSplitIntoUnits = query.view.definition.hash.args.length > 0;
  const keyIds = keys.map(({ id }) => id);
  if (nonlinearUse(query, input) || (isSplitIntoUnits && fixesUnit(query, input, keyIds))) return undefined;
  const totals = summed(query, split.aggregate, difference);
  if (!totals) return undefined;
  const replaced = (rel: Rel): Rel => (rel === split.aggregate ? totals : mapInputs(rel, replaced));
  return replaced(query.rel);
}
