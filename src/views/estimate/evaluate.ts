// Arithmetic over estimates and known values, with SQL's NULLs. Whatever needs no estimate is left to the server.
import { has } from '../algebra/properties/functions.js';
import { type Call, type ColumnId, type Expr, partsOf } from '../algebra/tree/expr.js';
import { Decimal } from './decimal.js';
import type { Value } from './estimate.js';
import { compareNumbers, type Operand } from './operand.js';

function roundTo(round: (value: number) => number) {
  return (value: number, digits = 0): number =>
    (Math.sign(value) * round(Math.abs(value) * 10 ** digits)) / 10 ** digits;
}

type Numeric = (...values: number[]) => number;

const ROUNDING: Readonly<Record<string, Numeric>> = {
  ROUND: roundTo(Math.round),
  TRUNCATE: roundTo(Math.floor),
  FLOOR: Math.floor,
  CEIL: Math.ceil,
  CEILING: Math.ceil,
};

const NUMERIC: Readonly<Record<string, Numeric>> = {
  ...ROUNDING,
  '+': (a = 0, b = 0) => a + b,
  '-': (a = 0, b = 0) => a - b,
  '*': (a = 0, b = 0) => a * b,
  '/': (a = 0, b = 0) => a / b,
  NEGATE: (a = 0) => -a,
  ABS: Math.abs,
  SQRT: Math.sqrt,
  POW: Math.pow,
  POWER: Math.pow,
  EXP: Math.exp,
  SIGN: Math.sign,
  LN: Math.log,
  LOG2: Math.log2,
  LOG10: Math.log10,
  LOG: (a = 0, b?: number) => (b === undefined ? Math.log(a) : Math.log(b) / Math.log(a)),
  NOT: (a) => Number(a === 0),
  XOR: (...values) => values.filter((value) => value !== 0).length % 2,
};

const ZERO = Decimal.of(0);

/** What stays exact where every operand is. The others give a double, as on the server. */
const EXACT: Readonly<Record<string, (...values: Decimal[]) => Decimal | null>> = {
  '+': (a = ZERO, b = ZERO) => a.plus(b),
  '-': (a = ZERO, b = ZERO) => a.minus(b),
  '*': (a = ZERO, b = ZERO) => a.times(b),
  '/': (a = ZERO, b = ZERO) => a.over(b),
  NEGATE: (a = ZERO) => a.negated(),
  ABS: (a = ZERO) => (a.sign < 0 ? a.negated() : a),
  ROUND: (a = ZERO, digits = ZERO) => a.rounded(Number(digits)),
  TRUNCATE: (a = ZERO, digits = ZERO) => a.rounded(Number(digits), 'toward-zero'),
  FLOOR: (a = ZERO) => a.rounded(0, 'down'),
  CEIL: (a = ZERO) => a.rounded(0, 'up'),
  CEILING: (a = ZERO) => a.rounded(0, 'up'),
};

const truth = (value: Operand | undefined): boolean | null =>
  value === null || value === undefined ? null : Number(value) !== 0;
const flag = (value: boolean | null): Operand => (value === null ? null : Number(value));

const DATE = /^(\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?)?)?)?$/;
const COMPACT_DATE = /^(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d))?$/;

/** The same digits for a date however it is spelled, in the order of time. */
function instantOf(value: Operand): string | undefined {
  const match = DATE.exec(String(value)) ?? COMPACT_DATE.exec(String(value));
  if (!match) return undefined;
  const clock = [2, 3, 4, 5, 6].map((part) => (match[part] ?? '').padStart(2, '0'));
  return [match[1], ...clock, (match[7] ?? '').padEnd(6, '0')].join('');
}

/** MIN and MAX can be dates, which arrive as text. */
function order(a: Operand | undefined, b: Operand | undefined): number | null {
  if (a === null || b === null || a === undefined || b === undefined) return null;
  const instants = [a, b].some((value) => typeof value === 'string' && DATE.test(value)) ? [a, b].map(instantOf) : [];
  const [x = a, y = b] = instants.includes(undefined) ? [] : instants;
  return typeof x === 'string' && typeof y === 'string' ? Number(x > y) - Number(x < y) : compareNumbers(x, y);
}

const furthest =
  (direction: 1 | -1) =>
  (args: readonly Operand[]): Operand =>
    args.reduce((best, value) => {
      const lead = order(value, best) ?? NaN;
      return Number.isNaN(lead) ? null : direction * lead > 0 ? value : best;
    });

const comparing =
  (holds: (difference: number) => boolean) =>
  ([a, b]: readonly Operand[]): Operand => {
    const difference = order(a, b);
    return flag(difference === null ? null : holds(difference));
  };
const equal = comparing((d) => d === 0);
const atLeast = comparing((d) => d >= 0);

function decidedBy(decisive: boolean, values: readonly Operand[]): Operand {
  const truths = values.map(truth);
  return flag(truths.includes(decisive) ? decisive : truths.includes(null) ? null : !decisive);
}

function firstBranch(args: readonly Operand[]): Operand {
  const taken = args.findIndex((value, i) => i % 2 === 0 && i < args.length - 1 && truth(value));
  return (taken >= 0 ? args[taken + 1] : args.at(-1)) ?? null;
}

const firstPresent = (args: readonly Operand[]): Operand => args.find((value) => value !== null) ?? null;

const LOGICAL: Readonly<Record<string, (args: readonly Operand[]) => Operand>> = {
  '=': equal,
  '>=': atLeast,
  '<>': comparing((d) => d !== 0),
  '<': comparing((d) => d < 0),
  '<=': comparing((d) => d <= 0),
  '>': comparing((d) => d > 0),
  AND: (args) => decidedBy(false, args),
  OR: (args) => decidedBy(true, args),
  BETWEEN: ([x = null, low = null, high = null]) => decidedBy(false, [atLeast([x, low]), atLeast([high, x])]),
  IN: ([x = null, ...list]) =>
    decidedBy(
      true,
      list.map((item) => equal([x, item])),
    ),
  'IS NULL': ([x]) => Number(x === null),
  'IS NOT NULL': ([x]) => Number(x !== null),
  'IS TRUE': ([x]) => Number(truth(x) === true),
  'IS FALSE': ([x]) => Number(truth(x) === false),
  GREATEST: furthest(1),
  LEAST: furthest(-1),
  CASE: firstBranch,
  IF: firstBranch,
  COALESCE: firstPresent,
  IFNULL: firstPresent,
  NULLIF: (args) => (equal(args) ? null : (args[0] ?? null)),
};

/** The digits that a CAST to a number keeps; undefined for a CAST to anything else. */
function castDigits(type: Expr | undefined): number | undefined {
  const text = type?.kind === 'keyword' ? type.text : '';
  if (/^(DOUBLE|FLOAT|REAL)/.test(text)) return Infinity;
  return /^(DECIMAL|(UN)?SIGNED|INT)/.test(text) ? Number(/,(\d+)\)/.exec(text)?.[1] ?? 0) : undefined;
}

/** Whether the operator takes numbers only. */
export const isArithmetic = (name: string): boolean => Object.hasOwn(NUMERIC, name);

/** The first operator in the expression that `evaluate` does not know. */
export function unknownOperator(expr: Expr): string | undefined {
  const known = (part: Expr): boolean => {
    if (part.kind !== 'call') return part.kind !== 'subquery';
    return part.name === 'CAST'
      ? castDigits(part.args[1]) !== undefined
      : isArithmetic(part.name) || Object.hasOwn(LOGICAL, part.name);
  };
  const unknown = partsOf(expr).find((part) => !known(part));
  return unknown && (unknown.kind === 'call' ? unknown.name : 'a subquery');
}

function cast(value: Operand, type: Expr | undefined): Operand {
  const digits = castDigits(type) ?? Infinity;
  if (digits === Infinity) return value instanceof Decimal ? Number(value) : value;
  if (value instanceof Decimal) return value.rounded(digits);
  return value === null ? null : roundTo(Math.round)(Number(value), digits);
}

function apply({ name, args: [, type] }: Call, args: readonly Operand[]): Operand {
  if (name === 'CAST') return cast(args[0] ?? null, type);
  const [exact, numeric] = [EXACT[name], NUMERIC[name]];
  if (!numeric) return LOGICAL[name]?.(args) ?? null;
  if (exact && args.every((arg) => arg instanceof Decimal)) return exact(...args);
  const result = args.includes(null) ? NaN : numeric(...args.map(Number));
  return Number.isFinite(result) ? result : null;
}

/** In doubles. `smooth` leaves rounding out, whose slope is zero everywhere and would hide the error. */
export function evaluate(expr: Expr, valueOf: (id: ColumnId) => Value, smooth = false): Value {
  if (expr.kind === 'column') return valueOf(expr.id);
  if (expr.kind === 'literal' && expr.type === 'number') return Number(expr.value);
  if (expr.kind !== 'call') return null;
  const args = expr.args.map((arg) => evaluate(arg, valueOf, smooth));
  if (smooth && (expr.name === 'CAST' || Object.hasOwn(ROUNDING, expr.name))) return args[0] ?? null;
  // No operator makes a Decimal of doubles.
  return apply(expr, args) as Value;
}

/** As the server would: integers and decimals keep every digit until they meet a double. */
export function evaluateExactly(expr: Expr, operandOf: (id: ColumnId) => Operand): Operand {
  if (expr.kind === 'column') return operandOf(expr.id);
  if (expr.kind === 'literal' && expr.type === 'number')
    return /e/i.test(expr.value) ? Number(expr.value) : Decimal.of(expr.value);
  if (expr.kind !== 'call') return null;
  const result = apply(
    expr,
    expr.args.map((arg) => evaluateExactly(arg, operandOf)),
  );
  const isExact = has(expr, 'givesInteger') || (expr.name === 'CAST' && castDigits(expr.args[1]) !== Infinity);
  return isExact && typeof result === 'number' && Number.isFinite(result) ? Decimal.of(result) : result;
}
