import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { expectVerified, hasProgram, servers } from '../support/index.js';
import { failure, JOINED, type Live, live, SHOP, SUMS } from './harness.js';

const V = { v: SUMS };
const TOTAL = 'SELECT SUM(s) AS s FROM v';
const WRITES = ['INSERT INTO t (id, g) VALUES (9, 1)', 'UPDATE t SET g = g + 1', 'DELETE FROM t WHERE id = 2'];

const triggerOn = async (db: Live, event: string) =>
  String((await db.sql(`SHOW TRIGGERS WHERE Event = '${event}' AND \`Table\` = 't'`))[0][0]);

/** No command may pass over the fault, and after the rebuild changes must be captured again. */
async function expectNoticed(db: Live, reason: RegExp, { views = V, rebuilds = 1 } = {}) {
  expect((await db.svc.status())[0].fault).toMatch(reason);
  expect(await failure(db.svc.query(TOTAL))).toMatch(/missed changes.*svc maintain v/);
  const [[truth]] = await db.sql(`SELECT SUM(s) + 0e0 FROM (${views.v}) q`);
  expect(await db.svc.query(TOTAL, 'auto')).toBe(truth);
  await db.expectRight(views);
  await db.sql('UPDATE t SET x = 7');
  await db.expectRight(views);
  expect(db.rebuilds()).toHaveLength(rebuilds);
}

const child = (rules: string, parent = 'p (id)') => `ALTER TABLE t ADD FOREIGN KEY (g) REFERENCES ${parent} ${rules}`;
const CASCADES = [
  {
    name: 'a delete and an update',
    setup: [child('ON DELETE CASCADE ON UPDATE CASCADE')],
    changes: ['DELETE FROM p WHERE id = 1', 'UPDATE p SET id = 7 WHERE id = 2', "REPLACE INTO p VALUES (3, 'x')"],
  },
  {
    name: 'SET NULL',
    setup: [child('ON DELETE SET NULL ON UPDATE SET NULL')],
    changes: ['DELETE FROM p WHERE id = 1', 'UPDATE p SET id = 7 WHERE id = 2'],
  },
  {
    name: 'a chain',
    setup: [
      'CREATE TABLE top (id INT PRIMARY KEY)',
      'INSERT INTO top SELECT id FROM p',
      child('ON DELETE CASCADE ON UPDATE CASCADE'),
      'ALTER TABLE p ADD FOREIGN KEY (id) REFERENCES top (id) ON DELETE CASCADE ON UPDATE CASCADE',
    ],
    changes: ['DELETE FROM top WHERE id = 1', 'UPDATE top SET id = 7 WHERE id = 2'],
  },
  { name: 'a self-reference', setup: [child('ON DELETE CASCADE', 't (id)')], changes: ['DELETE FROM t WHERE id = 2'] },
];

const FAULTS = [
  { name: 'TRUNCATE', reason: /truncated/, changes: ['TRUNCATE t', 'INSERT INTO t VALUES (1, 1, 1, 0)'] },
  {
    name: 'a dropped partition',
    reason: /truncated/,
    changes: ['ALTER TABLE t DROP PARTITION low'],
    setup: [
      'ALTER TABLE t PARTITION BY RANGE (id) (PARTITION low VALUES LESS THAN (3), PARTITION high VALUES LESS THAN MAXVALUE)',
    ],
  },
  {
    name: 'a swap by RENAME',
    reason: /trigger on t is gone/,
    changes: [
      'CREATE TABLE n LIKE t',
      'INSERT INTO n SELECT * FROM t',
      'RENAME TABLE t TO o, n TO t',
      'UPDATE o SET id = id + 9, x = 0',
      ...WRITES,
    ],
  },
  {
    name: 'a cascade that is added later',
    reason: /altered/,
    changes: [
      'SET foreign_key_checks = 0',
      child('ON DELETE CASCADE'),
      'SET foreign_key_checks = 1',
      'DELETE FROM p WHERE id = 1',
    ],
  },
  {
    name: 'a widened column',
    reason: /altered|rebuilt/,
    changes: ["SET sql_mode = 'STRICT_ALL_TABLES'", 'ALTER TABLE t MODIFY x BIGINT', 'UPDATE t SET x = 1e12'],
  },
  {
    name: 'a column of another type',
    reason: /altered|rebuilt/,
    changes: ["SET sql_mode = 'STRICT_ALL_TABLES'", 'ALTER TABLE t MODIFY g VARCHAR(9)', "UPDATE t SET g = 'word'"],
  },
  {
    name: 'two columns that trade names',
    reason: /altered|rebuilt/,
    changes: ['ALTER TABLE t CHANGE x note INT, CHANGE note x INT'],
  },
  {
    name: 'a backfilled twin that takes its name',
    reason: /altered|rebuilt/,
    setup: ['ALTER TABLE t ADD twin INT AFTER x'],
    changes: ['UPDATE t SET twin = x * 100', 'ALTER TABLE t CHANGE x old INT, CHANGE twin x INT'],
  },
  {
    name: 'a swap that looks like a new last column',
    reason: /altered|rebuilt/,
    setup: ['ALTER TABLE t DROP note, FORCE'],
    changes: [
      'ALTER TABLE t ADD twin INT AFTER g',
      'UPDATE t SET twin = x * 100',
      'ALTER TABLE t CHANGE x old INT, CHANGE twin x INT',
    ],
  },
  {
    name: 'a twin that takes the place of a dropped column',
    reason: /altered|rebuilt/,
    setup: ['ALTER TABLE t ADD twin INT AFTER x'],
    changes: ['UPDATE t SET twin = x * 100', 'ALTER TABLE t DROP x', 'ALTER TABLE t CHANGE twin x INT'],
  },
  { name: 'the loss of its sample', reason: /the table _svc_1_sample is gone/, changes: ['DROP TABLE _svc_1_sample'] },
  { name: 'a dropped log', reason: /_svc_log1 is gone/, changes: ['DROP TABLE _svc_log1', ...WRITES] },
  { name: 'a truncated log', reason: /own tables/, changes: [...WRITES, 'TRUNCATE _svc_log1'] },
  { name: 'the loss of its rows', reason: /_svc_1_view is gone/, changes: ['DROP TABLE _svc_1_view', ...WRITES] },
];

describe.each(servers)('changes that triggers miss, on $name', (server) => {
  async function started(setup: readonly string[] = [], views: Record<string, string> = V) {
    const db = await live(server, [...SHOP, ...setup]);
    await db.svc.init(views);
    return db;
  }

  it.each(CASCADES)('follows the cascade of $name', async ({ setup, changes }) => {
    const db = await started(setup);
    for (const change of changes) {
      await db.sql(change);
      expect((await db.svc.status())[0].pendingChanges).toBeGreaterThan(0);
      await db.svc.clean(0.6);
      expectVerified(await db.svc.verify());
      await db.expectRight(V);
    }
    await db.sql('UPDATE t SET x = x + 1');
    expect(await db.svc.maintain()).toMatchObject([{ strategy: 'change-table' }]);
  });

  it.each(FAULTS)('notices $name', async ({ setup, changes, reason }) => {
    const db = await started(setup);
    await db.sql(...changes);
    await expectNoticed(db, reason);
  });

  it.each([
    ['OPTIMIZE TABLE t', /rebuilt/],
    ['OPTIMIZE TABLE _svc_1_view, _svc_1_sample, _svc_log1', /own tables/],
    ['ALTER TABLE t ADD coupon INT NULL', /altered/],
    ['DROP VIEW v', /name was dropped/],
  ])('needs no rebuild after %s', async (change, reason) => {
    const db = await started();
    await db.sql(WRITES[0], change, ...WRITES.slice(1));
    await expectNoticed(db, reason, { rebuilds: 0 });
    expect(await db.svc.status()).toMatchObject([{ fault: null }]);
  });

  it.each([
    ['SELECT g, SUM(x) AS s FROM t GROUP BY g HAVING SUM(x) > 35', 'IF(id = 3, 34, x)'],
    ['SELECT g, MAX(x) AS s FROM t GROUP BY g HAVING MAX(x) > 35', 'IF(id = 3, 34, x)'],
    ['SELECT g, ROUND(AVG(x), -1) AS s FROM t GROUP BY g', 'x + 1'],
  ])('checks the state that %s does not show', async (sql, backfill) => {
    const views = { v: { sql, fresh: true } };
    const db = await live(server, [...SHOP, 'ALTER TABLE t ADD twin INT AFTER x']);
    await db.svc.init(views);
    await db.sql('UPDATE t SET x = 11 WHERE id = 1', 'OPTIMIZE TABLE t');
    await db.svc.clean(0.6);
    expect(db.rebuilds()).toEqual([]);
    await db.sql(`UPDATE t SET twin = ${backfill}`, 'ALTER TABLE t DROP x, CHANGE twin x INT');
    await db.expectRight(views);
    expect(db.rebuilds()).toHaveLength(1);
  });

  it('follows a renamed column, with a fresh view', async () => {
    const db = await live(server);
    await db.svc.init({ v: { sql: SUMS, fresh: true } });
    await db.sql('ALTER TABLE t CHANGE x y INT');
    const renamed = SUMS.replace('(x)', '(y)');
    await db.svc.init({ v: { sql: renamed, fresh: true } });
    await db.sql('UPDATE t SET y = 3');
    expect(await db.bag('SELECT * FROM v_fresh')).toEqual(await db.bag(renamed));
  });

  it("notices a dropped trigger, even once another view's init has made it again", async () => {
    const db = await started();
    await db.sql(`DROP TRIGGER ${await triggerOn(db, 'UPDATE')}`, 'UPDATE t SET x = x + 1');
    await db.svc.init({ w: JOINED });
    await expectNoticed(db, /trigger on t is gone/);
    await db.expectRight({ w: JOINED });
  });

  // MySQL 5.6 does not record when a trigger was made, and mariadb-dump cannot read its tables.
  if (server.name !== 'mysql56') {
    it('notices a trigger that was dropped and put back', async () => {
      const db = await started();
      const name = await triggerOn(db, 'UPDATE');
      const [[, , create]] = await db.sql(`SHOW CREATE TRIGGER ${name}`);
      await db.sql(
        `DROP TRIGGER ${name}`,
        'UPDATE t SET x = x + 1',
        'SET timestamp = UNIX_TIMESTAMP() + 60',
        String(create),
      );
      await expectNoticed(db, /made anew/);
    });

    it.runIf(hasProgram('mariadb-dump'))('is restored from a dump, with its pending changes', async () => {
      const [db, copy] = [await started(), await live(server, [])];
      await db.sql(...WRITES);
      const login = ['--no-defaults', '-uroot', `--socket=${new URL(server.url).searchParams.get('socket')}`];
      const input = execFileSync('mariadb-dump', [...login, '--single-transaction', db.database.name]);
      execFileSync('mariadb', [...login, copy.database.name], { input });
      await copy.sql('UPDATE t SET x = x + 1');
      await expectNoticed(copy, /restoring a dump|replaced/, { rebuilds: 0 });
    });
  }

  it('notices a column that was dropped and added again, also after an ALTER that did no harm', async () => {
    const db = await started();
    // The time of an ALTER is in whole seconds.
    const nextSecond = () => sleep(server.name.startsWith('mariadb') ? 1100 : 0);
    await nextSecond();
    await db.sql('CREATE INDEX by_note ON t (note)');
    await db.svc.clean();
    await nextSecond();
    await db.sql('ALTER TABLE t DROP x', 'ALTER TABLE t ADD x INT AFTER g');
    await expectNoticed(db, /altered|rebuilt/);
  });

  it.each([
    ['my-shop', 'my-t'],
    ['größe', 'заказ #1'],
  ])('notices an exchanged partition in database %s, table %s', async (database, table) => {
    const parts = 'PARTITION `lo-w` VALUES LESS THAN (3), PARTITION High VALUES LESS THAN MAXVALUE';
    const views = { v: SUMS.replace('FROM t', `FROM \`${table}\``) };
    const setup = [
      'CREATE TABLE twin LIKE t',
      'INSERT INTO twin SELECT id, g, -x, 0 FROM t WHERE id < 3',
      `ALTER TABLE t PARTITION BY RANGE (id) (${parts})`,
      `RENAME TABLE t TO \`${table}\``,
    ];
    const db = await live(server, [...SHOP, ...setup], database);
    await db.svc.init(views);
    expect(db.warnings.join()).not.toContain('PROCESS');
    await db.sql(`ALTER TABLE \`${table}\` EXCHANGE PARTITION \`lo-w\` WITH TABLE twin`);
    await db.expectRight(views);
    expect(db.rebuilds()).toEqual([expect.stringContaining('replaced')]);
  });

  it('notices an imported tablespace', async () => {
    const db = await started(['DROP INDEX g ON t']);
    const [[folder]] = await db.sql('SELECT @@datadir');
    const file = join(String(folder), db.database.name, 't.ibd');
    await db.sql('FLUSH TABLES t FOR EXPORT');
    const saved = readFileSync(file);
    await db.sql('UNLOCK TABLES', ...WRITES, 'ALTER TABLE t DISCARD TABLESPACE');
    writeFileSync(file, saved);
    await db.sql('ALTER TABLE t IMPORT TABLESPACE');
    await expectNoticed(db, /replaced/);
  });

  it('keeps writes working after a new first column, and does not rebuild for an index', async () => {
    const db = await started();
    await db.sql('CREATE INDEX by_x ON t (x)', 'ANALYZE TABLE t', ...WRITES);
    await db.expectRight(V);
    expect(db.rebuilds()).toEqual([]);
    await db.sql('ALTER TABLE t ADD extra TEXT FIRST', "INSERT INTO t VALUES ('e', 10, 1, 5, 0)", 'UPDATE t SET x = 3');
    await db.expectRight(V);
    if (!server.name.startsWith('mysql5')) expect(db.rebuilds()).toEqual([]);
  });

  it.each(['DROP x', 'CHANGE x y INT'])(
    'keeps writes working after ALTER TABLE t %s, and names the column',
    async (change) => {
      const db = await started();
      await db.sql(`ALTER TABLE t ${change}`, ...WRITES);
      expect(await db.sql('SELECT COUNT(*), SUM(g) + 0e0 FROM t')).toEqual([[4, 11]]);
      expect(await failure(db.svc.query(TOTAL))).toMatch(/has missed changes/);
      expect(await failure(db.svc.maintain())).toMatch(/view "v".*"x".*first alter the table.*svc init/s);
      const edited = { v: 'SELECT g, COUNT(*) AS s FROM t GROUP BY g' };
      await db.svc.init(edited);
      await db.expectRight(edited);
    },
  );

  it.each([
    ['a primary key', []],
    ['no key to find a row by', ['ALTER TABLE t DROP PRIMARY KEY, MODIFY id INT NULL, ADD UNIQUE (id)']],
  ])('logs only what IGNORE, REPLACE and upserts really change, in a table with %s', async (_, setup) => {
    const db = await started([...setup, 'ALTER TABLE t ADD UNIQUE (x)']);
    await db.sql(
      'UPDATE IGNORE t SET x = 20 WHERE id = 1',
      'UPDATE IGNORE t SET id = id + 1, g = g + 1',
      'UPDATE IGNORE t, p SET x = 40 WHERE g = p.id',
      'INSERT IGNORE INTO t VALUES (1, 1, 1, 0), (8, 1, 8, 0)',
      'REPLACE INTO t VALUES (2, 3, 30, 0)',
      'INSERT IGNORE INTO t VALUES (1, 1, 1, 0) ON DUPLICATE KEY UPDATE x = 8',
      'INSERT INTO t VALUES (1, 1, 1, 0) ON DUPLICATE KEY UPDATE x = 99',
    );
    await db.expectRight(V);
    if (setup.length === 0) expect(db.rebuilds()).toEqual([]);
  });

  it('does not let a sum of floats drift', async () => {
    const db = await started(['ALTER TABLE t MODIFY x DOUBLE']);
    for (const x of ['1e20', '0.25']) await db.sql(`UPDATE t SET x = ${x} WHERE id = 1`).then(() => db.svc.maintain());
    expect(await db.sql('SELECT s FROM v WHERE g = 1')).toEqual([[20.25]]);
  });

  it("works beside the user's triggers, and leaves them", async () => {
    const db = await live(server, [
      ...SHOP,
      'CREATE TRIGGER doubles BEFORE INSERT ON t FOR EACH ROW SET NEW.x = NEW.x * 2',
    ]);
    await db.sql("CREATE TRIGGER audits AFTER INSERT ON t FOR EACH ROW UPDATE p SET name = CONCAT(name, '+')");
    const before = await db.objects();
    if (server.name === 'mysql56') {
      expect(await failure(db.svc.init({ v: JOINED }))).toMatch(/"audits".*strategy: recompute/);
      expect(await db.objects()).toEqual(before);
    }
    await db.svc.init({ v: { sql: JOINED, strategy: server.name === 'mysql56' ? 'recompute' : 'incremental' } });
    await db.sql('INSERT INTO t VALUES (5, 1, 5, 0)');
    await db.expectRight({ v: JOINED });
    await db.svc.dropAll();
    expect(await db.objects()).toEqual(before);
  });

  it.each(['TABLE v (n INT)', 'VIEW v AS SELECT 1 AS n'])("never replaces or drops the user's %s", async (own) => {
    const db = await started();
    await db.sql('DROP VIEW v', `CREATE ${own}`);
    expect(await failure(db.svc.maintain())).toMatch(/named "v" that svc did not make/);
    await db.svc.dropAll();
    expect(await failure(db.svc.init(V))).toMatch(/named "v" that svc did not make/);
    expect(await db.objects()).toEqual(['p', 't', 'v']);
    expect(await db.sql('SELECT COUNT(n) >= 0 FROM v')).toEqual([[1]]);
  });

  it('starts afresh, and leaves nothing behind, after all its tables or only its catalog were dropped', async () => {
    const db = await started();
    await db.sql('DROP TABLE _svc_views, _svc_1_view, _svc_1_sample, _svc_log1', ...WRITES);
    const other = { v: 'SELECT note, SUM(x) AS s FROM t GROUP BY note' };
    await db.svc.init(other);
    await db.sql('UPDATE t SET note = id');
    await db.expectRight(other);
    await db.sql('DROP TABLE _svc_views');
    await db.svc.dropAll();
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it('never writes for a query', async () => {
    const writes = 'CREATE FUNCTION wipe() RETURNS INT DETERMINISTIC BEGIN DELETE FROM m; DELETE FROM p; RETURN 1; END';
    const db = await started(['CREATE TABLE m (n INT) ENGINE=MyISAM', 'INSERT INTO m VALUES (1)', writes]);
    for (const method of ['corr', 'exact', 'stale'] as const) {
      expect(await failure(db.svc.query(`${TOTAL} WHERE wipe() = 1`, method))).toMatch(/READ ONLY/);
    }
    for (const sql of [
      `${TOTAL} INTO OUTFILE 'out'`,
      `${TOTAL}; DELETE FROM p`,
      `${TOTAL} FOR UPDATE`,
      'DELETE FROM p',
      `${TOTAL} /*! INTO OUTFILE 'out' */`,
    ]) {
      await expect(db.svc.query(sql), sql).rejects.toMatchObject({ exitCode: 2 });
    }
    expect(await db.sql('SELECT (SELECT COUNT(*) FROM p), (SELECT COUNT(*) FROM m)')).toEqual([[3, 1]]);
  });

  it('refuses a newer format in every command, and changes nothing', async () => {
    const db = await started();
    await db.sql("UPDATE _svc_views SET format = format + 1, state = 'dropping'", ...WRITES);
    const state = async () => [
      await db.objects(),
      await db.sql('CHECKSUM TABLE _svc_views, _svc_1_view, _svc_1_sample, _svc_log1'),
    ];
    const before = await state();
    const { init, clean, maintain, verify, status, drop, dropAll, query } = db.svc;
    for (const command of [
      () => init({ w: JOINED }),
      clean,
      maintain,
      verify,
      status,
      () => drop('v'),
      dropAll,
      () => query(TOTAL),
    ]) {
      expect(await failure(command())).toMatch(/Upgrade svc/);
    }
    expect(await state()).toEqual(before);
  });
});
