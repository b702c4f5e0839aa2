import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { everyServer, expectVerified } from '../support/index.js';
import { commandsAt, failure, JOINED, live, SUMS, until, watched } from './harness.js';

const VIEWS = {
  sums: { sql: JOINED, ratio: 0.6 },
  peaks: { sql: 'SELECT name, MAX(x) AS peak FROM t JOIN p ON g = p.id GROUP BY name', ratio: 0.6 },
  detail: { sql: 'SELECT t.id, name, x FROM t JOIN p ON g = p.id', ratio: 0.6, sampleBy: ['id'] },
};

describe.each(everyServer)('interleavings on $name', (server) => {
  it('keeps changes that commit after later ones, and ignores those that roll back', async () => {
    const db = await live(server);
    await db.svc.init(VIEWS);
    const [late, undone] = [await db.connect(), await db.connect()];
    for (const sql of ['BEGIN', 'INSERT INTO t VALUES (5, 1, 500, 0)', "UPDATE p SET name = 'z' WHERE id = 2"])
      await late.run(sql);
    for (const sql of ['BEGIN', 'DELETE FROM t WHERE id = 4']) await undone.run(sql);
    await db.sql('INSERT INTO t VALUES (6, 1, 6, 0), (7, 2, 70, 0)');
    await db.svc.clean();
    await db.expectRight(VIEWS);
    await late.run('COMMIT');
    await db.svc.clean(0.9);
    await undone.run('ROLLBACK');
    await db.expectRight(VIEWS);
    expect(db.rebuilds()).toEqual([]);
  });

  it('is right with a commit after each step of a clean and a maintenance', async () => {
    const db = await live(server);
    await db.svc.init(VIEWS);
    let n = 10;
    const busy = commandsAt(
      watched(db.database.endpoint, async (sql) => {
        if (!/^(SELECT .*_log\d|INSERT INTO _svc_stage|START|(DELETE|UPDATE) .*(_log\d|_svc_stage))/.test(sql)) return;
        await db.sql('BEGIN', `UPDATE p SET name = 'n${++n % 4}' WHERE id = ${1 + (n % 3)}`);
        await db.sql(
          `INSERT INTO t VALUES (${n}, ${1 + (n % 3)}, ${n}, 0)`,
          `DELETE FROM t WHERE id = ${n - 7}`,
          'COMMIT',
        );
      }),
    );
    for (const command of [() => busy.clean(), () => busy.clean(0.9), () => busy.maintain()]) {
      await command();
      expectVerified(await db.svc.verify());
    }
    await db.expectRight(VIEWS);
  });

  it('plans again when an empty log fills between the plan and the stage', async () => {
    const db = await live(server);
    await db.svc.init({ v: JOINED });
    await db.sql('INSERT INTO t VALUES (5, 1, 5, 0)');
    const svc = db.interleaved(/^CREATE TEMPORARY TABLE _svc_stage/, () =>
      db.sql("UPDATE p SET name = 'z' WHERE id = 1"),
    );
    await db.expectRight({ v: JOINED }, svc);
  });

  it('counts once what is written at each step of an init', async () => {
    const db = await live(server);
    let n = 10;
    let locked = false;
    const busy = commandsAt(
      watched(db.database.endpoint, async (sql) => {
        locked = /^LOCK TABLES `/.test(sql) || (locked && sql !== 'UNLOCK TABLES');
        if (!locked && /^(CREATE|INSERT|UPDATE|UNLOCK|COMMIT)/.test(sql))
          await db.sql(`INSERT INTO t VALUES (${++n}, 1, ${n}, 0)`);
      }),
    );
    await busy.init({ v: JOINED, w: SUMS });
    await db.expectRight({ v: JOINED, w: SUMS });
    expect(db.rebuilds()).toEqual([]);
  });

  it('lets others write while init and drop wait for an open transaction', async () => {
    const db = await live(server);
    await db.sql('SET lock_wait_timeout = 2');
    const open = await db.connect();
    let id = 10;
    for (const command of [
      () => db.svc.init({ v: SUMS, w: { sql: JOINED, hashAt: 'capture' } }),
      () => db.svc.drop('w'),
    ]) {
      for (const sql of ['BEGIN', `INSERT INTO t VALUES (${++id}, 1, 1, 0)`]) await open.run(sql);
      let done = false;
      const running = command().finally(() => (done = true));
      for (let i = 0; i < 10; i++) await db.sql(`INSERT INTO t VALUES (${++id}, 2, 2, 0)`).then(() => sleep(40));
      expect(done).toBe(false);
      await open.run('COMMIT');
      await running;
      await db.expectRight({ v: SUMS });
    }
    expect(db.rebuilds()).toEqual([]);
  });

  it('frees a table if it stalls while holding it', async () => {
    const db = await live(server);
    await db.sql('SET lock_wait_timeout = 20');
    const stalling = db.interleaved(/^CREATE .*TRIGGER `/, () => db.sql('INSERT INTO t VALUES (5, 1, 5, 0)'));
    expect(await failure(stalling.init({ v: SUMS }))).toMatch(/Lost the connection/);
    await db.svc.init({ v: SUMS });
    await db.expectRight({ v: SUMS });
  });

  it('answers a query from one state, though the view is maintained under it', async () => {
    const db = await live(server);
    await db.svc.init({ v: { sql: SUMS, ratio: 1 } });
    await db.sql('UPDATE t SET x = x + 1');
    await db.svc.clean();
    const maintained = db.interleaved(/FROM _svc_views/, () =>
      db.sql('UPDATE t SET x = x + 1').then(() => db.svc.maintain()),
    );
    expect(await maintained.query('SELECT SUM(s) AS s FROM v')).toBe(104);
  });

  it('logs the writes of statements that were prepared before init', async () => {
    const db = await live(server);
    await db.sql("PREPARE bump FROM 'UPDATE t SET x = x + 1'", 'EXECUTE bump');
    for (const views of [{ v: SUMS }, { v: SUMS, w: JOINED }] as Record<string, string>[]) {
      await db.svc.init(views);
      await db.sql('EXECUTE bump');
      await db.expectRight(views);
    }
  });

  it('loses no write of a procedure that runs across an init', async () => {
    const db = await live(server);
    await db.svc.init({ v: SUMS });
    const gate = "GET_LOCK(CONCAT(DATABASE(), ' gate'), 100)";
    await db.sql(
      `CREATE PROCEDURE batch() BEGIN DECLARE i INT DEFAULT 0; WHILE i < 2 DO UPDATE t SET x = x + 1; DO ${gate}; SET i = i + 1; END WHILE; END`,
      `DO ${gate}`,
    );
    const batch = failure((await db.connect()).run('CALL batch()'));
    await until(async () => (await db.sql('SELECT x FROM t WHERE id = 1'))[0][0] === 11);
    await db.svc.init({ v: SUMS, w: JOINED });
    await db.sql("DO RELEASE_LOCK(CONCAT(DATABASE(), ' gate'))");
    // MariaDB keeps the list of tables that the statement first needed, so there the write can only be refused.
    expect(await batch).toMatch(
      server.name.startsWith('mariadb') ? /_svc_log\d' doesn't exist|did not fail/ : /did not fail/,
    );
    await db.expectRight({ v: SUMS, w: JOINED });
  });
});
