import { describe, expect, it } from 'vitest';
import { allOfSelects, freshSelects } from '../../src/views/algebra/fresh/fresh-rows.js';
import { splitAggregate } from '../../src/views/algebra/properties/split-aggregate.js';
import { scansOf } from '../../src/views/algebra/tree/traverse.js';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { exactTotals } from '../../src/views/query/exact.js';
import { withReader } from '../../src/views/query/reader.js';
import { expectVerified, rowsRead, servers, VERIFIED } from '../support/index.js';
import { Workbench } from '../views/harness.js';

const DIGITS = `(${Array.from({ length: 10 }, (_, n) => `SELECT ${n} AS n`).join(' UNION ALL ')})`;
const THOUSAND = `(SELECT a.n * 100 + b.n * 10 + c.n AS n FROM ${DIGITS} a, ${DIGITS} b, ${DIGITS} c)`;
const SHOP = [
  "CREATE TABLE sale (id INT AUTO_INCREMENT PRIMARY KEY, day DATE NOT NULL, shop INT NOT NULL, kind ENUM('z', 'a') NOT NULL, note VARCHAR(9), total DECIMAL(8,2), KEY (shop))",
  `INSERT INTO sale (day, shop, kind, note, total) SELECT '2024-01-01' + INTERVAL t.n % 200 DAY, t.n, 1 + t.n % 2, 'x', 10 + t.n % 7 FROM ${THOUSAND} t, ${DIGITS} d`,
];
const sales = (day: string, shop = 'n') =>
  `INSERT INTO sale (day, shop, kind, note, total) SELECT ${day}, ${shop}, 'a', 'x', 20 + n % 5 FROM ${THOUSAND} t`;
const DAILY = { name: 'daily', ratio: 0.1, sql: 'SELECT day, SUM(total) AS revenue FROM sale GROUP BY day' };
const SHOPS = {
  name: 'shops',
  ratio: 0.3,
  sql: 'SELECT shop, SUM(total) AS revenue, COUNT(*) AS n FROM sale GROUP BY shop',
};

const values = async (bench: Workbench, sql: string) =>
  (await bench.query(sql, 'exact')).rows.map((row) => [
    ...Object.values(row.group),
    ...Object.values(row.values).map(({ estimate }) => estimate),
  ]);
const truth = async (bench: Workbench, sql: string) => Number((await bench.rows(sql))[0][0]);

async function rowsReadBy(bench: Workbench, sql: string) {
  const before = await rowsRead(bench.database.session);
  await bench.rows(sql);
  return (await rowsRead(bench.database.session)) - before;
}

describe.each(servers)('exact answers on $name', (server) => {
  it('come from auto where an estimate would be useless, with the reason', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP);
      await bench.init({ ...DAILY, sampleBy: ['day'] }, SHOPS);
      await bench.run(sales("'2025-01-01'"));
      expect((await bench.query('SELECT SUM(revenue) FROM shops')).reason).toMatch(/not seen 1000 of the 1000/);
      await bench.clean();
      for (const [sql, oracle] of [
        [
          "SELECT SUM(revenue) AS x FROM daily WHERE day = '2025-01-01'",
          "SELECT SUM(total) FROM sale WHERE day = '2025-01-01'",
        ],
        ['SELECT SUM(revenue) AS x FROM daily', 'SELECT SUM(total) FROM sale'],
        ['SELECT MAX(revenue) AS x FROM shops', `SELECT MAX(revenue) FROM (${SHOPS.sql}) t`],
        ['SELECT COUNT(*) AS x FROM shops a JOIN shops b USING (shop)', 'SELECT 1000'],
      ]) {
        const x = await truth(bench, oracle);
        expect(await bench.query(sql), sql).toMatchObject({
          method: 'exact',
          exact: true,
          reason: expect.stringMatching(/\w/),
          rows: [{ values: { x: { estimate: x, low: x, high: x } } }],
        });
      }
      expect(await bench.query('SELECT SUM(revenue) FROM shops')).toMatchObject({ exact: false, warnings: [] });
    }));

  it('read the logs and not the base table, and narrow them only by what a row keeps', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP);
      const notes = { name: 'notes', sql: 'SELECT note, kind, COUNT(*) AS n FROM sale GROUP BY note, kind' };
      await bench.init(SHOPS, notes);
      await bench.run('DELETE FROM sale WHERE shop IN (5, 6) LIMIT 13', "UPDATE sale SET note = 'X'");
      await bench.run('UPDATE sale SET shop = 5 WHERE shop = 7');
      for (const condition of ['shop = 5', 'shop BETWEEN 5 AND 8', 'n <> 10', 'shop = 7 OR n > 9', 'shop % 2 = 1'])
        expect(await values(bench, `SELECT SUM(n) FROM shops WHERE ${condition}`), condition).toEqual([
          [await truth(bench, `SELECT SUM(n) FROM (${SHOPS.sql}) t WHERE ${condition}`)],
        ]);
      const all = await truth(bench, 'SELECT COUNT(*) FROM sale');
      expect(await values(bench, 'SELECT SUM(n) FROM notes WHERE ASCII(note) = 88')).toEqual([[all]]);
      expect(await values(bench, "SELECT SUM(n) FROM notes WHERE note = 'x'")).toEqual([[all]]);
      expect(await values(bench, 'SELECT kind, COUNT(*) FROM notes GROUP BY kind ORDER BY kind')).toEqual([
        ['z', 1],
        ['a', 1],
      ]);
      const pending = (await bench.engine.pendingChanges(await bench.stored('shops')))!;
      const rel = allOfSelects(pending.definition, freshSelects({ ...pending, cleaned: true })!);
      expect(scansOf(rel)).toEqual([]);
      const { rows } = await bench.engine.read({ rel, columns: [] });
      expect(rows).toHaveLength(await truth(bench, 'SELECT COUNT(DISTINCT shop) FROM sale'));
    }));

  it('add the difference to the stale totals, with groups that come, go and change their spelling', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        ...SHOP,
        'CREATE TABLE shop (id INT PRIMARY KEY, city VARCHAR(9), size INT UNSIGNED)',
        `INSERT INTO shop SELECT n, CONCAT('c', n % 4), n % 3 FROM ${THOUSAND} t`,
      );
      const from = 'FROM sale JOIN shop ON shop.id = sale.shop';
      const views = [
        {
          name: 'sums',
          sql: `SELECT shop, city, size, SUM(total) AS x ${from} GROUP BY shop, city, size HAVING x > 105`,
        },
        { name: 'items', sql: `SELECT sale.id, shop, city, size, total AS x ${from}` },
      ];
      await bench.init(...views);
      for (const change of [
        'DO 0',
        "UPDATE shop SET city = IF(city = 'c1', 'C1', IF(city = 'c2', NULL, city)), size = size * 2",
        'UPDATE sale SET total = IF(shop % 4 = 3, NULL, total + 1) WHERE shop % 2 = 1',
        'DELETE FROM sale WHERE shop % 4 = 0',
      ]) {
        await bench.run(change);
        for (const { name, sql } of views)
          for (const query of [
            'SELECT COUNT(*) AS n, SUM(size) AS s, AVG(x) AS a FROM @ WHERE shop % 4 = 0',
            'SELECT city, COUNT(x) AS n, SUM(x * size) AS s, AVG(x) * 3 AS a FROM @ GROUP BY city ORDER BY city',
            'SELECT size, SUM(x > 12) AS s FROM @ WHERE shop < 500 GROUP BY size HAVING COUNT(*) > 1 ORDER BY s, size LIMIT 2',
            'SELECT s.size, SUM(IF(x > 12, x, 0)) AS s FROM @ JOIN shop s ON s.id = shop + 1 GROUP BY s.size ORDER BY 1',
          ]) {
            const expected = await bench.rows(query.replace('@', `(${sql}) v`));
            expect(await values(bench, query.replace('@', name)), `${query} on ${name} after ${change}`).toEqual(
              expected.map((row) => row.map((cell) => (/^[\d.]+$/.test(String(cell)) ? Number(cell) : cell))),
            );
          }
        if (change.includes('city')) await bench.clean();
      }
      await withReader(bench.engine, async (reader) => {
        const pending = (await bench.engine.pendingChanges(await bench.stored('items')))!;
        const contexts = new Map([[pending.id, { ...pending, cleaned: true }]]);
        for (const [aggregate, adds] of [
          ['SUM(x)', true],
          ['SUM(x * 1e0)', false],
          ['SUM(x / 3)', false],
        ] as const) {
          const query = await reader.prepare(`SELECT ${aggregate} FROM items`);
          expect(exactTotals(query, splitAggregate(query.rel)!, contexts) !== undefined, aggregate).toBe(adds);
        }
      });
    }));

  it('keep the meaning of types that a computed value loses, under any collation of the reader', () =>
    Workbench.use(server, async (bench) => {
      const insert = (ids: number[]) =>
        `INSERT INTO t VALUES ${ids.map((id) => `(${id}, 2001, '10:00', 7, 1.1, 1844674407370955100${id % 3}, '2')`).join()}`;
      await bench.run(
        `CREATE TABLE t (id INT PRIMARY KEY, y YEAR, at TIME, z INT(3) ZEROFILL, f FLOAT(7,2), big BIGINT UNSIGNED, doc ${server.name === 'mysql56' ? 'TEXT' : 'JSON'})`,
        insert([1, 2]),
      );
      const keys = 'y, at, z, f, big';
      await bench.init(
        { name: 'items', fresh: 'items_fresh', sql: `SELECT id, ${keys}, doc, 1 AS n FROM t` },
        { name: 'sums', fresh: 'sums_fresh', sql: `SELECT ${keys}, COUNT(*) AS n FROM t GROUP BY ${keys}` },
        {
          name: 'days',
          fresh: 'days_fresh',
          hashAt: 'clean',
          sql: "SELECT DATE_FORMAT('2024-01-01' + INTERVAL id % 2 DAY, '%W') AS day, AVG(id) AS x FROM t GROUP BY 1",
        },
      );
      await bench.run(insert([3, 4]));
      await bench.expectExact();
      for (const view of ['items', 'sums'])
        for (const condition of ['y = 1', "at > '9:00'", "z LIKE '007'", 'f = 1.1'])
          expect(await values(bench, `SELECT SUM(n) FROM ${view} WHERE ${condition}`), condition).toEqual([[4]]);
      expect(await values(bench, 'SELECT MAX(id) FROM items WHERE doc = 2')).toEqual([[4]]);
      await bench.run('SET NAMES utf8mb4 COLLATE utf8mb4_unicode_ci');
      expect((await bench.rows('SELECT day, x FROM days_fresh ORDER BY x')).map(String)).toEqual([
        'Tuesday,2.0000',
        'Monday,3.0000',
      ]);
    }));

  it('give a condition on the fresh view one meaning, whichever of its rows have changed', () =>
    Workbench.use(server, async (bench) => {
      const insert = (id: number) => `INSERT INTO t VALUES (${id}, 'a', 'p,q', 7)`;
      await bench.run(
        "CREATE TABLE t (id INT PRIMARY KEY, e ENUM('z', 'a'), s SET('p', 'q'), z INT(3) ZEROFILL)",
        ...[1, 2].map(insert),
      );
      await bench.init(
        { name: 'items', fresh: 'items_fresh', sql: 'SELECT id, e, s, z, 1 AS n FROM t' },
        {
          name: 'sums',
          fresh: 'sums_fresh',
          sql: 'SELECT id % 2 AS k, e, s, z, COUNT(*) AS n FROM t GROUP BY 1, e, s, z',
        },
      );
      await bench.run(insert(3));
      await bench.expectExact();
      const asText = '(SELECT CONCAT(e) AS e, CONCAT(s) AS s, z + 0 AS z FROM t) plain';
      for (const view of ['items_fresh', 'sums_fresh'])
        for (const test of ["e = 'a'", "FIND_IN_SET('q', s)", 'z = 7', 'e = 2', 's = 3', "z LIKE '007'"])
          for (const condition of [test, `NOT (${test})`])
            expect(await truth(bench, `SELECT SUM(n) FROM ${view} WHERE ${condition}`), condition).toBe(
              await truth(bench, `SELECT COUNT(*) FROM ${asText} WHERE ${condition}`),
            );
    }));

  it('cover SQL that only the server can read, but never by way of a stale view', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP);
      await bench.init(SHOPS);
      await bench.run('DELETE FROM sale WHERE id % 3 = 0', 'CREATE VIEW over_shops AS SELECT * FROM shops');
      const ask = (sql: string) =>
        withReader(bench.engine, async (reader) => {
          const answer = await reader.ask(sql, { method: 'auto', confidence: 0.95 });
          const rows: unknown[] = [];
          if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) rows.push(...batch);
          return rows.map(String);
        });
      const rollup = (from: string) => `SELECT n, SUM(shops.revenue) FROM ${from} GROUP BY n WITH ROLLUP`;
      const expected = (await bench.rows(rollup(`(${SHOPS.sql}) shops`))).map(String);
      for (const from of ['shops', '`shops` AS shops']) expect(await ask(rollup(from))).toEqual(expected);
      await expect(ask(rollup('shops JOIN (SELECT shop FROM over_shops) o USING (shop)'))).rejects.toThrow(/ROLLUP/);
    }));

  it('are in the fresh view, at the cost of the change, for an account that may read nothing else', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP);
      await bench.init({ ...DAILY, fresh: 'daily_fresh' });
      await bench.run('DELETE FROM sale WHERE id < 20');
      await bench.expectExact();
      expect(await rowsReadBy(bench, 'SELECT SUM(revenue) FROM daily_fresh')).toBeLessThan(2000);

      const { name } = bench.database;
      const user = `'r${name.slice(-12)}'@'localhost'`;
      await bench.run(`CREATE USER ${user}`, `GRANT SELECT ON daily_fresh TO ${user}`);
      const reader = await urlEndpoint(
        Object.assign(new URL(bench.database.url), { username: `r${name.slice(-12)}` }).href,
      ).connect();
      const { rows } = await reader.result('SELECT SUM(revenue) FROM daily_fresh').finally(() => reader.close());
      await bench.run(`DROP USER ${user}`);
      expect(Number(rows[0][0])).toBe(await truth(bench, 'SELECT SUM(total) FROM sale'));
    }));

  it('are in the fresh view under other settings, and for more copies than the view ever had', () =>
    Workbench.use(server, async (bench) => {
      await bench.run('CREATE TABLE t (at TIMESTAMP NULL, x INT)', "INSERT INTO t VALUES ('2024-01-01 20:00:00', 1)");
      await bench.init(
        { name: 'days', fresh: 'days_fresh', sql: 'SELECT DATE(at) AS day, AVG(x) AS x FROM t GROUP BY DATE(at)' },
        { name: 'xs', fresh: 'xs_fresh', sql: 'SELECT x FROM t' },
      );
      await bench.run(`INSERT INTO t SELECT '2024-01-01 21:00:00', 1 FROM ${THOUSAND} a, (SELECT 1 UNION SELECT 2) b`);
      await bench.expectExact();
      await bench.run("SET time_zone = '+10:00'");
      expect((await bench.rows('SELECT day FROM days_fresh')).map(String)).toEqual(
        (await bench.rows('SELECT DISTINCT DATE(at) FROM t')).map(String),
      );
    }));

  it("are in the fresh view whatever the reader's collation", () =>
    Workbench.use(server, async (bench) => {
      const sql = "SELECT DATE_FORMAT(at, '%a') AS day, AVG(x) AS x FROM t GROUP BY 1";
      await bench.run(
        'CREATE TABLE t (at DATETIME, x INT)',
        "INSERT INTO t VALUES ('2024-01-01', 1), ('2024-01-02', 2)",
      );
      await bench.init({ name: 'days', fresh: 'days_fresh', sql });
      await bench.run("INSERT INTO t VALUES ('2024-01-01', 3), ('2024-01-02', 4), ('2024-01-03', 5)");
      const reader = await urlEndpoint(bench.database.url).connect();
      try {
        for (const names of ['utf8mb4 COLLATE utf8mb4_unicode_ci', 'utf8mb4 COLLATE utf8mb4_bin', 'latin1']) {
          await reader.result(`SET NAMES ${names}`);
          const { rows } = await reader.result('SELECT * FROM days_fresh ORDER BY x');
          expect(rows).toEqual((await reader.result(`${sql} ORDER BY 2`)).rows);
        }
      } finally {
        await reader.close();
      }
    }));

  it("take a leaderboard's top before the query's conditions, and leave the base table unread", () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP);
      const best = {
        name: 'best',
        fresh: 'best_fresh',
        sql: `${SHOPS.sql} ORDER BY revenue DESC, shop DESC LIMIT 1, 4`,
      };
      const kinds = { name: 'kinds', fresh: 'kinds_fresh', sql: 'SELECT id, kind FROM sale ORDER BY kind, id LIMIT 3' };
      await bench.init(best, kinds);
      await bench.run('UPDATE sale SET total = 900 WHERE shop IN (3, 8)', 'DELETE FROM sale WHERE shop IN (0, 993)');
      await bench.expectExact();
      for (const shop of [3, 4, 986])
        expect(await values(bench, `SELECT COUNT(*) FROM best WHERE shop = ${shop}`)).toEqual([
          [await truth(bench, `SELECT COUNT(*) FROM (${best.sql}) t WHERE shop = ${shop}`)],
        ]);
      expect(await rowsReadBy(bench, 'SELECT * FROM best_fresh')).toBeLessThan(3000);
      expectVerified(await bench.verify());
      for (const [sql, note] of [
        [
          'CREATE OR REPLACE VIEW best_fresh AS SELECT best.* FROM best, _svc_1_numbers n WHERE _svc_number = 1',
          /best_fresh has other rows. Once you drop it, `svc init`/,
        ],
        ['CREATE OR REPLACE VIEW best_fresh AS SELECT shop FROM best', /best_fresh was replaced outside svc/],
        ['DROP VIEW best_fresh', /best_fresh is gone; `svc init`/],
      ] as const) {
        await bench.run(sql);
        expect(await bench.verify()).toMatchObject([{ ok: false, note: expect.stringMatching(note) }, VERIFIED]);
      }
      await bench.init(best, kinds);
      expectVerified(await bench.verify());
      expect([...new Set(bench.warnings.filter((warning) => warning.includes('as text')))]).toEqual([
        expect.stringMatching(/^kinds_fresh shows kind as text/),
      ]);
    }));

  it.runIf(server.name === 'mysql56')('are in the fresh view again after init, when a helper view was dropped', () =>
    Workbench.use(server, async (bench) => {
      const daily = { ...DAILY, fresh: 'daily_fresh' };
      await bench.run(...SHOP);
      await bench.init(daily);
      await bench.run('DROP VIEW _svc_1_fresh0');
      expect(await bench.verify()).toMatchObject([
        { ok: false, note: expect.stringMatching(/something that is gone/) },
      ]);
      await bench.init(daily);
      expectVerified(await bench.verify());
    }),
  );

  it('stay in the fresh view while writers, cleans and maintenances run', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP);
      await bench.init({ ...SHOPS, fresh: 'shops_fresh' });
      const [writer, reader] = [await bench.database.endpoint.connect(), await bench.database.endpoint.connect()];
      let running = true;
      const repeat = async (step: (i: number) => Promise<unknown>) => {
        for (let i = 0; running; i++) await step(i);
      };
      const seen = new Set<string>();
      const sql = 'SELECT (SELECT SUM(shop * n) FROM shops_fresh) - (SELECT SUM(shop) FROM sale)';
      const others = Promise.all([
        repeat((i) => writer.run(`UPDATE sale SET shop = shop + 3 WHERE id = ${1 + i}`)),
        repeat(async () => seen.add(String((await reader.result(sql)).rows[0][0]))),
      ]);
      for (let round = 0; round < 4; round++) await bench.clean().then(() => bench.maintain());
      running = false;
      await others.finally(() => Promise.all([writer.close(), reader.close()]));
      expect([...seen]).toEqual(['0']);
    }));

  it('add and remove indexes and the fresh view without a rebuild, and keep them through one', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SHOP, 'UPDATE sale SET total = shop', 'CREATE VIEW mine AS SELECT 1');
      const objects = async () => (await bench.rows('SHOW TABLES')).flat().map(String);
      const before = await objects();
      const lookup = () => rowsReadBy(bench, 'SELECT * FROM shops WHERE revenue = 110');
      await bench.init(SHOPS);
      const { id } = await bench.stored('shops');
      const plain = await objects();
      expect(await lookup()).toBeGreaterThan(1000);
      await bench.run('DELETE FROM sale WHERE id = 1');

      const served = { ...SHOPS, indexes: [['N'], ['revenue', 'shop']], fresh: 'now' };
      await expect(bench.init({ ...served, fresh: 'mine' })).rejects.toThrow(/already has a table or view/);
      await expect(bench.init({ ...served, indexes: [['revenu']] })).rejects.toThrow(/"revenu", which is not one/);
      expect(await bench.init(served)).toMatchObject([{ action: 'altered' }]);
      expect(await bench.init(served)).toMatchObject([{ action: 'unchanged' }]);
      expect(await lookup()).toBeLessThan(100);
      expectVerified(await bench.verify());
      await bench.run('DROP VIEW now');
      expect(await bench.verify()).toMatchObject([{ ok: false, note: expect.stringMatching(/now is gone/) }]);
      await bench.init(served);
      await expect(bench.init(served, { name: 'over', sql: 'SELECT * FROM now' })).rejects.toThrow(/is a fresh view/);
      expect(await bench.init(SHOPS)).toMatchObject([{ action: 'altered' }]);
      expect([await objects(), (await bench.stored('shops')).id]).toEqual([plain, id]);

      await bench.init(served);
      await bench.run('TRUNCATE sale', SHOP[1], 'UPDATE sale SET total = shop');
      await bench.clean();
      await bench.run(sales("'2025-01-01'", '5000 + n % 3'));
      await bench.expectExact();
      expect(await lookup()).toBeLessThan(100);
      await bench.init({ ...served, strategy: 'recompute' });
      expect(bench.warnings.join()).toMatch(/gets no fresh view, because it keeps no log/);
      expect(await objects()).not.toContain('now');
      await bench.init(served);
      await bench.engine.exclusively(async () => bench.engine.drop(await bench.engine.views()));
      expect(await objects()).toEqual(before);
    }));
});
