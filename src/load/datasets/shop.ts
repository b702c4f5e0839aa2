import { createPermutation, createRandom, createZipf } from '../../random.js';
import type { Batches, Change, Value } from '../dataset.js';
import { type GivenOptions, integerOption, partOption, readOptions, seedOption } from './options.js';
import {
  clockTime,
  create,
  createCalendar,
  DAY_MS,
  defineTable,
  generateRows,
  insert,
  remove,
  update,
} from './tables.js';

const OPTIONS = {
  part: partOption,
  seed: seedOption,
  perDay: integerOption(30_000, 100, 10_000_000),
  days: integerOption(14, 1, 1000),
  day: integerOption(1, 1, 100),
};

const BUYER = defineTable('buyer', { id: 'INT', region: 'VARCHAR(10)' }, ['id']);
const PRODUCT = defineTable('product', { id: 'INT', category: 'VARCHAR(10)' }, ['id']);
const SALE = {
  ...defineTable(
    'sale',
    { id: 'INT', buyer: 'INT', product: 'INT', soldAt: 'DATETIME', amount: 'DECIMAL(10,2)' },
    ['id'],
    [['buyer'], ['product']],
  ),
  autoIncrement: 'id',
};

const REGIONS = ['north', 'south', 'east', 'west'];
const CATEGORIES = ['books', 'clothes', 'food', 'garden', 'toys'];
const PRODUCTS = 2000;
const FIRST_DELTA = '2025-03-01';
/** One day's changes to older rows, as shares of a day's sales and of the buyers. */
const DAILY = { refunds: 0.01, moves: 0.001 };
const STREAM = { buyer: 1, product: 2, sale: 3, move: 4 };

/** A shop's sales, and a further day of them per delta. */
export function shop(given: GivenOptions): Change[] {
  const { part, seed, perDay, days, day } = readOptions('shop', OPTIONS, given, ['day']);
  const [buyers, sales] = [2 * perDay, days * perDay];
  const drawProduct = createZipf(PRODUCTS, 1);
  const dateOf = createCalendar(new Date(Date.parse(FIRST_DELTA) - days * DAY_MS).toISOString());
  const sale = (id: number): Value[][] => {
    const random = createRandom(seed, STREAM.sale, id);
    const time = clockTime(Math.floor((((id - 1) % perDay) * 86_400) / perDay));
    const [buyer, product] = [random.integer(1, buyers), drawProduct(random)];
    const amount = Math.exp(random.normal(Math.log(30), 0.8)).toFixed(2);
    return [[id, buyer, product, `${dateOf(Math.floor((id - 1) / perDay))} ${time}`, amount]];
  };
  const labelled = (stream: number, labels: readonly string[], count: number): Batches =>
    generateRows(1, count, (id) => [[id, createRandom(seed, stream, id).pick(labels)]]);
  if (part === 'base') {
    return [
      ...[BUYER, PRODUCT, SALE].map(create),
      insert(BUYER, labelled(STREAM.buyer, REGIONS, buyers)),
      insert(PRODUCT, labelled(STREAM.product, CATEGORIES, PRODUCTS)),
      insert(SALE, generateRows(1, sales, sale)),
    ];
  }

  const today = (count: number, rowsOf: (number: number) => Value[][]): Batches =>
    generateRows((day - 1) * Math.floor(count) + 1, Math.floor(count), rowsOf);
  const [refunded, moved] = [createPermutation(sales, seed), createPermutation(buyers, seed + 1)];
  const move = (number: number): Value[][] => [[moved(number), createRandom(seed, STREAM.move, number).pick(REGIONS)]];
  return [
    insert(
      SALE,
      today(perDay, (number) => sale(sales + number)),
    ),
    remove(
      SALE,
      today(perDay * DAILY.refunds, (number) => [[refunded(number)]]),
    ),
    update(BUYER, ['region'], today(buyers * DAILY.moves, move)),
  ];
}
