import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { project } from '../load/project.js';
import { runSvc, servers } from '../support/index.js';

const BIN = fileURLToPath(new URL('../../bin/svc.js', import.meta.url));
const hasScript = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

describe.each(servers.slice(0, 1))('the starter in a database with tables, on $name', (server) => {
  it.runIf(hasScript)('asks on a terminal, and takes no answer for no', async () => {
    const p = await project(server, {}, {}, 'CREATE TABLE mine (n INT)');
    const command = `'${process.execPath}' '${BIN}' init --url '${p.database.url}'`;
    const { status, stdout } = spawnSync('script', ['-qec', command, '/dev/null'], { cwd: p.folder, input: '\n' });
    expect(String(stdout)).toMatch(/already has tables: mine\..*\[y\/N\].*not loaded/s);
    expect([status, readdirSync(p.folder), await p.sql('SHOW TABLES')]).toEqual([1, [], [['mine']]]);
  });

  it('goes on elsewhere, and prints commands that remove it', async () => {
    const p = await project(server, {}, {}, 'CREATE TABLE mine (n INT)');
    const svc = (...args: string[]) => runSvc([...args, '--url', p.database.url], { cwd: p.folder });
    const { status, stderr } = await svc('init');
    expect([status, stderr]).toEqual([0, expect.stringMatching(/added the tables \w+, \w+ and the view visitView/)]);
    for (const [, command, argument] of stderr.matchAll(/^ {2}svc (\w+) '?(.*?)'?$/gm)) await svc(command, argument);
    expect(await p.sql('SHOW TABLES')).toEqual([['mine']]);
  });
});

describe.each(servers)('a setup that drops its database, on $name', (server) => {
  it('needs no database to start from', async () => {
    const p = await project(server, {}, { 'svc.yaml': 'setup: [sql: x.sql]' });
    const { name, url } = p.database;
    p.write({ 'x.sql': `DROP DATABASE IF EXISTS ${name}; CREATE DATABASE ${name}; CREATE TABLE t SELECT 1 AS n` });
    await p.sql(`DROP DATABASE ${name}`);
    await runSvc(['init', '--url', url], { cwd: p.folder });
    expect(await p.sql(`SELECT n FROM ${name}.t`)).toEqual([[1]]);
  });

  it("takes svc's views with it, and runs once", async () => {
    const view = 'views:\n  total: SELECT SUM(n) AS n FROM t\n';
    const p = await project(server, {}, { 'svc.yaml': `${view}  old: SELECT id FROM t` });
    const { name, url } = p.database;
    const init = () => runSvc(['init', '--url', url], { cwd: p.folder });
    const table = 'CREATE TABLE t (id INT PRIMARY KEY, n INT)';
    await p.sql(table);
    await init();
    p.write({
      'svc.yaml': `setup: [sql: x.sql]\n${view}`,
      'x.sql': `DROP DATABASE ${name}; CREATE DATABASE ${name}; USE ${name}; ${table}; INSERT INTO t VALUES (1, 5)`,
    });
    expect(await init()).toMatchObject({ status: 0, stderr: expect.stringContaining('held: old, t, total.') });
    await p.sql('INSERT INTO t VALUES (2, 1)');
    expect((await init()).stdout).toMatch(/total\W+unchanged/);
    await runSvc(['maintain', '--url', url], { cwd: p.folder });
    expect(await p.sql('SELECT n FROM total')).toEqual([['6']]);
  });
});
