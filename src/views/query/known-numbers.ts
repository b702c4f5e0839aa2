// How the server is to hand over numbers of which svc will make an exact answer.
import { asDouble, call, type Expr, hasHiddenDigits, keyword, number } from '../algebra/tree/expr.js';
import { columnsIn, computedBy, nodesOf, sourcesOf } from '../algebra/tree/traverse.js';
import type { AggregatePlan } from './plan-aggregates.js';

const DECIMAL_ONE = call('CAST', number(1), keyword('DECIMAL(1,0)'));

/**
 * An integer becomes a decimal, which a negative weight cannot overflow, and what is not exact becomes a double.
 * So does a quotient, which as a decimal would be rounded row by row.
 */
export function asKnownNumber({ input, query }: AggregatePlan, value: Expr): Expr {
  const sources = sourcesOf(input, columnsIn(value));
  const behind = nodesOf(input)
    .flatMap(computedBy)
    .filter(({ id }) => sources.has(id));
  const isInexact =
    [value, ...behind.map(({ expr }) => expr)].some(hasHiddenDigits) ||
    (value.kind === 'column' && (query.types[value.id]?.family ?? 'exact') !== 'exact');
  return isInexact ? asDouble(value) : call('*', value, DECIMAL_ONE);
}
