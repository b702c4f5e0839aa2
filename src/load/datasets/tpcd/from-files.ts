// A database from dbgen's files. Its delta is made of the files' own values, so it has whatever skew they have.
import type { Change, Value } from '../../dataset.js';
import { insert, update } from '../tables.js';
import { type Delta, type DeltaOptions, planDelta } from './delta.js';
import type { Lookups } from './dimensions.js';
import { growthOf, type History, redated } from './drift.js';
import { type FactTable, factsOf, type Layout } from './facts.js';
import { orderOf, readLookups, readOrders } from './file-orders.js';
import { filesIn, readTable } from './files.js';
import { dayOf, type Order, totalPrice } from './orders.js';
import { CUSTOMER, DIMENSIONS, ORDERS, PART, PARTSUPP, SALES, SUPPLIER } from './schema.js';
import type { World } from './world.js';

interface Options extends DeltaOptions {
  readonly part: 'base' | 'delta';
  readonly layout: Layout;
  readonly data: string;
  readonly drifts: boolean;
}

interface Survey extends History {
  readonly delta: Delta;
  readonly lastKey: number;
  readonly totalWeight: number;
}

/** Gives what each order of the files becomes, when called on them in sequence. Positions start at 1. */
type Pass = (order: Order, position: number) => Order[];
type Weigh = (order: Order, position: number) => number;

async function surveyOrders(options: Options, weigh: Weigh): Promise<Survey> {
  let [orders, lastKey, totalWeight, firstDay, lastDay] = [0, 0, 0, Infinity, -Infinity];
  for await (const rows of readTable(options.data, ORDERS)) {
    for (const order of rows.map((row) => orderOf(row))) {
      const day = dayOf(order.date);
      totalWeight += weigh(order, ++orders);
      [lastKey, firstDay, lastDay] = [Math.max(lastKey, order.key), Math.min(firstDay, day), Math.max(lastDay, day)];
    }
  }
  return { orders, lastKey, totalWeight, firstDay, lastDay, delta: planDelta(orders, options) };
}

/** Systematic sampling: an order is copied each time the running weight passes a step, so the count is exact. */
function copying(survey: Survey, weigh: Weigh, drifts: boolean): Pass {
  const { added, addedBefore } = survey.delta;
  let [weight, made] = [0, 0];
  return (order, position) => {
    weight += weigh(order, position);
    const copies: Order[] = [];
    while (made < Math.round((added * weight) / survey.totalWeight)) {
      const number = addedBefore + ++made;
      copies.push({ ...(drifts ? redated(order, number, survey) : order), key: survey.lastKey + number });
    }
    return copies;
  };
}

/** A revised order takes its priority, quantities and discounts from the one before it. */
function revising({ delta }: Survey): Pass {
  let previous: Order | undefined;
  return (order, position) => {
    // The first order has none before it, and deals its own lines out again.
    const donor = previous ?? order;
    previous = order;
    if (!delta.isRevised(position)) return [];
    const lines = order.lines.map((line, i) => {
      const { quantity, discount } = donor.lines[(i + 1) % donor.lines.length] ?? line;
      return { ...line, quantity, discount };
    });
    return [{ ...order, lines, totalPrice: totalPrice(lines), priority: donor.priority }];
  };
}

/** Finds the files at once, but reads none until its rows are read. */
export function fromFiles(options: Options, world: World): Change[] {
  const { part, layout, data, drifts, batch } = options;
  filesIn(data);
  const needed = layout !== 'normalized' ? [CUSTOMER, SUPPLIER, PART, PARTSUPP] : drifts ? [CUSTOMER] : [];
  let lookups: Promise<Lookups> | undefined;
  const lookUp = (): Promise<Lookups> => (lookups ??= readLookups(data, needed));

  async function* rowsOf(
    fact: FactTable,
    shape: 'rows' | 'revisions',
    start: () => Promise<Pass>,
  ): AsyncGenerator<Value[][]> {
    const [found, pass] = [await lookUp(), await start()];
    let position = 0;
    for await (const orders of readOrders(data)) {
      const rows = orders.flatMap((order) => pass(order, ++position)).flatMap((order) => fact[shape](order, found));
      if (rows.length > 0) yield rows;
    }
  }

  const facts = factsOf(layout);
  if (part === 'base') {
    const unchanged = (): Promise<Pass> => Promise.resolve((order) => [order]);
    return [
      ...DIMENSIONS.map((table) => insert(table, readTable(data, table))),
      ...facts.map((fact) =>
        insert(fact.table, fact.table === SALES ? rowsOf(fact, 'rows', unchanged) : readTable(data, fact.table)),
      ),
    ];
  }

  let survey: Promise<Survey> | undefined;
  const start = (make: typeof copying) => async (): Promise<Pass> => {
    const found = await lookUp();
    const weigh: Weigh = (order, position) =>
      world.randomFor('copy', batch * 2 ** 32 + position).uniform() * (drifts ? growthOf(order, found, world) : 1);
    return make(await (survey ??= surveyOrders(options, weigh)), weigh, drifts);
  };
  return [
    ...facts.map((fact) => insert(fact.table, rowsOf(fact, 'rows', start(copying)))),
    ...facts.map((fact) => update(fact.table, fact.revisedColumns, rowsOf(fact, 'revisions', start(revising)))),
  ];
}
