import { UsageError } from '../../errors.js';
import { determinedBy } from '../algebra/properties/keys.js';
import { aggregateCall, column, mapArgs, partsOf, sameExpr, type ColumnId, type Expr } from '../algebra/tree/expr.js';
import { aggregate, project, type Aggregate, type Computed, type Rel } from '../algebra/tree/rel.js';
import { columnsIn, outerColumnsOf, outputsOf } from '../algebra/tree/traverse.js';
import type { Binder } from './binder.js';
import { Unsupported } from './syntax.js';

export const hasAggregate = (expr: Expr): boolean => partsOf(expr).some((part) => part.kind === 'aggregate');

const anyValueOf = (expr: Expr): Expr | undefined =>
  expr.kind === 'call' && expr.name === 'ANY_VALUE' ? expr.args[0] : undefined;

/** Outside the select list of a GROUP BY, it is its argument. */
export const withoutAnyValue = (expr: Expr): Expr => {
  const inner = mapArgs(expr, withoutAnyValue);
  return anyValueOf(inner) ?? inner;
};

/** Collects the keys and aggregates of one GROUP BY, while it rewrites what follows in terms of them. */
export class Groups {
  private readonly keys: Aggregate['keys'][number][] = [];
  private readonly aggregates: Computed[] = [];
  private readonly local: ColumnId[];

  constructor(
    private readonly binder: Binder,
    private readonly input: Rel,
    keys: readonly { readonly expr: Expr; readonly label: string }[],
  ) {
    this.local = outputsOf(input);
    for (const { expr, label } of keys) {
      if (hasAggregate(expr))
        throw new UsageError(`GROUP BY names "${label}", which is an aggregate.`, 'Group by the other columns.');
      if (!this.keys.some((key) => sameExpr(key.expr, expr))) this.keys.push(binder.computed(expr, label, this.local));
    }
  }

  rewrite(expr: Expr, label: string): Expr {
    const known = [...this.keys, ...this.aggregates].find((candidate) => sameExpr(candidate.expr, expr));
    if (known) return column(known.id);
    const any = anyValueOf(expr);
    // Any value is right, but every refresh must take the same, so it is the least.
    if (any && !hasAggregate(any) && !this.isDetermined(any))
      return this.rewrite({ ...aggregateCall('MIN', any), settled: true }, label);
    if (expr.kind === 'aggregate') {
      const read = columnsIn(expr);
      if (read.length > 0 && !read.some((id) => this.local.includes(id)))
        throw new Unsupported('an aggregate of an outer query inside a subquery');
      const id = this.binder.newColumn(label);
      this.aggregates.push({ id, expr });
      return column(id);
    }
    const read = expr.kind === 'column' ? [expr.id] : expr.kind === 'subquery' ? outerColumnsOf(expr.rel) : [];
    for (const id of read) {
      if (this.local.includes(id) && !this.keys.some((key) => key.id === id))
        this.keys.push({ id, expr: column(id), loose: true });
    }
    return mapArgs(expr, (arg) =>
      this.rewrite(arg, arg.kind === 'aggregate' ? `${arg.name.toLowerCase()}${this.aggregates.length + 1}` : label),
    );
  }

  private isDetermined(expr: Expr): boolean {
    const grouped = this.keys.filter(({ loose }) => !loose);
    const known = determinedBy(
      this.input,
      grouped.map(({ id }) => id),
      this.binder.types,
    );
    const isKey = grouped.some((key) => sameExpr(key.expr, expr));
    return isKey || (grouped.length > 0 && columnsIn(expr).every((id) => known.has(id)));
  }

  /** A subquery for a first row becomes a column of the input, whose rows can then be recomputed one by one. */
  finish(): Aggregate {
    const picked: Computed[] = [];
    const lowered = (expr: Expr): Expr => {
      if (expr.kind !== 'subquery' || expr.rel.kind !== 'materialize') return mapArgs(expr, lowered);
      const id = this.binder.newColumn('first');
      picked.push({ id, expr });
      return column(id);
    };
    const lower = <T extends Computed>(own: T): T => ({ ...own, expr: lowered(own.expr) });
    const [keys, aggregates] = [this.keys.map(lower), this.aggregates.map(lower)];
    return aggregate(project(this.input, picked), keys, aggregates);
  }
}
