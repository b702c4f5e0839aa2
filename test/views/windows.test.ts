// Rolling windows. The clock is stopped and set, for svc and for the server's own answer alike.
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { explainView } from '../../src/views/explain.js';
import { viewStatuses } from '../../src/views/status.js';
import { servers, startServer, VERIFIED } from '../support/index.js';
import { typesOn } from './column-types.js';
import { type TestView, Workbench } from './harness.js';

const START = '2024-03-10 12:00:00';
const RECENT = 'at > NOW() - INTERVAL 7 DAY';

const SHOP = [
  'CREATE TABLE account (id INT PRIMARY KEY, region INT, starts DATE, ends TIMESTAMP NULL, KEY (starts), KEY (ends))',
  `CREATE TABLE event (id INT PRIMARY KEY, account INT, at DATETIME(3), amount INT, KEY (at),
     FOREIGN KEY (account) REFERENCES account (id) ON DELETE CASCADE)`,
  `INSERT INTO account VALUES ${Array.from({ length: 12 }, (_, i) => `(${i}, ${i % 3}, '2024-03-05' + INTERVAL ${i} DAY, ${i % 5 ? `'2024-03-09' + INTERVAL ${i * 19} HOUR` : 'NULL'})`)}`,
  `INSERT INTO event VALUES ${Array.from({ length: 60 }, (_, i) => `(${i}, ${(i * 7) % 11}, ${i % 13 ? `'2024-03-01' + INTERVAL ${i * 6} HOUR` : 'NULL'}, ${(i * 31) % 17})`)}`,
];

const VIEWS: Record<string, string> = {
  totals: `SELECT account, COUNT(*) AS n, SUM(amount) AS total FROM event WHERE ${RECENT} GROUP BY account`,
  keyed: 'SELECT e.id, a.region FROM event e JOIN account a ON a.id = e.account WHERE NOW() BETWEEN starts AND ends',
  flagged: 'SELECT id, amount, at < CURRENT_TIMESTAMP(3) AS past FROM event',
  repeated: 'SELECT amount FROM event WHERE DATE(at) = CURRENT_DATE OR at + INTERVAL 1 WEEK <= UTC_TIMESTAMP()',
  unhashed: `SELECT a.region, a.id % 2 AS odd, SUM(amount) AS total FROM account a JOIN event e ON e.account = a.id
    WHERE ${RECENT} AND IFNULL(ends, '2030-01-01') > NOW() GROUP BY 1, 2`,
  two_spans: `SELECT account, SUM(${RECENT}) AS week, SUM(IF(DATEDIFF(NOW(), at) < 2, amount, 0)) AS days FROM event GROUP BY account`,
  by_window: `SELECT ${RECENT} AS recent, account, COUNT(*) AS n FROM event GROUP BY 1, 2`,
  extremes: `SELECT account, MAX(amount) AS most FROM event WHERE ${RECENT} GROUP BY account`,
  outer_join: `SELECT a.id, COUNT(e.id) AS n FROM account a LEFT JOIN event e ON e.account = a.id AND ${RECENT} GROUP BY a.id`,
  idle: `SELECT id FROM account a WHERE NOT EXISTS (SELECT 1 FROM event
    WHERE account = a.id AND UNIX_TIMESTAMP(at) BETWEEN UNIX_TIMESTAMP() - 86400 AND UNIX_TIMESTAMP())`,
  nested: `SELECT n, COUNT(*) AS accounts FROM (SELECT COUNT(*) AS n FROM event WHERE ${RECENT} GROUP BY account) d GROUP BY n`,
  one_row: 'SELECT COUNT(*) AS n FROM (SELECT DATE(at) AS day FROM event) d WHERE day >= CURDATE() - INTERVAL 3 DAY',
};

const withFresh = (name: string, sql: string): TestView => ({ name, sql, fresh: `${name}_fresh` });

/** The time, the writes made then, and a clean's ratio or else maintenance. */
const STEPS: [time: string | number, writes: string[], ratio?: number][] = [
  ['2024-03-11 00:00:00', [], 0.5],
  [
    '2024-03-12 06:00:00',
    ['DELETE FROM event WHERE id IN (12, 17)', 'UPDATE event SET amount = 40 WHERE id % 4 = 0'],
    0.2,
  ],
  [
    '2024-03-13 18:00:00.5',
    ['UPDATE event SET at = at + INTERVAL 2 DAY WHERE id % 3 = 0', 'UPDATE account SET region = 2 WHERE id < 4'],
    0.8,
  ],
  ['2024-03-15 01:00:00', ["INSERT INTO event VALUES (70, 11, '2024-03-07', 3), (71, 1, '2024-03-14', 5)"]],
  ['2024-03-09 12:00:00', ["UPDATE account SET ends = '2024-03-10' WHERE id % 2"], 0.5],
  ['2024-04-20 00:00:00', []],
];

async function expectToRoll(bench: Workbench, steps = STEPS) {
  await bench.expectFresh();
  for (const [time, writes, ratio] of steps) {
    await bench.setClock(time);
    await bench.run(...writes);
    await bench.expectExact();
    const outcomes = await (ratio ? bench.clean(ratio) : bench.maintain());
    expect(outcomes.map(({ strategy }) => strategy)).not.toContain('recompute');
    for (const view of ratio ? bench.views : []) await bench.expectSample(view, 'clean');
    await (ratio ? bench.expectExact() : bench.expectFresh());
  }
}

describe.each(servers)('rolling windows on $name', (server) => {
  const inShop = (work: (bench: Workbench) => Promise<void>, zone = '+00:00') =>
    Workbench.use(server, async (bench) => {
      await bench.connect(`SET time_zone = '${zone}'`);
      await bench.run(`SET time_zone = '${zone}'`, ...SHOP);
      await bench.setClock(START);
      await work(bench);
    });
  const statusOf = async (bench: Workbench) => (await viewStatuses(bench.engine, []))[0];

  it('follow the clock and the writers in every plan, forward and back', () =>
    inShop(async (bench) => {
      await bench.init(...Object.entries(VIEWS).map(([name, sql]) => withFresh(name, sql)));
      await expectToRoll(bench, STEPS.slice(0, 3));
      await bench.setClock('2024-03-14 12:00:00');
      expect(await bench.verify()).toMatchObject(bench.views.map(() => ({ ...VERIFIED, oracle: 'server' })));
      await bench.maintain();
      await expectToRoll(bench, STEPS.slice(3));
    }, '+05:30'));

  it('follow both copies of a table that a FULL JOIN reads twice', () =>
    inShop(async (bench) => {
      const [select, recent] = ['SELECT a.region, e.amount FROM', `(SELECT amount FROM event WHERE ${RECENT}) e`];
      await bench.init({
        ...withFresh('v', `${select} account a FULL JOIN ${recent} ON a.id > e.amount`),
        oracle: `${select} account a LEFT JOIN ${recent} ON a.id > e.amount
          UNION ALL ${select} ${recent} LEFT JOIN account a ON a.id > e.amount WHERE a.id IS NULL`,
      });
      await expectToRoll(bench);
    }));

  it('follow a cascade into records that cross', () =>
    inShop(async (bench) => {
      await bench.init(...['totals', 'flagged', 'by_window', 'extremes'].map((name) => withFresh(name, VIEWS[name])));
      await expectToRoll(bench, [
        ['2024-03-12', ['DELETE FROM account WHERE id IN (1, 2)'], 0.5],
        ['2024-03-14', ['DELETE FROM account WHERE id IN (3, 4, 5)']],
      ]);
    }));

  it('compare columns of any type with the clock, and with a bound that can be NULL', () =>
    inShop(async (bench) => {
      const bounds = {
        'INT UNSIGNED': ['UNIX_TIMESTAMP(at)', 'UNIX_TIMESTAMP() - 86400'],
        DOUBLE: ['UNIX_TIMESTAMP(at) * 1000', 'UNIX_TIMESTAMP(NOW(3)) * 1000'],
        BIGINT: ['DATE(at) + 0', "DATE_FORMAT(NOW(), '%Y%m%d')"],
        'CHAR(23)': ['at', 'NOW()'],
        YEAR: ['2020 + id % 9', 'YEAR(NOW()) + DAY(NOW()) - 12'],
        TIME: ['TIME(at)', 'CURTIME()'],
        DATE: ['DATE(at)', 'IF(DAY(NOW()) % 2, NULL, NOW())'],
      };
      const cases = Object.entries(bounds).map(([type, [value, bound]], i) => ({ name: `c${i}`, type, value, bound }));
      await bench.run(
        `CREATE TABLE m (id INT PRIMARY KEY, ${cases.map(({ name, type }) => `${name} ${type}, KEY (${name})`)})`,
        `INSERT INTO m SELECT id, ${cases.map(({ value }) => value)} FROM event`,
      );
      await bench.init(
        ...cases.map(({ name, bound }) => withFresh(name, `SELECT id FROM m WHERE ${name} >= ${bound}`)),
      );
      await expectToRoll(bench, [
        ['2024-03-11 18:00:00', [], 0.5],
        ['2024-03-14 06:00:00', []],
      ]);
    }));

  it('are read fresh by a client of any collation', () =>
    inShop(async (bench) => {
      await bench.init(...['totals', 'keyed', 'repeated', 'extremes'].map((name) => withFresh(name, VIEWS[name])));
      await bench.run('SET NAMES utf8mb4 COLLATE utf8mb4_unicode_ci');
      await expectToRoll(bench, STEPS.slice(1, 2));
    }));

  it('keep the types of the records that cross', () =>
    inShop(async (bench) => {
      const types = typesOn(server.name).filter(({ sql }) => !/COLLATE|JSON|GEOM|POINT/.test(sql));
      const names = types.map((_, i) => `v${i}`);
      const row = (id: number) =>
        `(${id}, '2024-03-04' + INTERVAL ${id} DAY, ${types.map(({ values }) => values[id % 3])})`;
      await bench.run(
        `CREATE TABLE m (id INT PRIMARY KEY, at DATE, ${types.map(({ sql }, i) => `v${i} ${sql} NULL`)})`,
        `INSERT IGNORE INTO m VALUES ${[0, 1, 2, 3, 4, 5].map(row)}`,
        "CREATE TABLE r (at DATE, raw ENUM('b', 'a') CHARSET binary)",
        "INSERT INTO r SELECT at, IF(id % 2, 'a', 'b') AS raw FROM m",
      );
      await bench.init(
        {
          name: 'united',
          sql: `SELECT raw FROM r WHERE ${RECENT} GROUP BY raw UNION SELECT raw FROM r GROUP BY raw, at`,
        },
        { name: 'plain', sql: `SELECT ${names} FROM m WHERE ${RECENT}` },
        {
          name: 'spelled',
          sql: `SELECT ${names.map((name) => `HEX(CONCAT(${name})) AS ${name}`)} FROM m WHERE ${RECENT}`,
        },
      );
      await expectToRoll(bench, [
        ['2024-03-13', [`INSERT IGNORE INTO m VALUES ${row(6)}`], 0.5],
        ['2024-03-15', ['DELETE FROM m WHERE id = 5']],
      ]);
      const counted = names[types.findIndex(({ sql }) => sql.startsWith('ENUM'))];
      await expect(bench.init({ name: 'v', sql: `SELECT ${counted} + 0 AS n FROM m WHERE ${RECENT}` })).rejects.toThrow(
        `use m.${counted} by its position`,
      );
    }));

  it('count what has crossed as pending, and say as of when they hold', () =>
    inShop(async (bench) => {
      await bench.init({ name: 'v', sql: VIEWS.totals });
      const total = async (method: 'auto' | 'stale' | 'corr') => {
        const { rows, exact } = await bench.query('SELECT SUM(n) AS n FROM v', method);
        return { n: Number(rows[0].values.n.estimate), exact };
      };
      const truth = async () => Number((await bench.rows(`SELECT COUNT(*) FROM event WHERE ${RECENT}`))[0][0]);
      const before = await truth();
      await bench.setClock('2024-03-10 13:00:00');
      expect(await statusOf(bench)).toMatchObject({
        asOf: '2024-03-10T10:00:00.000Z',
        pendingChanges: 0,
        lagSeconds: 0,
      });
      expect(await total('corr')).toEqual({ n: before, exact: true });

      await bench.setClock('2024-03-12 12:00:00');
      const crossed = before - (await truth());
      expect(crossed).toBeGreaterThan(0);
      expect(await statusOf(bench)).toMatchObject({
        pendingChanges: crossed,
        unmaintainedChanges: crossed,
        lagSeconds: 2 * 86400,
      });
      expect(await total('stale')).toEqual({ n: before, exact: false });
      expect(await total('auto')).toEqual({ n: before - crossed, exact: true });

      await bench.clean();
      expect(await statusOf(bench)).toMatchObject({
        asOf: '2024-03-10T10:00:00.000Z',
        pendingChanges: 0,
        unmaintainedChanges: crossed,
      });
      expect((await total('corr')).exact).toBe(false);
      expect(await bench.maintain()).toMatchObject([{ changes: crossed }]);
      expect(await statusOf(bench)).toMatchObject({ asOf: '2024-03-12T10:00:00.000Z', unmaintainedChanges: 0 });
      expect(await total('corr')).toEqual({ n: before - crossed, exact: true });
    }, '+02:00'));

  it('judge a write that commits after a refresh by the instant of that refresh', () =>
    inShop(async (bench) => {
      await bench.init(...['totals', 'unhashed'].map((name) => withFresh(name, VIEWS[name])));
      const writer = await bench.database.endpoint.connect();
      try {
        for (const sql of ['BEGIN', 'DELETE FROM event WHERE id BETWEEN 11 AND 24']) await writer.run(sql);
        await bench.setClock('2024-03-12');
        await bench.clean();
        await writer.run('COMMIT');
      } finally {
        await writer.close();
      }
      await bench.expectExact();
      await bench.setClock('2024-03-13');
      await bench.maintain();
      await bench.expectFresh();
    }));

  it('follow a TIMESTAMP through the hours that daylight saving skips and repeats', async () => {
    vi.stubEnv('TZ', 'EST5EDT,M3.2.0,M11.1.0');
    const zoned = await startServer(server.name).finally(() => vi.unstubAllEnvs());
    onTestFinished(zoned.stop);
    const shifts = ['2024-03-10T07:00Z', '2024-11-03T06:00Z'].map((time) => Date.parse(time) / 1000);
    const around = (minutes: number[]) => shifts.flatMap((shift) => minutes.map((n) => shift + n * 60));
    await Workbench.use(zoned, async (bench) => {
      const instants = around(Array.from({ length: 30 }, (_, i) => i * 10 - 150));
      await bench.run(
        'CREATE TABLE t (id INT PRIMARY KEY, at TIMESTAMP NULL, KEY (at))',
        "SET time_zone = '+00:00'",
        `INSERT INTO t VALUES ${instants.map((at) => `(${at}, FROM_UNIXTIME(${at}))`)}`,
        'SET time_zone = DEFAULT',
      );
      await bench.setClock(shifts[0] - 7200);
      await bench.init(
        ...['at > NOW() - INTERVAL 1 HOUR', 'at <= NOW()'].map((condition, i) => ({
          ...withFresh(`v${i}`, `SELECT id FROM t WHERE ${condition}`),
          // Through the index, the server takes a repeated local time for one of its two instants.
          oracle: `SELECT id FROM t IGNORE INDEX (at) WHERE ${condition}`,
        })),
      );
      for (const [i, time] of around([-25, 15, 45, 85]).entries()) {
        await bench.setClock(time);
        await (i % 2
          ? bench.maintain().then(() => bench.expectFresh())
          : bench.clean().then(() => bench.expectExact()));
      }
    });
  });

  it('are recomputed on request where the clock touches every row', () =>
    inShop(async (bench) => {
      await bench.init({
        ...withFresh('v', 'SELECT id, DATEDIFF(NOW(), at) AS age FROM event'),
        strategy: 'recompute',
      });
      await bench.setClock('2024-03-12');
      await bench.expectExact();
      await bench.clean();
      await bench.expectSample(bench.views[0], 'clean');
      await bench.maintain();
      await bench.expectFresh();
      expect(await statusOf(bench)).toMatchObject({ asOf: '2024-03-12T00:00:00.000Z' });
    }));

  it('are explained, with the index that finds what crosses', () =>
    inShop(async (bench) => {
      await bench.run('DROP INDEX at ON event');
      await bench.init({ name: 'v', sql: VIEWS.totals }, { name: 'w', sql: VIEWS.idle });
      const [v, w] = [await explainView(bench.engine, 'v'), await explainView(bench.engine, 'w')];
      expect(v.rollingWindows).toEqual([expect.stringMatching(/event\.at > .*NOW\(\).*index on at/)]);
      expect(v.warnings.join()).toMatch(/CREATE INDEX `by_at` ON `event` \(`at`\)/);
      expect(w.warnings.join()).toMatch(/scans event.*UNIX_TIMESTAMP/);
    }));
});
