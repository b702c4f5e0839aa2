// Queries that name only base tables.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { templateQueries } from '../../src/lab/paper/templates.js';
import { open } from '../../src/library/index.js';
import { proposeViews } from '../../src/views/advise/propose.js';
import { runSvc, servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';
import { expectAsWritten, rewritten } from './as-written.js';

const sales = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, i) => from + i).map((id) => {
    const at = `'2024-01-01' + INTERVAL ${id * 7} HOUR`;
    return `(${id}, ${id % 7}, '${['north', 'NORTH', 'south'][id % 3]}', ${id % 5 === 0 ? 'NULL' : (id % 13) + 0.25}, ${id % 4}, ${at}, ${at})`;
  });
const SETUP = [
  'CREATE TABLE sale (id INT PRIMARY KEY, buyer INT, region VARCHAR(9), total DECIMAL(8,2), state INT NOT NULL, at DATETIME, stamp TIMESTAMP NULL)',
  'CREATE TABLE buyer (id INT PRIMARY KEY, town VARCHAR(9), rate DECIMAL(3,1))',
  "INSERT INTO buyer VALUES (1, 'Ayr', 1.5), (2, 'Ayr', NULL), (3, 'Bude', 2), (4, NULL, 1)",
  `INSERT INTO sale VALUES ${sales(0, 300).join()}`,
];
const CHANGES = [
  `INSERT INTO sale VALUES ${sales(300, 340).join()}`,
  'DELETE FROM sale WHERE id % 17 = 0',
  'UPDATE sale SET total = 99 WHERE id = 7',
];
const DAILY =
  'SELECT DATE(at) AS day, region, buyer, AVG(total) AS mean, MAX(total) AS most FROM sale WHERE state > 0 GROUP BY 1, 2, 3';

describe.each(servers)('queries on base tables on $name', (server) => {
  describe('with a view by day, region and buyer', () => {
    let bench: Workbench;
    beforeAll(async () => {
      bench = await Workbench.open(server);
      await bench.run(...SETUP);
      await bench.init({ name: 'daily', sql: DAILY });
      await bench.run(...CHANGES);
    });
    afterAll(() => bench.close());

    it.each([
      DAILY,
      'SELECT COUNT(*), SUM(s.total), AVG(s.total), COUNT(total) FROM sale AS s WHERE 0 < s.state',
      "SELECT DATE_FORMAT(at, '%Y-%m') AS m, SUM(total) / COUNT(*) AS x, MAX(total) FROM sale WHERE state > 0 GROUP BY 1 HAVING x > 1 ORDER BY m DESC LIMIT 2",
      "SELECT MONTH(at), COUNT(DISTINCT buyer) FROM sale WHERE state > 0 AND at >= '2024-02-01' AND at < '2024-03-05' AND region = 'NORTH' GROUP BY 1",
      "SELECT COUNT(*) FROM sale WHERE state > 0 AND at BETWEEN '2024-01-03' AND '2024-01-09 23:59:59'",
      "SELECT COUNT(*) FROM sale WHERE state > 0 AND at >= '2024-01-08T00:00:00' AND at < '2024-01-15 00:00:00.000000'",
      "SELECT COUNT(*) FROM sale WHERE state > 0 AND at < DATE_FORMAT('2024-01-17 10:00', '%Y-%m-01') + INTERVAL 1 MONTH",
      'SELECT COUNT(*), SUM(total) FROM sale WHERE state > 0 AND at >= CURDATE() - INTERVAL 7 DAY',
      'SELECT town, SUM(total * rate), AVG(rate), COUNT(*) FROM buyer, sale WHERE sale.buyer = buyer.id AND state > 0 GROUP BY town',
      'SELECT town, COUNT(buyer.id), SUM(total) FROM sale LEFT JOIN buyer ON buyer.id = sale.buyer WHERE state > 0 GROUP BY town',
      "SELECT SUM(CASE WHEN region = 'south' THEN total ELSE 0 END) FROM sale WHERE state > 0",
      'SELECT DISTINCT buyer FROM sale WHERE state > 0',
      'SELECT MAX(t) FROM (SELECT buyer, SUM(total) AS t FROM sale WHERE state > 0 GROUP BY buyer ORDER BY t, buyer LIMIT 3) least3',
      'SELECT id FROM buyer WHERE id IN (SELECT buyer FROM sale WHERE state > 0 GROUP BY buyer HAVING COUNT(*) > 33)',
      ...(server.name.startsWith('mysql5')
        ? []
        : ['SELECT buyer, SUM(SUM(total)) OVER (ORDER BY buyer) FROM sale WHERE state > 0 GROUP BY buyer']),
    ])('answers %s', async (sql) => {
      expect((await expectAsWritten(bench, sql)).view).toBe('daily');
    });

    it.each([
      ['SELECT SUM(total) FROM sale', 'keeps only the rows where sale.state > 0'],
      ['SELECT SUM(total) FROM sale WHERE state >= 0', 'keeps only the rows where'],
      ['SELECT SUM(total) FROM sale WHERE state > 1', 'is not grouped by sale.state'],
      ["SELECT SUM(total) FROM sale WHERE state > 0 AND at > '2024-02-01'", 'is not grouped by sale.at'],
      ["SELECT SUM(total) FROM sale WHERE state > 0 AND at >= '2024-02-01 00:00:00.5'", 'is not grouped by sale.at'],
      ['SELECT COUNT(*) FROM buyer LEFT JOIN sale ON buyer = buyer.id', "which the query's outer join keeps"],
      ['SELECT buyer, COUNT(*) FROM sale GROUP BY buyer WITH ROLLUP', 'cannot rewrite a query with WITH ROLLUP'],
      ['SELECT MIN(total) FROM sale WHERE state > 0', 'has no totals from which MIN(sale.total) follows'],
      ["SELECT COUNT(*) FROM sale WHERE state > 0 AND BINARY region = 'north'", 'keeps one spelling'],
      ...['sale.total IS NULL', 'sale.total BETWEEN 1 AND 2', 'sale.total IN (1, 2)', 'CAST(sale.total AS SIGNED)'].map(
        (value) => [`SELECT MIN(${value}) FROM sale WHERE state > 0`, `from which MIN(${value}) follows`],
      ),
      ['SELECT buyer FROM sale WHERE state > 0', 'has groups, and the query needs single rows'],
      ['SELECT COUNT(*) FROM buyer', 'no view reads its tables'],
    ])('refuses %s', (sql, reason) => expect(rewritten(bench, sql)).rejects.toThrow(reason));

    it('is exact unless a method is asked for, in the command and the library', async () => {
      const sql = 'SELECT SUM(total) AS t FROM sale WHERE state > 0';
      const [[truth]] = await bench.rows(sql);
      const { url } = bench.database;
      const { stdout } = await runSvc(['query', sql, '--json', '--url', url]);
      expect(JSON.parse(stdout)).toMatchObject({
        view: 'daily',
        method: 'exact',
        rows: [{ values: { t: { estimate: Number(truth) } } }],
      });
      expect(await runSvc(['query', 'SELECT SUM(total) FROM sale', '--url', url])).toMatchObject({
        status: 2,
        stderr: expect.stringContaining('The nearest is daily'),
      });
      const svc = await open({ url });
      const estimate = await svc.query(sql, { method: 'corr', clean: true }).finally(() => svc.close());
      expect(estimate).toMatchObject({ view: 'daily', method: 'corr', exact: false });
      // The hidden total gives the estimate that a view which shows it does.
      const shown = await Workbench.use(server, async (twin) => {
        await twin.run(...SETUP);
        await twin.init({ name: 'daily', sql: DAILY.replace('AVG(total) AS mean', 'SUM(total) AS t') });
        await twin.run(...CHANGES);
        await twin.clean();
        return twin.query('SELECT SUM(t) AS t FROM daily', 'corr');
      });
      for (const bound of ['estimate', 'low', 'high'] as const)
        expect(estimate.rows[0].values.t[bound]).toBeCloseTo(Number(shown.rows[0].values.t[bound]), 6);
    });

    it('proposes one view for two queries that have none', async () => {
      const queries = new Map([
        ['all', 'SELECT SUM(total) FROM sale'],
        ['by state', 'SELECT state, AVG(total) AS mean FROM sale GROUP BY state ORDER BY mean LIMIT 2'],
        ['served', 'SELECT COUNT(*) FROM sale WHERE state > 0'],
        ['aged', 'SELECT SUM(DATEDIFF(NOW(), at)) FROM sale'],
      ]);
      const skipped: string[] = [];
      expect(await proposeViews(bench.engine, { queries, views: [] }, (name) => skipped.push(name))).toEqual([
        {
          view: 'by_state_view',
          sql: 'SELECT state, AVG(total) AS mean FROM sale GROUP BY state',
          strategy: 'change-table',
          queries: ['all', 'by state'],
        },
      ]);
      expect(skipped).toEqual(['aged']);
    });
  });

  it('takes the smallest view that fits, and reads the tables once the logs miss a change', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      await bench.init(
        { name: 'copy', sql: 'SELECT id, buyer, total FROM sale' },
        { name: 'small', sql: 'SELECT buyer, SUM(total) AS t FROM sale GROUP BY buyer ORDER BY t DESC LIMIT 2' },
        { name: 'joined', sql: 'SELECT SUM(total) AS t FROM sale JOIN buyer ON buyer.id = sale.buyer' },
      );
      await bench.run(...CHANGES);
      expect((await expectAsWritten(bench, 'SELECT SUM(total) FROM sale')).view).toBe('small');
      expect((await expectAsWritten(bench, 'SELECT SUM(total) FROM sale WHERE id > 9')).view).toBe('copy');
      await bench.run(
        'ALTER TABLE sale MODIFY total DECIMAL(30,4)',
        'UPDATE sale SET total = 1234567890123.4567 WHERE id = 1',
      );
      expect((await expectAsWritten(bench, 'SELECT AVG(total) FROM sale')).warnings).toHaveLength(1);
    }));

  it('answers the own SELECT of a view that is more than a join with groups', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      const views = [
        'SELECT id, (SELECT COUNT(*) FROM sale WHERE sale.buyer = buyer.id) AS n FROM buyer',
        'SELECT n, COUNT(*) AS buyers FROM (SELECT COUNT(*) AS n FROM sale GROUP BY buyer) t GROUP BY n',
        'SELECT buyer AS id FROM sale UNION SELECT id + 9 FROM buyer ORDER BY id DESC LIMIT 5',
      ].map((sql, i) => ({ name: `v${i}`, sql }));
      await bench.init(...views);
      await bench.run(...CHANGES);
      for (const { name, sql } of views)
        expect(
          (await expectAsWritten(bench, sql.replace(' AS n FROM buyer', ' AS other FROM buyer ORDER BY id DESC'))).view,
        ).toBe(name);
    }));

  it('takes the last microsecond of a day for its end, and not the last second', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE visit (id INT PRIMARY KEY, at DATETIME(6))',
        "INSERT INTO visit VALUES (1, '2024-01-09 23:59:59.999999'), (2, '2024-01-10'), (3, '2024-01-09 23:59:59')",
      );
      await bench.init({ name: 'v', sql: 'SELECT DATE(at) AS day, COUNT(*) AS n FROM visit GROUP BY 1' });
      const until = (end: string) => `SELECT COUNT(*) FROM visit WHERE at BETWEEN '2024-01-01' AND '2024-01-09 ${end}'`;
      await expectAsWritten(bench, until('23:59:59.999999').replace(/BETWEEN .* AND/, '<='));
      await expectAsWritten(bench, until('23:59:59.999999'));
      await expect(rewritten(bench, until('23:59:59'))).rejects.toThrow('is not grouped by visit.at');
    }));

  it('gets months from the days of a TIMESTAMP, unless a time of zeros has lost its day', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP, 'UPDATE sale SET stamp = NULL WHERE id = 3');
      await bench.init({ name: 'v', sql: 'SELECT DATE(stamp) AS day, COUNT(*) AS n FROM sale GROUP BY 1' });
      const sql = 'SELECT MONTH(stamp), COUNT(*) FROM sale GROUP BY 1';
      await expectAsWritten(bench, sql);
      await bench.run("SET sql_mode = ''", 'UPDATE sale SET stamp = 0 WHERE id = 4');
      if (server.name === 'mysql8') await expect(rewritten(bench, sql)).rejects.toThrow('a time of zeros');
      else await expectAsWritten(bench, sql);
    }));
});

it('answers the twelve TPC-D queries from the join view', () =>
  Workbench.use(servers[0], async (bench) => {
    const { views } = await (await import('../../src/config/load.js')).loadConfig('configs/tpcd/join.yaml');
    const data = { generate: 'tpcd', scale: 0.002 };
    const svc = await open({
      database: bench.database.url,
      setup: [data],
      views: { lineorders: views[0].sql },
      deltas: { next: [{ ...data, part: 'delta' }] },
    });
    await svc.init();
    await svc.apply().finally(() => svc.close());
    const queries = await templateQueries('tpcd/join-queries.yaml', 1, 0);
    expect(queries).toHaveLength(12);
    for (const { sql } of queries)
      expect(
        (await expectAsWritten(bench, sql.replace('lineorders', 'orders JOIN lineitem ON o_orderkey = l_orderkey')))
          .view,
      ).toBe('lineorders');
  }));
