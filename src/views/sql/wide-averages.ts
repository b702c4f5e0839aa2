// MariaDB and MySQL 5 give many functions a type that is one digit too narrow. In a derived table they then cut
// AVG(HOUR(at)) to 9.9999 and AVG(IF(c, 1, 0)) to 0.9999, with no warning. An addition gives the digit back:
//
//   AVG(HOUR(at))  ->  AVG((HOUR(at)) + 0)
import { type SqlMode, tokenize, wordOf } from './lexer.js';

/** The same SELECT, with the addition in each AVG that may take a function's result. */
export function withWideAverages(sql: string, mode: SqlMode): string {
  const tokens = tokenize(sql, mode);
  const words = tokens.map(wordOf);
  // A column of a derived table may stand for a function.
  const isNested = words.filter((word) => word === 'SELECT').length > 1;
  const additions = new Map<number, string>();
  const opened: number[] = [];
  for (const [i, word] of words.entries()) {
    if (word === '(') opened.push(i);
    const start = word === ')' ? (opened.pop() ?? 0) : 0;
    if (words[start - 1] !== 'AVG' || words[start - 2] === '.') continue;
    const first = start + (['DISTINCT', 'ALL'].includes(words[start + 1] ?? '') ? 2 : 1);
    if (isNested || words.slice(first, i).some((inner) => inner === '(' || inner === 'CASE'))
      additions.set(first, '(').set(i, ') + 0');
  }
  return tokens
    .map(({ start }, i) => (additions.get(i) ?? '') + sql.slice(i === 0 ? 0 : start, tokens[i + 1]?.start))
    .join('');
}
