import type { TestProject } from 'vitest/node';
import { needsServer } from './needs-server.js';
import { runsAll } from './scope.js';
import { programs, type ServerName, startServer, type TestServer } from './start-server.js';

declare module 'vitest' {
  interface ProvidedContext {
    /** A set for each worker: svc chooses its path by what else a server is doing, and a test should decide that. */
    serverSets: TestServer[][];
  }
}

const NAMES = Object.keys(programs) as ServerName[];
const BEST_FIRST: ServerName[] = ['mysql8', 'mariadb11', 'mariadb10', 'mysql57', 'mysql56'];

/**
 * SVC_TEST_SERVERS=mysql56,mysql8 picks servers.
 * SVC_TEST_URLS=mysql56=URL,mysql8=URL uses running ones instead of starting any; `npm run servers` prints it.
 */
export default async function setup(project: TestProject) {
  const { SVC_TEST_SERVERS, SVC_TEST_URLS } = process.env;
  const picked = SVC_TEST_SERVERS ? SVC_TEST_SERVERS.split(',').map(checkName) : undefined;
  const { config, state } = project.vitest;
  if (!needsServer(state.getPaths())) return;
  const provide = (sets: TestServer[][]) => {
    if (sets[0].length === 0) throw new Error('There is no server to test on. Install MariaDB.');
    const inOrder = (set: TestServer[]) => set.toSorted((a, b) => NAMES.indexOf(a.name) - NAMES.indexOf(b.name));
    project.provide('serverSets', sets.map(inOrder));
  };
  if (SVC_TEST_URLS) {
    const running = SVC_TEST_URLS.split(',').map((entry) => entry.split(/=(.*)/));
    const servers = running.map(([name, url]) => ({ name: checkName(name), url }));
    return provide([servers.filter(({ name }) => picked?.includes(name) ?? true)]);
  }
  const names = picked ?? defaultNames();
  const startSet = () => Promise.all(names.map((name) => startServer(name)));
  const workers = Math.min(config.maxWorkers, state.getPaths().length);
  // The first set makes the data that the others copy.
  const sets = [await startSet()];
  sets.push(...(await Promise.all(Array.from({ length: workers - 1 }, startSet))));
  provide(sets.map((set) => set.map(({ name, url }) => ({ name, url }))));
  return async () => void (await Promise.all(sets.flat().map((server) => server.stop())));
}

function defaultNames(): ServerName[] {
  // In CI nothing stands in for a missing server, so starting it fails the run.
  const isUsable = (name: ServerName) => process.env.CI === 'true' || Boolean(programs[name]());
  if (runsAll) {
    const shared = NAMES.filter((name) => name !== 'mysql9');
    const missing = shared.filter((name) => !isUsable(name));
    if (missing.length > 0) console.warn(`Not installed, so not tested: ${missing.join(', ')}`);
    return shared.filter((name) => !missing.includes(name));
  }
  const best = BEST_FIRST.find(isUsable);
  if (!best) return [];
  console.warn(`Testing on ${best} alone. SVC_TEST_ALL=1 runs every test on every server.`);
  return [best];
}

function checkName(name: string): ServerName {
  if (Object.hasOwn(programs, name)) return name as ServerName;
  throw new Error(`Unknown test server "${name}". The servers are ${Object.keys(programs).join(', ')}.`);
}
