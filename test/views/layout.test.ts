// Views at the edges of how rows are stored: extremes, bands, and rows too wide or too strict to copy as they are.
import { describe, expect, it } from 'vitest';
import { servers } from '../support/index.js';
import { Workbench } from './harness.js';

const list = (count: number, item: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => item(i)).join(', ');

async function expectSamples(bench: Workbench, ratio?: number) {
  await bench.clean(ratio);
  for (const view of bench.views) await bench.expectSample(view, 'clean');
}

describe.each(servers)('the stored layout on $name', (server) => {
  it('follows MIN and MAX through inserts and deletes that come together', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT, word VARCHAR(9), KEY (g))',
        `INSERT INTO t VALUES ${list(24, (i) => `(${i}, ${i % 8}, ${i}, 'w${i}')`)}`,
      );
      await bench.init(
        { name: 'grouped', sql: 'SELECT g, MIN(x) AS lo, MAX(word) AS hi, AVG(x) AS mean FROM t GROUP BY g' },
        { name: 'whole', sql: 'SELECT MIN(x) AS lo, MAX(x) AS hi FROM t' },
        { name: 'spread', sql: 'SELECT g, MAX(x) - MIN(x) AS spread FROM t GROUP BY g HAVING MAX(x) > 20' },
      );
      for (const changes of [
        [
          "INSERT INTO t SELECT id + 30, g, 30 - 4 * id, 'z' FROM t WHERE id < 8",
          'INSERT INTO t VALUES (40, NULL, 50, NULL), (41, 9, NULL, NULL)',
        ],
        // An extreme that came and went, beside groups that only gain or only lose.
        [
          "INSERT INTO t SELECT id + 50, g, 99, 'zz' FROM t WHERE id < 8",
          'DELETE FROM t WHERE id IN (50, 51, 52, 53, 23, 40)',
          "INSERT INTO t VALUES (60, 9, 70, 'a')",
        ],
        [
          'UPDATE t SET g = g + 1, x = -x WHERE id % 3 = 0',
          'DELETE FROM t WHERE g = 2',
          "INSERT INTO t VALUES (61, 2, 21, 'b')",
        ],
        ['DELETE FROM t'],
        ["INSERT INTO t VALUES (1, 1, 25, 'a')"],
      ]) {
        // Half of the changes reach the sample by a clean of their own.
        await bench.run(changes[0]);
        if (changes.length > 1) await bench.clean();
        await bench.run(...changes.slice(1));
        await expectSamples(bench);
        await bench.maintain();
        await bench.expectFresh();
      }
    }));

  it.each(['capture', 'clean'] as const)('follows keys that move twice in a period, hashed at %s', (hashAt) =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE p (id INT PRIMARY KEY, name INT)',
        'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT, KEY (g))',
        `INSERT INTO p VALUES ${list(12, (i) => `(${i}, ${i})`)}`,
        `INSERT INTO t VALUES ${list(40, (i) => `(${i}, ${i % 10}, ${i})`)}`,
      );
      const from = 'FROM t JOIN p ON p.id = g';
      await bench.init(
        ...[
          { name: 'by_parent', sql: `SELECT p.id, name, SUM(x) AS s ${from} GROUP BY p.id, name` },
          { name: 'by_child', sql: `SELECT t.id, x, name, COUNT(*) AS n ${from} GROUP BY t.id, x, name` },
        ].map((view) => ({ ...view, ratio: 0.5, hashAt })),
      );
      const [children, parents] = ['UPDATE t SET x = IF(id % 2, x + 7, x - 7)', 'UPDATE p SET name = 5 - 2 * name'];
      for (const [first, second] of [
        [[children], [children]],
        [[children, parents], [children]],
        [
          [parents, 'UPDATE t SET g = g + 2'],
          [parents, children, 'DELETE FROM t WHERE g = 4'],
        ],
        [
          ['DELETE FROM p WHERE id < 6', children],
          ['INSERT INTO p SELECT id - 6, name FROM p', children],
        ],
      ]) {
        await bench.run(...first);
        await expectSamples(bench);
        await bench.run(...second);
        await expectSamples(bench, 0.7);
        await bench.run(...second.slice(-1));
        await bench.maintain();
        await bench.expectFresh();
        await bench.clean(0.5);
      }
    }),
  );

  it('samples at ratios between the edges of bands, raised and lowered, while rows change their unit', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE p (id INT PRIMARY KEY, name INT)',
        'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT, KEY (g))',
        `INSERT INTO p VALUES ${list(200, (i) => `(${i}, ${i})`)}`,
        `INSERT INTO t VALUES ${list(400, (i) => `(${i}, ${i % 200}, ${i})`)}`,
      );
      const keyed = 'SELECT t.id, g, name, x FROM t JOIN p ON g = p.id';
      await bench.init(
        { name: 'moving', sql: keyed, sampleBy: ['g'] },
        { name: 'unhashed', sql: keyed, sampleBy: ['x'], hashAt: 'clean' },
        { name: 'sums', sql: 'SELECT g, SUM(x) AS s, MAX(name) AS m FROM t JOIN p ON g = p.id GROUP BY g' },
      );
      for (const [i, ratio] of [0.3, 0.4, 0.25, 0.03, 0.7, 0.5].entries()) {
        await bench.run(
          `UPDATE t SET g = (g * 7 + 1) % 200, x = x + 1 WHERE id % 3 = ${i % 3}`,
          `UPDATE p SET name = name + 1 WHERE id % 4 = ${i % 4}`,
          `DELETE FROM t WHERE id % 20 = ${i}`,
        );
        await expectSamples(bench, ratio);
      }
      await bench.maintain();
      await bench.expectFresh();
    }));

  const table = (name: string, count: number, type: string) =>
    `CREATE TABLE ${name} (id INT PRIMARY KEY, ${list(count, (i) => `${name}${i} ${type}`)}) CHARSET=latin1 ROW_FORMAT=DYNAMIC`;

  it.each([
    { name: 'a join wider than 65,535 bytes', count: 2, type: 'VARCHAR(30000)', length: 30000 },
    // The default file format of MySQL 5.6 keeps the start of every string in the page, so no table there holds this.
    ...(server.name === 'mysql56'
      ? []
      : [{ name: 'a join of 60 CHAR(255) columns', count: 30, type: 'CHAR(255)', length: 255 }]),
    { name: 'tables just under the limit of a row', count: 1, type: 'VARCHAR(65528)', length: 65528 },
  ])('stores $name', ({ count, type, length }) =>
    Workbench.use(server, async (bench) => {
      const row = (id: number) => `(${id}, ${list(count, () => `REPEAT('${id}', ${length})`)})`;
      await bench.run(table('a', count, type), table('b', count, type));
      await bench.run(`INSERT INTO a VALUES ${row(1)}, ${row(2)}`, `INSERT INTO b VALUES ${row(1)}, ${row(3)}`);
      await bench.init(
        { name: 'joined', sql: 'SELECT * FROM a JOIN b USING (id)', ratio: 1 },
        // Its log holds every column.
        { name: 'repeats', sql: 'SELECT * FROM a UNION ALL SELECT * FROM b', ratio: 1, sampleBy: ['id'] },
      );
      await bench.run(
        `INSERT INTO a VALUES ${row(3)}`,
        `UPDATE b SET b0 = REPEAT('é', ${length})`,
        'DELETE FROM a WHERE id = 2',
      );
      await bench.clean();
      await bench.maintain();
      await bench.expectFresh();
      expect(bench.warnings.filter((warning) => warning.startsWith('Rebuilding'))).toEqual([]);
    }),
  );

  it('lets through a row that only just fits a page, though its log row is longer', () =>
    Workbench.use(server, async (bench) => {
      const insert = (last: number) =>
        bench.run(`INSERT INTO a VALUES (1, ${list(31, () => "REPEAT('x', 255)")}, REPEAT('x', ${last}))`);
      await bench.run('SET innodb_strict_mode = OFF', table('a', 32, 'VARCHAR(255)'));
      let longest = 200;
      while (
        await insert(longest).then(
          () => false,
          () => longest > 0,
        )
      )
        longest--;
      await bench.run('DELETE FROM a');
      await bench.init({
        name: 'v',
        sql: `SELECT id, SUM(LENGTH(CONCAT(${list(32, (i) => `a${i}`)}))) AS bytes FROM a GROUP BY id`,
      });
      await insert(longest);
      await bench.maintain();
      await bench.expectFresh();
    }));

  const COLUMNS = [
    { on: /mariadb|mysql8/, type: 'JSON', values: [`'{"a": 1}'`, `'[1, 2]'`] },
    { on: /mariadb|mysql8/, type: 'INT NOT NULL CHECK (c > 0 AND c IS NOT NULL)', values: ['1', '2'] },
    {
      on: /mysql8/,
      type: 'POINT NOT NULL SRID 4326',
      values: [1, 2].map((n) => `ST_GeomFromText('POINT(${n} 5)', 4326)`),
    },
    {
      on: /mariadb/,
      type: 'POINT REF_SYSTEM_ID=4326 NOT NULL',
      values: [1, 2].map((n) => `ST_GeomFromText('POINT(${n} 5)', 4326)`),
    },
    { on: /mysql5/, type: 'POINT NOT NULL', values: [1, 2].map((n) => `ST_GeomFromText('POINT(${n} 5)', 4326)`) },
  ];

  it.each(COLUMNS.filter(({ on }) => on.test(server.name)))(
    'stores a column of $type',
    ({ type, values: [one, two] }) =>
      Workbench.use(server, async (bench) => {
        await bench.run(
          `CREATE TABLE t (id INT PRIMARY KEY, g INT, c ${type})`,
          `INSERT INTO t VALUES (1, 1, ${one}), (2, 1, ${two})`,
        );
        await bench.init(
          { name: 'keyed', sql: 'SELECT id, c FROM t', ratio: 1 },
          { name: 'repeats', sql: 'SELECT g, c FROM t UNION ALL SELECT id, c FROM t', ratio: 1 },
          { name: 'outer_join', sql: 'SELECT a.id, b.c FROM t a LEFT JOIN t b ON b.id = a.id + 1', ratio: 1 },
        );
        await bench.run(
          `INSERT INTO t VALUES (3, 1, ${one})`,
          `UPDATE t SET c = ${one} WHERE id = 2`,
          'DELETE FROM t WHERE id = 1',
        );
        await bench.clean();
        await bench.maintain();
        await bench.expectFresh();
        expect(bench.warnings.filter((warning) => warning.startsWith('Rebuilding'))).toEqual([]);
      }),
  );
});
