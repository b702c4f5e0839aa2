// Plain SQL over the estimate view gives what `--method corr` does.
import { spawnSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { open } from '../../src/library/index.js';
import { estimateSql } from '../../src/views/query/estimate-sql.js';
import { runSvc, servers } from '../support/index.js';
import { type TestView, Workbench } from '../views/harness.js';

const sales = (from: number, to: number) =>
  `INSERT INTO sale VALUES ${Array.from({ length: to - from }, (_, i) => from + i)
    .map(
      (id) =>
        `(${id}, ${(id * 7) % 900}, ${id % 31 === 0 ? 'NULL' : `'${['Ayr', 'Bude'][((id * 7) % 900) % 2]}'`}, ${id % 11 === 0 ? 'NULL' : (id % 23) + 5})`,
    )
    .join()}`;
const SETUP = [
  'CREATE TABLE sale (id INT PRIMARY KEY, buyer INT, town VARCHAR(9), total INT UNSIGNED)',
  sales(0, 2000),
];
const CHANGES = [sales(2000, 3500), 'DELETE FROM sale WHERE id % 19 = 0', 'UPDATE sale SET total = 30 WHERE id = 2001'];
const SPENDING = {
  name: 'v',
  sql: 'SELECT buyer, town, SUM(total) AS spent, COUNT(*) AS n FROM sale GROUP BY buyer, town',
  sampleBy: ['buyer'],
  estimate: 'v_estimate',
};
const BY_TOWN = 'SELECT town, SUM(spent) AS t FROM v WHERE town IS NOT NULL GROUP BY town ORDER BY town';

const sqlFor = async (bench: Workbench, sql: string) => (await estimateSql(bench.engine, sql, 0.95)).sql;

/** Each of the values, with its bounds where svc trusts them. Returns how many had bounds. */
async function expectCorr(bench: Workbench, query: string, sql?: string) {
  const { rows } = await bench.query(query, 'corr');
  // The strict mode of MySQL 5.6 cannot tell that a view's computed column is grouped.
  if (!bench.engine.version.startsWith('5.6')) await bench.run("SET sql_mode = 'ONLY_FULL_GROUP_BY,STRICT_ALL_TABLES'");
  const found = await bench.database.session.rows<Record<string, number | null>>(sql ?? (await sqlFor(bench, query)));
  expect(found).toHaveLength(rows.length);
  let bounded = 0;
  for (const [i, { group, values }] of rows.entries()) {
    expect(found[i]).toMatchObject(group);
    for (const [name, { estimate, low, high, caveat }] of Object.entries(values)) {
      expect(Number(found[i][name]) / Number(estimate), name).toBeCloseTo(1, 6);
      if (caveat) expect([found[i][`${name}_low`], found[i][`${name}_high`]]).toEqual([null, null]);
      else if (low !== high) {
        const width = Number(high) - Number(low);
        expect((Number(found[i][`${name}_low`]) - Number(low)) / width, name).toBeCloseTo(0, 2);
        expect((Number(found[i][`${name}_high`]) - Number(high)) / width, name).toBeCloseTo(0, 2);
        bounded++;
      }
    }
  }
  return bounded;
}

const withView = (server: (typeof servers)[number], view: TestView, work: (bench: Workbench) => Promise<void>) =>
  Workbench.use(server, async (bench) => {
    await bench.run(...SETUP);
    await bench.init(view);
    await bench.run(...CHANGES);
    await bench.clean();
    await work(bench);
  });

describe.each(servers)('the estimate view on $name', (server) => {
  it("gives CORR's estimates and intervals, through cleans, maintenances and rebuilds", () =>
    withView(server, SPENDING, async (bench) => {
      expect((await bench.columnsOf('v_estimate')).map(([name]) => name)).toEqual([
        'buyer',
        'town',
        'spent',
        'n',
        'svc_weight',
        'svc_unit',
      ]);
      expect(
        await bench.rows(
          'SELECT buyer, town, spent, n FROM v_estimate WHERE svc_unit IS NULL AND svc_weight = 1 ORDER BY 1, 2',
        ),
      ).toEqual(await bench.rows('SELECT * FROM v ORDER BY 1, 2'));
      const several = 'SELECT COUNT(*) AS c, AVG(spent) AS m, 100 * SUM(n) / SUM(spent) AS r FROM v WHERE spent > 50';
      expect(await expectCorr(bench, several)).toBe(3);
      await expectCorr(bench, 'SELECT town, SUM(n) AS c FROM v GROUP BY town HAVING c > 500 ORDER BY c DESC LIMIT 1');
      expect(await expectCorr(bench, 'SELECT SUM(spent) AS t FROM v WHERE buyer < 12')).toBe(0);
      expect(await expectCorr(bench, 'SELECT SUM(total) AS t, COUNT(*) AS c FROM sale')).toBe(2);

      const pasted = await sqlFor(bench, BY_TOWN);
      expect(await expectCorr(bench, BY_TOWN, pasted)).toBe(2);
      await bench.clean(0.2);
      expect(await expectCorr(bench, BY_TOWN, pasted)).toBe(2);
      await bench.maintain();
      expect(await bench.rows(pasted)).toEqual(
        (await bench.rows(BY_TOWN)).map(([town, t]) => [town, Number(t), null, null]),
      );
      await bench.init({ ...SPENDING, seed: 5 });
      await bench.run(sales(4000, 5000));
      await bench.clean();
      expect(await expectCorr(bench, BY_TOWN, pasted)).toBe(2);
      await bench.init({ ...SPENDING, seed: 5, estimate: 'other', fresh: 'v_estimate' });
      expect(await bench.verify()).toMatchObject([{ ok: true }]);
      await bench.engine.exclusively(async () => bench.engine.drop(await bench.engine.views()));
      expect(await bench.rows('SHOW TABLES')).toEqual([['sale']]);
    }));

  it.each<[string, Partial<TestView>]>([
    ['changed rows', { sql: 'SELECT town, SUM(total) AS spent FROM sale GROUP BY town', sampleBy: ['sale.id'] }],
    ['outliers', { outliers: { column: 'sale.total', limit: 20 } }],
    [
      'rows that repeat',
      { sql: 'SELECT buyer, town, total AS spent FROM sale UNION ALL SELECT buyer, town, total FROM sale' },
    ],
  ])('follows a sample with %s', (_, view) =>
    withView(server, { ...SPENDING, ...view }, async (bench) => {
      expect(await expectCorr(bench, BY_TOWN)).toBe(2);
    }),
  );

  it('gives no estimate once the logs cannot be trusted', () =>
    withView(server, SPENDING, async (bench) => {
      const pasted = await sqlFor(bench, BY_TOWN);
      await bench.run(
        'ALTER TABLE sale MODIFY town VARCHAR(30)',
        "INSERT INTO sale VALUES (9999, 1, 'Llanfairpwllgwyngyll', 1)",
      );
      expect(await bench.rows(pasted)).toEqual(['Ayr', 'Bude'].map((town) => [town, null, null, null]));
      expect(await bench.rows('SELECT SUM(svc_weight) FROM v_estimate')).toEqual([[null]]);
    }));
});

describe('svc query --sql', () => {
  it('refuses what is no weighted sum, and says why', () =>
    withView(servers[0], SPENDING, async (bench) => {
      for (const [sql, reason] of [
        ['SELECT MAX(spent) FROM v', 'no weighted sum'],
        ['SELECT * FROM v', 'no aggregate'],
        ['SELECT buyer, SUM(spent) FROM v GROUP BY buyer', 'comes from one sampling unit'],
        ['SELECT SQRT(SUM(spent)) AS r FROM v', 'r is more than arithmetic'],
        ['SELECT SUM(spent) AS t, COUNT(*) AS t_low FROM v', 'named "t_low"'],
      ])
        await expect(sqlFor(bench, sql)).rejects.toThrow(reason);
      await bench.init({ ...SPENDING, estimate: undefined });
      await expect(sqlFor(bench, BY_TOWN)).rejects.toThrow('v has no estimate view');
      await bench.init({
        ...SPENDING,
        sql: 'SELECT town, SUM(total) AS spent FROM sale GROUP BY town',
        sampleBy: ['sale.id'],
      });
      await expect(sqlFor(bench, 'SELECT COUNT(*) FROM v WHERE spent > 5')).rejects.toThrow('needs whole groups');
    }));

  const python = '/usr/bin/python3';
  const hasClient = spawnSync(python, ['-c', 'import pymysql']).status === 0;
  it.runIf(hasClient || process.env.CI)(
    'prints what a Python client can run with only SELECT on the estimate view',
    () =>
      withView(servers[0], SPENDING, async (bench) => {
        const { url, session } = bench.database;
        const { stdout: sql } = await runSvc(['query', '--sql', BY_TOWN, '--url', url]);
        const svc = await open({ url });
        expect(await svc.query(BY_TOWN, { sql: true }).finally(() => svc.close())).toMatchObject({
          view: 'v',
          estimateView: 'v_estimate',
          sql: expect.stringContaining('t_low'),
        });
        const user = session.database.slice(-16);
        await bench.run(`CREATE USER '${user}'@localhost`, `GRANT SELECT ON v_estimate TO '${user}'@localhost`);
        const script = `import json, sys, pymysql
cursor = pymysql.connect(unix_socket=sys.argv[1], user=sys.argv[2], database=sys.argv[3]).cursor(pymysql.cursors.DictCursor)
cursor.execute(sys.stdin.read())
print(json.dumps(cursor.fetchall(), default=float))`;
        const socket = String(new URL(url).searchParams.get('socket'));
        const { stdout, stderr } = spawnSync(python, ['-c', script, socket, user, session.database], {
          input: sql,
          encoding: 'utf8',
        });
        await bench.run(`DROP USER '${user}'@localhost`);
        expect(stderr).toBe('');
        const expected = (await bench.query(BY_TOWN, 'corr')).rows.map(({ group, values: { t } }) => ({
          ...group,
          t: expect.closeTo(Number(t.estimate), 3),
          t_low: expect.closeTo(Number(t.low), -1),
          t_high: expect.closeTo(Number(t.high), -1),
        }));
        expect(JSON.parse(stdout)).toEqual(expected);
      }),
  );
});
