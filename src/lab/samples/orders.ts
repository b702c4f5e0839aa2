// TPC-D's orders and their deltas, a slice at a time, so that no database has to hold them.
import type { Batches, Change, Value } from '../../load/dataset.js';
import { Dimensions } from '../../load/datasets/tpcd/dimensions.js';
import { factsOf } from '../../load/datasets/tpcd/facts.js';
import { readOrders } from '../../load/datasets/tpcd/file-orders.js';
import { createOrderBook, type Order } from '../../load/datasets/tpcd/orders.js';
import { LINEITEM, ORDERS } from '../../load/datasets/tpcd/schema.js';
import { createWorld, range, type World } from '../../load/datasets/tpcd/world.js';
import { required } from '../../required.js';

type Rows = readonly (readonly Value[])[];
type Written = Exclude<Change, { kind: 'create' }>;

/** A sampling unit of the join view: the row of an order, and those of its lines. Each starts with the order's key. */
export interface Unit {
  readonly order: readonly Value[];
  readonly lines: Rows;
}

const SLICE = 1000;
export const keyOf = ({ order }: Unit): number => Number(order[0]);

function* generated(world: World): Generator<Order[]> {
  const { placed } = createOrderBook(world);
  for (let first = 1; first <= world.orders; first += SLICE)
    yield range(first, Math.min(world.orders, first + SLICE - 1)).map(placed);
}

/** The data set's own inserts would make each order twice, once for each table. */
export async function* baseSlices(options: Readonly<Record<string, number | string>>): AsyncGenerator<Unit[]> {
  const { scale, skew, zipf, seed, data } = options;
  const world = createWorld(Number(scale), Number(skew), zipf === 'plain' ? zipf : 'flattened', Number(seed));
  const lookups = new Dimensions(world);
  const [orders, lines] = factsOf('normalized');
  for await (const slice of data === undefined ? generated(world) : readOrders(String(data)))
    yield slice.map((order) => ({
      order: orders?.rows(order, lookups)[0] ?? [],
      lines: lines?.rows(order, lookups) ?? [],
    }));
}

/** Rows that come in the order of their keys, handed out by key. */
class Feed {
  private readonly batches: AsyncIterator<Rows>;
  private waiting: Rows = [];

  constructor(rows: Batches = []) {
    this.batches = (async function* (): AsyncGenerator<Rows> {
      yield* rows;
    })();
  }

  async upTo(lastKey: number): Promise<Map<number, Rows>> {
    const taken = new Map<number, (readonly Value[])[]>();
    for (;;) {
      const beyond = this.waiting.findIndex(([key]) => Number(key) > lastKey);
      for (const row of beyond < 0 ? this.waiting : this.waiting.slice(0, beyond))
        if (!taken.get(Number(row[0]))?.push(row)) taken.set(Number(row[0]), [row]);
      this.waiting = beyond < 0 ? [] : this.waiting.slice(beyond);
      const next = beyond < 0 ? await this.batches.next() : undefined;
      if (!next || next.done) return taken;
      this.waiting = next.value;
    }
  }
}

const written = (changes: readonly Change[], kind: Written['kind'], table: string): Written | undefined =>
  changes.find((change): change is Written => change.kind === kind && change.table === table);

/** Call the result on each slice of the base in turn. It gives the new state of the units that the delta rewrites. */
export function revisionsIn(delta: readonly Change[]): (slice: readonly Unit[]) => Promise<(Unit | undefined)[]> {
  const [orders, lines] = [ORDERS, LINEITEM].map(({ name, columns }) => {
    const change = written(delta, 'update', name);
    const fields = columns.map((column) => change?.columns.indexOf(column.name) ?? -1);
    const revise = (row: readonly Value[], update: readonly Value[] = []): Value[] =>
      fields.map((field, i) => update[field] ?? row[i] ?? null);
    return { feed: new Feed(change?.rows), revise };
  });
  return async (slice) => {
    const last = slice.at(-1);
    if (!last || !orders || !lines) return [];
    const [ofOrders, ofLines] = [await orders.feed.upTo(keyOf(last)), await lines.feed.upTo(keyOf(last))];
    return slice.map((unit) => {
      const [update] = ofOrders.get(keyOf(unit)) ?? [];
      const revised = (line: readonly Value[], i: number): Value[] => lines.revise(line, ofLines.get(keyOf(unit))?.[i]);
      return update && { order: orders.revise(unit.order, update), lines: unit.lines.map(revised) };
    });
  };
}

export async function* newSlices(delta: readonly Change[]): AsyncGenerator<Unit[]> {
  const lines = new Feed(written(delta, 'insert', LINEITEM.name)?.rows);
  for await (const orders of written(delta, 'insert', ORDERS.name)?.rows ?? []) {
    const ofLines = await lines.upTo(Number(required(orders.at(-1), 'new order')[0]));
    yield orders.map((order) => ({ order, lines: ofLines.get(Number(order[0])) ?? [] }));
  }
}
