// MariaDB and MySQL 5 give many functions a type that is too narrow. In a derived table they then cut AVG(WEEKDAY(at))
// and AVG(IF(c, 1, 0)) to 0.9999, with no warning. Adding a zero of a wide type gives the digits back:
//
//   AVG(WEEKDAY(at))  ->  AVG((WEEKDAY(at)) + CAST(0 AS DECIMAL(20)))
import { tokenize, wordOf } from './lexer.js';

export const WIDE_ZERO = 'CAST(0 AS DECIMAL(20))';

/** Every AVG is widened once, since a column of a derived table or an ordinary view may stand for a function. */
export function withWideAverages(sql: string): string {
  const tokens = tokenize(sql, {});
  const words = tokens.map(wordOf);
  const additions = new Map<number, string>();
  const opened: number[] = [];
  for (const [i, word] of words.entries()) {
    if (word === '(') opened.push(i);
    const start = word === ')' ? (opened.pop() ?? 0) : 0;
    if (words[start - 1] !== 'AVG' || words[start - 2] === '.') continue;
    if (sql.slice(0, tokens[i]?.start).endsWith(` + ${WIDE_ZERO}`)) continue;
    const first = start + (['DISTINCT', 'ALL'].includes(words[start + 1] ?? '') ? 2 : 1);
    additions.set(first, '(').set(i, `) + ${WIDE_ZERO}`);
  }
  return tokens
    .map(({ start }, i) => (additions.get(i) ?? '') + sql.slice(i === 0 ? 0 : start, tokens[i + 1]?.start))
    .join('');
}

export const hasNarrowAverage = (sql: string): boolean => withWideAverages(sql) !== sql;
