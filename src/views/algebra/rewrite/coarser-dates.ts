// What depends only on the day of a time can be had from a view that keeps the day:
//   MONTH(at)  ->  MONTH(day)          at >= '2024-06-01'  ->  day >= '2024-06-01'          where day is DATE(at)
import { call, type Expr, mapArgs, sameExpr, text } from '../tree/expr.js';
import type { Types } from '../tree/types.js';
import { timeOf } from './implication.js';
import { constantLast } from './normal-form.js';

const OF_THE_DAY = new Set(
  `YEAR QUARTER MONTH MONTHNAME WEEK WEEKOFYEAR YEARWEEK DAY DAYNAME DAYOFMONTH DAYOFWEEK DAYOFYEAR WEEKDAY LAST_DAY
  TO_DAYS DATEDIFF`.split(/\s+/),
);
const WHOLE_DAYS = /^(YEAR|QUARTER|MONTH|WEEK|DAY|YEAR_MONTH)$/;
const FORMAT_OF_A_DAY = /^([^%]|%[abcDdejMmUuVvWwXxYy%])*$/;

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
  const [start, interval] = /^DATE_(ADD|SUB)$/.test(expr.name) ? expr.args : [];
  return start && asMidnight(start) && interval?.kind === 'call' && isWholeDays(interval.args[1]) ? expr : undefined;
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
  const hasWholeSeconds = time.kind === 'column' && types[time.id]?.scale === 0;
  const lastSecond =
    hasWholeSeconds && timeOf(limit)?.endsWith('23:59:59') ? text(String(timeOf(limit)).slice(0, 10)) : undefined;
  const date = expr.name === '>=' || expr.name === '<' ? asMidnight(limit) : lastSecond;
  const day = date && dayOf(time);
  return day && call(expr.name, day, date);
}
