import { UsageError } from '../../errors.js';
import { didYouMean } from '../../suggest.js';
import { bind, type BoundStatement } from './bind.js';
import type { Described, Relation } from './binder.js';
import { backticked, type SqlMode, SqlSyntaxError, type Token, tokenize, wordOf } from './lexer.js';
import { parse } from './parse.js';
import { mentionsClock, refuseImpure, refuseOpenOrder } from './refusals.js';
import { type Query, type TableName, Unsupported } from './syntax.js';
import { mentioned } from './table-names.js';

export type { BoundStatement, Described, SqlMode, TableName };

/** What the names in a statement mean. */
export interface Namespace {
  readonly mode: SqlMode;
  readonly mergesDerivedTables: boolean;
  /** `*` shows an invisible column that USING names. */
  readonly usingRevealsColumns?: boolean;
  describe(name: TableName): Promise<Described | undefined>;
  tableNames(): Promise<string[]>;
  /** Whether each stored function is deterministic, by its name in capitals. */
  storedFunctions(): Promise<ReadonlyMap<string, boolean>>;
}

/** A view that is beyond the algebra, for the server to run as it stands. */
export interface OpaqueStatement {
  readonly sql: string;
  /** What made it so. A syntax error here is the user's answer if the server rejects the SQL too. */
  readonly cause: Unsupported | SqlSyntaxError;
  readonly construct: string;
  readonly readsClock: boolean;
}

const keyOf = ({ database, name }: TableName): string => JSON.stringify([database, name]);

async function refuseStoredFunctions(tokens: readonly Token[], namespace: Namespace): Promise<void> {
  const called = tokens.filter((token, i) => ['word', 'name'].includes(token.type) && wordOf(tokens[i + 1]) === '(');
  const stored = called.length > 0 ? await namespace.storedFunctions() : new Map<string, boolean>();
  const used = called.map(({ value }) => value).filter((name) => stored.has(name.toUpperCase()));
  const volatile = used.find((name) => !stored.get(name.toUpperCase()));
  if (volatile) {
    throw new UsageError(
      `A view cannot use ${volatile}(): the stored function is not declared DETERMINISTIC.`,
      'Declare it so if it is, or write its expression in the view.',
    );
  }
  // It could read tables that svc knows nothing of.
  if (used[0]) throw new Unsupported(`the stored function ${used[0]}`);
}

async function readStatement(
  sql: string,
  use: 'view' | 'query',
  namespace: Namespace,
  isOnTables = false,
): Promise<BoundStatement> {
  const relations = new Map<string, Relation | undefined>();
  const load = async (text: string, mode: SqlMode): Promise<Query> => {
    const tokens = tokenize(text, mode);
    refuseImpure(tokens, use);
    if (use === 'view') await refuseStoredFunctions(tokens, namespace);
    const { query, tables } = parse(text, mode);
    for (const table of tables) {
      if (relations.has(keyOf(table))) continue;
      relations.set(keyOf(table), undefined);
      const found = await namespace.describe(table);
      const relation =
        found?.kind === 'view'
          ? { ...found, query: await load(found.sql, found.managed ? namespace.mode : {}) }
          : found;
      relations.set(keyOf(table), relation);
    }
    return query;
  };
  const query = await load(sql, namespace.mode);
  const names = [...relations.values()].includes(undefined) ? await namespace.tableNames() : [];
  const relation = (table: TableName): Relation => {
    const found = relations.get(keyOf(table));
    if (found) return found;
    const fix =
      use === 'view'
        ? "Create it first, for example in the config's `setup`."
        : 'If it is a view in the config, run `svc init`.';
    throw new UsageError(
      `There is no table or view "${[table.database ?? [], table.name].flat().join('.')}".`,
      didYouMean(table.name, names) ?? fix,
    );
  };
  const { mergesDerivedTables, usingRevealsColumns } = namespace;
  return bind(query, { use, isOnTables, mergesDerivedTables, usingRevealsColumns, relation });
}

export function readQuery(sql: string, namespace: Namespace, isOnTables = false): Promise<BoundStatement> {
  return readStatement(sql, 'query', namespace, isOnTables);
}

/** The statement as one SELECT that can stand in parentheses and reads alike under any quoting mode. */
function portable(sql: string, mode: SqlMode): string | undefined {
  const tokens = tokenize(sql, mode);
  let depth = 0;
  let text = '';
  for (const [i, token] of tokens.entries()) {
    const word = wordOf(token);
    depth += word === '(' ? 1 : word === ')' ? -1 : 0;
    if (depth < 0 || word === ';') return undefined;

    const written = sql.slice(token.start, token.end);
    text += sql.slice(tokens[i - 1]?.end ?? token.start, token.start);
    if (token.type === 'name' && written.startsWith('"')) text += backticked(token.value);
    else text += token.type === 'text' && mode.noBackslashEscapes ? written.replaceAll('\\', '\\\\') : written;
  }
  return depth === 0 ? text : undefined;
}

/** The same, unless the server would misread it: it has no FULL JOIN, and takes FULL for an alias. */
export function asWritten(sql: string, mode: SqlMode, faultyKeywords: readonly string[] = []): string | undefined {
  const words = tokenize(sql, mode).map(wordOf);
  return words.some((word, i) => faultyKeywords.includes(word) || (word === 'FULL' && words[i + 1] === 'JOIN'))
    ? undefined
    : portable(sql, mode);
}

/** A leaderboard's SQL without the LIMIT that ends it. */
export function withoutLastLimit(sql: string, mode: SqlMode): string {
  const tokens = tokenize(sql, mode);
  const at = tokens.findLastIndex((token) => wordOf(token) === 'LIMIT');
  const length = [',', 'OFFSET'].includes(wordOf(tokens[at + 2])) ? 3 : 1;
  return sql.slice(0, tokens[at]?.start) + sql.slice(tokens[at + length]?.end);
}

/** A query's SQL without the ORDER BY and LIMIT that end it. */
export function withoutLastOrder(sql: string, mode: SqlMode): string {
  let depth = 0;
  const tokens = tokenize(sql, mode);
  const end = tokens.findIndex((token) => {
    const word = wordOf(token);
    depth += word === '(' ? 1 : word === ')' ? -1 : 0;
    return depth === 0 && (word === 'ORDER' || word === 'LIMIT');
  });
  return sql.slice(0, tokens.at(end < 0 ? -1 : end - 1)?.end).trim();
}

/** The SQL of each ordinary view that the statement reads, however indirectly. */
export async function viewsUnder(namespace: Namespace, sql: string, seen = new Set<string>()): Promise<string[]> {
  const views: string[] = [];
  for (const name of mentioned(sql, await namespace.tableNames(), {})) {
    const found = seen.has(name) ? undefined : await namespace.describe({ name });
    seen.add(name);
    if (found?.kind === 'view') views.push(found.sql, ...(await viewsUnder(namespace, found.sql, seen)));
  }
  return views;
}

/** SQL that only the server parses must not reach, through an ordinary view, what a view may not use. Says whether one reads the clock. */
async function refuseWithinViews(sql: string, namespace: Namespace, construct: string): Promise<boolean> {
  const views = (await viewsUnder(namespace, sql)).map((view) => tokenize(view, {}));
  for (const tokens of views) {
    refuseImpure(tokens, 'view');
    refuseOpenOrder(tokens, construct);
  }
  return views.some((tokens) => mentionsClock(tokens));
}

export async function leftToServer(
  sql: string,
  namespace: Namespace,
  cause: OpaqueStatement['cause'],
): Promise<OpaqueStatement> {
  const text = portable(sql, namespace.mode);
  if (text === undefined) throw cause;
  const construct = cause instanceof Unsupported ? cause.construct : 'syntax that only the server knows';
  try {
    refuseOpenOrder(tokenize(sql, namespace.mode), construct);
  } catch (refusal) {
    // Most often it is a slip, which the user needs to find.
    if (refusal instanceof UsageError && cause instanceof SqlSyntaxError) refusal.message += ` ${cause.message}`;
    throw refusal;
  }
  const withinViews = await refuseWithinViews(text, namespace, construct);
  return { sql: text, cause, construct, readsClock: withinViews || mentionsClock(tokenize(sql, namespace.mode)) };
}

export async function readView(sql: string, namespace: Namespace): Promise<BoundStatement | OpaqueStatement> {
  try {
    return await readStatement(sql, 'view', namespace);
  } catch (cause) {
    if (!(cause instanceof Unsupported || cause instanceof SqlSyntaxError)) throw cause;
    return leftToServer(sql, namespace, cause);
  }
}
