// Nothing is downloaded here: a script in the installer's place links the tests' own MySQL 8 into the environment.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { privateEndpoint, stopPrivateServer } from '../../src/engines/mysql/endpoint.js';
import { programFor } from '../../src/engines/mysql/local/choose.js';
import { condaProgram } from '../../src/engines/mysql/local/conda.js';
import { prepareFolder, serverFolder } from '../../src/engines/mysql/local/folder.js';
import { silent } from '../../src/progress.js';
import { programs } from '../support/start-server.js';
import { temporaryFolder } from '../unattended/shop.js';

const BUILT = new URL('../../dist/engines/mysql/local/conda.js', import.meta.url).href;
const [mysql8, mysql56] = [programs.mysql8(), programs.mysql56()];

/** A machine with no server installed, an empty cache, and an installer that first runs `before`. */
function machine(before = '', installer: string | null = 'micromamba') {
  const root = temporaryFolder();
  const [bin, calls, servers] = ['bin', 'calls', 'cache/svc/servers'].map((name) => join(root, name));
  mkdirSync(bin);
  const script = `#!/bin/sh
    PATH='${process.env.PATH}'; root='${root}'
    echo "$*" >> '${calls}'
    while [ "$1" != --prefix ]; do shift; done
    mkdir -p "$2/bin"
    ${before}
    ln -s '${mysql8!.path}' "$2/bin/mysqld"`;
  if (installer) writeFileSync(join(bin, installer), script, { mode: 0o755 });
  vi.stubEnv('PATH', bin);
  vi.stubEnv('XDG_CACHE_HOME', join(root, 'cache'));
  vi.stubEnv('SVC_MYSQLD', undefined);
  const folder = serverFolder(root);
  prepareFolder(folder);
  const said = { steps: [] as string[], warnings: [] as string[] };
  const progress = { step: (text: string) => said.steps.push(text), warn: (text: string) => said.warnings.push(text) };
  return {
    ...{ root, folder, servers, said, progress },
    choose: () => programFor(folder, progress, []),
    calls: () => (existsSync(calls) ? readFileSync(calls, 'utf8').trim().split('\n') : []),
  };
}

function fetchElsewhere() {
  const script = `const found = await (await import(process.argv[1])).condaProgram({ step() {}, warn() {} });
    process.exitCode = found ? 0 : 1;`;
  return spawn(process.execPath, ['--input-type=module', '-e', script, BUILT], { stdio: 'ignore' });
}

afterEach(() => vi.unstubAllEnvs());

describe.runIf(mysql8)('with no server installed', () => {
  it("the private one is conda-forge's, which is fetched again if the cache is emptied", async () => {
    const { root, servers, said, choose, calls } = machine();
    expect(await choose()).toMatchObject({ name: 'MySQL', series: mysql8!.series });
    expect(calls()).toEqual([expect.stringMatching(/--override-channels --channel conda-forge mysql-server=8\.4\.2$/)]);
    expect(said).toEqual({ steps: expect.arrayContaining([expect.stringMatching(/^Fetching MySQL/)]), warnings: [] });
    try {
      const session = await privateEndpoint(root, silent).connect();
      await session.close();
      expect(session.server.version).toContain(mysql8!.series);
    } finally {
      await stopPrivateServer(root);
    }
    expect(calls()).toHaveLength(1);
    rmSync(servers, { recursive: true });
    if (mysql8!.series === '8.4') expect(await choose()).toMatchObject({ series: '8.4' });
  });

  it('processes that race fetch once, also with conda', async () => {
    const { calls } = machine('sleep 2', 'conda');
    const ends = await Promise.all([1, 2, 3].map(() => once(fetchElsewhere(), 'exit')));
    expect(ends.map(([status]) => status)).toEqual([0, 0, 0]);
    expect(calls()).toEqual([expect.stringContaining('--no-default-packages')]);
  });

  it('a killed fetch is made again, whatever its installer goes on to do', async () => {
    const { root, servers, progress, calls } = machine(`if mkdir "$root/first" 2>/dev/null; then
      i=0; while [ ! -e "$root/go" ] && [ $((i += 1)) -lt 600 ]; do sleep 0.1; done
      mkdir -p "$2/bin"; echo broken > "$2/bin/half"; touch "$root/done"; exit; fi`);
    const killed = fetchElsewhere();
    await vi.waitUntil(() => existsSync(join(root, 'first')), 60_000);
    killed.kill('SIGKILL');
    const program = await condaProgram(progress);
    expect(readdirSync(servers).filter((name) => name.includes('attempt'))).toHaveLength(1);
    writeFileSync(join(root, 'go'), '');
    await vi.waitUntil(() => existsSync(join(root, 'done')), 60_000);
    expect(readdirSync(dirname(program!.path))).toEqual(['mysqld']);
    expect(calls()).toHaveLength(2);
  });

  it.runIf(mysql56)('a failed fetch is explained, and 5.6 then keeps the folder that it made', async () => {
    const { servers, said, choose, calls } = machine('echo "error: no route by http://me:hunter2@proxy" >&2; exit 1');
    expect(await choose()).toMatchObject({ series: '5.6' });
    const isOld = expect.stringMatching(/is MySQL 5\.6.*unofficial/);
    expect(said.warnings).toEqual([expect.stringMatching(/Could not fetch.*no route by http:\/\/me:\*\*\*@/s), isOld]);
    expect(readdirSync(servers)).toEqual([]);
    expect(await choose()).toMatchObject({ series: '5.6' });
    expect(said.warnings.slice(2)).toEqual([isOld]);
    expect(calls()).toHaveLength(1);
  });

  it.runIf(mysql56)('nothing is fetched where SVC_MYSQLD has chosen', async () => {
    const { said, choose, calls } = machine();
    vi.stubEnv('SVC_MYSQLD', 'bundled');
    expect(await choose()).toMatchObject({ series: '5.6' });
    expect([calls(), said.warnings]).toEqual([[], [expect.stringContaining('unset SVC_MYSQLD')]]);
  });

  it('nothing is fetched or made without an installer', async () => {
    const { servers, said, progress } = machine('', null);
    expect([await condaProgram(progress), said.warnings, existsSync(servers)]).toEqual([undefined, [], false]);
  });
});
