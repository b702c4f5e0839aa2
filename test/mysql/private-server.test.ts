import { execFile, spawn, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { privateEndpoint, stopPrivateServer, urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { serverFolder } from '../../src/engines/mysql/local/folder.js';
import { isRunning, type Role, runningPid } from '../../src/engines/mysql/local/processes.js';
import type { Endpoint } from '../../src/engines/mysql/server/session.js';
import { silent } from '../../src/progress.js';
import { servers } from '../support/index.js';
import { programs } from '../support/start-server.js';

const BUILT_ENDPOINT = new URL('../../dist/engines/mysql/endpoint.js', import.meta.url).href;
const PATIENT = { timeout: 60_000 };

async function rowsAt(endpoint: Endpoint, sql: string) {
  const session = await endpoint.connect();
  return session.rows(sql).finally(() => session.close());
}

function newProject(name = 'my project') {
  const top = mkdtempSync(join(tmpdir(), 'svc-'));
  const directory = join(top, name);
  mkdirSync(directory, { recursive: true });
  const folder = serverFolder(directory);
  const endpoint = privateEndpoint(directory, silent);
  onTestFinished(async () => {
    await stopPrivateServer(directory).finally(() => rmSync(top, { recursive: true, force: true }));
    rmSync(folder.shortRun, { force: true });
  });
  const pid = (role: Role) => runningPid(folder, role)!;
  const gone = (role: Role, id: number) => expect.poll(() => isRunning(folder, role, id), PATIENT).toBe(false);
  async function kill(role: Role) {
    const id = pid(role);
    process.kill(id, 'SIGKILL');
    await gone(role, id);
  }
  return { directory, folder, endpoint, pid, gone, kill, rows: (sql: string) => rowsAt(endpoint, sql) };
}

/** MySQL 8 replaces its spare redo files as they go. rmSync would stop at that, with the folder half deleted. */
function removeInUse(path: string) {
  while (existsSync(path)) spawnSync('rm', ['-rf', path]);
}

function choose(name: keyof typeof programs) {
  vi.stubEnv('SVC_MYSQLD', name === 'mysql56' ? 'bundled' : programs[name]()!.path);
}

afterEach(() => vi.unstubAllEnvs());

describe.each(servers)('a private $name server', ({ name }) => {
  it('starts in a deep folder, stays up, and keeps its data through a kill and a stop', async () => {
    choose(name);
    const project = newProject(`it's a "deep" $folder: é/${'long name '.repeat(12)}end`);
    const { folder, rows } = project;
    await rows('CREATE TABLE t (id INT PRIMARY KEY)');
    const first = project.pid('server');
    await rows('CREATE TEMPORARY TABLE scratch AS SELECT 1');
    await rows('INSERT INTO t VALUES (1)');
    expect(project.pid('server')).toBe(first);
    const settings = await rows('SELECT @@skip_networking AS closed, @@character_set_database AS text, DATABASE() db');
    expect(settings).toEqual([{ closed: 1, text: 'utf8mb4', db: 'svc' }]);
    expect(statSync(dirname(folder.socket)).mode & 0o777).toBe(0o700);
    expect(readFileSync(join(folder.root, '.gitignore'), 'utf8')).toBe('*\n');
    expect(await rowsAt(urlEndpoint(project.endpoint.label), 'SELECT * FROM t')).toEqual([{ id: 1 }]);

    // From here on the folder must find its own kind of server.
    vi.stubEnv('SVC_MYSQLD', undefined);
    await project.kill('server');
    expect(await rows('SELECT * FROM t')).toEqual([{ id: 1 }]);
    expect(await stopPrivateServer(project.directory)).toBe(true);
    expect(await stopPrivateServer(project.directory)).toBe(false);
    expect(await rows('SELECT * FROM t')).toEqual([{ id: 1 }]);
  });
});

describe('the private server', () => {
  const start = async () => {
    choose(servers[0].name);
    const project = newProject();
    await project.rows('CREATE TABLE t (id INT PRIMARY KEY)');
    return project;
  };

  it('is started once by processes that race', async () => {
    choose(servers[0].name);
    const { directory, pid } = newProject();
    const script = `
      const { privateEndpoint } = await import(process.argv[1]);
      const session = await privateEndpoint(process.argv[2], { step() {}, warn() {} }).connect();
      const [{ file }] = await session.rows('SELECT @@pid_file AS file');
      console.log((await import('node:fs')).readFileSync(file, 'utf8'));
      await session.close();`;
    const args = ['--input-type=module', '-e', script, BUILT_ENDPOINT, directory];
    const run = () => promisify(execFile)(process.execPath, args);
    const answers = await Promise.all([run(), run(), run()]);
    expect(answers.map(({ stdout }) => Number(stdout))).toEqual(Array(3).fill(pid('server')));
  });

  it('leaves alone a process that has taken over a recorded id', async () => {
    const project = await start();
    await project.kill('keeper');
    await project.kill('server');
    const bystander = spawn('sleep', ['600']);
    onTestFinished(() => void bystander.kill());
    for (const file of ['server.pid', 'keeper.pid', 'mysqld.pid', 'mysql.sock.lock']) {
      writeFileSync(join(project.folder.run, file), `${bystander.pid}\n`);
    }
    expect(await stopPrivateServer(project.directory)).toBe(false);
    expect(await project.rows('SELECT * FROM t')).toEqual([]);
    expect([bystander.exitCode, bystander.signalCode]).toEqual([null, null]);
  });

  it('replaces a lost keeper and a lost socket', async () => {
    const project = await start();
    await project.kill('keeper');
    await project.rows('SELECT 1');
    expect(project.pid('keeper')).toBeDefined();
    rmSync(project.folder.socket);
    expect(await project.rows('SELECT * FROM t')).toEqual([]);
  });

  it('stops when idle, but not while a client is connected', async () => {
    vi.stubEnv('SVC_IDLE_SECONDS', '1');
    const project = await start();
    const session = await project.endpoint.connect();
    const [server, keeper] = [project.pid('server'), project.pid('keeper')];
    await sleep(2500);
    expect(await session.rows('SELECT * FROM t')).toEqual([]);
    await session.close();
    await project.gone('server', server);
    await project.gone('keeper', keeper);
  });

  it('stops when its folder is deleted, even if a new one is made at once', async () => {
    const project = await start();
    const [server, keeper] = [project.pid('server'), project.pid('keeper')];
    removeInUse(project.folder.root);
    expect(await project.rows('SHOW TABLES')).toEqual([]);
    await project.gone('server', server);
    await project.gone('keeper', keeper);
    expect(existsSync(project.folder.socket)).toBe(true);
  });

  it('stops when only its data is deleted, and starts afresh', async () => {
    const project = await start();
    const server = project.pid('server');
    removeInUse(project.folder.data);
    await project.gone('server', server);
    expect(await project.rows('SHOW TABLES')).toEqual([]);
  });

  it.runIf(programs.mariadb10() && programs.mariadb11())('counts an upgrade only once it has succeeded', async () => {
    choose('mariadb10');
    const { directory, folder, rows } = newProject();
    const series = () => JSON.parse(readFileSync(folder.manifest, 'utf8')).series;
    await rows('CREATE TABLE t AS SELECT 1 AS id');
    await stopPrivateServer(directory);
    const failing = join(directory, 'mariadbd');
    writeFileSync(failing, `#!/bin/sh\nexec '${programs.mariadb11()!.path}' "$@" --innodb-page-size=4k\n`, {
      mode: 0o755,
    });
    vi.stubEnv('SVC_MYSQLD', failing);
    await expect(rows('SELECT 1')).rejects.toThrow(/did not start/);
    expect(series()).toBe(programs.mariadb10()!.series);
    choose('mariadb11');
    expect(await rows('SELECT * FROM t')).toEqual([{ id: 1 }]);
    expect(series()).toBe('11.4');
  });

  it('refuses data from another kind of server, and from a newer svc', async () => {
    choose(servers[0].name);
    const { folder, rows } = newProject();
    mkdirSync(folder.data, { recursive: true });
    const manifest = { format: 1, name: 'MySQL', series: '5.5', path: join(folder.root, 'mysqld') };
    writeFileSync(folder.manifest, JSON.stringify({ ...manifest, format: 2 }));
    await expect(rows('SELECT 1')).rejects.toThrow(/newer svc/);
    expect(existsSync(folder.run)).toBe(false);
    writeFileSync(folder.manifest, '{');
    await expect(rows('SELECT 1')).rejects.toThrow(/damaged/);
    writeFileSync(folder.manifest, JSON.stringify(manifest));
    await expect(rows('SELECT 1')).rejects.toThrow(/made by MySQL 5.5/);
  });

  it.each(['SVC_MYSQLD', 'SVC_IDLE_SECONDS'])('names a wrong %s', async (variable) => {
    const { directory, rows } = newProject();
    vi.stubEnv(variable, join(directory, 'nothing'));
    await expect(rows('SELECT 1')).rejects.toMatchObject({ exitCode: 2, message: expect.stringContaining(variable) });
  });

  it('makes nothing when stopped before it ever ran', async () => {
    const { directory, folder } = newProject();
    expect(await stopPrivateServer(directory)).toBe(false);
    expect(existsSync(folder.root)).toBe(false);
  });
});
