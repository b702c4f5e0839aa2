import { keyword, LISTS } from '../algebra/tree/expr.js';
import type { Cursor } from './cursor.js';
import { parseWindow } from './parse-window.js';
import { convertZone, isSessionZone } from './session-zone.js';
import { callOf, type SortKey, type Syntax, Unsupported } from './syntax.js';

interface ArgumentParser {
  readonly cursor: Cursor;
  expression(): Syntax;
  arithmetic(level?: number): Syntax;
  sortKeys(): SortKey[];
}

/** Functions that need no parentheses. */
export const CLOCK_WORDS = new Set([
  'CURRENT_DATE',
  'CURRENT_TIME',
  'CURRENT_TIMESTAMP',
  'LOCALTIME',
  'LOCALTIMESTAMP',
  'UTC_DATE',
  'UTC_TIME',
  'UTC_TIMESTAMP',
]);

/** Aggregates that svc computes itself, since MySQL has none of them. */
export const QUERY_ONLY_AGGREGATES = new Set(['MEDIAN', 'PERCENTILE', 'COVAR_POP', 'COVAR_SAMP', 'CORR']);

const AGGREGATES = new Set([
  'COUNT',
  'SUM',
  'AVG',
  'MIN',
  'MAX',
  'VAR_POP',
  'VAR_SAMP',
  'STDDEV_POP',
  'STDDEV_SAMP',
  ...LISTS,
  'BIT_AND',
  'BIT_OR',
  'BIT_XOR',
  ...QUERY_ONLY_AGGREGATES,
]);

const SYNONYMS: Readonly<Record<string, string>> = {
  VARIANCE: 'VAR_POP',
  VAR: 'VAR_POP',
  STD: 'STDDEV_POP',
  STDDEV: 'STDDEV_POP',
  COV: 'COVAR_POP',
  COVAR: 'COVAR_POP',
  COVARIANCE: 'COVAR_POP',
  CORRELATION: 'CORR',
  SUBSTR: 'SUBSTRING',
  MID: 'SUBSTRING',
};

function typeAfter(word: string, cursor: Cursor): Syntax {
  cursor.expect(word);
  const words: string[] = [];
  do {
    if (cursor.word() === '(')
      words.push(`(${cursor.parenthesized(() => cursor.list(() => cursor.plainWord('a length'))).join(',')})`);
    else words.push(` ${cursor.plainWord('a type').toUpperCase()}`);
  } while (cursor.word() !== ')');
  return keyword(words.join('').trim());
}

function aggregate(name: string, parser: ArgumentParser): Syntax {
  const { cursor } = parser;
  const distinct = cursor.acceptOneOf(['DISTINCT', 'ALL']) === 'DISTINCT';
  const args = name === 'COUNT' && !distinct && cursor.accept('*') ? [] : cursor.list(() => parser.expression());
  const expected = ['PERCENTILE', 'COVAR_POP', 'COVAR_SAMP', 'CORR', 'JSON_OBJECTAGG'].includes(name) ? 2 : 1;
  const variadic = name === 'GROUP_CONCAT' || (name === 'COUNT' && (distinct || args.length === 0));
  if (!variadic && args.length !== expected)
    throw cursor.error(`${name} takes ${expected === 1 ? 'one argument' : 'two arguments'}`);
  if (name !== 'GROUP_CONCAT' && name !== 'JSON_ARRAYAGG')
    return { kind: 'aggregate', name, args, distinct, order: [] };
  const order = cursor.accept('ORDER', 'BY') ? parser.sortKeys() : [];
  if (!cursor.accept('SEPARATOR')) return { kind: 'aggregate', name, args, distinct, order };
  if (cursor.peek().type !== 'text') throw cursor.error('expected the separator in quotes');
  return { kind: 'aggregate', name, args, distinct, order, separator: cursor.next().value };
}

function trim(parser: ArgumentParser): Syntax {
  const { cursor } = parser;
  const side = cursor.acceptOneOf(['LEADING', 'TRAILING', 'BOTH']);
  const first: Syntax = cursor.word() === 'FROM' ? { kind: 'literal', type: 'text', value: ' ' } : parser.expression();
  return cursor.accept('FROM')
    ? callOf('TRIM FROM', keyword(side ?? 'BOTH'), first, parser.expression())
    : callOf('TRIM', first);
}

function callArguments(name: string, parser: ArgumentParser): Syntax {
  const { cursor } = parser;
  const after = (word: string): Syntax => {
    cursor.expect(word);
    return parser.expression();
  };
  const word = (): Syntax => keyword(cursor.plainWord('a keyword').toUpperCase());
  if (AGGREGATES.has(name)) return aggregate(name, parser);
  switch (name) {
    case 'CAST':
      return callOf('CAST', parser.expression(), typeAfter('AS', cursor));
    case 'CONVERT': {
      const value = parser.expression();
      return cursor.accept('USING')
        ? callOf('CONVERT USING', value, word())
        : callOf('CAST', value, typeAfter(',', cursor));
    }
    case 'EXTRACT':
      return callOf('EXTRACT', word(), after('FROM'));
    case 'POSITION':
      return callOf('LOCATE', parser.arithmetic(), after('IN'));
    case 'TIMESTAMPADD':
    case 'TIMESTAMPDIFF':
      return callOf(name, word(), after(','), after(','));
    case 'GET_FORMAT':
      return callOf(name, word(), after(','));
    case 'TRIM':
      return trim(parser);
    case 'ANY_VALUE':
      return callOf(name, parser.expression());
    case 'CONVERT_TZ': {
      const zone = (): Syntax | undefined => {
        cursor.expect(',');
        return isSessionZone(cursor.peek()) ? void cursor.next() : parser.expression();
      };
      return convertZone(parser.expression(), zone(), zone());
    }
    case 'MATCH':
      throw new Unsupported('MATCH ... AGAINST');
  }
  const args = cursor.word() === ')' ? [] : cursor.list(() => parser.expression());
  if (name === 'SUBSTRING' && cursor.accept('FROM')) args.push(parser.expression());
  if (name === 'SUBSTRING' && cursor.accept('FOR')) args.push(parser.expression());
  if (name === 'CHAR' && cursor.accept('USING')) return callOf('CONVERT USING', callOf(name, ...args), word());
  return { kind: 'call', name, args };
}

export function parseCall(parser: ArgumentParser): Syntax {
  const { cursor } = parser;
  if (!cursor.atName() && !['LEFT', 'RIGHT', 'MOD'].includes(cursor.word()))
    throw cursor.error('expected an expression');
  const written = cursor.plainWord('a function').toUpperCase();
  const call = cursor.parenthesized(() => callArguments(SYNONYMS[written] ?? written, parser));
  if (cursor.word() === 'WITHIN' && cursor.word(1) === 'GROUP') throw new Unsupported(`${written}() WITHIN GROUP`);
  return cursor.accept('OVER') ? { kind: 'window', call, over: parseWindow(parser) } : call;
}
