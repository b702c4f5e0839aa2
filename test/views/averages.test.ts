// Some servers cut these averages short in a derived table, so each is compared with its sum over its count.
import { describe, expect, it } from 'vitest';
import { everyServer } from '../support/index.js';
import { Workbench } from './harness.js';

const VALUES = [
  'HOUR(at)',
  'WEEKDAY(at)',
  'YEARWEEK(at)',
  'HOUR(at) * 60',
  'HOUR(at) * DAY(at) * MONTH(at)',
  'IF(n > 1, 1, 0)',
  'CASE n > 1 WHEN 1 THEN 1 ELSE 0 END',
  'GREATEST(n > 1, 0)',
];
const AVERAGES = VALUES.map((value, i) => `AVG(${value}) AS a${i}`).join(', ');
const QUOTIENTS = VALUES.map((value) => `SUM(${value}) / COUNT(*)`).join(', ');
const PLAIN = VALUES.map((value, i) => `${value} AS c${i}`).join(', ');
const OF_COLUMNS = VALUES.map((_, i) => `AVG(c${i}) AS a${i}`).join(', ');

const visit = (id, site) => `INSERT INTO visit VALUES (${id}, ${site}, ${id + 1}, '2020-12-27 ${20 + id}:00')`;
const openVisits = (bench) =>
  bench.run(
    'CREATE TABLE visit (id INT PRIMARY KEY, site INT, n INT, at DATETIME)',
    visit(1, 1),
    `CREATE VIEW plain AS SELECT site, ${PLAIN} FROM visit`,
  );

describe.each(everyServer)('on $name, the average of a function is whole', (server) => {
  it.each([
    ['change-table', `SELECT site, ${AVERAGES} FROM visit GROUP BY site`],
    ['affected-keys', `SELECT site, ${AVERAGES} FROM visit GROUP BY site HAVING COUNT(DISTINCT n) > 0`],
    ['recompute', `SELECT site, ${AVERAGES} FROM visit GROUP BY site WITH ROLLUP`],
    ['change-table', `SELECT site, ${OF_COLUMNS} FROM (SELECT site, ${PLAIN} FROM visit) p GROUP BY site`],
    ['recompute', `SELECT site, ${OF_COLUMNS} FROM (SELECT site, ${PLAIN} FROM visit) p GROUP BY site WITH ROLLUP`],
    ['change-table', `SELECT site, ${OF_COLUMNS} FROM plain GROUP BY site`],
    ['recompute', `SELECT site, ${OF_COLUMNS} FROM plain GROUP BY site WITH ROLLUP`],
  ])('by %s (%#)', (strategy, sql) =>
    Workbench.use(server, async (bench) => {
      await openVisits(bench);
      const oracle = `SELECT site, ${QUOTIENTS} FROM visit GROUP BY site${sql.endsWith('ROLLUP') ? ' WITH ROLLUP' : ''}`;
      expect(await bench.init({ name: 'v', sql, oracle })).toMatchObject([{ strategy }]);
      await bench.expectFresh();
      await bench.run(visit(2, 1), visit(3, 2));
      await bench.expectExact();
      await bench.maintain();
      await bench.expectFresh();
      expect(await bench.verify()).toMatchObject([{ ok: true, oracle: 'server' }]);
    }),
  );

  it('under the name that it was written with', () =>
    Workbench.use(server, async (bench) => {
      await openVisits(bench);
      await bench.init({ name: 'v', sql: 'SELECT site, AVG(DISTINCT HOUR(at)) FROM visit GROUP BY site WITH ROLLUP' });
      expect(await bench.rows('SELECT `AVG(DISTINCT HOUR(at))` FROM v')).toEqual([['21.0000'], ['21.0000']]);
    }));

  it('in an ordinary view that the view reads', () =>
    Workbench.use(server, async (bench) => {
      await openVisits(bench);
      await bench.run(`CREATE VIEW means AS SELECT site, ${AVERAGES} FROM visit GROUP BY site`);
      const oracle = `SELECT site, ${QUOTIENTS} FROM visit GROUP BY site`;
      await bench.init({ name: 'v', sql: 'SELECT * FROM means', oracle });
      await bench.expectFresh();
      expect(await bench.verify()).toMatchObject([{ ok: true }]);
    }));

  it.each([
    'SELECT site, `AVG(WEEKDAY(at))` AS a FROM (SELECT site, AVG(WEEKDAY(at)) FROM visit GROUP BY site) s',
    'SELECT site, AVG(WEEKDAY(at) + WEEKDAY(at) - WEEKDAY(visit.at) * SIGN(n)) FROM visit GROUP BY site',
  ])('with no alias, in %s', (sql) =>
    Workbench.use(server, async (bench) => {
      await openVisits(bench);
      await bench.init({ name: 'v', sql });
      expect(await bench.rows('SELECT * FROM v')).toEqual([[1, '6.0000']]);
      expect(await bench.verify()).toMatchObject([{ ok: true }]);
    }),
  );

  it.each([
    'SELECT site, AVG(WEEKDAY(at)) FROM visit GROUP BY site WITH ROLLUP HAVING `AVG(WEEKDAY(at))` > 0',
    'SELECT site, AVG(WEEKDAY(at)), AVG(n + CAST(0 AS DECIMAL(20))) AS b FROM visit GROUP BY site WITH ROLLUP HAVING `AVG(WEEKDAY(at))` > 0',
    'SELECT site, MAX(a1) FROM means GROUP BY site WITH ROLLUP',
  ])('or else warned of, in %s', (sql) =>
    Workbench.use(server, async (bench) => {
      await openVisits(bench);
      await bench.run(`CREATE VIEW means AS SELECT site, ${AVERAGES} FROM visit GROUP BY site`);
      await bench.init({ name: 'v', sql });
      const [[, mean]] = await bench.rows('SELECT * FROM v');
      const isWarned = bench.warnings.some((text) => text.includes('cut short'));
      expect(isWarned).toBe(server.name !== 'mysql8');
      if (!isWarned) expect(mean).toBe('6.0000');
    }),
  );

  it.skipIf(server.name === 'mysql56')('of a JSON value, and is not recomputed for that', () =>
    Workbench.use(server, async (bench) => {
      await bench.run('CREATE TABLE doc (id INT PRIMARY KEY, j JSON)', `INSERT INTO doc VALUES (1, '{"a": 12}')`);
      const value = server.name.startsWith('mysql') ? "j->>'$.a'" : "JSON_VALUE(j, '$.a')";
      const [{ strategy }] = await bench.init({
        name: 'v',
        sql: `SELECT id, AVG(${value}) AS a, AVG(j) AS b FROM doc GROUP BY id`,
      });
      expect(strategy).toBe('affected-keys');
      expect(await bench.rows('SELECT a FROM v')).toEqual([[12]]);
    }),
  );

  it('in a query, whether it names the view or the table', () =>
    Workbench.use(server, async (bench) => {
      await openVisits(bench);
      await bench.init({ name: 'v', sql: 'SELECT id, site, at FROM visit' });
      await bench.run(visit(2, 1));
      for (const from of ['v', 'visit']) {
        const sql = `SELECT MAX(a) AS a FROM (SELECT site, AVG(HOUR(at)) AS a FROM ${from} GROUP BY site) s`;
        expect((await bench.query(sql, 'exact')).rows[0].values.a.estimate).toBe(21.5);
      }
    }));
});
