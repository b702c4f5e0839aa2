import { syntaxError, wordOf, type SqlMode, type SqlSyntaxError, type Token } from './lexer.js';

/** Words that end an expression or a table, and so cannot be an alias without AS and quotes. */
const RESERVED = new Set(
  `ALL AND AS ASC BETWEEN BY CASE COLLATE CROSS DESC DISTINCT DIV ELSE EXCEPT EXISTS FETCH FOR FORCE FROM GROUP HAVING
   IGNORE IN INNER INTERSECT INTO IS JOIN LEFT LIKE LIMIT LOCK MOD NATURAL NOT NULL ON OR ORDER OUTER PARTITION PROCEDURE
   REGEXP RIGHT RLIKE SELECT SEPARATOR STRAIGHT_JOIN THEN UNION USE USING WHEN WHERE WITH XOR`.split(/\s+/),
);

export class Cursor {
  private position = 0;

  constructor(
    private readonly sql: string,
    private readonly tokens: readonly Token[],
    readonly mode: SqlMode,
  ) {}

  peek(ahead = 0): Token {
    return (
      this.tokens[this.position + ahead] ?? { type: 'end', value: '', start: this.sql.length, end: this.sql.length }
    );
  }

  word(ahead = 0): string {
    return wordOf(this.peek(ahead));
  }

  next(): Token {
    const token = this.peek();
    this.position++;
    return token;
  }

  /** Consumes the words if all of them come next. */
  accept(...words: string[]): boolean {
    const present = words.every((word, i) => this.word(i) === word);
    if (present) this.position += words.length;
    return present;
  }

  acceptOneOf<Word extends string>(words: readonly Word[]): Word | undefined {
    return words.find((word) => this.accept(word));
  }

  expect(...words: string[]): void {
    if (!this.accept(...words)) throw this.error(`expected ${words.join(' ')}`);
  }

  atName(): boolean {
    const { type } = this.peek();
    return type === 'name' || (type === 'word' && !RESERVED.has(this.word()));
  }

  name(what = 'a name'): string {
    if (!this.atName()) throw this.error(`expected ${what}`);
    return this.next().value;
  }

  /** A word that goes back into SQL unquoted. */
  plainWord(what: string): string {
    if (this.peek().type === 'symbol' || !/^\w+$/.test(this.peek().value)) throw this.error(`expected ${what}`);
    return this.next().value;
  }

  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.accept(',')) items.push(item());
    return items;
  }

  parenthesized<T>(inside: () => T): T {
    this.expect('(');
    const value = inside();
    this.expect(')');
    return value;
  }

  /** Whether a parenthesis here encloses a query, as opposed to an expression or join that begins with one. */
  atSubquery(ahead = 0): boolean {
    if (this.word(ahead) !== '(') return false;
    if (['SELECT', 'WITH'].includes(this.word(ahead + 1))) return true;
    if (!this.atSubquery(ahead + 1)) return false;
    let end = ahead + 2;
    for (let depth = 1; depth > 0 && this.peek(end).type !== 'end'; end++) {
      depth += this.word(end) === '(' ? 1 : this.word(end) === ')' ? -1 : 0;
    }
    return [')', 'UNION', 'INTERSECT', 'EXCEPT', 'ORDER', 'LIMIT'].includes(this.word(end));
  }

  /** The source from `start` through the last token consumed. */
  textSince(start: Token): string {
    return this.sql.slice(start.start, this.peek(-1).end);
  }

  error(problem: string): SqlSyntaxError {
    return syntaxError(this.sql, this.peek().start, problem);
  }
}
