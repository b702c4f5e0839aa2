// An aggregate over rows becomes one over the view's groups:
//   COUNT(*)  ->  SUM(n)          AVG(x)  ->  SUM(sum_x) / SUM(count_x)          MAX(x)  ->  MAX(max_x)
//   SUM(CASE WHEN region = 'n' THEN x * rate END)  ->  SUM(CASE WHEN region = 'n' THEN sum_x * rate END)
import { neverNull } from '../properties/equalities.js';
import { isExact } from '../properties/functions.js';
import {
  aggregateCall,
  type AggregateCall,
  call,
  column,
  type Expr,
  isBranch,
  isCase,
  isNull,
  keyword,
  NULL,
  number,
  sameExpr,
} from '../tree/expr.js';
import { describeExpr } from '../view/outline.js';
import { attempt, Misfit } from './misfit.js';
import type { Restater } from './restate.js';
import { isHiddenTotal } from './stored-state.js';

const ROWS = aggregateCall('COUNT');
/** These give the same however often a value occurs. */
const ignoresRepeats = ({ name, distinct }: AggregateCall): boolean =>
  Boolean(distinct) || /^(MIN|MAX|BIT_AND|BIT_OR)$/.test(name);

/** What one of the view's groups adds to a SUM or a COUNT. Each is undefined where the view does not tell. */
export class GroupTotals {
  constructor(private readonly view: Restater) {}

  rows(): Expr | undefined {
    return this.stored(ROWS);
  }

  count(value: Expr): Expr | undefined {
    const stored = this.stored(aggregateCall('COUNT', value)) ?? (this.isPresent(value) ? this.rows() : undefined);
    if (stored) return stored;
    if (isNull(value)) return number(0);
    const where = (fixed: Expr, count: Expr | undefined): Expr | undefined =>
      count &&
      (fixed.kind === 'literal' && !isNull(fixed) ? count : call('CASE', call('IS NULL', fixed), number(0), count));
    const fixed = this.fixed(value);
    if (fixed) return where(fixed, this.rows());
    const [factor, other] = this.factorsOf(value);
    return factor && other ? where(factor, this.count(other)) : this.byBranch(value, (branch) => this.count(branch));
  }

  /** NULL where the group has no values. */
  sum(value: Expr): Expr | undefined {
    const stored = this.view.find(aggregateCall('SUM', value));
    if (stored && (!isHiddenTotal(stored.storedId) || this.isPresent(value))) return column(stored.id);
    const count = stored && this.count(value);
    if (count) return call('CASE', call('>', count, number(0)), column(stored.id), NULL);
    if (isNull(value)) return value;
    const times = (factor: Expr, total: Expr | undefined): Expr | undefined =>
      total && (sameExpr(factor, number(1)) ? total : sameExpr(factor, number(0)) ? factor : call('*', factor, total));
    const fixed = this.fixed(value);
    const rows = this.rows();
    // A product of two integers could overflow, where their sum is a decimal.
    if (fixed && this.isExact(value))
      return fixed.kind === 'literal'
        ? times(fixed, rows)
        : times(fixed, rows && call('CAST', rows, keyword('DECIMAL(20,0)')));
    const [factor, other] = this.factorsOf(value);
    if (factor && other) return times(factor, this.sum(other));
    const isSum = value.kind === 'call' && /^[-+]$/.test(value.name) && this.isExact(value) && this.isPresent(value);
    const terms = isSum ? value.args.map((arg) => this.sum(arg)) : [undefined];
    return isSum && terms.every((term) => term !== undefined)
      ? { ...value, args: terms }
      : this.byBranch(value, (branch) => this.sum(branch));
  }

  /** The value, if it is the same for all the rows of a group. */
  fixed(value: Expr): Expr | undefined {
    const restated = attempt(() => this.view.restate(value));
    return restated instanceof Misfit ? undefined : restated;
  }

  stored(expr: Expr): Expr | undefined {
    const found = this.view.find(expr);
    return found && column(found.id);
  }

  private isExact(value: Expr): boolean {
    return isExact(value, this.view.match.types);
  }

  private isPresent(value: Expr): boolean {
    if (value.kind === 'call') return /^[-+*]$/.test(value.name) && value.args.every((arg) => this.isPresent(arg));
    const required = this.view.match.tables.filter(({ on }) => !on).map(({ rel }) => rel);
    return value.kind === 'column' ? neverNull(required).has(value.id) : value.kind === 'literal' && !isNull(value);
  }

  /** Of a product: the factor that is fixed, and the other. */
  private factorsOf(value: Expr): Expr[] {
    const [a, b] = value.kind === 'call' && value.name === '*' && this.isExact(value) ? value.args : [];
    const [first, second] = [a, b].map((factor) => factor && this.fixed(factor));
    return first && b ? [first, b] : second && a ? [second, a] : [];
  }

  private byBranch(value: Expr, totalOf: (branch: Expr) => Expr | undefined): Expr | undefined {
    if (!isCase(value) || !this.isExact(value)) return undefined;
    const args = value.args.map((arg, i) => (isBranch(value, i) ? totalOf(arg) : this.fixed(arg)));
    return args.every((arg) => arg !== undefined) ? { ...value, args } : undefined;
  }
}

/**
 * `combine` names an aggregate over the view's rows. With `isSameGroups`, each of the query's groups is one of the
 * view's, so that even an aggregate which cannot be combined is there to read.
 */
export function fromGroups(
  expr: AggregateCall,
  view: Restater,
  combine: (call: AggregateCall) => Expr,
  isSameGroups: boolean,
): Expr {
  const totals = new GroupTotals(view);
  const [value] = expr.args;
  const summed = (part: Expr | undefined): Expr | undefined => part && combine(aggregateCall('SUM', part));
  const combined = (): Expr | undefined => {
    const stored = totals.stored(expr);
    if (ignoresRepeats(expr)) {
      if (stored && !expr.distinct) return combine(aggregateCall(expr.name, stored));
      const args = expr.args.map((arg) => totals.fixed(arg));
      if (args.every((arg) => arg !== undefined) && !expr.descending) return combine({ ...expr, args });
    } else if (expr.name === 'COUNT') return summed(value ? totals.count(value) : totals.rows());
    else if (value && expr.name === 'SUM') return summed(totals.sum(value));
    else if (value && expr.name === 'AVG') {
      const [sum, count] = [totals.sum(value), totals.count(value)];
      return sum && count && call('/', combine(aggregateCall('SUM', sum)), combine(aggregateCall('SUM', count)));
    }
    return stored && isSameGroups ? combine(aggregateCall('MAX', stored)) : undefined;
  };
  const found = combined();
  if (found) return found;
  const name = describeExpr(expr, view.match.labels);
  throw new Misfit(
    'totals',
    totals.stored(expr)
      ? `has ${name} for other groups, and those values cannot be combined`
      : `has no totals from which ${name} follows`,
  );
}
