import { createPermutation, type Random } from '../../../random.js';
import type { Change, Value } from '../../dataset.js';
import { generateRows, insert } from '../tables.js';
import { COLORS, CONTAINERS, NATIONS, PART_TYPES, REGIONS, SEGMENTS } from './domains.js';
import { CUSTOMER, NATION, PART, PARTSUPP, REGION, SUPPLIER } from './schema.js';
import { drawText, numberedName } from './text.js';
import { range, skewedChoice, type World } from './world.js';

type Contact = [key: number, name: string, address: string, nation: number, phone: string, balance: number];
type Supplier = [...Contact, comment: string];
type Customer = [...Contact, segment: string, comment: string];
type Part = [key: number, name: string, ...rest: Value[]];
type Supply = [part: number, supplier: number, available: number, cost: number, comment: string];

export const SUPPLIERS_PER_PART = 4;
const SHARE_OF_SUPPLIERS_WITH_COMPLAINTS = 0.01;

export function retailCents(part: number): number {
  return 90_000 + (Math.floor(part / 10) % 20_001) + 100 * (part % 1000);
}

/** The specification's own formula repeats a supplier at small scales. */
export function supplierOfPart({ suppliers }: World, part: number, source: number): number {
  const stride = Math.floor(suppliers / SUPPLIERS_PER_PART);
  return ((part + Math.floor(part / suppliers) + source * stride) % suppliers) + 1;
}

function drawContact(random: Random, title: string, key: number, nation: number): Contact {
  const phone = `${nation + 10}-${random.integer(100, 999)}-${random.integer(100, 999)}-${random.integer(1000, 9999)}`;
  const balance = random.integer(-99_999, 999_999) / 100;
  return [key, numberedName(title, key), drawText(random, 10, 40), nation, phone, balance];
}

/** What an order refers to. */
export interface Lookups {
  customer(key: number): Customer;
  supplier(key: number): Supplier;
  part(key: number): Part;
  supplyCost(line: { readonly part: number; readonly source: number; readonly supplier: number }): number;
}

/** The six tables that no delta changes. */
export class Dimensions implements Lookups {
  private readonly drawNation: (random: Random) => number;
  // Nations, brands and containers are dealt like cards, so that even a small database has each that a query names.
  private readonly supplierCard: (key: number) => number;
  private readonly partCard: (key: number) => number;

  constructor(private readonly world: World) {
    this.drawNation = skewedChoice(range(0, NATIONS.length - 1), world);
    this.supplierCard = createPermutation(world.suppliers, world.seed);
    this.partCard = createPermutation(world.parts, world.seed);
  }

  supplier(key: number): Supplier {
    const random = this.world.randomFor('supplier', key);
    const contact = drawContact(random, 'Supplier', key, this.supplierCard(key) % NATIONS.length);
    const hasComplaints = random.uniform() < SHARE_OF_SUPPLIERS_WITH_COMPLAINTS;
    return [...contact, hasComplaints ? `Customer ${drawText(random, 5, 80)} Complaints` : drawText(random, 25, 100)];
  }

  customer(key: number): Customer {
    const random = this.world.randomFor('customer', key);
    const contact = drawContact(random, 'Customer', key, this.drawNation(random));
    return [...contact, random.pick(SEGMENTS), drawText(random, 29, 116)];
  }

  part(key: number): Part {
    const random = this.world.randomFor('part', key);
    const colors = new Set<string>();
    while (colors.size < 5) colors.add(random.pick(COLORS));
    const card = this.partCard(key);
    const maker = 1 + (card % 5);
    return [
      key,
      [...colors].join(' '),
      `Manufacturer#${maker}`,
      `Brand#${maker}${1 + (Math.floor(card / 5) % 5)}`,
      random.pick(PART_TYPES),
      random.integer(1, 50),
      CONTAINERS[Math.floor(card / 25) % CONTAINERS.length] ?? null,
      retailCents(key) / 100,
      drawText(random, 5, 22),
    ];
  }

  supply(part: number, source: number): Supply {
    const random = this.world.randomFor('supply', part * SUPPLIERS_PER_PART + source);
    const supplier = supplierOfPart(this.world, part, source);
    return [part, supplier, random.integer(1, 9999), random.integer(100, 100_000) / 100, drawText(random, 49, 198)];
  }

  supplyCost({ part, source }: { readonly part: number; readonly source: number }): number {
    return this.supply(part, source)[3];
  }

  inserts(): Change[] {
    const { suppliers, customers, parts } = this.world;
    const comment = (table: 'region' | 'nation', key: number): string =>
      drawText(this.world.randomFor(table, key), 31, 114);
    const sources = range(0, SUPPLIERS_PER_PART - 1);
    return [
      insert(REGION, [REGIONS.map((name, key) => [key, name, comment('region', key)])]),
      insert(NATION, [NATIONS.map(({ name, region }, key) => [key, name, region, comment('nation', key)])]),
      insert(
        SUPPLIER,
        generateRows(1, suppliers, (key) => [this.supplier(key)]),
      ),
      insert(
        CUSTOMER,
        generateRows(1, customers, (key) => [this.customer(key)]),
      ),
      insert(
        PART,
        generateRows(1, parts, (key) => [this.part(key)]),
      ),
      insert(
        PARTSUPP,
        generateRows(1, parts, (key) => sources.map((source) => this.supply(key, source))),
      ),
    ];
  }
}
