// The expressions of the TPC-D queries as functions, for rows that never reach a server. Their data has no NULLs.
import { type Call, type ColumnId, type Expr, isCase } from '../../views/algebra/tree/expr.js';
import { columnsIn } from '../../views/algebra/tree/traverse.js';
import { UsageError } from '../../errors.js';
import { required } from '../../required.js';

/** Text and dates pass as numbers too: they are only compared, and JavaScript compares them as SQL does. */
export type Formula = () => number;
type Build = (a: Formula, b: Formula, c: Formula) => Formula;

const OPERATORS: Readonly<Record<string, Build>> = {
  '+': (a, b) => () => a() + b(),
  '-': (a, b) => () => a() - b(),
  '*': (a, b) => () => a() * b(),
  '=': (a, b) => () => +(a() === b()),
  '<': (a, b) => () => +(a() < b()),
  '>': (a, b) => () => +(a() > b()),
  '>=': (a, b) => () => +(a() >= b()),
  '<=': (a, b) => () => +(a() <= b()),
  NOT: (a) => () => +!a(),
  ABS: (a) => () => Math.abs(a()),
  LEAST: (a, b) => () => Math.min(a(), b()),
  POW: (a, b) => () => a() ** b(),
  YEAR: (a) => () => parseInt(String(a())),
  BETWEEN: (a, low, high) => () => {
    const value = a();
    return +(value >= low() && value <= high());
  },
};

const constant =
  (value: number | string): Formula =>
  () =>
    value as number;

export function all([first = constant(1), ...rest]: readonly Formula[]): Formula {
  if (rest.length === 0) return first;
  const others = all(rest);
  return () => first() && others();
}

function later(date: string, amount: number, unit: string): string {
  const [year = 0, month = 0, day = 0] = date.split('-').map(Number);
  const [months, days] = unit === 'MONTH' ? [amount, 0] : [0, amount];
  return new Date(Date.UTC(year, month - 1 + months, day + days)).toISOString().slice(0, 10);
}

function callOf(expr: Call, read: (id: ColumnId) => Formula): Formula | undefined {
  const [first, second] = expr.args;
  if (
    expr.name === 'DATE_ADD' &&
    first?.kind === 'literal' &&
    second?.kind === 'call' &&
    second.name === 'INTERVAL OF'
  ) {
    const [amount, unit] = second.args;
    if (amount?.kind === 'literal' && unit?.kind === 'keyword' && /^(DAY|MONTH)$/.test(unit.text))
      return constant(later(first.value, Number(amount.value), unit.text));
  }
  const args = expr.args.map((arg) => formulaOf(arg, read));
  const [a = constant(0), b = a, c = a] = args;
  if (expr.name === 'AND') return all(args);
  if (expr.name === 'OR') return () => +args.some((arg) => arg());
  if (isCase(expr) && args.length === 3) return () => (a() ? b() : c());
  if (expr.args.slice(1).every(({ kind }) => kind === 'literal')) {
    const listed = args.slice(1).map((arg) => arg());
    if (expr.name === 'IN') return () => +listed.includes(a());
    if (expr.name === 'LIKE') {
      const pattern = new RegExp(`^${String(b()).replaceAll('%', '.*')}$`.replace(/^\^\.\*|\.\*\$$/g, ''));
      return () => +pattern.test(String(a()));
    }
  }
  return OPERATORS[expr.name]?.(a, b, c);
}

export function formulaOf(expr: Expr, read: (id: ColumnId) => Formula): Formula {
  if (expr.kind === 'column') return required(read(expr.id), expr.id);
  if (expr.kind === 'literal') return constant(expr.type === 'number' ? Number(expr.value) : expr.value);
  const formula = expr.kind === 'call' ? callOf(expr, read) : undefined;
  if (formula) return columnsIn(expr).length > 0 ? formula : constant(formula());
  throw new UsageError(
    `A query on the join view uses ${'name' in expr ? expr.name : expr.kind}, which many samples cannot be drawn for.`,
    'Put the query in a config of your own, and run `svc bench FILE.yaml --seed 1-5`.',
  );
}
