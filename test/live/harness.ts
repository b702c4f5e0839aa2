import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import type { Engine } from '../../src/engines/engine.js';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import type { Endpoint, Session } from '../../src/engines/mysql/server/session.js';
import type { Method } from '../../src/views/estimate/estimate.js';
import { dropEverything, dropViews } from '../../src/views/drop.js';
import { initViews } from '../../src/views/init.js';
import { verifyViews } from '../../src/views/verify.js';
import { viewStatuses } from '../../src/views/status.js';
import { withReader } from '../../src/views/query/reader.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { scratchDatabase } from '../support/index.js';

export { failure } from '../load/project.js';

export type Views = Record<string, string | { sql: string; [setting: string]: unknown }>;
export type Commands = ReturnType<typeof commandsAt>;
export type Live = Awaited<ReturnType<typeof live>>;

export const SHOP = [
  'CREATE TABLE p (id INT PRIMARY KEY, name VARCHAR(20)) ENGINE=InnoDB',
  'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT, note INT, KEY (g)) ENGINE=InnoDB',
  "INSERT INTO p VALUES (1, 'a'), (2, 'b'), (3, 'c')",
  'INSERT INTO t VALUES (1, 1, 10, 0), (2, 1, 20, 0), (3, 2, 30, 0), (4, 3, 40, 0)',
];
export const SUMS = 'SELECT g, SUM(x) AS s FROM t GROUP BY g';
export const JOINED = 'SELECT p.id, name, SUM(x) AS s FROM t JOIN p ON g = p.id GROUP BY p.id, name';

/** What the commands call. An earlier release can stand in for it. */
export const CODE = {
  ...{ mysqlDatabase, parseConfig, initViews, cleanViews, maintainViews },
  ...{ verifyViews, viewStatuses, dropViews, dropEverything, withReader },
};

/** svc's commands, each on a connection of its own, as from the command line. */
export function commandsAt(endpoint: Endpoint, warnings: string[] = [], code = CODE) {
  const progress = { step: () => undefined, warn: (text: string) => void warnings.push(text) };
  async function run<T>(work: (engine: Engine) => Promise<T>) {
    const engine = await code.mysqlDatabase(endpoint, progress).open();
    return work(engine).finally(() => engine.close());
  }
  return {
    run,
    init: (views: Views, tables?: object, storage?: string) =>
      run((engine) =>
        code.initViews(
          engine,
          code.parseConfig(JSON.stringify({ views, tables }), 'svc.yaml').views,
          progress,
          storage,
        ),
      ),
    clean: (ratio?: number, ...names: string[]) => run((engine) => code.cleanViews(engine, names, ratio, progress)),
    maintain: (...names: string[]) => run((engine) => code.maintainViews(engine, names, false, progress)),
    verify: () => run((engine) => code.verifyViews(engine, [], progress)),
    status: () => run((engine) => code.viewStatuses(engine, [])),
    drop: (...names: string[]) => run((engine) => code.dropViews(engine, names)),
    dropAll: () => run(code.dropEverything),
    /** The first value of the answer. */
    query: (sql: string, method: Method = 'corr') =>
      run((engine) =>
        code.withReader(engine, async (reader) => {
          const answer = await reader.answer(await reader.prepare(sql), { method, confidence: 0.95 });
          if (answer.kind !== 'aggregate') throw new Error('Not an aggregate query.');
          return Object.values(answer.rows[0].values)[0].estimate;
        }),
      ),
  };
}

/** Calls `after` when a statement has run, before svc hears of it. */
export function watched(endpoint: Endpoint, after: (sql: string, session: Session) => unknown): Endpoint {
  async function connect(): Promise<Session> {
    const session = await endpoint.connect();
    const watch = <T>(sql: string, reply: Promise<T>) => reply.finally(() => after(sql, session));
    return {
      database: session.database,
      server: session.server,
      account: session.account,
      run: (sql) => watch(sql, session.run(sql)),
      rows: <Row>(sql: string) => watch(sql, session.rows<Row>(sql)),
      result: (sql) => watch(sql, session.result(sql)),
      stream: (sql) => session.stream(sql),
      loadData: (sql, data) => session.loadData(sql, data),
      close: () => session.close(),
    };
  }
  return { ...endpoint, connect };
}

/** A cut after any other statement leaves the same state as a cut before it. */
export const CHANGES_STATE =
  /^(CREATE|DROP|INSERT|UPDATE|DELETE|COMMIT)\b(?! TEMPORARY| INTO _svc_stage|.*_svc_absent)/;

export const PURGES = /^DELETE l FROM _svc_log/;

export async function until(condition: () => unknown) {
  while (!(await condition())) await sleep(10);
}

/** A database for one test, with an application's connection to it. */
export async function live(server: { url: string }, setup: readonly string[] = SHOP, namePrefix?: string) {
  const database = await scratchDatabase(server, namePrefix);
  const sessions: Session[] = [];
  onTestFinished(async () => {
    await Promise.all(sessions.map((session) => session.close()));
    await database.drop();
  });
  const warnings: string[] = [];
  const svc = commandsAt(database.endpoint, warnings);
  let app = database.session;

  async function connect() {
    sessions.push(await database.endpoint.connect());
    return sessions.at(-1)!;
  }
  async function sql(...statements: string[]) {
    let rows: readonly (readonly unknown[])[] = [];
    for (const statement of statements) ({ rows } = await app.result(statement));
    return rows;
  }
  const bag = async (select: string) => (await sql(select)).map((row) => JSON.stringify(row.map(String))).sort();
  /** The names of the tables, views and triggers. */
  async function objects() {
    const names = [...(await sql('SHOW TABLES')), ...(await sql('SHOW TRIGGERS'))].map(([name]) => String(name));
    return names.sort();
  }
  /** Maintains, and compares each view with the server's own answer. No log may keep more than its origin and a row beside each hole. */
  async function expectRight(views: Views, commands = svc) {
    await commands.maintain();
    for (const [name, view] of Object.entries(views)) {
      expect(await bag(`SELECT * FROM ${name}`), name).toEqual(await bag(typeof view === 'string' ? view : view.sql));
    }
    for (const [log] of await sql("SHOW TABLES LIKE '\\_svc\\_log%'")) {
      const ranges = `SELECT COUNT(*) FROM _svc_cursors WHERE position = 'maintained' AND source = '${log}'`;
      const [[rows, most]] = await sql(`SELECT COUNT(*), 1 + 2 * (${ranges}) FROM ${log} WHERE _svc_id > 0`);
      expect(rows, String(log)).toBeLessThanOrEqual(Number(most));
    }
  }
  /** svc's commands, with `work` run once, straight after the first statement that matches. */
  function interleaved(pattern: RegExp, work: () => Promise<unknown>) {
    let ran = false;
    onTestFinished(() => expect(ran, `a statement like ${pattern}`).toBe(true));
    return commandsAt(
      watched(database.endpoint, (text) => !ran && (ran = pattern.test(text)) && work()),
      warnings,
    );
  }
  await sql(...setup);
  return {
    ...{ database, svc, warnings, connect, sql, bag, objects, expectRight, interleaved },
    reconnect: async () => void (app = await connect()),
    rebuilds: () => warnings.filter((warning) => warning.startsWith('Rebuilding')),
  };
}
