import { describe, expect, it } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import type { QueryOptions } from '../../src/views/query/answer.js';
import { compareMethods, queryAggregates } from '../../src/views/query/compare.js';
import { withReader } from '../../src/views/query/reader.js';
import { maintainViews } from '../../src/views/refresh.js';
import { cleanRequest, maintainRequest } from '../../src/views/requests.js';
import { servers } from '../support/index.js';
import { Workbench, type TestView } from '../views/harness.js';
import { openShop, sales, TRADING } from './shop.js';

const TOTAL = 'SELECT SUM(price) s FROM sales';
const QUERIES = [
  TOTAL,
  'SELECT city, AVG(price) a, MAX(price) m FROM sales WHERE ROUND(qty) > 2 GROUP BY city',
  'SELECT UNHEX(HEX(region + 200)) b, COUNT(*) n FROM sales GROUP BY 1',
  'SELECT MEDIAN(price) m, VAR_POP(price) v FROM sales',
];
const RAISE = 'UPDATE item SET price = price + 7 WHERE orderId % 3 = 0';

async function ask(bench: Workbench, sql: string, options: Partial<QueryOptions> = {}, engine = bench.engine) {
  return (await queryAggregates(engine, sql, { method: 'corr', confidence: 0.95, ...options })).rows;
}

/** Leaves the results kept, for the next change to make stale. */
async function expectCurrent(bench: Workbench) {
  for (const sql of QUERIES) expect(await ask(bench, sql), sql).toEqual(await ask(bench, sql, { afresh: true }));
}

const entries = async (bench: Workbench) => (await bench.rows('SELECT COUNT(*) FROM _svc_1_kept'))[0][0];
/** Behind svc's back, so that only an answer that reads the rows can know. */
const tamper = (bench: Workbench) => bench.run('UPDATE _svc_1_view SET price = price * 2');

describe.each(servers)('kept results on $name', (server) => {
  const inShop = (work: (bench: Workbench) => Promise<void>, view: TestView = sales) =>
    Workbench.use(server, async (bench) => {
      await openShop(bench);
      await bench.init(view);
      await bench.run(...TRADING);
      await bench.clean();
      await work(bench);
    });

  it('serve another process, but not the stale method or a comparison', () =>
    inShop(async (bench) => {
      const first: unknown[] = [];
      for (const sql of QUERIES) first.push(await ask(bench, sql));
      const stale = await ask(bench, TOTAL, { method: 'stale' });
      await tamper(bench);
      const other = await mysqlDatabase(bench.database.endpoint, bench.progress).open();
      try {
        for (const [i, sql] of QUERIES.entries()) expect(await ask(bench, sql, {}, other), sql).toEqual(first[i]);
      } finally {
        await other.close();
      }
      expect(await ask(bench, TOTAL, { method: 'stale' })).not.toEqual(stale);
      const { methods } = await withReader(bench.engine, async (reader) =>
        compareMethods(reader, await reader.prepare(TOTAL), 0.95),
      );
      expect(methods[3].rows[0].values.s).toMatchObject((await ask(bench, TOTAL, { afresh: true }))[0].values.s);
    }));

  it('follow every refresh, rehearsal and checkpoint', () =>
    inShop(
      async (bench) => {
        const { engine } = bench;
        await expectCurrent(bench);
        await bench.run(RAISE);
        const view = await bench.stored('sales');
        for (const request of [cleanRequest(view, 0.25), await maintainRequest(engine, view)])
          await engine.exclusively(() => engine.rehearsing!.rehearse(view, request, async () => undefined));
        await expectCurrent(bench);
        const checkpoint = await engine.benchmarking.checkpoint(view);
        for (const step of [
          () => bench.clean(),
          () => bench.clean(0.5),
          () => bench.maintain().then(() => bench.run(RAISE)),
          () => checkpoint.restore(),
          () => maintainViews(engine, [], true, bench.progress).then(() => bench.run(RAISE)),
        ]) {
          await step();
          await expectCurrent(bench);
        }
      },
      { ...sales, outliers: { column: 'item.price', limit: 20 } },
    ));

  it('are of no use after a maintenance that overtook the query', () =>
    inShop(async (bench) => {
      const other = await mysqlDatabase(bench.database.endpoint, bench.progress).open();
      await withReader(bench.engine, async (reader) => {
        const query = await reader.prepare(TOTAL);
        await maintainViews(other, [], false, bench.progress).finally(() => other.close());
        await reader.answer(query, { method: 'corr', confidence: 0.95 });
      });
      expect(await entries(bench)).toBeGreaterThan(0);
      await bench.run(RAISE);
      await expectCurrent(bench);
    }));

  it('leave out other tables, the clock and stored functions', () =>
    inShop(async (bench) => {
      await bench.run('CREATE FUNCTION lowest() RETURNS INT DETERMINISTIC RETURN (SELECT MIN(id) FROM region)');
      for (const rest of [
        'JOIN region r ON r.id = region',
        'WHERE region IN (SELECT id FROM region)',
        'WHERE id < YEAR(NOW())',
        'WHERE id < YEAR(CURRENT_DATE)',
        'WHERE id < UNIX_TIMESTAMP()',
        'WHERE region > lowest()',
      ]) {
        await ask(bench, `${TOTAL} ${rest}`);
        expect(await entries(bench), rest).toBe(0);
      }
    }));

  it('are not shared between sessions that compare text differently', () =>
    inShop(async (bench) => {
      const { endpoint } = bench.database;
      const connect = async () => {
        const session = await endpoint.connect();
        await session.run('SET collation_connection = utf8mb4_bin');
        return session;
      };
      const other = await mysqlDatabase(Object.assign(Object.create(endpoint), { connect }), bench.progress).open();
      const sql = `${TOTAL} WHERE region = 1 OR 'a' = 'A'`;
      const first = await ask(bench, sql);
      expect(await ask(bench, sql, {}, other).finally(() => other.close())).not.toEqual(first);
    }));

  it('never fail a query when locked, damaged or gone', () =>
    inShop(async (bench) => {
      await bench.run('LOCK TABLES _svc_1_kept READ');
      await expectCurrent(bench);
      await bench.run('UNLOCK TABLES');
      await expectCurrent(bench);
      await bench.run("UPDATE _svc_1_kept SET _svc_result = 'junk'");
      await expectCurrent(bench);
      await bench.run('DROP TABLE _svc_1_kept');
      await expectCurrent(bench);
      expect(await bench.engine.fault(await bench.stored('sales'))).toBeUndefined();
    }));

  it('are read, but not written, by an account that can only read', () =>
    inShop(async (bench) => {
      const { name, url } = bench.database;
      const username = name.slice(-12);
      const account = `'${username}'@localhost`;
      await bench.run(`CREATE USER ${account}`);
      try {
        await bench.run(
          `GRANT SELECT, SHOW VIEW, TRIGGER ON ${name}.* TO ${account}`,
          `GRANT PROCESS ON *.* TO ${account}`,
        );
        const endpoint = urlEndpoint(Object.assign(new URL(url), { username }).href);
        const reader = await mysqlDatabase(endpoint, bench.progress).open();
        const first = await ask(bench, TOTAL, {}, reader);
        expect(await entries(bench)).toBe(0);
        expect(await ask(bench, TOTAL)).toEqual(first);
        await tamper(bench);
        expect(await ask(bench, TOTAL, {}, reader).finally(() => reader.close())).toEqual(first);
      } finally {
        await bench.run(`DROP USER ${account}`);
      }
    }));

  it('are not written on another server than the one that refreshes the view', () =>
    inShop(async (bench) => {
      const [[status]] = await bench.rows('SELECT status FROM _svc_views');
      const { mark } = JSON.parse(String(status));
      await bench.run(`UPDATE _svc_views SET status = REPLACE(status, '${mark}', '${BigInt(mark) ^ (1n << 60n)}')`);
      await expectCurrent(bench);
      expect(await entries(bench)).toBe(0);
    }));
});
