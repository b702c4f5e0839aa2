// Windows, LIMIT and lists. Each `oracle` spells out the order that svc promises.
import { describe, expect, it } from 'vitest';
import { explainView } from '../../src/views/explain.js';
import { everyServer, expectVerified, servers, VERIFIED } from '../support/index.js';
import { Workbench } from './harness.js';

const SETUP = [
  'CREATE TABLE u (id INT PRIMARY KEY, name VARCHAR(9))',
  `CREATE TABLE e (id INT PRIMARY KEY, uid INT, at INT, s VARCHAR(9) COLLATE utf8mb4_general_ci, d DECIMAL(30,2),
     size ENUM('small','large','huge'), KEY (uid))`,
  'CREATE TABLE bag (g INT, x INT, s VARCHAR(9) COLLATE utf8mb4_general_ci)',
  "INSERT INTO u VALUES (1,'a'),(2,'b'),(3,NULL)",
  `INSERT INTO e VALUES (4,1,1,'a',1.50,'huge'),(2,1,1,'A',2,'small'),(3,2,NULL,'b}',NULL,'large'),
     (10,2,5,'"',1234567890123456789012.25,NULL),(5,NULL,2,NULL,3,'small')`,
  "INSERT INTO bag VALUES (1,1,'a'),(1,1,'a'),(1,1,'A'),(1,NULL,'b'),(1,0,'c'),(2,3,NULL)",
];
const CHANGES = [
  ["INSERT INTO e VALUES (1,1,1,'a',7,'large'),(7,3,9,'B}',1,'huge')", "INSERT INTO bag VALUES (2,3,'z'),(1,1,'a')"],
  ['UPDATE e SET uid = 2, at = 5 WHERE id = 4', 'UPDATE u SET id = 4 WHERE id = 3', 'UPDATE bag SET g = 2 WHERE x = 0'],
  ['DELETE FROM e WHERE id IN (1, 10)', 'DELETE FROM bag WHERE g = 1 LIMIT 2'],
];

/** In `sql`, what stands between « and » is for the server alone. */
type Example = [sql: string, strategy?: string, oracle?: string];

const NUMBERED = '(SELECT e.*, ROW_NUMBER() OVER (PARTITION BY uid ORDER BY at DESC«, id») AS n FROM e) r';
const BY_TEXT = '(SELECT id, s, COUNT(*) OVER (PARTITION BY s) AS n FROM e) r';

const WINDOWS: Example[] = [
  [`SELECT uid, id FROM ${NUMBERED} WHERE n <= 2`],
  [`SELECT u.id, name, s FROM u LEFT JOIN ${NUMBERED} ON uid = u.id AND n = 1`],
  [`SELECT at, COUNT(*) AS users FROM ${NUMBERED} WHERE n = 1 GROUP BY at`, 'change-table'],
  [`SELECT name, SUM(d) AS d FROM u JOIN ${NUMBERED} ON uid = u.id AND n = 1 GROUP BY name`, 'change-table'],
  [
    `SELECT id, RANK() OVER w AS r, SUM(d) OVER w AS peers, LAG(s) OVER (PARTITION BY uid ORDER BY at«, id») AS earlier,
       SUM(d) OVER (PARTITION BY uid ORDER BY at«, id» ROWS 1 PRECEDING) AS two FROM e WINDOW w AS (PARTITION BY uid ORDER BY at)`,
  ],
  [
    'SELECT id, FIRST_VALUE(id) OVER (PARTITION BY uid ORDER BY size«, id») AS f, AVG(at) OVER (PARTITION BY uid, at) AS a FROM e',
  ],
  [
    'SELECT uid, at, SUM(d) AS total, SUM(SUM(d)) OVER (PARTITION BY uid ORDER BY at) AS running FROM e GROUP BY uid, at',
  ],
  ['SELECT at % 2 AS odd, id, NTILE(2) OVER (PARTITION BY at % 2 ORDER BY uid«, id») AS half FROM e'],
  ['SELECT g, x, s, ROW_NUMBER() OVER (PARTITION BY g ORDER BY x«, s, BINARY s») AS n FROM bag'],
  // A change to 'a' also changes the rows of 'A'.
  [`SELECT r.id, n FROM ${BY_TEXT} JOIN u ON HEX(s) = HEX(UPPER(name))`],
  [`SELECT HEX(s) AS spelling, MAX(n) AS n FROM ${BY_TEXT} GROUP BY 1`, 'any'],
  ['SELECT id, RANK() OVER (ORDER BY at) AS r FROM e ORDER BY r«, id» LIMIT 2', 'recompute'],
  ['SELECT id, LAST_VALUE(at) OVER (PARTITION BY uid ORDER BY at) AS l FROM e', 'recompute'],
];

const latest = (value: string) => `(SELECT ${value} FROM e o WHERE uid = u.id ORDER BY at DESC«, o.id» LIMIT 1)`;

const LIMITS: Example[] = [
  [`SELECT u.id, name, s FROM u LEFT JOIN e ON e.id = ${latest('o.id')}`],
  ['SELECT name, s FROM e JOIN u WHERE e.id = (SELECT MAX(id) FROM e o WHERE uid = u.id)'],
  // It picks no key, so the record may be another user's.
  [`SELECT u.id, uid FROM u JOIN e ON e.id = ${latest('at')}`],
  [`SELECT size, COUNT(*) AS n FROM u JOIN e ON e.id = ${latest('o.id')} GROUP BY size`, 'change-table'],
  [`SELECT ${latest('at')} AS at, SUM(${latest('d')}) AS d FROM u GROUP BY 1`, 'change-table'],
  ['SELECT id, (SELECT s FROM e WHERE uid = u.id ORDER BY at DESC«, e.id» LIMIT 1) AS s FROM u'],
  ['SELECT id, (SELECT e.id FROM e WHERE uid = u.id« ORDER BY e.id» LIMIT 1 OFFSET 1) AS second FROM u'],
  ['SELECT id FROM e WHERE id = (SELECT id FROM e o WHERE o.uid = e.uid ORDER BY at DESC, id DESC LIMIT 1)'],
  ['SELECT id, (SELECT x FROM bag WHERE g = u.id GROUP BY x ORDER BY COUNT(*) DESC«, x» LIMIT 1) AS usual FROM u'],
  ['SELECT id, (SELECT id FROM e ORDER BY at«, id» LIMIT 1) AS earliest FROM u'],
  ['SELECT uid, SUM(at) AS total FROM e GROUP BY uid ORDER BY total DESC«, uid» LIMIT 2', 'change-table'],
  ['SELECT uid FROM e GROUP BY uid HAVING COUNT(*) < 3 ORDER BY AVG(at) DESC«, uid» LIMIT 1, 2', 'change-table'],
  ['SELECT name, s FROM e JOIN u ON u.id = uid ORDER BY size DESC«, e.id» LIMIT 3', 'change-table'],
  ['SELECT x, s FROM bag ORDER BY x DESC«, s, BINARY s» LIMIT 4', 'change-table'],
  ['(SELECT at AS v FROM e) UNION (SELECT x FROM bag) ORDER BY -v LIMIT 3', 'change-table'],
];

const LISTS: Example[] = [
  [
    'SELECT uid, GROUP_CONCAT(s« ORDER BY id») AS l, GROUP_CONCAT(id ORDER BY size«, id») AS sized FROM e WHERE size > 0 GROUP BY uid',
  ],
  ["SELECT g, GROUP_CONCAT(DISTINCT x« ORDER BY x» SEPARATOR ' ') AS l FROM bag GROUP BY g"],
  ['SELECT g, GROUP_CONCAT(s« ORDER BY x IS NOT NULL, x, s, BINARY s») AS l FROM bag GROUP BY g'],
  ['SELECT id, (SELECT GROUP_CONCAT(at« ORDER BY e.id») FROM e WHERE uid = u.id) AS l FROM u'],
  [
    "SELECT uid, CONCAT('[', GROUP_CONCAT(s« ORDER BY id»), ']') AS l, HEX(GROUP_CONCAT(at« ORDER BY id»)) AS h FROM e GROUP BY uid",
  ],
];

const viewsOf = (examples: Example[]) =>
  examples.map(([sql], i) => ({
    name: `v${i}`,
    fresh: `fresh${i}`,
    sql: sql.replace(/«.*?»/g, ''),
    oracle: sql.replace(/[«»]/g, ''),
  }));

async function follow(bench: Workbench, examples: Example[]) {
  await bench.run(...SETUP);
  const views = viewsOf(examples);
  const planned = (await bench.init(...views)).map(({ strategy }) => strategy);
  expect(planned).toEqual(
    examples.map(([, strategy = 'affected-keys'], i) => (strategy === 'any' ? planned[i] : strategy)),
  );
  const unlogged = views.filter((_, i) => planned[i] === 'recompute').map(({ name }) => name);
  await bench.expectFresh();
  for (const changes of CHANGES) {
    await bench.run(...changes);
    await bench.clean();
    await bench.expectExact();
    for (const view of views) await bench.expectSample(view, 'clean');
    if (changes === CHANGES[0]) expectVerified((await bench.verify()).filter(({ view }) => !unlogged.includes(view)));
    expect((await bench.maintain()).map(({ strategy }) => strategy)).toEqual(planned);
    await bench.expectFresh();
  }
}

describe.each(everyServer)('on $name', (server) => {
  const test = (title: string, work: (bench: Workbench) => Promise<void>, runs = true) =>
    it.runIf(runs)(title, () => Workbench.use(server, work));
  const hasWindows = !server.name.startsWith('mysql5');
  const isMain = servers.includes(server);
  const parsed = (rows: unknown[][]) =>
    rows.map((row) => row.map((cell) => (typeof cell === 'string' ? JSON.parse(cell) : cell)));

  test('windows follow their partitions', (bench) => follow(bench, WINDOWS), hasWindows);
  test('LIMIT keeps the first rows, and ties go by the key', (bench) => follow(bench, LIMITS), isMain);
  test('lists are in the order of the key', (bench) => follow(bench, LISTS), isMain);

  test(
    'a server without windows names what works',
    async (bench) => {
      await bench.run(...SETUP);
      await expect(bench.init(viewsOf(WINDOWS)[0])).rejects.toMatchObject({
        message: expect.stringContaining('no window functions'),
        fix: expect.stringContaining('correlated subquery'),
      });
    },
    !hasWindows,
  );

  test(
    'JSON lists keep one order, their repeats and their types',
    async (bench) => {
      await bench.run(...SETUP);
      await bench.init(
        {
          name: 'a',
          sql: 'SELECT uid, JSON_ARRAYAGG(s) AS l, JSON_OBJECTAGG(id, JSON_OBJECT("at", at)) AS o, JSON_ARRAYAGG(d) AS ds FROM e GROUP BY uid',
        },
        {
          name: 'b',
          sql: "SELECT g, JSON_ARRAYAGG(x) AS l, JSON_OBJECTAGG('k', JSON_OBJECT('x', x)) AS o FROM bag GROUP BY g",
        },
        { name: 'c', sql: 'SELECT id, (SELECT JSON_ARRAYAGG(e.id) FROM e WHERE uid = u.id) AS l FROM u' },
      );
      await bench.run(
        "INSERT INTO e (id, uid, at, s) VALUES (1, 1, 8, 'ä')",
        'INSERT INTO bag VALUES (2, 3, NULL), (2, -1, NULL)',
      );
      await bench.clean();
      expect(await bench.verify()).toMatchObject(Array(3).fill({ ...VERIFIED, oracle: 'server' }));
      await bench.maintain();
      expect(parsed(await bench.rows('SELECT l, o FROM a WHERE uid > 0 ORDER BY uid'))).toEqual([
        [['ä', 'A', 'a'], { 1: { at: 8 }, 2: { at: 1 }, 4: { at: 1 } }],
        [['b}', '"'], { 3: { at: null }, 10: { at: 5 } }],
      ]);
      expect(String(await bench.rows('SELECT CONCAT(ds) FROM a WHERE uid = 2'))).toContain('1234567890123456789012.25');
      const [[repeated, object]] = parsed(await bench.rows('SELECT l, o FROM b WHERE g = 2'));
      expect(repeated.toSorted()).toEqual([-1, 3, 3]);
      expect(object).toEqual({ k: { x: 3 } });
      expect(parsed(await bench.rows('SELECT l FROM c ORDER BY id'))).toEqual([[[1, 2, 4]], [[3, 10]], [null]]);
      if (server.name.startsWith('mysql')) return;
      await bench.init(
        {
          name: 'd',
          sql: "SELECT uid, JSON_OBJECT('l', JSON_ARRAYAGG(DISTINCT id ORDER BY 1)) AS l FROM e GROUP BY uid",
        },
        { name: 'f', sql: 'SELECT e.id, JSON_ARRAYAGG(s) AS l FROM u JOIN e ON uid = u.id GROUP BY e.id' },
      );
      await bench.run("UPDATE e SET s = 'ö' WHERE id = 3");
      await bench.maintain();
      expect(parsed(await bench.rows('SELECT l FROM d WHERE uid = 2'))).toEqual([[{ l: [3, 10] }]]);
      expect(parsed(await bench.rows('SELECT l FROM f WHERE id = 3'))).toEqual([[['ö']]]);
    },
    !server.name.startsWith('mysql5'),
  );

  test(
    'a list is held whole, whatever group_concat_max_len',
    async (bench) => {
      await bench.run(...SETUP);
      await bench.init({ name: 'v', sql: "SELECT uid, GROUP_CONCAT(REPEAT('x', 400000)) AS l FROM e GROUP BY uid" });
      await bench.run('UPDATE e SET uid = 1 WHERE id = 3');
      await bench.maintain();
      expect(Number(await bench.rows('SELECT LENGTH(l) FROM v WHERE uid = 1'))).toBe(1_200_002);
    },
    isMain,
  );

  test(
    'a query on a leaderboard sees only its rows, and no sample',
    async (bench) => {
      await bench.run(...SETUP);
      await bench.init({ name: 'v', sql: 'SELECT id, at FROM e ORDER BY at DESC LIMIT 2 OFFSET 1' });
      await bench.run('UPDATE e SET at = 20 WHERE id = 3');
      const answer = async (value: string, method: 'stale' | 'exact') =>
        (await bench.query(`SELECT ${value} AS n FROM v`, method)).rows[0].values.n.estimate;
      expect([await answer('SUM(at)', 'stale'), await answer('SUM(at)', 'exact')]).toEqual([3, 7]);
      for (const method of ['aqp', 'corr'] as const)
        await expect(bench.query('SELECT SUM(at) FROM v', method)).rejects.toMatchObject({
          message: expect.stringContaining('ends in LIMIT'),
          fix: expect.stringContaining('exact'),
        });
      expect(await bench.verify()).toMatchObject([{ ...VERIFIED, oracle: 'server', rows: 5 }]);
      expect((await explainView(bench.engine, 'v')).tree[0]).toBe('τ first 2 after 1 order by e.at DESC, e.id');
    },
    isMain,
  );

  test(
    'explain shows a window, the hash below it and the index that it needs',
    async (bench) => {
      await bench.run(...SETUP);
      await bench.init({ name: 'v', sql: 'SELECT id, ROW_NUMBER() OVER (PARTITION BY at ORDER BY d) AS n FROM e' });
      const { tree, sampleBy, blocked, warnings } = await explainView(bench.engine, 'v');
      expect(tree[0]).toBe('ω window ROW_NUMBER() AS row_number partition by e.at order by e.d, e.id');
      expect({ sampleBy, blocked }).toEqual({ sampleBy: ['e.at'], blocked: [] });
      expect(warnings.join()).toContain('ON `e` (`at`)');
    },
    hasWindows && isMain,
  );
});
