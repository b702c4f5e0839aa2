import type { GeneratedTable, Value } from '../../dataset.js';
import type { Lookups } from './dimensions.js';
import { NATIONS, REGIONS } from './domains.js';
import { extendedPrice, type Line, type Order } from './orders.js';
import { LINEITEM, ORDERS, SALES } from './schema.js';

/** How orders are laid out in one of the tables that deltas change. */
export interface FactTable {
  readonly table: GeneratedTable;
  readonly revisedColumns: readonly string[];
  rows(order: Order, dimensions: Lookups): Value[][];
  /** The key, then `revisedColumns`. */
  revisions(order: Order): Value[][];
}

const SHIP_PRIORITY = 0;

function lineRevision(order: Order, line: Line): Value[] {
  return [order.key, line.number, line.quantity, extendedPrice(line), line.discount];
}

const orderFacts: FactTable = {
  table: ORDERS,
  revisedColumns: ['o_totalprice', 'o_orderpriority'],
  rows: ({ key, customer, status, totalPrice, date, priority, clerk, comment }) => [
    [key, customer, status, totalPrice, date, priority, clerk, SHIP_PRIORITY, comment],
  ],
  revisions: (order) => [[order.key, order.totalPrice, order.priority]],
};

const lineFacts: FactTable = {
  table: LINEITEM,
  revisedColumns: ['l_quantity', 'l_extendedprice', 'l_discount'],
  rows: (order) =>
    order.lines.map((line) => [
      order.key,
      line.part,
      line.supplier,
      line.number,
      line.quantity,
      extendedPrice(line),
      line.discount,
      line.tax,
      line.returnFlag,
      line.status,
      line.shipDate,
      line.commitDate,
      line.receiptDate,
      line.instruction,
      line.shipMode,
      line.comment,
    ]),
  revisions: (order) => order.lines.map((line) => lineRevision(order, line)),
};

const nationName = (nation: number): Value => NATIONS[nation]?.name ?? null;
const REGION_NAME_OF_NATION = NATIONS.map(({ region }) => REGIONS[region]);

const salesFacts: FactTable = {
  table: SALES,
  revisedColumns: [...lineFacts.revisedColumns, ...orderFacts.revisedColumns],
  rows(order, dimensions): Value[][] {
    const [, customerName, , customerNation, phone, balance, segment] = dimensions.customer(order.customer);
    return order.lines.map((line) => {
      const [, supplierName, , supplierNation] = dimensions.supplier(line.supplier);
      const [, partName] = dimensions.part(line.part);
      return [
        order.key,
        line.number,
        line.part,
        line.supplier,
        line.quantity,
        extendedPrice(line),
        line.discount,
        line.returnFlag,
        line.shipDate,
        line.commitDate,
        line.receiptDate,
        order.customer,
        order.status,
        order.totalPrice,
        order.date,
        order.priority,
        SHIP_PRIORITY,
        order.comment,
        customerName,
        phone,
        balance,
        segment,
        nationName(customerNation),
        supplierName,
        nationName(supplierNation),
        REGION_NAME_OF_NATION[supplierNation] ?? null,
        partName,
        dimensions.supplyCost(line),
      ];
    });
  },
  revisions: (order) => order.lines.map((line) => [...lineRevision(order, line), order.totalPrice, order.priority]),
};

export type Layout = 'normalized' | 'denormalized' | 'both';

export const factsOf = (layout: Layout): FactTable[] => [
  ...(layout === 'denormalized' ? [] : [orderFacts, lineFacts]),
  ...(layout === 'normalized' ? [] : [salesFacts]),
];
