import { UnknownColumnError, UsageError } from '../../errors.js';
import { required } from '../../required.js';
import { didYouMean } from '../../suggest.js';
import type { ColumnId } from '../algebra/tree/expr.js';

export interface ScopeColumn {
  readonly name: string;
  readonly id: ColumnId;
  /** The table's alias. Absent on the common column that USING makes. */
  readonly table?: string;
  /** Merged by USING, and so reachable only with its table's name. */
  readonly merged?: boolean;
  readonly invisible?: boolean;
}

export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** Whether table names are case sensitive varies by server, so an exact match wins and any other is accepted. */
export function columnsOfAlias(columns: readonly ScopeColumn[], table: string): ScopeColumn[] {
  const exact = columns.filter((column) => column.table === table);
  return exact.length > 0
    ? exact
    : columns.filter((column) => column.table !== undefined && sameName(column.table, table));
}

export function columnsNamed(columns: readonly ScopeColumn[], parts: readonly string[]): ScopeColumn[] {
  const table = parts.at(-2);
  const candidates = table === undefined ? columns.filter((column) => !column.merged) : columnsOfAlias(columns, table);
  return candidates.filter((column) => sameName(column.name, required(parts.at(-1), 'column name')));
}

const qualified = ({ table, name }: ScopeColumn): string => (table === undefined ? name : `${table}.${name}`);

export function onlyColumn(found: readonly ScopeColumn[]): ScopeColumn | undefined {
  if (found.length <= 1) return found[0];
  throw new UsageError(`Column "${found[0]?.name}" is ambiguous.`, `Write ${found.map(qualified).join(' or ')}.`);
}

export function unknownColumn(parts: readonly string[], columns: readonly ScopeColumn[]): UsageError {
  const name = parts.slice(-2).join('.');
  const known = [...new Set(columns.map((column) => (parts.length > 1 ? qualified(column) : column.name)))];
  const listed =
    known.length > 0 ? `The columns here are ${known.slice(0, 30).join(', ')}.` : 'Name its table in FROM.';
  return new UnknownColumnError(`Unknown column "${name}".`, didYouMean(name, known) ?? listed);
}
