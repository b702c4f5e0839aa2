// Reads the tables of a folder in which dbgen, or an export to CSV, has left a file for each.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../../errors.js';
import type { GeneratedTable, Value } from '../../dataset.js';
import { showPath } from '../../files/bytes.js';
import { isBlank, readRecords } from '../../files/records.js';
import { readHead, readText } from '../../files/text.js';
import { DIMENSIONS, LINEITEM, ORDERS, PARTSUPP } from './schema.js';

const ENDINGS = ['.tbl', '.csv', '.tbl.gz', '.csv.gz'];
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)$/;
const DATE = /^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$/;

export function fileOf(folder: string, { name }: GeneratedTable): string {
  const fix = `Name a folder with the eight tables of dbgen, each as a file such as ${name}.tbl or ${name}.csv.`;
  let files: string[];
  try {
    files = readdirSync(folder);
  } catch (cause) {
    throw new UsageError(`Cannot read the folder ${folder}: ${(cause as Error).message}.`, fix, { cause });
  }
  const [file] = ENDINGS.flatMap((ending) => files.filter((other) => other.toLowerCase() === name + ending));
  if (file === undefined) throw new UsageError(`${folder} has no file for the table ${name}.`, fix);
  return join(folder, file);
}

/** Throws unless all eight are there. */
export const filesIn = (folder: string): string[] =>
  [ORDERS, LINEITEM, ...DIMENSIONS].map((table) => fileOf(folder, table));

/** Each reader gives undefined for text that is not of its type. */
function readerOf(type: string): (text: string) => Value | undefined {
  if (type === 'DATE') return (text) => (DATE.test(text) ? text : undefined);
  if (type.includes('CHAR')) return (text) => text;
  return (text) => (NUMBER.test(text) ? Number(text) : undefined);
}

/** Finds a repeated key among neighbouring rows that agree in their first column. */
function createRepeatCheck({ columns, primaryKey }: GeneratedTable): (row: readonly Value[]) => boolean {
  const second = columns.findIndex(({ name }) => name === primaryKey.at(-1));
  let current: Value | undefined;
  let seen: unknown[] = [];
  return (row) => {
    if (row[0] !== current) [current, seen] = [row[0], []];
    const isRepeat = seen.includes(row[second]);
    seen.push(row[second]);
    return isRepeat;
  };
}

/** Batches of rows, with the columns in the table's order. A header is optional, and may order them otherwise. */
export async function* readTable(folder: string, table: GeneratedTable): AsyncGenerator<Value[][]> {
  const path = fileOf(folder, table);
  // The first field is a key or its name, so it holds no delimiter.
  const delimiter = /[|,;\t]/.exec((await readHead(path)).toString())?.[0] ?? '|';
  const names = table.columns.map(({ name }) => name);
  const mistake = (line: number, problem: string, fix = `Each line must hold ${names.join(', ')}.`): UsageError =>
    new UsageError(`${showPath(path)}:${line}: ${problem}`, fix);
  let columns = table.columns.map((column, field) => ({ ...column, field, read: readerOf(column.type) }));
  let width: number | undefined;
  let count = 0;
  let endsInDelimiter: boolean | undefined;
  let lastKey = -Infinity;
  const isRepeat = createRepeatCheck(table);
  for await (const records of readRecords(readText(path, 'utf-8'), { delimiter, newline: '\n' })) {
    const rows: Value[][] = [];
    for (const record of records) {
      const { line, fields, problem } = record;
      if (problem) throw mistake(line, problem);
      if (isBlank(record)) continue;
      if (width === undefined) {
        const header = fields.map((field) => field.trim().toLowerCase());
        width = names.length;
        if (header.some((name) => names.includes(name))) {
          width = header.findLastIndex((name) => name !== '') + 1;
          columns = columns.map((column) => ({ ...column, field: header.indexOf(column.name) }));
          const missing = columns.find(({ field }) => field < 0);
          if (missing) throw mistake(line, `The header lacks ${missing.name}.`);
          continue;
        }
      }
      // dbgen ends each line with the delimiter.
      const found = fields.length > width && fields.at(-1) === '' ? fields.length - 1 : fields.length;
      if (found !== width) throw mistake(line, `The line has ${found} fields instead of ${width}.`);
      endsInDelimiter ??= found < fields.length;
      if (endsInDelimiter && found === fields.length)
        throw mistake(line, 'The line is cut short.', 'Make or copy the file again.');
      const row = columns.map(({ name, type, field, read }) => {
        const value = read(fields[field] ?? '');
        if (value === undefined) throw mistake(line, `${name} is ${type}, and cannot be "${fields[field]}".`);
        return value;
      });
      if ((table === ORDERS || table === LINEITEM) && Number(row[0]) < lastKey)
        throw mistake(
          line,
          `Order ${row[0]} comes after order ${lastKey}.`,
          'Sort the file by the order key, as dbgen does.',
        );
      lastKey = Number(row[0]);
      // At small scales dbgen gives some parts the same supplier twice. The first row counts.
      if (!isRepeat(row)) rows.push(row);
      else if (table !== PARTSUPP)
        throw mistake(line, 'The line repeats the key of an earlier one.', 'Remove one of them.');
    }
    count += rows.length;
    if (rows.length > 0) yield rows;
  }
  if (count === 0) throw mistake(1, 'The file has no rows.');
}
