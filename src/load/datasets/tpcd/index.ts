// Unlike dbgen's, the order keys here are consecutive, and comments and addresses are filler.
import type { Change } from '../../dataset.js';
import {
  choiceOption,
  type GivenOptions,
  integerOption,
  numberOption,
  partOption,
  readOptions,
  seedOption,
} from '../options.js';
import { create, generateRows, insert, update } from '../tables.js';
import { planDelta } from './delta.js';
import { Dimensions } from './dimensions.js';
import { growthOf, redated } from './drift.js';
import { factsOf } from './facts.js';
import { fromFiles } from './from-files.js';
import { createOrderBook, LAST_ORDER_DAY, type Order } from './orders.js';
import { DIMENSIONS } from './schema.js';
import { createWorld } from './world.js';

const OPTIONS = {
  part: partOption,
  seed: seedOption,
  scale: numberOption(0.01, 0.0001, 100),
  skew: numberOption(2, 0, 4),
  zipf: choiceOption('flattened', 'plain'),
  layout: choiceOption('normalized', 'denormalized', 'both'),
  updates: numberOption(0.1, 0, 1),
  updateShare: numberOption(0.5, 0, 1),
  batch: integerOption(1, 1, 10_000),
  drift: choiceOption('false', 'true'),
  data: { fallback: '', expected: 'a folder', parse: String },
};

/** A skewed TPC-D database; its delta places new orders and revises existing ones. */
export function tpcd(given: GivenOptions): Change[] {
  const options = readOptions('tpcd', OPTIONS, given, ['batch']);
  const { part, seed, scale, skew, zipf, layout, batch, data } = options;
  const drifts = options.drift === 'true';
  const world = createWorld(scale, skew, zipf, seed);
  const facts = factsOf(layout);
  const creations = part === 'base' ? [...DIMENSIONS, ...facts.map((fact) => fact.table)].map(create) : [];
  if (data !== '') return [...creations, ...fromFiles({ ...options, drifts }, world)];

  const dimensions = new Dimensions(world);
  const book = createOrderBook(world);
  const placeOrders = (first: number, count: number, place: (key: number) => Order): Change[] =>
    facts.map((fact) =>
      insert(
        fact.table,
        generateRows(first, count, (key) => fact.rows(place(key), dimensions)),
      ),
    );
  if (part === 'base') return [...creations, ...dimensions.inserts(), ...placeOrders(1, world.orders, book.placed)];

  const { added, addedBefore, revised, isRevised } = planDelta(world.orders, options);
  const history = { orders: world.orders, firstDay: 0, lastDay: LAST_ORDER_DAY };
  const growth = (order: Order): number => growthOf(order, dimensions, world);
  const drifted = (key: number): Order => redated(book.favouring(key, growth), key - world.orders, history);
  const revisions = facts.map((fact) =>
    update(
      fact.table,
      fact.revisedColumns,
      generateRows(1, world.orders, (key) => (isRevised(key) ? fact.revisions(book.revised(key, batch)) : [])),
    ),
  );
  return [
    ...(added > 0 ? placeOrders(world.orders + addedBefore + 1, added, drifts ? drifted : book.placed) : []),
    ...(revised > 0 ? revisions : []),
  ];
}
