import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { stringify } from 'csv-stringify/sync';
import { replay } from './replay.js';

/** Writes a small database as dbgen would, with gaps between the order keys, or as CSV with its columns reversed. */
export async function writeTables(folder: string, format: 'tbl' | 'csv' = 'tbl') {
  const tables = await replay('tpcd', { scale: 0.0002, seed: 9 });
  for (const order of tables.orders) order.o_orderkey = 4 * Number(order.o_orderkey);
  for (const line of tables.lineitem) line.l_orderkey = 4 * Number(line.l_orderkey);
  await mkdir(folder, { recursive: true });
  for (const [name, rows] of Object.entries(tables)) {
    const text =
      format === 'tbl'
        ? rows.map((row) => `${Object.values(row).join('|')}|\n`).join('')
        : stringify(rows, { header: true, columns: Object.keys(rows[0]).reverse(), quoted: true, bom: true });
    await writeFile(join(folder, `${name}.${format}`), text);
  }
  return tables;
}
