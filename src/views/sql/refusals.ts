// Works on tokens, so that it also guards SQL that only the server can parse.
import { UsageError } from '../../errors.js';
import { wordOf, type Token } from './lexer.js';
import { CLOCK_WORDS } from './parse-call.js';
import { isSessionZone } from './session-zone.js';

const reasons = (names: string, reason: string): [string, string][] => names.split(' ').map((name) => [name, reason]);

const OPEN_ORDER = 'its result depends on the order in which rows are read';
const VOLATILE = new Map([
  ...reasons(
    'RAND UUID UUID_SHORT SYS_GUID RANDOM_BYTES ENCRYPT NEXTVAL LASTVAL SETVAL ROWNUM',
    'it gives another value every time',
  ),
  ...reasons(
    'CONNECTION_ID USER CURRENT_USER SESSION_USER SYSTEM_USER CURRENT_ROLE DATABASE SCHEMA VERSION LAST_INSERT_ID ROW_COUNT FOUND_ROWS',
    'its value depends on the connection, not on the tables',
  ),
  ...reasons(
    'SLEEP BENCHMARK GET_LOCK RELEASE_LOCK RELEASE_ALL_LOCKS IS_FREE_LOCK IS_USED_LOCK LOAD_FILE MASTER_POS_WAIT SOURCE_POS_WAIT',
    'it acts on the server, not on the tables',
  ),
  ['ST_COLLECT', OPEN_ORDER],
]);
const JSON_LISTS = ['JSON_ARRAYAGG', 'JSON_OBJECTAGG'];

export function mentionsClock(tokens: readonly Token[]): boolean {
  const words = tokens.map(wordOf);
  return words.some(
    (word, i) =>
      CLOCK_WORDS.has(word) ||
      (words[i + 1] === '(' && ['NOW', 'CURDATE', 'CURTIME'].includes(word)) ||
      (word === 'UNIX_TIMESTAMP' && words[i + 2] === ')'),
  );
}

/** Whether the token is the session's time zone, as an argument of CONVERT_TZ. */
function isZoneOfConversion(tokens: readonly Token[], at: number): boolean {
  const words = tokens.map(wordOf);
  let depth = 0;
  const opening = words.slice(0, at).findLastIndex((word) => (depth += word === '(' ? 1 : word === ')' ? -1 : 0) > 0);
  const isWhole = words[at - 1] === ',' && [',', ')'].includes(words[at + 1] ?? '');
  return isWhole && words[opening - 1] === 'CONVERT_TZ' && tokens.slice(at, at + 1).every(isSessionZone);
}

/** Refuses what would make the result depend on anything but the tables and the clock, or do anything but read. */
export function refuseImpure(tokens: readonly Token[], use: 'view' | 'query'): void {
  tokens.forEach((token, i) => {
    const word = wordOf(token);
    const called = wordOf(tokens[i + 1]) === '(';
    const reason = called || word === 'CURRENT_USER' ? VOLATILE.get(word) : undefined;
    if (reason) throw new UsageError(`A ${use} cannot use ${word}(): ${reason}.`, 'Remove it.');
    if (use === 'view' && called && word === 'SYSDATE')
      throw new UsageError('A view cannot use SYSDATE(): its value changes while a statement runs.', 'Use NOW().');
    if (use === 'query' && JSON_LISTS.includes(word) && wordOf(tokens[i + 1]) === '(')
      throw new UsageError(`A query cannot use ${word}(): ${OPEN_ORDER}.`, 'Use it in a view, which fixes an order.');
    if ((token.type === 'variable' && !isZoneOfConversion(tokens, i)) || word === '?') {
      throw new UsageError(
        `A ${use} cannot use the variable or parameter ${token.value}: svc's connection has no value for it.`,
        'Write the value in its place.',
      );
    }
    const clause = `${word} ${wordOf(tokens[i + 1])}`;
    if (
      word === 'INTO' ||
      word === 'PROCEDURE' ||
      ['FOR UPDATE', 'FOR SHARE', 'LOCK IN', 'VALUE FOR'].includes(clause)
    ) {
      throw new UsageError(`A ${use} only reads, so it cannot have ${clause.trim()}.`, 'Remove the clause.');
    }
  });
}

/** svc fixes the order behind these itself, which it cannot do in SQL that it leaves to the server. */
export function refuseOpenOrder(tokens: readonly Token[], construct: string): void {
  const words = tokens.map(wordOf);
  const found = words.find(
    (word, i) => ['LIMIT', 'FETCH'].includes(word) || (JSON_LISTS.includes(word) && words[i + 1] === '('),
  );
  if (!found) return;
  const cause = 'the server would run it as written, and could order its rows otherwise each time';
  if (found === 'FETCH')
    throw new UsageError(`A view cannot have FETCH: ${cause}.`, 'Write LIMIT. For WITH TIES, filter on RANK().');
  const forLimit =
    construct === 'LATERAL'
      ? 'Join the table ON its key = (SELECT the key ... ORDER BY ... LIMIT 1), or filter on ROW_NUMBER() OVER (PARTITION BY ...).'
      : `Rewrite the view without ${construct} and end it in ORDER BY and LIMIT, or move those to the queries on it.`;
  throw new UsageError(
    `A view cannot have ${found} together with ${construct}: ${cause}.`,
    found === 'LIMIT' ? forLimit : `Rewrite the view without ${construct}, or use GROUP_CONCAT with an ORDER BY.`,
  );
}

export const limitRefusal = (): UsageError =>
  new UsageError(
    'A view can have LIMIT only at its end, in a scalar subquery, or on MySQL and MariaDB after the GROUP BY and ORDER BY of a derived table whose groups svc can store. Elsewhere any change could alter all that is built on those rows.',
    'Move ORDER BY and LIMIT to the end of the outermost SELECT, or make those rows a view of their own and join it in the query. For the first rows of each key, filter on ROW_NUMBER() OVER (PARTITION BY ...).',
  );

export const misplacedWindow = (clause: string): UsageError =>
  new UsageError(
    `A window function cannot stand in ${clause}.`,
    'Select it in a derived table, and use its column outside.',
  );
