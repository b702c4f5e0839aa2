// Views that each release stored, with a cleaned sample, outliers and pending changes.
import { expect, onTestFinished, test } from 'vitest';
import { initViews } from '../../src/views/init.js';
import { maintainViews } from '../../src/views/refresh.js';
import { hasRelease, RELEASES, unpackRelease } from '../formats/released.js';
import { exactRows, openProject } from './project.js';
import { newDatabase, SLOW } from './server.js';
import { FILES, VIEWS } from './shop.js';

/** Quicker than loading the shop's files. */
const TABLES = `
  CREATE TABLE shop TBLPROPERTIES ('svc.key' = 'id') AS
    SELECT id, CONCAT('c', id % 4) AS city, id % 9 AS size FROM (SELECT EXPLODE(SEQUENCE(1, 30)) AS id);
  CREATE TABLE sale TBLPROPERTIES ('svc.key' = 'id') AS
    SELECT id, id % 36 AS shop, id % 7 AS qty, CAST(id * 1.25 AS DECIMAL(7,2)) AS price
    FROM (SELECT EXPLODE(SEQUENCE(1, 100)) AS id);
  CREATE TABLE tag AS SELECT id % 12 AS shop, CONCAT('w', id % 2) AS word FROM shop`;
/** Each view has two logs, of which the release writes one and today's svc the other. */
const DELTAS = {
  first: [{ table: 'shop', update: 'moved-shops.csv' }],
  second: [
    { table: 'sale', delete: 'gone-sales.csv' },
    { table: 'tag', insert: 'tag.csv' },
  ],
};

export function upgrade() {
  test.each(RELEASES.filter(({ commit }) => hasRelease(commit)))(
    'format $spark is read and maintained with no rebuild',
    SLOW,
    async ({ commit }) => {
      const { code, remove } = await unpackRelease(commit);
      onTestFinished(remove);
      const url = await newDatabase();
      const names = ['totals', 'keyless', 'outerJoin'];
      const views = Object.fromEntries(
        names.map((name) => [
          name,
          { ...VIEWS[name], expected: undefined, ratio: 0.5, hashAt: name === 'keyless' ? 'clean' : undefined },
        ]),
      );
      const project = await openProject(
        url,
        { setup: [{ sql: 'tables.sql' }], deltas: DELTAS, views },
        { ...FILES, 'tables.sql': TABLES },
      );
      onTestFinished(project.close);
      const { cwd, engine, progress } = project;

      const config = await code.loadConfig(`${cwd}/svc.yaml`);
      const old = await (await code.databaseAt(url, cwd, progress)).open();
      await code.runSetup(old.loader, config, progress);
      await code.initViews(old, config.views, progress);
      await code.applyDelta(old.loader, config, 'first', progress);
      await code.cleanViews(old, [], undefined, progress);
      await old.close();

      await project.apply('second');
      const truths = [];
      for (const name of names) {
        truths.push(await project.rows(VIEWS[name].sql));
        expect(await exactRows(project, `SELECT * FROM ${name}`), name).toEqual(truths.at(-1));
      }
      const outcomes = await initViews(engine, project.config.views, progress);
      expect(outcomes.map(({ action }) => action)).toEqual(names.map(() => 'unchanged'));
      const maintained = await maintainViews(engine, names, false, progress);
      expect(maintained.map(({ strategy }) => strategy)).toEqual(names.map((name) => VIEWS[name].expected));
      for (const [i, name] of names.entries())
        expect(await project.rows(`SELECT * FROM ${name}`), name).toEqual(truths[i]);
    },
  );
}
