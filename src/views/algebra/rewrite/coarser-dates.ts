// What depends only on the day of a time can be had from a view that keeps the day:
//   MONTH(at)  ->  MONTH(day)          at >= '2024-06-01'  ->  day >= '2024-06-01'          where day is DATE(at)
import { call, type Expr, mapArgs, sameExpr, text } from '../tree/expr.js';
import { columnsIn } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';
import { timeOf } from './implication.js';
import { constantLast } from './normal-form.js';

const OF_THE_DAY = new Set(
  `YEAR QUARTER MONTH MONTHNAME WEEK WEEKOFYEAR YEARWEEK DAY DAYNAME DAYOFMONTH DAYOFWEEK DAYOFYEAR WEEKDAY LAST_DAY
  TO_DAYS DATEDIFF`.split(/\s+/),
);
const WHOLE_DAYS = /^(YEAR|QUARTER|MONTH|WEEK|DAY|YEAR_MONTH)$/;
const FORMAT_OF_A_DAY = /^([^%]|%[abcDdejMmUuVvWwXxYy%])*$/;
const FORMAT_OF_A_DATE = /^%Y-(%m|01)-(%d|01)$/;

const isWholeDays = (unit: Expr | undefined): boolean => unit?.kind === 'keyword' && WHOLE_DAYS.test(unit.text);

function ignoresTimeOfDay(expr: Expr): boolean {
  if (expr.kind !== 'call') return false;
  const [first, second] = expr.args;
  if (expr.name === 'EXTRACT') return isWholeDays(first);
  if (expr.name === 'DATE_FORMAT')
    return second?.kind === 'literal' && second.type === 'text' && FORMAT_OF_A_DAY.test(second.value);
  return OF_THE_DAY.has(expr.name);
}

/** The same constant as a date, if it is the start of one. */
function asMidnight(expr: Expr): Expr | undefined {
  if (expr.kind !== 'call')
    return timeOf(expr)?.endsWith('00:00:00') ? text(String(timeOf(expr)).slice(0, 10)) : undefined;
  if (/^(CURDATE|CURRENT_DATE|UTC_DATE|DATE|LAST_DAY)$/.test(expr.name)) return expr;
  const [, format] = expr.name === 'DATE_FORMAT' && columnsIn(expr).length === 0 ? expr.args : [];
  if (format?.kind === 'literal' && FORMAT_OF_A_DATE.test(format.value)) return expr;
  const [start, interval] = /^DATE_(ADD|SUB)$/.test(expr.name) ? expr.args : [];
  return start && asMidnight(start) && interval?.kind === 'call' && isWholeDays(interval.args[1]) ? expr : undefined;
}

/** The day, if the literal is its last instant in a column with this many decimals of a second. */
function asEndOfDay(expr: Expr, decimals: number | undefined): Expr | undefined {
  const [, day, nines = ''] = (expr.kind === 'literal' && /^(.{10})[ T]23:59:59(?:\.(9+))?$/.exec(expr.value)) || [];
  return day && nines.length === decimals && timeOf(text(day)) ? text(day) : undefined;
}

/** The argument of DATE(), or of a cast to a date. */
export function timeBehindDay(expr: Expr): Expr | undefined {
  if (expr.kind !== 'call') return undefined;
  const [time, type] = expr.args;
  return expr.name === 'DATE' || (expr.name === 'CAST' && type?.kind === 'keyword' && type.text === 'DATE')
    ? time
    : undefined;
}

/** `dayOf` gives the view's column that has the day of a time, if there is one. */
export function fromDays(written: Expr, dayOf: (time: Expr) => Expr | undefined, types: Types): Expr | undefined {
  if (ignoresTimeOfDay(written)) {
    const restated = mapArgs(written, (arg) => dayOf(arg) ?? arg);
    return sameExpr(restated, written) ? undefined : restated;
  }
  const expr = constantLast(written);
  const [time, limit] = expr.kind === 'call' && /^[<>]=?$/.test(expr.name) ? expr.args : [];
  if (!time || !limit || expr.kind !== 'call') return undefined;
  const decimals = time.kind === 'column' ? types[time.id]?.scale : undefined;
  const date = expr.name === '>=' || expr.name === '<' ? asMidnight(limit) : asEndOfDay(limit, decimals);
  const day = date && dayOf(time);
  return day && call(expr.name, day, date);
}
