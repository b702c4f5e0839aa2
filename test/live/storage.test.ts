import { describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { silent } from '../../src/progress.js';
import { explainView } from '../../src/views/explain.js';
import { previewInit } from '../../src/views/preview-init.js';
import { expectVerified, servers } from '../support/index.js';
import { commandsAt, failure, JOINED, live, SHOP, SUMS, watched } from './harness.js';

const VIEWS = {
  v: { sql: JOINED, ratio: 0.6, fresh: true, indexes: ['s'] },
  w: { sql: 'SELECT g, MAX(x) AS peak FROM t GROUP BY g', ratio: 0.6, outliers: { column: 't.x', limit: 1 } },
};
const CASCADE = 'ALTER TABLE t ADD FOREIGN KEY (g) REFERENCES p (id) ON DELETE CASCADE';
const configOf = (views: object, storage?: string) => parseConfig(JSON.stringify({ views, storage }), 'svc.yaml');

describe.each(servers)('storage and the dry run, on $name', (server) => {
  async function started() {
    const db = await live(server, [...SHOP, CASCADE]);
    const storage = `${db.database.name}-svc`;
    onTestFinished(async () => void (await db.sql(`DROP DATABASE IF EXISTS \`${storage}\``)));
    return { db, storage, tables: async () => (await db.sql('SHOW TABLES')).flat().sort() };
  }

  it('moves the views there and back, and a reader gets its answer after every statement', async () => {
    const { db, storage, tables } = await started();
    await db.svc.init(VIEWS);
    let writes = 0;
    const reading = watched(db.database.endpoint, async (sql) => {
      if (!/^(CREATE (OR REPLACE )?(TABLE|VIEW)|DROP (TABLE|VIEW)|COMMIT)/.test(sql)) return;
      await db.sql(`UPDATE t SET x = ${++writes} WHERE id = 1`);
      expect(await db.bag('SELECT * FROM v_fresh'), sql).toEqual(await db.bag(JOINED));
      expect(await db.sql('SELECT * FROM v'), sql).toHaveLength(3);
    });
    await commandsAt(reading).init(VIEWS, undefined, storage);
    expect(await tables()).toEqual(['p', 't', 'v', 'v_fresh', 'w']);

    await db.sql('DELETE FROM p WHERE id = 3', 'INSERT INTO t VALUES (5, 2, 50, 0)');
    await db.svc.clean();
    expect(await db.svc.query('SELECT SUM(s) AS s FROM v', 'exact')).toBe(writes + 100);
    await db.svc.query('SELECT SUM(s) AS s FROM v', 'blend');
    expectVerified(await db.svc.verify());
    await db.expectRight(VIEWS);

    await db.sql('DROP VIEW v, v_fresh, w');
    expect(await db.svc.init(VIEWS, undefined, storage)).toMatchObject([{ action: 'checked' }, { action: 'checked' }]);
    expect(await db.bag('SELECT * FROM v_fresh')).toEqual(await db.bag(JOINED));
    expect(db.rebuilds()).toEqual([]);
    await db.svc.init(VIEWS);
    expect(await db.sql(`SHOW TABLES FROM \`${storage}\``)).toEqual([]);
    await db.expectRight(VIEWS);
  });

  it('moves nothing if a view does not compile', async () => {
    const { db, storage } = await started();
    await db.svc.init({ v: SUMS });
    const before = await db.objects();
    expect(await failure(db.svc.init({ v: SUMS, bad: 'SELECT nope FROM t' }, undefined, storage))).toMatch(/nope/);
    expect([await db.objects(), await db.sql(`SHOW DATABASES LIKE '${storage}'`)]).toEqual([before, []]);
  });

  it("refuses another database's storage, and leaves nothing after drop --all", async () => {
    const [{ db, storage }, other] = [await started(), await live(server)];
    await db.svc.init(VIEWS, undefined, storage);
    expect(await failure(other.svc.init({ v: SUMS }, undefined, storage))).toMatch(/already holds svc's tables/);
    await db.svc.dropAll();
    expect([await db.objects(), await db.sql(`SHOW TABLES FROM \`${storage}\``)]).toEqual([['p', 't'], []]);
  });

  it('runs no step while its record may have gone with the storage', async () => {
    const { db, storage } = await started();
    await db.svc.init(VIEWS, undefined, storage);
    await db.sql(`DROP DATABASE \`${storage}\``, 'UPDATE t SET x = 1');
    const step = () => db.svc.run(({ loader }) => loader.recorded(silent, () => Promise.resolve('ran')));
    expect(await failure(step())).toMatch(/cannot tell which steps/);
    await db.svc.dropAll();
    expect(await step()).toBe('ran');
  });

  it("names a definer that has lost its privileges, and init repairs the writers' triggers", async () => {
    const { db } = await started();
    const account = `'${db.database.name.slice(-14)}'@'localhost'`;
    await db.sql(`CREATE USER ${account}`, `GRANT ALL ON *.* TO ${account}`);
    onTestFinished(async () => void (await db.sql(`DROP USER ${account}`)));
    const url = Object.assign(new URL(db.database.url), { username: db.database.name.slice(-14) }).href;
    await commandsAt(urlEndpoint(url)).init({ v: SUMS });
    await db.sql('UPDATE t SET x = 1', `REVOKE TRIGGER ON *.* FROM ${account}`);
    await expect(db.sql('UPDATE t SET x = 2')).rejects.toThrow(/TRIGGER command denied/);
    expect((await db.svc.status())[0].advice).toMatch(/definer .* 1142.*svc init/);
    expect(await db.svc.init({ v: SUMS })).toMatchObject([{ action: 'checked' }]);
    await db.sql('UPDATE t SET x = 3');
    await db.expectRight({ v: SUMS });
  });

  it('prints the statements that init then runs, and changes nothing', async () => {
    const { db, storage } = await started();
    const normal = (list: readonly string[]) =>
      list.filter((sql) => !/IF NOT EXISTS .*_svc_(views|cursors)/.test(sql)).map((sql) => sql.replace(/made_\d+/, ''));
    const edited = {
      ...VIEWS,
      v: { ...VIEWS.v, indexes: ['name'] },
      w: 'SELECT note, SUM(x) AS s FROM t GROUP BY note',
    };
    for (const views of [VIEWS, edited]) {
      const before = await db.objects();
      const preview = await db.svc.run((engine) => previewInit(engine, configOf(views, storage), silent));
      expect(await db.objects()).toEqual(before);
      const ran: string[] = [];
      const recording = watched(db.database.endpoint, (sql) => {
        if (/^(CREATE|ALTER|DROP|RENAME) (?!TEMPORARY|.*_svc_absent|.*ALGORITHM = INSTANT$)/.test(sql)) ran.push(sql);
      });
      const outcomes = await commandsAt(recording).init(views, undefined, storage);
      expect(preview.views.map(({ action }) => action)).toEqual(outcomes.map(({ action }) => action));
      const shown = [preview, ...preview.views].flatMap(({ statements }) => statements);
      const ofObjects = (list: string[]) => normal(list).filter((sql) => !/^INSERT|^ALTER TABLE \S+_svc_log/.test(sql));
      expect(ofObjects(shown)).toEqual(ofObjects(ran));
    }
  });

  it('explains a view that is not built', async () => {
    const { db } = await started();
    const explanation = await db.svc.run((engine) => explainView(engine, 'v', configOf(VIEWS)));
    expect(await db.objects()).toEqual(['p', 't']);
    await db.svc.init({ v: VIEWS.v });
    const built = await db.svc.run((engine) => explainView(engine, 'v'));
    expect(explanation).toMatchObject({ tree: built.tree, cascades: built.cascades, strategy: 'change-table' });
    expect(explanation.sql.maintain).toHaveLength(built.sql.maintain.length);
  });

  it('lets a writer under LOCK TABLES go on once a refresh has found a child table gone', async () => {
    const { db } = await started();
    await db.svc.init({ v: 'SELECT note, SUM(x) AS s FROM t GROUP BY note' });
    await db.sql('DROP TABLE t');
    expect((await db.svc.status())[0].fault).toBe('the table t is gone');
    await failure(db.svc.maintain());
    expect(
      await db.sql('LOCK TABLES p WRITE', 'DELETE FROM p WHERE id = 1', 'UNLOCK TABLES', 'SELECT id FROM p'),
    ).toHaveLength(2);
  });

  it('says what a statement that writes may do with a fresh view', async () => {
    const { db } = await started();
    await db.svc.init({ v: { sql: SUMS, fresh: true } });
    await db.sql('UPDATE t JOIN v_fresh f USING (g) SET note = f.s');
    await expect(db.sql('UPDATE t JOIN v_fresh f USING (g) SET x = f.s')).rejects.toThrow(/trigger/);
    await db.sql('CREATE TABLE report (g INT, s INT)', 'SET TRANSACTION ISOLATION LEVEL READ COMMITTED', 'BEGIN');
    await db.sql('INSERT INTO report SELECT * FROM v_fresh');
    const writer = await db.connect();
    await writer.run('SET innodb_lock_wait_timeout = 1');
    expect(await writer.run('INSERT INTO t VALUES (5, 2, 50, 0)')).toMatchObject({ affectedRows: 1 });
    await db.sql('COMMIT');
  });
});
