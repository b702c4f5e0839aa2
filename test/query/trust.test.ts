import { describe, expect, it } from 'vitest';
import { createRandom } from '../../src/random.js';
import { thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { hashSql } from '../../src/engines/mysql/sql/hashing.js';
import { servers } from '../support/index.js';
import { type TestView, Workbench } from '../views/harness.js';

const ITEMS = 1500;
const SALES = { name: 'v', sql: 'SELECT id, item, shop, amount FROM sale', ratio: 0.25 };
const BY_ITEM = {
  name: 'v',
  sql: 'SELECT item, kind, SUM(amount) AS amount FROM sale JOIN item USING (item) GROUP BY item, kind',
  sampleBy: ['item'],
  ratio: 0.25,
};
const TOTAL = 'SELECT SUM(amount) s FROM v';

/** Each item has two sales, and then a third arrives for some two thirds of them. */
async function trade(bench: Workbench, view: TestView) {
  const random = createRandom(2);
  let id = 0;
  const sell = (count: number, item = () => id % ITEMS, shop = () => id % 3) =>
    bench.run(
      `INSERT INTO sale VALUES ${Array.from({ length: count }, () => `(${++id}, ${item()}, ${shop()}, ${random.integer(1, 99)})`).join()}`,
    );
  await bench.run(
    'CREATE TABLE item (item INT PRIMARY KEY, kind VARCHAR(9) NOT NULL)',
    'CREATE TABLE sale (id INT PRIMARY KEY, item INT NOT NULL, shop INT NOT NULL, amount INT NOT NULL, KEY (item))',
    `INSERT INTO item VALUES ${Array.from({ length: ITEMS + 50 }, (_, i) => `(${i}, '${i < ITEMS ? 'ab'[i % 2] : 'unsold'}')`).join()}`,
  );
  await sell(2 * ITEMS);
  await bench.init(view);
  await sell(1000);
  const { hash } = (await bench.stored('v')).definition;
  const unsampled = (column: string) => `${hashSql(hash, [column])} >= ${thresholdOf(0.25)}`;
  const first = async (table: string, column: string, where = 'TRUE') =>
    Number((await bench.rows(`SELECT MIN(${column}) FROM ${table} WHERE ${where} AND ${unsampled(column)}`))[0][0]);
  return { sell, first, unsampled };
}

const caveatOf = async (bench: Workbench, sql: string, method: 'blend' | 'corr' = 'blend') =>
  (await bench.query(sql, method)).rows.map(({ values }) => values.s.caveat);

describe.each(servers)('on $name, the blend is not trusted', (server) => {
  it.each(['capture', 'clean'] as const)('where the changes pile up in an unsampled unit, hashed at %s', (hashAt) =>
    Workbench.use(server, async (bench) => {
      const { sell, first } = await trade(bench, { ...BY_ITEM, hashAt });
      await bench.clean();
      expect(await bench.query(TOTAL)).toMatchObject({ exact: false, warnings: [] });
      const viral = await first('item', 'item');
      await sell(500, () => viral);
      await bench.clean();
      expect([await caveatOf(bench, TOTAL, 'corr'), await caveatOf(bench, TOTAL)]).toEqual([
        [undefined],
        ['concentrated'],
      ]);
      expect((await bench.query(TOTAL, 'blend')).warnings.join()).not.toContain('ratio');
      const [[truth]] = await bench.rows('SELECT SUM(amount) FROM sale');
      expect(await bench.query(TOTAL)).toMatchObject({
        exact: true,
        rows: [{ values: { s: { estimate: Number(truth) } } }],
      });
    }),
  );

  it('where one new sale outside the sample dwarfs the others', () =>
    Workbench.use(server, async (bench) => {
      const { first } = await trade(bench, BY_ITEM);
      await bench.run(`INSERT INTO sale VALUES (9999, ${await first('item', 'item')}, 0, 50000)`);
      await bench.clean();
      expect([await caveatOf(bench, TOTAL, 'corr'), await caveatOf(bench, TOTAL)]).toEqual([
        [undefined],
        ['concentrated'],
      ]);
      expect(await caveatOf(bench, 'SELECT SUM(item * amount) s FROM v')).toEqual(['concentrated']);
    }));

  it('where the stale view has a huge row outside the sample, unless the outlier index holds it', () =>
    Workbench.use(server, async (bench) => {
      const { sell, first } = await trade(bench, SALES);
      await bench.run(`UPDATE sale SET amount = 4000 WHERE id = ${await first('sale', 'id')}`);
      await bench.maintain();
      await sell(1000);
      await bench.clean();
      expect([await caveatOf(bench, TOTAL, 'corr'), await caveatOf(bench, TOTAL)]).toEqual([
        [undefined],
        ['dominated'],
      ]);
      expect(await caveatOf(bench, 'SELECT COUNT(*) s FROM v')).toEqual([undefined]);

      await bench.init({ ...SALES, outliers: { column: 'sale.amount', limit: 5 } });
      await sell(1000);
      await bench.run(...Array.from({ length: 60 }, () => 'UPDATE sale SET amount = amount + 1 WHERE amount > 999'));
      await bench.clean();
      expect(await caveatOf(bench, TOTAL)).toEqual([undefined]);
    }));

  it('where a first sale makes a group that neither the stale view nor the sample has', () =>
    Workbench.use(server, async (bench) => {
      const byKind = 'SELECT kind, SUM(amount) s FROM v WHERE amount > 0 GROUP BY kind';
      const { sell, first } = await trade(bench, BY_ITEM);
      await bench.clean();
      expect(await bench.query(byKind)).toMatchObject({ exact: false, warnings: [] });
      const unsold = await first('item', 'item', "kind = 'unsold'");
      await sell(1, () => unsold);
      await bench.clean();
      expect(await caveatOf(bench, byKind)).toEqual([undefined, undefined]);
      expect((await bench.query(byKind, 'blend')).warnings).toEqual([expect.stringMatching(/group.*--method exact/)]);
      expect((await bench.query(byKind)).rows.map(({ group }) => group.kind)).toEqual(['a', 'b', 'unsold']);
      expect(await bench.query(byKind.replace('amount > 0', "kind <> 'unsold'"))).toMatchObject({ exact: false });
      const lookup = `SELECT item, SUM(amount) s FROM v WHERE item = ${unsold} GROUP BY item`;
      expect(await bench.query(lookup)).toMatchObject({ exact: true, rows: [{ group: { item: unsold } }] });
    }));

  it('where an update moves a record to a new group, or HAVING hides a group by a poor estimate', () =>
    Workbench.use(server, async (bench) => {
      const byShop = 'SELECT shop, SUM(amount) s FROM v GROUP BY shop';
      const { first, unsampled } = await trade(bench, SALES);
      await bench.run(`UPDATE sale SET shop = 7 WHERE id = ${await first('sale', 'id')}`);
      await bench.clean();
      expect((await bench.query(byShop)).rows.map(({ group }) => group.shop)).toEqual([0, 1, 2, 7]);

      await bench.maintain();
      await bench.run(
        'INSERT INTO sale SELECT id + 5000, item, id % 3, amount FROM sale WHERE id <= 1000',
        `UPDATE sale SET shop = 7 WHERE id < 50 AND ${unsampled('id')}`,
      );
      await bench.clean();
      const { rows } = await bench.query(`${byShop} HAVING s > 500`);
      expect(rows.map(({ group }) => group.shop)).toEqual([0, 1, 2, 7]);
    }));
});
