// Counts of the rows that the server reads, which unlike times are the same on any machine.
// The sizes take turns, because a refresh does more work while anything else on the server is being logged.
import { describe, expect, it } from 'vitest';
import { APPLICATIONS, workloadOf } from '../../src/lab/by-hand/applications.js';
import type { Session } from '../../src/engines/mysql/server/session.js';
import { servers } from '../support/index.js';
import { Workbench } from './harness.js';

async function readsSoFar(session: Session) {
  const { rows } = await session.result("SHOW SESSION STATUS LIKE 'Handler\\_read%'");
  return rows.reduce((sum, [, n]) => sum + Number(n), 0);
}

/** Reopens the engine on a session that adds up what its writes read. Its looks at the catalog grow with other tests. */
async function counting(bench: Workbench, counted = /^(INSERT|UPDATE|DELETE)/) {
  const counter = { reads: 0 };
  await bench.connect();
  const session = bench.ownSession;
  const counts =
    <T>(execute: (sql: string) => Promise<T>) =>
    async (sql: string) => {
      if (!counted.test(sql)) return execute(sql);
      const [first, second] = [await readsSoFar(session), await readsSoFar(session)];
      const outcome = await execute(sql);
      counter.reads += (await readsSoFar(session)) - second - (second - first);
      return outcome;
    };
  session.run = counts(session.run.bind(session));
  session.result = counts(session.result.bind(session));
  return counter;
}

describe.each(servers)('rows read on $name', (server) => {
  const runs = APPLICATIONS.filter(({ select }) => server.name !== 'mysql56' || !/OVER|JSON/.test(select));

  it.each(runs)('follow the change and not the data: $name', async (application) => {
    const readsAt = (times: number) =>
      Workbench.use(server, async (bench) => {
        const workload = workloadOf(application, 500, times);
        await bench.run(...workload.setup);
        await bench.init({ name: 'v', sql: workload.select });
        expect(bench.warnings.join()).not.toMatch(/index|recompute/);
        await bench.run(...workload.change(0));
        const counter = await counting(bench);
        await bench.clean();
        await bench.maintain();
        return counter.reads;
      });
    const [small, large] = [await readsAt(1), await readsAt(10)];
    expect(small).toBeGreaterThan(0);
    expect(large / small).toBeLessThanOrEqual(1.5);
  });

  it("follow the records that cross a window's bound, when only the clock moves", async () => {
    const readsAt = (times: number) =>
      Workbench.use(server, async (bench) => {
        await bench.run(
          ...workloadOf(APPLICATIONS[0], 500, times).setup,
          'ALTER TABLE event ADD KEY (at)',
          'UPDATE event SET at = at + INTERVAL 1 HOUR WHERE account < 5',
          'ANALYZE TABLE event',
        );
        await bench.setClock('2024-01-10 00:30:00');
        const sql =
          'SELECT account, SUM(amount) AS total FROM event WHERE at > NOW() - INTERVAL 7 DAY GROUP BY account';
        await bench.init({ name: 'v', sql, fresh: 'v_fresh' });
        const counter = await counting(bench, /^(INSERT|UPDATE|DELETE)|^SELECT[^]*`event`/);
        await bench.setClock('2024-01-10 02:00:00');
        const before = await readsSoFar(bench.database.session);
        await bench.rows('SELECT total FROM v_fresh WHERE account = 3');
        const fresh = (await readsSoFar(bench.database.session)) - before;
        await bench.clean();
        expect(await bench.maintain()).toMatchObject([{ changes: expect.toSatisfy((n) => n >= 5) }]);
        return { refresh: counter.reads, fresh };
      });
    const [small, large] = [await readsAt(1), await readsAt(10)];
    expect(large.refresh / small.refresh).toBeLessThanOrEqual(1.5);
    // MySQL 5.6 carries no condition into a fresh view, so it reads every stored group, but no more of the table.
    expect(large.fresh).toBeLessThanOrEqual(server.name === 'mysql56' ? 5000 : 1.5 * small.fresh);
  });

  it("stop at a leaderboard's limit", () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...workloadOf(APPLICATIONS[0], 8000, 1).setup);
      const tiesGoOneWay = server.name === 'mysql56' ? ', id DESC' : '';
      await bench.init({ name: 'v', sql: `SELECT id, amount FROM event ORDER BY amount DESC${tiesGoOneWay} LIMIT 10` });
      const read = await bench.engine.benchmarking.direct!((connection) => connection.rowsRead('SELECT * FROM v'));
      expect(read).toBeLessThan(50);
    }));
});
