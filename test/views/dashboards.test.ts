// The SQL that dashboards emit: each view is maintained from the logs, and has a fresh view.
import { describe, expect, it } from 'vitest';
import { servers } from '../support/index.js';
import { Workbench } from './harness.js';

const SETUP = [
  `CREATE TABLE s (id INT PRIMARY KEY, buyer INT, title VARCHAR(9), kind ENUM('z', 'a'), x INT, at DATETIME(3), stamp TIMESTAMP NULL, KEY (buyer), KEY (at))`,
  'CREATE TABLE b (id INT PRIMARY KEY, name VARCHAR(9))',
  "INSERT INTO b VALUES (1, 'Ann'), (2, 'Bo'), (3, 'Cy'), (4, 'Di')",
  `INSERT INTO s VALUES (1, 1, 'a', 'z', 5, NOW() - INTERVAL 1 DAY, '2024-01-01 20:00'), (2, 2, 'b', 'a', 7, NOW() - INTERVAL 40 DAY, NULL),
    (3, 3, 'c', 'a', 1, NOW(), '2024-06-01 03:00'), (9, NULL, NULL, NULL, NULL, '1960-01-01 23:00', NULL)`,
];
const CHANGES = [
  "INSERT INTO s VALUES (4, 3, 'c', 'z', 9, NOW(), NOW()), (5, 4, 'd', 'a', 3, NOW() - INTERVAL 50 DAY, NULL), (6, 3, 'c', 'z', 1, NOW(), NULL)",
  'UPDATE s JOIN b ON b.id = s.buyer SET x = x + 20, at = NOW() - INTERVAL 2 DAY, name = UPPER(name) WHERE s.id = 2',
  'DELETE FROM s',
];
const BEST = 'SELECT buyer AS best, SUM(x) AS t FROM s GROUP BY buyer ORDER BY t DESC, best LIMIT 2';

/** `oracle` is for servers that lack something in `sql`. */
const VIEWS: Record<string, { sql: string; oracle?: string; modern?: boolean; strategy?: string }> = {
  'the top two series': {
    sql: `SELECT DATE(at) AS d, buyer, SUM(x) AS s, COUNT(*) AS n, AVG(x) AS m FROM s JOIN (${BEST}) top ON buyer = best GROUP BY 1, 2`,
  },
  'the top two, with their names': { sql: `SELECT name, t FROM (${BEST}) top JOIN b ON b.id = best` },
  'the top titles, by IN': {
    sql: 'SELECT YEAR(at) AS y, title, COUNT(*) AS n FROM s WHERE x > 0 AND title IN (SELECT title FROM (SELECT title FROM s GROUP BY title ORDER BY SUM(x) DESC, title LIMIT 2) t) GROUP BY 1, 2',
  },
  'the share of the top two': {
    sql: `SELECT top, top / whole AS share, n FROM (SELECT SUM(t) AS top FROM (${BEST}) a) x, (SELECT SUM(x) AS whole, COUNT(*) AS n FROM s) y`,
  },
  'a running total': {
    modern: true,
    sql: 'SELECT d, SUM(COUNT(*)) OVER (ORDER BY d ROWS UNBOUNDED PRECEDING) AS n FROM (SELECT DATE(at) AS d FROM s) src GROUP BY d',
  },
  'a rank and a share, in a derived table': {
    modern: true,
    sql: `SELECT * FROM (SELECT buyer, RANK() OVER (ORDER BY SUM(x) DESC) AS place, SUM(x) / SUM(SUM(x)) OVER () AS share, AVG(x) * 1000 AS m
      FROM s GROUP BY buyer HAVING COUNT(x) > 0) t WHERE place < 3 ORDER BY place, buyer LIMIT 5`,
  },
  'buyers who have gone quiet': {
    strategy: 'affected-keys',
    sql: 'SELECT buyer, MAX(at) AS seen FROM s GROUP BY buyer HAVING MAX(at) < NOW() - INTERVAL 30 DAY',
  },
  'the days since, within a rolling window': {
    strategy: 'affected-keys',
    sql: 'SELECT buyer, DATEDIFF(CURDATE(), MAX(at)) AS days FROM s WHERE at > NOW() - INTERVAL 45 DAY GROUP BY buyer',
  },
  'the clock in a CTE': {
    modern: true,
    sql: 'WITH p AS (SELECT NOW() AS today), q AS (SELECT today - INTERVAL 30 DAY AS since, 2 AS twice FROM p) SELECT buyer, SUM(x * twice) AS s FROM s, q WHERE at > since GROUP BY buyer',
  },
  'the clock in a subquery of a CTE': {
    modern: true,
    sql: 'WITH p AS (SELECT NOW() - INTERVAL 30 DAY AS since) SELECT buyer, COUNT(*) AS n FROM s WHERE at > (SELECT since FROM p) GROUP BY buyer',
  },
  'the clock in a derived table': {
    sql: 'SELECT id, x FROM (SELECT NOW() - INTERVAL 30 DAY AS since) p JOIN s ON at > since',
  },
  'any value of a repeated title': {
    strategy: 'affected-keys',
    sql: 'SELECT buyer, ANY_VALUE(title) AS title, SUM(x) AS s FROM s GROUP BY buyer',
    oracle: 'SELECT buyer, MIN(title), SUM(x) FROM s GROUP BY buyer',
  },
  'any value of what the key determines': {
    sql: 'SELECT b.id, ANY_VALUE(name) AS name, SUM(x) AS s FROM s JOIN b ON b.id = buyer GROUP BY b.id',
    oracle: 'SELECT b.id, MIN(name), SUM(x) FROM s JOIN b ON b.id = buyer GROUP BY b.id',
  },
  "days in another zone than the session's": {
    sql: "SELECT DATE(CONVERT_TZ(at, @@session.time_zone, '+05:30')) AS d, COUNT(*) AS n FROM s GROUP BY 1",
  },
  "times to and from the session's zone": {
    sql: "SELECT id, CONVERT_TZ(stamp, @@time_zone, '-08:00') AS a, CONVERT_TZ(at, '+05:30', @@SESSION.time_zone) AS b FROM s",
  },
};

describe.each(servers)('dashboard SQL on $name', (server) => {
  const isOld = server.name.startsWith('mysql5');
  it.each(Object.entries(VIEWS).filter(([, { modern }]) => !modern || !isOld))(
    '%s',
    (_, { sql, oracle, strategy = 'change-table' }) =>
      Workbench.use(server, async (bench) => {
        await bench.run(...SETUP);
        const [outcome] = await bench.init({ name: 'v', sql, oracle, fresh: 'v_fresh' });
        expect(outcome.strategy).toBe(strategy);
        expect((await bench.stored('v')).definition.serving?.fresh).toBe('v_fresh');
        await bench.run(CHANGES[0]);
        await bench.expectExact();
        expect(await bench.verify()).toMatchObject([{ ok: true, missing: 0, extra: 0 }]);
        await bench.maintain();
        await bench.expectToFollow(CHANGES.slice(1));
        await bench.engine.exclusively(async () => bench.engine.drop(await bench.engine.views()));
        expect(await bench.rows('SHOW TABLES')).toEqual([['b'], ['s']]);
      }),
  );

  it('keeps the LIMIT of a derived table that has many groups, and is joined to a few rows', () =>
    Workbench.use(server, async (bench) => {
      const rows = Array.from({ length: 1000 }, (_, i) => `(${i + 10}, ${i % 100}, ${i % 100 < 5 ? i * 100 : 1})`);
      await bench.run(...SETUP, `INSERT INTO s (id, buyer, x) VALUES ${rows.join()}`, 'ANALYZE TABLE s, b');
      await bench.init({ name: 'v', sql: VIEWS['the top two, with their names'].sql, fresh: 'v_fresh' });
      expect(await bench.rows('SELECT name FROM v ORDER BY name')).toEqual([['Cy'], ['Di']]);
      expect(await bench.verify()).toMatchObject([{ ok: true }]);
      await bench.expectToFollow(CHANGES.slice(0, 2));
    }));

  it("follows the zone of a fresh view's reader", () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      const { sql } = VIEWS["times to and from the session's zone"];
      await bench.init({ name: 'v', sql, fresh: 'v_fresh' });
      await bench.run("SET time_zone = '-03:00'");
      expect(await bench.rows('SELECT * FROM v_fresh ORDER BY id')).toEqual(await bench.rows(`${sql} ORDER BY id`));
    }));

  it('moves with the clock, and gives every method the exact answer', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      await bench.init({ name: 'v', sql: VIEWS['buyers who have gone quiet'].sql, fresh: 'v_fresh' });
      await bench.setClock(Math.floor(Date.now() / 1000) + 60 * 86400);
      await bench.expectFresh();
      await bench.run(CHANGES[0]);
      await bench.expectExact();
      expect(await bench.query('SELECT COUNT(*) AS n FROM v', 'corr')).toMatchObject({
        exact: true,
        rows: [{ values: { n: { estimate: 4 } } }],
      });
    }));

  it('finds a fresh view that shows other rows', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      await bench.init({ name: 'v', sql: `SELECT best, t FROM (${BEST}) top`, fresh: 'v_fresh' });
      const own = `_svc_${(await bench.stored('v')).id}_numbers`;
      await bench.run(
        `CREATE OR REPLACE VIEW v_fresh AS SELECT 1 AS best, 5 AS t FROM ${own} n WHERE n._svc_number = 1`,
      );
      expect(await bench.verify()).toMatchObject([{ ok: false, missing: 1, extra: 0 }]);
    }));

  it.skipIf(isOld)('recomputes a rank that goes by the position in an ENUM', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      const [outcome] = await bench.init({
        name: 'v',
        sql: 'SELECT kind, SUM(COUNT(*)) OVER (ORDER BY kind) AS n FROM s GROUP BY kind',
      });
      expect(outcome.strategy).toBe('recompute');
    }),
  );

  it.skipIf(isOld)('stores the groups of a rank within a few large partitions', () =>
    Workbench.use(server, async (bench) => {
      const rows = Array.from({ length: 10_000 }, (_, i) => `(${i}, ${i % 3}, ${i % 40}, ${i})`);
      await bench.run(
        'CREATE TABLE t (id INT PRIMARY KEY, region INT, item INT, x INT)',
        `INSERT INTO t VALUES ${rows.join()}`,
      );
      const sql =
        'SELECT region, item, RANK() OVER (PARTITION BY region ORDER BY SUM(x) DESC) AS place FROM t GROUP BY region, item';
      expect(await bench.init({ name: 'v', sql })).toMatchObject([{ strategy: 'change-table' }]);
      await bench.expectToFollow(['UPDATE t SET x = 9999999 WHERE id = 7']);
    }),
  );
});
