import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import type { Session } from '../../src/engines/mysql/server/session.js';
import { expectVerified, servers } from '../support/index.js';
import { live } from './harness.js';

const WRITERS = 4;
const ACCOUNTS = 60;
const BRANCHES = 12;
const TOTAL = ACCOUNTS * 100;
const rows = (count: number, row: (id: number) => string) =>
  Array.from({ length: count }, (_, id) => `(${row(id)})`).join();
const BANK = [
  'CREATE TABLE branch (id INT PRIMARY KEY, region INT) ENGINE=InnoDB',
  'CREATE TABLE account (id INT PRIMARY KEY, seq INT NOT NULL AUTO_INCREMENT UNIQUE, branchId INT, balance INT, KEY (branchId)) ENGINE=InnoDB',
  `INSERT INTO branch VALUES ${rows(BRANCHES, (id) => `${id}, 0`)}`,
  `INSERT INTO account (id, branchId, balance) VALUES ${rows(ACCOUNTS, (id) => `${id}, ${id % BRANCHES}, 100`)}`,
];
const JOIN = 'FROM account a JOIN branch b ON branchId = b.id';
const TOTALS = {
  sql: `SELECT b.id, region, SUM(balance) AS total, COUNT(*) AS n ${JOIN} GROUP BY b.id, region`,
  ratio: 1,
};
const VIEWS = {
  totals: TOTALS,
  peaks: {
    sql: `SELECT b.id, region, SUM(balance) AS total, MAX(balance) AS peak ${JOIN} GROUP BY b.id, region`,
    ratio: 0.5,
    hashAt: 'capture',
  },
  // The hash does not reach branch.
  detail: { sql: `SELECT a.id, region, balance AS total ${JOIN}`, ratio: 0.5, sampleBy: ['id'] },
};

interface State {
  stop: boolean;
  readsFirst: boolean;
  commits: number;
  /** The count of commits when the last maintenance ended. */
  maintainedAt: number;
}

/** Keeps the sum of all balances constant, and to rows of its own, so that writers never wait for each other. */
async function write(session: Session, writer: number, state: State) {
  let seed = writer + 1;
  const below = (limit: number) => (seed = (seed * 48271) % 2147483647) % limit;
  const own = (count: number) => below(count / WRITERS) * WRITERS + writer;
  // A longer wait for svc fails the writer, and with it the test.
  await session.run('SET lock_wait_timeout = 2, innodb_lock_wait_timeout = 2');
  await session.run(`SET SESSION TRANSACTION ISOLATION LEVEL ${writer === 0 ? 'READ COMMITTED' : 'REPEATABLE READ'}`);
  for (let id = 1000 + writer; !state.stop; id += WRITERS) {
    const amount = below(50);
    // A refresh pairs each change of a branch with each change of its accounts. If both kept their pace, a slow refresh
    // would leave a still slower one, without end. So regions change less often as the backlog grows.
    const region = below(20 + state.commits - state.maintainedAt) < 20 ? below(5) : 'region';
    const statements = [
      ...(state.readsFirst ? [`SELECT COUNT(*) ${JOIN}`] : []),
      `UPDATE account SET balance = balance - ${amount + 1} WHERE id = ${own(ACCOUNTS)}`,
      `UPDATE branch SET region = ${region} WHERE id = ${own(BRANCHES)}`,
      `INSERT INTO account (id, branchId, balance) VALUES (${id}, ${below(BRANCHES)}, 1)`,
      `UPDATE account SET balance = balance + ${amount}, branchId = ${below(BRANCHES)} WHERE id = ${own(ACCOUNTS)}`,
      ...(below(3) > 0
        ? [`DELETE FROM account WHERE id = ${id}`, `UPDATE account SET balance = balance + 1 WHERE id = ${writer}`]
        : []),
    ];
    const start = performance.now();
    for (const sql of ['BEGIN', ...statements, below(8) === 0 ? 'ROLLBACK' : 'COMMIT']) await session.run(sql);
    state.commits++;
    // In proportion, so that the tables are as busy on a slow machine as on a fast one.
    await sleep((performance.now() - start) * below(8));
  }
}

describe.each(servers)('writers on $name', (server) => {
  it.each([
    { source: 'a log', tables: undefined },
    { source: 'an append table', tables: { account: { append: 'seq' } } },
  ])(
    'of $source lose nothing and meet no error through init, clean, maintain and drop, and readers see whole states',
    async ({ tables }) => {
      const db = await live(server, BANK);
      // Only MariaDB can take a table without queueing for it, which such transactions cannot always survive.
      const state = { stop: false, readsFirst: server.name.startsWith('mariadb'), commits: 0, maintainedAt: 0 };
      const errors: unknown[] = [];
      const inBackground = (work: Promise<unknown>) => work.catch((error) => errors.push(error));
      const running: Promise<unknown>[] = [];
      for (let writer = 0; writer < WRITERS; writer++)
        running.push(inBackground(write(await db.connect(), writer, state)));
      const reader = await db.connect();
      const seen = new Set<number>();
      let names = ['totals'];
      async function read() {
        while (!state.stop) {
          for (const name of names)
            seen.add(Number((await reader.result(`SELECT SUM(total) FROM ${name}`)).rows[0][0]));
          for (const method of ['corr', 'stale'] as const) {
            seen.add(Number(await db.svc.query('SELECT SUM(total) AS s FROM totals', method)));
          }
          await sleep(150);
        }
      }
      async function refreshes(rounds: number) {
        for (let round = 0; round < rounds; round++) {
          await Promise.all([db.svc.clean(), round % 2 === 0 ? db.svc.clean() : db.svc.maintain()]);
          if (round % 2 === 1) state.maintainedAt = state.commits;
          expectVerified(await db.svc.verify());
        }
      }
      try {
        await db.svc.init({ totals: TOTALS }, tables);
        running.push(inBackground(read()));
        const built = await db.svc.init(VIEWS, tables);
        expect(built.map(({ strategy }) => strategy)).toEqual(['change-table', 'affected-keys', 'change-table']);
        names = Object.keys(VIEWS);
        state.readsFirst = true;
        state.maintainedAt = state.commits;
        await refreshes(4);
        names = ['totals', 'detail'];
        state.readsFirst = server.name.startsWith('mariadb');
        for (const { commits } = state; state.commits < commits + 10 * WRITERS && errors.length === 0;) await sleep(20);
        await db.svc.drop('peaks');
        await refreshes(2);
      } finally {
        state.stop = true;
        await Promise.all(running);
      }
      expect(errors).toEqual([]);
      expect([...seen]).toEqual([TOTAL]);
      await db.expectRight({ totals: TOTALS, detail: VIEWS.detail });
      expect(db.rebuilds()).toEqual([]);
    },
  );
});
