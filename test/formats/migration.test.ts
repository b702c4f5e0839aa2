import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { silent } from '../../src/progress.js';
import { adviseViews } from '../../src/views/advise/advise.js';
import { explainView } from '../../src/views/explain.js';
import {
  CHANGES_STATE,
  CODE,
  type Commands,
  commandsAt,
  failure,
  JOINED,
  type Live,
  live,
  SUMS,
  type Views,
  watched,
} from '../live/harness.js';
import { expectVerified, servers, type TestServer } from '../support/index.js';
import { hasRelease, RELEASES, unpackRelease } from './released.js';

const rows = (count: number, row: (id: number) => string) =>
  Array.from({ length: count }, (_, id) => `(${row(id)})`).join();
const GROUPS = 80;
const SETUP = [
  'CREATE TABLE p (id INT PRIMARY KEY, name VARCHAR(20)) ENGINE=InnoDB',
  'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT, KEY (g)) ENGINE=InnoDB',
  'CREATE TABLE owner (id INT PRIMARY KEY) ENGINE=InnoDB',
  'CREATE TABLE pet (id INT PRIMARY KEY, owner INT, x INT, FOREIGN KEY (owner) REFERENCES owner (id) ON DELETE CASCADE) ENGINE=InnoDB',
  `INSERT INTO p VALUES ${rows(GROUPS, (id) => `${id}, 'n${id % 7}'`)}`,
  `INSERT INTO t VALUES ${rows(400, (id) => `${id}, ${(id * id + (id % 3)) % GROUPS}, ${id % 97 === 0 ? 9000 + id : id % 13}`)}`,
  'INSERT INTO owner SELECT id FROM p',
  'INSERT INTO pet SELECT * FROM t',
];
const KEYED = 'SELECT t.id, name, x AS s FROM t JOIN p ON g = p.id';
/** Each has a column `s`. */
const VIEWS = {
  keyed: { sql: KEYED, ratio: 0.2, seed: 7, hash: 'sha1', sampleBy: ['id'] },
  repeats: 'SELECT g, x AS s FROM t UNION ALL SELECT id, 1 FROM p',
  totals: { sql: JOINED, outliers: { column: 't.x', limit: 3 } },
  nested: 'SELECT n, COUNT(*) AS s FROM (SELECT COUNT(*) AS n FROM t GROUP BY g) c GROUP BY n',
  extremes: { sql: 'SELECT g, MAX(x) AS s FROM t GROUP BY g', hashAt: 'clean' },
  affected: 'SELECT p.id, COUNT(DISTINCT x) AS s FROM p LEFT JOIN t ON g = p.id GROUP BY p.id',
  recomputed: { sql: SUMS, strategy: 'recompute' },
  stacked: 'SELECT id, s FROM totals WHERE s > 20',
  cascaded: 'SELECT owner, SUM(x) AS s FROM pet GROUP BY owner',
  // The first release did not hash an expression at capture.
  computed: 'SELECT id DIV 5 AS bucket, SUM(x) AS s FROM t GROUP BY id DIV 5',
};
const NAMES = Object.keys(VIEWS);
const CLEANED_AT = 0.35;

let batch = 0;
const write = (db: Live) =>
  db.sql(
    `INSERT INTO t SELECT ${++batch * 1000} + id, id, id FROM p WHERE id % 4 = ${batch % 4}`,
    `DELETE FROM t WHERE id % 41 = ${batch % 41}`,
    `UPDATE t SET x = x + 1, g = (g + 1) % ${GROUPS} WHERE id % 11 = ${batch % 11}`,
    `UPDATE p SET name = 'm${batch}' WHERE id % 9 = ${batch % 9}`,
  );

const migrations = (db: Live) =>
  db.warnings.splice(0).flatMap((text) => /^(?:Migrating|Rebuilding) \w+/.exec(text) ?? []);
const outdatedIn = async (db: Live) =>
  (await db.sql('SELECT name FROM _svc_views WHERE format < 3 ORDER BY name')).flat();

/** The recomputed view keeps no log, so it differs by its pending changes, and passes. */
async function expectLoggedVerified(db: Live) {
  const verifications = await db.svc.verify();
  expect(verifications.find(({ view }) => view === 'recomputed')).toMatchObject({ ok: true });
  expectVerified(verifications.filter(({ view }) => view !== 'recomputed'));
}

async function storedState(db: Live) {
  const tables = (await db.sql("SHOW FULL TABLES WHERE Table_type = 'BASE TABLE'"))
    .map(([name]) => String(name))
    .filter((name) => !name.endsWith('_kept'));
  return [await db.sql(`CHECKSUM TABLE ${tables.join()}`), await db.sql('SHOW TRIGGERS')];
}

async function settingsOf(svc: Commands, names: readonly string[]) {
  const settings = [];
  for (const name of names) {
    const { ratio, seed, hash, sampleBy, outliers } = await svc.run((engine) => explainView(engine, name));
    const { configuredRatio, definition } = (await svc.run((engine) => engine.views())).find(
      (view) => view.definition.name === name,
    )!;
    settings.push({
      name,
      ratio,
      configuredRatio,
      seed,
      hash,
      sampleBy,
      outliers: [outliers?.column, outliers?.limit],
      // `init` moves a view to the new default.
      given: { ...definition.settings, hashAt: undefined },
    });
  }
  return settings;
}

function answersOf(svc: Commands, code: typeof CODE) {
  return svc.run((engine) =>
    code.withReader(engine, async (reader) => {
      const answers: Record<string, unknown> = {};
      for (const name of NAMES) {
        const query = await reader.prepare(`SELECT SUM(s) AS s, COUNT(*) AS n FROM ${name}`);
        for (const method of ['stale', 'aqp', 'corr'] as const) {
          const answer = await reader.answer(query, { method, confidence: 0.95 });
          if (answer.kind !== 'aggregate') throw new Error('Not an aggregate query.');
          const estimates = Object.values(answer.rows[0].values).map(({ estimate }) =>
            Number(estimate).toPrecision(10),
          );
          answers[`${name} by ${method}`] = [...estimates, answer.pendingChanges];
        }
      }
      return answers;
    }),
  );
}

it('leaves a view in the current format as it is', async () => {
  const db = await live(servers[0]);
  await db.svc.init({ v: SUMS });
  await db.expectRight({ v: SUMS });
  expect(migrations(db)).toEqual([]);
});

/** The first release does not run on MySQL 8. */
const serversFor = (format: number) => servers.filter(({ name }) => format > 1 || name !== 'mysql8');
const runnable = RELEASES.filter(({ commit, mysql }) => hasRelease(commit) && serversFor(mysql).length > 0);

describe.each(runnable)('format $mysql', ({ commit, mysql: format }) => {
  const releaseServers = serversFor(format);
  let release: Awaited<ReturnType<typeof unpackRelease>>;
  beforeAll(async () => {
    release = await unpackRelease(commit);
  });
  afterAll(() => release?.remove());

  /** Views in the earlier format, each with a cleaned sample and with changes after that. */
  async function build(db: Live, views: Views) {
    const old = release.commands(db.database.url);
    await old.init(views);
    await write(db);
    await old.clean(CLEANED_AT);
    await write(db);
    return old;
  }

  async function inUse(server: TestServer, views: Views) {
    const db = await live(server, SETUP);
    return { db, old: await build(db, views) };
  }

  // The two costly tests take a server each.
  describe.each(releaseServers.slice(0, 1))('every kind of plan on $name', (server) => {
    it('is read as it is, then migrated a view at a time', async () => {
      const { db, old } = await inUse(server, VIEWS);
      await db.sql('DELETE FROM owner WHERE id = 4');
      const before = await storedState(db);
      const settings = await settingsOf(db.svc, NAMES);
      expect(settings[0]).toMatchObject({ ratio: CLEANED_AT, configuredRatio: 0.2, seed: 7, hash: 'sha1' });
      expect(await answersOf(db.svc, CODE)).toEqual(await answersOf(old, release.code));
      // A second may pass between the two.
      const withoutLag = (views: object[]) => views.map((view) => ({ ...view, lagSeconds: undefined }));
      expect(withoutLag(await db.svc.status())).toMatchObject(withoutLag(await old.status()));
      await expectLoggedVerified(db);
      const { warnings } = await db.svc.run((engine) => explainView(engine, 'totals'));
      expect(warnings.join()).toMatch(/earlier storage format/);
      const { views, queries } = parseConfig(JSON.stringify({ views: VIEWS }), 'svc.yaml');
      const request = { views, queries, names: ['keyed', 'totals', 'extremes'], confidence: 0.95, target: 0.05 };
      expect(await db.svc.run((engine) => adviseViews(engine, request, silent))).toHaveLength(3);
      expect(await storedState(db)).toEqual(before);
      expect(migrations(db)).toEqual([]);

      const left = new Set(NAMES);
      for (const [command, names] of [
        [() => db.svc.clean(undefined, 'keyed'), ['keyed']],
        [() => db.svc.maintain('totals'), ['totals']],
        [() => db.svc.init(VIEWS), NAMES.filter((name) => !['keyed', 'totals'].includes(name))],
      ] as const) {
        await command();
        expect(migrations(db).sort()).toEqual(names.map((name) => `Migrating ${name}`).sort());
        names.forEach((name) => left.delete(name));
        expect(await outdatedIn(db)).toEqual([...left].sort());
        // Verifying applies the logs, so it fails for a view that has stopped capturing.
        await write(db);
        await expectLoggedVerified(db);
      }
      expect(await settingsOf(db.svc, NAMES)).toEqual(settings);
      await db.svc.clean();
      await db.expectRight(VIEWS);
      expect(migrations(db)).toEqual([]);

      const migrated = await storedState(db);
      for (const command of [
        old.status,
        old.clean,
        old.maintain,
        old.dropAll,
        () => old.init(VIEWS),
        () => old.query('SELECT SUM(s) AS s FROM keyed'),
      ])
        expect(await failure(command())).toMatch(
          new RegExp(`stored in format 3.*reads only up to format ${format}`, 's'),
        );
      expect(await storedState(db)).toEqual(migrated);
    });
  });

  describe.each(releaseServers)('on $name', (server) => {
    it.runIf(format > 1)(
      'keeps a fresh view with a window and a cascade exact, before and after it is migrated',
      async () => {
        const sql = 'SELECT owner, SUM(x) AS s FROM pet WHERE born > NOW() - INTERVAL 1 DAY GROUP BY owner';
        const db = await live(server, [
          ...SETUP,
          'ALTER TABLE pet ADD born DATETIME',
          'UPDATE pet SET born = NOW() - INTERVAL id % 3 DAY',
        ]);
        const views = { v: { sql, fresh: true }, w: { sql: 'SELECT id, owner, x FROM pet', fresh: true } };
        await build(db, views);
        for (const migrate of [() => db.svc.verify(), () => db.svc.clean(undefined, 'w'), () => db.svc.maintain()]) {
          await migrate();
          await db.sql(`DELETE FROM owner WHERE id = ${++batch % GROUPS}`, 'UPDATE pet SET x = x + 1 WHERE id % 5 = 0');
          for (const [name, view] of Object.entries(views))
            expect(await db.bag(`SELECT * FROM ${name}_fresh`)).toEqual(await db.bag(view.sql));
          expectVerified(await db.svc.verify());
        }
        expect(migrations(db)).toEqual(['Migrating w', 'Migrating v']);
      },
    );

    it('drops one view, and leaves the others to the release', async () => {
      const { db, old } = await inUse(server, { v: JOINED, w: KEYED });
      await db.svc.drop('w');
      await write(db);
      expect(await old.maintain()).toMatchObject([{ view: 'v', strategy: 'change-table' }]);
      await write(db);
      await db.expectRight({ v: JOINED }, old);
      await db.svc.dropAll();
      expect(await db.objects()).toEqual(['owner', 'p', 'pet', 't']);
    });

    it('keeps the sampling unit, though the data would now suggest another', async () => {
      const sql = 'SELECT g, x, COUNT(*) AS s FROM t JOIN p ON g = p.id GROUP BY g, x';
      const views = { v: sql, w: sql };
      const { db } = await inUse(server, views);
      await db.sql('UPDATE t SET g = 1, x = id', 'DELETE FROM p WHERE id > 1', 'ANALYZE TABLE t, p');
      const settings = await settingsOf(db.svc, ['v', 'w']);
      await db.svc.maintain('v');
      await db.svc.init({ ...views, fresh: sql });
      const [v, w, fresh] = await settingsOf(db.svc, ['v', 'w', 'fresh']);
      expect([v, w]).toEqual(settings);
      expect(fresh.sampleBy).not.toEqual(v.sampleBy);
    });

    it('stays readable, and loses no write, at each statement of a migration', async () => {
      const views = { v: VIEWS.totals, w: KEYED };
      const { db } = await inUse(server, views);
      const answers: Promise<unknown>[] = [];
      let locked = false;
      const busy = watched(db.database.endpoint, async (sql) => {
        locked = /^LOCK TABLES `/.test(sql) || (locked && sql !== 'UNLOCK TABLES');
        if (locked || !/^(CREATE|INSERT|UPDATE|DELETE|DROP|UNLOCK|COMMIT)/.test(sql)) return;
        await db.sql(
          `INSERT INTO t VALUES (-${++batch}, ${batch % GROUPS}, 1)`,
          `UPDATE p SET name = 'b${batch}' WHERE id = 1`,
        );
        expect((await db.sql('SELECT COUNT(*) FROM v'))[0][0], sql).toBeGreaterThan(10);
        // A query that meets a change of triggers waits its turn, so the migration must not wait for it.
        if (/^(CREATE OR REPLACE VIEW|UNLOCK|DROP TABLE)/.test(sql))
          answers.push(db.svc.query('SELECT SUM(s) AS s FROM v'));
      });
      await commandsAt(busy, db.warnings).clean();
      expect(answers.length).toBeGreaterThan(5);
      for (const answer of await Promise.all(answers)) expect(answer).toBeGreaterThan(1000);
      expect(migrations(db)).toEqual(['Migrating v', 'Migrating w']);
      await db.expectRight(views);
      expect(migrations(db)).toEqual([]);
    });
  });

  describe.each(releaseServers.slice(-1))('a migration on $name', (server) => {
    it('survives a cut at each statement', async () => {
      const views = { v: { sql: SUMS, seed: 3 }, w: 'SELECT id, x FROM t' };
      const db = await live(server, SETUP);
      let cuts = 0;
      for (let wasCut = true; wasCut;) {
        await build(db, views);
        let left = ++cuts;
        const cut = watched(
          db.database.endpoint,
          (sql, session) => CHANGES_STATE.test(sql) && --left === 0 && session.close(),
        );
        const outcome = await failure(commandsAt(cut).maintain('v'));
        wasCut = left <= 0;
        expect(outcome).toMatch(wasCut ? /Lost the connection|did not fail/ : /did not fail/);
        await write(db);
        expect((await db.sql('SELECT COUNT(*) FROM v'))[0][0], `cut ${cuts}`).toBeGreaterThan(10);
        expect(await db.svc.query('SELECT SUM(s) AS s FROM v', 'stale'), `cut ${cuts}`).toBeGreaterThan(1000);
        await db.expectRight(views);
        const stored = await db.svc.run((engine) => engine.views());
        expect(stored.find(({ definition }) => definition.name === 'v')).toMatchObject({
          outdated: false,
          ratio: CLEANED_AT,
          definition: { hash: { seed: 3 } },
        });
        await db.svc.dropAll();
        expect(await db.objects()).toEqual(['owner', 'p', 'pet', 't']);
      }
      expect(cuts).toBeGreaterThan(15);
      // MySQL cannot replace a trigger in one statement, so there a view that shares it may need a rebuild.
      if (server.name.startsWith('mariadb')) expect(db.rebuilds()).toEqual([]);
    });
  });
});
