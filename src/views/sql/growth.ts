// A name is written out wherever it is used, so a short statement can grow exponentially on its way to the server.
// This counts the terms that it will have, while it is bound and before anything has to walk them.
import type { ColumnId, Expr } from '../algebra/tree/expr.js';
import { enforce } from './limits.js';
import type { Syntax } from './syntax.js';

/** What was typed may be repeated this often for free, so that no statement is refused for its mere length. */
const FREE_COPIES = 20;
const TERMS_PER_OPERATOR = 25;
const CHARACTERS_PER_TERM = 10;

export class Growth {
  private terms = 0;
  private free = 0;
  private readonly typed = new WeakSet<Syntax>();
  private readonly ofExprs = new WeakMap<Expr, number>();
  private readonly ofColumns = new Map<ColumnId, number>();

  /** Counts the expression that `bind` makes of the syntax. Its parts are counted as they are bound. */
  measure(syntax: Syntax, bind: () => Expr): Expr {
    const own = syntax.kind === 'literal' ? 1 + Math.floor(syntax.value.length / CHARACTERS_PER_TERM) : 1;
    if (!this.typed.has(syntax)) this.free += FREE_COPIES * own;
    this.typed.add(syntax);
    const before = this.terms;
    const expr = bind();
    this.add(syntax.kind === 'name' ? this.sizeOf(expr) : own);
    this.ofExprs.set(expr, this.terms - before);
    return expr;
  }

  /** The column stands for one of these. */
  define(id: ColumnId, ...exprs: readonly Expr[]): void {
    this.ofColumns.set(id, Math.max(...exprs.map((expr) => this.sizeOf(expr))));
  }

  addOperators(count: number): void {
    this.add(count * TERMS_PER_OPERATOR);
  }

  private sizeOf(expr: Expr): number {
    return (expr.kind === 'column' ? this.ofColumns.get(expr.id) : this.ofExprs.get(expr)) ?? 1;
  }

  private add(terms: number): void {
    this.terms += terms;
    enforce('added terms, once each alias, CTE and view is written out where it is used', this.terms - this.free);
  }
}
