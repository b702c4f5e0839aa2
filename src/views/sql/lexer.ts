import { UsageError } from '../../errors.js';

/** The parts of the server's sql_mode that change how a statement reads. */
export interface SqlMode {
  readonly ansiQuotes?: boolean;
  readonly pipesAsConcat?: boolean;
  readonly noBackslashEscapes?: boolean;
  readonly highNotPrecedence?: boolean;
}

export interface Token {
  readonly type: 'word' | 'name' | 'text' | 'number' | 'hex' | 'bits' | 'variable' | 'symbol' | 'end';
  /** Without quotes and escapes. */
  readonly value: string;
  readonly start: number;
  readonly end: number;
}

export class SqlSyntaxError extends UsageError {}

export function syntaxError(sql: string, at: number, problem: string): SqlSyntaxError {
  const before = sql.slice(0, at).split('\n');
  const near = sql
    .slice(at, at + 40)
    .split('\n')[0]
    ?.trim();
  const place = `line ${before.length}, column ${(before.at(-1)?.length ?? 0) + 1}`;
  return new SqlSyntaxError(
    `SQL syntax error at ${place}${near ? `, near "${near}"` : ', at the end'}: ${problem}.`,
    'Correct the statement. A name that is also a keyword needs `backticks`.',
  );
}

const WORD_CHAR = String.raw`[\w$\u00a1-\uffff]`;
const BLANK = /(?:\s+|--(?=\s|$).*|#.*|\/\*(?!M?!)[\s\S]*?\*\/)/y;
const PATTERNS: readonly (readonly [Token['type'], RegExp])[] = [
  ['hex', new RegExp(String.raw`[xX]'([\da-fA-F]*)'|0x([\da-fA-F]+)(?!${WORD_CHAR})`, 'y')],
  ['bits', new RegExp(`[bB]'([01]*)'|0b([01]+)(?!${WORD_CHAR})`, 'y')],
  ['number', new RegExp(String.raw`(?:\d+\.?\d*|\.\d+)[eE][-+]?\d+|\d+\.\d*|\.\d+|\d+(?!${WORD_CHAR})`, 'y')],
  ['word', new RegExp(`${WORD_CHAR}+`, 'y')],
  ['variable', new RegExp(String.raw`@@\w+\.\w+|@+${WORD_CHAR}*`, 'y')],
  ['symbol', /<=>|->>|->|<<|>>|<=|>=|<>|!=|\|\||&&|[-+*/%^&|~!=<>(),.;?{}]/y],
];
const AFTER_DOT = new RegExp(`${WORD_CHAR}+`, 'y');
const ESCAPES: Readonly<Record<string, string>> = {
  '0': '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

function matchAt(pattern: RegExp, sql: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(sql);
}

function readQuoted(sql: string, start: number, mode: SqlMode): Token {
  const quote = sql.charAt(start);
  const type = quote === '`' || (quote === '"' && mode.ansiQuotes) ? 'name' : 'text';
  let value = '';
  for (let at = start + 1; at < sql.length; at++) {
    const char = sql.charAt(at);
    if (char === quote && sql[at + 1] !== quote) return { type, value, start, end: at + 1 };
    if (char === quote) value += sql.charAt(++at);
    else if (char === '\\' && type === 'text' && !mode.noBackslashEscapes)
      value += ESCAPES[sql.charAt(++at)] ?? sql.charAt(at);
    else value += char;
  }
  throw syntaxError(sql, start, `the ${quote} is never closed`);
}

function readToken(sql: string, start: number, previous: Token | undefined, mode: SqlMode): Token {
  if ('\'"`'.includes(sql.charAt(start))) return readQuoted(sql, start, mode);
  if (sql.startsWith('/*', start)) {
    const executable = /^\/\*M?!/.test(sql.slice(start, start + 4));
    throw syntaxError(
      sql,
      start,
      executable ? 'version comments are not read; write their content plainly' : 'the comment is never closed',
    );
  }
  const adjacent = previous?.end === start;
  // In t.1a and t.order, the dot is no decimal point and the word no keyword.
  if (adjacent && sql[start] === '.' && (previous.type === 'word' || previous.type === 'name')) {
    return { type: 'symbol', value: '.', start, end: start + 1 };
  }
  const member = adjacent && previous.type === 'symbol' && previous.value === '.' && matchAt(AFTER_DOT, sql, start);
  if (member) return { type: 'name', value: member[0], start, end: start + member[0].length };
  for (const [type, pattern] of PATTERNS) {
    const match = matchAt(pattern, sql, start);
    if (match) return { type, value: match[1] ?? match[2] ?? match[0], start, end: start + match[0].length };
  }
  throw syntaxError(sql, start, 'unexpected character');
}

export function tokenize(sql: string, mode: SqlMode): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < sql.length;) {
    const blank = matchAt(BLANK, sql, at);
    const token = blank ? undefined : readToken(sql, at, tokens.at(-1), mode);
    if (token) tokens.push(token);
    at = token?.end ?? at + (blank?.[0].length ?? 0);
  }
  while (tokens.at(-1)?.type === 'symbol' && tokens.at(-1)?.value === ';') tokens.pop();
  return tokens;
}

/** A keyword in capitals or a symbol; empty for anything else. */
export function wordOf(token: Token | undefined): string {
  return token?.type === 'word' || token?.type === 'symbol' ? token.value.toUpperCase() : '';
}

/** A name as views and queries write it, on every engine. What an engine runs is quoted by its dialect. */
export const backticked = (name: string): string => `\`${name.replaceAll('`', '``')}\``;
