import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { Session, withSession } from '../../src/engines/spark/session.js';
import { parseUrl } from '../../src/engines/spark/url.js';
import { compileView } from '../../src/views/compile/compile.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { rewritten } from '../query/as-written.js';
import { expectScaledChanges, TAKINGS, takingsNow } from './changed-rows.js';
import { bag, exactRows, openProject, sampleOf, type Project } from './project.js';
import { newDatabase, SLOW } from './server.js';
import { DELTAS, FILES, SETUP, VIEWS } from './shop.js';

export function views() {
  let url: string;
  let project: Project;
  let staleTakings: number[];
  beforeAll(async () => {
    const configs = Object.entries(VIEWS).map(([name, { sql, strategy, outliers }]) => [
      name,
      { sql, strategy, outliers },
    ]);
    url = await newDatabase();
    project = await openProject(
      url,
      { setup: SETUP, deltas: DELTAS, views: { ...Object.fromEntries(configs), takings: TAKINGS } },
      FILES,
    );
    await project.init();
    staleTakings = await takingsNow(project);
    await project.apply('first');
    await cleanViews(project.engine, [], 0.4, project.progress);
    await project.apply('second');
  }, SLOW.timeout);
  afterAll(() => project.close());

  test('the outlier index holds the extreme record, whatever its hash', SLOW, async () => {
    await cleanViews(project.engine, ['totals'], 0.01, project.progress);
    const { rows } = await project.svc('query', '--method', 'corr', 'SELECT id, paid FROM totals WHERE paid >= 9000');
    expect(JSON.stringify(rows)).toMatch(/\b7\b.*\b9000\b/);
  });

  test('changed rows are scaled up, until a clean covers the whole view', SLOW, () =>
    expectScaledChanges(project, staleTakings),
  );

  test('a small clean that reads only logs has no shuffle and no broadcast', SLOW, async ({ onTestFinished }) => {
    const { engine, progress } = project;
    const run = vi.spyOn(Session.prototype, 'run');
    onTestFinished(() => run.mockRestore());
    // The tables that it read last until the turn ends.
    const plan = await engine.exclusively(async () => {
      await cleanViews(engine, ['keyless'], 0.5, progress);
      const [write] = run.mock.calls.find(([sql]) => sql.startsWith('CREATE TABLE'));
      return withSession(Session.open(parseUrl(url)), (session) => session.texts(write.replace(/.*/, 'EXPLAIN')));
    });
    expect(String(plan)).toContain('ShuffledHashJoin');
    expect(String(plan)).not.toContain('Exchange');
  });

  test.for(Object.keys(VIEWS))('%s is read exactly, cleaned at a new ratio, and maintained', SLOW, async (name) => {
    const { engine, progress, warnings } = project;
    warnings.length = 0;
    const truth = await project.rows(VIEWS[name].sql);
    expect(await project.rows(`SELECT * FROM ${name}`)).not.toEqual(truth);
    expect(await exactRows(project, `SELECT * FROM ${name}`)).toEqual(truth);
    // A sum over a count has more decimals than Spark's AVG.
    const rounded = (cell: unknown) => (Number(cell) ? Number(cell).toFixed(6) : String(cell ?? 'NULL'));
    const alike = (rows: readonly unknown[][]) => bag(rows.map((row) => row.map(rounded)));
    const { sql } = VIEWS[name];
    expect(alike((await rewritten(project, sql)).rows)).toEqual(alike((await engine.execute(sql)).rows));
    await engine.exclusively(async () => {
      const [cleaned] = await cleanViews(engine, [name], 0.7, progress);
      expect(cleaned.strategy).toBe(VIEWS[name].expected);
      const sample = await sampleOf(project, name, 0.7);
      const fresh = await sample.fresh();
      expect(fresh).not.toEqual([]);
      expect(await sample.cleaned()).toEqual(fresh);
      await maintainViews(engine, [name], false, progress);
    });
    expect(await project.rows(`SELECT * FROM ${name}`)).toEqual(truth);
    expect(warnings).toEqual([]);
  });

  test('text arrives as it was written', SLOW, async () => {
    expect(await project.rows('SELECT DISTINCT city FROM shop')).toEqual(
      bag([[null], ['Oslo'], ['oslo'], ["L'Aquila"], ['a\\b\t%09 ${x}'], ['São, Paulo']]),
    );
  });

  test.for([
    ['SELECT id, SOUNDEX(city) AS s FROM shop', 'SOUNDEX()'],
    ['SELECT city, GROUP_CONCAT(id ORDER BY id) AS ids FROM shop GROUP BY city', 'GROUP_CONCAT()'],
    ['SELECT city, JSON_ARRAYAGG(id) AS ids FROM shop GROUP BY city', 'JSON_ARRAYAGG()'],
    [
      'SELECT id, (SELECT qty FROM sale WHERE shop = s.id ORDER BY price LIMIT 1) AS q FROM shop s',
      'subquery with LIMIT',
    ],
    ['SELECT size, JSON_OBJECTAGG(id, city) AS cities FROM shop GROUP BY size', 'JSON_OBJECTAGG()'],
    ["SELECT id FROM shop WHERE city REGEXP 'o'", 'REGEXP'],
    ['SELECT id FROM shop WHERE size > ALL (SELECT size FROM shop)', '> ALL'],
  ])('refuses %s', SLOW, async ([sql, construct]) => {
    const compiling = compileView(project.engine, { ...project.config.views[1], sql }, new Map());
    await expect(compiling).rejects.toMatchObject({ exitCode: 2, message: expect.stringContaining(construct) });
  });
}
