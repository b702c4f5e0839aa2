import { expect, it, onTestFinished } from 'vitest';
import { expectVerified, startServer } from '../support/index.js';
import { programs } from '../support/start-server.js';
import { JOINED, live, SHOP, SUMS } from './harness.js';

it.runIf(process.env.CI === 'true' || programs.mysql9())(
  'follows the cascades of MySQL 9.6, and warns of them',
  async () => {
    const server = await startServer('mysql9');
    onTestFinished(() => server.stop());
    const db = await live(server, [
      ...SHOP,
      'ALTER TABLE t ADD FOREIGN KEY (g) REFERENCES p (id) ON UPDATE CASCADE ON DELETE CASCADE',
    ]);
    const views = { v: { sql: SUMS, fresh: true }, w: JOINED };
    await db.svc.init(views);
    expect(db.warnings.join()).toContain('innodb_native_foreign_keys');
    expect((await db.svc.status())[0].warnings?.join()).toContain('innodb_native_foreign_keys');
    for (const change of [
      'UPDATE IGNORE p SET id = 2 WHERE id = 1',
      'UPDATE p SET id = 8 WHERE id = 2',
      'DELETE FROM p WHERE id = 3',
    ]) {
      await db.sql(change, 'UPDATE t SET x = x + 1 WHERE id = 4');
      expect(await db.bag('SELECT * FROM v_fresh'), change).toEqual(await db.bag(SUMS));
      await db.svc.clean(0.6);
      expectVerified(await db.svc.verify());
      await db.expectRight(views);
    }
    expect(db.rebuilds()).toEqual([]);
  },
);
