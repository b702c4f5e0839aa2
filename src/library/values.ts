// Writes values in place of each `?`. The lexer that will read the query finds them, under the same sql_mode, so one
// in a string, a name or a comment is left alone, and no value can end the quotes around it.
import { UsageError } from '../errors.js';
import { type SqlMode, tokenize, wordOf } from '../views/sql/lexer.js';

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

function literalOf(value: unknown, mode: SqlMode, place: string): string {
  if (typeof value === 'string') return `'${value.replace(mode.noBackslashEscapes ? /'/g : /['\\]/g, '$&$&')}'`;
  if (value === null || typeof value === 'boolean') return String(value).toUpperCase();
  if (typeof value === 'bigint' || Number.isFinite(value)) return String(value);
  if (value instanceof Uint8Array) return `X'${Buffer.from(value).toString('hex')}'`;
  if (value instanceof Date) {
    throw new UsageError(
      `${place} is a Date, and svc cannot tell in which time zone the column has it.`,
      "Pass text, such as '2024-03-01 12:00:00'.",
    );
  }
  const kind = Array.isArray(value) ? 'a list' : typeof value === 'number' || value === undefined ? value : 'an object';
  throw new UsageError(
    `${place} is ${String(kind)}, which cannot be bound here.`,
    'Pass a string, a finite number, a bigint, a boolean, bytes or null. A list goes only into IN (?).',
  );
}

/** In parentheses a value can only be an expression: never a keyword, an alias or a charset's text. LIMIT takes none. */
const enclosed = (literal: string): string => (/^\d+$/.test(literal) ? ` ${literal} ` : ` (${literal})`);

export function bindValues(sql: string, values: readonly unknown[], mode: SqlMode): string {
  const tokens = tokenize(sql, mode);
  const marks = [...tokens.entries()].filter(([, token]) => wordOf(token) === '?');
  if (marks.length !== values.length) {
    throw new UsageError(
      `The query has ${counted(marks.length, 'placeholder')}, and was given ${counted(values.length, 'value')}.`,
      'Give one value for each ?, and put no quotes around a ?.',
    );
  }
  let [bound, copied] = ['', 0];
  for (const [n, [i, { start, end }]] of marks.entries()) {
    const [value, place] = [values[n], `values[${n}]`];
    const isList = Array.isArray(value) && [-2, -1, 1].map((step) => wordOf(tokens[i + step])).join('') === 'IN()';
    if (isList && value.length === 0)
      throw new UsageError(`${place} is an empty list, which IN cannot take.`, 'Leave the condition out, or the call.');
    const literals = isList
      ? Array.from(value, (item, k) => literalOf(item, mode, `${place}[${k}]`))
      : [literalOf(value, mode, place)];
    bound += sql.slice(copied, start) + literals.map(enclosed).join(',');
    copied = end;
  }
  return bound + sql.slice(copied);
}
