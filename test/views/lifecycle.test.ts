import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { runSteps } from '../../src/load/apply.js';
import { dropEverything, dropViews } from '../../src/views/drop.js';
import { explainView } from '../../src/views/explain.js';
import { viewStatuses } from '../../src/views/status.js';
import { isCore, servers, VERIFIED } from '../support/index.js';
import { Workbench } from './harness.js';

const DIGITS =
  '(SELECT 0 n UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9)';
const SETUP = [
  'CREATE TABLE video (id INT PRIMARY KEY, owner INT, title VARCHAR(20))',
  'CREATE TABLE visit (id INT AUTO_INCREMENT PRIMARY KEY, video INT, seconds INT, KEY (video))',
  `INSERT INTO video SELECT a.n * 10 + b.n, b.n, 'x' FROM ${DIGITS} a, ${DIGITS} b`,
  `INSERT INTO visit (video, seconds) SELECT id, n FROM video, ${DIGITS} d WHERE n <= owner`,
];
const MORE_VISITS = 'INSERT INTO visit (video, seconds) SELECT id, 7 FROM video';
const counts = {
  name: 'counts',
  sql: 'SELECT video.id, owner, COUNT(*) AS n FROM visit JOIN video ON video = video.id GROUP BY video.id',
};

describe.each(servers)('views on $name', (server) => {
  const withVideos = (work: (bench: Workbench) => Promise<void>) => () =>
    Workbench.use(server, async (bench) => {
      await bench.run(...SETUP);
      await work(bench);
    });

  it(
    'clean only what is new, and start again at another ratio',
    withVideos(async (bench) => {
      await bench.init(counts);
      await bench.run(MORE_VISITS, "UPDATE video SET title = 'read by no view'");
      const pending = async () =>
        (await viewStatuses(bench.engine, [])).map((s) => [s.pendingChanges, s.unmaintainedChanges]);
      expect(await pending()).toEqual([[100, 100]]);
      const [[first], [again], [smaller], [rest]] = [
        await bench.clean(0.3),
        await bench.clean(),
        await bench.clean(0.1),
        await bench.clean(1),
      ];
      expect([first.changes, again.changes, again.ratio, smaller.changes, rest.changes]).toEqual([
        100, 0, 0.3, 100, 100,
      ]);
      await bench.run('UPDATE video SET owner = 50 WHERE id = 1');
      expect(await pending()).toEqual([[1, 101]]);
      expect(await bench.maintain()).toMatchObject([{ changes: 101, strategy: 'change-table' }]);
      await bench.expectFresh();
    }),
  );

  it(
    'are rebuilt by init only when edited, and keep a ratio until the config changes it',
    withVideos(async (bench) => {
      await bench.init(counts);
      await bench.run(MORE_VISITS);
      await bench.clean(0.8);
      expect(await bench.init(counts)).toMatchObject([{ action: 'unchanged', ratio: 0.8 }]);
      expect(await bench.init({ ...counts, ratio: 0.9 })).toMatchObject([{ action: 'resampled', ratio: 0.9 }]);
      await bench.expectSample(counts, 'clean');
      expect(await bench.init({ ...counts, seed: 1 })).toMatchObject([{ action: 'rebuilt' }]);
      await bench.expectFresh();
      await dropEverything(bench.engine);
      expect([(await bench.rows('SHOW TABLES')).flat(), await bench.rows('SHOW TRIGGERS')]).toEqual([
        ['video', 'visit'],
        [],
      ]);
    }),
  );

  it(
    'read ordinary views and each other, in any order in the config',
    withVideos(async (bench) => {
      await bench.run(
        "CREATE VIEW longer AS SELECT video, seconds * 0.3 AS third FROM visit WHERE seconds > 2 AND 'it''s' <> 'a\\\\'",
      );
      const inner = { name: 'inner_one', sql: 'SELECT video, AVG(third) AS mean FROM longer GROUP BY video' };
      const outer = {
        name: 'outer_one',
        sql: 'SELECT owner, SUM(mean * 3) AS total FROM inner_one JOIN video ON id = video GROUP BY owner',
      };
      await bench.init(outer, inner, counts);
      await bench.run(MORE_VISITS);
      expect((await bench.maintain('outer_one')).map(({ view }) => view)).toEqual(['inner_one', 'outer_one']);
      await bench.expectFresh([inner, outer]);
      await expect(dropViews(bench.engine, ['inner_one'])).rejects.toThrow('"outer_one" reads "inner_one"');

      await bench.run('CREATE OR REPLACE VIEW longer AS SELECT video, seconds AS third FROM visit');
      await bench.maintain();
      await bench.expectFresh();
      const edited = { ...inner, sql: inner.sql.replace('AVG', 'MAX') };
      expect((await bench.init(outer, edited)).map(({ action }) => action)).toEqual(['rebuilt', 'rebuilt']);
      await bench.expectFresh();
    }),
  );

  it(
    'fall back to recomputing, without triggers, and say so',
    withVideos(async (bench) => {
      await bench.run('CREATE FUNCTION twice (n INT) RETURNS INT DETERMINISTIC RETURN 2 * n');
      await bench.init(
        { ...counts, strategy: 'recompute' },
        { name: 'doubled', sql: 'SELECT id, twice(seconds) AS s FROM visit' },
      );
      expect(
        bench.warnings.filter((text) => /falls back to recompute.*(config asks|stored function twice)/.test(text)),
      ).toHaveLength(2);
      expect(await bench.rows('SHOW TRIGGERS')).toEqual([]);
      expect(await explainView(bench.engine, 'counts')).toMatchObject({
        strategy: 'recompute',
        pushedTo: ['visit', 'video'],
      });
      await bench.expectToFollow([MORE_VISITS, 'DELETE FROM video WHERE owner > 5']);
    }),
  );

  it(
    'explain how far the hash went, and what they lack',
    withVideos(async (bench) => {
      await bench.init(
        counts,
        { name: 'facts', sql: 'SELECT visit.id, owner FROM visit JOIN video ON video = video.id' },
        {
          name: 'by_video',
          sql: 'SELECT visit.id, owner FROM visit JOIN video ON video = video.id',
          sampleBy: ['visit.video'],
        },
        { name: 'nested', sql: 'SELECT n, COUNT(*) AS videos FROM counts GROUP BY n' },
        {
          name: 'top',
          sql: 'SELECT owner, MAX(title) AS title FROM video WHERE id IN (SELECT seconds FROM visit) GROUP BY owner',
        },
      );
      const explain = (name: string) => explainView(bench.engine, name);
      expect(await explain('counts')).toMatchObject({
        key: ['id'],
        sampleBy: ['id'],
        pushedTo: ['visit', 'video'],
        blocked: [],
        warnings: [],
      });
      expect(await explain('facts')).toMatchObject({ sampleBy: ['id'], pushedTo: ['visit'] });
      expect(await explain('by_video')).toMatchObject({ pushedTo: ['visit', 'video'] });
      expect(await explain('nested')).toMatchObject({
        strategy: 'change-table',
        pushedTo: [],
        blocked: [expect.stringMatching(/^aggregate over visit/)],
      });
      const top = await explain('top');
      expect(top).toMatchObject({ strategy: 'affected-keys', blocked: [expect.stringMatching(/^subquery on visit/)] });
      expect(top.warnings.join()).toMatch(/too few units/);
      const advised = top.warnings.flatMap((text) => /CREATE INDEX.*/.exec(text) ?? []);
      expect(advised).toEqual([
        'CREATE INDEX `by_seconds` ON `visit` (`seconds`);',
        'CREATE INDEX `by_owner` ON `video` (`owner`);',
      ]);
      await bench.run(...advised);
      expect((await explain('top')).warnings).toHaveLength(1);
    }),
  );

  it(
    'fail verification once their rows are tampered with',
    withVideos(async (bench) => {
      await bench.init(counts);
      await bench.run(MORE_VISITS);
      await bench.clean();
      expect(await bench.verify()).toMatchObject([{ ...VERIFIED, rows: 100 }]);
      await bench.run('UPDATE _svc_1_sample SET n = n + 1 LIMIT 1');
      expect(await bench.verify()).toMatchObject([{ ok: false, missing: 1, extra: 1, inSample: 2 }]);
      await bench.maintain();
      await bench.run('DELETE FROM _svc_1_view ORDER BY _svc_hash DESC LIMIT 2');
      expect(await bench.verify()).toMatchObject([{ ok: false, missing: 2, extra: 0 }]);
    }),
  );

  // MySQL 5.6 has no JSON.
  if (server.name !== 'mysql56')
    it('group by a JSON value', () =>
      Workbench.use(server, async (bench) => {
        await bench.run('CREATE TABLE doc (id INT PRIMARY KEY, body JSON)', `INSERT INTO doc VALUES (1, '{"k": "x"}')`);
        await bench.init({
          name: 'v',
          sql: "SELECT JSON_EXTRACT(body, '$.k') AS k, MAX(id) AS latest FROM doc GROUP BY 1",
        });
        await bench.expectToFollow([`INSERT INTO doc VALUES (2, '{"k": "x"}'), (3, '{"k": 1}')`]);
      }));

  it.skipIf(isCore)(
    'include all 22 TPC-D queries',
    () =>
      Workbench.use(server, async (bench) => {
        const { setup, views, deltas } = await loadConfig('configs/tpcd/queries.yaml');
        await runSteps(bench.engine.loader, setup, bench.progress);
        const inlined = (sql: string) => {
          const [, name, body, rest] = /^\s*WITH (\w+) AS \((.*?)\)\s*(SELECT.*)$/s.exec(sql) ?? [];
          return rest?.replace(new RegExp(`(FROM|,) ${name}\\b`, 'g'), `$1 (${body}) ${name}`);
        };
        const outcomes = await bench.init(...views.map((view) => ({ ...view, oracle: inlined(view.sql) })));
        expect(outcomes.filter(({ strategy }) => strategy !== 'recompute')).toHaveLength(22);
        await runSteps(bench.engine.loader, [...deltas.values()].flat(), bench.progress);
        await bench.clean(0.3);
        await bench.maintain();
        await bench.expectFresh();
      }),
    600_000,
  );
});
