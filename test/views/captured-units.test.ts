// A trigger hashes in the writer's session, and must get what svc's own session would.
import { describe, expect, it } from 'vitest';
import { servers } from '../support/index.js';
import { Workbench } from './harness.js';

const CAPTURED = [
  'DATE(created)',
  'DATE(stamp)',
  "DATE_FORMAT(stamp, '%Y-%m-%d %H:%i:%s.%f')",
  "DATE_FORMAT(created, '%Y-%m')",
  'DATE(created + INTERVAL 1 DAY)',
  'YEARWEEK(day)',
  'UNIX_TIMESTAMP(stamp) DIV 3600',
  'UNIX_TIMESTAMP(stamp)',
  'LEFT(code, 2)',
  "CONCAT(UPPER(code), 'é', n)",
  'CAST(code AS SIGNED)',
  'n * 2 + 1',
  '100 DIV n',
  'ROUND(price * 3, 1)',
];
const NOT_CAPTURED = [
  'DATE(code)',
  'WEEK(day)',
  "DATE_FORMAT(created, '%M')",
  'DAYNAME(day)',
  'price / 3',
  'UNIX_TIMESTAMP(created)',
];

const WRITERS = [
  "time_zone = '+13:00', sql_mode = 'TRADITIONAL', lc_time_names = 'fi_FI', default_week_format = 3, NAMES latin1",
  "time_zone = '-09:30', sql_mode = 'ANSI,NO_UNSIGNED_SUBTRACTION,PAD_CHAR_TO_FULL_LENGTH', div_precision_increment = 0, NAMES binary",
];
const MOMENTS = [
  '2024-02-29 23:59:59.999999',
  '2024-03-01 00:00:00.000001',
  '2023-12-31 12:30:00.5',
  '2021-01-03 04:00:00',
];
const CODES = ["'ab'", "'AB '", "_utf8mb4 X'C39F61'", "'2024-01-05'"];
const TABLE =
  'CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, created DATETIME(6), stamp TIMESTAMP(6) NULL, day DATE, code CHAR(12), n BIGINT, price DECIMAL(8,2))';
const INSERT = 'INSERT INTO t (created, stamp, day, code, n, price) VALUES';
const ROWS = `${INSERT} ${MOMENTS.map((at, i) => `('${at}', '${at}', '${at.slice(0, 10)}', ${CODES[i]}, ${i}, ${i}.05)`).join()}`;

const viewOf = (unit: string, i: number) => ({
  name: `v${i}`,
  sql: `SELECT ${unit} AS unit, COUNT(*) AS rows_in FROM t GROUP BY 1`,
  hashAt: 'capture' as const,
});

describe.each(servers)('units that are expressions on $name', (server) => {
  it('are hashed at capture where no setting matters, and alike for every writer', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(TABLE, ROWS);
      const units = [...CAPTURED, ...NOT_CAPTURED];
      await bench.init(...units.map(viewOf));
      const stored = await bench.engine.views();
      const isCaptured = (i: number) =>
        stored.find(({ definition }) => definition.name === `v${i}`)!.definition.logs[0]?.hash;
      expect(units.filter((_, i) => isCaptured(i))).toEqual(CAPTURED);

      const writer = await bench.database.endpoint.connect();
      try {
        await writer.run("SET sql_mode = 'ALLOW_INVALID_DATES'");
        await writer.run(
          `${INSERT} ('0000-00-00', '0000-00-00', '0000-00-00', '', 0, 0), ('2023-02-31', NULL, '2023-02-31', NULL, NULL, NULL), ('2023-00-00', NULL, '2023-05-00', 'x', 7, 0), ('9999-12-31', NULL, '9999-12-31', 'x', 7, 0)`,
        );
        // Each also logs, and so hashes, rows that it could not have written itself.
        // The invalid dates go again, since the GROUP BY of MySQL 8 itself turns them into zeros.
        for (const [i, settings] of WRITERS.entries())
          for (const sql of [
            `SET ${settings}`,
            ROWS,
            `UPDATE t SET n = n + 1, price = price + 1, code = LOWER(code) WHERE id % 2 = ${i}`,
            `DELETE FROM t WHERE id IN (${1 + i}, ${6 + i})`,
          ])
            await writer.run(sql);
      } finally {
        await writer.close();
      }
      await bench.clean();
      for (const view of bench.views) await bench.expectSample(view, 'clean');
      await bench.maintain();
      await bench.expectFresh();
      expect(bench.warnings.filter((warning) => warning.startsWith('Rebuilding'))).toEqual([]);
    }));

  it('let a write through on which they overflow, and are right once that row is gone', () =>
    Workbench.use(server, async (bench) => {
      await bench.run(TABLE, ROWS);
      await bench.init(...['n * 2 + 1', 'ABS(n)', 'CAST(n AS UNSIGNED) - 0', 'CAST(n AS DECIMAL(3,0))'].map(viewOf));
      await bench.run('INSERT INTO t (id, n) VALUES (100, 9223372036854775807), (101, -9223372036854775808), (102, 5)');
      await bench.run('UPDATE t SET n = 6 WHERE id = 100', 'DELETE FROM t WHERE id = 101');
      await bench.maintain();
      await bench.expectFresh();
    }));
});
