// Splits an aggregate query in two: what the server adds up, and the formulas that svc evaluates on the estimates.
import type { SplitAggregate } from '../algebra/properties/split-aggregate.js';
import {
  type AggregateCall,
  allOf,
  asDouble,
  call,
  column,
  type ColumnId,
  type Expr,
  mapArgs,
  NULL,
  number,
  presence,
  sameExpr,
} from '../algebra/tree/expr.js';
import type { Computed, Limit, Ordering, Rel } from '../algebra/tree/rel.js';
import { columnsIn, substitute } from '../algebra/tree/traverse.js';
import { unitNames } from '../algebra/view/definition.js';
import { ROW_COUNT } from '../algebra/view/stored-rows.js';
import { UsageError } from '../../errors.js';
import { unknownOperator } from '../estimate/evaluate.js';
import { formulaOf, type TotalsSink } from '../estimate/formulas.js';
import { Unsupported } from '../sql/syntax.js';
import { type BoundQuery, fixesUnit } from './bind-query.js';
import { GroupNamer } from './groups.js';
import { isFragileType } from './lost-types.js';
import { type OperandScope, withServerOperands } from './operands.js';

export type Statistic =
  | { readonly kind: 'quantile'; readonly value: Expr; readonly p: number }
  | { readonly kind: 'MIN' | 'MAX'; readonly value: Expr };

/** Formulas read `label3`, `total0` and `statistic1`: positions in the lists of those names. */
export interface AggregatePlan {
  readonly query: BoundQuery;
  readonly input: Rel;
  /** The query's own, then those that only carry a label. */
  readonly keys: readonly Computed[];
  /** Has the labels: expressions over the keys, which the server evaluates for each group. The query's keys come first. */
  readonly namer: GroupNamer;
  /** What each row adds to each total; for COUNT(DISTINCT), that call. The first counts the rows, or those of the view's input if the changed rows are sampled. */
  readonly totals: readonly Expr[];
  /** For the blend: where among the totals are the fourth powers of each that does more than count rows. */
  readonly fourths?: ReadonlyMap<number, number>;
  readonly statistics: readonly Statistic[];
  readonly outputs: readonly {
    readonly name: string;
    readonly formula: Expr;
    readonly isValue: boolean;
    readonly isCount: boolean;
  }[];
  readonly having?: Expr;
  readonly order: readonly Ordering[];
  readonly limit?: Limit;
  /** Each group lies within one sampling unit, so it is either known exactly or not sampled at all. */
  readonly withinUnits: boolean;
}

export type Slot = 'label' | 'total' | 'statistic';

export function slotOf(id: ColumnId): [Slot, number] {
  const [, slot, index] = /^([a-z]+)(\d+)$/.exec(id) ?? [];
  return [slot as Slot, Number(index)];
}

/** The positions of that kind which the formula reads. */
export const slotsIn = (formula: Expr, slot: Slot): number[] =>
  [...new Set(columnsIn(formula))]
    .map(slotOf)
    .filter(([kind]) => kind === slot)
    .map(([, index]) => index);

export const isDistinctCount = (total: Expr): total is AggregateCall => total.kind === 'aggregate';

function slotFor<T>(list: T[], slot: Slot, item: T): Expr {
  const existing = list.findIndex((other) => JSON.stringify(other) === JSON.stringify(item));
  return column(`${slot}${existing >= 0 ? existing : list.push(item) - 1}`);
}

function fraction({ name, args: [, p] }: AggregateCall): number {
  const value = name === 'MEDIAN' ? 0.5 : p?.kind === 'literal' && p.type === 'number' ? Number(p.value) : NaN;
  if (value >= 0 && value <= 1) return value;
  throw new UsageError(
    'The second argument of PERCENTILE must be a number from 0 to 1.',
    'For the 90th percentile, write PERCENTILE(x, 0.9).',
  );
}

function assertDistinctIsEstimable(
  query: BoundQuery,
  split: SplitAggregate,
  counted: AggregateCall,
  totals: readonly Expr[],
): void {
  const { definition } = query.view;
  const ids = counted.args.flatMap((arg) => (arg.kind === 'column' ? [arg.id] : []));
  if (!fixesUnit(query, split.aggregate.input, [...ids, ...split.aggregate.keys.map(({ id }) => id)])) {
    const unit = unitNames(definition).join(', ');
    throw new UsageError(
      `This COUNT(DISTINCT) cannot be estimated: the view is sampled by ${unit}, so one value can occur both inside and outside the sample.`,
      `Count DISTINCT ${unit}, set sampleBy to the column that you count, or use --method exact.`,
    );
  }
  if (totals.some((total) => isDistinctCount(total) && !sameExpr(total, counted)))
    throw new Unsupported('two different COUNT(DISTINCT)s');
}

/** `centerOf` gives a number near the mean of an expression whose spread is asked for. */
export function planAggregates(
  query: BoundQuery,
  split: SplitAggregate,
  sampled: boolean,
  centerOf: (value: Expr) => number,
): AggregatePlan {
  const { input, keys, aggregates } = split.aggregate;
  const labels: Expr[] = keys.map(({ id }) => column(id));
  const totals: Expr[] = [sampled && query.view.definition.rowHash ? column(ROW_COUNT) : number(1)];
  const statistics: Statistic[] = [];
  const keyIds = keys.map(({ id }) => id);
  const withinUnits = fixesUnit(query, input, keyIds);
  const sink: TotalsSink = {
    total: (perRow) => slotFor(totals, 'total', perRow),
    centered: (value) => call('-', asDouble(value), number(centerOf(value))),
  };

  const formulaOfAggregate = (expr: AggregateCall): Expr => {
    const { name, args, distinct } = expr;
    const [value = number(1)] = args;
    if (distinct && name === 'COUNT' && sampled) assertDistinctIsEstimable(query, split, expr, totals);
    if (distinct && name === 'COUNT') return sink.total(expr);
    if (distinct) throw new Unsupported(`${name}(DISTINCT)`);
    const family = value.kind === 'column' ? query.types[value.id]?.family : undefined;
    const isQuantile = name === 'MEDIAN' || name === 'PERCENTILE';
    if (isQuantile && family && family !== 'exact' && family !== 'float') {
      throw new UsageError(
        `${name} takes a number, not a ${family} value.`,
        'Convert it first, as DATEDIFF() does a date.',
      );
    }
    // Only the server knows the order of a collation.
    if ((name === 'MIN' || name === 'MAX') && sampled && family === 'text') throw new Unsupported(`${name} of text`);
    // An estimated sum of nothing but NULLs is 0; one that is known must be NULL.
    if (name === 'SUM' && withinUnits) return call('CASE', sink.total(presence(value)), sink.total(value), NULL);
    if (name === 'MIN' || name === 'MAX') return slotFor(statistics, 'statistic', { kind: name, value });
    if (isQuantile) return slotFor(statistics, 'statistic', { kind: 'quantile', value, p: fraction(expr) });
    const formula = formulaOf(name, args, sink);
    if (!formula) throw new Unsupported(name);
    return formula;
  };
  const aggregateAt = (id: ColumnId): Expr | undefined => aggregates.find((candidate) => candidate.id === id)?.expr;
  const usesAggregate = (expr: Expr): boolean => columnsIn(expr).some(aggregateAt);
  // The parts of the sample meet in a UNION, so what depends on a key's type is computed before it.
  const carried: Computed[] = [];
  const fragileKeys = keyIds.filter((id) => query.types[id] && isFragileType(query.types[id]));
  const labelFor = (expr: Expr): Expr => {
    if (expr.kind === 'column' || !columnsIn(expr).some((id) => fragileKeys.includes(id))) return expr;
    const id = `carried${carried.length}`;
    carried.push({ id, expr: substitute(expr, new Map(keys.map((key) => [key.id, key.expr]))) });
    return column(id);
  };
  const scope: OperandScope = {
    types: query.types,
    usesAggregate,
    resolve: (expr) => (expr.kind === 'column' && aggregateAt(expr.id)) || expr,
  };
  const convert = (expr: Expr): Expr => {
    if (expr.kind === 'keyword' || (expr.kind === 'literal' && expr.type === 'number')) return expr;
    if (!usesAggregate(expr)) return slotFor(labels, 'label', labelFor(expr));
    const called = expr.kind === 'column' ? aggregateAt(expr.id) : undefined;
    if (called?.kind === 'aggregate') return formulaOfAggregate(called);
    return mapArgs(expr.kind === 'call' ? withServerOperands(expr, scope) : expr, convert);
  };
  const formulaFor = (expr: Expr): Expr => {
    const formula = convert(expr);
    const unknown = unknownOperator(formula);
    if (unknown) throw new Unsupported(`${unknown} applied to an aggregate`);
    return formula;
  };

  const outputs = query.outputs.map(({ name, id }) => {
    const expr = substitute(column(id), split.values);
    const called = expr.kind === 'column' ? aggregateAt(expr.id) : undefined;
    return {
      name,
      formula: formulaFor(expr),
      isValue: usesAggregate(expr),
      isCount: called?.kind === 'aggregate' && called.name === 'COUNT',
    };
  });
  const having = allOf(split.having.map(formulaFor));
  const order = query.order.map(({ expr, descending }) => ({
    expr: formulaFor(substitute(expr, split.values)),
    descending,
  }));
  return {
    query,
    input,
    keys: [...keys, ...carried],
    namer: new GroupNamer(labels, keyIds, query.types),
    outputs,
    having,
    order,
    totals,
    statistics,
    limit: query.limit,
    withinUnits,
  };
}
