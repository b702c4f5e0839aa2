// Follows the layers of the server's own grammar: expression, comparison, predicate, arithmetic, operand.
import { keyword, type Literal, NULL, text } from '../algebra/tree/expr.js';
import type { Cursor } from './cursor.js';
import { enforce } from './limits.js';
import { CLOCK_WORDS, parseCall } from './parse-call.js';
import { callOf, type Query, type SortKey, type Syntax, Unsupported } from './syntax.js';

const negated = (negate: boolean, expr: Syntax): Syntax => (negate ? callOf('NOT', expr) : expr);
const operandsOf = (expr: Syntax): readonly Syntax[] =>
  expr.kind === 'call' && expr.name === 'ROW' ? expr.args : [expr];
const isInterval = (expr: Syntax): boolean => expr.kind === 'call' && expr.name === 'INTERVAL OF';

const COMPARISONS = ['=', '<=>', '<>', '!=', '<=', '>=', '<', '>'];
/** Loosest first. */
const ARITHMETIC = [['|'], ['&'], ['<<', '>>'], ['+', '-'], ['*', '/', '%', 'DIV', 'MOD'], ['^']];

function arithmetic(operator: string, left: Syntax, right: Syntax): Syntax {
  if (isInterval(right) && '+-'.includes(operator))
    return callOf(operator === '+' ? 'DATE_ADD' : 'DATE_SUB', left, right);
  if (isInterval(left) && operator === '+') return callOf('DATE_ADD', right, left);
  return callOf(operator === 'MOD' ? '%' : operator, left, right);
}

export class ExpressionParser {
  private depth = 0;

  constructor(
    readonly cursor: Cursor,
    private readonly query: () => Query,
  ) {}

  expression(): Syntax {
    const and = (): Syntax => this.chain('AND', ['AND', '&&'], () => this.negation());
    const or = this.cursor.mode.pipesAsConcat ? ['OR'] : ['OR', '||'];
    return this.chain('OR', or, () => this.chain('XOR', ['XOR'], and));
  }

  sortKeys(): SortKey[] {
    return this.cursor.list(() => ({
      expr: this.expression(),
      descending: this.cursor.acceptOneOf(['ASC', 'DESC']) === 'DESC',
    }));
  }

  arithmetic(level = 0): Syntax {
    const operators = ARITHMETIC[level];
    if (!operators)
      return this.cursor.mode.pipesAsConcat ? this.chain('CONCAT', ['||'], () => this.unary()) : this.unary();
    let left = this.arithmetic(level + 1);
    for (let operator, length = 1; (operator = this.cursor.acceptOneOf(operators)); length++) {
      enforce('levels of nesting in an expression', this.depth + length);
      left = arithmetic(operator, left, this.arithmetic(level + 1));
    }
    return left;
  }

  private chain(name: string, operators: readonly string[], operand: () => Syntax): Syntax {
    const first = operand();
    const args = [first];
    while (this.cursor.acceptOneOf(operators)) args.push(operand());
    return args.length > 1 ? { kind: 'call', name, args } : first;
  }

  private nested(parse: () => Syntax): Syntax {
    enforce('levels of nesting in an expression', ++this.depth);
    const expr = parse();
    this.depth--;
    return expr;
  }

  private negation(): Syntax {
    const { cursor } = this;
    if (!cursor.mode.highNotPrecedence && cursor.accept('NOT'))
      return callOf(
        'NOT',
        this.nested(() => this.negation()),
      );
    let left = this.predicate();
    for (let length = 1; cursor.word() === 'IS' || COMPARISONS.includes(cursor.word()); length++) {
      enforce('levels of nesting in an expression', this.depth + length);
      left = cursor.accept('IS') ? this.truthTest(left) : this.comparison(left);
    }
    return left;
  }

  private truthTest(operand: Syntax): Syntax {
    const negate = this.cursor.accept('NOT');
    const value = this.cursor.acceptOneOf(['NULL', 'UNKNOWN', 'TRUE', 'FALSE']);
    if (!value) throw this.cursor.error('expected NULL, TRUE, FALSE or UNKNOWN');
    // NOT (d IS NULL) would differ on a NOT NULL date of zeros, which the server counts as NULL in a WHERE.
    if (value === 'NULL' || value === 'UNKNOWN') return callOf(negate ? 'IS NOT NULL' : 'IS NULL', operand);
    return negated(negate, callOf(`IS ${value}`, operand));
  }

  private comparison(left: Syntax): Syntax {
    const operator = this.cursor.next().value.replace('!=', '<>');
    const quantifier = this.cursor.atSubquery(1) ? this.cursor.acceptOneOf(['ALL', 'ANY', 'SOME']) : undefined;
    if (!quantifier) return callOf(operator, left, this.predicate());
    const test = `${operator} ${quantifier === 'ALL' ? 'ALL' : 'ANY'}`;
    if (test === '= ANY' || test === '<> ALL') return negated(test === '<> ALL', this.subquery('IN', operandsOf(left)));
    return this.subquery(test, [left]);
  }

  private subquery(test: string, args: readonly Syntax[] = []): Syntax {
    return { kind: 'subquery', test, args, query: this.cursor.parenthesized(this.query) };
  }

  private predicate(): Syntax {
    const { cursor } = this;
    const left = this.arithmetic();
    if (cursor.accept('SOUNDS', 'LIKE'))
      return callOf('=', callOf('SOUNDEX', left), callOf('SOUNDEX', this.arithmetic()));
    const negate = ['IN', 'BETWEEN', 'LIKE', 'REGEXP', 'RLIKE'].includes(cursor.word(1)) && cursor.accept('NOT');
    return negated(negate, this.predicateOn(left));
  }

  private predicateOn(left: Syntax): Syntax {
    const { cursor } = this;
    if (cursor.accept('IN')) {
      if (cursor.atSubquery()) return this.subquery('IN', operandsOf(left));
      const list = cursor.parenthesized(() => cursor.list(() => this.nested(() => this.expression())));
      return { kind: 'call', name: 'IN', args: [left, ...list] };
    }
    if (cursor.accept('BETWEEN')) {
      const low = this.arithmetic();
      cursor.expect('AND');
      const high = this.nested(() => this.predicate());
      return callOf('BETWEEN', left, low, high);
    }
    if (cursor.accept('LIKE')) return this.like(left);
    return cursor.acceptOneOf(['REGEXP', 'RLIKE']) ? callOf('REGEXP', left, this.arithmetic()) : left;
  }

  private like(value: Syntax): Syntax {
    const pattern = this.arithmetic();
    if (this.cursor.accept('ESCAPE')) return callOf('LIKE', value, pattern, this.unary());
    const literally = this.cursor.mode.noBackslashEscapes;
    return callOf('LIKE', value, literally ? callOf('REPLACE', pattern, text('\\'), text('\\\\')) : pattern);
  }

  private unary(): Syntax {
    const { cursor } = this;
    return this.nested(() => {
      const prefix = cursor.acceptOneOf([
        '-',
        '+',
        '~',
        '!',
        'BINARY',
        ...(cursor.mode.highNotPrecedence ? ['NOT'] : []),
      ]);
      if (prefix === '+') return this.unary();
      if (prefix === 'BINARY') return callOf('CAST', this.unary(), keyword('BINARY'));
      if (prefix) return callOf(prefix === '-' ? 'NEGATE' : prefix === '~' ? '~' : 'NOT', this.unary());
      let operand = this.operand();
      const arrow = cursor.acceptOneOf(['->', '->>']);
      if (arrow) operand = callOf('JSON_EXTRACT', operand, this.operand());
      if (arrow === '->>') operand = callOf('JSON_UNQUOTE', operand);
      return cursor.accept('COLLATE') ? callOf('COLLATE', operand, keyword(cursor.plainWord('a collation'))) : operand;
    });
  }

  private operand(): Syntax {
    const { cursor } = this;
    const literal = this.literal();
    if (literal) return literal;
    if (cursor.atSubquery()) return this.subquery('scalar');
    if (cursor.word() === '(') {
      const items = cursor.parenthesized(() => cursor.list(() => this.expression()));
      return items.length === 1 && items[0] ? items[0] : callOf('ROW', ...items);
    }
    if (cursor.accept('EXISTS')) return this.subquery('EXISTS');
    if (cursor.accept('CASE')) return this.caseExpression();
    if (cursor.accept('INTERVAL')) return this.interval();
    if (cursor.peek().type === 'word' && cursor.word(1) === '(') return parseCall(this);
    if (CLOCK_WORDS.has(cursor.word())) return callOf(cursor.next().value.toUpperCase());
    const parts = [cursor.name('an expression')];
    while (cursor.accept('.')) parts.push(cursor.name());
    if (cursor.word() === '(') throw new Unsupported(`the stored function ${parts.join('.')}`);
    return { kind: 'name', parts };
  }

  private literal(): Literal | undefined {
    const { cursor } = this;
    const { type, value } = cursor.peek();
    const word = cursor.word();
    const following = cursor.peek(1);
    if (type === 'number' || type === 'hex' || type === 'bits')
      return { kind: 'literal', type, value: cursor.next().value };
    if (cursor.accept('NULL')) return NULL;
    if (cursor.acceptOneOf(['TRUE', 'FALSE'])) return { kind: 'literal', type: 'boolean', value: word };
    const temporal = (['date', 'time', 'timestamp'] as const).find((name) => name.toUpperCase() === word);
    if (temporal && following.type === 'text' && cursor.accept(word)) {
      return { kind: 'literal', type: temporal, value: cursor.next().value };
    }
    const national = word === 'N' && following.type === 'text' && following.start === cursor.peek().end;
    if (national || (/^_[A-Z\d]+$/.test(word) && (following.type === 'text' || following.type === 'hex'))) {
      cursor.next();
      const inner = this.literal();
      return inner && { ...inner, charset: national ? 'utf8' : value.slice(1) };
    }
    if (type !== 'text') return undefined;
    let joined = '';
    while (cursor.peek().type === 'text') joined += cursor.next().value;
    return text(joined);
  }

  private interval(): Syntax {
    const amount = this.expression();
    if (amount.kind === 'call' && amount.name === 'ROW') return callOf('INTERVAL', ...amount.args);
    return callOf('INTERVAL OF', amount, keyword(this.cursor.plainWord('a unit such as DAY').toUpperCase()));
  }

  private caseExpression(): Syntax {
    const { cursor } = this;
    const args = cursor.word() === 'WHEN' ? [] : [this.expression()];
    const name = args.length > 0 ? 'CASE OF' : 'CASE';
    do {
      cursor.expect('WHEN');
      args.push(this.expression());
      cursor.expect('THEN');
      args.push(this.expression());
    } while (cursor.word() === 'WHEN');
    args.push(cursor.accept('ELSE') ? this.expression() : NULL);
    cursor.expect('END');
    return { kind: 'call', name, args };
  }
}
