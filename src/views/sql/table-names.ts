// Finds the tables in SQL that svc cannot parse, by its tokens alone.
import { backticked, type SqlMode, type Token, tokenize, wordOf } from './lexer.js';

/** The tokens that may name a table, rather than a column or an alias. It errs toward yes. */
function tableTokens(tokens: readonly Token[]): Token[] {
  const inTablePosition: boolean[] = [false];
  return tokens.filter((token, i) => {
    const word = wordOf(token);
    if (word === '(') inTablePosition.push(inTablePosition.at(-1) ?? false);
    if (word === ')') inTablePosition.pop();
    if (['FROM', 'JOIN', 'SELECT', 'WHERE', 'GROUP', 'HAVING', 'ORDER'].includes(word)) {
      inTablePosition[inTablePosition.length - 1] = word === 'FROM' || word === 'JOIN';
    }
    const follows = ['FROM', 'JOIN', 'STRAIGHT_JOIN', ',', '(', '.'].includes(wordOf(tokens[i - 1]));
    return inTablePosition.at(-1) && follows && ['word', 'name'].includes(token.type) && wordOf(tokens[i + 1]) !== '.';
  });
}

/** Which of the names the SQL may read. */
export function mentioned(sql: string, names: readonly string[], mode: SqlMode): string[] {
  const found = tableTokens(tokenize(sql, mode));
  return names.filter((name) => found.some(({ value }) => value.toLowerCase() === name.toLowerCase()));
}

const AFTER_TABLE =
  /^(WHERE|GROUP|HAVING|WINDOW|ORDER|LIMIT|OFFSET|FETCH|UNION|INTERSECT|EXCEPT|JOIN|INNER|CROSS|LEFT|RIGHT|NATURAL|STRAIGHT_JOIN|ON|USING|[,)]|)$/;

/**
 * The SQL in pieces, with a gap for a derived table wherever it reads one of the names. Undefined where a name may
 * mean something else, or may be read in a way that leaves no gap.
 */
export function withGapsFor(sql: string, names: readonly string[]): (string | { name: string })[] | undefined {
  const tokens = tokenize(sql, {});
  const tables = tableTokens(tokens);
  const pieces: (string | { name: string })[] = [];
  let end = 0;
  for (const [i, token] of tokens.entries()) {
    const name = names.find((own) => token.type !== 'text' && own.toLowerCase() === token.value.toLowerCase());
    if (name === undefined) continue;
    const [before, after, next] = [tokens[i - 1], tokens[i + 1], tokens[i + 2]];
    if (wordOf(before) === 'TABLE' || wordOf(after) === '(' || (wordOf(after) === 'AS' && wordOf(next) === '('))
      return undefined;
    if (!tables.includes(token)) continue;
    if (token.value !== name || wordOf(before) === '.') return undefined;
    const hasAlias = after?.type === 'name' || !AFTER_TABLE.test(wordOf(after));
    pieces.push(sql.slice(end, token.start), { name }, hasAlias ? '' : ` ${backticked(name)}`);
    end = token.end;
  }
  return [...pieces, sql.slice(end)];
}
