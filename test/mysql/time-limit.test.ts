import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { servers, startServer } from '../support/index.js';
import { Workbench } from '../views/harness.js';

describe.each(servers.filter(({ name }) => name !== 'mysql56'))("the server's time limit on $name", ({ name }) => {
  const isMariadb = name.startsWith('mariadb');
  const [variable, halfSecond] = isMariadb ? ['max_statement_time', 0.5] : ['max_execution_time', 500];

  it('spares refreshes, and is explained where it ends a query', async () => {
    const server = await startServer(name);
    onTestFinished(server.stop);
    await Workbench.use(server, async (bench) => {
      const rows = Array.from({ length: 1000 }, (_, i) => `(${i}, 1)`);
      await bench.run('CREATE TABLE t (id INT PRIMARY KEY, x INT)', `INSERT INTO t VALUES ${rows.join()}`);
      await bench.init({ name: 'v', sql: 'SELECT * FROM t' });
      await bench.run('UPDATE t SET x = 2', `SET GLOBAL ${variable} = ${halfSecond}`);
      await bench.connect();

      const slow = 'SELECT SUM(a.x * b.x * c.x) AS s FROM v a, t b, t c WHERE a.id + b.id <> c.id';
      await expect(bench.query(slow, 'exact')).rejects.toMatchObject({
        message: expect.stringContaining(variable),
        fix: expect.stringContaining('raise that limit'),
      });

      // Each of the refresh's statements on these tables has to wait for longer than the limit.
      const blocker = await urlEndpoint(bench.database.url).connect();
      const tables = (await bench.rows("SHOW TABLES LIKE '%log%'")).filter(([table]) => /log\d/.test(String(table)));
      await blocker.run(`LOCK TABLES ${tables.map(([table]) => `${table} WRITE`).join()}`);
      await Promise.all([bench.maintain(), sleep(2000).then(() => blocker.close())]);
      await bench.expectFresh();

      // As init_connect or an account's own limit would.
      await bench.connect(`SET SESSION ${variable} = 7000`);
      expect((await bench.ownSession.result(`SELECT @@${variable}`)).rows).toEqual([[7000]]);
    });
  });
});
