import { describe, expect, it } from 'vitest';
import { thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { hashSql } from '../../src/engines/mysql/sql/hashing.js';
import { silent } from '../../src/progress.js';
import { adviseViews } from '../../src/views/advise/advise.js';
import { explainView } from '../../src/views/explain.js';
import { expectVerified, servers } from '../support/index.js';
import { type TestView, Workbench } from '../views/harness.js';

const FROM = 'FROM sale JOIN buyer ON buyer.id = sale.buyer';
const SQL = `SELECT day, region, COUNT(*) AS n, SUM(amount) AS revenue, SUM(tip) AS tips, AVG(amount) AS mean ${FROM} GROUP BY day, region`;
const TAKINGS: TestView = { name: 'v', sql: SQL, sampleBy: ['sale.id'], ratio: 0.2 };
const DAILY: TestView = { name: 'daily', sql: 'SELECT day, SUM(amount) AS revenue FROM sale GROUP BY day' };

const sell = (day: number, count: number) =>
  `INSERT INTO sale (buyer, day, amount, tip) SELECT CRC32(i + ${day}) % 100, '2025-01-0${day}', 1 + CRC32(-i) % 90, NULLIF(i % 3, 0) FROM seq WHERE i < ${count}`;

async function openShop(bench: Workbench, sales = 2000, cascade = '') {
  await bench.run(
    'CREATE TABLE seq (i INT PRIMARY KEY)',
    'INSERT INTO seq VALUES (0)',
    ...Array.from({ length: 13 }, (_, power) => `INSERT INTO seq SELECT i + ${2 ** power} FROM seq`),
    'CREATE TABLE buyer (id INT PRIMARY KEY, region VARCHAR(9) NOT NULL)',
    "INSERT INTO buyer SELECT i, ELT(1 + i % 3, 'north', 'south', 'west') FROM seq WHERE i < 100",
    `CREATE TABLE sale (id INT AUTO_INCREMENT PRIMARY KEY, buyer INT, day DATE, amount DECIMAL(9,2) NOT NULL, tip INT UNSIGNED, KEY (buyer)${cascade})`,
    sell(1, sales),
    sell(2, sales),
  );
}

const TRADING = [
  [sell(3, 2000), "UPDATE sale SET amount = amount + 5, tip = NULL WHERE day = '2025-01-02' AND id % 3 = 0"],
  ["UPDATE buyer SET region = 'east' WHERE id % 10 = 0", "DELETE FROM sale WHERE day > '2025-01-01' AND id % 7 = 0"],
  ['DELETE FROM buyer WHERE id = 1', sell(3, 500), 'UPDATE sale SET buyer = 2 WHERE buyer = 3'],
];

/** By region, each total on all sales, and on the sampled ones. */
async function totals(bench: Workbench, ratio: number) {
  const { rowHash } = (await bench.stored('v')).definition;
  const sampled = `(${hashSql(rowHash!, ['sale.id'])} < ${thresholdOf(ratio)})`;
  const sums = ['1', 'amount', 'IFNULL(tip, 0)'].flatMap((value) => [`SUM(${value})`, `SUM(${value} * ${sampled})`]);
  const rows = await bench.rows(`SELECT region, ${sums.join()} ${FROM} GROUP BY region`);
  return new Map(rows.map(([region, ...values]) => [region, values.map(Number)]));
}

describe.each(servers)('on $name, a sample of changed rows', (server) => {
  it.each([
    ['a log', undefined],
    ['an append table', [{ table: 'sale', append: 'id', immutable: false }]],
  ])('scales up exactly the change of the sampled records, from %s', (_, tables) =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.init({ ...TAKINGS, tables } as TestView);
      const stale = new Map([0.2, 0.5].map((ratio) => [ratio, totals(bench, ratio)]));
      for (const before of stale.values()) await before;
      for (const [step, statements] of TRADING.entries()) {
        const ratio = step < 2 ? 0.2 : 0.5;
        await bench.run(...statements);
        await bench.clean(ratio);
        const [before, after] = [await stale.get(ratio)!, await totals(bench, ratio)];
        const answer = await bench.query(
          'SELECT region, SUM(n) a, SUM(revenue) b, SUM(tips) c FROM v GROUP BY 1',
          'corr',
        );
        expect(answer.rows.map(({ group }) => group.region)).toEqual([...after.keys()].sort());
        for (const { group, values } of answer.rows) {
          const [was = Array(6).fill(0), is] = [before.get(group.region), after.get(group.region)!];
          ['a', 'b', 'c'].forEach((name, i) =>
            expect(values[name].estimate).toBeCloseTo(was[2 * i] + (is[2 * i + 1] - was[2 * i + 1]) / ratio, 4),
          );
        }
        await bench.expectExact();
      }
      expectVerified(await bench.verify());
      await bench.maintain();
      await bench.expectFresh();
      expect(await bench.rows(`SELECT * FROM _svc_${(await bench.stored('v')).id}_changes`)).toEqual([]);
    }),
  );

  it('estimates a new group, bounds an untouched one, and goes exact for what needs whole groups', () =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.init(TAKINGS);
      await bench.run(sell(3, 2000));
      await bench.clean();
      const days = await bench.query('SELECT day, SUM(revenue) AS r FROM v GROUP BY day', 'auto', 0.999);
      expect(days).toMatchObject({
        exact: false,
        warnings: ['A new group that draws on under 14 records of sale may be missing.'],
      });
      const truth = await bench.rows('SELECT SUM(amount) FROM sale GROUP BY day ORDER BY day');
      expect(days.rows).toHaveLength(3);
      days.rows.forEach(({ values: { r } }, i) => {
        expect(r.low).toBeLessThan(Number(truth[i][0]));
        expect(r.high).toBeGreaterThan(Number(truth[i][0]));
      });
      for (const select of [
        'SUM(revenue) / SUM(n)',
        'SUM(2 * revenue - IFNULL(tips, 0))',
        "SUM(IF(region = 'west', n, 0))",
      ])
        expect(await bench.query(`SELECT ${select} FROM v`), select).toMatchObject({ exact: false });

      for (const [sql, need] of [
        ['SELECT SUM(n) x FROM v WHERE revenue > 30000', 'a filter on a total'],
        ['SELECT SUM(n) x FROM v GROUP BY day HAVING SUM(revenue) > 1', 'a filter on a total'],
        ['SELECT SUM(revenue) x FROM v GROUP BY n > 0', 'grouping by a total'],
        ['SELECT MAX(revenue) x FROM v', 'a MAX'],
        ...['COUNT(*)', 'AVG(revenue)', 'SUM(mean)', 'SUM(n * n)', 'SUM(n + 1)', 'SUM(revenue + tips)'].map((value) => [
          `SELECT ${value} x FROM v`,
          'sums and counts',
        ]),
      ]) {
        const [[expected]] = await bench.rows(sql.replace('FROM v', `FROM (${SQL}) v`));
        for (const method of ['auto', 'aqp', 'corr'] as const) {
          const answer = await bench.query(sql, method);
          expect(answer, sql).toMatchObject({ exact: true, reason: expect.stringContaining(need) });
          expect(answer.rows[0].values.x.estimate, sql).toBeCloseTo(Number(expected), 2);
        }
      }
    }));

  it('is not trusted beside a huge amount', () =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.init(TAKINGS);
      await bench.run(sell(3, 2000), "INSERT INTO sale (buyer, day, amount) VALUES (5, '2025-01-03', 900000)");
      await bench.clean();
      expect(await bench.query('SELECT SUM(revenue) FROM v')).toMatchObject({ exact: true });
      expect(await bench.query('SELECT SUM(n) FROM v')).toMatchObject({ exact: false });
    }));

  it.each([
    ['a new sale joins', ["INSERT INTO sale (buyer, day, amount) VALUES (500, '2025-01-03', 1)"], 'weighted', 'v'],
    ['is taken from an old sale', ['UPDATE buyer SET weight = 1 WHERE id = 500'], 'weighted', 'v'],
    ['an old sale moves with its buyer', ["UPDATE buyer SET region = 'west' WHERE id = 501"], 'revenue', 'v'],
    ['the query joins', [], 'revenue * rate', 'v JOIN fx USING (region)'],
  ])('is not trusted beside a huge amount that %s', (_, changes, value, from) =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.run(
        'ALTER TABLE buyer ADD weight INT NOT NULL DEFAULT 1',
        "INSERT INTO buyer VALUES (500, 'isles', 50000), (501, 'north', 1)",
        "INSERT INTO sale (buyer, day, amount) VALUES (500, '2025-01-01', 1), (501, '2025-01-01', 900000)",
        "CREATE TABLE fx (region VARCHAR(9), rate INT) SELECT DISTINCT region, IF(region = 'isles', 5000, 1) AS rate FROM buyer",
      );
      await bench.init({ ...TAKINGS, sql: SQL.replace('SUM(tip) AS tips', 'SUM(amount * weight) AS weighted') });
      await bench.run(sell(3, 2000), ...changes);
      await bench.clean();
      const { rows } = await bench.query(`SELECT SUM(${value}) AS x FROM ${from}`, 'blend');
      expect(rows[0].values.x.caveat).toBe('concentrated');
      expect(await bench.query('SELECT SUM(n) FROM v')).toMatchObject({ exact: false });
    }),
  );

  it('goes exact for a group that may be gone, and under CORR borrows no bound', () =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.init(TAKINGS);
      await bench.run(sell(3, 2000), "DELETE FROM sale WHERE day = '2025-01-01'");
      await bench.clean();
      expect(await bench.query("SELECT SUM(revenue) AS r FROM v WHERE day = '2025-01-01'")).toMatchObject({
        exact: true,
        rows: [{ values: { r: { estimate: null } } }],
      });
      const { rows } = await bench.query("SELECT day, SUM(n) AS n FROM v WHERE day > '2025-01-01' GROUP BY 1", 'corr');
      expect(rows.map(({ values }) => values.n.caveat)).toEqual(['no-evidence', undefined]);
    }));

  it('gives way to a clean of the whole view after a cascade, until the next maintenance', () =>
    Workbench.use(server, async (bench) => {
      await openShop(bench, 2000, ', FOREIGN KEY (buyer) REFERENCES buyer (id) ON DELETE CASCADE');
      await bench.init(TAKINGS);
      const isExactAfter = async (sql: string) => {
        await bench.run(sql);
        await bench.clean();
        const { exact, rows } = await bench.query('SELECT SUM(n) AS n FROM v', 'corr');
        if (exact) expect(rows[0].values.n.estimate).toBe(Number((await bench.rows(`SELECT COUNT(*) ${FROM}`))[0][0]));
        return exact;
      };
      expect(await isExactAfter(sell(3, 1000))).toBe(false);
      expect(await isExactAfter('DELETE FROM buyer WHERE id = 99')).toBe(true);
      expect(await isExactAfter('UPDATE sale SET amount = 1 WHERE id % 5 = 0')).toBe(true);
      expectVerified(await bench.verify());
      await bench.maintain();
      await bench.expectFresh();
      expect(await isExactAfter('DELETE FROM sale WHERE id % 4 = 0')).toBe(false);
    }));
});

describe('the unit', () => {
  it('is chosen for a large table with few groups, and a rollup of one table is kept exact', () =>
    Workbench.use(servers[0], async (bench) => {
      await openShop(bench, 6000);
      const many = { name: 'many', sql: `SELECT sale.id % 999 AS part, day, COUNT(*) AS n ${FROM} GROUP BY 1, 2` };
      await bench.init({ ...TAKINGS, sampleBy: undefined }, DAILY, many);
      expect(bench.warnings).toEqual([]);
      expect(await explainView(bench.engine, 'v')).toMatchObject({ samples: 'changed-rows', sampleBy: ['sale.id'] });
      expect(await explainView(bench.engine, 'daily')).toMatchObject({ samples: 'nothing', sampleBy: [] });
      expect(await explainView(bench.engine, 'many')).toMatchObject({ samples: 'view-rows' });
      await bench.run(sell(3, 100));
      await bench.clean();
      const [[truth]] = await bench.rows("SELECT SUM(amount) FROM sale WHERE day = '2025-01-03'");
      expect(await bench.query('SELECT MIN(revenue) AS r FROM daily', 'corr')).toMatchObject({
        exact: true,
        rows: [{ values: { r: { estimate: Number(truth) } } }],
      });
    }));

  it('is compared with whole groups by advise', () =>
    Workbench.use(servers[0], async (bench) => {
      await openShop(bench);
      const queries = new Map([
        ['total', 'SELECT SUM(revenue) FROM v'],
        ['large', 'SELECT COUNT(*) FROM v WHERE n > 10'],
      ]);
      const adviceOn = async (sampleBy: string[]) => {
        await bench.init({ ...TAKINGS, sampleBy });
        await bench.run(sell(3, 2000));
        return (
          await adviseViews(bench.engine, { names: [], queries, views: [], confidence: 0.95, target: 0.05 }, silent)
        )[0];
      };
      expect((await adviceOn(['day', 'region'])).notes.join()).toMatch(
        /estimate of total\. With sampleBy: \[sale\.id\]/,
      );
      const { notes, predictions } = await adviceOn(['sale.id']);
      expect(notes.join()).toContain('Only a sample of whole groups could estimate large');
      await bench.clean();
      const [{ low, high, estimate }] = Object.values((await bench.query(queries.get('total')!)).rows[0].values);
      const measured = (Number(high) - Number(low)) / 2 / Number(estimate);
      expect(predictions.find(({ ratio }) => ratio === 0.2)!.queries.total.error / measured).toBeCloseTo(1, 0);
    }));

  it.each([
    [{ sampleBy: ['sale.amount'] }, /neither in the GROUP BY nor the key of sale/],
    [{ sampleBy: ['id'] }, /several tables/],
    [{ sql: `${SQL} HAVING COUNT(*) > 1` }, /the view has HAVING/],
    [{ sql: `SELECT day, MAX(amount) AS most ${FROM} GROUP BY day` }, /the view has MAX/],
    [{ outliers: { column: 'sale.amount', limit: 5 } }, /no outlier index/],
  ])('is refused for %j', (change, message) =>
    Workbench.use(servers[0], async (bench) => {
      await openShop(bench, 10);
      await expect(bench.init({ ...TAKINGS, ...change })).rejects.toThrow(message);
    }),
  );
});
