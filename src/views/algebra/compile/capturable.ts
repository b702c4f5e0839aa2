// A trigger runs in the writer's session. It may hash an expression only if no setting there can change its value.
//   DATE(created), LEFT(code, 2)  ->  hashed at capture          WEEK(created), price / 3  ->  hashed when cleaning
import { zip } from '../../../required.js';
import { has } from '../properties/functions.js';
import { argsOf, type ColumnId, type Expr, type Hash, partsOf } from '../tree/expr.js';
import { columnsIn } from '../tree/traverse.js';
import { isTemporal, type Types } from '../tree/types.js';
import type { Capabilities } from './choose-plan.js';

/** A trigger runs under ALLOW_INVALID_DATES, and so would read '2024-02-30' otherwise than a refresh does. */
function mayParseDate(expr: Expr, types: Types): boolean {
  const parts = partsOf(expr);
  const temporal = columnsIn(expr).map((id) => isTemporal(types[id]));
  const namesDate = (part: Expr): boolean =>
    /^(date|time)/i.test(part.kind === 'keyword' ? part.text : part.kind === 'literal' ? part.type : '');
  const takesDate = (part: Expr): boolean => has(part, 'takesDates') || argsOf(part).some(namesDate);
  if (!temporal.includes(true) && !parts.some(takesDate)) return false;
  return (
    temporal.includes(false) ||
    parts
      .filter(takesDate)
      .flatMap(argsOf)
      .flatMap(partsOf)
      .some((part) => has(part, 'givesText'))
  );
}

const isInstantOf = (expr: Expr, isTimestamp: (id: ColumnId) => boolean): boolean =>
  expr.kind === 'call' &&
  expr.name === 'UNIX_TIMESTAMP' &&
  expr.args.every((arg) => arg.kind === 'column' && isTimestamp(arg.id));

function isSettingFree(expr: Expr, isTimestamp: (id: ColumnId) => boolean): boolean {
  if (expr.kind !== 'call') return expr.kind === 'column' || expr.kind === 'literal' || expr.kind === 'keyword';
  if (isInstantOf(expr, isTimestamp)) return true;
  const [first, second] = expr.args;
  // Names of days and months follow the writer's locale, and weeks its default_week_format.
  const isAllowed =
    expr.name === 'DATE_FORMAT'
      ? second?.kind === 'literal' && !/%[abMW]/.test(second.value)
      : expr.name === 'EXTRACT'
        ? first?.kind === 'keyword' && !/WEEK/i.test(first.text)
        : has(expr, 'settingFree');
  return isAllowed && expr.args.every((arg) => isSettingFree(arg, isTimestamp));
}

/** The trigger reads a TIMESTAMP in the view's time zone, which it can do for one column of an expression. */
export function isCapturable(hash: Hash, types: Types, { hashesExpressions }: Capabilities): boolean {
  const isTimestamp = (id: ColumnId): boolean => types[id]?.family === 'timestamp';
  return zip(hash.args, hash.types).every(
    ([arg, { family }]) =>
      arg.kind === 'column' ||
      (hashesExpressions &&
        family !== 'timestamp' &&
        family !== 'float' &&
        new Set(columnsIn(arg).filter(isTimestamp)).size <= 1 &&
        !mayParseDate(arg, types) &&
        isSettingFree(arg, isTimestamp)),
  );
}
