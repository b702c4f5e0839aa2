import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createServer } from 'node:net';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { firstValue, type Session } from '../../src/engines/mysql/server/session.js';
import { type OwnServer, servers, startServer } from '../support/index.js';
import { commandsAt, failure, type Live, live, SUMS, until } from './harness.js';

const V = { v: { sql: SUMS, ratio: 1, fresh: true, estimate: true } };
const TOTAL = 'SELECT SUM(s) AS s FROM v';

function freePort() {
  return new Promise<number>((resolve) => {
    const probe = createServer().listen(0, '127.0.0.1', () => {
      const { port } = probe.address() as { port: number };
      probe.close(() => resolve(port));
    });
  });
}

describe.each(servers)('a replica of $name', ({ name }) => {
  let source: OwnServer, replica: OwnServer, onSource: Session, onReplica: Session;
  const words = (sql: string) =>
    name === 'mysql8'
      ? sql.replace('MASTER TO', 'REPLICATION SOURCE TO').replaceAll('MASTER_', 'SOURCE_').replace('SLAVE', 'REPLICA')
      : sql;
  let beats = 0;

  beforeAll(async () => {
    const port = await freePort();
    const common = ['--log-bin=binlog', '--binlog-format=ROW', '--innodb-buffer-pool-size=32M'];
    source = await startServer(name, [
      ...common,
      '--server-id=1',
      '--skip-networking=0',
      '--bind-address=127.0.0.1',
      `--port=${port}`,
    ]);
    replica = await startServer(name, [...common, '--server-id=2', '--relay-log=relay']);
    [onSource, onReplica] = await Promise.all([source, replica].map(({ url }) => urlEndpoint(url).connect()));
    await onSource.run("CREATE USER copier@'127.0.0.1' IDENTIFIED BY 'p'");
    await onSource.run("GRANT REPLICATION SLAVE ON *.* TO copier@'127.0.0.1'");
    const key = name === 'mysql8' ? ', GET_SOURCE_PUBLIC_KEY = 1' : ', MASTER_SSL = 0';
    await onReplica.run(
      words(
        `CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port}, MASTER_USER = 'copier', MASTER_PASSWORD = 'p'${key}`,
      ),
    );
    await onReplica.run(words('START SLAVE'));
    // So that InnoDB's ids differ between the two.
    await onReplica.run('CREATE DATABASE own');
    await onReplica.run('CREATE TABLE own.t (n INT) ENGINE=InnoDB');
  });
  afterAll(async () => {
    await Promise.all([onSource, onReplica].map((session) => session.close()));
    await Promise.all([source, replica].map((server) => server.stop()));
  });

  /** Also shows that replication has not stopped. */
  async function caughtUp() {
    await onSource.run(`CREATE DATABASE beat${++beats}`);
    await until(() => firstValue(onReplica, `SHOW DATABASES LIKE 'beat${beats}'`));
  }
  const there = (db: Live) =>
    commandsAt(
      urlEndpoint(Object.assign(new URL(replica.url), { pathname: `/${db.database.name}` }).href),
      db.warnings,
    );

  it.each([undefined, 'kept_apart'])(
    'answers there, writes nothing, and notices a TRUNCATE (storage: %s)',
    async (storage) => {
      const db = await live(source);
      await db.svc.init(V, undefined, storage);
      await db.sql('INSERT INTO t VALUES (5, 1, 50, 0)');
      await db.svc.clean();
      await caughtUp();
      const copy = there(db);
      for (const method of ['auto', 'corr', 'exact'] as const) expect(await copy.query(TOTAL, method)).toBe(150);
      const weighted = `SELECT SUM(svc_weight * s) FROM ${db.database.name}.v_estimate`;
      expect(Number(await firstValue(onReplica, weighted))).toBe(150);
      expect(await copy.status()).toMatchObject([{ fault: null, unmaintainedChanges: 1 }]);
      for (const write of [copy.clean, copy.maintain, copy.dropAll, () => copy.init(V, undefined, storage)])
        expect(await failure(write())).toMatch(/is a replica.*Run the command on 127\.0\.0\.1/s);

      await db.sql('OPTIMIZE TABLE t');
      await caughtUp();
      expect(await copy.query(TOTAL)).toBe(150);
      await db.sql('TRUNCATE t', 'INSERT INTO t VALUES (1, 1, 7, 0)');
      await caughtUp();
      expect((await copy.status())[0].fault).toMatch(/truncated/);
      expect(await copy.query(TOTAL, 'auto')).toBe(7);
      await db.svc.maintain();
      await caughtUp();
      expect(await copy.query(TOTAL)).toBe(7);
    },
  );

  it('builds there only what needs no trigger', async () => {
    const db = await live(source, ['CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, g INT, x INT)']);
    await caughtUp();
    const copy = there(db);
    expect(await failure(copy.init(V))).toMatch(/fire no trigger.*Run the command on/s);
    await copy.init(V, { t: { append: 'id', immutable: true } });
    await db.sql('INSERT INTO t (g, x) VALUES (1, 4), (2, 5)');
    await caughtUp();
    await copy.maintain();
    expect(await copy.query(TOTAL, 'stale')).toBe(9);
  });

  it('writes nothing while it is read_only, and takes over without a rebuild', async () => {
    const db = await live(source);
    await db.svc.init(V);
    await db.sql('UPDATE t SET x = x + 1');
    await caughtUp();
    const copy = there(db);
    await onReplica.run(words('STOP SLAVE'));
    await onReplica.run('SET GLOBAL read_only = 1');
    onTestFinished(async () => void (await onReplica.run('SET GLOBAL read_only = 0')));
    expect(await failure(copy.maintain())).toMatch(/read_only/);
    expect(await failure(copy.run((engine) => engine.execute('DELETE FROM t')))).toMatch(/READ ONLY/);
    await onReplica.run('SET GLOBAL read_only = 0');
    await onReplica.run(`INSERT INTO ${db.database.name}.t VALUES (5, 1, 50, 0)`);
    expect(await copy.maintain()).toMatchObject([{ strategy: 'change-table', changes: 5 }]);
    expect(await copy.query(TOTAL, 'stale')).toBe(154);
    expect(db.warnings.join()).not.toMatch(/Rebuilding|Checked/);
    await onReplica.run(`TRUNCATE ${db.database.name}.t`);
    expect((await copy.status())[0].fault).toMatch(/truncated/);
  });
});
