// What a table's views share, and what `append` spares the writers.
import { describe, expect, it, onTestFinished } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { expectVerified, servers } from '../support/index.js';
import { commandsAt, failure, type Live, live, SUMS } from './harness.js';

const SETUP = [
  'CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, g INT, x INT, note INT, day DATE NOT NULL, KEY (g)) ENGINE=InnoDB',
  "INSERT INTO t (g, x, note, day) VALUES (1, 10, 0, '2020-01-01'), (1, 20, 0, '2020-01-01'), (2, 30, 0, '2020-01-02')",
];
const INSERT = "INSERT INTO t (g, x, note, day) VALUES (1, 1, 5, '2020-01-03'), (3, 2, 6, '2020-01-03')";
const NOTES = 'SELECT day, SUM(note) AS notes FROM t GROUP BY day';
const APPEND = { t: { append: 'id' } };
const IMMUTABLE = { t: { append: 'id', immutable: true } };
const WITHOUT_ALTER = 'SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, CREATE TEMPORARY TABLES, CREATE VIEW, SHOW VIEW';

const logsOf = async (db: Live) => (await db.objects()).filter((name) => /^_svc_log/.test(name));
const eventsOf = async (db: Live) => (await db.sql('SHOW TRIGGERS')).map(([, event]) => event).sort();

async function accountWith(db: Live, privileges: string) {
  const user = `u${db.database.name.slice(-12)}`;
  await db.sql(`CREATE USER ${user}@localhost`, `GRANT ${privileges} ON ${db.database.name}.* TO ${user}@localhost`);
  onTestFinished(async () => void (await db.sql(`DROP USER ${user}@localhost`)));
  return commandsAt(urlEndpoint(Object.assign(new URL(db.database.url), { username: user }).href), db.warnings);
}

describe.each(servers)('a shared log on $name', (server) => {
  it('gets one row for a write, however many views read it, and grows by the columns of a later one', async () => {
    const db = await live(server, SETUP);
    await db.svc.init({ v: SUMS, w: 'SELECT id, x FROM t' });
    await db.sql(INSERT);
    await db.svc.init({ notes: NOTES });
    await db.sql(INSERT);
    expect(await logsOf(db)).toEqual(['_svc_log1']);
    expect(await db.sql('SELECT COUNT(*) FROM _svc_log1 WHERE _svc_id > 1')).toEqual([[4]]);
    await db.expectRight({ v: SUMS, w: 'SELECT id, x FROM t', notes: NOTES });
    await db.svc.drop('notes');
    await db.sql(
      'ALTER TABLE t ALTER day SET DEFAULT 20200101',
      "SET sql_mode = 'TRADITIONAL'",
      INSERT,
      'UPDATE t SET x = x + 1',
    );
    await db.expectRight({ v: SUMS });
    await db.svc.drop('v', 'w');
    expect(await db.objects()).toEqual(['t']);
  });

  it('counts for each view only the updates of its own columns, and names the view that keeps the log long', async () => {
    const db = await live(server, SETUP);
    await db.svc.init({ v: SUMS, notes: NOTES });
    await db.sql('UPDATE t SET note = note + 1', INSERT);
    expect(await db.svc.status()).toMatchObject([
      { pendingChanges: 2, keptLogRows: 0 },
      { pendingChanges: 5, keptLogRows: 0 },
    ]);
    await db.svc.maintain('v');
    expect(await db.svc.status()).toMatchObject([
      { view: 'v', unmaintainedChanges: 0, keptLogRows: 0 },
      { view: 'notes', unmaintainedChanges: 5, keptLogRows: 8 },
    ]);
    await db.svc.drop('notes');
    expect(await db.sql('SELECT COUNT(*) FROM _svc_log1')).toEqual([[2]]);
    await db.expectRight({ v: SUMS });
  });

  it('gets a second beside it, with a warning, if the account may not alter it', async () => {
    const db = await live(server, SETUP);
    await db.svc.init({ v: SUMS });
    const svc = await accountWith(db, `${WITHOUT_ALTER}, LOCK TABLES, TRIGGER`);
    const user = `u${db.database.name.slice(-12)}@localhost`;
    await db.sql(`GRANT PROCESS, SUPER ON *.* TO ${user}`, INSERT);
    if (server.name === 'mysql8') await db.sql(`GRANT SYSTEM_USER ON *.* TO ${user}`);
    await svc.init({ notes: NOTES });
    expect(db.warnings.join()).toMatch(/t gets a second log.*lacks the ALTER privilege/);
    await db.sql(INSERT);
    await db.expectRight({ v: SUMS, notes: NOTES });
  });

  it("leaves the application's LAST_INSERT_ID() alone, and no writer waits for another's long statement", async () => {
    const db = await live(server, [
      'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT) ENGINE=InnoDB',
      'CREATE TABLE n (id INT AUTO_INCREMENT PRIMARY KEY)',
    ]);
    await db.svc.init({ v: SUMS });
    await db.sql(
      'INSERT INTO n VALUES (NULL), (NULL), (NULL)',
      'SET innodb_lock_wait_timeout = 1',
      'DO GET_LOCK(DATABASE(), 1)',
    );
    const slow = (await db.connect()).run(
      'INSERT INTO t SELECT id, 1, IF(id = 3, GET_LOCK(DATABASE(), 100), 1) FROM n',
    );
    await expect
      .poll(
        () => db.sql("SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE = 'User lock'"),
        { timeout: 20_000 },
      )
      .toHaveLength(1);
    expect(
      await db.sql('INSERT INTO t VALUES (10, 1, 1)', 'DO RELEASE_LOCK(DATABASE())', 'SELECT LAST_INSERT_ID()'),
    ).toEqual([[1]]);
    await slow;
    await db.expectRight({ v: SUMS });
  });
});

describe.each(servers)('an append table on $name', (server) => {
  it('has no INSERT trigger, and its updates, deletes and REPLACEs still count', async () => {
    const db = await live(server, SETUP);
    const views = { v: { sql: SUMS, fresh: true }, detail: { sql: 'SELECT id, x FROM t WHERE g < 3', fresh: true } };
    await db.svc.init(views, APPEND);
    expect(await eventsOf(db)).toEqual(['DELETE', 'UPDATE']);
    const replace = (id: number, x: number) => `REPLACE INTO t VALUES (${id}, 2, ${x}, 0, '2020-01-01')`;
    for (const changes of [
      [INSERT, 'UPDATE t SET x = x + 1', 'DELETE FROM t WHERE id = 4'],
      [replace(1, 100), replace(1, 200), 'UPDATE t SET x = 7 WHERE id = 1', replace(2, 300)],
      ['UPDATE t SET id = 4 WHERE id = 2', INSERT, 'UPDATE t SET id = 2 WHERE id = 6'],
      // Some servers go on counting from below these.
      ['UPDATE t SET id = 9 WHERE id = 1', 'UPDATE t SET id = 11 WHERE id = 2'],
      ['DELETE FROM t WHERE id = 9'],
      [INSERT],
      ["INSERT INTO t VALUES (5000, 1, 1, 0, '2020-01-01')", INSERT],
    ]) {
      await db.sql(...changes);
      expect(await db.bag('SELECT * FROM v_fresh'), changes[0]).toEqual(await db.bag(SUMS));
      await db.svc.clean(0.5);
      expectVerified(await db.svc.verify());
      await db.expectRight(views);
    }
    expect(db.warnings.filter((warning) => /Rebuilding|recomputed/.test(warning))).toEqual([]);
  });

  it('needs no trigger and no TRIGGER privilege if it is immutable', async () => {
    const db = await live(server, SETUP);
    const svc = await accountWith(db, WITHOUT_ALTER);
    await svc.init({ v: SUMS }, IMMUTABLE);
    await db.sql(INSERT);
    expect([await eventsOf(db), await logsOf(db)]).toEqual([[], []]);
    expect(await svc.status()).toMatchObject([{ pendingChanges: 2, fault: null }]);
    expect(await svc.query('SELECT SUM(s) FROM v', 'exact')).toBe(63);
    await db.expectRight({ v: SUMS }, svc);
    await db.sql(INSERT);
    await db.expectRight({ v: SUMS }, svc);
    expect(db.rebuilds()).toEqual([]);
    await db.sql('TRUNCATE t', INSERT);
    await db.expectRight({ v: SUMS }, svc);
    expect(db.rebuilds()).toHaveLength(1);
    await svc.drop('v');
    expect(await db.objects()).toEqual(['t']);
  });

  it.each([
    [APPEND, "INSERT INTO t VALUES (2, 1, 99, 0, '2020-01-01')", /inserted into t with its own id/],
    [IMMUTABLE, 'UPDATE t SET x = 0', /updated or deleted although it is "immutable"/],
  ])('has verify name a broken promise', async (tables, change, cause) => {
    const db = await live(server, SETUP);
    await db.svc.init({ v: SUMS }, APPEND);
    await db.sql('DELETE FROM t WHERE id = 2');
    await db.svc.init({ v: SUMS }, tables);
    await db.svc.maintain();
    await db.sql(change);
    expect(await db.svc.verify()).toMatchObject([{ ok: false, note: expect.stringMatching(cause) }]);
  });

  it('is suggested where it fits, and takes over from a log', async () => {
    const db = await live(server, SETUP);
    expect(await db.svc.init({ v: SUMS })).toMatchObject([
      { suggestions: [expect.stringContaining('tables: { t: { append: id } }')] },
    ]);
    await db.sql(INSERT);
    const [rebuilt] = await db.svc.init({ v: SUMS }, APPEND);
    expect([rebuilt.action, rebuilt.suggestions, await eventsOf(db)]).toEqual([
      'rebuilt',
      undefined,
      ['DELETE', 'UPDATE'],
    ]);
    expect(await db.svc.init({ v: SUMS }, APPEND)).toMatchObject([{ action: 'unchanged' }]);
  });

  it.each([
    ['plain', 'id', /"plain" cannot have "append: id", because it has no AUTO_INCREMENT column/],
    ['t', 'g', /its AUTO_INCREMENT column is id/],
    ['parted', 'id', /id is not a primary or unique key by itself/],
    ['tt', 'id', /no such table.*Did you mean/s],
  ])('refuses %s with append: %s, and builds nothing', async (table, append, message) => {
    const others = [
      'plain (id INT PRIMARY KEY)',
      'parted (id INT AUTO_INCREMENT, day DATE NOT NULL, PRIMARY KEY (id, day))',
    ];
    const db = await live(server, [...SETUP, ...others.map((text) => `CREATE TABLE ${text}`)]);
    expect(await failure(db.svc.init({ v: SUMS }, { [table]: { append } }))).toMatch(message);
    expect(await db.objects()).toEqual(['parted', 'plain', 't']);
  });
});
