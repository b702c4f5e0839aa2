// Where a view reads the clock. A comparison of one table's columns with the clock is a rolling window: it is a fact
// about one record, which changes only when the record crosses a bound. Any other use can change every row.
//   at > NOW() - INTERVAL 7 DAY  ->  one window          NOW() BETWEEN starts AND ends  ->  two
import { argsOf, call, type Call, type Expr, hasSubquery, isNull, mapArgs, partsOf } from '../tree/expr.js';
import type { Rel, Scan } from '../tree/rel.js';
import { columnsIn, definitionsOf, exprsOf, inputsOf, nodesOf, outputsOf, substitute } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';
import { isClock } from './repeatable.js';

export interface RollingWindow {
  readonly scan: Scan;
  /** Over the scan's columns. */
  readonly condition: Call;
}

const COMPARISONS = ['=', '<=>', '<>', '<', '<=', '>', '>=', 'IN', 'BETWEEN', 'LIKE'];
/** NULL where any argument is. */
const STRICT = new Set(
  `= <> < <= > >= + - * / DIV NEGATE CAST DATE TIME TIMESTAMP YEAR QUARTER MONTH WEEK YEARWEEK DAY DAYOFMONTH DAYOFYEAR
  DAYOFWEEK WEEKDAY HOUR EXTRACT DATE_FORMAT DATE_ADD DATE_SUB ADDDATE SUBDATE DATEDIFF TIMESTAMPADD TIMESTAMPDIFF TO_DAYS
  LAST_DAY UNIX_TIMESTAMP FROM_UNIXTIME CONVERT_TZ STR_TO_DATE`.split(/\s+/),
).add('INTERVAL OF');

export const hasClock = (expr: Expr): boolean => partsOf(expr).some(isClock);

export const readsClock = (rel: Rel): boolean => nodesOf(rel).flatMap(exprsOf).some(hasClock);

/** Looks through what makes NULL of a date with zeros. */
export function unguarded(expr: Expr): Expr {
  const [, value, otherwise, more] = expr.kind === 'call' && expr.name === 'CASE' ? expr.args : [];
  return value && otherwise && !more && isNull(otherwise) ? value : expr;
}

/** Whether it is NULL for the row that an outer join makes up. */
export function isStrict(expr: Expr): boolean {
  const own = unguarded(expr);
  return own.kind === 'column' || (own.kind === 'call' && STRICT.has(own.name) && own.args.some(isStrict));
}

const comparesColumns = (expr: Expr): expr is Call =>
  expr.kind === 'call' && COMPARISONS.includes(expr.name) && columnsIn(expr).length > 0;

/** Whether it has a clock that no comparison within it accounts for. */
const hasLooseClock = (expr: Expr): boolean =>
  isClock(expr) || argsOf(expr).some((arg) => !comparesColumns(arg) && hasLooseClock(arg));

/** Rewrites each comparison of columns with the clock. */
export function mapClockConditions(expr: Expr, rewrite: (condition: Call) => Expr): Expr {
  const within = (inner: Expr): Expr => mapClockConditions(inner, rewrite);
  if (!comparesColumns(expr) || !hasLooseClock(expr)) return mapArgs(expr, within);
  const [value, low, high] = expr.args;
  if (expr.name !== 'BETWEEN' || !value || !low || !high) return rewrite(expr);
  return call('AND', within(call('>=', value, low)), within(call('<=', value, high)));
}

/** Spells out the columns that the tree's projections compute. */
export function resolverFor(tree: Rel): (condition: Call) => Call {
  const computed = nodesOf(tree).flatMap((node) => (node.kind === 'project' ? node.columns : []));
  const values = definitionsOf(computed.filter(({ id, expr }) => !columnsIn(expr).includes(id)));
  const resolve = (expr: Expr): Expr =>
    columnsIn(expr).some((id) => values.has(id) && !hasSubquery(expr)) ? resolve(substitute(expr, values)) : expr;
  return (condition) => ({ ...condition, args: condition.args.map(resolve) });
}

interface Visible {
  readonly scan: Scan;
  /** An outer join may have put NULLs in its place. */
  readonly optional: boolean;
}

function visibleScans(rel: Rel): Visible[] {
  if (rel.kind === 'scan') return [{ scan: rel, optional: false }];
  if (rel.kind === 'aggregate' || rel.kind === 'union') return [];
  if (rel.kind !== 'join' || rel.type !== 'left') return inputsOf(rel).flatMap(visibleScans);
  return [...visibleScans(rel.left), ...visibleScans(rel.right).map(({ scan }) => ({ scan, optional: true }))];
}

/** The server gives a bare TIME today's date to compare it with a date, whatever instant svc asks about. */
function borrowsToday(condition: Call, types: Types): boolean {
  const isTime = (expr: Expr): boolean =>
    expr.kind === 'column'
      ? types[expr.id]?.family === 'time'
      : expr.kind === 'call' && /^((CUR|CURRENT_|UTC_)?TIME)$/.test(expr.name);
  const bare = (expr: Expr): Expr[] => {
    if (isTime(expr) || expr.kind === 'column' || isClock(expr)) return [expr];
    const addsUp =
      expr.kind === 'call' && /^(TIMESTAMP|ADDTIME|SUBTIME|CONCAT|HOUR|MINUTE|TIME_TO_SEC)$/.test(expr.name);
    return addsUp ? [] : argsOf(expr).flatMap(bare);
  };
  const operands = bare(condition);
  return operands.some(isTime) && !operands.every(isTime);
}

export interface ClockUse {
  readonly windows: readonly RollingWindow[];
  /** How the view reads the clock other than in a window, if it does. */
  readonly obstacle?: string;
}

export function clockUse(tree: Rel, types: Types): ClockUse {
  const resolve = resolverFor(tree);
  const windows = new Map<string, RollingWindow>();
  const obstacles: string[] = [];
  const note = (written: Call, scope: readonly Visible[]): void => {
    const condition = resolve(written);
    const ids = columnsIn(condition);
    const found = scope.find(({ scan }) => ids.every((id) => outputsOf(scan).includes(id)));
    const readsConstant = columnsIn(written).some(
      (id) => columnsIn(resolve(call('ROW', { kind: 'column', id }))).length === 0,
    );
    if (!found || readsConstant || hasSubquery(condition))
      obstacles.push('compares the clock with something other than the columns of one table, such as an aggregate');
    else if (found.optional && !isStrict(condition))
      obstacles.push(`compares the clock with a value that stands in for a missing row of ${found.scan.table}`);
    else if (borrowsToday(condition, types)) obstacles.push('compares a time of day with a date');
    // A FULL JOIN has each scan twice, and the two may have different logs.
    else windows.set(JSON.stringify([found.scan.log, condition]), { scan: found.scan, condition });
  };
  const visit = (rel: Rel, outer: readonly Visible[]): void => {
    const scope = [...inputsOf(rel).flatMap(visibleScans), ...outer];
    for (const expr of rel.kind === 'sample' ? [] : exprsOf(rel)) {
      const rest = mapClockConditions(expr, (condition) => (note(condition, scope), call('ROW')));
      if (hasClock(rest)) obstacles.push('reads the clock outside a comparison with a column');
      for (const part of partsOf(expr)) if (part.kind === 'subquery') visit(part.rel, scope);
    }
    for (const input of inputsOf(rel)) visit(input, outer);
  };
  visit(tree, []);
  return { windows: [...windows.values()], obstacle: obstacles[0] };
}
