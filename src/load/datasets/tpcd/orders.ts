import type { Random } from '../../../random.js';
import { createCalendar, DAY_MS } from '../tables.js';
import { retailCents, supplierOfPart, SUPPLIERS_PER_PART } from './dimensions.js';
import { INSTRUCTIONS, PRIORITIES, SHIP_MODES } from './domains.js';
import { drawText, numberedName } from './text.js';
import { range, skewedChoice, skewedInteger, type World } from './world.js';

export interface Line {
  readonly number: number;
  readonly part: number;
  /** Which of the part's suppliers. */
  readonly source: number;
  readonly supplier: number;
  readonly quantity: number;
  readonly unitCents: number;
  readonly discount: number;
  readonly tax: number;
  readonly returnFlag: string;
  readonly status: string;
  readonly shipDate: string;
  readonly commitDate: string;
  readonly receiptDate: string;
  readonly instruction: string;
  readonly shipMode: string;
  readonly comment: string;
}

export interface Order {
  readonly key: number;
  readonly customer: number;
  readonly status: string;
  readonly totalPrice: number;
  readonly date: string;
  readonly priority: string;
  readonly clerk: string;
  readonly comment: string;
  readonly lines: readonly Line[];
}

export interface OrderBook {
  placed(key: number): Order;
  /** The order, with its customer and priority drawn until they pass with the probability `chance`. */
  favouring(key: number, chance: (order: Order) => number): Order;
  /** The order after a delta's update: new quantities, discounts and priority, and the prices that follow. */
  revised(key: number, batch: number): Order;
}

const START = '1992-01-01';
export const dateOf = createCalendar(START);
export const dayOf = (date: string): number => (Date.parse(date) - Date.parse(START)) / DAY_MS;
export const LAST_ORDER_DAY = dayOf('1998-08-02');
const CURRENT_DAY = dayOf('1995-06-17');
const MOST_LINES = 7;
/** Keeps an order's total within DECIMAL(15,2). */
const HIGHEST_MARKUP = 1e7;

export function extendedPrice(line: Line): number {
  return Math.round(line.quantity * line.unitCents) / 100;
}

export function totalPrice(lines: readonly Line[]): number {
  let total = 0;
  for (const line of lines) total += extendedPrice(line) * (1 + line.tax) * (1 - line.discount);
  return Math.round(total * 100) / 100;
}

function orderStatus(lines: readonly Line[]): string {
  if (lines.every((line) => line.status === 'F')) return 'F';
  return lines.every((line) => line.status === 'O') ? 'O' : 'P';
}

/**
 * Zipf's law by size: of n lines, the r-th dearest costs about (n / r)^s times the list price.
 * The variance is finite up to the default skew (s = 0.42); at skew 4 (s = 1.17) a few lines dominate any sum.
 */
function createMarkup({ orders, skew }: World): (random: Random) => number {
  const lines = (orders * (1 + MOST_LINES)) / 2;
  const exponent = (skew * (skew + 3)) / 24;
  return (random) => Math.min(HIGHEST_MARKUP, (lines / random.integer(1, lines)) ** exponent);
}

export function createOrderBook(world: World): OrderBook {
  const hundredths = (highest: number): number[] => range(0, highest).map((value) => value / 100);
  const drawBuyer = skewedInteger(Math.ceil((world.customers * 2) / 3), world);
  const drawPart = skewedInteger(world.parts, world);
  const drawQuantity = skewedChoice(range(1, 50), world);
  const drawDiscount = skewedChoice(hundredths(10), world);
  const drawTax = skewedChoice(hundredths(8), world);
  const drawPriority = skewedChoice(PRIORITIES, world);
  const drawInstruction = skewedChoice(INSTRUCTIONS, world);
  const drawShipMode = skewedChoice(SHIP_MODES, world);
  const drawMarkup = createMarkup(world);

  function drawCustomer(random: Random): number {
    const buyer = drawBuyer(random);
    // As in the specification, customers whose key is a multiple of three never order.
    return buyer + Math.floor((buyer - 1) / 2);
  }

  function drawLine(random: Random, number: number, orderDay: number): Line {
    const part = drawPart(random);
    const source = random.integer(0, SUPPLIERS_PER_PART - 1);
    const shipDay = orderDay + random.integer(1, 121);
    const receiptDay = shipDay + random.integer(1, 30);
    const flagOnceReceived = random.uniform() < 0.5 ? 'R' : 'A';
    return {
      number,
      part,
      source,
      supplier: supplierOfPart(world, part, source),
      quantity: drawQuantity(random),
      unitCents: Math.round(retailCents(part) * drawMarkup(random)),
      discount: drawDiscount(random),
      tax: drawTax(random),
      returnFlag: receiptDay <= CURRENT_DAY ? flagOnceReceived : 'N',
      status: shipDay > CURRENT_DAY ? 'O' : 'F',
      shipDate: dateOf(shipDay),
      commitDate: dateOf(orderDay + random.integer(30, 90)),
      receiptDate: dateOf(receiptDay),
      instruction: drawInstruction(random),
      shipMode: drawShipMode(random),
      comment: drawText(random, 10, 43),
    };
  }

  function placed(key: number): Order {
    const random = world.randomFor('order', key);
    const day = random.integer(0, LAST_ORDER_DAY);
    const lineCount = random.integer(1, MOST_LINES);
    const lines: Line[] = [];
    while (lines.length < lineCount) lines.push(drawLine(random, lines.length + 1, day));
    return {
      key,
      customer: drawCustomer(random),
      status: orderStatus(lines),
      totalPrice: totalPrice(lines),
      date: dateOf(day),
      priority: drawPriority(random),
      clerk: numberedName('Clerk', random.integer(1, world.clerks)),
      comment: drawText(random, 19, 78),
      lines,
    };
  }

  function favouring(key: number, chance: (order: Order) => number): Order {
    const random = world.randomFor('drift', key);
    let order = placed(key);
    while (random.uniform() >= chance(order))
      order = { ...order, customer: drawCustomer(random), priority: drawPriority(random) };
    return order;
  }

  function revised(key: number, batch: number): Order {
    const order = placed(key);
    const random = world.randomFor('revision', batch * world.orders + key);
    const lines = order.lines.map((line) => {
      let quantity = line.quantity;
      while (quantity === line.quantity) quantity = drawQuantity(random);
      return { ...line, quantity, discount: drawDiscount(random) };
    });
    return { ...order, lines, totalPrice: totalPrice(lines), priority: drawPriority(random) };
  }

  return { placed, favouring, revised };
}
