import { describe, expect, it } from 'vitest';
import { thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { hashSql } from '../../src/engines/mysql/sql/hashing.js';
import { servers } from '../support/index.js';
import { Workbench, type TestView } from '../views/harness.js';
import { openShop, sales } from './shop.js';

const SHAPES: Record<string, Partial<TestView>> = {
  'a join': {},
  'an aggregate': { sql: 'SELECT orderId AS id, SUM(price) AS price FROM item GROUP BY orderId' },
  'an outer join under MAX': {
    sql: 'SELECT id, MAX(price) AS price FROM orders LEFT JOIN item ON orderId = id GROUP BY id',
  },
  'a union': { sql: 'SELECT orderId AS id, price FROM item UNION ALL SELECT id, region FROM orders', sampleBy: ['id'] },
  'a view that is recomputed': { strategy: 'recompute' },
};

describe.each(servers)('the outlier index on $name', (server) => {
  const indexed = async (bench: Workbench) => (await bench.rows('SELECT id FROM _svc_1_outliers ORDER BY id')).flat();

  it.each(Object.entries(SHAPES))('counts outliers once, whatever their hash, through %s', (_, shape) =>
    Workbench.use(server, async (bench) => {
      const view = { ...sales, ...shape, outliers: { column: 'item.price', limit: 100, above: 1000 } };
      await openShop(bench);
      await bench.run('UPDATE item SET price = 1e6 + orderId WHERE orderId < 30 AND line = 1');
      await bench.init(view);
      await bench.run(
        'UPDATE item SET price = 5e6 WHERE orderId BETWEEN 20 AND 39 AND line = 1',
        'DELETE FROM item WHERE orderId < 10',
        'UPDATE item SET price = price + 1 WHERE orderId % 7 = 0',
      );
      await bench.clean();
      expect(await indexed(bench)).toEqual([...Array(40).keys()]);

      const sampled = `id >= 40 AND ${hashSql((await bench.stored('sales')).definition.hash, ['id'])} < ${thresholdOf(0.25)}`;
      const sum = async (source: string, where: string) =>
        Number((await bench.rows(`SELECT SUM(price) FROM ${source} s WHERE ${where}`))[0][0]);
      const estimated = async (source: string) => (await sum(source, 'id < 40')) + 4 * (await sum(source, sampled));
      const aqp = await estimated(`(${view.sql})`);
      const corr = (await sum('sales', 'TRUE')) + aqp - (await estimated('sales'));
      for (const [method, expected] of [
        ['aqp', aqp],
        ['corr', corr],
      ] as const) {
        const { estimate, low, high } = (await bench.query('SELECT SUM(price) s FROM sales', method)).rows[0].values.s;
        expect(estimate).toBeCloseTo(expected, 2);
        expect(Number(high) - Number(low)).toBeLessThan(1e5);
      }
      await bench.maintain();
      await bench.expectFresh();
      expect(await indexed(bench)).toEqual([...Array(40).keys()].slice(10));
    }),
  );

  it.each([
    [{ limit: 2 }, [1, 2], [2, 5]],
    [{ limit: 3, above: 500, below: -500 }, [1, 2, 3], [2, 3, 5]],
    [{ limit: 9, below: -500 }, [3], [3]],
    [{ limit: 9, sigmas: 6 }, [1, 2, 3], [1, 2, 3, 4, 5]],
  ])('keeps the most extreme units under %o', (settings, atFirst, afterClean) =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.run(
        'UPDATE item SET price = ELT(orderId, 1000, 2000, -1500) WHERE orderId IN (1, 2, 3) AND line = 1',
      );
      await bench.init({ ...sales, outliers: { column: 'item.price', ...settings } });
      expect(await indexed(bench)).toEqual(atFirst);
      await bench.run('UPDATE item SET price = IF(orderId = 4, 900, 90000) WHERE orderId IN (4, 5) AND line = 1');
      await bench.clean();
      expect(await indexed(bench)).toEqual(afterClean);
      await bench.maintain();
      expect(await indexed(bench)).toEqual('sigmas' in settings ? [5] : afterClean);
    }),
  );

  it('reads a table of another database, and not its namesake in this one', () =>
    Workbench.use(server, (other) =>
      Workbench.use(server, async (bench) => {
        const create = 'CREATE TABLE item (id INT PRIMARY KEY, price INT)';
        await other.run(create, 'INSERT INTO item VALUES (1, 5), (2, 900)');
        await bench.run(create, 'INSERT INTO item VALUES (1, 900), (2, 5)');
        const sql = `SELECT id, price FROM ${other.engine.schema.database}.item`;
        await bench.init({ name: 'prices', sql, outliers: { column: 'item.price', limit: 1 } });
        expect(await indexed(bench)).toEqual([2]);
      }),
    ));
});
