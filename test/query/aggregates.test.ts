import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { hashSql } from '../../src/engines/mysql/sql/hashing.js';
import { withReader } from '../../src/views/query/reader.js';
import { servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';
import { addOrders, openShop, sales, TRADING } from './shop.js';

const onFresh = (sql: string) => sql.replace(/\bsales\b/, `(${sales.sql}) sales`);
const METHODS = ['aqp', 'corr', 'blend'] as const;

describe.each(servers)('queries on $name', (server) => {
  let bench: Workbench;
  beforeAll(async () => {
    bench = await Workbench.open(server);
    await openShop(bench);
    await bench.init(sales);
    await bench.run(...TRADING);
    await bench.clean();
  });
  afterAll(() => bench.close());
  const number = async (sql: string) => Number((await bench.rows(sql))[0][0]);
  const inSample = async () =>
    `${hashSql((await bench.stored('sales')).definition.hash, ['id'])} < ${thresholdOf(0.25)}`;

  it('give the estimators of the paper, with the variance per unit', async () => {
    const sampled = `SELECT SUM(price) FROM sales WHERE qty > 3 AND ${await inSample()}`;
    const [stale, staleSample, freshSample] = [
      await number('SELECT SUM(price) FROM sales WHERE qty > 3'),
      await number(sampled),
      await number(onFresh(sampled)),
    ];
    const [aqp, corr] = [
      await bench.query('SELECT SUM(price) s FROM sales WHERE qty > 3', 'aqp'),
      await bench.query('SELECT SUM(price) s FROM sales WHERE qty > 3', 'corr'),
    ];
    const { estimate, low, high } = aqp.rows[0].values.s;
    expect(estimate).toBeCloseTo(freshSample / 0.25, 4);
    expect(corr.rows[0].values.s.estimate).toBeCloseTo(stale + (freshSample - staleSample) / 0.25, 4);
    const squares = await number(
      `SELECT SUM(y * y) FROM (${onFresh(sampled).replace('SUM(price)', '$& y')} GROUP BY id) units`,
    );
    expect((Number(high) - Number(low)) / (2 * 1.96 * Math.sqrt((0.75 / 0.25 ** 2) * squares))).toBeCloseTo(1, 1);
    expect(corr).toMatchObject({ method: 'corr', exact: false, pendingChanges: 0, ratio: 0.25, warnings: [] });
  });

  it.each([
    'SELECT COUNT(*) a, COUNT(qty) b, SUM(price * qty) c, AVG(qty) d, ROUND(100 * SUM(qty) / SUM(price), 2) e FROM sales',
    'SELECT VARIANCE(price) a, STDDEV_SAMP(qty + 1e9) b, COUNT(DISTINCT id) c FROM sales WHERE region < 3',
    'SELECT city, SUM(price) a FROM sales GROUP BY city',
    'SELECT UPPER(name) n, line > 1 AS later, AVG(price) a FROM sales JOIN region r ON r.id = region GROUP BY n, 2 ORDER BY n DESC, later',
    'SELECT half, SUM(paid) a FROM (SELECT id % 2 AS half, price * qty AS paid FROM sales WHERE region IN (SELECT id FROM region)) d GROUP BY half',
  ])('bound the fresh answer to %s', async (sql) => {
    const expected = await bench.rows(onFresh(sql));
    for (const method of [...METHODS, 'exact'] as const) {
      const { rows, columns } = await bench.query(sql, method, 0.9999);
      expect(rows).toHaveLength(expected.length);
      for (const [i, { group, values }] of rows.entries()) {
        for (const [j, { name, isValue }] of columns.entries()) {
          if (!isValue) expect(String(group[name]).toLowerCase()).toBe(String(expected[i][j]).toLowerCase());
          else if (method === 'exact')
            expect(Number(values[name].estimate) / Number(expected[i][j]), name).toBeCloseTo(1, 7);
          else
            expect(Number(expected[i][j]), `${method} ${name}`).toSatisfy(
              (truth) =>
                values[name].low! <= truth && truth <= values[name].high! && Number(values[name].high) < 1.5 * truth,
            );
        }
      }
    }
  });

  it('compute quantiles, covariance and correlation, which the server lacks', async () => {
    const sql =
      'SELECT MEDIAN(price) m, PERCENTILE(price, 0.9) / 2 p, COVAR_POP(price, id) v, CORR(price, id) r FROM sales';
    const prices = (await bench.rows(onFresh('SELECT price FROM sales ORDER BY price'))).map(Number);
    const at = (rank: number) =>
      prices[Math.floor(rank)] + (rank % 1) * (prices[Math.ceil(rank)] - prices[Math.floor(rank)]);
    const v = await number(onFresh('SELECT AVG(price * 1e0 * id) - AVG(price * 1e0) * AVG(id * 1e0) FROM sales'));
    const truth = {
      m: at((prices.length - 1) / 2),
      p: at((prices.length - 1) * 0.9) / 2,
      v,
      r: v / (await number(onFresh('SELECT STD(price * 1e0) * STD(id * 1e0) FROM sales'))),
    };
    const exact = (await bench.query(sql, 'exact')).rows[0].values;
    for (const [name, value] of Object.entries(truth)) expect(exact[name].estimate).toBeCloseTo(value, 5);
    for (const method of METHODS) {
      const { values } = (await bench.query(sql, method, 0.999)).rows[0];
      for (const [name, value] of Object.entries(truth))
        expect(value, `${method} ${name}`).toSatisfy((x) => values[name].low! < x && x < values[name].high!);
      const grouped = await bench.query(
        'SELECT region > 0 AS everyone, MEDIAN(price) m FROM sales GROUP BY 1',
        method,
        0.999,
      );
      expect(grouped.rows[0].values.m).toEqual(values.m);
    }
  });

  it('correct MIN and MAX by the largest change to a sampled row, with no interval', async () => {
    const { rows, warnings } = await bench.query(
      'SELECT MAX(price) hi, MIN(price) lo FROM sales WHERE id < 4000',
      'corr',
    );
    expect(rows[0].values).toMatchObject({
      hi: { estimate: (await number('SELECT MAX(price) FROM sales')) + 20, low: null, high: null },
      lo: { estimate: await number('SELECT MIN(price) FROM sales') },
    });
    const [[mean, variance]] = await bench.rows(
      onFresh(`SELECT AVG(price), VARIANCE(price) FROM sales WHERE id < 4000 AND ${await inSample()}`),
    );
    expect(rows[0].values.hi.cantelli).toBeCloseTo(
      Number(variance) / (Number(variance) + (Number(rows[0].values.hi.estimate) - Number(mean)) ** 2),
      4,
    );
    expect(warnings[0]).toMatch(/not a confidence interval/);
  });

  it('apply HAVING, ORDER BY and LIMIT to the estimates', async () => {
    const all = (await bench.query('SELECT region, line, SUM(price) s FROM sales GROUP BY 1, 2', 'blend')).rows;
    const sorted = all.toSorted((a, b) => Number(b.values.s.estimate) - Number(a.values.s.estimate));
    const some = await bench.query(
      `SELECT region, line, SUM(price) s FROM sales GROUP BY 1, 2 HAVING s > ${Math.floor(Number(sorted[3].values.s.estimate))} ORDER BY s DESC LIMIT 1, 9`,
      'blend',
    );
    expect(some.rows).toEqual(sorted.slice(1, 4));
  });

  it('leave a group inside a sampled unit unscaled, and the other groups stale', async () => {
    const sql = 'SELECT id, SUM(price) s FROM sales WHERE id % 10 = 1 OR id % 25 = 2 GROUP BY id';
    const fresh = await bench.rows(onFresh(`SELECT * FROM (${sql}) g WHERE ${await inSample()}`));
    const stale = await bench.rows(`SELECT * FROM (${sql}) g WHERE NOT ${await inSample()}`);
    const expected = [...fresh.map(([id, s]) => [id, s, s]), ...stale.map(([id, s]) => [id, s, null])].sort(
      (a, b) => Number(a[0]) - Number(b[0]),
    );
    const { rows } = await bench.query(sql, 'corr');
    const cents = (value: unknown) => (value === null ? null : Number(value).toFixed(2));
    expect(rows.map(({ group, values }) => [group.id, cents(values.s.estimate), cents(values.s.low)])).toEqual(
      expected,
    );
  });

  it('give no bound where no sampled unit changed', async () => {
    const { rows, warnings } = await bench.query(
      'SELECT COUNT(*) n FROM sales WHERE id < 4000 AND id % 25 <> 2',
      'corr',
    );
    expect(rows[0].values.n).toMatchObject({ low: null, high: null });
    expect(warnings).toEqual([expect.stringMatching(/no bound.*--method exact/)]);
  });

  it('patch the rows of a plain SELECT, and estimate how many changed', async () => {
    const sql = 'SELECT id, line, price FROM sales WHERE line < 3';
    const { changes, rows } = await withReader(bench.engine, async (reader) => {
      const answer = await reader.answer(await reader.prepare(`${sql} ORDER BY id DESC, 2`), {
        method: 'blend',
        confidence: 0.999,
      });
      if (answer.kind !== 'rows') throw new Error('Expected rows.');
      const streamed = [];
      for await (const batch of (await answer.stream()).batches) streamed.push(...batch);
      return { changes: answer.changes!, rows: streamed };
    });
    const sample = await inSample();
    expect(rows).toEqual(
      await bench.rows(`${onFresh(sql)} AND ${sample} UNION ALL ${sql} AND NOT ${sample} ORDER BY id DESC, 2`),
    );
    const count = (source: string, where: string) =>
      number(`SELECT COUNT(*) * 4 FROM (${source} AND ${where} AND ${sample}) d`);
    expect(Object.values(changes).map(({ estimate }) => estimate)).toEqual([
      await count(onFresh(sql), 'id >= 4000'),
      await count(sql, 'id % 10 = 1'),
      await count(sql, 'id % 25 = 2'),
    ]);
    expect(changes.added.low).toBeLessThan(Number(changes.added.estimate));
  });

  it.each([
    ['SELECT COUNT(DISTINCT city) FROM sales', /sampled by id/],
    ['SELECT MAX(city) FROM sales', /MAX of text/],
    ['SELECT MEDIAN(city) FROM sales', /takes a number/],
    ['SELECT SUM(DISTINCT qty) FROM sales', /SUM\(DISTINCT\)/],
    ['SELECT COUNT(*) FROM sales a JOIN sales b USING (id)', /more than one reading/],
    ['SELECT COUNT(*) FROM region r LEFT JOIN sales s ON s.region = r.id', /optional side/],
    ['SELECT AVG(n) FROM (SELECT COUNT(*) n FROM sales GROUP BY city) d', /aggregate or DISTINCT of the view/],
    ['SELECT COUNT(*) FROM region WHERE id IN (SELECT region FROM sales)', /inside a subquery/],
    ['SELECT PERCENTILE(price, 90) FROM sales', /from 0 to 1/],
    ['SELECT COUNT(*) FROM region', /reads no svc view/],
    ['SELECT SUM(prize) FROM sales', /Unknown column "prize"/],
  ])('refuse %s', (sql, message) =>
    expect(bench.query(sql, 'blend')).rejects.toMatchObject({ exitCode: 2, message: expect.stringMatching(message) }),
  );

  it('follow groups that appear and vanish, and know when they are exact', () =>
    Workbench.use(server, async (own) => {
      const sql = 'SELECT region, COUNT(*) n FROM sales GROUP BY region';
      const exactly = async (query: string) =>
        (await own.rows(`${query} ORDER BY region`)).map(([region, n]) => ({
          group: { region },
          values: { n: { estimate: n, low: n, high: n } },
        }));
      await openShop(own);
      await own.init(sales);
      expect(await own.query(sql)).toMatchObject({ exact: true, rows: await exactly(sql) });
      await own.run('UPDATE orders SET region = 4 WHERE region = 1');
      const waiting = Number((await own.rows('SELECT COUNT(*) FROM orders WHERE region = 4'))[0][0]);
      expect(await own.query(sql)).toMatchObject({
        reason: expect.stringMatching(/has not seen/),
        rows: await exactly(onFresh(sql)),
      });
      expect(await own.query(sql, 'blend')).toMatchObject({
        exact: false,
        pendingChanges: waiting,
        warnings: expect.arrayContaining([expect.stringMatching(/since the last clean/)]),
      });
      await own.clean();
      expect((await own.query(sql, 'blend')).rows.map(({ group }) => group.region)).toEqual([2, 3, 4]);
      await own.clean(1);
      for (const method of METHODS)
        expect(await own.query(sql, method)).toMatchObject({ exact: true, rows: await exactly(onFresh(sql)) });
      await own.run(...addOrders(9000, 9001));
      for (const method of ['blend', 'corr'] as const)
        expect(await own.query(sql, method)).toMatchObject({
          exact: false,
          rows: [{ values: { n: { low: null } } }, {}, {}],
        });
    }));

  it('do not lean on a sample that missed a huge row, and forget an extreme that was seen to go', () =>
    Workbench.use(server, async (own) => {
      await openShop(own);
      await own.init(sales);
      const [outside, inside] = await Promise.all(
        ['NOT', ''].map(
          async (not) =>
            (await own.rows(`SELECT MIN(id) FROM sales WHERE id % 5 <> 1 AND ${not} ${await inSample()}`))[0][0],
        ),
      );
      await own.run(
        `UPDATE item SET price = IF(orderId = ${outside}, 1e7, -1e4) WHERE orderId IN (${outside}, ${inside}) AND line = 1`,
      );
      await own.maintain();
      await own.run(`DELETE FROM orders WHERE id % 5 = 1 OR id = ${inside}`);
      await own.clean();
      const sum = async (method: 'blend' | 'corr') =>
        (await own.query('SELECT SUM(price) s FROM sales WHERE price > 0', method)).rows[0].values.s;
      expect(await sum('blend')).toMatchObject({
        estimate: expect.closeTo(Number((await sum('corr')).estimate)),
        caveat: 'dominated',
      });
      expect((await own.query('SELECT MIN(price) lo FROM sales', 'blend')).rows[0].values.lo.estimate).toBeGreaterThan(
        0,
      );
    }));

  it('order groups as the server does, and keep a known sum of NULLs NULL', () =>
    Workbench.use(server, async (own) => {
      const keys = ['5', '9007199254740993', '18446744073709551615'];
      const rows = Array.from({ length: 300 }, (_, i) => `(${i}, ${1 + (i % 3)}, ${keys[i % 3]}, NULL)`);
      await own.run(
        "CREATE TABLE m (id INT PRIMARY KEY, size ENUM('small','medium','large'), big BIGINT UNSIGNED, n INT)",
        `INSERT INTO m VALUES ${rows.join()}`,
      );
      await own.init({ name: 'v', sql: 'SELECT * FROM m' });
      await own.run('DELETE FROM m WHERE id > 250');
      await own.clean();
      const groups = async (key: string) =>
        (await own.query(`SELECT ${key} k, COUNT(*) FROM v GROUP BY k ORDER BY k`, 'blend')).rows.map(({ group }) =>
          String(group.k),
        );
      expect([await groups('size'), await groups('big')]).toEqual([['small', 'medium', 'large'], keys]);
      expect(
        new Set(
          (await own.query('SELECT id, SUM(n) s FROM v GROUP BY id', 'blend')).rows.map(
            ({ values }) => values.s.estimate,
          ),
        ),
      ).toEqual(new Set([null]));
    }));

  it('compare the extremes of dates as the server does', () =>
    Workbench.use(server, async (own) => {
      const rows = Array.from({ length: 300 }, (_, i) => `(${i}, '2024-01-05', '2024-01-05', '2024-02-01')`);
      await own.run(
        'CREATE TABLE m (id INT PRIMARY KEY, placed DATE, seen DATETIME, paid DATE)',
        `INSERT INTO m VALUES ${rows.join()}`,
      );
      await own.init({ name: 'v', sql: 'SELECT * FROM m' });
      await own.run('DELETE FROM m WHERE id > 250');
      await own.clean();
      const sql = `SELECT GREATEST(MAX(placed), MAX(paid)), LEAST(MIN(paid), MIN(placed)), MAX(seen) > '2024-01-05',
        MAX(placed) = MAX(seen), MAX(paid) > '2024-1-31', MAX(paid) > 20240131, MAX(seen) < '2024-01-05 00:00:00.5' FROM`;
      const [expected] = await own.rows(`${sql} m`);
      const { values } = (await own.query(`${sql} v`, 'corr')).rows[0];
      expect(Object.values(values).map(({ estimate }) => String(estimate))).toEqual(expected.map(String));
    }));

  it('weigh rows that repeat', () =>
    Workbench.use(server, async (own) => {
      await own.run(
        'CREATE TABLE m (n INT)',
        `INSERT INTO m VALUES ${Array.from({ length: 900 }, (_, i) => `(${i % 300})`).join()}`,
      );
      await own.init({ name: 'v', sql: 'SELECT n FROM m' });
      await own.run('INSERT INTO m SELECT DISTINCT n FROM m');
      await own.clean();
      const sampled = Number((await own.rows('SELECT COUNT(*) FROM _svc_1_sample'))[0][0]);
      const count = async (method: 'aqp' | 'corr') =>
        (await own.query('SELECT COUNT(*) n FROM v', method)).rows[0].values.n.estimate;
      expect([await count('aqp'), await count('corr')]).toEqual([8 * sampled, 900 + 2 * sampled]);
    }));
});
