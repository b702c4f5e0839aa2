import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };

const folder = mkdtempSync(join(tmpdir(), 'svc package '));
const [installed, project] = [join(folder, 'package'), join(folder, 'demo')];
const env = { ...process.env, SVC_URL: '' };
const svc = (...args: string[]) =>
  execFileSync(process.execPath, [join(installed, manifest.bin.svc), ...args], {
    cwd: project,
    env,
    encoding: 'utf8',
    stdio: 'pipe',
  });

afterAll(() => {
  svc('stop');
  rmSync(folder, { recursive: true, force: true });
});

beforeAll(() => {
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(installed, join(folder, 'node_modules', manifest.name));
  mkdirSync(project);
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  execFileSync('npm', ['pack', '--ignore-scripts', '--pack-destination', folder], { stdio: 'ignore' });
  execFileSync('tar', ['-xzf', `${manifest.name}-${manifest.version}.tgz`], { cwd: folder });
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })) {
    mkdirSync(dirname(join(installed, 'node_modules', name)), { recursive: true });
    symlinkSync(resolve('node_modules', name), join(installed, 'node_modules', name));
  }
});

it('runs the starter from the packed files, with only the declared dependencies', () => {
  expect(svc('init')).toMatch(/Next, try:\n {2}svc clean/);
  svc('clean');
  const { methods } = JSON.parse(svc('query', '--compare', '--json', 'SELECT SUM(visitCount) FROM visitView'));
  const [stale, , , corr] = methods.map(({ medianError }: { medianError: number }) => medianError);
  expect(stale).toBeGreaterThan(0.1);
  expect(corr).toBeLessThan(stale / 5);
  for (const name of ['popular', 'visits', 'owners'])
    expect(JSON.parse(svc('query', '--json', name)), name).toMatchObject({ exact: false, warnings: [] });
  expect(svc('bench', 'tpcd', '--scale', '0.002', '--repeats', '1', '--queries', '1')).toMatch(/IVM[\s\S]*SVC\+CORR/);
}, 300_000);

it('serves a TypeScript project without its chart, spinner or Spark code, and lets it end in silence', () => {
  for (const part of ['echarts', 'ora', 'log-update', 'prom-client']) rmSync(join(installed, 'node_modules', part));
  for (const part of ['engines/spark', 'lab']) rmSync(join(installed, 'dist', part), { recursive: true });
  copyFileSync('test/library/consumer.ts.txt', join(project, 'app.ts'));
  const compilerOptions = { module: 'NodeNext', target: 'ES2022', strict: true, types: [], skipDefaultLibCheck: true };
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['app.ts'] }));
  // Well short of the time after which an idle connection would be closed anyway.
  const node = (file: string) =>
    spawnSync(process.execPath, [file], { cwd: project, env, encoding: 'utf8', timeout: 40_000 });

  expect(node(resolve('node_modules/typescript/bin/tsc'))).toMatchObject({ status: 0, stdout: '' });
  const { status, stdout, stderr } = node('app.js');
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(JSON.parse(stdout)).toEqual({
    exports: ['open'],
    isBounded: true,
    columns: ['videoId'],
    rows: expect.any(Number),
    refused: 'SVC_USAGE',
    inner: 'ERR_PACKAGE_PATH_NOT_EXPORTED',
  });
});

it('runs the HTTP example', async () => {
  copyFileSync(join(installed, 'docs/http-example.js'), join(project, 'server.js'));
  const server = spawn(process.execPath, ['server.js'], {
    cwd: project,
    env: { ...env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void server.kill('SIGKILL'));
  const url = String((await once(server.stdout, 'data'))[0]).trim();
  const { rows } = JSON.parse(
    svc('query', '--json', 'SELECT SUM(visitCount) AS visits FROM visitView WHERE ownerId = 7'),
  );
  expect(rows[0].values.visits.estimate).toBeGreaterThan(0);
  expect(await (await fetch(url)).json()).toMatchObject({ ...rows[0].values.visits, confidence: 0.95 });
  expect((await fetch(`${url}x`)).status).toBe(400);
  server.kill('SIGTERM');
  expect(await once(server, 'exit')).toEqual([0, null]);
});
