import { describe, expect, it } from 'vitest';
import { explainView } from '../../src/views/explain.js';
import { maintainViews } from '../../src/views/refresh.js';
import { expectVerified, rowsRead, servers } from '../support/index.js';
import { commandsAt, type Live, live, watched } from './harness.js';

const rows = (from: number, to: number, row: (id: number) => string) =>
  Array.from({ length: to - from }, (_, i) => `(${row(from + i)})`).join();
const CASCADE = 'ON DELETE CASCADE ON UPDATE CASCADE';
const TABLES = [
  'CREATE TABLE buyer (id INT PRIMARY KEY, n INT) ENGINE=InnoDB',
  `CREATE TABLE cart (id INT PRIMARY KEY, buyer INT, FOREIGN KEY (buyer) REFERENCES buyer (id) ${CASCADE}) ENGINE=InnoDB`,
  `CREATE TABLE line (id INT PRIMARY KEY, cart INT, item INT, x INT, KEY (item), FOREIGN KEY (cart) REFERENCES cart (id) ${CASCADE}) ENGINE=InnoDB`,
];
/** Each buyer has two carts of two lines, and each item is in four lines. */
const buyers = (from: number, to: number) => [
  `INSERT INTO buyer VALUES ${rows(from, to, (id) => `${id}, 0`)}`,
  `INSERT INTO cart VALUES ${rows(2 * from, 2 * to, (id) => `${id}, ${id >> 1}`)}`,
  `INSERT INTO line VALUES ${rows(4 * from, 4 * to, (id) => `${id}, ${id >> 1}, ${(id + 2) >> 2}, ${id % 7}`)}`,
];
const SHOP = [...TABLES, ...buyers(0, 20)];
const BY_ITEM = { by_item: 'SELECT item, SUM(x) AS s FROM line GROUP BY item' };
const BY_BUYER = { by_buyer: 'SELECT buyer, id % 2 AS odd, COUNT(*) AS n FROM cart GROUP BY buyer, id % 2' };
const EVERY_PLAN = {
  ...BY_ITEM,
  keyed: 'SELECT line.id, buyer, x FROM line JOIN cart ON line.cart = cart.id',
  repeats: 'SELECT item FROM line UNION ALL SELECT buyer FROM cart',
  peaks: 'SELECT item, MAX(x) AS s FROM line GROUP BY item',
  kinds: 'SELECT buyer, COUNT(DISTINCT item) AS s FROM cart LEFT JOIN line ON line.cart = cart.id GROUP BY buyer',
};

const explained = async (db: Live, name: string) => (await db.svc.run((engine) => explainView(engine, name))).cascades;
const recomputations = (db: Live) => db.warnings.splice(0).filter((text) => /recomputed:|^Rebuilding/.test(text));

/** By each view's refresh, leaving out the checks before it, which read the server's list of tables. */
async function maintenanceReads(db: Live, names: readonly string[]) {
  const reads: Record<string, number> = {};
  for (const name of names) {
    const endpoint = watched(db.database.endpoint, async (sql, session) => {
      if (sql.startsWith('CREATE TEMPORARY TABLE _svc_stage')) reads[name] = -(await rowsRead(session));
      if (sql.startsWith('DROP TEMPORARY TABLE _svc_stage')) reads[name] += await rowsRead(session);
    });
    await commandsAt(endpoint, db.warnings).maintain(name);
  }
  return reads;
}

async function writer(db: Live, isolation = 'REPEATABLE READ') {
  const session = await db.connect();
  await session.run('SET innodb_lock_wait_timeout = 1');
  await session.run(`SET SESSION TRANSACTION ISOLATION LEVEL ${isolation}`);
  return async (...statements: string[]) => {
    for (const sql of statements) await session.run(sql);
  };
}

describe.each(servers)('cascades on $name', (server) => {
  it('reads as many rows with ten times the data', async () => {
    const db = await live(server, [...TABLES, ...buyers(0, 100)]);
    await db.svc.init(EVERY_PLAN);
    const cost = async (buyer: number) => {
      await db.sql('ANALYZE TABLE buyer, cart, line');
      const before = await rowsRead(db.database.session);
      await db.sql(`DELETE FROM buyer WHERE id = ${buyer}`, `UPDATE cart SET id = -id WHERE id = ${2 * buyer + 6}`);
      const writes = (await rowsRead(db.database.session)) - before;
      return { writes, ...(await maintenanceReads(db, Object.keys(EVERY_PLAN))) };
    };
    const small = await cost(10);
    await db.sql(...buyers(100, 1000));
    await db.svc.maintain();
    for (const [name, reads] of Object.entries(await cost(20))) {
      expect(reads, name).toBeGreaterThan(0);
      expect(reads, name).toBeLessThan(1.5 * small[name as 'writes']);
    }
    await db.expectRight(EVERY_PLAN);
    expect(recomputations(db)).toEqual([]);
  });

  it('runs the plain plan while nothing has cascaded', async () => {
    const db = await live(server, [...SHOP, 'CREATE TABLE twin LIKE line', 'INSERT INTO twin SELECT * FROM line']);
    await db.svc.init({ ...BY_ITEM, plain: BY_ITEM.by_item.replace('line', 'twin') });
    await db.sql('UPDATE line SET x = x + 1', 'UPDATE twin SET x = x + 1', 'UPDATE buyer SET n = 1');
    await db.sql('INSERT INTO buyer VALUES (99, 0)', 'DELETE FROM buyer WHERE id = 99');
    const reads = await maintenanceReads(db, ['by_item', 'plain']);
    expect(reads.by_item).toBeLessThan(1.1 * reads.plain);
  });

  it('passes over a cascade into a part of a key that the view does not read', async () => {
    const db = await live(server, [
      'CREATE TABLE tenant (id INT PRIMARY KEY) ENGINE=InnoDB',
      `CREATE TABLE cart (tenant INT, id INT, PRIMARY KEY (tenant, id), FOREIGN KEY (tenant) REFERENCES tenant (id) ${CASCADE}) ENGINE=InnoDB`,
      `CREATE TABLE line (tenant INT, cart INT, x INT, FOREIGN KEY (tenant, cart) REFERENCES cart (tenant, id) ${CASCADE}) ENGINE=InnoDB`,
      'INSERT INTO tenant VALUES (1), (2)',
      'INSERT INTO cart VALUES (1, 1), (2, 1), (2, 2)',
      'INSERT INTO line SELECT tenant, id, 5 FROM cart',
    ]);
    const views = { by_cart: 'SELECT cart, SUM(x) AS s FROM line GROUP BY cart' };
    await db.svc.init(views);
    expect(await explained(db, 'by_cart')).not.toContainEqual(expect.stringContaining('an update of tenant'));
    await db.sql('UPDATE tenant SET id = id + 10', 'DELETE FROM tenant WHERE id = 11');
    await db.svc.maintain();
    await db.expectRight(views);
    expect(recomputations(db)).toEqual([]);
  });

  it('misses no child, and fails no statement, whatever the writer does', async () => {
    const db = await live(server, [
      ...SHOP,
      'CREATE TABLE hold (buyer INT, FOREIGN KEY (buyer) REFERENCES buyer (id)) ENGINE=InnoDB',
      'INSERT INTO hold VALUES (1)',
    ]);
    await db.svc.init(BY_ITEM);
    expect(await explained(db, 'by_item')).toContain(
      'a delete from buyer is followed into line: its trigger reads and locks the rows below it in cart, line',
    );
    const old = await writer(db);
    await old('BEGIN', 'SELECT * FROM line');
    await db.sql('INSERT INTO cart VALUES (90, 5)', 'INSERT INTO line VALUES (900, 90, 77, 1)');
    await db.sql('UPDATE cart SET buyer = 5 WHERE id = 30');
    await db.svc.maintain();
    await old('DELETE FROM buyer WHERE id = 5');
    await db.svc.maintain();
    await old('COMMIT');
    await db.expectRight(BY_ITEM);

    await db.sql(
      'DELETE IGNORE FROM buyer WHERE id IN (1, 2)',
      'REPLACE INTO buyer VALUES (3, 1)',
      ...['SET foreign_key_checks = 0', 'DELETE FROM buyer WHERE id = 4', 'SET foreign_key_checks = 1'],
      ...['LOCK TABLES buyer WRITE', 'DELETE FROM buyer WHERE id = 6', 'UNLOCK TABLES'],
      'UPDATE buyer JOIN cart ON cart.buyer = buyer.id SET n = cart.id',
      'DELETE FROM buyer WHERE id > 1 AND NOT EXISTS (SELECT 1 FROM cart WHERE cart.buyer = buyer.id)',
    );
    await db.expectRight(BY_ITEM);
    expect(recomputations(db)).toEqual([]);

    await db.sql('DELETE buyer FROM buyer JOIN cart ON cart.buyer = buyer.id WHERE cart.id = 16');
    await db.expectRight(BY_ITEM);
    expect(recomputations(db)).toEqual([expect.stringContaining('its statement also used a table below it')]);
  });

  it("locks nothing more where the parent's key is enough", async () => {
    const db = await live(server, SHOP);
    await db.svc.init(BY_BUYER);
    expect(await explained(db, 'by_buyer')).toEqual([
      'a delete from buyer is followed into cart: its trigger logs only the key',
      'an update of buyer (id) is followed into cart: its trigger logs only the key',
    ]);
    const [a, b] = [await writer(db), await writer(db)];
    await a('BEGIN', 'DELETE FROM buyer WHERE id = 5');
    await b('INSERT INTO cart VALUES (90, 4), (91, 6)', 'UPDATE buyer SET id = 50 WHERE id = 8');
    await a('COMMIT');
    await db.expectRight(BY_BUYER);
    expect(recomputations(db)).toEqual([]);
  });

  it('leaves the rows of other parents to other writers', async () => {
    // By the statistics saved for a table this new, MySQL 5.6 would scan it for the other writer, and lock every row.
    const db = await live(server, [...SHOP, 'ANALYZE TABLE buyer, cart, line']);
    await db.svc.init(BY_ITEM);
    const [committed, repeatable, other] = [await writer(db, 'READ COMMITTED'), await writer(db), await writer(db)];
    await committed('BEGIN', 'DELETE FROM buyer WHERE id = 5');
    await repeatable('BEGIN', 'DELETE FROM buyer WHERE id = 10');
    await other(
      'UPDATE line SET x = 9 WHERE id IN (19, 24, 39, 44)',
      'INSERT INTO cart VALUES (90, 4), (91, 6), (92, 11)',
      'DELETE FROM buyer WHERE id IN (9, 12)',
    );
    await committed('COMMIT');
    await repeatable('COMMIT');
    await db.expectRight(BY_ITEM);
  });

  it('stays right, and lets every write through, under concurrent writers', async () => {
    const db = await live(server, SHOP);
    const views = { ...BY_ITEM, keyed: EVERY_PLAN.keyed };
    await db.svc.init(views);
    let stop = false;
    // Each has a range of its own, with rows that stay at both ends.
    const work = async (isolation: string, i: number) => {
      const run = await writer(db, isolation);
      const first = 10_000 * (i + 1);
      for (let id = first + 1; !stop; id++) {
        await run(
          'BEGIN',
          'SELECT COUNT(*) FROM line',
          ...buyers(id, id + 1),
          `UPDATE line SET item = id % 9 WHERE id = ${4 * id}`,
          'COMMIT',
        );
        if (id % 3 === 0) await run(`DELETE FROM buyer WHERE id = ${id - 1}`);
        if (id % 5 === 0) await run('BEGIN', `DELETE FROM cart WHERE id = ${2 * id}`, id % 2 ? 'COMMIT' : 'ROLLBACK');
      }
    };
    await db.sql(...[1, 2, 3, 4].flatMap((i) => buyers(10_000 * i - 1, 10_000 * i + 1)));
    const writers = Promise.all(['REPEATABLE READ', 'READ COMMITTED', 'REPEATABLE READ'].map(work));
    const refreshes = db.svc.run(async (engine) => {
      for (let round = 0; round < 4; round++)
        await maintainViews(engine, [], false, { step() {}, warn: (text) => void db.warnings.push(text) });
    });
    await Promise.all([writers, refreshes.finally(() => (stop = true))]);
    await db.expectRight(views);
    expect(recomputations(db)).toEqual([]);
  });

  it('recomputes where it cannot follow, and says why', async () => {
    const db = await live(server, [
      'CREATE TABLE tag (id INT PRIMARY KEY, code INT UNIQUE) ENGINE=InnoDB',
      `CREATE TABLE post (id INT PRIMARY KEY, up INT, code INT, g INT, FOREIGN KEY (up) REFERENCES post (id) ON DELETE CASCADE,
        FOREIGN KEY (code) REFERENCES tag (code) ON UPDATE SET NULL) ENGINE=InnoDB`,
      'INSERT INTO tag VALUES (1, 1)',
      'INSERT INTO post VALUES (1, NULL, 1, 1), (2, 1, 1, 2), (3, 2, 1, 3), (4, NULL, 1, 4)',
    ]);
    const views = { v: 'SELECT g, COUNT(code) AS n FROM post GROUP BY g' };
    await db.svc.init(views);
    expect([...(await explained(db, 'v'))].sort()).toEqual([
      'a delete from post recomputes the view, because the foreign keys of post form a cycle',
      'an update of tag (code) recomputes the view, because post refers to tag by other columns than its primary key',
    ]);
    await db.sql('DELETE FROM post WHERE id = 1', 'UPDATE tag SET code = 2');
    await db.expectRight(views);
    expect(recomputations(db)).toHaveLength(2);
  });

  it('recomputes a view without keys only for a parent that has children', async () => {
    const db = await live(server, [...SHOP, 'INSERT INTO buyer VALUES (99, 0)']);
    const views = { total: 'SELECT SUM(x) AS s FROM line' };
    await db.svc.init(views);
    expect(await explained(db, 'total')).toContain(
      'a delete from buyer recomputes the view if it has children in cart, because a change to line can touch any row of the view',
    );
    await db.sql('DELETE FROM buyer WHERE id = 99');
    await db.expectRight(views);
    expect(recomputations(db)).toEqual([]);
    await db.sql('DELETE FROM buyer WHERE id = 1');
    await db.expectRight(views);
    expect(recomputations(db)).toEqual([expect.stringContaining('can touch any row')]);
  });

  it('answers exactly while suspects are pending', async () => {
    const db = await live(server, SHOP);
    const mixed =
      'SELECT cart, line.id % 2 + n AS k, SUM(x) AS s FROM line JOIN buyer ON item = buyer.id GROUP BY 1, 2';
    await db.svc.init({ by_item: { sql: BY_ITEM.by_item, fresh: true }, mixed });
    await db.sql('DELETE FROM buyer WHERE id = 7', 'UPDATE cart SET id = -id WHERE id = 30');
    const [[sum]] = await db.sql('SELECT SUM(x) FROM line');
    expect(Number(await db.svc.query('SELECT SUM(s) FROM by_item', 'auto'))).toBe(Number(sum));
    await db.svc.clean(0.5);
    expect(Number(await db.svc.query('SELECT SUM(s) FROM by_item', 'auto'))).toBe(Number(sum));
    expect(await db.bag('SELECT * FROM by_item_fresh')).toEqual(await db.bag(BY_ITEM.by_item));
    const [[odd]] = await db.sql(`SELECT SUM(s) FROM (${mixed}) m WHERE k = 1`);
    expect(Number(await db.svc.query('SELECT SUM(s) FROM mixed WHERE k = 1', 'exact'))).toBe(Number(odd));
    expectVerified(await db.svc.verify());
  });

  it('lets a delete through that max_join_size would keep its trigger from reading', async () => {
    const db = await live(server, SHOP);
    await db.svc.init(BY_ITEM);
    const cautious = await writer(db);
    await cautious('SET max_join_size = 1', 'DELETE FROM buyer WHERE id = 1');
    await db.expectRight(BY_ITEM);
    expect(db.rebuilds()).toEqual([]);
  });

  it("gives way to the application's own BEFORE trigger", async () => {
    const db = await live(server, SHOP);
    const own = 'CREATE TRIGGER own BEFORE DELETE ON cart FOR EACH ROW UPDATE line SET item = 99 WHERE cart = OLD.id';
    const isOnlyOne = server.name === 'mysql56';
    if (isOnlyOne) await db.sql(own);
    await db.svc.init(BY_ITEM);
    if (!isOnlyOne) await db.sql(own);
    await db.sql('DELETE FROM cart WHERE id = 3');
    await db.expectRight(BY_ITEM);
    expect(recomputations(db)).toEqual([expect.stringMatching(isOnlyOne ? /5.6 allows only one/ : /own runs after/)]);
    await db.sql('DELETE FROM cart WHERE id = 5');
    await db.expectRight(BY_ITEM);
    expect(recomputations(db)).toHaveLength(isOnlyOne ? 1 : 0);
  });

  it('lets a delete through once the index that it reads is gone', async () => {
    const db = await live(server, SHOP);
    await db.svc.init(BY_ITEM);
    // The server drops the index that it made for a foreign key as soon as another will do.
    await db.sql('CREATE INDEX wider ON line (cart, x)', 'DELETE FROM buyer WHERE id = 1');
    await db.expectRight(BY_ITEM);
    expect(recomputations(db)).toEqual([expect.stringContaining('line was altered')]);
    await db.svc.dropAll();
    expect(await db.objects()).toEqual(['buyer', 'cart', 'line']);
  });
});
