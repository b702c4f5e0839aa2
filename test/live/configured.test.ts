// These tests change global settings and kill their server, so each kind of server is started anew for them.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { mysqlLoader } from '../../src/engines/mysql/load/loader.js';
import type { Session } from '../../src/engines/mysql/server/session.js';
import { silent } from '../../src/progress.js';
import { expectVerified, hasProgram, type OwnServer, servers, startServer } from '../support/index.js';
import { programs } from '../support/start-server.js';
import { type Commands, commandsAt, failure, JOINED, type Live, live, SHOP, SUMS, watched } from './harness.js';

const SETTINGS = [
  '--log-bin=binlog',
  '--server-id=1',
  '--binlog-format=ROW',
  '--sync-binlog=0',
  '--log-bin-trust-function-creators=1',
  '--lower-case-table-names=1',
  '--innodb-data-file-path=ibdata1:12M:autoextend:max:32M',
  '--innodb-buffer-pool-size=64M',
];
const GTID = ['--gtid-mode=ON', '--enforce-gtid-consistency', '--log-slave-updates'];
const PAGE = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8');
const PRIVILEGES = /^GRANT ([^;]+?)\s+ON shop\.\*/m.exec(PAGE)![1].split(/,\s+/);
const [GRANTS, FOR_TRIGGERS] = [...PAGE.matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql);
/** Each is followed by a comment that names the servers it is for. */
const triggerRemedies = (isMysql80: boolean) =>
  [...FOR_TRIGGERS.matchAll(/^(.*);\s*-- (.*)/gm)]
    .filter(([, , where]) => isMysql80 || !where.includes('MySQL 8.0'))
    .map(([, sql]) => sql);
const VIEWS = {
  v: { sql: JOINED, ratio: 0.6 },
  w: { sql: 'SELECT g, MAX(x) AS peak FROM t GROUP BY g', ratio: 0.6, outliers: { column: 't.x', limit: 1 } },
};

async function exercise(db: Live, svc: Commands = db.svc) {
  await svc.init(VIEWS);
  await db.sql(
    'INSERT INTO t SELECT MAX(id) + 1, 1, 50, 0 FROM t',
    'UPDATE t SET x = x + 1',
    "UPDATE p SET name = 'it''s' WHERE id = 1",
  );
  await svc.clean();
  expect(await svc.query('SELECT SUM(s) AS s FROM v')).toBeGreaterThan(0);
  expectVerified(await svc.verify());
  await db.expectRight(VIEWS, svc);
}

describe.each(servers)('$name as it may be configured', ({ name }) => {
  const isMysql80 = programs[name]()?.series === '8.0';
  let server: OwnServer;
  beforeAll(
    async () =>
      void (server = await startServer(name, [
        ...SETTINGS,
        ...(name.startsWith('mariadb') ? ['--gtid-strict-mode'] : GTID),
      ])),
  );
  afterAll(() => server.stop());

  async function setGlobal(db: Live, variable: string, value: string) {
    const [[before]] = await db.sql(`SELECT @@GLOBAL.${variable}`);
    await db.sql(`SET GLOBAL ${variable} = ${value}`);
    onTestFinished(
      async () =>
        void (await db.sql(`SET GLOBAL ${variable} = ${typeof before === 'number' ? before : `'${before}'`}`)),
    );
  }

  async function account(db: Live, privileges: readonly string[], global?: string) {
    const user = db.database.name.slice(-12);
    await db.sql(
      `CREATE USER '${user}'@localhost`,
      `GRANT ${privileges} ON ${db.database.name}.* TO '${user}'@localhost`,
    );
    if (global) await db.sql(`GRANT ${global} ON *.* TO '${user}'@localhost`);
    return commandsAt(urlEndpoint(Object.assign(new URL(db.database.url), { username: user }).href), db.warnings);
  }

  it.each(['ROW', 'MIXED'])('works with GTIDs and binlog_format = %s', async (format) => {
    const db = await live(server, []);
    await setGlobal(db, 'binlog_format', format);
    await db.reconnect();
    await db.sql(name === 'mysql8' && !isMysql80 ? 'RESET BINARY LOGS AND GTIDS' : 'RESET MASTER', ...SHOP);
    await exercise(db);
    await db.sql('DELETE FROM t WHERE id = 1');
    await db.svc.clean();
    expect(db.rebuilds()).toEqual([]);
    // The MySQL packages come without a program that reads the log.
    if (!name.startsWith('mariadb') || !hasProgram('mariadb-binlog')) return;
    const tables = (await db.sql('SHOW TABLES')).map(([table]) => `SELECT * FROM ${table}`);
    const contents = () => Promise.all(tables.map(db.bag));
    const original = await contents();
    const [[folder, socket]] = await db.sql('SELECT @@datadir, @@socket');
    const input = execFileSync('mariadb-binlog', [
      '--no-defaults',
      '--disable-log-bin',
      join(String(folder), 'binlog.000001'),
    ]);
    await db.sql(`DROP DATABASE ${db.database.name}`, `CREATE DATABASE ${db.database.name}`, 'RESET MASTER');
    execFileSync('mariadb', ['--no-defaults', '-uroot', `--socket=${socket}`], { input });
    await db.reconnect();
    expect(await contents()).toEqual(original);
  });

  it('names the fix for binlog_format = STATEMENT, and can still be read and removed', async () => {
    const db = await live(server);
    await db.svc.init(VIEWS);
    await setGlobal(db, 'binlog_format', 'STATEMENT');
    await db.reconnect();
    await db.sql('UPDATE t SET x = x + 1');
    for (const command of [db.svc.clean, db.svc.maintain, db.svc.verify, () => db.svc.init({ u: SUMS })]) {
      expect(await failure(command())).toMatch(/SET GLOBAL binlog_format = 'ROW'/);
    }
    expect(await db.svc.query('SELECT SUM(s) AS s FROM v', 'exact')).toBe(104);
    await db.svc.dropAll();
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it.each(['TRADITIONAL,ONLY_FULL_GROUP_BY', 'ANSI', 'NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH'])(
    'works under sql_mode = %s',
    async (mode) => {
      const db = await live(server);
      await setGlobal(db, 'sql_mode', `'${mode}'`);
      await setGlobal(db, 'autocommit', '0');
      await db.sql(`SET sql_mode = '${mode}'`, 'INSERT INTO p VALUES (4, CONCAT(CHAR(92), CHAR(92))), (5, CHAR(92))');
      await exercise(db);
      const quoted = {
        q: `SELECT id, name FROM p WHERE name <> '\\\\' AND ${mode === 'ANSI' ? `"name" || 'x' <> 'bx'` : 'name <> "b"'}`,
      };
      await db.svc.init(quoted);
      await db.sql('UPDATE p SET id = id + 10');
      await db.expectRight(quoted);
      expect(db.rebuilds()).toEqual([]);
    },
  );

  it('takes names in any case under lower_case_table_names', async () => {
    const db = await live(server);
    const svc = commandsAt(db.database.endpoint.withDatabase(db.database.name.toUpperCase()), db.warnings);
    const views = { ByGroup: 'SELECT g, SUM(T.x) AS s FROM T GROUP BY g' };
    await svc.init(views);
    await db.sql('UPDATE T SET x = x + 1');
    await db.expectRight(views, svc);
    expect(await svc.query('SELECT SUM(s) AS s FROM ByGroup')).toBe(104);
    expect(await svc.init(views)).toMatchObject([{ action: 'unchanged' }]);
    expect(db.warnings.filter((warning) => /Rebuilding|PROCESS/.test(warning))).toEqual([]);
    await svc.dropAll();
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it('hashes alike for writers in other time zones and character sets', async () => {
    const db = await live(server, [
      'CREATE TABLE e (id INT PRIMARY KEY, seen TIMESTAMP NULL, who VARCHAR(9) CHARSET latin1, x INT)',
    ]);
    const views = {
      v: { sql: 'SELECT seen, who, SUM(x) AS s FROM e GROUP BY seen, who', ratio: 0.5, sampleBy: ['seen', 'who'] },
    };
    await db.svc.init(views);
    for (const [i, [zone, charset]] of [
      ['+00:00', 'utf8mb4'],
      ['+09:30', 'latin1'],
      ['-07:00', 'sjis'],
    ].entries()) {
      const writer = await db.connect();
      await writer.run(`SET time_zone = '${zone}', NAMES ${charset}`);
      const rows = Array.from(
        { length: 12 },
        (_, n) => `(${i * 12 + n}, FROM_UNIXTIME(${1e9 + n * 3600}), _latin1 X'4A6F73E9', ${n})`,
      );
      await writer.run(`INSERT INTO e VALUES ${rows}`);
      await writer.run('UPDATE e SET x = x + 1');
      await db.svc.clean();
      expectVerified(await db.svc.verify());
    }
    await db.expectRight(views);
  });

  it('names the fixes for a MyISAM table, and one of them works', async () => {
    const db = await live(server, [...SHOP, 'ALTER TABLE t ENGINE=MyISAM']);
    expect(await failure(db.svc.init({ v: SUMS }))).toMatch(/ENGINE=InnoDB.*strategy: recompute/);
    expect(await db.objects()).toEqual(['p', 't']);
    await db.svc.init({ v: { sql: SUMS, strategy: 'recompute' } });
    await db.sql('UPDATE t SET x = x + 1');
    await db.expectRight({ v: SUMS });
  });

  it.each(['PROCESS', undefined])(
    'works, and notices TRUNCATE, with the documented privileges and %s',
    async (global) => {
      const db = await live(server);
      const svc = await account(db, PRIVILEGES, global);
      await exercise(db, svc);
      expect(db.rebuilds()).toEqual([]);
      await db.sql(
        'CREATE TABLE copy LIKE t',
        'INSERT INTO copy SELECT * FROM t',
        'TRUNCATE t',
        'INSERT INTO t SELECT id, g, 1, 0 FROM copy',
      );
      expect((await svc.status())[0].fault).toMatch(/truncate/i);
      await db.expectRight(VIEWS, svc);
      await svc.dropAll();
      expect(await db.objects()).toEqual(['copy', 'p', 't']);
    },
  );

  it('answers an account that may only read', async () => {
    const db = await live(server);
    await db.svc.init(VIEWS);
    const svc = await account(db, ['SELECT', 'SHOW VIEW', 'TRIGGER'], 'PROCESS');
    await db.sql('UPDATE t SET x = x + 1');
    await db.svc.clean(1);
    expect(await svc.status()).toMatchObject([{ fault: null }, { fault: null }]);
    expect(await svc.query('SELECT SUM(s) AS s FROM v')).toBe(104);
  });

  it('tells a reader that cannot see the triggers which privilege it lacks, and not to rebuild', async () => {
    const db = await live(server);
    await db.svc.init(VIEWS);
    const svc = await account(db, ['SELECT', 'SHOW VIEW'], 'PROCESS');
    await db.sql('UPDATE t SET x = x + 1');
    await expect(svc.query('SELECT SUM(s) AS s FROM v')).rejects.toMatchObject({
      code: 'SVC_DENIED',
      fix: expect.stringMatching(/grant it TRIGGER/),
    });
    expect(await svc.query('SELECT SUM(s) AS s FROM v', 'exact')).toBe(104);
    expect(await failure(svc.clean())).toMatch(/cannot be checked.*grant it TRIGGER/s);
    expect(db.rebuilds()).toEqual([]);
  });

  it('blames no later account for the privilege that an earlier one lacked', async () => {
    const db = await live(server);
    const builder = await account(db, PRIVILEGES, 'PROCESS');
    await builder.init(VIEWS);
    await db.sql(`REVOKE PROCESS ON *.* FROM '${db.database.name.slice(-12)}'@localhost`);
    await builder.drop('w');
    // MySQL 8 shows the ids of tablespaces to any account.
    const fault = name === 'mysql8' ? null : expect.stringMatching(/could not check it/);
    expect(await db.svc.status()).toMatchObject([{ fault }]);
    expect(db.warnings.some((warning) => warning.startsWith('v will have to be rebuilt'))).toBe(fault !== null);
    await db.expectRight({ v: VIEWS.v });
  });

  // Without ALTER, a table gets a second log.
  it.each(PRIVILEGES.filter((name) => name !== 'ALTER'))(
    'names the missing %s privilege, and breaks no write',
    async (missing) => {
      const db = await live(server);
      const svc = await account(
        db,
        PRIVILEGES.filter((privilege) => privilege !== missing),
      );
      const grant = /GRANT (.*?) ON .*;/.exec(await failure(svc.init({ v: SUMS })));
      expect(grant?.[1]).toBe(missing);
      await db.sql('UPDATE t SET x = x + 1', 'DELETE FROM t WHERE id = 1', grant![0]);
      await svc.init({ v: SUMS });
      await db.expectRight({ v: SUMS }, svc);
    },
  );

  it('names the fix where the binary log forbids triggers', async () => {
    const db = await live(server);
    await setGlobal(db, 'log_bin_trust_function_creators', '0');
    expect(await failure((await account(db, PRIVILEGES)).init({ v: SUMS }))).toMatch(
      isMysql80
        ? /log_bin_trust_function_creators = 1.*GRANT SET_USER_ID/
        : /log_bin_trust_function_creators = 1(?!.*SET_USER_ID)/,
    );
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it.each(triggerRemedies(isMysql80))('works with the SQL of the docs, and %s', async (remedy) => {
    const db = await live(server);
    await setGlobal(db, 'log_bin_trust_function_creators', '0');
    const user = db.database.name.slice(-12);
    const statements = `${GRANTS}${remedy}`
      .replace(/--.*/g, '')
      .replaceAll("'svc'@'%'", `'${user}'@localhost`)
      .replaceAll(' shop.', ` ${db.database.name}.`);
    await db.sql(`CREATE USER '${user}'@localhost`, ...statements.split(';'));
    const url = Object.assign(new URL(db.database.url), { username: user }).href;
    const svc = commandsAt(urlEndpoint(url), db.warnings);
    await exercise(db, svc);
    await svc.drop('w');
    await svc.dropAll();
    expect(db.warnings.join()).not.toMatch(/PROCESS|Rebuilding|finished/);
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it('notices a replaced column without PROCESS', async () => {
    const db = await live(server);
    const svc = await account(db, PRIVILEGES);
    await svc.init({ v: SUMS });
    // The time of an ALTER is in whole seconds.
    await sleep(1100);
    await db.sql('ALTER TABLE t DROP x', 'ALTER TABLE t ADD x INT AFTER g');
    await db.expectRight({ v: SUMS }, svc);
    expect(db.rebuilds()).toHaveLength(1);
  });

  it('notices TRUNCATE in the shared tablespace', async () => {
    const db = await live(server, [], 'my-shop');
    await setGlobal(db, 'innodb_file_per_table', '0');
    await db.sql(...SHOP);
    await db.svc.init({ v: SUMS });
    await db.sql('TRUNCATE t');
    expect((await db.svc.status())[0].fault).toMatch(/t was truncated/);
  });

  it.runIf(name === 'mysql8')('keeps a view that it may not drop in use, and the others too', async () => {
    const db = await live(server);
    const svc = await account(db, PRIVILEGES, 'PROCESS');
    await db.svc.init({ v: SUMS });
    await svc.init({ w: JOINED, u: SUMS });
    expect(await failure(svc.drop('v', 'u'))).toMatch(/"v" was not dropped.*account that made it.*GRANT SYSTEM_USER/);
    await db.sql("UPDATE _svc_views SET state = 'dropping' WHERE name = 'v'", 'UPDATE t SET x = x + 1');
    await db.expectRight({ v: SUMS, w: JOINED }, svc);
    expect(db.warnings.join()).toContain('"v" was not dropped');
    expect(await svc.status()).toMatchObject([{ view: 'v' }, { view: 'w' }]);
    expect(db.rebuilds()).toEqual([]);
    await db.svc.dropAll();
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it("leaves another account's unfinished drop, if it may not finish it", async () => {
    const db = await live(server);
    await db.svc.init({ v: SUMS, w: JOINED });
    await db.sql("UPDATE _svc_views SET state = 'dropping' WHERE name = 'v'", 'UPDATE t SET x = x + 1');
    const svc = await account(
      db,
      PRIVILEGES.filter((privilege) => privilege !== 'LOCK TABLES'),
      'PROCESS',
    );
    expect(await svc.maintain()).toMatchObject([{ view: 'w', changes: 4 }]);
    expect(db.warnings.join()).toMatch(/could not be finished.*GRANT LOCK TABLES/s);
    await db.expectRight({ w: JOINED });
    expect(await db.objects()).not.toContain('v');
  });

  it.runIf(name === 'mysql8')('holds no table while a backup keeps its triggers from changing', async () => {
    const db = await live(server);
    await db.svc.init({ v: SUMS, w: JOINED });
    const backup = await db.connect();
    const beginBackup = () => backup.run('LOCK INSTANCE FOR BACKUP');
    let [began, waited] = [false, false];
    const endpoint = watched(db.database.endpoint, async (sql) => {
      if (began && !waited) expect(sql).not.toMatch(/^LOCK TABLES `/);
      if (sql === 'DROP VIEW `w`') began = Boolean(await beginBackup());
      else if (began && sql.startsWith('DROP VIEW')) waited = Boolean(await backup.run('UNLOCK INSTANCE'));
    });
    await commandsAt(endpoint).drop('w');
    expect(waited).toBe(true);
    expect(await failure(db.interleaved(/^LOCK TABLES `t`/, beginBackup).drop('v'))).toMatch(/let go of the table/);
    await db.sql('UPDATE t SET x = x + 1');
    await backup.run('UNLOCK INSTANCE');
    await db.svc.dropAll();
    expect(await db.objects()).toEqual(['p', 't']);
  });

  it('says so if its lock does not stay with its connection', async () => {
    const db = await live(server);
    await db.svc.init({ v: SUMS });
    const endpoint = watched(db.database.endpoint, (sql, session) => {
      const lock = /^SELECT GET_LOCK\((.*), \d+\)$/.exec(sql)?.[1];
      return lock && session.run(`DO RELEASE_LOCK(${lock})`);
    });
    expect(await failure(commandsAt(endpoint).clean())).toMatch(/proxy.*multiplexing/);
  });

  it.runIf(name === 'mariadb11')('runs a delta again if a row has changed since its snapshot', async () => {
    const db = await live(server);
    await setGlobal(db, 'innodb_snapshot_isolation', '1');
    let own: Session;
    let attempts = 0;
    const endpoint = watched(db.database.endpoint, (_, session) => void (own = session));
    await mysqlLoader(endpoint, undefined).recorded(silent, async () => {
      await own.run('START TRANSACTION WITH CONSISTENT SNAPSHOT');
      if (++attempts === 1) await db.sql('UPDATE t SET x = 1');
      await own.run('UPDATE t SET x = x + 1');
      await own.run('COMMIT');
    });
    expect([attempts, await db.sql('SELECT DISTINCT x FROM t')]).toEqual([2, [[2]]]);
  });

  // Here nobody else reads InnoDB's list of transactions, which would keep it from being renewed.
  it('does not queue behind a transaction that has read and will write', async () => {
    const db = await live(server);
    for (const command of [
      (svc: Commands) => svc.init({ v: SUMS, w: { sql: JOINED, hashAt: 'capture' } }),
      (svc: Commands) => svc.drop('w'),
    ]) {
      await db.sql('BEGIN', 'SELECT * FROM t');
      await sleep(120);
      let looks = 0;
      await command(
        commandsAt(
          watched(db.database.endpoint, async (sql) => {
            if (looks < 2) expect(sql).not.toBe('LOCK TABLES `t` WRITE');
            if (/INNODB_TRX|`t` WRITE NOWAIT/.test(sql) && ++looks === 2)
              await db.sql('UPDATE t SET x = x + 1', 'COMMIT');
          }),
        ),
      );
      expect(looks).toBeGreaterThan(2);
      await db.expectRight({ v: SUMS });
    }
  });

  it('does not show an empty view to a transaction that began during a rebuild', async () => {
    const db = await live(server);
    await db.svc.init({ v: SUMS });
    let looks: number | undefined;
    let rows;
    await commandsAt(
      watched(db.database.endpoint, async (sql) => {
        if (sql.startsWith('INSERT INTO _svc_stage')) {
          await db.sql('START TRANSACTION WITH CONSISTENT SNAPSHOT').then(() => sleep(120));
          looks = 0;
        }
        if (looks !== undefined && /INNODB_TRX|^CREATE OR REPLACE VIEW/.test(sql) && ++looks === 2) {
          rows = await db.sql('SELECT COUNT(*) FROM v');
          await db.sql('COMMIT');
        }
      }),
    ).init({ v: JOINED });
    expect(rows).toEqual([[3]]);
  });

  it('recovers from a server killed in the middle of init, clean, maintain and drop', async () => {
    const db = await live(server);
    await db.svc.init({ v: VIEWS.v });
    // With a log of its own, it changes the triggers.
    const views = { ...VIEWS, w: { ...VIEWS.w, hashAt: 'capture' } };
    const crashes: [RegExp, (svc: Commands) => Promise<unknown>][] = [
      [/^CREATE .*TRIGGER `/, (svc) => svc.init(views)],
      [/^UPDATE _svc_views/, (svc) => svc.clean(0.9)],
      [/^DELETE FROM _svc_cursors/, (svc) => svc.maintain()],
      [/^DROP VIEW `/, (svc) => svc.drop('w')],
    ];
    for (const [statement, command] of crashes) {
      // Two starts within a second give the same ids, which costs a rebuild.
      await sleep(1000);
      await db.sql('UPDATE t SET x = x + 1');
      expect(await failure(command(db.interleaved(statement, () => server.restart())))).toMatch(/Lost the connection/);
      await db.reconnect();
      await db.sql('UPDATE t SET x = x * 2');
      await db.svc.init(views);
      await db.expectRight(views);
    }
    expect(db.rebuilds()).toEqual([]);
  });

  it('loses nothing on a full disk', async () => {
    const db = await live(server, []);
    await setGlobal(db, 'innodb_file_per_table', '0');
    await db.sql(
      'CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, pad VARCHAR(2000) CHARSET latin1)',
      'CREATE TABLE ballast LIKE t',
    );
    const views = { v: 'SELECT id, pad FROM t' };
    await db.svc.init(views);
    await db.sql(
      "INSERT INTO t (pad) VALUES (REPEAT('x', 2000))",
      ...Array(10).fill('INSERT INTO t (pad) SELECT pad FROM t'),
    );
    const fill = async (table: string, rows: number) => {
      for (let outcome = ''; !outcome.includes('is full');) {
        outcome = await failure(db.sql(`INSERT INTO ${table} (pad) SELECT REPEAT('y', 2000) FROM t LIMIT ${rows}`));
        expect(outcome).toMatch(/did not fail|is full/);
      }
    };
    await fill('ballast', 500);
    await fill('t', 20);
    expect(await failure(db.svc.maintain())).toMatch(/is full.*Free some space/);
    await db.sql('DROP TABLE ballast');
    // MariaDB frees the space in the background.
    await expect.poll(() => failure(db.svc.maintain()), { interval: 300, timeout: 60_000 }).toMatch(/did not fail/);
    await db.expectRight(views);
    expect(db.rebuilds()).toEqual([]);
  });
});
