// conda-forge's MySQL, fetched once into the user's cache.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { SvcError, withoutPasswords } from '../../../errors.js';
import type { Progress } from '../../../progress.js';
import { errorLines } from './initialize.js';
import { withFileLock } from './lock.js';
import { inspectProgram, type ServerKind, type ServerProgram } from './programs.js';

export const CONDA_SERVER: ServerKind = { name: 'MySQL', series: '8.4' };
/** .ci/install-mysql fills the same folder. */
const VERSION = '8.4.2';
const WHOLE = 'installed';
const MOST_FETCH_MS = 30 * 60_000;
const PROGRESS_EVERY_MS = 5000;

/** Each with the options that only it needs. */
const INSTALLERS = [
  { name: 'micromamba', options: [] },
  { name: 'conda', options: ['--no-default-packages'] },
] as const;

interface Installer {
  readonly path: string;
  readonly options: readonly string[];
}

const cacheFolder = (): string =>
  join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'svc', 'servers', `conda-mysql-${VERSION}`);

const isWhole = (folder: string): boolean => existsSync(join(folder, WHOLE));
/** Not synchronous, since the lock must be renewed meanwhile. */
const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 5 });

function installerOnPath(): Installer | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return INSTALLERS.flatMap(({ name, options }) => folders.map((at) => ({ path: join(at, name), options }))).find(
    ({ path }) => existsSync(path),
  );
}

/** Undefined if it is not there and cannot be fetched. A fetch that fails is reported as a warning. */
export async function condaProgram(progress: Progress): Promise<ServerProgram | undefined> {
  const folder = cacheFolder();
  const installer = isWhole(folder) ? undefined : installerOnPath();
  if (installer) {
    await fetchOnce(folder, installer, progress).catch((error: Error) =>
      progress.warn(
        withoutPasswords(
          `Could not fetch MySQL ${CONDA_SERVER.series} from conda-forge: ${error.message}\n` +
            `Check the network, and that ${dirname(folder)} can be written and has room.`,
        ),
      ),
    );
  }
  if (!isWhole(folder)) return undefined;
  const program = inspectProgram(join(folder, 'bin', 'mysqld'));
  if (!program) progress.warn(`The MySQL in ${folder} does not run. Delete that folder to have it fetched again.`);
  return program;
}

async function fetchOnce(folder: string, installer: Installer, progress: Progress): Promise<void> {
  const start = Date.now();
  let doing = `Waiting for another svc to fetch MySQL ${CONDA_SERVER.series}`;
  const show = (): void => progress.step(`${doing} (${Math.round((Date.now() - start) / 1000)} s)`);
  const timer = setInterval(show, PROGRESS_EVERY_MS);
  try {
    mkdirSync(dirname(folder), { recursive: true });
    await withFileLock(folder, async () => {
      if (isWhole(folder)) return;
      doing = `Fetching MySQL ${CONDA_SERVER.series} from conda-forge with ${basename(installer.path)}, this once`;
      show();
      await fetchInto(folder, installer);
    });
  } finally {
    clearInterval(timer);
  }
}

/**
 * An environment cannot be moved, so each attempt has a folder of its own, and the one that succeeds is linked into
 * place. An installer that outlives a killed svc then writes where nothing looks.
 */
async function fetchInto(folder: string, installer: Installer): Promise<void> {
  const [parent, prefix] = [dirname(folder), `${basename(folder)}.attempt-`];
  // One that is still being written may have to stay.
  for (const entry of readdirSync(parent).filter((name) => name.startsWith(prefix)))
    await remove(join(parent, entry)).catch(() => undefined);
  const attempt = mkdtempSync(join(parent, prefix));
  const environment = join(attempt, 'env');
  try {
    await install(installer, environment);
    if (!inspectProgram(join(environment, 'bin', 'mysqld'))) throw new SvcError('its mysqld does not run here.');
    writeFileSync(join(environment, WHOLE), '');
    // Should the lock have lapsed, another process may already be running its own.
    if (isWhole(folder)) return await remove(attempt);
    await remove(folder);
    symlinkSync(join(basename(attempt), 'env'), folder);
  } catch (error) {
    await remove(attempt);
    throw error;
  }
}

async function install({ path, options }: Installer, environment: string): Promise<void> {
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  const args = ['create', '--quiet', '--yes', ...options, '--prefix', environment, ...channel];
  const child = spawn(path, [...args, `mysql-server=${VERSION}`], { stdio: ['ignore', 'pipe', 'pipe'] });
  const timer = setTimeout(() => child.kill('SIGKILL'), MOST_FETCH_MS);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text: Buffer) => (output += text.toString()));
  const [status, signal] = await once(child, 'close').finally(() => clearTimeout(timer));
  if (child.killed) throw new SvcError(`${path} had not finished after ${MOST_FETCH_MS / 60_000} minutes.`);
  if (status !== 0)
    throw new SvcError(`${path} ended with ${signal ?? `status ${status}`}.\n${errorLines(output)}`.trim());
}
