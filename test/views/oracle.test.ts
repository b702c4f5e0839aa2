import { describe, expect, it } from 'vitest';
import { servers, VERIFIED } from '../support/index.js';
import { Workbench } from './harness.js';

const TABLE = [
  'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT, y INT)',
  'INSERT INTO t VALUES (1, 1, 5, 50), (2, 2, 7, 70)',
];

describe.each(servers)('the oracle on $name', (server) => {
  const withTable = (work: (bench: Workbench) => Promise<void>) => () =>
    Workbench.use(server, (bench) => bench.run(...TABLE).then(() => work(bench)));

  it(
    'fails a view whose tree is not what its SQL says',
    withTable(async (bench) => {
      await bench.init({ name: 'v', sql: 'SELECT g, SUM(x) AS s FROM t GROUP BY g' });
      await bench.run('INSERT INTO t VALUES (3, 1, 1, 1)');
      expect(await bench.verify()).toMatchObject([{ ...VERIFIED, oracle: 'server', rows: 2 }]);
      await bench.run("UPDATE _svc_views SET definition = REPLACE(definition, 'SELECT g, SUM(x)', 'SELECT g, SUM(y)')");
      expect(await bench.verify()).toMatchObject([{ ok: false, oracle: 'server', missing: 2, extra: 2 }]);
    }),
  );

  it(
    'is svc alone where the server cannot run the SQL, or would read stale rows',
    withTable(async (bench) => {
      await bench.init(
        { name: 'joined', sql: 'SELECT id, t.x, u.y FROM t FULL JOIN (SELECT id + 1 AS id, y FROM t) u USING (id)' },
        { name: 'above', sql: 'SELECT x, COUNT(*) AS n FROM joined GROUP BY x' },
      );
      await bench.run('INSERT INTO t VALUES (3, 1, 1, 1)');
      expect(await bench.verify()).toMatchObject([
        { ...VERIFIED, oracle: 'svc' },
        { ...VERIFIED, oracle: 'svc' },
      ]);
    }),
  );

  if (server.name === 'mysql8')
    it(
      'is asked for an INTERSECT, but for MySQL 8.0.31, which adds rows to it in a derived table',
      withTable(async (bench) => {
        await bench.init({
          name: 'v',
          sql: 'SELECT x FROM t WHERE id > 5 GROUP BY x INTERSECT SELECT y FROM t GROUP BY y',
        });
        const oracle = bench.database.session.server.version === '8.0.31' ? 'svc' : 'server';
        expect(await bench.verify()).toMatchObject([{ ...VERIFIED, oracle, rows: 0 }]);
      }),
    );

  it(
    "allows for digits that depend on the server's plan, and init says how to avoid them",
    withTable(async (bench) => {
      await bench.run(
        'CREATE TABLE run (id INT AUTO_INCREMENT PRIMARY KEY, g INT, secs INT, KEY (g, secs))',
        'INSERT INTO run (g, secs) VALUES (1, 1)',
      );
      for (let i = 0; i < 12; i++) await bench.run('INSERT INTO run (g, secs) SELECT g, secs FROM run');
      await bench.init(
        { name: 'hours', sql: 'SELECT g, SUM(secs / 3600) AS h, COUNT(*) AS n FROM run GROUP BY g' },
        { name: 'exact', sql: 'SELECT g, SUM(secs) / 3600 AS h FROM run GROUP BY g' },
      );
      expect(bench.warnings.filter((text) => text.includes('SUM(secs) / 3600'))).toEqual([
        expect.stringMatching(/^hours /),
      ]);
      expect(await bench.verify()).toMatchObject([
        { ...VERIFIED, oracle: 'server' },
        { ...VERIFIED, oracle: 'server' },
      ]);
    }),
  );

  it(
    'has init leave a view to the server where the two read other columns',
    withTable(async (bench) => {
      const { schema } = bench.engine;
      const describe = schema.describe;
      schema.describe = async (name) => {
        const found = await describe(name);
        return found?.kind === 'table'
          ? { ...found, schema: { ...found.schema, columns: found.schema.columns.slice(0, 3) } }
          : found;
      };
      expect(await bench.init({ name: 'v', sql: 'SELECT * FROM t' })).toMatchObject([{ strategy: 'recompute' }]);
      expect(bench.warnings[0]).toMatch(/3 columns where the server finds 4/);
      await bench.expectFresh();
    }),
  );
});
