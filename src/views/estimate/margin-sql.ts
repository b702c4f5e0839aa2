// `marginOf` as expressions, for a server to evaluate without svc.
import {
  aggregateCall,
  call,
  column,
  type ColumnId,
  type Expr,
  isBranch,
  isCase,
  isNull,
  NULL,
  number,
} from '../algebra/tree/expr.js';
import type { Computed } from '../algebra/tree/rel.js';
import { columnsIn } from '../algebra/tree/traverse.js';
import { studentQuantile } from './margin.js';
import { TRUSTED_UNITS } from './trust.js';

const plus = (a: Expr, b: Expr): Expr => call('+', a, b);
const minus = (a: Expr, b: Expr): Expr => call('-', a, b);
const times = (a: Expr, b: Expr): Expr => call('*', a, b);
const per = (a: Expr, b: Expr): Expr => call('/', a, call('NULLIF', b, number(0)));
const power = (base: Expr, exponent: number): Expr => call('POW', base, number(exponent));
const double = (value: number): Expr => ({ kind: 'literal', type: 'number', value: value.toExponential(6) });

/** By how much a formula moves, to first order, when each total moves by its `change`. Undefined if it has no slope. */
export function effectOn(formula: Expr, changes: ReadonlyMap<ColumnId, Expr>): Expr | undefined {
  const isFixed = (expr: Expr): boolean => !columnsIn(expr).some((id) => changes.has(id));
  if (isFixed(formula)) return isNull(formula) ? formula : number(0);
  if (formula.kind !== 'call') return formula.kind === 'column' ? changes.get(formula.id) : undefined;
  if (isCase(formula)) {
    const args = formula.args.map((arg, i) => (isBranch(formula, i) ? effectOn(arg, changes) : arg));
    return args.every((arg) => arg !== undefined) ? { ...formula, args } : undefined;
  }
  const [a = NULL, b = NULL] = formula.args;
  const [da, db] = [effectOn(a, changes), effectOn(b, changes)];
  if (!da || !db) return undefined;
  switch (formula.name) {
    case '+':
    case '-':
      return call(formula.name, da, db);
    case 'NEGATE':
      return call('NEGATE', da);
    case '*':
      return isFixed(a) ? times(a, db) : isFixed(b) ? times(da, b) : plus(times(da, b), times(a, db));
    case '/':
      return per(isFixed(b) ? da : minus(da, times(per(a, b), db)), b);
    case 'ROUND':
    case 'NULLIF':
    case 'IFNULL':
    case 'COALESCE':
      return formula.args.slice(1).every(isFixed) ? da : undefined;
    default:
      return undefined;
  }
}

export interface MarginSteps {
  /** Aggregates over the sampled units. */
  readonly moments: readonly Computed[];
  /** Over those. */
  readonly spread: readonly Computed[];
  /** Over those: what to add to the estimate for each bound. NULL where too few units stand behind it. */
  readonly toLow: Expr;
  readonly toHigh: Expr;
}

/** `effect` is a unit's weighted effect on the value, and `weight` that of any sampled row. The new ids begin with `id`. */
export function marginSteps(id: string, effect: Expr, weight: Expr, confidence: number): MarginSteps {
  const own = (name: string): Expr => column(`${id}.${name}`);
  const named = (values: Record<string, Expr>): Computed[] =>
    Object.entries(values).map(([name, expr]) => ({ id: `${id}.${name}`, expr }));
  const sumOf = (exponent: number): Expr => aggregateCall('SUM', power(effect, exponent));
  const effective = per(power(own('squares'), 2), own('fourths'));
  const freedom = call('LEAST', minus(own('count'), number(1)), plus(effective, number(2)));
  // Fisher's expansion of Student's quantile, which is close from the few degrees of freedom that are trusted.
  const z = studentQuantile(confidence, 1e5);
  const [first, second] = [(z ** 3 + z) / 4, (5 * z ** 5 + 16 * z ** 3 + 3 * z) / 96];
  const student = plus(double(z), per(plus(double(first), per(double(second), freedom)), freedom));
  const shift = times(own('t2'), own('skew'));
  const half = call('SQRT', plus(times(own('t2'), own('variance')), power(shift, 2)));
  return {
    moments: named({
      count: aggregateCall('SUM', call('<>', effect, number(0))),
      squares: sumOf(2),
      cubes: sumOf(3),
      fourths: sumOf(4),
      unsampled: minus(number(1), per(double(1), aggregateCall('MAX', weight))),
    }),
    spread: named({
      t2: call('CASE', call('>=', effective, number(TRUSTED_UNITS)), power(student, 2), NULL),
      variance: times(own('unsampled'), own('squares')),
      skew: per(times(own('unsampled'), own('cubes')), times(number(2), own('squares'))),
    }),
    toLow: minus(shift, half),
    toHigh: plus(shift, half),
  };
}
