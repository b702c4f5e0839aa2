import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { mysqlLoader } from '../../src/engines/mysql/load/loader.js';
import type { Endpoint, Session } from '../../src/engines/mysql/server/session.js';
import { appliedDeltas, applyDelta, runSetup } from '../../src/load/apply.js';
import { scratchDatabase } from '../support/index.js';

export type Files = Record<string, string | Buffer>;

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'svc-load-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A folder and a database for one test. `config` is the YAML's value. */
export async function project(server: { url: string }, config: object, files: Files, ...statements: string[]) {
  const folder = scratchFolder();
  const database = await scratchDatabase(server);
  onTestFinished(() => database.drop());
  const write = (more: Files) =>
    Object.entries(more).forEach(([name, data]) => writeFileSync(join(folder, name), data));
  write(files);
  for (const sql of statements) await database.session.run(sql);
  const parsed = parseConfig(JSON.stringify(config), join(folder, 'svc.yaml'));
  const loader = mysqlLoader(database.endpoint, join(folder, '.svc'));
  const warnings: string[] = [];
  const progress = { step: () => undefined, warn: (text: string) => void warnings.push(text) };
  return {
    ...{ folder, database, loader, config: parsed, warnings, write },
    setup: () => runSetup(loader, parsed, progress),
    apply: (name = 'd') => applyDelta(loader, parsed, name, progress),
    applied: async () => [...(await appliedDeltas(loader))].sort(),
    sql: async (sql: string) => (await database.session.result(sql)).rows,
  };
}

/** A real connection that is cut once it has run `count` statements, before the caller hears of the last. */
export function cutAfter(endpoint: Endpoint, count: number): Endpoint {
  const wrap = (session: Session): Session => {
    const cutting = <Result>(reply: Promise<Result>) =>
      reply.then(async (result) => (--count === 0 ? session.close().then(() => session.run('DO 0') as never) : result));
    return Object.assign(Object.create(null), {
      database: session.database,
      server: session.server,
      result: (sql: string) => session.result(sql),
      rows: (sql: string) => session.rows(sql),
      close: () => session.close(),
      run: (sql: string) => cutting(session.run(sql)),
      loadData: (...args: Parameters<Session['loadData']>) => cutting(session.loadData(...args)),
    });
  };
  return { ...endpoint, connect: async () => wrap(await endpoint.connect()) };
}

/** The cause and the fix that `work` fails with. */
export function failure(work: Promise<unknown>): Promise<string> {
  return work.then(
    () => 'It did not fail.',
    (error) => `${error.message} ${error.fix ?? ''}`,
  );
}
