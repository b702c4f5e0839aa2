import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { runSvc, servers } from '../support/index.js';
import { temporaryFolder } from '../unattended/shop.js';
import { Workbench } from '../views/harness.js';

describe.each(servers.slice(0, 1))('a failure under --json, on $name', (server) => {
  let bench: Workbench;
  async function failure(...args: string[]) {
    const env = { SVC_URL: bench.database.url };
    const { status, stdout, stderr } = await runSvc([...args, '--json'], { cwd: temporaryFolder(), env });
    expect(stdout + stderr).not.toContain('hunter2');
    return { status, stderr, ...JSON.parse(stdout) };
  }

  beforeAll(async () => {
    bench = await Workbench.open(server);
    const rows = Array.from({ length: 3000 }, (_, i) => `(${i}, ${i})`);
    await bench.run('CREATE TABLE t (id INT PRIMARY KEY, x BIGINT)', `INSERT INTO t VALUES ${rows.join()}`);
    await bench.init({ name: 'v', sql: 'SELECT * FROM t' });
  });
  afterAll(() => bench.close());

  it.each([
    [[], /No known command/, /--help/],
    [['claen'], /^unknown command 'claen'$/, /^Did you mean clean\?$/],
    [['query'], /missing required argument/, /--help/],
    [['query', 'x', '--method', 'best'], /Allowed choices/, /--help/],
    [['status', '--ulr=mysql://app:hunter2@localhost/shop'], /unknown option/, /--/],
    [['clean', 'w'], /"w"/, /v/],
    [['watch', '--clean-every', 'often'], /often/, /./],
  ])('names the mistake in svc %j', async (args, message, fix) => {
    expect(await failure(...args)).toEqual({
      status: 2,
      stderr: expect.stringMatching(/./),
      error: { code: 'SVC_USAGE', message: expect.stringMatching(message), fix: expect.stringMatching(fix) },
    });
  });

  it('is JSON for every command', async () => {
    const url = `mysql://app:hunter2@localhost/shop?socket=${join(temporaryFolder(), 'none')}`;
    const needs: Record<string, string[]> = {
      ...{ query: ['SELECT 1'], sql: ['SELECT 1'], explain: ['v'], drop: ['v'] },
      ...{ bench: ['tpcd'], stop: ['surplus'], watch: ['--once'] },
    };
    for (const name of createProgram().commands.map((command) => command.name())) {
      const { status, stdout } = await runSvc([name, ...(needs[name] ?? []), '--url', url, '--json'], {
        cwd: temporaryFolder(),
      });
      const { error } = JSON.parse(stdout.trim().split('\n').at(-1)!);
      expect([status, error.code], name).toEqual(name === 'stop' ? [2, 'SVC_USAGE'] : [1, 'SVC_CONNECTION']);
      expect(stdout).not.toContain('hunter2');
    }
  });

  it('closes the object after the rows that were printed', async () => {
    const sql =
      'SELECT id, REPEAT("x", 200) AS pad, (SELECT 1 FROM t WHERE t.id < 2 AND t.id + v.id > 2900) AS y FROM v';
    expect(await failure('query', sql, '--method', 'stale')).toMatchObject({
      status: 1,
      columns: ['id', 'pad', 'y'],
      rows: expect.any(Array),
      error: { code: 'SVC_FAILED', message: expect.stringMatching(/more than 1 row/), fix: null },
    });
  });

  it('is a field of the result of a check', async () => {
    await bench.run('UPDATE v SET x = -1 WHERE id = 1');
    expect(await failure('verify')).toMatchObject({
      status: 1,
      ok: false,
      views: [{ view: 'v', missing: 1 }],
      error: { code: 'SVC_FAILED', fix: expect.stringContaining('--recompute v') },
    });
    await bench.run('TRUNCATE t');
    expect(await failure('status', '--check')).toMatchObject({ status: 1, views: [{ view: 'v' }], error: {} });
    expect(await failure('query', 'SELECT SUM(x) FROM v', '--method', 'corr')).toMatchObject({
      error: { code: 'SVC_NEEDS_REBUILD' },
    });
  });
});
