import { describe, expect, it } from 'vitest';
import { everyServer, expectVerified } from '../support/index.js';
import { CONSTRUCTS, SCHEMAS, TRAPS } from './cases.js';
import { Workbench } from './harness.js';

describe.each(everyServer)('views on $name', (server) => {
  const cases = Object.entries({ ...CONSTRUCTS, ...TRAPS, ...SCHEMAS });
  it.each(cases.filter(([, { servers }]) => servers?.test(server.name) ?? true))(
    '%s',
    (_, { setup, sql, oracle, strategy, changes }) =>
      Workbench.use(server, async (bench) => {
        await bench.run(...setup);
        const [outcome] = await bench.init({ name: 'v', sql, oracle });
        expect(outcome.strategy).toBe(strategy);
        // No table can be made from a column whose CHECK or DEFAULT names another.
        if (!oracle && !setup[0].includes('CHECK')) {
          // MySQL 8 widens the keys of a ROLLUP in a derived table, which is how a recomputed view is read.
          const select = strategy === 'recompute' ? `SELECT * FROM (${sql}) t` : sql;
          // A view holds its lists whole.
          await bench.run(`SET group_concat_max_len = ${2 ** 30 - 1}`);
          await bench.run(`CREATE TEMPORARY TABLE typed ENGINE=MyISAM IGNORE ${select}`);
          expect(await bench.columnsOf('v')).toEqual(await bench.columnsOf('typed'));
        }
        await bench.expectToFollow(changes);
        expectVerified(await bench.verify());
      }),
  );
});
