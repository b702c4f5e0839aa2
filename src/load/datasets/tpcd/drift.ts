// New orders that are unlike the old ones: they carry on the calendar, and favour some groups.
import type { Lookups } from './dimensions.js';
import { PRIORITIES, SEGMENTS } from './domains.js';
import { dateOf, dayOf, type Order } from './orders.js';
import type { World } from './world.js';

/** A group's rate lies between 1 over this and 1, evenly on a logarithmic scale. */
const RATE_SPAN = 10;
const LATEST_DAY = dayOf('9998-12-31');

/** A base's number of orders, and the days that they cover. */
export interface History {
  readonly orders: number;
  readonly firstDay: number;
  readonly lastDay: number;
}

/** How likely such an order is to be new, up to 1: the product of the rates of its priority, nation and segment. */
export function growthOf({ priority, customer }: Order, lookups: Lookups, world: World): number {
  const [, , , nation, , , segment] = lookups.customer(customer);
  const groups = [PRIORITIES.indexOf(priority), nation, SEGMENTS.indexOf(segment)];
  return groups.reduce(
    (rate, group, i) => rate / RATE_SPAN ** world.randomFor('growth', group * groups.length + i).uniform(),
    1,
  );
}

/** The order as the `number`-th after the base, from 1, when orders go on arriving at the base's pace. */
export function redated(order: Order, number: number, { orders, firstDay, lastDay }: History): Order {
  const day = Math.min(LATEST_DAY, lastDay + Math.ceil((number * (lastDay - firstDay + 1)) / orders));
  const shift = day - dayOf(order.date);
  const later = (date: string): string => dateOf(dayOf(date) + shift);
  // By the specification, what ships after its current date is open and has not been returned.
  const lines = order.lines.map((line) => ({
    ...line,
    returnFlag: 'N',
    status: 'O',
    shipDate: later(line.shipDate),
    commitDate: later(line.commitDate),
    receiptDate: later(line.receiptDate),
  }));
  return { ...order, status: 'O', date: dateOf(day), lines };
}
