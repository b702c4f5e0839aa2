// Names that mean something to a JavaScript object are ordinary in SQL.
import { describe, expect, it } from 'vitest';
import { open } from '../../src/library/index.js';
import { expectVerified, runSvc, servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';

describe.each(servers)('a column on $name', (server) => {
  it.each(['__proto__', '__defineGetter__', 'constructor'])('can be named %s', (name) =>
    Workbench.use(server, async (bench) => {
      await bench.run(`CREATE TABLE t (id INT PRIMARY KEY, ${name} INT)`, 'INSERT INTO t VALUES (1, 5)');
      await bench.init({ name: 'v', ratio: 1, sql: `SELECT id, ${name} FROM t` });
      await bench.expectToFollow(['INSERT INTO t VALUES (2, 7)']);
      expectVerified(await bench.verify());

      const { url } = bench.database;
      const svc = await open({ url });
      const rows = async (sql: string) => JSON.stringify((await svc.query(sql)).rows);
      try {
        expect(await rows(`SELECT ${name} FROM v WHERE id = 2`)).toBe(`[{"${name}":7}]`);
        expect(await rows(`SELECT SUM(id) AS ${name} FROM v`)).toContain(`"values":{"${name}":{"estimate":3,`);
        expect(await rows(`SELECT ${name}, COUNT(*) FROM v GROUP BY 1`)).toContain(`"group":{"${name}":5}`);
        expect(await rows(`SELECT SUM(id) AS ${name} FROM v GROUP BY id WITH ROLLUP`)).toContain(`{"${name}":3}`);
      } finally {
        await svc.close();
      }
      expect((await runSvc(['sql', `SELECT 1 AS ${name}`, '--url', url, '--json'])).stdout).toContain(`{"${name}":1}`);
    }),
  );
});
