// The statements behind an estimate. Rows stay in the database: what comes back is totals, per group or per unit.
import {
  aggregateCall,
  asDouble,
  branchesOf,
  call,
  column,
  type ColumnId,
  type Expr,
  isCase,
  NULL,
  number,
  presence,
  sameExpr,
} from '../algebra/tree/expr.js';
import { aggregate, type Computed, distinct, filter, type Rel, type Select, unionOf } from '../algebra/tree/rel.js';
import { FRESH_WEIGHT, STALE_WEIGHT, UNIT_HASH } from '../algebra/view/stored-rows.js';
import { type BoundQuery, reading } from './bind-query.js';
import { asKnownNumber } from './known-numbers.js';
import { type AggregatePlan, isDistinctCount } from './plan-aggregates.js';

/** Signed rows of the view: of the hash sample, and of the outlier index. */
export interface Evidence {
  readonly sampled: readonly Rel[];
  readonly certain: readonly Rel[];
}

export const CERTAIN: ColumnId = 'row.certain';
const UNIT = [CERTAIN, UNIT_HASH];
const [stale, fresh] = [column(STALE_WEIGHT), column(FRESH_WEIGHT)];

export const sumOf = (value: Expr): Expr => aggregateCall('SUM', value);
/** Capped, since an overflow is an error on MySQL. */
export const fourthPower = (value: Expr): Expr =>
  call(
    'POW',
    call('LEAST', call('ABS', asDouble(value)), { kind: 'literal', type: 'number', value: '1e70' }),
    number(4),
  );
const asSampled = (plan: AggregatePlan, value: Expr): Expr =>
  plan.withinUnits ? asKnownNumber(plan, value) : asDouble(value);
const times = (a: Expr, b: Expr): Expr => call('*', a, b);
const isPositive = (value: Expr): Expr => call('>', value, number(0));
const idsOf = (columns: readonly Computed[]): ColumnId[] => columns.map(({ id }) => id);
const ascending = (ids: readonly ColumnId[]): NonNullable<Select['order']> =>
  ids.map((id) => ({ expr: column(id), descending: false }));

export const named = (prefix: string, exprs: readonly Expr[]): Computed[] =>
  exprs.map((expr, i) => ({ id: `${prefix}${i}`, expr }));

export function groupedBy(input: Rel, ids: readonly ColumnId[], aggregates: readonly Computed[]): Rel {
  return { ...distinct(input, ids), aggregates };
}

/** The query's input over each part of the evidence, with its unit, its weights and the given columns. */
export function evidenceRows(
  query: BoundQuery,
  input: Rel,
  { sampled, certain }: Evidence,
  columns: readonly Computed[],
): Rel {
  const selects = [...sampled, ...certain].map((part) => ({
    rel: reading(query, input, () => part),
    columns: [
      number(certain.includes(part) ? 1 : 0),
      column(UNIT_HASH),
      stale,
      fresh,
      ...columns.map(({ expr }) => expr),
    ],
  }));
  return unionOf(selects, [...UNIT, STALE_WEIGHT, FRESH_WEIGHT, ...idsOf(columns)]);
}

/** The columns that tell one of the view's rows from another of the same unit. */
export const rowKeyOf = ({ view }: BoundQuery): Computed[] => named('rowKey', (view.definition.key ?? []).map(column));

/** It adds the same to a row whatever the row's values, or chooses among constants as COUNT(x) does. */
function isCounting(total: Expr): boolean {
  return isCase(total) ? branchesOf(total).every(isCounting) : total.kind === 'literal' || isDistinctCount(total);
}

/** The blend tells from the fourth powers of the stale rows whether the sample lacks the large ones. */
export function fourthPowersOf(totals: readonly Expr[]): Pick<AggregatePlan, 'totals' | 'fourths'> {
  const amounts = [...totals.entries()].filter(([, total]) => !isCounting(total));
  return {
    totals: [...totals, ...amounts.map(([, total]) => fourthPower(total))],
    fourths: new Map(amounts.map(([index], i) => [index, totals.length + i])),
  };
}

/** The plan as the blend needs it. */
export function withFourthPowers(plan: AggregatePlan): AggregatePlan {
  return plan.withinUnits || plan.query.view.definition.rowHash ? plan : { ...plan, ...fourthPowersOf(plan.totals) };
}

/** Per group: each total, then each MIN or MAX (NULL in place of a quantile). */
export function populationSelect(plan: AggregatePlan, source: Rel): Select {
  const measures = named('measure', [
    ...plan.totals.map((total) =>
      sameExpr(total, number(1)) ? aggregateCall('COUNT') : isDistinctCount(total) ? total : sumOf(total),
    ),
    ...plan.statistics.map(({ kind, value }) => (kind === 'quantile' ? NULL : aggregateCall(kind, value))),
  ]);
  const rel = aggregate(
    reading(plan.query, plan.input, () => source),
    plan.keys,
    measures,
  );
  return { rel, columns: [...plan.namer.columns, ...idsOf(measures).map(column)] };
}

/** Per group and unit: whether it is an outlier, each total on the stale side, each on the fresh side. */
export function unitTotalsSelect(plan: AggregatePlan, evidence: Evidence): Select {
  const counted = named('counted', plan.totals.find(isDistinctCount)?.args ?? []);
  const isCounted = counted.reduce<Expr>((all, { expr }) => times(all, presence(expr)), number(1));
  const values = named(
    'value',
    plan.totals.map((total) => asSampled(plan, isDistinctCount(total) ? isCounted : total)),
  );
  const rows = evidenceRows(plan.query, plan.input, evidence, [...plan.keys, ...values, ...counted]);
  const unit = [...idsOf(plan.keys), ...UNIT];
  const sums = named(
    'sum',
    [stale, fresh].flatMap((weight) => values.map(({ id }) => sumOf(times(column(id), weight)))),
  );
  let rel = groupedBy(rows, [...unit, ...idsOf(counted)], sums);
  let results = sums;
  if (counted.length > 0) {
    const once = (id: ColumnId): Expr => call('CASE', isPositive(column(id)), number(1), number(0));
    const totalAt = (i: number): Expr => plan.totals[i % values.length] ?? NULL;
    results = named(
      'unitSum',
      sums.map(({ id }, i) => sumOf(isDistinctCount(totalAt(i)) ? once(id) : column(id))),
    );
    rel = groupedBy(rel, unit, results);
  }
  return {
    rel,
    columns: [...plan.namer.columns, ...[CERTAIN, ...idsOf(results)].map(column)],
    order: plan.namer.order,
  };
}

/** Per group, unit by unit: whether it is an outlier, the unit, a value, and its stale and fresh weights. */
export function sampledValuesSelect(plan: AggregatePlan, evidence: Evidence, value: Expr): Select {
  const present = filter(plan.input, call('IS NOT NULL', value));
  const rel = evidenceRows(plan.query, present, evidence, [
    ...plan.keys,
    { id: 'value', expr: asSampled(plan, value) },
  ]);
  const columns = [...UNIT, 'value', STALE_WEIGHT, FRESH_WEIGHT].map(column);
  return { rel, columns: [...plan.namer.columns, ...columns], order: [...plan.namer.order, ...ascending(UNIT)] };
}

/** Per group, in ascending order: a value and how many rows have it. Values outside `range` count as its ends. */
export function histogramSelect(
  plan: AggregatePlan,
  source: Rel,
  value: Expr,
  range?: readonly [number, number] | 'exact',
): Select {
  const input = reading(plan.query, filter(plan.input, call('IS NOT NULL', value)), () => source);
  const [low, high] = (typeof range === 'object' ? range : []).map((end): Expr => ({
    kind: 'literal',
    type: 'number',
    value: end.toExponential(),
  }));
  const x = range === 'exact' ? asKnownNumber(plan, value) : asDouble(value);
  const bin = low && high ? call('LEAST', call('GREATEST', x, low), high) : x;
  const rel = aggregate(
    input,
    [...plan.keys, { id: 'value', expr: bin }],
    [{ id: 'rows', expr: aggregateCall('COUNT') }],
  );
  return {
    rel,
    columns: [...plan.namer.columns, column('value'), column('rows')],
    order: [...plan.namer.order, ...ascending(['value'])],
  };
}

/** Per group: the fresh and stale extremes, the most extreme change to one row, and the fresh count, sum and sum of squares. */
export function extremeSelect(plan: AggregatePlan, evidence: Evidence, kind: 'MIN' | 'MAX', value: Expr): Select {
  const key = rowKeyOf(plan.query);
  const rows = evidenceRows(plan.query, filter(plan.input, call('IS NOT NULL', value)), evidence, [
    ...plan.keys,
    ...key,
    { id: 'value', expr: value },
  ]);
  const row = [...idsOf(plan.keys), ...UNIT, ...idsOf(key)];
  const netted = groupedBy(rows, [...row, 'value'], named('net', [sumOf(stale), sumOf(fresh)]));
  // On MySQL 5.6 a CASE with a NULL would make a large unsigned value negative.
  const extremeOn = (side: ColumnId): Expr =>
    aggregateCall(kind, call('IF', isPositive(column(side)), column('value'), NULL));
  const ordinary = times(column('net1'), call('-', number(1), column(CERTAIN)));
  const x = asDouble(column('value'));
  const moments = [ordinary, times(ordinary, x), times(ordinary, times(x, x))].map(sumOf);
  const perRow = named('ofRow', [extremeOn('net0'), extremeOn('net1'), ...moments]);
  const [before = NULL, after = NULL, ...rowMoments] = idsOf(perRow).map(column);
  const change = call('-', asDouble(after), asDouble(before));
  const perGroup = named('ofGroup', [
    aggregateCall(kind, after),
    aggregateCall(kind, before),
    aggregateCall(kind, change),
    ...rowMoments.map(sumOf),
  ]);
  const rel = groupedBy(groupedBy(netted, row, perRow), idsOf(plan.keys), perGroup);
  return { rel, columns: [...plan.namer.columns, ...idsOf(perGroup).map(column)] };
}
