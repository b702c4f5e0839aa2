// Turns SUM, COUNT and AVG into totals that a change can be added to:
//   AVG(x)  ->  sum / count, where each row adds x to one and (x IS NOT NULL) to the other
import { required } from '../../../required.js';
import { neverNull } from '../properties/equalities.js';
import { determinedBy } from '../properties/keys.js';
import type { SplitAggregate } from '../properties/split-aggregate.js';
import {
  type AggregateCall,
  allOf,
  argsOf,
  call,
  coerce,
  column,
  type ColumnId,
  type Expr,
  hasHiddenDigits,
  hasSubquery,
  NULL,
  number,
  presence,
  sameExpr,
} from '../tree/expr.js';
import type { NamedColumn, Rel } from '../tree/rel.js';
import { computedBy, nodesOf, substitute } from '../tree/traverse.js';
import { type ColumnType, identifiesRows, type Types } from '../tree/types.js';
import type { Grouping, TypedColumn } from '../view/definition.js';

export const COUNT_TYPE: ColumnType = { sql: 'bigint', family: 'exact', scale: 0 };

/** The id under which the type of an aggregate's running sum is kept. */
export const sumIdOf = (id: ColumnId): ColumnId => `${id}.sum`;

/** Whether the aggregate's argument may carry more digits than its type. */
export function addsQuotients(sum: Expr, input: Rel): boolean {
  const dividesBelow = nodesOf(input).some(
    (node) => node.kind === 'project' && node.columns.some(({ expr }) => hasHiddenDigits(expr)),
  );
  return argsOf(sum).some((arg) => arg.kind !== 'coerce' && (dividesBelow || hasHiddenDigits(arg)));
}

const isExtreme = ({ name }: AggregateCall): boolean => name === 'MIN' || name === 'MAX';

const comparesAsStored = (type: ColumnType | undefined): boolean =>
  identifiesRows(type) && type.family !== 'bit' && !type.members;

/** What keeps the groups from being maintained by addition, if anything does. */
export function nonAdditivePart(
  { aggregate, having, values }: SplitAggregate,
  types: Types,
  withExtremes = false,
): string | undefined {
  if ([...having, ...values.values(), ...computedBy(aggregate).map(({ expr }) => expr)].some(hasSubquery)) {
    return 'a subquery';
  }
  const hashable = aggregate.keys.filter(({ id }) => !types[id]?.unhashable).map(({ id }) => id);
  const determined = determinedBy(aggregate.input, hashable, types);
  const unmatchable = aggregate.keys.find(({ id, loose }) => !loose && !determined.has(id));
  if (unmatchable) return `groups of ${types[unmatchable.id]?.sql}, whose equal values only the server can match`;

  for (const { id, expr } of aggregate.aggregates) {
    if (expr.kind !== 'aggregate') continue;
    if (expr.distinct) return `${expr.name}(DISTINCT)`;
    if (expr.name === 'COUNT') continue;
    if (withExtremes && isExtreme(expr) && comparesAsStored(types[id]) && !addsQuotients(expr, aggregate.input))
      continue;
    if (expr.name !== 'SUM' && expr.name !== 'AVG') return expr.name;
    if (types[sumIdOf(id)]?.family !== 'exact') return `${expr.name} of floating-point values, which would drift`;
    if (addsQuotients(expr, aggregate.input)) return `${expr.name} of quotients, whose rounding would drift`;
  }
  return undefined;
}

export function groupingOf(
  split: SplitAggregate,
  columns: readonly (NamedColumn & TypedColumn)[],
  types: Types,
): Grouping {
  const notNull = neverNull(nodesOf(split.aggregate));
  const state = new Map<ColumnId, Expr>();
  const totals: Grouping['totals'][number][] = [];
  const extremes: NonNullable<Grouping['extremes']>[number][] = [];
  const total = (expr: Expr, type: ColumnType): Expr => {
    const existing = totals.find((candidate) => sameExpr(candidate.expr, expr));
    const name = existing?.name ?? `_svc_total${totals.length}`;
    if (!existing) totals.push({ name, type, expr });
    return column(name);
  };
  const rows = total(number(1), COUNT_TYPE);

  const keys = split.aggregate.keys.map(({ id, expr }, i) => {
    const name = columns.find((stored) => stored.id === id)?.name ?? `_svc_key${i}`;
    state.set(id, column(name));
    return { name, expr, type: types[id] ?? COUNT_TYPE };
  });
  for (const { id, expr } of split.aggregate.aggregates) {
    if (expr.kind !== 'aggregate') continue;
    if (isExtreme(expr)) {
      const name = `_svc_extreme${extremes.length}`;
      extremes.push({ name, expr, type: required(types[id], `type of ${expr.name}`) });
      state.set(id, column(name));
      continue;
    }
    const [value] = expr.args;
    const alwaysPresent = !value || (value.kind === 'column' && notNull.has(value.id));
    const count = alwaysPresent ? rows : total(presence(value), COUNT_TYPE);
    const sumType = types[sumIdOf(id)];
    if (!value || !sumType) {
      state.set(id, count);
      continue;
    }
    const sum = total(coerce(value, sumType), sumType);
    state.set(id, call('CASE', call('>', count, number(0)), expr.name === 'AVG' ? call('/', sum, count) : sum, NULL));
  }

  const derived = columns
    .filter(({ name }) => !keys.some((key) => key.name === name))
    .map(({ name, id }) => ({ name, expr: substitute(substitute(column(id), split.values), state) }));
  return {
    keys,
    totals,
    ...(extremes.length > 0 && { extremes }),
    derived,
    having: allOf(split.having.map((condition) => substitute(condition, state))),
  };
}
