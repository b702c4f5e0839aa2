import { createHash } from 'node:crypto';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { checkFolder } from '../../src/load/datasets/tpcd/file-orders.js';
import { replay } from './replay.js';
import { writeTables } from './tbl.js';

let root: string;
beforeAll(async () => void (root = await mkdtemp(join(tmpdir(), 'svc-tpcd-'))));
afterAll(() => rm(root, { recursive: true }));

test('the generated rows stay as they are, since published figures rest on them', async () => {
  const size = { scale: 0.0002, layout: 'both' };
  const rows = JSON.stringify(await replay('tpcd', size, { ...size, part: 'delta' }));
  expect(createHash('md5').update(rows).digest('hex')).toBe('da4248d55b7101068ac00b83507e2c10');
});

test('a config can say drift: true', async () => {
  await writeFile(join(root, 'svc.yaml'), 'setup: [{ generate: tpcd, drift: true }]');
  expect((await loadConfig(join(root, 'svc.yaml'))).setup).toMatchObject([{ options: { drift: 'true' } }]);
});

describe.each(['generated', 'files'])('a delta on %s tables', (source) => {
  let base: Record<string, string | number>;
  beforeAll(async () => {
    base = source === 'files' ? { data: join(root, 'delta') } : { scale: 0.0002 };
    if (source === 'files') await writeTables(join(root, 'delta'));
  });
  const after = (options: object, batches = [1]) =>
    replay(
      'tpcd',
      ...[{}, ...batches.map((batch) => ({ part: 'delta', batch }))].map((step) => ({ ...base, ...options, ...step })),
    );

  test.each([
    [0, 120, 0],
    [0.25, 90, 30],
    [1, 0, 120],
  ])('with updateShare %d, two batches add %d orders and revise %d', async (updateShare, added, revised) => {
    const { orders: before } = await replay('tpcd', base);
    const { orders, lineitem, sales } = await after({ updates: 0.2, updateShare, layout: 'both' }, [1, 2]);
    expect(orders).toHaveLength(300 + added);
    expect(before.filter((order, i) => order.o_totalprice !== orders[i].o_totalprice)).toHaveLength(revised);
    const byKey = new Map(orders.map((order) => [order.o_orderkey, order]));
    expect(sales.map((sale) => [sale.l_extendedprice, sale.o_totalprice])).toEqual(
      lineitem.map((line) => [line.l_extendedprice, byKey.get(line.l_orderkey)!.o_totalprice]),
    );
  });

  test('with drift, new orders carry on the calendar and favour some groups', async () => {
    const grown = async (drift: string) => {
      const { orders, lineitem } = await after({ updates: 1, updateShare: 0, drift }, [1, 2, 3]);
      const [old, added] = [orders.slice(0, 300), orders.slice(300)];
      const count = (some: typeof orders, priority: unknown) =>
        some.filter((order) => order.o_orderpriority === priority).length;
      const rates = [...new Set(old.map((order) => order.o_orderpriority))].map(
        (value) => count(added, value) / count(old, value),
      );
      return { old, added, lineitem, spread: Math.max(...rates) / Math.min(...rates) };
    };
    const [plain, { old, added, lineitem, spread }] = [await grown('false'), await grown('true')];
    expect(old).toEqual(plain.old);
    const dates = added.map((order) => order.o_orderdate);
    expect(dates).toEqual(dates.toSorted());
    expect(old.filter((order) => order.o_orderdate >= dates[0])).toEqual([]);
    const dateOf = new Map(added.map((order) => [order.o_orderkey, order.o_orderdate]));
    expect(lineitem.filter((line) => line.l_shipdate <= dateOf.get(line.l_orderkey))).toEqual([]);
    expect(spread).toBeGreaterThan(1.5 * plain.spread);
  });
});

describe('files', () => {
  test.each(['tbl', 'csv'] as const)('the base tables are the rows of the %s files', async (format) => {
    const tables = await writeTables(join(root, format), format);
    expect(await replay('tpcd', { data: join(root, format) })).toEqual(tables);
  });

  async function edited(file: string, edit: (text: string) => string) {
    const data = await mkdtemp(join(root, 'edited-'));
    const tables = await writeTables(data);
    await writeFile(join(data, file), edit(await readFile(join(data, file), 'utf8')));
    return { data, tables };
  }

  test('a supplier that dbgen repeats for a part counts once', async () => {
    const { data, tables } = await edited('partsupp.tbl', (text) =>
      text.replace(/^(\d+\|\d+\|).*\n.*\n/, '$&$17|1.00|again|\n'),
    );
    expect((await replay('tpcd', { data })).partsupp).toEqual(tables.partsupp);
  });

  test.each([
    ['part.tbl', () => '', /part.tbl:1: The file has no rows/],
    ['nation.tbl', (text: string) => `${text}25|ATLANTIS\n`, /nation.tbl:26: The line has 2 fields instead of 4/],
    ['region.tbl', (text: string) => `r_regionkey|r_name\n${text}`, /The header lacks r_comment/],
    ['orders.tbl', (text: string) => text.replace(/\d{4}-\d\d-\d\d/, '1/2/96'), /:1: o_orderdate is DATE.*"1\/2\/96"/],
    ['orders.tbl', (text: string) => text.replace(/.*\n/, ''), /line of order 4, which is missing from/],
    ['orders.tbl', (text: string) => text.replace(/.*\n/, '$&$&'), /orders.tbl:2: The line repeats the key/],
    ['lineitem.tbl', (text: string) => text.replace(/.*\n/, '$&$&'), /lineitem.tbl:2: The line repeats the key/],
    ['lineitem.tbl', (text: string) => text + text.split('\n')[0], /lineitem.tbl:\d+: Order 4 comes after/],
    ['lineitem.tbl', (text: string) => text.slice(0, -4), /lineitem.tbl:\d+: The line is cut short/],
    ['lineitem.tbl', (text: string) => text.slice(0, text.indexOf('\n')), /lineitem.tbl ends before the lines of/],
  ])('a fault in %s is named', async (file, edit, message) => {
    await expect(checkFolder((await edited(file, edit)).data)).rejects.toThrow(message);
  });
});
