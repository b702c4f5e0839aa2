// What a client, or a refresh, has to read to reach a few rows of a large view.
import { describe, expect, it } from 'vitest';
import { commandsAt, watched } from '../live/harness.js';
import { rowsRead, servers } from '../support/index.js';
import { Workbench } from './harness.js';

const ROWS = 4000;
const FEW = 150;
const SETUP = [
  'CREATE TABLE digit (n INT PRIMARY KEY)',
  'INSERT INTO digit VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)',
  'CREATE TABLE t (id INT PRIMARY KEY, opt INT, code VARCHAR(12) NOT NULL, tag VARCHAR(300), a INT NOT NULL, b INT NOT NULL, g INT, x INT, KEY (g))',
  "INSERT INTO t SELECT n, NULLIF(n, 0), CONCAT('k', 1000 + n), CONCAT('k', 1000 + n), n DIV 4, n % 4, n % 4, n FROM " +
    `(SELECT a.n * 1000 + b.n * 100 + c.n * 10 + d.n AS n FROM digit a, digit b, digit c, digit d) s WHERE n < ${ROWS}`,
];

const KEYS = [
  { key: 'id', point: 'id = 77', range: 'id BETWEEN 70 AND 90', join: 'v.id = w.id' },
  { key: 'opt', point: 'opt = 77', range: 'opt BETWEEN 70 AND 90', join: 'v.opt = w.opt' },
  { key: 'code', point: "code = 'k1077'", range: "code LIKE 'k107%'", join: 'v.code = w.code' },
  { key: 'tag', point: "tag = 'k1077'", range: "tag LIKE 'k107%'", join: 'v.tag = w.tag' },
  { key: 'a, b', point: 'a = 7 AND b = 2', range: 'a BETWEEN 7 AND 11', join: 'v.a = w.a AND v.b = w.b' },
];

describe.each(servers)('reading few rows on $name', (server) => {
  it("finds a point, a range and a join's rows by the view's key", () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP, 'CREATE TABLE wanted AS SELECT * FROM t WHERE id IN (5, 500, 3000)');
      await bench.init(
        ...KEYS.map(({ key }, i) => ({ name: `v${i}`, sql: `SELECT ${key}, SUM(x) AS s FROM t GROUP BY ${key}` })),
      );
      const { session } = bench.database;
      for (const [i, { point, range, join }] of KEYS.entries()) {
        const { name, sql } = bench.views[i];
        for (const from of [`? v WHERE ${point}`, `? v WHERE ${range}`, `wanted w JOIN ? v ON ${join}`]) {
          const select = (view: string) => bench.rows(`SELECT v.* FROM ${from.replace('?', view)} ORDER BY v.s`);
          const before = await rowsRead(session);
          const rows = await select(name);
          expect.soft((await rowsRead(session)) - before, from).toBeLessThan(ROWS / 8);
          expect(rows).toEqual(await select(`(${sql})`));
          expect(rows).not.toEqual([]);
        }
      }
    }));

  it('reads the rows of a group for its MIN and MAX only once it has lost one', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      await bench.init({ name: 'v', sql: 'SELECT g, MIN(x) AS lo, MAX(x) AS hi FROM t GROUP BY g', ratio: 1 });
      async function readsOf(command: 'clean' | 'maintain', change: string) {
        await bench.run(change);
        let [before, after] = [0, 0];
        const counting = watched(bench.database.endpoint, async (sql, session) => {
          if (/^CREATE TEMPORARY/.test(sql)) before = await rowsRead(session);
          if (/^COMMIT/.test(sql)) after = await rowsRead(session);
        });
        await commandsAt(counting)[command]();
        await bench.maintain();
        await bench.expectFresh();
        return after - before;
      }
      for (const [i, command] of (['clean', 'maintain'] as const).entries()) {
        expect(await readsOf(command, `INSERT INTO t VALUES (-1 - ${i}, 0, '', '', 0, 0, 1, -5 - ${i})`)).toBeLessThan(
          FEW,
        );
        expect(await readsOf(command, `DELETE FROM t WHERE id = -1 - ${i}`)).toBeGreaterThanOrEqual(ROWS / 4);
      }
    }));
});
