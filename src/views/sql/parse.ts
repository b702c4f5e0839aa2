import type { Limit } from '../algebra/tree/rel.js';
import { UsageError } from '../../errors.js';
import { Cursor } from './cursor.js';
import { tokenize, wordOf, type SqlMode } from './lexer.js';
import { enforce } from './limits.js';
import { ExpressionParser } from './parse-expression.js';
import { parseWindow } from './parse-window.js';
import {
  Unsupported,
  type Body,
  type CommonTable,
  type From,
  type JoinedTables,
  type Query,
  type SelectCore,
  type SelectItem,
  type SetOperation,
  type Statement,
  type Syntax,
  type TableName,
} from './syntax.js';

const HINTS = [
  'HIGH_PRIORITY',
  'STRAIGHT_JOIN',
  'SQL_SMALL_RESULT',
  'SQL_BIG_RESULT',
  'SQL_BUFFER_RESULT',
  'SQL_CACHE',
  'SQL_NO_CACHE',
  'SQL_CALC_FOUND_ROWS',
  'ALL',
];

class QueryParser {
  readonly tables: TableName[] = [];
  private readonly expressions: ExpressionParser;
  private depth = 0;

  constructor(private readonly cursor: Cursor) {
    this.expressions = new ExpressionParser(cursor, () => this.query());
  }

  query(): Query {
    const { cursor } = this;
    enforce('levels of subqueries, CTEs and views', ++this.depth);
    const hasWith = cursor.accept('WITH');
    const recursive = hasWith && cursor.accept('RECURSIVE');
    const commonTables = hasWith ? cursor.list(() => this.commonTable()) : [];
    const body = this.setOperations(['UNION', 'EXCEPT'], () => this.setOperations(['INTERSECT'], () => this.operand()));
    const order = cursor.accept('ORDER', 'BY') ? this.expressions.sortKeys() : [];
    const limit = cursor.accept('LIMIT') ? this.limit() : undefined;
    if (cursor.word() === 'FETCH') throw new Unsupported('FETCH');
    this.depth--;
    return { kind: 'query', commonTables, recursive, body, order, limit };
  }

  private commonTable(): CommonTable {
    const name = this.cursor.name();
    const columns = this.columnList();
    this.cursor.expect('AS');
    return { name, columns, query: this.cursor.parenthesized(() => this.query()) };
  }

  private columnList(): string[] | undefined {
    const { cursor } = this;
    return cursor.word() === '(' ? cursor.parenthesized(() => cursor.list(() => cursor.name('a column'))) : undefined;
  }

  private limit(): Limit {
    const { cursor } = this;
    const integer = (): number => {
      if (cursor.peek().type !== 'number' || !/^\d+$/.test(cursor.peek().value))
        throw cursor.error('expected a whole number');
      return Math.min(Number(cursor.next().value), Number.MAX_SAFE_INTEGER);
    };
    const first = integer();
    if (cursor.accept(',')) return { offset: first, count: integer() };
    return { count: first, offset: cursor.accept('OFFSET') ? integer() : 0 };
  }

  private setOperations(operators: readonly SetOperation['operator'][], operand: () => Body): Body {
    let left = operand();
    for (let operator, length = 1; (operator = this.cursor.acceptOneOf(operators)); length++) {
      enforce('table references, counting each use of a CTE or view', length);
      const all = this.cursor.acceptOneOf(['ALL', 'DISTINCT']) === 'ALL';
      // A later UNION DISTINCT also removes the duplicates of the unions before it.
      const earlier: readonly Body[] =
        left.kind === 'set' && left.operator === 'UNION' && operator === 'UNION' && (left.all || !all)
          ? left.operands
          : [left];
      left = { kind: 'set', operator, all, operands: [...earlier, operand()] };
    }
    return left;
  }

  private operand(): Body {
    return this.cursor.word() === '(' ? this.cursor.parenthesized(() => this.query()) : this.select();
  }

  private select(): SelectCore {
    const { cursor, expressions } = this;
    cursor.expect('SELECT');
    let distinct = false;
    for (let word; (word = cursor.acceptOneOf(['DISTINCT', 'DISTINCTROW', ...HINTS]));)
      distinct ||= !HINTS.includes(word);
    const items = cursor.list(() => this.item());
    const from = cursor.accept('FROM') && !cursor.accept('DUAL') ? this.tableList() : undefined;
    const where = cursor.accept('WHERE') ? expressions.expression() : undefined;
    const groupBy = cursor.accept('GROUP', 'BY') ? expressions.sortKeys().map(({ expr }) => expr) : [];
    if (cursor.accept('WITH', 'ROLLUP')) throw new Unsupported('WITH ROLLUP');
    const having = cursor.accept('HAVING') ? expressions.expression() : undefined;
    const windows = cursor.accept('WINDOW') ? cursor.list(() => this.namedWindow()) : [];
    return { kind: 'select', distinct, items, from, where, groupBy, having, windows };
  }

  private namedWindow(): SelectCore['windows'][number] {
    const name = this.cursor.name('a window');
    this.cursor.expect('AS');
    return { name, spec: parseWindow(this.expressions) };
  }

  private item(): SelectItem {
    const { cursor } = this;
    if (cursor.accept('*')) return { kind: 'all' };
    if (cursor.word(1) === '.' && cursor.word(3) === '.' && cursor.word(4) === '*' && cursor.name()) cursor.next();
    if (cursor.word(1) === '.' && cursor.word(2) === '*') {
      const qualifier = cursor.name();
      cursor.expect('.', '*');
      return { kind: 'all', qualifier };
    }
    const start = cursor.peek();
    const expr = this.expressions.expression();
    const written = cursor.textSince(start);
    const explicit = cursor.accept('AS');
    if (cursor.peek().type === 'text') return { kind: 'item', expr, name: cursor.next().value };
    return {
      kind: 'item',
      expr,
      name: explicit || cursor.atName() ? cursor.name('an alias') : defaultName(expr, written),
    };
  }

  private tableList(): From {
    return this.cursor.list(() => this.joins()).reduce((left, right) => ({ kind: 'join', type: 'inner', left, right }));
  }

  private joinType(): { type: JoinedTables['type']; natural: boolean } | undefined {
    const { cursor } = this;
    const natural = cursor.accept('NATURAL');
    if (cursor.accept('JOIN')) return { type: 'inner', natural };
    if (cursor.accept('STRAIGHT_JOIN')) return { type: 'ordered', natural };
    const word = cursor.acceptOneOf(['INNER', 'CROSS', 'LEFT', 'RIGHT', 'FULL']);
    if (!word && !natural) return undefined;
    cursor.accept('OUTER');
    cursor.expect('JOIN');
    return {
      type: word === 'LEFT' ? 'left' : word === 'RIGHT' ? 'right' : word === 'FULL' ? 'full' : 'inner',
      natural,
    };
  }

  /** A join with no condition of its own yet may take one that comes later: a JOIN b JOIN c ON x ON y. */
  private joins(width = 1): From {
    const { cursor } = this;
    let left = this.table();
    for (let kind; (kind = this.joinType());) {
      enforce('tables in one join', ++width);
      if (kind.natural) {
        left = { kind: 'join', type: kind.type, left, right: this.table(), using: 'natural' };
        continue;
      }
      const right = isInner(kind.type) ? this.table() : this.joins(width);
      const join: JoinedTables = { kind: 'join', type: kind.type, left, right };
      if (cursor.accept('ON')) left = { ...join, on: this.expressions.expression() };
      else if (cursor.accept('USING')) left = { ...join, using: this.columnList() };
      else if (isInner(kind.type)) left = join;
      else throw cursor.error('expected ON or USING');
      while (cursor.word() === 'ON' && endsInBareJoin(left))
        left = regrouped(left, cursor.next() && this.expressions.expression());
    }
    return left;
  }

  private alias(): string | undefined {
    const { cursor } = this;
    const startsFullJoin = cursor.word() === 'FULL' && ['JOIN', 'OUTER'].includes(cursor.word(1));
    const startsWindows = cursor.word() === 'WINDOW' && cursor.word(2) === 'AS';
    return cursor.accept('AS') || (cursor.atName() && !startsFullJoin && !startsWindows)
      ? cursor.name('an alias')
      : undefined;
  }

  private table(): From {
    const { cursor } = this;
    if (cursor.atSubquery()) {
      const query = cursor.parenthesized(() => this.query());
      const alias = this.alias();
      if (alias === undefined) throw cursor.error('a derived table needs an alias');
      return { kind: 'derived', query, alias, columns: this.columnList() };
    }
    if (cursor.word() === '(') {
      enforce('tables in one join', ++this.depth);
      const inside = cursor.parenthesized(() => this.tableList());
      this.depth--;
      return inside;
    }
    if (cursor.word() === 'LATERAL' && cursor.word(1) === '(') throw new Unsupported('LATERAL');
    const first = cursor.name('a table');
    const table = cursor.accept('.') ? { database: first, name: cursor.name('a table') } : { name: first };
    if (cursor.word() === 'PARTITION') throw new Unsupported('PARTITION');
    this.tables.push(table);
    const alias = this.alias() ?? table.name;
    while (cursor.acceptOneOf(['USE', 'FORCE', 'IGNORE'])) {
      while (cursor.word() !== ')' && cursor.peek().type !== 'end') cursor.next();
      cursor.expect(')');
    }
    return { kind: 'table', table, alias };
  }
}

const isInner = (type: JoinedTables['type']): boolean => type === 'inner' || type === 'ordered';
const isBareJoin = (from: JoinedTables): boolean => isInner(from.type) && !from.on && !from.using;

function endsInBareJoin(from: From): boolean {
  return from.kind === 'join' && (isBareJoin(from) || endsInBareJoin(from.left));
}

/** Gives the condition to the last join that had none, and nests the joins after it on its right. */
function regrouped(from: From, on: Syntax, wrap = (inner: From): From => inner): From {
  if (from.kind !== 'join') return from;
  if (isBareJoin(from)) return { ...from, right: wrap(from.right), on };
  return regrouped(from.left, on, (inner) => wrap({ ...from, left: inner }));
}

function defaultName(expr: Syntax, written: string): string {
  if (expr.kind === 'name') return expr.parts.at(-1) ?? written;
  return expr.kind === 'literal' && expr.type === 'text' ? expr.value : written;
}

export function parse(sql: string, mode: SqlMode): Statement {
  const tokens = tokenize(sql, mode);
  const first = tokens.map(wordOf).find((word) => word !== '(');
  if (first !== 'SELECT' && first !== 'WITH') {
    throw new UsageError(
      tokens.length > 0 ? `Expected a SELECT, but the SQL begins with "${tokens[0]?.value}".` : 'The SQL is empty.',
      'Views and queries are SELECT statements. Run anything else with `svc sql`.',
    );
  }
  tokens.reduce((depth, token) => {
    enforce('levels of nesting in an expression', depth);
    return depth + (wordOf(token) === '(' ? 1 : wordOf(token) === ')' ? -1 : 0);
  }, 0);
  const cursor = new Cursor(sql, tokens, mode);
  const parser = new QueryParser(cursor);
  const query = parser.query();
  if (cursor.peek().type !== 'end')
    throw cursor.error(cursor.word() === ';' ? 'only one statement is allowed' : 'expected the end of the statement');
  return { query, tables: parser.tables };
}
