// Turns a tree into SQL. Operators merge into one SELECT wherever that means the same: MySQL 5.6 writes every
// derived table to a temporary one, and no MySQL before 8.0.14 lets a derived table see an outer query.
import { zip } from '../../required.js';
import type { Term } from '../../views/algebra/refresh/terms.js';
import {
  column,
  type ColumnId,
  conjunctsOf,
  type Expr,
  type Hash,
  hasSubquery,
  subqueriesOf,
  type Subquery,
} from '../../views/algebra/tree/expr.js';
import type { Aggregate, FirstRows, Join, Ordering, Rel, Select, Union, Window } from '../../views/algebra/tree/rel.js';
import { columnsIn, exprsOf, nodesOf, outerColumnsOf, outputsOf } from '../../views/algebra/tree/traverse.js';
import { Unsupported } from '../../views/sql/syntax.js';
import type { Dialect } from './dialect.js';

interface Value {
  readonly sql: string;
  /** A table's own column, which an outer join can turn into NULL. */
  readonly plain?: boolean;
  /** An expression that is NULL there too. */
  readonly strict?: boolean;
  /** HAVING can name a grouped column, but must reach a grouped expression through an aggregate. */
  readonly inHaving?: string;
}

type Scope = ReadonlyMap<ColumnId, Value>;

interface Block {
  readonly from?: string;
  readonly joined?: boolean;
  readonly where: readonly string[];
  readonly groupBy?: readonly string[];
  readonly having: readonly string[];
  /** Without GROUP BY it takes an aggregate to make the one row, even if nothing reads one. */
  readonly lacksAggregate?: boolean;
  readonly sorted?: boolean;
  readonly values: Scope;
}

const NOTHING: Block = { where: [], having: [], values: new Map() };
const merge = (...scopes: Scope[]): Scope => new Map(scopes.flatMap((scope) => [...scope]));
const clause = (keyword: string, items: readonly string[], separator: string): string =>
  items.length > 0 ? ` ${keyword} ${items.join(separator)}` : '';
const forHaving = (scope: Scope): Scope =>
  new Map([...scope].map(([id, value]) => [id, { sql: value.inHaving ?? value.sql }]));

const limitClause = ({ count, offset }: Pick<FirstRows, 'count' | 'offset'>): string =>
  ` LIMIT ${count}${offset ? ` OFFSET ${offset}` : ''}`;

/** A number in GROUP BY or ORDER BY would name a position. */
export const isConstant = (sql: string): boolean => /^\(*(- )?(-?[\d.]+(e[-+]?\d+)?|TRUE|FALSE|NULL)\)*$/i.test(sql);

export class Renderer {
  private aliases = 0;

  constructor(private readonly dialect: Dialect) {}

  /** Without `names`, the columns are c0, c1 and so on. */
  select({ rel, columns, order = [], limit }: Select, names?: readonly string[]): string {
    if (order.length === 0 && !limit && !names) return this.query(rel, columns, new Map());
    const block = this.block(rel, [...columns, ...order.map(({ expr }) => expr)], new Map());
    const limited = limit ? limitClause(limit) : '';
    return this.statement(block, columns, block.values, names) + this.orderBy(order, block.values) + limited;
  }

  /** For a caller that writes its own select list and GROUP BY: each expression's SQL, and the FROM and WHERE. */
  term({ rel, hash, weight, values }: Term): { hash: string; weight: string; values: string[]; source: string } {
    const block = this.ungrouped(rel, [hash, weight, ...values], new Map());
    const sqlOf = (expr: Expr): string => this.expr(expr, block.values);
    return { hash: sqlOf(hash), weight: sqlOf(weight), values: values.map(sqlOf), source: this.source(block) };
  }

  /** An expression whose column ids stand for the given SQL. */
  expression(expr: Expr, sqlOf: (id: ColumnId) => string): string {
    return this.expr(expr, new Map(columnsIn(expr).map((id) => [id, { sql: sqlOf(id) }])));
  }

  private expr(expr: Expr, scope: Scope): string {
    const { dialect } = this;
    const args = 'args' in expr ? expr.args.map((arg) => this.expr(arg, scope)) : [];
    switch (expr.kind) {
      case 'column': {
        const value = scope.get(expr.id);
        if (!value) throw new Error(`Column ${expr.id} is out of scope.`);
        return value.sql;
      }
      case 'literal':
        return dialect.literal(expr);
      case 'keyword':
        return expr.text;
      case 'call':
        return dialect.call(expr, args);
      case 'aggregate':
        return dialect.aggregate(expr, args);
      case 'hash':
        return expr.below === undefined ? dialect.hash(expr, args) : this.hashBelow(expr, expr.below, args);
      case 'coerce':
        return dialect.coerce(expr.type, args.join());
      case 'subquery': {
        const inner = `(${this.subquery(expr, scope)})`;
        if (expr.test === 'scalar') return inner;
        if (expr.test === 'EXISTS') return `EXISTS ${inner}`;
        return `(${args.length > 1 ? `(${args.join(', ')})` : args.join()} ${expr.test} ${inner})`;
      }
    }
  }

  private hashBelow(hash: Hash, threshold: number, args: readonly string[]): string {
    return this.dialect.hashBelow?.(hash, threshold, args) ?? `(${this.dialect.hash(hash, args)} < ${threshold})`;
  }

  private subquery({ rel, columns, test }: Subquery, outer: Scope): string {
    if (rel.kind === 'union' && outerColumnsOf(rel).length > 0) return this.union(rel, columns, outer);
    // MySQL takes a LIMIT under IN or ALL only inside a derived table.
    return this.query(rel, columns.map(column), outer, test === 'scalar');
  }

  /** A closing LIMIT takes no derived table, which neither a correlated subquery nor a view on MySQL 5.6 could have. */
  private query(rel: Rel, columns: readonly Expr[], outer: Scope, mayEndInLimit = true): string {
    const first = mayEndInLimit && rel.kind === 'materialize' && rel.first;
    const block = first ? this.block(rel.input, [...columns, ...exprsOf(rel)], outer) : this.block(rel, columns, outer);
    const scope = merge(outer, block.values);
    return this.statement(block, columns, scope) + (first ? this.orderBy(first.order, scope) + limitClause(first) : '');
  }

  private source({ from, where }: Block): string {
    return (from ? ` FROM ${from}` : this.dialect.fromNothing) + clause('WHERE', where, ' AND ');
  }

  private statement(block: Block, columns: readonly Expr[], scope: Scope, names: readonly string[] = []): string {
    const list = columns.map(
      (expr, i) => `${this.expr(expr, scope)} AS ${names[i] === undefined ? `c${i}` : this.dialect.name(names[i])}`,
    );
    const having = block.lacksAggregate ? [...block.having, 'COUNT(*) >= 0'] : block.having;
    return (
      `SELECT ${block.sorted ? this.dialect.groupsBySorting : ''}${list.join(', ') || '1 AS c0'}${this.source(block)}` +
      clause('GROUP BY', block.groupBy ?? [], ', ') +
      clause('HAVING', having, ' AND ')
    );
  }

  private orderBy(order: readonly Ordering[], scope: Scope): string {
    const keys = order.map(({ expr, descending }) => ({ sql: this.expr(expr, scope), descending }));
    return clause(
      'ORDER BY',
      keys.filter(({ sql }) => !isConstant(sql)).map((k) => k.sql + (k.descending ? ' DESC' : '')),
      ', ',
    );
  }

  private alias(): string {
    return `t${++this.aliases}`;
  }

  /** A FROM item under a new alias. `columns` gives each id's name in it. */
  private aliased(from: (alias: string) => string, columns: readonly (readonly [ColumnId, string])[]): Block {
    const alias = this.alias();
    const values = new Map(columns.map(([id, name]) => [id, { sql: `${alias}.${name}`, plain: true }]));
    return { ...NOTHING, from: from(alias), values };
  }

  private derived(rel: Rel, ids: readonly ColumnId[], sql: string): Block {
    if (outerColumnsOf(rel).length > 0) throw new Unsupported('a correlated subquery that needs a derived table');
    const columns = ids.map((id, i) => [id, `c${i}`] as const);
    return this.aliased((alias) => `${this.dialect.derived?.(sql) ?? `(${sql})`} ${alias}`, columns);
  }

  private wrap(rel: Rel, block: Block, wanted: readonly Expr[], suffix = ''): Block {
    const ids = [...new Set(wanted.flatMap(columnsIn))].filter((id) => block.values.has(id));
    return this.derived(rel, ids, this.statement(block, ids.map(column), block.values) + suffix);
  }

  private ungrouped(rel: Rel, wanted: readonly Expr[], outer: Scope): Block {
    const block = this.block(rel, wanted, outer);
    return block.groupBy || !block.from ? this.wrap(rel, block, wanted) : block;
  }

  /** Whether a subquery among `exprs` needs `rel` to remain a SELECT of its own. */
  private mustStay(rel: Rel, exprs: readonly Expr[]): boolean {
    return !this.dialect.movesSubqueries && exprs.some(hasSubquery) && outerColumnsOf(rel).length === 0;
  }

  private union(rel: Union, ids: readonly ColumnId[], outer: Scope): string {
    return rel.branches
      .map((branch) => {
        const columns = ids.map((id) => column(branch.columns[rel.columns.indexOf(id)] ?? id));
        const block = this.block(branch.rel, columns, outer);
        return this.statement(block, columns, merge(outer, block.values));
      })
      .join(' UNION ALL ');
  }

  /** The input of a filter or projection. A subquery cannot see the aggregates of the SELECT around it. */
  private inputFor(input: Rel, exprs: readonly Expr[], wanted: readonly Expr[], outer: Scope): Block {
    const block = this.block(input, [...wanted, ...exprs], outer);
    if (!block.groupBy || outerColumnsOf(input).length > 0) return block;
    const correlated =
      exprs.flatMap(subqueriesOf).some((subquery) => columnsIn(subquery).length > 0) ||
      exprs.flatMap(columnsIn).some((id) => !block.values.has(id));
    return correlated ? this.wrap(input, block, [...wanted, ...exprs]) : block;
  }

  private block(rel: Rel, wanted: readonly Expr[], outer: Scope): Block {
    const needed = new Set(wanted.flatMap(columnsIn));
    switch (rel.kind) {
      case 'single':
        return NOTHING;
      case 'scan':
      case 'stored':
      case 'opaque': {
        const from = (alias: string): string =>
          rel.kind === 'opaque' ? `(${rel.sql}) ${alias}` : this.dialect.table(rel, alias);
        const columns = rel.columns.map(({ id, name }) => [id, this.dialect.name(name)] as const);
        const block = this.aliased(from, columns);
        const computed = (rel.kind === 'scan' ? rel.columns : []).flatMap(({ id, value }) =>
          value ? [[id, { sql: this.expr(value.expr, block.values), strict: value.strict }] as const] : [],
        );
        return { ...block, values: merge(block.values, new Map(computed)) };
      }
      case 'filter': {
        const block = this.inputFor(rel.input, [rel.condition], wanted, outer);
        const scope = merge(outer, block.groupBy ? forHaving(block.values) : block.values);
        const conditions = conjunctsOf(rel.condition).map((condition) => this.expr(condition, scope));
        return block.groupBy
          ? { ...block, having: [...block.having, ...conditions] }
          : { ...block, where: [...block.where, ...conditions] };
      }
      case 'project': {
        const used = rel.columns.filter(({ id }) => needed.has(id));
        const exprs = used.map(({ expr }) => expr);
        const block = this.inputFor(rel.input, exprs, wanted, outer);
        const scope = merge(outer, block.values);
        const added = used.map(({ id, expr }): [ColumnId, Value] => [
          id,
          (expr.kind === 'column' && block.values.get(expr.id)) || {
            sql: this.expr(expr, scope),
            inHaving: block.groupBy && this.expr(expr, forHaving(scope)),
          },
        ]);
        const projected = { ...block, values: merge(block.values, new Map(added)) };
        return this.mustStay(rel, exprs) ? this.wrap(rel, projected, wanted) : projected;
      }
      case 'aggregate':
        return this.aggregate(rel, needed, outer);
      case 'window':
        return this.window(rel, wanted, outer);
      case 'join':
        return this.join(rel, wanted, outer);
      case 'union': {
        const ids = rel.columns.filter((id) => needed.has(id));
        return this.derived(rel, ids, this.union(rel, ids, outer));
      }
      case 'materialize': {
        const block = this.block(rel.input, [...wanted, ...exprsOf(rel)], outer);
        const suffix = rel.first
          ? this.orderBy(rel.first.order, block.values) + limitClause(rel.first)
          : this.dialect.materialized;
        return this.wrap(rel, block, wanted, suffix);
      }
      case 'sample':
        throw new Error('A hash operator needs a threshold before it can become SQL.');
    }
  }

  private aggregate(rel: Aggregate, needed: ReadonlySet<ColumnId>, outer: Scope): Block {
    const aggregates = rel.aggregates.filter(({ id }) => needed.has(id));
    const input = this.ungrouped(
      rel.input,
      [...rel.keys, ...aggregates].map(({ expr }) => expr),
      outer,
    );
    const scope = merge(outer, input.values);
    const spelled = rel.keys.map(({ expr }) => this.expr(expr, scope));
    const bareName = (sql: string): string => sql.replace(/^t\d+\./, '').toLowerCase();
    const keys = zip(rel.keys, spelled).map(([{ id, expr }, sql]): [ColumnId, Value] => {
      // MySQL's HAVING loses track of two grouped columns with one name.
      const hasNamesake = spelled.some((other) => other !== sql && bareName(other) === bareName(sql));
      const isColumn = expr.kind === 'column' && input.values.get(expr.id)?.plain;
      if (!isColumn && this.dialect.groupsStrictly) return [id, { sql: `MIN(${sql})` }];
      return [id, isColumn && !hasNamesake ? { sql } : { sql, inHaving: `MIN(${sql})` }];
    });
    const varying = [...new Set(spelled.filter((sql) => !isConstant(sql)))];
    const totals = aggregates.map(({ id, expr }): [ColumnId, Value] => [id, { sql: this.expr(expr, scope) }]);
    const groupBy = keys.length > 0 && varying.length === 0 ? ["''"] : varying;
    return {
      ...input,
      groupBy,
      sorted: rel.sorted,
      lacksAggregate: keys.length + totals.length === 0,
      values: new Map([...keys, ...totals]),
    };
  }

  /** Always a derived table, so that no later condition or join changes the rows that the functions see. */
  private window(rel: Window, wanted: readonly Expr[], outer: Scope): Block {
    const needed = wanted.flatMap(columnsIn);
    const used = rel.columns.filter(({ id }) => needed.includes(id));
    if (used.length === 0) return this.block(rel.input, wanted, outer);
    const input = this.ungrouped(rel.input, [...wanted, ...exprsOf(rel)], outer);
    const partition = rel.partition.map((id) => this.expr(column(id), input.values)).filter((sql) => !isConstant(sql));
    const frame = rel.frame ? ` ${rel.frame.unit} BETWEEN ${rel.frame.from} AND ${rel.frame.to}` : '';
    const over = (clause('PARTITION BY', partition, ', ') + this.orderBy(rel.order, input.values) + frame).trim();
    const added = used.map(({ id, expr }) => [id, { sql: `${this.expr(expr, input.values)} OVER (${over})` }] as const);
    return this.wrap(rel, { ...input, values: merge(input.values, new Map(added)) }, wanted, this.dialect.materialized);
  }

  private join(rel: Join, wanted: readonly Expr[], outer: Scope): Block {
    const read = [...wanted, ...exprsOf(rel)];
    const side = (input: Rel, optional: boolean): Block => {
      const own = new Set(outputsOf(input));
      const columns = read
        .flatMap(columnsIn)
        .filter((id) => own.has(id))
        .map(column);
      const block = this.block(input, columns, outer);
      const computed =
        optional && columns.some(({ id }) => !(block.values.get(id)?.plain ?? block.values.get(id)?.strict));
      const stays = optional && block.where.length > 0 && this.mustStay(input, nodesOf(input).flatMap(exprsOf));
      // MySQL 5.7 misjudges conditions on an expression that it has merged into the optional side.
      return block.groupBy || !block.from || computed || stays
        ? this.wrap(input, block, columns, computed ? this.dialect.materialized : '')
        : block;
    };
    const left = side(rel.left, false);
    const right = side(rel.right, rel.type === 'left');
    const values = merge(left.values, right.values);
    const conditions = conjunctsOf(rel.on).map((condition) => this.expr(condition, merge(outer, values)));
    const on = rel.type === 'left' ? [...conditions, ...right.where] : conditions;
    const keyword = rel.type === 'left' ? 'LEFT JOIN' : rel.type === 'ordered' ? this.dialect.orderedJoin : 'JOIN';
    // MySQL 5.6 cannot parse a nested join that begins with a UNION.
    const opener = /^\(SELECT .* UNION ALL /s.test(right.from ?? '') ? `(SELECT 1) ${this.alias()} CROSS JOIN ` : '';
    return {
      from: `${left.from} ${keyword} ${right.joined ? `(${opener}${right.from})` : right.from} ON ${on.join(' AND ') || 'TRUE'}`,
      joined: true,
      where: rel.type === 'left' ? left.where : [...left.where, ...right.where],
      having: [],
      values,
    };
  }
}
