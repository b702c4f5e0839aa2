import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { scratchFolder } from '../load/project.js';
import { runSvc, servers, spawnSvc } from '../support/index.js';
import {
  CHANGES_STATE,
  type Commands,
  commandsAt,
  failure,
  JOINED,
  live,
  PURGES,
  SUMS,
  until,
  type Views,
  watched,
} from './harness.js';

const PEAKS = 'SELECT g, MAX(x) AS s FROM t GROUP BY g';
const ONE = { v: { sql: SUMS, ratio: 0.7 } };
const JOIN = { v: { sql: JOINED, ratio: 0.7 } };
const TWO = { ...ONE, w: PEAKS };

const SCENARIOS: { name: string; before: Views; after: Views; command: (svc: Commands) => Promise<unknown> }[] = [
  { name: 'the first init', before: {}, after: JOIN, command: (svc) => svc.init(JOIN) },
  { name: 'the init of a second view', before: ONE, after: TWO, command: (svc) => svc.init(TWO) },
  { name: 'a redefinition', before: ONE, after: { v: PEAKS }, command: (svc) => svc.init({ v: PEAKS }) },
  { name: 'clean', before: JOIN, after: JOIN, command: (svc) => svc.clean() },
  { name: 'maintain', before: JOIN, after: JOIN, command: (svc) => svc.maintain() },
  { name: 'the drop of one view', before: TWO, after: ONE, command: (svc) => svc.drop('w') },
  { name: 'drop --all', before: ONE, after: {}, command: (svc) => svc.dropAll() },
];

describe.each(servers)('crashes on $name', (server) => {
  it.each(SCENARIOS)(
    'leaves the state before or after $name, wherever it is cut',
    async ({ name, before, after, command }) => {
      const db = await live(server);
      const usersOwn = await db.objects();
      let id = 10;
      const write = () =>
        db.sql(
          `INSERT INTO t VALUES (${++id}, ${1 + (id % 3)}, ${id}, 0), (-${id}, 1, 1, 0)`,
          `DELETE FROM t WHERE id = -${id - 1}`,
          'UPDATE t SET x = x + 1',
          `UPDATE p SET name = 'n${id}'`,
        );
      const definitions = (views: Views) =>
        Object.values(views).map((view) => (typeof view === 'string' ? view : view.sql));
      const kinds = async () =>
        (await db.objects())
          .map((name) => name.replace(/^_svc_\d+_|(?<=^_svc_log)\d+/, ''))
          .filter((name) => name !== '_svc_views' && name !== '_svc_cursors')
          .sort();
      await db.svc.init(before);
      const atFirst = await kinds();
      let cuts = 0;
      let cutInPurge = false;
      for (let wasCut = true; wasCut;) {
        await write();
        if (before === after) await db.svc.clean().then(write);
        let left = ++cuts;
        const cut = watched(db.database.endpoint, async (sql, session) => {
          if (!CHANGES_STATE.test(sql) || --left !== 0) return;
          cutInPurge ||= PURGES.test(sql);
          await session.close();
        });
        const outcome = await failure(command(commandsAt(cut)));
        wasCut = left <= 0;
        expect(outcome).toMatch(wasCut ? /Lost the connection|did not fail/ : /did not fail/);
        await write();

        // Whatever comes next tidies up.
        await db.svc.init({});
        const catalog = (await db.objects()).includes('_svc_views')
          ? await db.sql('SELECT definition FROM _svc_views ORDER BY name')
          : [];
        const stored = catalog.map(([definition]) => JSON.parse(String(definition)).sql);
        expect(wasCut ? [definitions(before), definitions(after)] : [definitions(after)]).toContainEqual(stored);
        const undone = String(stored) === String(definitions(before));
        if (stored.length > 0) await db.expectRight(undone ? before : after);
        if (!undone) {
          await db.svc.dropAll();
          expect(await db.objects()).toEqual(usersOwn);
          await db.svc.init(before);
        }
        expect(await kinds()).toEqual(atFirst);
      }
      expect(cuts).toBeGreaterThan(5);
      if (name === 'maintain') expect(cutInPurge).toBe(true);
      // MySQL cannot replace a trigger in one statement, so there a view that shares it may need a rebuild.
      if (before === after || server.name.startsWith('mariadb')) expect(db.rebuilds()).toEqual([]);
    },
  );

  it('makes a second process wait its turn, and go on when the first is killed before its commit', async () => {
    const db = await live(server);
    await db.svc.init(JOIN);
    await db.sql('UPDATE t SET x = x + 1');
    const blocker = await db.connect();
    for (const sql of ['BEGIN', 'SELECT id FROM _svc_views FOR UPDATE']) await blocker.run(sql);
    const runs = async (start: string) =>
      (await db.sql(`SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO LIKE '${start}%'`))
        .length > 0;
    const [args, options] = [['maintain', '--json', '--url', db.database.url], { cwd: scratchFolder() }];
    const first = spawnSvc(args, options);
    await until(() => runs('UPDATE _svc_views'));
    const second = runSvc(args, options);
    await until(() => runs('SELECT GET_LOCK'));
    first.kill('SIGKILL');
    await once(first, 'exit');
    await blocker.run('ROLLBACK');
    expect(JSON.parse((await second).stdout).views).toMatchObject([{ strategy: 'change-table', changes: 4 }]);
    await db.expectRight(JOIN);
  });
});
