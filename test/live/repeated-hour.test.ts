// When daylight saving ends, 02:50 comes before 02:10. A TIMESTAMP still sorts by its instant.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { withReader } from '../../src/views/query/reader.js';
import { type OwnServer, servers, startServer } from '../support/index.js';
import { Workbench } from '../views/harness.js';

const VIEWS = {
  'the newest row': 'SELECT id, level FROM gauge ORDER BY taken DESC, id LIMIT 1',
  'the newest group': 'SELECT pump, SUM(level) AS s FROM gauge GROUP BY pump ORDER BY MAX(taken) DESC, pump LIMIT 1',
  'the latest row, by a subquery':
    'SELECT pump, level FROM gauge g WHERE id = (SELECT id FROM gauge WHERE pump = g.pump ORDER BY taken DESC, id LIMIT 1)',
  'the latest row, by a window':
    'SELECT pump, level FROM (SELECT pump, level, ROW_NUMBER() OVER (PARTITION BY pump ORDER BY taken DESC, id) AS n FROM gauge) q WHERE n = 1',
  'a running total': 'SELECT id, SUM(level) OVER (PARTITION BY pump ORDER BY taken, id) AS s FROM gauge',
  'the latest time': 'SELECT pump, MAX(taken) AS last FROM gauge GROUP BY pump',
};

const inUtc = (rows: string) => [
  "SET time_zone = '+00:00'",
  `INSERT INTO gauge VALUES ${rows}`,
  'SET time_zone = DEFAULT',
];

describe.each(servers)('the repeated hour, on $name', ({ name }) => {
  let server: OwnServer;
  beforeAll(async () => {
    // It needs no tables of time zones, on the server or on this machine.
    server = await startServer(name, [], { TZ: 'CET-1CEST,M3.5.0,M10.5.0/3' });
  });
  afterAll(() => server.stop());

  const start = async (bench: Workbench, sql: string) => {
    await bench.run(
      'CREATE TABLE gauge (id INT PRIMARY KEY, pump INT, taken TIMESTAMP NULL, level INT, KEY (pump, taken))',
    );
    await bench.run(...inUtc("(1,1,'2025-10-26 00:45',5),(2,2,'2025-10-26 00:55',6)"));
    // Under a frame, MySQL 8 itself sorts a copy by the local time.
    const oracle = sql.replace('BY taken, id', 'BY UNIX_TIMESTAMP(taken), id');
    await bench.init({ name: 'v', sql, oracle, fresh: 'v_fresh' });
    await bench.run(...inUtc("(3,1,'2025-10-26 01:05',7),(4,1,'2025-10-26 01:45',8),(5,1,'2025-10-26 00:20',9)"));
  };

  it.each(Object.entries(VIEWS).filter(([, sql]) => name !== 'mysql56' || !sql.includes(' OVER ')))('%s', (_, sql) =>
    Workbench.use(server, async (bench) => {
      await start(bench, sql);
      await bench.expectExact();
      await bench.clean(1);
      await bench.expectExact();
      await bench.maintain();
      await bench.expectFresh();
    }),
  );

  it.skipIf(name === 'mysql56')('sorts a query by the instant', () =>
    Workbench.use(server, async (bench) => {
      await start(bench, 'SELECT id, taken, level FROM gauge');
      const { rows } = await withReader(bench.engine, async (reader) => {
        const answer = await reader.ask('SELECT id FROM v ORDER BY taken', { method: 'exact', confidence: 0.95 });
        const found = [];
        if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) found.push(...batch);
        return { rows: found };
      });
      expect(rows.flat()).toEqual([5, 1, 2, 3, 4]);
      expect(await bench.rows('SELECT id FROM v_fresh ORDER BY taken')).toEqual(
        await bench.rows('SELECT id FROM gauge ORDER BY taken'),
      );
    }),
  );
});
