import { isDeepStrictEqual } from 'node:util';
import { describe, expect, it } from 'vitest';
import { everyServer } from '../support/index.js';
import { Workbench } from './harness.js';

describe.each(everyServer)('on $name', (server) => {
  it.each(['sale', 'sales', '(SELECT * FROM sale) s'])('a ROLLUP over %s is right, or else warned of', (from) =>
    Workbench.use(server, async (bench) => {
      await bench.run(
        'CREATE TABLE sale (id INT PRIMARY KEY, shop INT NOT NULL, qty INT)',
        'INSERT INTO sale VALUES (1, 1, 5)',
        'CREATE VIEW sales AS SELECT * FROM sale',
      );
      const by = (key) => ({ name: 'v', sql: `SELECT ${key} AS k, SUM(qty) FROM ${from} GROUP BY ${key} WITH ROLLUP` });
      await bench.init(by('shop'));
      const isWrong = !isDeepStrictEqual(await bench.contents(by('shop')), await bench.answer(by('shop')));
      expect(bench.warnings.some((text) => text.includes('in place of NULL'))).toBe(isWrong);

      await bench.init(by('COALESCE(shop)'));
      await bench.expectFresh();
    }),
  );
});
