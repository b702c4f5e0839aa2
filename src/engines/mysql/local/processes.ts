import { spawn, spawnSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SvcError } from '../../../errors.js';
import type { ServerFolder } from './folder.js';
import { withFileLock } from './lock.js';

export const POLL_MS = 25;
/** Long enough for the server to replay or flush a full redo log. */
export const PATIENCE_MS = 10 * 60_000;

export type Role = 'server' | 'keeper';

/** In the command line of the process in that role and of no other: a process id alone may have been reused. */
function marker(folder: ServerFolder, role: Role): string {
  return role === 'server' ? `--pid-file=${join(folder.run, 'mysqld.pid')}` : `--keep=${folder.run}`;
}

export function isRunning(folder: ServerFolder, role: Role, pid: number): boolean {
  return commandLine(pid).includes(marker(folder, role));
}

export function recordedPid(folder: ServerFolder, role: Role): number | undefined {
  try {
    const pid = Number(readFileSync(pidFile(folder, role), 'utf8'));
    return Number.isInteger(pid) && pid > 0 ? pid : undefined;
  } catch {
    return undefined;
  }
}

export function runningPid(folder: ServerFolder, role: Role): number | undefined {
  const pid = recordedPid(folder, role);
  return pid !== undefined && isRunning(folder, role, pid) ? pid : undefined;
}

/** Starts a process that outlives this one, writing to the server's log. */
export function launch(
  folder: ServerFolder,
  role: Role,
  command: { readonly path: string; readonly args: readonly string[]; readonly env?: NodeJS.ProcessEnv },
): number {
  const log = openSync(folder.log, 'a', 0o600);
  const args = [...command.args, marker(folder, role)];
  const child = spawn(command.path, args, { cwd: '/', env: command.env, detached: true, stdio: ['ignore', log, log] });
  closeSync(log);
  child.on('error', () => undefined).unref();
  if (child.pid === undefined) throw new SvcError(`Cannot run ${command.path}.`, 'Check that it is executable.');
  const draft = `${pidFile(folder, role)}.new`;
  try {
    writeFileSync(draft, `${child.pid}\n`);
    renameSync(draft, pidFile(folder, role));
  } catch (error) {
    // Unrecorded, it could never be stopped.
    child.kill('SIGKILL');
    throw error;
  }
  return child.pid;
}

/** Signals the process if it still is the one in that role, and waits for it to go. */
export async function end(folder: ServerFolder, role: Role, pid: number, signal: NodeJS.Signals): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS;
  try {
    if (isRunning(folder, role, pid)) process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
  while (isRunning(folder, role, pid)) {
    if (Date.now() > deadline) throw new SvcError(`The private ${role} does not stop.`, `Run: kill -9 ${pid}`);
    await sleep(POLL_MS);
  }
}

/** Starting, connecting to and stopping the server happen one at a time, across processes. */
export function exclusively<T>(folder: ServerFolder, work: () => Promise<T>): Promise<T> {
  // Should the lock ever be lost, InnoDB's own file lock still keeps a second server off the data.
  return withFileLock(join(folder.run, 'start'), work);
}

function pidFile(folder: ServerFolder, role: Role): string {
  return join(folder.run, `${role}.pid`);
}

function commandLine(pid: number): string {
  if (!existsSync('/proc/self/cmdline')) {
    return spawnSync('ps', ['-ww', '-o', 'args=', '-p', String(pid)], { encoding: 'utf8' }).stdout ?? '';
  }
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8');
  } catch {
    return '';
  }
}
