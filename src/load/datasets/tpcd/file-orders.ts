// The files' rows as orders with their lines, and what those refer to.
import { UsageError } from '../../../errors.js';
import type { GeneratedTable, Value } from '../../dataset.js';
import { showPath } from '../../files/bytes.js';
import type { Lookups } from './dimensions.js';
import { fileOf, filesIn, readTable } from './files.js';
import type { Line, Order } from './orders.js';
import { CUSTOMER, DIMENSIONS, LINEITEM, ORDERS, PART, PARTSUPP, SUPPLIER } from './schema.js';

type OrderRow = [number, number, string, number, string, string, string, number, string];
type Numbers = [number, number, number, number, number, number, number, number];
type LineRow = [...Numbers, string, string, string, string, string, string, string, string];

export function orderOf(row: readonly Value[], lines: readonly Line[] = []): Order {
  const [key, customer, status, totalPrice, date, priority, clerk, , comment] = row as OrderRow;
  return { key, customer, status, totalPrice, date, priority, clerk, comment, lines };
}

function lineOf(row: readonly Value[]): Line {
  const [, part, supplier, number, quantity, price, discount, tax, ...texts] = row as LineRow;
  const [returnFlag, status, shipDate, commitDate, receiptDate, instruction, shipMode, comment] = texts;
  const unitCents = quantity === 0 ? 0 : (100 * price) / quantity;
  const numbers = { number, part, source: 0, supplier, quantity, unitCents, discount, tax };
  return { returnFlag, status, shipDate, commitDate, receiptDate, instruction, shipMode, comment, ...numbers };
}

/** Reads the two files side by side, so memory does not grow with them. */
export async function* readOrders(folder: string): AsyncGenerator<Order[]> {
  const batches = readTable(folder, LINEITEM);
  let waiting: Value[][] = [];
  let next = 0;
  const refill = async (): Promise<Value[] | undefined> => {
    const read = await batches.next();
    [waiting, next] = [read.done ? [] : read.value, 0];
    return waiting[0];
  };
  try {
    for await (const rows of readTable(folder, ORDERS)) {
      const orders: Order[] = [];
      for (const row of rows) {
        const lines: Line[] = [];
        for (let line; (line = waiting[next] ?? (await refill())) && line[0] === row[0]; next++)
          lines.push(lineOf(line));
        orders.push(orderOf(row, lines));
      }
      yield orders;
    }
    const [stray] = waiting[next] ?? (await refill()) ?? [];
    if (stray === undefined) return;
    throw new UsageError(
      `${showPath(fileOf(folder, LINEITEM))} has a line of order ${stray}, which is missing from ${showPath(fileOf(folder, ORDERS))}.`,
      'Take all files, whole, from one run of dbgen.',
    );
  } finally {
    await batches.return(undefined);
  }
}

/** Holds these tables in memory. */
export async function readLookups(folder: string, tables: readonly GeneratedTable[]): Promise<Lookups> {
  const held = new Map<GeneratedTable, Map<string, unknown>>();
  for (const table of tables) {
    const byKey = new Map<string, unknown>();
    for await (const rows of readTable(folder, table))
      for (const row of rows)
        byKey.set(row.slice(0, table.primaryKey.length).join(), table === PARTSUPP ? row[3] : row);
    held.set(table, byKey);
  }
  const find = <Found>(table: GeneratedTable, ...key: number[]): Found => {
    const found = held.get(table)?.get(key.join());
    if (found !== undefined) return found as Found;
    throw new UsageError(
      `${showPath(fileOf(folder, table))} lacks the key ${key.join(', ')}, to which an order refers.`,
      'Take all files from one run of dbgen.',
    );
  };
  return {
    customer: (key) => find(CUSTOMER, key),
    supplier: (key) => find(SUPPLIER, key),
    part: (key) => find(PART, key),
    supplyCost: ({ part, supplier }) => find(PARTSUPP, part, supplier),
  };
}

/** Reads every file through, and throws at the first fault. Returns the number of orders. */
export async function checkFolder(folder: string): Promise<number> {
  filesIn(folder);
  for (const table of DIMENSIONS) for await (const rows of readTable(folder, table)) void rows;
  let orders = 0;
  let last: Order | undefined;
  for await (const batch of readOrders(folder)) [orders, last] = [orders + batch.length, batch.at(-1)];
  if (last?.lines.length === 0)
    throw new UsageError(
      `${showPath(fileOf(folder, LINEITEM))} ends before the lines of order ${last.key}.`,
      'Take all files, whole, from one run of dbgen.',
    );
  return orders;
}
