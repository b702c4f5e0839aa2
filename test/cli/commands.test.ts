import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { expectVerified, runSvc, scratchDatabase, type ScratchDatabase, servers } from '../support/index.js';

const CONFIG = `
setup:
  - sql: schema.sql
views:
  totals: { sql: "SELECT g, SUM(x) AS x FROM t GROUP BY g", ratio: 0.5 }
deltas:
  first: [{ table: t, insert: first.csv }]
queries:
  sum: SELECT SUM(x) AS x FROM totals
`;

describe.each(servers.slice(0, 1))('the commands on $name', (server) => {
  const cwd = mkdtempSync(join(tmpdir(), 'svc-cli-'));
  let database: ScratchDatabase;
  const svc = (...args: string[]) => runSvc(args, { cwd, env: { SVC_URL: database.url } });
  const json = async (...args: string[]) => {
    const { status, stdout, stderr } = await svc(...args, '--json');
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  };

  beforeAll(async () => {
    database = await scratchDatabase(server);
    const rows = Array.from({ length: 3000 }, (_, i) => `${i},${i % 1500},${i % 7}`);
    writeFileSync(join(cwd, 'svc.yaml'), CONFIG);
    writeFileSync(
      join(cwd, 'schema.sql'),
      `CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT); INSERT INTO t VALUES (${rows.slice(0, 2500).join('),(')});`,
    );
    writeFileSync(join(cwd, 'first.csv'), ['id,g,x', ...rows.slice(2500)].join('\n'));
  });
  afterAll(async () => {
    await database.drop();
    rmSync(cwd, { recursive: true });
  });

  it('print the JSON of the interface', async () => {
    const ms = expect.any(Number);
    expect((await svc('explain', 'totals')).stderr).toMatch(/setup has not run yet. Run `svc init`/);
    expect(await json('init')).toMatchObject({ views: [{ view: 'totals', action: 'created', rows: 1500 }] });
    expect(await json('apply')).toMatchObject({ deltas: [{ delta: 'first', applied: true, rows: 500 }] });
    expect(await json('apply', 'first')).toMatchObject({ deltas: [{ applied: false }] });
    expect(await json('status')).toMatchObject({
      views: [{ view: 'totals', rows: 1500, ratio: 0.5, pendingChanges: 500, lastClean: null }],
    });
    expect(await json('clean', '--ratio', '40%')).toEqual({
      views: [{ view: 'totals', strategy: 'change-table', changes: ms, ratio: 0.4, ms }],
    });
    expect(await json('query', 'sum', '--confidence', '0.9')).toEqual({
      view: 'totals',
      method: 'corr',
      confidence: 0.9,
      ratio: 0.4,
      pendingChanges: 0,
      exact: false,
      ms,
      rows: [{ group: {}, values: { x: { estimate: ms, low: ms, high: ms } } }],
      warnings: [],
    });
    const { methods } = await json('query', '--compare', 'sum');
    expect(methods.map(({ method }: { method: string }) => method)).toEqual(['stale', 'ivm', 'aqp', 'corr']);
    expect(methods[1].rows[0].values.x).toMatchObject({ estimate: 8994, error: 0 });
    expect(await json('explain', 'totals')).toMatchObject({
      view: 'totals',
      key: ['g'],
      sampleBy: ['g'],
      strategy: 'change-table',
      pushedTo: ['t'],
      blocked: [],
      sql: { clean: expect.arrayContaining(['COMMIT']), maintain: expect.arrayContaining(['COMMIT']) },
    });
    expect((await json('query', 'SELECT * FROM totals ORDER BY g')).rows).toHaveLength(1500);
    expectVerified((await json('verify')).views);
    expect(await json('maintain')).toMatchObject({ views: [{ changes: 500, ms }] });
    expect(await json('sql', 'SELECT SUM(x) AS x, 18446744073709551615 AS big FROM totals')).toMatchObject({
      rows: [{ x: 8994, big: '18446744073709551615' }],
    });
  });

  it('say how to finish the rename of a column', async () => {
    await svc('sql', 'ALTER TABLE t CHANGE x y INT');
    try {
      expect((await svc('status', '--check')).stderr).toMatch(/To rename a column[^]*Do as the warning above says/);
      expect((await svc('maintain')).stderr).toMatch(/Unknown column "x"[^]*To rename a column/);
    } finally {
      await svc('sql', 'ALTER TABLE t CHANGE y x INT');
      await svc('maintain');
    }
  });

  it('print tables without colour, and keep stored text from steering the terminal', async () => {
    const { stdout, stderr } = await svc('query', '--compare', 'sum');
    expect(stdout).toMatch(/Stale.*\n.*IVM.*8,994.*\n.*SVC\+AQP.*\n.*SVC\+CORR/);
    expect(stdout + stderr + (await svc('sql', "SELECT CONCAT(CHAR(27 USING utf8), '[2J') AS x")).stdout).not.toContain(
      '\x1b',
    );
  });

  it.each([
    [['clean', '--ratio', '10'], 2, /write 10%/],
    [['clean', 'totls'], 2, /Did you mean "totals"/],
    [['query', 'summ'], 2, /Did you mean "sum"/],
    [['query', 'sum', '--method', 'best'], 2, /auto, blend, corr/],
    [['query', 'sum', '--confidence', '1'], 2, /between 0 and 1/],
    [['query', 'DELETE FROM t'], 2, /svc sql/],
    [['drop'], 2, /--all/],
    [['claen'], 2, /clean/],
    [['status', '--config', 'absent.yaml'], 2, /absent\.yaml/],
    [['status', '--url', 'mysql://app:hunter2@localhost/shop?socket=/nonexistent/svc.sock'], 1, /Cannot reach/],
  ])('explain the mistake in svc %j', async (args, code, message) => {
    const { status, stdout, stderr } = await svc(...args);
    expect([status, stdout]).toEqual([code, '']);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/hunter2|\n\s+at /);
  });

  it('show an example in the help of each command', async () => {
    const commands = [...(await svc('--help')).stdout.matchAll(/^ {2}([a-z]+) {1}/gm)]
      .map(([, name]) => name)
      .filter((name) => !['svc', 'help'].includes(name));
    expect(commands.length).toBeGreaterThanOrEqual(13);
    for (const name of commands)
      expect((await svc(name, '--help')).stdout).toMatch(new RegExp(`Examples?:\\n  svc ${name}`));
  });

  it('exit with 1 where a view differs, and drop only what svc made', async () => {
    await json('sql', 'UPDATE totals SET x = -1 WHERE g = 1');
    expect(await svc('verify')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('maintain --recompute totals'),
    });
    expect(await json('maintain', '--recompute')).toMatchObject({ views: [{ strategy: 'recompute' }] });
    expectVerified((await json('verify')).views);
    expect(await json('drop', '--all')).toEqual({ dropped: ['totals'] });
    expect((await database.session.result('SHOW TABLES')).rows).toEqual([['t']]);
  });
});
