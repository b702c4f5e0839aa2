import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, cpSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openSession } from '../../src/engines/mysql/server/connection.js';
import { errorLines } from '../../src/engines/mysql/local/initialize.js';
import {
  baseArguments,
  bundledProgram,
  inspectProgram,
  installedPrograms,
} from '../../src/engines/mysql/local/programs.js';
import { formatUrl, socketAddress } from '../../src/engines/mysql/server/url.js';
import { freshData } from './fresh-data.js';

/** Where .ci/install-mysql and .ci/install-mariadb put it. */
const unpacked = (path: string) =>
  inspectProgram(join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'svc', 'servers', path));

/** In the order that tests get them. A test that needs only one takes the first. */
export const programs = {
  // SVC_TEST_MYSQL=9.6.0 runs MySQL 8's tests on that version.
  mysql8: () => unpacked(`conda-mysql-${process.env.SVC_TEST_MYSQL || '8.4.2'}/bin/mysqld`),
  mysql56: bundledProgram,
  mysql57: () => unpacked('conda-mysql-5.7.20/bin/mysqld'),
  mariadb10: () => [...installedPrograms()].find((program) => program.name === 'MariaDB'),
  mariadb11: () => unpacked('mariadb-11.4.5/bin/mariadbd'),
  // Only the tests that start it themselves run on it.
  mysql9: () => unpacked('conda-mysql-9.6.0/bin/mysqld'),
};

export type ServerName = keyof typeof programs;

/** `url` logs in as root and names no database. */
export interface TestServer {
  readonly name: ServerName;
  readonly url: string;
}

export interface OwnServer extends TestServer {
  /** SIGKILL; the data stays. */
  kill(): Promise<void>;
  /** Kills it if it runs, and starts it on the same data and URL. `moreArgs` win over the first ones. */
  restart(moreArgs?: readonly string[]): Promise<void>;
  /** Kills it and removes its data. */
  stop(): Promise<void>;
}

// Commits are written but not flushed: they outlive a killed server, though not a power cut.
const SETTINGS = [
  '--skip-networking',
  '--innodb-flush-log-at-trx-commit=2',
  '--innodb-flush-method=nosync',
  '--innodb-doublewrite=0',
  '--sync-binlog=0',
  '--loose-sync-frm=0',
  '--loose-debug-no-sync',
  '--innodb-buffer-pool-size=256M',
  '--loose-innodb-log-file-size=64M',
  // MySQL 8 would keep threads spinning for its redo log, on cores that the other workers need.
  '--loose-innodb-log-writer-threads=0',
  '--loose-innodb-log-spin-cpu-pct-hwm=0',
  '--character-set-server=utf8mb4',
  '--local-infile=1',
];

// Each running server listens for this process's exit.
process.setMaxListeners(50);

/** A throwaway server on a socket. `extraArgs` win over the settings above. */
export async function startServer(
  name: ServerName,
  extraArgs: readonly string[] = [],
  env: NodeJS.ProcessEnv = {},
): Promise<OwnServer> {
  const program = programs[name]();
  if (!program) throw new Error(`${name} is not installed, or does not run here; .ci/run installs it.`);
  const folder = mkdtempSync(join(tmpdir(), `svc-${name}-`));
  const [data, temporary, socket, log] = ['data', 'tmp', 'sock', 'log'].map((entry) => join(folder, entry));
  const url = formatUrl(socketAddress(socket, undefined));
  const args = [...baseArguments(program, data, temporary), `--socket=${socket}`, ...SETTINGS, ...extraArgs];
  let child: ChildProcess | undefined;
  const running = () => child?.exitCode === null && child.signalCode === null;
  const killNow = () => child?.kill('SIGKILL');

  async function kill() {
    if (child && running() && killNow()) await once(child, 'exit');
  }

  async function restart(moreArgs: readonly string[] = []) {
    await kill();
    const output = openSync(log, 'w');
    child = spawn(program!.path, [...args, ...moreArgs], {
      env: { ...(program!.env ?? process.env), ...env },
      stdio: ['ignore', output, output],
    });
    closeSync(output);
    while (!(await answers(socket))) {
      if (!running()) throw new Error(`${name} did not start:\n${errorLines(readFileSync(log, 'utf8'))}`);
      await sleep(50);
    }
  }

  async function stop() {
    await kill();
    process.off('exit', killNow);
    rmSync(folder, { recursive: true, force: true });
  }

  process.on('exit', killNow);
  try {
    mkdirSync(temporary);
    cpSync(await freshData(program, extraArgs), data, { recursive: true });
    // MySQL keeps its UUID there, and does not replicate from a server with the same.
    rmSync(join(data, 'auto.cnf'), { force: true });
    await restart();
  } catch (error) {
    await stop();
    throw error;
  }
  return { name, url, kill, restart, stop };
}

function answers(socket: string): Promise<boolean> {
  return openSession(socketAddress(socket, undefined))
    .then((session) => session.close().then(() => true))
    .catch(() => false);
}
