import { PICKS, POSITIONS, RANKS, seesTies } from '../algebra/properties/windows.js';
import { argsOf, column, type ColumnId, type Expr, LISTS, mapArgs, sameExpr } from '../algebra/tree/expr.js';
import { type Computed, type Frame, type Ordering, project, type Rel, type Window } from '../algebra/tree/rel.js';
import { columnsIn, outerColumnsOf, outputsOf } from '../algebra/tree/traverse.js';
import { UsageError } from '../../errors.js';
import { bindExpression, type Clause, type Lookup } from './bind-expression.js';
import type { Binder } from './binder.js';
import { QUERY_ONLY_AGGREGATES } from './parse-call.js';
import { columnsNamed, sameName } from './scope.js';
import { type SelectCore, type Syntax, Unsupported, type WindowSpec } from './syntax.js';

interface WindowCall {
  readonly id: ColumnId;
  readonly expr: Expr;
  readonly partition: readonly Expr[];
  readonly order: readonly Ordering[];
  readonly frame?: Frame;
}

const START = 'UNBOUNDED PRECEDING';
const END = 'UNBOUNDED FOLLOWING';

/** None for a function that ignores it, and in ROWS where a pick means the same, so that its ties can be broken. */
function frameOf(name: string, { frame, order }: WindowSpec): Frame | undefined {
  if (RANKS.has(name) || POSITIONS.has(name)) return undefined;
  if (!PICKS.has(name) || frame?.unit === 'ROWS') return frame;
  const { from = START, to = 'CURRENT ROW' } = frame ?? {};
  const isWhole = order.length === 0 || (from === START && to === END);
  const startsAlike = name === 'FIRST_VALUE' && from === START && to === 'CURRENT ROW';
  return isWhole || startsAlike ? { unit: 'ROWS', from: START, to: isWhole ? END : to } : frame;
}

function bindFunction(syntax: Syntax, clause: Clause): Extract<Expr, { kind: 'call' | 'aggregate' }> {
  if (syntax.kind !== 'call' && syntax.kind !== 'aggregate') throw new Unsupported('this window function');
  const { kind, name } = syntax;
  const isKnown =
    syntax.kind === 'call'
      ? [RANKS, POSITIONS, PICKS].some((names) => names.has(name))
      : !syntax.distinct && !LISTS.has(name) && !QUERY_ONLY_AGGREGATES.has(name);
  if (!isKnown) throw new Unsupported(`${name}() as a window function`);
  return { kind, name, args: syntax.args.map((arg) => bindExpression(arg, clause)) };
}

/** Collects the window functions of one SELECT, each of which stands as a column until its rows are known. */
export class Windows {
  private readonly calls: WindowCall[] = [];

  constructor(
    private readonly binder: Binder,
    private readonly core: SelectCore,
  ) {}

  bind({ call, over }: Extract<Syntax, { kind: 'window' }>, clause: Clause): Expr {
    const inside = { ...clause, name: 'another window function', windows: undefined };
    const expr = bindFunction(call, inside);
    const spec = this.resolved(over);
    const key = (syntax: Syntax): Expr => {
      if (syntax.kind === 'literal') throw new Unsupported('a window that is sorted or partitioned by a constant');
      return bindExpression(syntax, { ...inside, lookup: this.withAliases(inside) });
    };
    const bound = {
      expr,
      partition: spec.partition.map(key),
      order: spec.order.map(({ expr, descending }) => ({ expr: key(expr), descending })),
      frame: frameOf(expr.name, spec),
    };
    const same = this.calls.find((other) => JSON.stringify({ ...other, id: undefined }) === JSON.stringify(bound));
    const id = same?.id ?? this.binder.newColumn(expr.name.toLowerCase());
    if (!same) this.calls.push({ id, ...bound });
    return column(id);
  }

  /** What the window functions in `exprs` read. */
  operandsIn(exprs: readonly Expr[]): Expr[] {
    return this.usedBy(exprs).flatMap(({ expr, partition, order }) => [
      ...argsOf(expr),
      ...partition,
      ...order.map((key) => key.expr),
    ]);
  }

  usedIn(exprs: readonly Expr[]): boolean {
    return this.usedBy(exprs).length > 0;
  }

  /**
   * The rows with the window functions in `exprs`, and those expressions over them. `operands` has what `operandsIn`
   * gave, in terms of `rows`.
   */
  over(rows: Rel, exprs: readonly Expr[], operands: ReadonlyMap<Expr, Expr>): { rel: Rel; values: Expr[] } {
    const local = outputsOf(rows);
    const computed: Computed[] = [];
    const idOf = (operand: Expr, label: string): ColumnId => {
      const expr = operands.get(operand) ?? operand;
      const named = computed.find((c) => sameExpr(c.expr, expr)) ?? this.binder.computed(expr, label, local);
      if (!local.includes(named.id) && !computed.includes(named)) computed.push(named);
      return named.id;
    };
    // Functions share an operator only if the same ties must be broken for them.
    const windows = new Map<string, Omit<Window, 'input'>>();
    for (const { id, expr, partition, order, frame } of this.usedBy(exprs)) {
      const spec = {
        partition: partition.map((key) => idOf(key, 'partition')),
        order: order.map((key) => ({ ...key, expr: column(idOf(key.expr, 'order')) })),
        frame,
      };
      const own = { id, expr: mapArgs(expr, (arg) => (arg.kind === 'literal' ? arg : column(idOf(arg, 'value')))) };
      const key = JSON.stringify([spec, seesTies(expr, frame)]);
      windows.set(key, { kind: 'window', ...spec, columns: [...(windows.get(key)?.columns ?? []), own] });
    }
    const rel = [...windows.values()].reduce<Rel>((input, window) => ({ ...window, input }), project(rows, computed));
    if (windows.size > 0 && outerColumnsOf(rel).length > 0)
      throw new Unsupported('a window function in a correlated subquery');
    // A selected expression that partitions the rows must be that column, for a GROUP BY above to reach through it.
    const partitioning = computed.filter(({ id }) => [...windows.values()].some((w) => w.partition.includes(id)));
    const values = exprs.map((expr) => {
      const same = partitioning.find((c) => sameExpr(c.expr, expr));
      return same ? column(same.id) : expr;
    });
    return { rel, values };
  }

  private usedBy(exprs: readonly Expr[]): WindowCall[] {
    const read = exprs.flatMap(columnsIn);
    return this.calls.filter(({ id }) => read.includes(id));
  }

  private resolved(spec: WindowSpec, seen: readonly WindowSpec[] = []): WindowSpec {
    const { base } = spec;
    if (base === undefined) return spec;
    const named = this.core.windows.find(({ name }) => sameName(name, base))?.spec;
    if (!named || seen.includes(named))
      throw new UsageError(`The window "${base}" is not defined.`, `Add WINDOW ${base} AS (PARTITION BY ...).`);
    const inherited = this.resolved(named, [...seen, named]);
    if (spec.partition.length > 0 || (spec.order.length > 0 && inherited.order.length > 0))
      throw new UsageError(`A window cannot replace a clause of "${base}".`, 'Write the whole window after OVER.');
    const order = [...inherited.order, ...spec.order];
    return { partition: inherited.partition, order, frame: spec.frame ?? inherited.frame };
  }

  private withAliases(clause: Clause): Lookup {
    return (parts) => {
      const name = parts.join('.');
      const item = this.core.items.find((candidate) => candidate.kind === 'item' && sameName(candidate.name, name));
      if (item?.kind !== 'item' || parts.length > 1) return clause.lookup(parts);
      if (item.expr.kind === 'name' && sameName(item.expr.parts.at(-1) ?? '', name))
        return bindExpression(item.expr, clause);
      if (columnsNamed(clause.columns, parts).length > 0)
        throw new Unsupported(`a window over "${name}", which is both a column and an alias`);
      return bindExpression(item.expr, clause);
    };
  }
}
