import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseListenAddress } from '../../src/cli/metrics.js';
import { parseConfig } from '../../src/config/load.js';
import { silent } from '../../src/progress.js';
import { initViews } from '../../src/views/init.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { viewStatuses } from '../../src/views/status.js';
import { hasRelease, RELEASES, unpackRelease } from '../formats/released.js';
import { live, SUMS } from '../live/harness.js';
import { runSvc, servers } from '../support/index.js';
import { openShop, SALES } from './shop.js';

const HOUR = 3600;

/** Makes the writes as if so many seconds ago. */
async function earlier(shop, seconds, write) {
  await shop.sql(`SET timestamp = UNIX_TIMESTAMP() - ${seconds}`);
  await write();
  await shop.sql('SET timestamp = DEFAULT');
}

describe.each(servers)('on $name', (server) => {
  test('the oldest change keeps its age through cleans, until a maintenance', async () => {
    const views = { sales: { sql: SALES, ratio: 0.01 }, late: { sql: SALES, hashAt: 'capture' } };
    const shop = await openShop(server, { rows: 50, views });
    const hours = async () => (await viewStatuses(shop.engine, [])).map(({ lagSeconds }) => lagSeconds / HOUR);
    const about = (value) => [expect.closeTo(value, 1), expect.closeTo(value, 1)];
    expect(await viewStatuses(shop.engine, ['sales'])).toMatchObject([{ lagSeconds: 0 }]);

    await shop.sql("SET time_zone = '+09:00'");
    await earlier(shop, 3 * HOUR, () => shop.sell(1));
    await earlier(shop, HOUR, () => shop.sell(500));
    for (const ratio of [undefined, 0.01, 1, 0.1]) {
      if (ratio) await cleanViews(shop.engine, [], ratio, silent);
      expect(await hours(), `after a clean at ${ratio}`).toEqual(about(3));
    }

    await maintainViews(shop.engine, [], false, silent);
    expect(await hours()).toEqual([0, 0]);
    await earlier(shop, HOUR, () => shop.sell(1));
    await cleanViews(shop.engine, [], 1, silent);
    expect(await hours()).toEqual(about(1));
  });

  test('the size of the logs follows what they hold', async () => {
    const shop = await openShop(server, { rows: 10 });
    const bytes = async () => (await viewStatuses(shop.engine, []))[0].logBytes;
    const empty = await bytes();
    expect(empty).toBeGreaterThan(0);
    await shop.sell(6000);
    // MySQL 5.6 has only its statistics to go by.
    await shop.sql('ANALYZE TABLE _svc_log1');
    expect(await bytes()).toBeGreaterThan(Math.max(empty, 6000 * 30));
  });
});

test('status --check fails on a fault, and --max-lag on a wait that is too long or cannot be ruled out', async () => {
  const views = { sales: { sql: SALES }, unlogged: { sql: SALES, strategy: 'recompute' } };
  const shop = await openShop(servers[0], { rows: 50, views });
  const outcome = (status, pattern) => ({ status, stderr: expect.stringMatching(pattern) });
  await earlier(shop, HOUR, () => shop.sell(1));
  const [sound, short, late, unknown] = await Promise.all([
    shop.svc('status', '--check'),
    shop.svc('status', '--check', '--max-lag', '2h'),
    shop.svc('status', '--check', '--max-lag', '10m', '--json'),
    shop.svc('status', 'unlogged', '--max-lag', '1ms'),
  ]);
  expect(sound).toMatchObject({ ...outcome(0, /^$/), stdout: expect.stringMatching(/60 min │ +\d+ KiB/) });
  expect(short).toMatchObject(outcome(0, /unlogged does not record .* none has waited over 2h/));
  expect(late).toMatchObject(outcome(1, /A change to sales has waited 60 min/));
  expect(JSON.parse(late.stdout).views[1]).toMatchObject({ lagSeconds: null, logBytes: 0 });
  expect(unknown).toMatchObject(outcome(1, /may have waited over 1ms/));

  await shop.sql('TRUNCATE sale');
  await shop.svc('drop', 'unlogged');
  expect(await shop.svc('status', '--check')).toMatchObject(
    outcome(1, /sales must be checked.\nunlogged is in the config, but not/),
  );
});

test('status --check and verify fail while a fresh view is gone, until init makes it again', async () => {
  const shop = await openShop(servers[0], { rows: 50, views: { sales: { sql: SALES, fresh: true } } });
  await shop.sql('DROP VIEW sales_fresh');
  const stderr = expect.stringMatching(/sales_fresh is gone; `svc init`/);
  expect(await shop.svc('status', '--check')).toMatchObject({ status: 1, stderr });
  expect(await shop.svc('verify')).toMatchObject({ status: 1, stderr, stdout: expect.stringMatching(/needs repair/) });
  await shop.svc('init');
  expect(await shop.svc('status', '--check')).toMatchObject({ status: 0, stderr: '' });
});

// The release does not run on MySQL 8.
const oldServer = servers.find(({ name }) => name !== 'mysql8');

test.runIf(oldServer && hasRelease(RELEASES[0].commit))(
  'a view in format 1 has no lag to show while changes wait',
  async () => {
    const release = await unpackRelease(RELEASES[0].commit);
    onTestFinished(release.remove);
    const db = await live(oldServer);
    const old = release.commands(db.database.url);
    await old.init({ v: SUMS });
    expect(await db.svc.status()).toMatchObject([{ lagSeconds: 0, logBytes: expect.any(Number) }]);
    await db.sql('DELETE FROM t WHERE id = 1');
    expect(await db.svc.status()).toMatchObject([{ unmaintainedChanges: 1, lagSeconds: null }]);
    await old.clean(1);
    expect(await db.svc.status()).toMatchObject([{ unmaintainedChanges: 1, lagSeconds: null }]);
    expect(await runSvc(['status', '--url', db.database.url, '--max-lag', '1ms'])).toMatchObject({ status: 1 });
  },
);

test('--metrics is on loopback unless a host is named', () => {
  expect(['9464', ':9464', 'localhost:1', '[::1]:65535'].map(parseListenAddress)).toEqual([
    { host: '127.0.0.1', port: 9464 },
    { host: '127.0.0.1', port: 9464 },
    { host: 'localhost', port: 1 },
    { host: '::1', port: 65535 },
  ]);
  for (const text of ['', '65536', 'localhost', '::1:80', '-1'])
    expect(() => parseListenAddress(text)).toThrow(/takes a port/);
});

test('a watcher serves what it knows, also while the database holds it up', async () => {
  const shop = await openShop(servers[0], { rows: 50 });
  await shop.sql('CREATE TABLE parcel (id INT PRIMARY KEY, weight INT)');
  const { views } = parseConfig('views: { broken: "SELECT id, weight FROM parcel" }', 'svc.yaml');
  await initViews(shop.engine, views, silent);
  await earlier(shop, HOUR, () => shop.sell(40));
  await shop.sql('ALTER TABLE parcel CHANGE weight mass INT');
  const child = shop.spawn('watch', '--metrics', '0', '--clean-every', '100ms');
  onTestFinished(() => void child.kill('SIGKILL'));
  const url = await new Promise<string>((resolve) =>
    createInterface(child.stderr).on('line', (line) => line.startsWith('Serving') && resolve(line.split(' ').at(-1))),
  );
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/metrics$/);
  async function scrape() {
    const lines = (await (await fetch(url)).text()).split('\n').filter((line) => line.startsWith('svc_'));
    return Object.fromEntries(lines.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]));
  }
  const shows = (series) => vi.waitFor(async () => expect(await scrape()).toMatchObject(series), 30_000);
  const now = expect.closeTo(Date.now() / 1000, -3);
  await shows({
    svc_database_up: 1,
    'svc_pending_changes{view="sales"}': 0,
    'svc_unmaintained_changes{view="sales"}': 40,
    'svc_lag_seconds{view="sales"}': expect.closeTo(HOUR, -3),
    'svc_log_bytes{view="sales"}': expect.any(Number),
    'svc_last_clean_timestamp_seconds{view="sales"}': now,
    'svc_last_maintenance_timestamp_seconds{view="sales"}': now,
    'svc_refresh_duration_seconds_count{view="sales",action="clean"}': 1,
    'svc_refresh_failures_total{view="sales"}': 0,
    'svc_refresh_failures_total{view="broken"}': expect.toSatisfy((count) => count > 1),
    'svc_refresh_failing{view="broken"}': 1,
  });
  expect(Object.keys(await scrape())).not.toContain('svc_pending_changes{view="broken"}');
  expect((await fetch(new URL('/', url))).status).toBe(404);
  expect(await shop.svc('watch', '--metrics', new URL(url).port)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Cannot serve metrics'),
  });

  await shop.svc('drop', 'broken');
  await vi.waitFor(async () => expect(Object.keys(await scrape()).join()).not.toContain('broken'), 30_000);
  await shop.sql('LOCK TABLES _svc_views WRITE, _svc_log1 WRITE');
  expect(await scrape()).toMatchObject({ 'svc_unmaintained_changes{view="sales"}': 40 });
  child.kill('SIGTERM');
  expect(await once(child, 'close')).toEqual([0, null]);
});
