// Views that each release stored, with a cleaned sample, outliers and pending changes.
import { expect, onTestFinished, test } from 'vitest';
import { initViews } from '../../src/views/init.js';
import { maintainViews } from '../../src/views/refresh.js';
import { hasRelease, RELEASES, unpackRelease } from '../formats/released.js';
import { exactRows, openProject } from './project.js';
import { newDatabase, SLOW } from './server.js';
import { DELTAS, FILES, SETUP, VIEWS } from './shop.js';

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
      const project = await openProject(url, { setup: SETUP, deltas: DELTAS, views }, FILES);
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
