// Released versions of svc, taken from git, so that the tests start from what users really have.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { type CODE, commandsAt } from '../live/harness.js';

export const RELEASES = [
  { commit: '6f735bf9acad28be2520148d2c902a4e066263db', mysql: 1, spark: 2 },
  { commit: 'b35b26a1a23926f650fb4f320afa52ba7af40606', mysql: 2, spark: 3 },
];
const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const MODULES = [
  ...['config/load', 'load/apply', 'engines/open', 'engines/mysql/endpoint', 'engines/mysql/engine'],
  ...['init', 'refresh', 'verify', 'status', 'drop', 'query/reader'].map((name) => `views/${name}`),
];

export function hasRelease(commit: string) {
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0) return true;
  const message = `This clone lacks the commit ${commit}, so migration is not tested. Run "git fetch --unshallow".`;
  if (process.env.CI === 'true') throw new Error(message);
  console.warn(message);
  return false;
}

export async function unpackRelease(commit: string) {
  const folder = mkdtempSync(join(tmpdir(), 'svc-release-'));
  const archive = join(folder, 'release.tar');
  execFileSync('git', ['archive', '-o', archive, commit, 'src', 'package.json', 'tsconfig.json'], { cwd: ROOT });
  execFileSync('tar', ['-xf', archive], { cwd: folder });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const code = {} as typeof CODE & { urlEndpoint: typeof urlEndpoint };
  for (const name of MODULES) Object.assign(code, await import(join(folder, 'src', `${name}.ts`)));
  return {
    code,
    commands: (url: string) => commandsAt(code.urlEndpoint(url), [], code),
    remove: () => rmSync(folder, { recursive: true }),
  };
}
