// Column definitions for svc's own tables, which can be wider than any one table that they come from.
import type { ColumnType } from '../../../views/algebra/tree/types.js';
import type { TypedColumn } from '../../../views/algebra/view/definition.js';
import { quoteName } from './quote.js';

/** MySQL 5.6 indexes at most this much of a column. */
export const MOST_INDEXED_BYTES = 767;
/** The server's limit for a row, and InnoDB's for what it keeps in the page, less room for svc's own columns. */
const MOST_ROW_BYTES = 63_000;
const MOST_INLINE_BYTES = 7000;
/** InnoDB can move a longer column off the page, and leaves a pointer. */
const ALWAYS_INLINE_BYTES = 255;
const OTHER_BYTES = 41;

export const namesOf = (columns: readonly { name: string }[]): string[] => columns.map(({ name }) => quoteName(name));

/** The most that a CHAR, VARCHAR, BINARY or VARBINARY takes. */
export function stringBytes({ sql, collation }: ColumnType): number | undefined {
  const length = /^(?:var)?(?:char|binary)\((\d+)\)/.exec(sql)?.[1];
  if (length === undefined) return undefined;
  return Number(length) * (!collation || /^(latin|ascii)/.test(collation) ? 1 : /^utf8(mb3)?_/.test(collation) ? 3 : 4);
}

/** Where the row would be too wide, the widest strings become TEXT or BLOB, short of those in `keys`. */
export function columnDefinitions(columns: readonly TypedColumn[], keys: readonly string[] = []): string[] {
  const widths = new Map(columns.map(({ name, type }) => [name, stringBytes(type) ?? OTHER_BYTES]));
  const strings = columns
    .filter(({ name, type }) => stringBytes(type) !== undefined && !keys.includes(name))
    .map(({ name, type }) => ({ name, bytes: stringBytes(type) ?? 0 }))
    .sort((a, b) => b.bytes - a.bytes);
  const total = (cost: (bytes: number) => number): number =>
    [...widths.values()].reduce((sum, bytes) => sum + cost(bytes), 0);
  const inline = (bytes: number): number => (bytes > ALWAYS_INLINE_BYTES ? OTHER_BYTES : bytes);
  const offPage = new Set<string>();
  for (const { name, bytes } of strings) {
    const relieves =
      total(Number) > MOST_ROW_BYTES || (inline(bytes) > OTHER_BYTES && total(inline) > MOST_INLINE_BYTES);
    if (!relieves) continue;
    offPage.add(name);
    widths.set(name, OTHER_BYTES);
  }
  return columns.map(({ name, type }) => {
    const sql = offPage.has(name)
      ? type.sql.replace(/^\w+\(\d+\)/, type.family === 'text' ? 'mediumtext' : 'mediumblob')
      : type.sql;
    return `${quoteName(name)} ${sql} ${keys.includes(name) ? 'NOT NULL' : 'NULL'}`;
  });
}

/** The columns of an index, as many and as long as every server takes. */
export function indexColumns(columns: readonly TypedColumn[]): string {
  const parts = columns.slice(0, 4).map(({ name, type }) => {
    const length = /^\w*(text|blob)/.test(type.sql)
      ? Infinity
      : Number(/^\w*(?:char|binary)\((\d+)/.exec(type.sql)?.[1]);
    return `${quoteName(name)}${length > 191 ? '(191)' : ''}`;
  });
  return parts.join(', ');
}
