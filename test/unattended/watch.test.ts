import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import { silent } from '../../src/progress.js';
import { renderBoard } from '../../src/report/watch.js';
import { verifyViews } from '../../src/views/verify.js';
import type { ViewReadings, WatchEvent } from '../../src/views/watch/types.js';
import { watchViews } from '../../src/views/watch/watch.js';
import { expectVerified, runSvc, servers, spawnSvc, startServer } from '../support/index.js';
import { Workbench } from '../views/harness.js';
import { openShop, SALES, temporaryFolder } from './shop.js';

const HOUR = 3_600_000;

/** Watches on a clock that jumps instead of sleeping. `between` runs after each cycle but the last. */
async function watch(
  shop,
  cycles,
  { between = async (cycle: number): Promise<unknown> => cycle, lateByMs = 0, maintainEveryMs = HOUR, ...options } = {},
) {
  const events: WatchEvent[] = [];
  const sleeps: number[] = [];
  let now = Date.now() + lateByMs;
  const clock = {
    now: () => now,
    async sleep(ms) {
      now += ms;
      await between(sleeps.push(ms));
    },
  };
  await watchViews(shop.database, {
    names: [],
    queries: shop.config.queries,
    periodsOf: () => ({ cleanEveryMs: 5000, maintainEveryMs }),
    cycles,
    clock,
    signal: new AbortController().signal,
    report: (event) => events.push(event),
    ...options,
  });
  return { events, sleeps, actions: events.map(({ action }) => action) };
}

function follow(child) {
  const events: Record<string, unknown>[] = [];
  createInterface(child.stdout).on('line', (line) => events.push(JSON.parse(line)));
  const closed = once(child, 'close');
  onTestFinished(() => void child.kill('SIGKILL'));
  return {
    events,
    sees: (wanted) => vi.waitFor(() => expect(events).toContainEqual(expect.objectContaining(wanted)), 60_000),
    stop: async (signal) => child.kill(signal) && (await closed)[0],
  };
}

describe.each(servers)('on $name', (server) => {
  test('cleans after a change, and otherwise writes and logs nothing', async () => {
    const shop = await openShop(server);
    await shop.sell(200);
    expect((await watch(shop, 3)).actions).toEqual(['clean']);
    const before = await shop.contents();
    expect((await watch(shop, 30)).events).toEqual([]);
    expect(await shop.contents()).toEqual(before);
    expect((await watch(shop, 12, { between: async (cycle) => cycle % 3 === 0 && shop.sell(1) })).actions).toEqual([
      'clean',
      'clean',
      'clean',
    ]);
  });

  test('refreshes a rolling window with no writes, and status says as of when it holds', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE offer (id INT PRIMARY KEY, ends DATE)',
        "INSERT INTO offer VALUES (1, '2020-06-01')",
      );
      await bench.setClock(Date.parse('2020-01-01') / 1000);
      await bench.init({ name: 'v', sql: 'SELECT id FROM offer WHERE ends > NOW()', ratio: 1 });
      const shop = { database: mysqlDatabase(bench.database.endpoint, silent), config: { queries: [] } };
      const status = async () =>
        (await runSvc(['status', '--url', bench.database.url], { cwd: temporaryFolder() })).stdout;
      expect((await watch(shop, 3)).events).toMatchObject([{ action: 'clean', changes: 1 }]);
      expect(await status()).toContain('v reads the clock, and holds as of 2020-01-01T00:00:00.000Z.');
      expect((await watch(shop, 3, { lateByMs: 2 * HOUR })).actions).toEqual(['maintain']);
      expect(await bench.rows('SELECT * FROM v')).toEqual([]);
      expect(await status()).not.toContain('as of 2020');
    }));

  test('sees a transaction that commits cycles after it wrote', async () => {
    const shop = await openShop(server);
    await shop.sql('START TRANSACTION');
    await shop.sell(200);
    expect((await watch(shop, 5, { between: async (cycle) => cycle === 4 && shop.sql('COMMIT') })).actions).toEqual([
      'clean',
    ]);
  });

  test('a signal in the middle of a statement ends it, with status 0', async () => {
    const shop = await openShop(server);
    await shop.sell(200);
    await shop.sql('LOCK TABLES _svc_1_sample WRITE');
    const watcher = follow(shop.spawn('watch', '--json'));
    const waiting =
      "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE LIKE 'Waiting for table%'";
    await vi.waitFor(async () => expect(await shop.value(waiting)).toBe(1), 60_000);
    expect(await watcher.stop(server.name.startsWith('mariadb') ? 'SIGINT' : 'SIGTERM')).toBe(0);
    await vi.waitFor(async () => expect(await shop.value(waiting)).toBe(0), 10_000);
    await shop.sql('UNLOCK TABLES');
    expect(watcher.events).toEqual([]);
    expectVerified(await verifyViews(shop.engine, [], silent));
  });
});

test('maintenance counts from the stored time, and missed periods do not pile up', async () => {
  const shop = await openShop(servers[0]);
  await shop.sell(10);
  expect((await watch(shop, 2, { lateByMs: HOUR / 2 })).actions).toEqual(['clean']);
  const { actions, sleeps } = await watch(shop, 3, { lateByMs: 10 * HOUR, between: () => shop.sell(1) });
  expect(actions).toEqual(['maintain', 'clean', 'clean']);
  expect(sleeps).toEqual([5000, 5000]);
});

test('the logs of changes stay bounded over many cycles', async () => {
  const shop = await openShop(servers[0]);
  const sizes: number[] = [];
  const between = async () => {
    await shop.sell(2);
    sizes.push(await shop.value('SELECT (SELECT COUNT(*) FROM _svc_log1) + (SELECT COUNT(*) FROM _svc_1_sample)'));
  };
  const { events } = await watch(shop, 100, { between, lateByMs: HOUR, maintainEveryMs: 50_000 });
  // A period's 20 changes, with the log's origin and the row that a purge leaves, and their cleaned rows.
  expect(Math.max(...sizes)).toBeLessThanOrEqual(2 * 20 + 2);
  expect(events).toHaveLength(99);
});

test('maintains once a named query has drifted, and shows it', async () => {
  const shop = await openShop(servers[0]);
  const boards: ViewReadings[][] = [];
  const { events } = await watch(shop, 5, {
    maxStaleness: 0.1,
    show: (views) => boards.push(views),
    between: async (cycle) => cycle < 3 && shop.sell(cycle === 1 ? 60 : 600),
  });
  expect(events).toMatchObject([
    { action: 'clean' },
    { action: 'clean' },
    { action: 'maintain', reason: 'staleness', query: 'total' },
  ]);
  const total = (await shop.value('SELECT SUM(amount) FROM sale')).toLocaleString('en-US');
  const last = boards.at(-1)!;
  expect(renderBoard(last, last[0].currentAt + 3000, 24)).toMatch(
    new RegExp(`total +│ +${total} │ +${total} │ exact +│ +0% │ 3 s`),
  );
});

test('a failing view is reported once, and does not stop the others', async () => {
  const views = { broken: { sql: 'SELECT id, weight FROM sale' }, sales: { sql: 'SELECT id, amount FROM sale' } };
  const shop = await openShop(servers[0], { views });
  await shop.sql('ALTER TABLE sale CHANGE weight mass INT NOT NULL');
  const { events } = await watch(shop, 6, { between: () => shop.sell(1) });
  expect(events.filter((event) => 'view' in event && event.view === 'broken').map(({ action }) => action)).toEqual([
    'warning',
    'error',
  ]);
  expect(events.filter(({ action }) => action === 'clean')).toHaveLength(5);
  expect((await shop.svc('watch', '--once')).status).toBe(1);
});

test('waits ever longer for a server that is down, and goes on when it is back', async () => {
  const server = await startServer(servers[0].name);
  onTestFinished(server.stop);
  const shop = await openShop(server);
  const between = async (cycle) => {
    if (cycle === 1) await shop.sell(100).then(server.kill);
    if (cycle === 5) await server.restart();
  };
  const { actions, sleeps } = await watch(shop, 6, { between });
  expect(actions).toEqual(['disconnect', 'reconnect', 'clean']);
  expect(sleeps).toEqual([5000, 250, 500, 1000, 2000]);
});

test("a view's own period wins over the flag, and the private server is started again", async () => {
  const options = { cwd: temporaryFolder(), env: { SVC_MYSQLD: 'bundled' } };
  onTestFinished(async () => void (await runSvc(['stop'], options)));
  writeFileSync(
    join(options.cwd, 'a.sql'),
    'CREATE TABLE sale (id INT PRIMARY KEY, region TEXT, amount INT, weight INT);',
  );
  writeFileSync(
    join(options.cwd, 'svc.yaml'),
    `setup: [{ sql: a.sql }]\nviews: { sales: { sql: "${SALES}", maintainEvery: 100ms } }`,
  );
  await runSvc(['init'], options);
  const watcher = follow(spawnSvc(['watch', '--json', '--clean-every', '1d', '--maintain-every', '1d'], options));
  await runSvc(['sql', "INSERT INTO sale VALUES (1, 'a', 1, 1)"], options);
  await watcher.sees({ action: 'maintain', view: 'sales', changes: 1, time: expect.any(String) });
  await runSvc(['stop'], options);
  await watcher.sees({ action: 'reconnect' });
  await runSvc(['sql', "INSERT INTO sale VALUES (2, 'a', 1, 1), (3, 'a', 1, 1)"], options);
  await watcher.sees({ action: 'maintain', changes: 2 });
  expect(await watcher.stop('SIGINT')).toBe(0);
});

test('a view whose clean covers all of it is maintained instead', async () => {
  const shop = await openShop(servers[0], { views: { sales: { sql: 'SELECT SUM(amount) AS amount FROM sale' } } });
  await shop.sell(10);
  expect((await watch(shop, 2)).events).toMatchObject([{ action: 'maintain', reason: 'cheap', changes: 10 }]);
});

test.each([
  [120, ['clean', 'schedule', 'cheap', 'cheap', 'cheap']],
  [200, ['clean', 'schedule', 'cheap', 'clean', 'clean']],
])('where a clean takes 100 ms and a maintenance %i, it does %j', async (maintainMs, expected) => {
  const shop = await openShop(servers[0]);
  await shop.sell(10);
  const done: string[] = [];
  let now = Date.now();
  const clock = {
    now: () => now,
    async sleep(ms) {
      now += done.length === 1 ? 2 * HOUR : ms;
      await shop.sell(10);
    },
  };
  const report = (event) => {
    done.push(event.reason ?? event.action);
    now += event.action === 'clean' ? 100 : maintainMs;
  };
  await watch(shop, 5, { clock, report });
  expect(done).toEqual(expected);
});
