import { once } from 'node:events';
import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { maintainViews } from '../../src/views/refresh.js';
import { expectVerified, runSvc, spawnSvc } from '../support/index.js';
import { cutOff, openProject, type Project } from './project.js';
import { newDatabase, SLOW } from './server.js';

export function commands() {
  const sql = 'SELECT id, SUM(n) AS total FROM t GROUP BY id';
  const insert = (file: string) => ({ table: 't', insert: file });
  const totalOf = async (from: string) =>
    Number((await project.engine.execute(`SELECT SUM(total) FROM ${from}`)).rows[0][0]);
  const baseTotal = () => totalOf(`(${sql})`);
  let project: Project;
  beforeAll(async () => {
    project = await openProject(
      await newDatabase(),
      {
        setup: [{ sql: 't.sql' }],
        views: { v: { sql, ratio: 0.5 } },
        deltas: {
          parquet: [insert('more.parquet')],
          twice: [insert('a.csv')],
          killed: [insert('b.csv')],
          cutOff: [insert('c.csv')],
          repeated: [insert('good.csv'), insert('repeated.csv')],
          large: [insert('large.csv')],
          script: [{ sql: 'unlogged.sql' }],
        },
      },
      {
        't.sql':
          "CREATE TABLE t TBLPROPERTIES ('svc.key' = 'id') AS SELECT CAST(id AS INT) AS id, 1 AS n FROM range(100)",
        'a.csv': 'id,n\n500,10',
        'b.csv': 'id,n\n501,100',
        'c.csv': 'id,n\n502,1000',
        'good.csv': 'id,n\n600,1',
        'repeated.csv': 'id,n\n601,1\n7,1',
        'large.csv': 'id,n\n602,3000000000',
        'unlogged.sql': 'INSERT INTO t VALUES (700, 1)',
      },
    );
    const folder = join(project.cwd, 'out');
    await project.engine.execute(
      `INSERT OVERWRITE DIRECTORY '${folder}' USING parquet SELECT id, 2 AS n FROM range(100, 200, 1, 1)`,
    );
    renameSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.endsWith('.parquet')),
      ),
      join(project.cwd, 'more.parquet'),
    );
  }, SLOW.timeout);
  afterAll(() => project.close());

  test('init, apply, clean, query, explain, verify and maintain', SLOW, async () => {
    const { svc } = project;
    expect((await svc('init')).views).toMatchObject([{ view: 'v', rows: 100 }]);
    await svc('apply', 'parquet');
    expect((await svc('status')).views).toMatchObject([{ pendingChanges: 100 }]);
    const [{ changes }] = (await svc('clean')).views;
    expect(await totalOf('v')).toBe(100);
    const { estimate, low, high } = (await svc('query', '--method', 'corr', 'SELECT SUM(total) AS s FROM v')).rows[0]
      .values.s;
    expect(estimate).toBeCloseTo(100 + (2 * changes) / 0.5);
    expect([low < 300, 300 < high]).toEqual([true, true]);
    const answers = (...args: string[]) =>
      svc('query', ...args).then(({ rows: [{ values }], ...head }) => ({ ...head, ...values.s }));
    expect(await answers('--method', 'exact', 'SELECT SUM(total) AS s FROM v WHERE id >= 90')).toMatchObject({
      estimate: 210,
    });
    expect(await answers('SELECT SUM(total) AS s FROM v')).toMatchObject({ exact: false, low: expect.any(Number) });
    expect(await answers('SELECT MAX(total) AS s FROM v')).toMatchObject({
      method: 'exact',
      reason: expect.stringContaining('MIN or MAX'),
      estimate: 2,
    });
    expect((await svc('explain', 'v')).sql.clean[0]).toContain('_svc_hash < 2147483648');
    expectVerified((await svc('verify')).views);
    expect((await svc('maintain')).views).toMatchObject([{ strategy: 'change-table', changes: 100 }]);
    expect(await totalOf('v')).toBe(300);
  });

  test('a delta that fails leaves nothing', SLOW, async () => {
    await expect(project.apply('repeated')).rejects.toThrow(/repeated.csv:3: Duplicate key/);
    await expect(project.apply('large')).rejects.toThrow(/large.csv:2: column n: "3000000000" does not fit int/);
    await expect(project.apply('script')).rejects.toThrow(/unlogged.sql:1: .*would miss this change/);
    expect(await baseTotal()).toBe(300);
  });

  test('two processes take turns, and apply a delta once', SLOW, async () => {
    await Promise.all([project.svc('apply', 'twice'), project.svc('apply', 'twice')]);
    expect(await baseTotal()).toBe(310);
  });

  test('watch cleans what is due', SLOW, async () => {
    const { status, stderr } = await runSvc(['watch', '--once', '--clean-every', '1s'], { cwd: project.cwd });
    expect(status, stderr).toBe(0);
    const [view] = await project.engine.views();
    expect(await project.engine.backlog(view)).toMatchObject({ sinceClean: 0, sinceMaintenance: 1 });
  });

  test('a run that is killed, or cut off after its commit, loses and repeats nothing', SLOW, async () => {
    const child = spawnSvc(['apply', 'killed'], { cwd: project.cwd });
    while (!(await project.rows("SHOW TABLES LIKE '_svc_lock'")).length) expect(child.exitCode).toBeNull();
    child.kill('SIGKILL');
    expect((await once(child, 'exit'))[1]).toBe('SIGKILL');
    expect(await baseTotal()).toBe(310);
    expect(await project.apply('killed')).toMatchObject({ applied: true });

    await cutOff(/^INSERT OVERWRITE DIRECTORY/, () => project.apply('cutOff'));
    expect(await project.apply('cutOff')).toMatchObject({ applied: false });
    expect(await maintainViews(project.engine, [], false, project.progress)).toMatchObject([
      { strategy: 'change-table', changes: 3 },
    ]);
    expect([await totalOf('v'), await baseTotal()]).toEqual([1410, 1410]);
  });

  test('a write that goes round svc is a fault, which maintenance mends', SLOW, async () => {
    await project.engine.execute('INSERT INTO t VALUES (800, 5)');
    const { stdout, stderr } = await runSvc(['query', 'SELECT SUM(total) FROM v'], { cwd: project.cwd });
    expect([stdout, stderr]).toEqual([expect.stringContaining('1,415'), expect.stringContaining('changed outside')]);
    await maintainViews(project.engine, [], false, project.progress);
    expect(await totalOf('v')).toBe(1415);
  });

  test('drop leaves only the table, and its deltas still count as applied', SLOW, async () => {
    await project.svc('drop', '--all');
    expect((await project.engine.execute('SHOW TABLES')).rows.map(([, name]) => name)).toEqual(['t']);
    expect(await project.apply('twice')).toMatchObject({ applied: false });
    expect(await baseTotal()).toBe(1415);
  });

  test('a newer format is refused', SLOW, async () => {
    await project.engine.execute("CREATE VIEW _svc_state_999 TBLPROPERTIES ('svc.format' = '5') AS SELECT 1 AS one");
    await expect(project.engine.views()).rejects.toThrow(/format 5/);
  });
}
