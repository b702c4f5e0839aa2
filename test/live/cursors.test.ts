// Ids are not in commit order. These write out the ways in which a row can arrive behind a cursor, for every source.
import { describe, expect, it, onTestFinished } from 'vitest';
import { newRenderer } from '../../src/engines/mysql/sql/dialect.js';
import { LAST_ID, searchIds } from '../../src/engines/mysql/storage/id-ranges.js';
import { column } from '../../src/views/algebra/tree/expr.js';
import { expectVerified, rowsRead, servers, startServer } from '../support/index.js';
import { commandsAt, JOINED, type Live, live, PURGES, until, watched } from './harness.js';

const GROUPS = 12;
const SETUP = [
  'CREATE TABLE p (id INT PRIMARY KEY, name VARCHAR(20)) ENGINE=InnoDB',
  'CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, g INT, x INT, note INT, KEY (g)) ENGINE=InnoDB',
  `INSERT INTO p VALUES ${Array.from({ length: GROUPS }, (_, id) => `(${id}, 'a')`).join()}`,
  'INSERT INTO t (g, x) SELECT id, id FROM p',
];
const ratio = 0.6;
const VIEWS = {
  keyed: { sql: 'SELECT t.id, g, name, x FROM t JOIN p ON g = p.id', ratio, sampleBy: ['g'], fresh: true },
  grouped: { sql: JOINED, ratio, fresh: true },
  extremes: {
    sql: 'SELECT g, name, MIN(x) AS lo, MAX(x) AS hi, COUNT(*) AS n FROM t JOIN p ON g = p.id GROUP BY g, name',
    ratio,
    sampleBy: ['g'],
    fresh: true,
  },
};
const APPEND = { t: { append: 'id' } };
const hashedAtCapture = Object.fromEntries(
  Object.entries(VIEWS).map(([name, view]) => [name, { ...view, hashAt: 'capture' }]),
);
const SOURCES = [
  { source: 'a shared log', views: VIEWS, tables: undefined },
  { source: 'hashed logs', views: hashedAtCapture, tables: undefined },
  { source: 'an append table', views: VIEWS, tables: APPEND },
];

let batch = 100;
// Each touches every group, and so both the sample and the rest.
const rows = () => Array.from({ length: GROUPS }, (_, g) => `(${g}, ${batch})`).join();
const insert = () => (batch++, `INSERT INTO t (g, x) VALUES ${rows()}`);
const insertMany = () => `INSERT INTO t (g, x) SELECT a.id, ${++batch} FROM p a, p b, p c, p d WHERE d.id < 2`;
const deleteLast = () => `DELETE FROM t WHERE id IN (SELECT id FROM (SELECT id FROM t WHERE x = ${batch}) last)`;
const rename = () => `UPDATE p SET name = 'n${Math.random().toFixed(9)}'`;

/** After the ids were surveyed, and after the change was read. */
const SURVEYED = /^CREATE TEMPORARY TABLE _svc_stage/;
const STAGED = /^INSERT INTO _svc_stage/;

type Steps = readonly (readonly [after: RegExp, work: () => Promise<unknown>])[];

/** Returns the statements that it ran. */
async function refresh(db: Live, command: 'clean' | 'maintain', steps: Steps = [], ...names: string[]) {
  const statements: string[] = [];
  const left = [...steps];
  const endpoint = watched(db.database.endpoint, async (sql) => {
    statements.push(sql);
    if (left[0]?.[0].test(sql)) await left.shift()![1]();
  });
  const svc = commandsAt(endpoint, db.warnings);
  await (command === 'clean' ? svc.clean(undefined, ...names) : svc.maintain(...names));
  expect(left).toEqual([]);
  return statements;
}

async function writerOn(db: Live) {
  const session = await db.connect();
  // A wait for svc fails the writer, and with it the test.
  await session.run('SET lock_wait_timeout = 1, innodb_lock_wait_timeout = 1');
  await session.run('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
  return async (...statements: string[]) => {
    for (const sql of statements) await session.run(sql);
  };
}

/** Checks the fresh views and the samples as they are, and then the maintained views. */
async function expectAllRight(db: Live) {
  for (const [name, { sql }] of Object.entries(VIEWS))
    expect(await db.bag(`SELECT * FROM ${name}_fresh`), name).toEqual(await db.bag(sql));
  expect(await db.svc.query('SELECT SUM(s) AS s FROM grouped', 'exact')).toBe(
    Number((await db.sql('SELECT SUM(x) FROM t'))[0][0]),
  );
  expectVerified(await db.svc.verify());
  await db.expectRight(VIEWS);
  expect(db.rebuilds()).toEqual([]);
}

const holesOf = async (db: Live) =>
  Number(
    (
      await db.sql("SELECT COUNT(*) FROM _svc_cursors WHERE view_id = 1 AND position = 'maintained' AND last_id < 1e19")
    )[0][0],
  );

/** Starts an INSERT that keeps the table open, so that no hole can be proved closed. Returns what lets it end. */
async function stalledInsert(db: Live) {
  const gate = "CONCAT(DATABASE(), ' gate')";
  await db.sql(`DO GET_LOCK(${gate}, 1)`);
  // Where ids are reserved for a whole statement, its last row has an id before it is written.
  const slow = (await db.connect()).run(`INSERT INTO t (g, x) VALUES (1, 7), (2, 7), (3, 7 * GET_LOCK(${gate}, 100))`);
  await until(
    async () =>
      (await db.sql("SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE = 'User lock'"))
        .length,
  );
  return () => db.sql(`DO RELEASE_LOCK(${gate})`).then(() => slow);
}

type Write = Awaited<ReturnType<typeof writerOn>>;

/** `early` runs on the other connection before later ids are committed, and `late` once the refresh has ended. */
const CASES: { name: string; early?: () => string[]; steps?: (write: Write) => Steps; late?: string }[] = [
  { name: 'low ids stay open throughout', early: () => ['BEGIN', insert()], late: 'COMMIT' },
  { name: 'low ids stay open, and roll back', early: () => ['BEGIN', deleteLast(), insert()], late: 'ROLLBACK' },
  {
    name: 'low ids commit between survey and stage',
    early: () => ['BEGIN', deleteLast(), insert()],
    steps: (write) => [[SURVEYED, () => write('COMMIT')]],
  },
  {
    name: 'low ids commit between stage and merge',
    early: () => ['BEGIN', insert(), rename()],
    steps: (write) => [[STAGED, () => write('COMMIT')]],
  },
  { name: 'the first old image comes after the survey', steps: (write) => [[SURVEYED, () => write(deleteLast())]] },
  {
    name: 'the first row of another log comes after the survey',
    steps: (write) => [[SURVEYED, () => write(rename())]],
  },
  {
    name: 'rows arrive before the stage, and are gone straight after it',
    steps: (write) => [
      [SURVEYED, () => write(insert())],
      [STAGED, () => write(deleteLast(), rename())],
    ],
  },
];

describe.each(servers)('cursors on $name', (server) => {
  it('find an id among many ranges, however large it is', async () => {
    const db = await live(server, ['CREATE TABLE ids (id BIGINT UNSIGNED)']);
    for (const base of [1n, 2n ** 53n, 2n ** 63n - 20n, LAST_ID - 59n]) {
      const ids = Array.from({ length: 60 }, (_, i) => base + BigInt(i));
      const ranges = ids.filter((_, i) => i % 5 === 3).map((id) => [id, id + 1n] as const);
      await db.sql('DELETE FROM ids', `INSERT INTO ids VALUES (${ids.join('), (')})`);
      const condition = newRenderer().expression(searchIds(ranges, column('id')), String);
      const found = await db.sql(`SELECT CAST(id AS CHAR) FROM ids WHERE ${condition} ORDER BY id`);
      expect(found.flat()).toEqual(ranges.flat().map(String));
    }
  });

  it('keep a wide join of append tables with many holes within a small packet', async () => {
    const db = await live(server, SETUP);
    const joins = [1, 2, 3, 4, 5].map((i) => `JOIN t t${i} ON t${i}.id = t${i - 1}.note`).join(' ');
    const views = { wide: `SELECT t0.g, SUM(t5.x) AS s FROM t t0 ${joins} GROUP BY t0.g` };
    await db.svc.init(views, APPEND);
    const finish = await stalledInsert(db);
    await db.sql('SET auto_increment_increment = 3');
    for (let i = 0; i < 50; i++) await db.sql(insert());
    await db.svc.maintain();
    expect(await holesOf(db)).toBeGreaterThan(500);
    await db.sql('UPDATE t SET note = id WHERE id BETWEEN 300 AND 320');
    const statements = await refresh(db, 'maintain');
    await finish();
    expect(Math.max(...statements.map(({ length }) => length))).toBeLessThan(2 ** 20);
    await db.expectRight(views);
  });

  describe.each(SOURCES)('over $source', ({ views, tables }) => {
    async function start() {
      const db = await live(server, SETUP);
      await db.svc.init(views, tables);
      return { db, write: await writerOn(db) };
    }

    it('lose no change and count none twice, whenever it commits', async () => {
      const { db, write } = await start();
      for (const { name, early, steps, late } of CASES) {
        for (const command of ['clean', 'maintain'] as const) {
          await db.sql(insert());
          await write(...(early?.() ?? []));
          await db.sql(insert());
          await refresh(db, command, steps?.(write), command === 'clean' ? 'keyed' : 'grouped');
          await refresh(db, command);
          if (late) await write(late);
          await db.svc.clean();
          await expectAllRight(db).catch((cause) =>
            Promise.reject(new Error(`${command}: ${name}: ${cause.message}`, { cause })),
          );
        }
      }
    });

    it('forget the holes that nothing can fill, and keep those of an open or prepared transaction', async () => {
      const { db, write } = await start();
      const prepare = await writerOn(db);
      const xid = `'${db.database.name}'`;
      await write('BEGIN', insert());
      await prepare(`XA START ${xid}`, insert(), `XA END ${xid}`, `XA PREPARE ${xid}`);
      onTestFinished(() => prepare(`XA ROLLBACK ${xid}`).catch(() => undefined));
      await db.sql(insertMany());
      for (let i = 0; i < 30; i++) await db.sql('BEGIN', insert(), 'ROLLBACK', insert());
      await db.sql(insertMany());
      await expectAllRight(db);
      await db.svc.maintain();
      expect(await holesOf(db)).toBeLessThan(12);
      await write('COMMIT');
      await db.svc.clean();
      await prepare(`XA COMMIT ${xid}`);
      await expectAllRight(db);
    });

    it('keep every hole while a statement that may still fill one is running', async () => {
      const { db } = await start();
      const finish = await stalledInsert(db);
      await db.sql('SET auto_increment_increment = 3');
      for (let i = 0; i < 20; i++) await db.sql(insert());
      await expectAllRight(db);
      expect(await holesOf(db)).toBeGreaterThan(200);
      await db.sql('UPDATE t SET x = x + 1 WHERE id BETWEEN 300 AND 400');
      await finish();
      await db.svc.clean();
      await expectAllRight(db);
      await db.svc.maintain();
      expect(await holesOf(db)).toBeLessThan(30);
    });

    it('apply updates among many holes without reading the holes for each', async () => {
      const { db } = await start();
      const finish = await stalledInsert(db);
      await db.sql('SET auto_increment_increment = 3');
      for (let i = 0; i < 50; i++) await db.sql(insert());
      await db.svc.maintain();
      const holes = await holesOf(db);
      expect(holes).toBeGreaterThan(500);
      await db.sql('UPDATE t SET x = x + 1 WHERE id BETWEEN 300 AND 1500');
      let reads = 0;
      const counted = watched(db.database.endpoint, async (sql, session) => {
        if (STAGED.test(sql)) reads = await rowsRead(session);
      });
      await commandsAt(counted).maintain('grouped');
      await finish();
      // A pass over the holes for each of the 400 updates would be several times this.
      expect(reads).toBeGreaterThan(400);
      expect(reads).toBeLessThan(100 * holes);
      await expectAllRight(db);
    });

    it('purge beside a long transaction, which goes on to write', async () => {
      const { db, write } = await start();
      await db.sql('UPDATE t SET x = x + 1', insertMany());
      await write(
        'SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ',
        'BEGIN',
        'UPDATE t SET x = 0 WHERE id = 1',
      );
      await db.sql('UPDATE t FORCE INDEX (PRIMARY) SET x = x + 1 WHERE id > 100');
      await refresh(db, 'maintain', [[PURGES, () => write(insert(), 'DELETE FROM t WHERE id = 2')]]);
      await write('COMMIT');
      await expectAllRight(db);
    });

    it('lose nothing over a restart, after which ids may be handed out again, or on a promoted replica', async () => {
      const own = await startServer(server.name, ['--server-id=100']);
      onTestFinished(() => own.stop());
      const db = await live(own, SETUP);
      await db.svc.init(views, tables);
      for (const serverId of [100, 200]) {
        // Holes that are forgotten, under top rows that are then deleted.
        await db.sql(insert());
        const kept = batch;
        for (let i = 0; i < 20; i++) await db.sql('BEGIN', insert(), 'ROLLBACK', insert());
        await db.svc.maintain();
        await db.svc.maintain();
        await db.sql(`DELETE FROM t WHERE x > ${kept}`, rename());
        if (serverId === 200) await db.svc.clean();
        await (
          await writerOn(db)
        )('BEGIN', insert());
        // Two starts within one second look like one.
        await until(async () => Number((await db.sql("SHOW STATUS LIKE 'Uptime'"))[0][1]) > 0);
        await own.restart([`--server-id=${serverId}`]);
        await db.reconnect();
        // Waits for the server to undo the open transaction.
        await db.sql('SELECT COUNT(*) FROM t FOR UPDATE', insert(), insert(), rename());
        await db.svc.clean();
        await expectAllRight(db);
      }
    });
  });

  it('leaves the logs as they are in a clean, and reads only what is new in the next', async () => {
    const db = await live(server, SETUP);
    await db.svc.init(VIEWS);
    await db.sql(insertMany(), rename());
    const checksums = () => db.sql('CHECKSUM TABLE _svc_log1, _svc_log2');
    const before = await checksums();
    expect(await db.svc.clean()).toMatchObject(Array(3).fill({ changes: 2 * GROUPS ** 3 + GROUPS }));
    expect(await checksums()).toEqual(before);
    await db.sql(insert());
    expect(await db.svc.clean()).toMatchObject(Array(3).fill({ changes: GROUPS }));
    await expectAllRight(db);
  });

  it('moves a stage that outgrows memory to disk, and applies each change once', async () => {
    const views = { v: VIEWS.keyed };
    const db = await live(server, [...SETUP, insertMany()]);
    await db.svc.init(views);
    await db.sql(rename());
    const statements: string[] = [];
    const endpoint = watched(db.database.endpoint, async (sql, session) => {
      statements.push(sql);
      if (sql.includes('GET_LOCK')) await session.run('SET max_heap_table_size = 16384');
    });
    await db.expectRight(views, commandsAt(endpoint));
    expect(statements).toContain('ALTER TABLE _svc_stage ENGINE=MyISAM');
  });

  it('reads the catalog no more often for several views than for one', async () => {
    const db = await live(server, SETUP);
    await db.svc.init(VIEWS);
    await db.sql(insert());
    const readsOf = async (...names: string[]) => {
      let reads = 0;
      const counting = watched(db.database.endpoint, (sql) => /FROM _svc_views/.test(sql) && reads++);
      await commandsAt(counting).clean(undefined, ...names);
      return reads;
    };
    expect([await readsOf('keyed'), await readsOf()]).toEqual([2, 2]);
  });
});
