// Which records can cross a rolling window's bound, in a form that an index serves:
//   DATE(at) >= b, as b moves from b0 to b1  ->  at between b0 and b1 + INTERVAL 1 DAY
import { argsOf, asDouble, call, type Call, type ColumnRef, type Expr, keyword, number } from '../tree/expr.js';
import { columnsIn } from '../tree/traverse.js';
import { isTemporal, type Types } from '../tree/types.js';
import { hasClock, unguarded } from './clock.js';

/** Where the column lies when the two sides of the comparison meet. Both ends read the clock alone. */
export interface Edge {
  readonly column: ColumnRef;
  readonly low: Expr;
  readonly high: Expr;
}

const ORDERINGS = ['=', '<>', '<', '<=', '>', '>='];
const EVEN_UNITS = /^(MICROSECOND|SECOND|MINUTE|HOUR|DAY|WEEK)$/;

const interval = (amount: Expr, unit: string): Expr => call('INTERVAL OF', amount, keyword(unit));
const plusDays = (date: Expr, days: number): Expr => call('+', date, interval(number(days), 'DAY'));
const isFixed = (expr: Expr): boolean => columnsIn(expr).length === 0;
const wordOf = (expr: Expr | undefined): string => (expr?.kind === 'keyword' ? expr.text.toUpperCase() : '');

/** Solves `low <= value <= high` for the column in `value`, erring outward. */
function solved(value: Expr, low: Expr, high: Expr, types: Types): Edge | undefined {
  const own = unguarded(value);
  if (own.kind === 'column') return types[own.id]?.members ? undefined : { column: own, low, high };
  const [first, second] = argsOf(own);
  if (own.kind !== 'call' || !first || !columnsIn(own).every((id) => isTemporal(types[id]))) return undefined;
  if (own.name === 'DATE' || (own.name === 'CAST' && wordOf(second) === 'DATE'))
    return solved(first, low, plusDays(high, 1), types);
  if (own.name === 'DATEDIFF' && second && isFixed(first) !== isFixed(second)) {
    const day = (date: Expr, sign: string, days: Expr): Expr => call(sign, call('DATE', date), interval(days, 'DAY'));
    return isFixed(first)
      ? solved(second, plusDays(day(first, '-', high), -1), plusDays(day(first, '-', low), 2), types)
      : solved(first, plusDays(day(second, '+', low), -1), plusDays(day(second, '+', high), 2), types);
  }
  const back = { '+': '-', DATE_ADD: '-', ADDDATE: '-', '-': '+', DATE_SUB: '+', SUBDATE: '+' }[own.name];
  if (!back || second?.kind !== 'call' || second.name !== 'INTERVAL OF' || !isFixed(second)) return undefined;
  const [from, to] = [call(back, low, second), call(back, high, second)];
  // The last four days of a month can lead to the same day of a shorter one.
  return EVEN_UNITS.test(wordOf(second.args[1]))
    ? solved(first, from, to, types)
    : solved(first, plusDays(from, -4), plusDays(to, 4), types);
}

/**
 * An index holds a TIMESTAMP's instants, but a comparison reads its local time, which can repeat. This is how far
 * the clocks shift near the bound: nearly always by nothing.
 */
function shiftNear(bound: Expr): Expr {
  const instant = (sign: string): Expr =>
    asDouble(call('UNIX_TIMESTAMP', call(sign, bound, interval(number(3), 'HOUR'))));
  const shiftSeconds = call('-', instant('+'), instant('-'), number(6 * 3600));
  return interval(call('IFNULL', call('ROUND', call('ABS', shiftSeconds)), number(0)), 'SECOND');
}

/** Undefined where no index can find the records that cross. */
export function edgeOf({ name, args }: Call, types: Types): Edge | undefined {
  const [value, bound] = [args.find((arg) => !isFixed(arg)), args.find(isFixed)];
  const edge = ORDERINGS.includes(name) && value && bound ? solved(value, bound, bound, types) : undefined;
  if (!edge || types[edge.column.id]?.family !== 'timestamp') return edge;
  return { ...edge, low: call('-', edge.low, shiftNear(edge.low)), high: call('+', edge.high, shiftNear(edge.high)) };
}

/** The same condition, with one answer whether or not the server goes through an index. */
export function indexProof(condition: Call, types: Types): Expr {
  const edge = edgeOf(condition, types);
  const side = condition.args.findIndex((arg) => arg.kind === 'column');
  if (!edge || side < 0 || types[edge.column.id]?.family !== 'timestamp') return condition;
  const [below, above] = side === 0 ? ['<', '>'] : ['>', '<'];
  return call(
    'AND',
    call('=', condition, number(1)),
    ...(condition.name.includes(below) ? [] : [call('>=', edge.column, edge.low)]),
    ...(condition.name.includes(above) ? [] : [call('<=', edge.column, edge.high)]),
  );
}

/** The largest parts that read the clock and no column. While they stand still, no record crosses. */
export function movingParts(expr: Expr): Expr[] {
  const [first, second] = argsOf(expr);
  if (!hasClock(expr)) return [];
  if (expr.kind === 'call' && expr.name === 'DATEDIFF' && first && second && !isFixed(expr))
    return [first, second].flatMap((date) => movingParts(isFixed(date) ? call('DATE', date) : date));
  const isValue = isFixed(expr) && !(expr.kind === 'call' && ['ROW', 'INTERVAL OF'].includes(expr.name));
  return isValue ? [expr] : argsOf(expr).flatMap(movingParts);
}
