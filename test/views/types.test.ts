import { describe, expect, it } from 'vitest';
import { maintainViews } from '../../src/views/refresh.js';
import { everyServer, expectVerified } from '../support/index.js';
import { typesOn } from './column-types.js';
import { Workbench } from './harness.js';

describe.each(everyServer)('column types on $name', (server) => {
  it.each(typesOn(server.name))('$sql is selected, grouped and joined', ({ sql, values, unhashable }) =>
    Workbench.use(server, async (bench) => {
      const insert = (from: number, some: string[]) =>
        `INSERT IGNORE INTO m VALUES ${some.map((value, i) => `(${from + i}, ${value})`).join(', ')}`;
      await bench.run(`CREATE TABLE m (id INT PRIMARY KEY, v ${sql} NULL)`, insert(0, ['NULL', values[0]]));
      // MySQL 8 finds 1 and 1.0 equal in a nested loop, but not in a hash join.
      const on = sql === 'JSON' ? '(a.v = b.v) + 0' : 'a.v = b.v';
      const outcomes = await bench.init(
        { name: 'v1', sql: 'SELECT v FROM m' },
        { name: 'v2', sql: 'SELECT v, SUM(id) AS n FROM m GROUP BY v' },
        { name: 'v3', sql: 'SELECT v, MAX(id) AS n FROM m GROUP BY v' },
        { name: 'v4', sql: `SELECT a.v, b.id FROM m a JOIN m b ON ${on}`, sampleBy: ['v'] },
      );
      expect(outcomes.map(({ strategy }) => strategy)).toEqual([
        'change-table',
        unhashable ? 'affected-keys' : 'change-table',
        'affected-keys',
        'change-table',
      ]);
      const [, type, collation] = (await bench.columnsOf('m'))[1];
      expect(await bench.columnsOf('v1')).toEqual([['v', String(type).replace(/ \/\*.*/, ''), collation]]);
      await bench.expectToFollow([
        insert(2, values),
        `UPDATE IGNORE m SET v = CASE id WHEN 0 THEN ${values[2]} END WHERE id < 3`,
      ]);
      expect(bench.warnings.filter((warning) => warning.startsWith('Rebuilding'))).toEqual([]);
      expectVerified(await bench.verify());
    }),
  );

  describe('tells the YEAR 0000 from 2000', () => {
    const follows = (setup: string[], sql: string, changes: string[]) =>
      Workbench.use(server, async (bench) => {
        await bench.run(...setup);
        await bench.init({ name: 'v', sql });
        await bench.expectToFollow(changes);
      });

    it('in an update', () =>
      follows(
        ['CREATE TABLE m (id INT PRIMARY KEY, y YEAR)', 'INSERT INTO m VALUES (1, 0), (2, 2000)'],
        'SELECT y, SUM(id) AS n FROM m GROUP BY y',
        ['UPDATE m SET y = 0 WHERE id = 2', 'UPDATE m SET y = 2000 WHERE id = 1'],
      ));

    it.each(['x', 'y, x'])('in the key of an ignored update, under a view of %s', (columns) =>
      follows(
        ['CREATE TABLE m (y YEAR PRIMARY KEY, x INT)', 'INSERT INTO m VALUES (0, 1), (2000, 2), (2001, 3)'],
        `SELECT ${columns}, COUNT(*) AS n FROM m GROUP BY ${columns}`,
        [
          'UPDATE IGNORE m SET y = 2000, x = 7 WHERE x = 1',
          'UPDATE IGNORE m SET y = 0, x = 8 WHERE x = 2',
          'UPDATE IGNORE m SET y = 2001, x = 9 WHERE x = 1',
          'UPDATE m SET x = 1 WHERE x = 2',
          'UPDATE m SET y = 2005, x = 5 WHERE y = 0',
        ],
      ),
    );

    it('in a cascade', () =>
      follows(
        [
          'CREATE TABLE p (y YEAR PRIMARY KEY)',
          'CREATE TABLE m (id INT PRIMARY KEY, y YEAR, FOREIGN KEY (y) REFERENCES p (y) ON DELETE CASCADE ON UPDATE CASCADE)',
          'INSERT INTO p VALUES (0), (2001)',
          'INSERT INTO m VALUES (1, 0), (2, 0), (3, 2001)',
        ],
        'SELECT y, SUM(id) AS n FROM m GROUP BY y',
        ['UPDATE p SET y = 2000 WHERE y = 0', 'UPDATE p SET y = 0 WHERE y = 2000', 'DELETE FROM p WHERE y = 0'],
      ));
  });

  it.skipIf(server.name === 'mysql56')('shows a geometry in a fresh view, also under ONLY_FULL_GROUP_BY', () =>
    Workbench.use(server, async (bench) => {
      await bench.run('CREATE TABLE m (id INT PRIMARY KEY, v GEOMETRY)', 'INSERT INTO m VALUES (1, POINT(1, 2))');
      await bench.init({ name: 'v', sql: 'SELECT id, v FROM m', fresh: 'v_fresh' });
      await bench.run('INSERT INTO m VALUES (2, POINT(3, 4)), (3, NULL)', "SET sql_mode = 'ONLY_FULL_GROUP_BY'");
      const shapesIn = (table: string) => bench.rows(`SELECT id, ST_AsText(v) FROM ${table} ORDER BY id`);
      expect(await shapesIn('v_fresh')).toEqual(await shapesIn('m'));
    }),
  );

  it('writes NULL over a long value by its key, in a refresh and in a recomputation', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE m (id INT PRIMARY KEY, v TEXT, w BLOB)',
        "INSERT INTO m VALUES (1, 'a', NULL), (2, NULL, 'b'), (3, 'c', 'd')",
      );
      await bench.init({ name: 'v', sql: 'SELECT id, v, w FROM m' });
      await bench.expectToFollow(["UPDATE m SET v = IF(v IS NULL, 'x', NULL)"]);
      await bench.run("UPDATE m SET w = IF(w IS NULL, 'y', NULL)");
      await maintainViews(bench.engine, [], true, bench.progress);
      await bench.expectFresh();
    }));
});
