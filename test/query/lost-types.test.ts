// A UNION turns an ENUM, a SET, a BIT or a ZEROFILL column into another type. No answer may show that.
import { describe, expect, it } from 'vitest';
import { withReader } from '../../src/views/query/reader.js';
import { everyServer } from '../support/index.js';
import { Workbench } from '../views/harness.js';

const CONDITIONS = ['e = 2', 's & 1', "z LIKE '001'", 'LENGTH(b) = 1'];

async function changedView(bench: Workbench, ratio: number, change: string) {
  const rows = Array.from({ length: 600 }, (_, i) => `(${i}, ${1 + (i % 2)}, ${i % 4}, ${i % 3}, ${i % 2}, 0, 1)`);
  await bench.run(
    "CREATE TABLE t (id INT PRIMARY KEY, e ENUM('z', 'a'), s SET('q', 'p'), z INT(3) ZEROFILL, b BIT(8), g INT, x INT)",
    `INSERT INTO t VALUES ${rows.join(', ')}`,
    'CREATE TABLE u (id INT PRIMARY KEY, y INT) SELECT id, 0 AS y FROM t',
  );
  await bench.init({ name: 'v', ratio, sql: 'SELECT t.*, y FROM t JOIN u USING (id)' });
  await bench.run(change);
  await bench.clean(ratio);
}

const plainRows = (bench: Workbench, sql: string) =>
  withReader(bench.engine, async (reader) => {
    const answer = await reader.ask(sql, { method: 'corr', confidence: 0.95 });
    const rows: unknown[] = [];
    if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) rows.push(...batch);
    return rows.map(String);
  });

const byServer = async (bench: Workbench, sql: string) =>
  (await bench.rows(sql.replace('FROM v', 'FROM t'))).map(String);

describe.each(everyServer)('types that a UNION loses, on $name', (server) => {
  it('keep their meaning once every row is cleaned', () =>
    Workbench.use(server, async (bench) => {
      await changedView(bench, 1, 'UPDATE t SET x = 2 WHERE id % 5 = 0');
      for (const sql of [
        ...CONDITIONS.map((condition) => `SELECT SUM(x) FROM v WHERE ${condition}`),
        'SELECT e, SUM(x + e) FROM v GROUP BY e ORDER BY e',
        'SELECT s + 0, SUM(x) FROM v GROUP BY s ORDER BY s',
      ])
        for (const method of ['auto', 'aqp', 'corr'] as const) {
          const rows = (await bench.query(sql, method)).rows.map(({ group, values }) =>
            String([...Object.values(group), ...Object.values(values).map(({ estimate }) => estimate)]),
          );
          expect(rows, `${sql} by ${method}`).toEqual(await byServer(bench, sql));
        }
    }));

  it('keep their meaning in plain rows, and in the groups of an estimate', () =>
    Workbench.use(server, async (bench) => {
      await changedView(bench, 0.5, 'UPDATE t SET x = 2 WHERE id % 5 = 0');
      for (const sql of [
        ...CONDITIONS.map((condition) => `SELECT id FROM v WHERE ${condition} ORDER BY id`),
        'SELECT id FROM v ORDER BY e, id LIMIT 5',
      ])
        expect(await plainRows(bench, sql), sql).toEqual(await byServer(bench, sql));
      for (const [label, rest] of [
        ['e + 0', 'GROUP BY e ORDER BY 1'],
        ['e', 'GROUP BY e HAVING e = 2'],
        ['s', 'GROUP BY s ORDER BY s + 0 DESC'],
        ["CONCAT('#', z)", 'GROUP BY z ORDER BY z'],
        ['b + 0', 'GROUP BY b ORDER BY 1'],
      ])
        for (const method of ['aqp', 'corr', 'auto'] as const) {
          const { rows } = await bench.query(`SELECT ${label} AS k, SUM(x) FROM v ${rest}`, method);
          expect(
            rows.map(({ group }) => String(group.k)),
            `${label} ${rest} by ${method}`,
          ).toEqual(await byServer(bench, `SELECT ${label} FROM v ${rest}`));
        }
    }));

  it('keep their meaning in formulas, in the order of groups, and through MIN and MAX', () =>
    Workbench.use(server, async (bench) => {
      const insert = (from: number, count: number) =>
        `INSERT INTO t VALUES ${Array.from({ length: count }, (_, i) => `(${from + i}, ${1 + (i % 3)}, 1.1, 1.1, 7, '${['100', '20', '-01', '-02'][i % 4]}:00', '2024-01-02', 1)`).join()}`;
      await bench.run(
        "CREATE TABLE t (id INT PRIMARY KEY, e ENUM('30', '20', '10'), f FLOAT(6,2), d DOUBLE(6,2), z INT(5) ZEROFILL, at TIME, day DATE, n INT)",
        insert(1, 600),
      );
      await bench.init({ name: 'v', ratio: 0.5, sql: 'SELECT * FROM t' });
      await bench.run(insert(1001, 120));
      await bench.clean(0.5);
      const expectSame = async (sql: string, method: 'aqp' | 'corr' | 'exact') => {
        const rows = (await bench.query(sql, method)).rows.map(({ group, values }) =>
          String([...Object.values(group), ...Object.values(values).map(({ estimate }) => estimate)]),
        );
        expect(rows, `${sql} by ${method}`).toEqual(await byServer(bench, sql));
      };
      for (const sql of [
        'SELECT e, SIGN(SUM(n)) * e FROM v GROUP BY e ORDER BY e',
        'SELECT e FROM v GROUP BY e HAVING e > 2 * SIGN(COUNT(*))',
        "SELECT e FROM v GROUP BY e HAVING e = IF(COUNT(*) > 0, '20', '10')",
        "SELECT e FROM v GROUP BY e HAVING e IN ('10', CASE WHEN COUNT(*) > 9000 THEN 'x' ELSE '30' END) ORDER BY e",
        "SELECT e FROM v GROUP BY e HAVING IF(COUNT(*) > 0, '20', '10') <> e ORDER BY e",
        'SELECT e FROM v GROUP BY e HAVING e BETWEEN 2 AND IF(COUNT(*) > 0, 2, 3)',
        "SELECT LEFT('aB', n) AS k FROM v GROUP BY k HAVING k = IF(COUNT(*) > 0, 'A', 'b')",
        'SELECT SIGN(SUM(n)) * day FROM v GROUP BY day',
        'SELECT at, SIGN(COUNT(*)) FROM v GROUP BY at ORDER BY at',
        'SELECT SEC_TO_TIME(id % 3 * 200000) AS k, SIGN(COUNT(*)) FROM v GROUP BY 1 ORDER BY 1 DESC LIMIT 1',
      ])
        for (const method of ['aqp', 'corr', 'exact'] as const) await expectSame(sql, method);
      for (const sql of [
        'SELECT COUNT(*) FROM v WHERE f IN (1.1, 2.5)',
        'SELECT LENGTH(MAX(z)) FROM v',
        "SELECT COUNT(*) FROM v WHERE CONCAT(d) = '1.10'",
      ])
        await expectSame(sql, 'exact');

      // A median makes svc evaluate HAVING itself.
      const medians = await bench.query('SELECT e, MEDIAN(n) FROM v GROUP BY e HAVING e = MIN(e)', 'exact');
      expect(medians.rows).toHaveLength(3);
      await expect(bench.query("SELECT e FROM v GROUP BY e HAVING e IN ('10', COUNT(*))", 'corr')).rejects.toThrow(
        /both text and an aggregate/,
      );

      await bench.clean(1);
      await bench.run(insert(2001, 3));
      expect(await bench.query('SELECT COUNT(*) AS n FROM v WHERE e = 2', 'corr')).toMatchObject({
        rows: [{ values: { n: { estimate: 241 } } }],
        exact: true,
        warnings: [],
      });
    }));

  it('hide no new group outside the sample', () =>
    Workbench.use(server, async (bench) => {
      await changedView(bench, 0.5, 'UPDATE t SET x = 1 + id % 7');
      const cleaned = (await bench.rows('SELECT id FROM _svc_1_sample')).map(([id]) => Number(id));
      const outside = Array.from({ length: 50 }, (_, i) => 1 + 42 * i).find((id) => !cleaned.includes(id));
      await bench.run(`UPDATE t SET g = 1 WHERE id = ${outside}`, 'UPDATE u SET y = 1 WHERE id = 0');
      await bench.clean(0.5);
      for (const condition of CONDITIONS) {
        const { rows } = await bench.query(`SELECT g, SUM(x) FROM v WHERE ${condition} GROUP BY g ORDER BY g`);
        expect(
          rows.map(({ group }) => group.g),
          condition,
        ).toEqual([0, 1]);
      }
    }));
});
