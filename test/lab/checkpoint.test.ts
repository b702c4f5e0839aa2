import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import { silent } from '../../src/progress.js';
import { initViews } from '../../src/views/init.js';
import { verifyViews } from '../../src/views/verify.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { expectVerified, scratchDatabase, servers } from '../support/index.js';

const { views } = parseConfig(
  `
views:
  plain: { sql: "SELECT id, amount FROM sale", ratio: 0.5, outliers: { column: sale.amount, limit: 5 } }
  late: { sql: "SELECT shop, SUM(amount) AS total FROM sale GROUP BY shop", ratio: 0.5, hashAt: clean }
  most: { sql: "SELECT shop, MAX(amount) AS most FROM sale GROUP BY shop", ratio: 0.5 }
`,
  'svc.yaml',
);

describe.each(servers)('on $name', (server) => {
  test('restoring a checkpoint undoes clean, maintain and recompute, row for row', async () => {
    const db = await scratchDatabase(server);
    const engine = await mysqlDatabase(db.endpoint, silent).open();
    try {
      await db.session.run('CREATE TABLE sale (id INT PRIMARY KEY, shop INT, amount INT, KEY (shop))');
      await db.session.run(
        `INSERT INTO sale VALUES ${Array.from({ length: 400 }, (_, i) => `(${i}, ${i % 100}, ${(i * 37) % 91})`).join()}`,
      );
      await initViews(engine, views, silent);
      await db.session.run('UPDATE sale SET amount = amount + 100, shop = shop + 1 WHERE id < 10');
      await cleanViews(engine, [], 0.3, silent);
      await db.session.run('DELETE FROM sale WHERE id BETWEEN 8 AND 14');
      await db.session.run('INSERT INTO sale VALUES (500, 500, 1), (501, 3, 900)');

      for (const view of await engine.views()) {
        const names = [view.definition.name];
        const state = async () => {
          const tables = (await db.session.result(`SHOW TABLES LIKE '\\_svc\\_${view.id}\\_%'`)).rows.flat();
          const sums = (await db.session.result(`CHECKSUM TABLE ${tables.join()}`)).rows;
          return { sums, status: await db.session.rows(`SELECT status FROM _svc_views WHERE id = ${view.id}`) };
        };
        const before = await state();
        const checkpoint = await engine.benchmarking.checkpoint(view);
        for (const work of [
          () => cleanViews(engine, names, 1, silent),
          ...[false, true].map((anew) => () => maintainViews(engine, names, anew, silent)),
        ]) {
          await work();
          expect((await state()).sums).not.toEqual(before.sums);
          await checkpoint.restore();
          expect(await state()).toEqual(before);
        }
        await checkpoint.discard();
        expectVerified(await verifyViews(engine, names, silent));
      }
    } finally {
      await engine.close();
      await db.drop();
    }
  });
});
