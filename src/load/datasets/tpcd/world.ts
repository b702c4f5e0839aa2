import { createPermutation, createRandom, createZipf, type Random } from '../../../random.js';

const STREAM = {
  region: 1,
  nation: 2,
  supplier: 3,
  customer: 4,
  part: 5,
  supply: 6,
  order: 7,
  revision: 8,
  growth: 9,
  drift: 10,
  copy: 11,
};

export const ORDERS_AT_SCALE_1 = 1_500_000;

/** What all the tables of one database share. Any row can be made again from this and its key. */
export interface World {
  readonly seed: number;
  readonly skew: number;
  /** A domain's size over this is added to each rank, which flattens the head of Zipf's law. */
  readonly headDivisor: number;
  readonly suppliers: number;
  readonly customers: number;
  readonly parts: number;
  readonly orders: number;
  readonly clerks: number;
  randomFor(stream: keyof typeof STREAM, key: number): Random;
}

/** Unflattened, skew 2 gives one value 61% of all rows, and the views of a small database lose their groups. */
const HEAD_DIVISORS = { flattened: 5, plain: Infinity };

export function createWorld(scale: number, skew: number, zipf: keyof typeof HEAD_DIVISORS, seed: number): World {
  // Each part needs four different suppliers.
  const scaled = (rows: number): number => Math.max(4, Math.round(rows * scale));
  return {
    seed,
    skew,
    headDivisor: HEAD_DIVISORS[zipf],
    suppliers: scaled(10_000),
    customers: scaled(150_000),
    parts: scaled(200_000),
    orders: scaled(ORDERS_AT_SCALE_1),
    clerks: scaled(1000),
    randomFor: (stream, key) => createRandom(seed, STREAM[stream], key),
  };
}

/** Draws from 1..size by Zipf's law. The popular values are scattered, the same way for every seed. */
export function skewedInteger(size: number, { skew, headDivisor }: World): (random: Random) => number {
  const drawRank = createZipf(size, skew, size / headDivisor);
  const valueOfRank = createPermutation(size, size);
  return (random) => valueOfRank(drawRank(random));
}

/** The same for a short list, by a table of shares, which is several times faster. */
export function skewedChoice<Item>(items: readonly Item[], world: World): (random: Random) => Item {
  const { skew, headDivisor } = world;
  // The rarest shares of the plain law are too small for the table.
  if (headDivisor === Infinity) {
    const draw = skewedInteger(items.length, world);
    return (random) => items[draw(random) - 1] as Item;
  }
  const valueOfRank = createPermutation(items.length, items.length);
  const slots = items.flatMap((_, index) => {
    const weight = (1 + index / (1 + items.length / headDivisor)) ** -skew;
    return Array<Item>(Math.ceil(1000 * weight)).fill(items[valueOfRank(index + 1) - 1] as Item);
  });
  return (random) => random.pick(slots);
}

export function range(low: number, high: number): number[] {
  return Array.from({ length: high - low + 1 }, (_, index) => low + index);
}
