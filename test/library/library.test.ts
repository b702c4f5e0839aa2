import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import ts from 'typescript';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/library/index.js';
import { bindValues } from '../../src/library/values.js';
import { tokenize } from '../../src/views/sql/lexer.js';
import { expectVerified, scratchDatabase, servers } from '../support/index.js';
import { openShop, SALES, temporaryFolder, TOTAL } from '../unattended/shop.js';

const OTHERS = 'FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND ID <> CONNECTION_ID()';
const WAITING = `SELECT COUNT(*) ${OTHERS} AND STATE LIKE 'Waiting for table%'`;

async function opened(options) {
  const svc = await open(options);
  onTestFinished(() => svc.close());
  return svc;
}

/** `own` lists the connections that the handle has. */
async function openBoth(server, options = {}) {
  const shop = await openShop(server, { rows: 600 });
  const ids = async () => (await shop.sql(`SELECT ID ${OTHERS}`)).rows.flat();
  const before = await ids();
  const svc = await opened({ config: shop.path, ...options });
  return { shop, svc, own: async () => (await ids()).filter((id) => !before.includes(id)) };
}

const totalOf = (answer) => answer.rows[0].values.total.estimate;
const withoutTimes = (result) => JSON.parse(JSON.stringify(result, (key, value) => (key === 'ms' ? 0 : value)));

test('any text is bound as one string, under every quoting mode', () => {
  const awkward = fc.constantFrom(
    "'",
    '"',
    '\\',
    '`',
    '?',
    '%',
    '_',
    '\0',
    '\n',
    '-- ',
    '/*',
    '*/',
    '$&',
    'é',
    '😀',
    'n',
  );
  const mode = fc.record({ ansiQuotes: fc.boolean(), noBackslashEscapes: fc.boolean() });
  fc.assert(
    fc.property(fc.string({ unit: awkward }), mode, (text, mode) => {
      const tokens = tokenize(bindValues("'?' `?` /* ? */ x? -- ?", [text], mode), mode);
      expect(tokens.map(({ value }) => value)).toEqual(['?', '?', 'x', '(', text, ')']);
      expect(tokens[4].type).toBe('text');
    }),
    { seed: 1, numRuns: 500 },
  );
});

test.each([
  ['a = ?', [], /1 placeholder, and was given 0 values/],
  ["a = '?'", [1], /0 placeholders/],
  ['a = ?', [undefined], /values\[0\] is undefined/],
  ['a = ?', [NaN], /is NaN/],
  ['a = ?', [{ b: 1 }], /is an object/],
  ['a = ?', [[1, 2]], /is a list/],
  ['a = ?', [new Date(0)], /time zone/],
  ['a IN (?)', [[]], /empty list/],
  ['a IN (?)', [[1, [2]]], /values\[0\]\[1\] is a list/],
])('%s does not take %j', (sql, values, message) => {
  expect(() => bindValues(sql, values, {})).toThrow(message);
});

describe.each(servers)('on $name', (server) => {
  test('bound values mean to the server what they hold', async () => {
    const { shop, svc } = await openBoth(server);
    const texts = ["' OR ''=", 'a\\', "\\'", '?', 'é😀\0', '$&'];
    const hex = (text) => Buffer.from(text).toString('hex');
    await shop.sql(`INSERT INTO sale VALUES ${texts.map((text, i) => `(${-1 - i}, X'${hex(text)}', ${i + 1}, 1)`)}`);
    await svc.maintain();
    const total = async (where, ...values) => totalOf(await svc.query(`${TOTAL} WHERE ${where}`, { values }));
    for (const [i, text] of texts.entries()) expect(await total('region = ?', text), text).toBe(i + 1);
    expect(await total('region IN (?) AND id > 0-?', texts, 3n)).toBe(3);
    expect(await total('id = 0-? AND ? AND ? IS NULL AND amount > ?', -5, true, null, 1e-7)).toBe(
      await shop.value('SELECT amount FROM sale WHERE id = 5'),
    );
    const some = await svc.query('SELECT id, ? AS ms FROM sales WHERE BINARY region = ? LIMIT ?', {
      values: [1.26, Buffer.from('a\\'), 1],
    });
    expect(some.rows).toEqual([{ id: -2, ms: 1.26 }]);
    // The server reads this one itself.
    const rolledUp = 'SELECT COUNT(*) AS n FROM sales WHERE region IN (?) GROUP BY id WITH ROLLUP';
    expect((await svc.query(rolledUp, { values: [texts] })).rows.at(-1)).toEqual({ n: texts.length });
    await expect(total('NOW() > NOW() - INTERVAL 1 ?', 'DAY')).rejects.toMatchObject({ code: 'SVC_USAGE' });
  });

  test('concurrent calls share a few connections, which are replaced when lost and gone after close', async () => {
    const { shop, svc, own } = await openBoth(server, { concurrency: 3 });
    const { signal } = new AbortController();
    const warned = vi.spyOn(process, 'emitWarning');
    const ids = Array.from({ length: 24 }, (_, i) => i + 1);
    const ask = async (id) =>
      totalOf(await svc.query('SELECT MAX(id) AS total FROM sales WHERE id <= ?', { values: [id], signal }));
    expect(await Promise.all(ids.map(ask))).toEqual(ids);
    expect(warned).not.toHaveBeenCalled();
    const pooled = await own();
    expect(pooled.length).toBeGreaterThanOrEqual(3);
    expect(pooled.length).toBeLessThanOrEqual(6);

    for (const id of pooled) await shop.sql(`KILL ${id}`);
    // On MySQL 5.6, a killed thread can stay listed for good if a new connection arrives before it has ended.
    await vi.waitFor(async () => expect(await own()).toEqual([]), 10_000);
    expect(await ask(30)).toBe(30);

    const last = Promise.all(ids.slice(0, 5).map(ask));
    await svc.close();
    expect(await last).toEqual(ids.slice(0, 5));
    await expect(ask(1)).rejects.toMatchObject({ code: 'SVC_CLOSED' });
    await vi.waitFor(async () => expect(await own()).toEqual([]), 10_000);
  });

  test('a signal ends the statement on the server, or takes the call out of the queue', async () => {
    const { shop, svc, own } = await openBoth(server, { concurrency: 1 });
    await shop.sell(100);
    // No server notices by itself that the client of this one has gone.
    const endless =
      'SELECT SUM(a.amount * b.amount * c.amount * d.amount) AS total FROM sales a, sale b, sale c, sale d';
    const running = `SELECT COUNT(*) ${OTHERS} AND INFO LIKE 'SELECT%SUM(%'`;
    const [first, second] = [new AbortController(), new AbortController()];
    const query = svc.query(endless, { method: 'stale', signal: first.signal }).catch((error) => error);
    const queued = svc.drop({ all: true, signal: second.signal }).catch((error) => error);
    await vi.waitFor(async () => expect(await shop.value(running)).toBe(1), 30_000);
    second.abort('changed my mind');
    expect(await queued).toMatchObject({ code: 'SVC_ABORTED', cause: 'changed my mind' });
    first.abort();
    expect(await query).toMatchObject({ code: 'SVC_ABORTED' });
    await vi.waitFor(async () => expect(await own()).toEqual([]), 10_000);
    await expect(svc.status({ signal: first.signal })).rejects.toMatchObject({ code: 'SVC_ABORTED' });

    await shop.sql('LOCK TABLES _svc_1_sample WRITE');
    const third = new AbortController();
    const clean = svc.clean({ signal: third.signal }).catch((error) => error);
    await vi.waitFor(async () => expect(await shop.value(WAITING)).toBe(1), 30_000);
    third.abort();
    expect(await clean).toMatchObject({ code: 'SVC_ABORTED' });
    await vi.waitFor(async () => expect(await shop.value(WAITING)).toBe(0), 10_000);
    await shop.sql('UNLOCK TABLES');
    expect(await svc.status()).toMatchObject({ views: [{ pendingChanges: 100, lastClean: null }] });
    expectVerified((await svc.verify()).views);
  });
});

test('each call returns what its command prints', async () => {
  const { shop, svc } = await openBoth(servers[0]);
  await shop.sell(200);
  expect(await svc.clean({ views: ['sales'], ratio: '50%' })).toMatchObject({ views: [{ view: 'sales', ratio: 0.5 }] });
  const plain = 'SELECT id, region FROM sales ORDER BY id DESC LIMIT 3';
  for (const [result, ...args] of [
    [
      await svc.query('total', { method: 'corr', confidence: 0.9 }),
      'query',
      'total',
      '--method=corr',
      '--confidence=0.9',
    ],
    [await svc.query('total', { within: 0.5 }), 'query', 'total', '--within=0.5'],
    [await svc.query(plain), 'query', plain],
    [await svc.explain('sales'), 'explain', 'sales'],
    [await svc.verify(), 'verify'],
  ]) {
    const printed = JSON.parse((await shop.svc(...args, '--json')).stdout);
    expect(withoutTimes(result)).toEqual(withoutTimes(printed));
  }
  await shop.sell(1);
  expect(await svc.query('total', { clean: true })).toMatchObject({ pendingChanges: 0 });
  expect(await svc.maintain()).toMatchObject({ views: [{ changes: 201 }] });
  expect(await svc.drop({ views: ['sales'] })).toEqual({ dropped: ['sales'] });
});

test('the exported types name every field of the results, and no other', async () => {
  const shop = await openShop(servers[0], { rows: 2000 });
  const views = {
    sales: { sql: SALES, indexes: [['region']], outliers: { column: 'sale.amount', limit: 5 } },
    unlogged: { sql: SALES, strategy: 'recompute' },
  };
  const svc = await opened({ url: shop.config.database, views });
  const checks: string[] = [];
  const is = (type, result) => checks.push(`(${JSON.stringify(result)}) satisfies ${type};`);
  const call = async (name, ...args) => is(`Awaited<ReturnType<Api.Svc['${name}']>>`, await svc[name](...args));
  await call('init');
  await shop.sell(1000);
  for (const name of ['status', 'clean', 'status', 'verify']) await call(name);
  for (const view of Object.keys(views)) await call('explain', view);
  for (const method of ['auto', 'blend', 'exact', 'corr', 'aqp', 'stale']) {
    const grouped = 'SELECT region, AVG(amount), MAX(amount) FROM sales GROUP BY region';
    is('Api.AggregateAnswer', await svc.query(grouped, { method }));
    is('Api.RowsAnswer', await svc.query('SELECT id, region FROM sales ORDER BY id LIMIT 2', { method }));
  }
  is('Api.AggregateAnswer', await svc.query(TOTAL, { within: 0.5 }));
  is('Api.AggregateAnswer', await svc.query('SELECT COUNT(*) FROM unlogged'));
  await call('maintain');
  await call('drop', { all: true });
  for (const field of ['reason', 'changes', 'cantelli', 'caveat', 'within'])
    expect(checks.join()).toContain(`"${field}":`);

  const folder = temporaryFolder();
  copyFileSync('src/library/api.d.ts', join(folder, 'api.d.ts'));
  const file = join(folder, 'results.ts');
  writeFileSync(
    file,
    ["import type * as Api from './api';", 'declare global { interface AbortSignal {} }', ...checks].join('\n'),
  );
  const program = ts.createProgram([file], { strict: true, types: [], lib: ['lib.es5.d.ts'] });
  expect(
    ts.getPreEmitDiagnostics(program).map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' ')),
  ).toEqual([]);
});

test('a config can be an object, whose database SVC_URL does not overrule, and whose setup may create it', async () => {
  const scratch = await scratchDatabase(servers[0]);
  onTestFinished(scratch.drop);
  await scratch.session.run(`DROP DATABASE ${scratch.name}`);
  const [schema, more] = ['schema.sql', 'more.sql'].map((name) => join(temporaryFolder(), name));
  writeFileSync(
    schema,
    `CREATE DATABASE ${scratch.name}; CREATE TABLE sale (id INT PRIMARY KEY, region TEXT, amount INT, weight INT);`,
  );
  writeFileSync(more, "INSERT INTO sale VALUES (1, 'a', 7, 1);");
  vi.stubEnv('SVC_URL', `${scratch.url}_absent`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const config = {
    database: scratch.url,
    setup: [{ sql: schema }],
    views: { sales: SALES },
    deltas: { more: [{ sql: more }] },
  };
  const warnings: string[] = [];
  const svc = await opened({ config, onWarning: (text) => warnings.push(text) });
  expect(await svc.init()).toMatchObject({ views: [{ view: 'sales', action: 'created' }] });
  expect(warnings).toContainEqual(expect.stringContaining('too few units'));
  expect(await svc.apply()).toMatchObject({ deltas: [{ delta: 'more', applied: true }] });
  for (const options of [config, { url: scratch.url }])
    expect(totalOf(await (await opened(options)).query(TOTAL, { method: 'exact' }))).toBe(7);
});

test('errors carry a code, and no password', async () => {
  const { shop, svc, own } = await openBoth(servers[0]);
  const url = shop.config.database;
  const stranger = Object.assign(new URL(url), { username: 'svc_nobody', password: 'hunter2' }).href;
  const cases = [
    [() => svc.query('SELECT nothing FROM sales'), 'SVC_USAGE', /nothing/],
    [() => svc.query(TOTAL, { valeus: [] }), 'SVC_USAGE', /no option "valeus"/],
    [() => svc.query(TOTAL, { confidence: 95 }), 'SVC_USAGE', /confidence/],
    [() => svc.query(undefined), 'SVC_USAGE', /as a string/],
    [() => svc.clean(['sales']), 'SVC_USAGE', /expected object/],
    [() => svc.maintain({ views: [] }), 'SVC_USAGE', /at least one/],
    [() => svc.drop(), 'SVC_USAGE', /Name the views/],
    [async () => (await opened({ url })).init(), 'SVC_USAGE', /there is none/],
    [() => open({ url, views: { v: { sql: SALES, ratio: 7 } } }), 'SVC_USAGE', /^config: .*ratio/],
    [() => open({ url: undefined, views: {} }), 'SVC_USAGE', /undefined url/],
    [() => open({ url: stranger }), 'SVC_DENIED', /refused the login/],
    [() => open({ url: `mysql://a:hunter2@localhost/b?socket=${temporaryFolder()}/none` }), 'SVC_CONNECTION', /reach/],
  ] as const;
  for (const [call, code, message] of cases) {
    const error = await call().catch((error) => error);
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect(`${error.stack} ${error.fix}`).not.toContain('hunter2');
  }

  await shop.sql('LOCK TABLES _svc_1_view WRITE');
  const cut = svc.query(TOTAL).catch((error) => error);
  await vi.waitFor(async () => expect(await shop.value(WAITING)).toBe(1), 30_000);
  for (const id of await own()) await shop.sql(`KILL ${id}`);
  await shop.sql('UNLOCK TABLES');
  expect(await cut).toMatchObject({ code: 'SVC_CONNECTION' });

  await shop.sql('TRUNCATE sale');
  await expect(svc.query(TOTAL, { method: 'corr' })).rejects.toMatchObject({ code: 'SVC_NEEDS_REBUILD' });
  expect(await svc.query(TOTAL)).toMatchObject({ exact: true, warnings: [expect.stringContaining('truncated')] });
  await svc.maintain();
  expect(totalOf(await svc.query(TOTAL))).toBeNull();
});
