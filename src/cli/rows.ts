// Prints a result as it arrives, so that its size does not matter.
import type { Cell, ResultColumn } from '../engines/result.js';
import { rowJson } from '../library/rows.js';
import { MOST_TABLE_ROWS, renderLine, renderTable } from '../report/table.js';
import { valueOf } from '../views/query/cells.js';
import { holdJson, toJson, write } from './output.js';

const AFTER_ROWS = '\n  ],\n';

interface Rows {
  readonly columns: readonly ResultColumn[];
  readonly batches: AsyncIterable<readonly Cell[][]> | Iterable<readonly Cell[][]>;
}

export async function printRows(names: readonly string[], { batches }: Rows): Promise<void> {
  let held: string[][] | undefined = [];
  for await (const batch of batches) {
    const lines: string[][] = (held ?? []).concat(
      batch.map((row) => row.map((cell) => String(valueOf(cell, false) ?? 'NULL'))),
    );
    if (held && lines.length <= MOST_TABLE_ROWS) {
      held = lines;
      continue;
    }
    await write([...(held ? [names] : []), ...lines].map((cells) => `${renderLine(cells)}\n`).join(''));
    held = undefined;
  }
  if (held) await write(`${renderTable(names, held)}\n`);
}

/** One object: the fields of `head`, then `rows`, then the fields that `tail` gives once the rows are out. */
export async function printRowsAsJson(
  head: object,
  names: readonly string[],
  { columns, batches }: Rows,
  tail: () => object,
): Promise<void> {
  await write(`${toJson({ ...head, columns: names }).slice(0, -2)},\n  "rows": [`);
  holdJson({}, AFTER_ROWS);
  let separator = '';
  for await (const batch of batches) {
    const objects = batch.map((row) => rowJson(row, names, columns));
    if (objects.length === 0) continue;
    await write(separator + objects.map((object) => `\n    ${JSON.stringify(object)}`).join(','));
    separator = ',';
  }
  // The line ends now, since a warning may follow on the same terminal.
  await write(AFTER_ROWS);
  holdJson(tail(), '');
}
