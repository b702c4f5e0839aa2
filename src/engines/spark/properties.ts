// Spark hides the value of a table's property if it spells a word such as "url" or "token".
import { UsageError } from '../../errors.js';

/** Spark has no primary keys, so a table names its key in this property. */
export const KEY_PROPERTY = 'svc.key';

/** The first letters of what spark.redaction.regex and spark.sql.redaction.options.regex match by default. */
const HIDDEN_WORDS = /(?=url|secret|password|token|access\.?key)./gi;

export const isHidden = (value: string | undefined): boolean => value?.endsWith('*(redacted)') === true;

export const keyProperty = (columns: readonly string[]): string =>
  columns.join(',').replace(HIDDEN_WORDS, (letter) => `%${letter.charCodeAt(0).toString(16)}`);

/** DESCRIBE lists the properties on one line, with nothing escaped. Undefined unless all are plain words. */
export function plainProperties(line = '[]'): Map<string, string> | undefined {
  const entries = line === '[]' ? [] : line.slice(1, -1).split(', ');
  const pairs = entries.map((entry) => entry.split('=') as [string, string]);
  return entries.every((entry) => /^[\w.]+=[\w.,%]*$/.test(entry)) ? new Map(pairs) : undefined;
}

const unescaped = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)));

export function keyOf(table: string, columns: readonly string[], property: string | undefined): string[] {
  if (isHidden(property)) {
    const example = keyProperty([columns.find((column) => keyProperty([column]) !== column) ?? 'url']);
    throw new UsageError(
      `Spark hides the ${KEY_PROPERTY} of ${table}, since it spells a word such as "url" or "token".`,
      `Write a letter of that word as % and its hex code: ALTER TABLE ${table} SET TBLPROPERTIES ('${KEY_PROPERTY}' = '${example}')`,
    );
  }
  const named = (name: string): string | undefined =>
    columns.find((column) => column.toLowerCase() === name.trim().toLowerCase());
  return (property?.split(',') ?? []).map((written) => {
    const found = named(written) ?? named(unescaped(written));
    if (found) return found;
    throw new UsageError(
      `The ${KEY_PROPERTY} of ${table} names "${written}", which is none of its columns.`,
      'Correct it with ALTER TABLE.',
    );
  });
}
