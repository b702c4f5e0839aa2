// Reads SHOW CREATE TABLE, which spells keys and their rules alike on every server and needs no further privilege.
import { createHash } from 'node:crypto';
import type { TableIndex } from '../../../views/algebra/tree/types.js';
import type { Session } from '../server/session.js';
import { inDatabase } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';

export interface TableKeys {
  /** The columns that find one row. None if the table has no such key. */
  readonly identity: readonly string[];
  /** The columns of its primary, unique and foreign keys. */
  readonly constrained: readonly string[];
}

interface ForeignKey {
  readonly own: string[];
  /** The table, after its database if that is another. */
  readonly referenced: string[];
  readonly targets: string[];
  readonly rules: string;
}

const NAME = '`(?:[^`]|``)*`';
const NAMES = `((?:${NAME},? ?)+)`;
const FOREIGN_KEY = new RegExp(`FOREIGN KEY \\(${NAMES}\\) REFERENCES ((?:${NAME}\\.?)+) ?\\(${NAMES}\\)(.*)`);
const UNIQUE_KEY = new RegExp(`^(?:PRIMARY KEY|UNIQUE KEY ${NAME}) \\(((?:${NAME}[^\`,)]*\\)?,?)+)`);

const INDEX = new RegExp(`^(PRIMARY KEY|UNIQUE KEY|KEY)( ${NAME})? \\(((?:${NAME}(?:\\(\\d+\\))?(?: DESC)?,?)+)(.*)`);

function namesIn(text = ''): string[] {
  return [...text.matchAll(new RegExp(NAME, 'g'))].map(([name]) => name.slice(1, -1).replaceAll('``', '`'));
}

const lastRead = new WeakMap<Session, Map<string, string[]>>();

export async function createTableLines(session: Session, table: string, database?: string): Promise<string[]> {
  const created = String(
    (await session.result(`SHOW CREATE TABLE ${inDatabase(database, quoteName(table))}`)).rows[0]?.[1],
  );
  const lines = created
    .split('\n')
    .slice(1)
    .map((line) => line.trim().replace(/,$/, ''));
  lastRead.set(session, (lastRead.get(session) ?? new Map<string, string[]>()).set(table, lines));
  return lines;
}

const recentLines = async (session: Session, table: string): Promise<string[]> =>
  lastRead.get(session)?.get(table) ?? createTableLines(session, table);

/** AUTO_INCREMENT as the last check of the table read it. It has handed out no lower id since. */
export async function nextIdOf(session: Session, table: string): Promise<bigint> {
  const options = (await recentLines(session, table)).find((line) => line.startsWith(') '));
  return BigInt(/ AUTO_INCREMENT=(\d+)/.exec(options ?? '')?.[1] ?? 1);
}

/**
 * The indexes by which the server can look rows up, each as far as its first expression. They only order joins, so
 * the text that the last check of the table read will do. MariaDB's HASH on a long column only keeps it unique.
 */
export async function indexesOfTable(session: Session, table: string): Promise<TableIndex[]> {
  const lines = await recentLines(session, table);
  return lines.flatMap((line) => {
    const [, kind, name, columns, rest = ''] = INDEX.exec(line) ?? [];
    if (!columns || /^\)( USING HASH|.* (INVISIBLE|IGNORED))/.test(rest.replace(/'.*'/, ''))) return [];
    return [
      {
        name: namesIn(name)[0] ?? 'PRIMARY',
        columns: namesIn(columns),
        unique: kind !== 'KEY' && rest.startsWith(')'),
      },
    ];
  });
}

const isColumn = (line: string): boolean => line.startsWith('`');
const isForeignKey = (line: string): boolean => line.startsWith('CONSTRAINT') && FOREIGN_KEY.test(line);

export const isGenerated = (line: string): boolean => isColumn(line) && line.includes(' GENERATED ALWAYS ');
export const isConstraint = (line: string): boolean => UNIQUE_KEY.test(line) || isForeignKey(line);
export const isCascadingKey = (line: string): boolean =>
  isForeignKey(line) && /ON (DELETE|UPDATE) (CASCADE|SET )/.test(line);

export const columnNamesIn = (lines: readonly string[]): string[] =>
  lines.filter(isColumn).flatMap((line) => namesIn(line).slice(0, 1));

export function foreignKeyOf(line: string): ForeignKey {
  const [, own, referenced, targets, rules = ''] = FOREIGN_KEY.exec(line) ?? [];
  return { own: namesIn(own), referenced: namesIn(referenced), targets: namesIn(targets), rules };
}

export function keysOf(lines: readonly string[]): TableKeys {
  const unique = lines.map((line) => namesIn(UNIQUE_KEY.exec(line)?.[1])).filter((key) => key.length > 0);
  const required = columnNamesIn(lines.filter((line) => line.replace(/`.*?`|'.*?'/g, '').includes(' NOT NULL')));
  const foreign = lines.filter(isForeignKey).flatMap((line) => foreignKeyOf(line).own);
  return {
    identity: unique.find((key) => key.every((name) => required.includes(name))) ?? [],
    constrained: [...new Set([...unique.flat(), ...foreign])],
  };
}

/** Changes with the table's definition, and not with its rows. */
export function shapeOf(lines: readonly string[]): string {
  return createHash('sha256')
    .update(lines.join('\n').replace(/ AUTO_INCREMENT=\d+/, ''))
    .digest('hex');
}
