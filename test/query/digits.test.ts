// What svc calls exact has the server's digits, whoever did the arithmetic.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { Estimate } from '../../src/views/estimate/estimate.js';
import { open } from '../../src/library/index.js';
import { runSvc, servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';

const VALUES = [
  ...['SUM(big)', 'SUM(amount)', 'MIN(big)', 'MAX(big)', 'MAX(amount)', 'MAX(huge)', 'SUM(huge)', 'AVG(big)'],
  ...['AVG(amount)', 'SUM(big) + 1', 'SUM(big) - MAX(big) * COUNT(*)', '-SUM(amount) * 3', 'SUM(big) / 7'],
  ...['ROUND(SUM(amount), 7)', 'TRUNCATE(-SUM(amount), 5)', 'FLOOR(-SUM(big) / 4)', 'CEIL(SUM(big) / 4)'],
  ...['ROUND(SUM(big), -1)', 'ABS(-MAX(big))', 'GREATEST(MIN(big), MAX(big))', 'CAST(SUM(amount) AS DECIMAL(30,6))'],
  ...['(COUNT(*) > 0) * MAX(big)', 'MAX(big) = MIN(big)', 'MAX(big) + g', 'SUM(big) / 0', 'SUM(ratio) / 3'],
  ...['NULLIF(MAX(big), 9007199254740992)', 'AVG(id) * 1000', 'SUM(big * 2)'],
];

const withoutZeros = (text: unknown) =>
  String(text)
    .replace(/(\.\d*?)0+$/, '$1')
    .replace(/\.$/, '');
const digitsOf = ({ estimate, text }: Estimate) => withoutZeros(text ?? estimate);

describe.each(servers)('exact digits on $name', (server) => {
  let bench: Workbench;
  const rowsFrom = (from: number, to: number) =>
    Array.from({ length: to - from }, (_, i) => from + i)
      .map(
        (id) =>
          `(${id}, ${id % 12}, ${9007199254740993n + BigInt(id)}, 123456789012.123456${10 + id}, ${2n ** 64n - 1n - BigInt(id)}, ${id})`,
      )
      .join();

  beforeAll(async () => {
    bench = await Workbench.open(server);
    await bench.run(
      'CREATE TABLE t (id INT PRIMARY KEY, g INT, big BIGINT, amount DECIMAL(30,8), huge BIGINT UNSIGNED, ratio DOUBLE)',
      `INSERT INTO t VALUES ${rowsFrom(0, 36)}`,
    );
    await bench.init({ name: 'v', sql: 'SELECT * FROM t', sampleBy: ['g'] });
    await bench.run(`INSERT INTO t VALUES ${rowsFrom(36, 60)}`, 'DELETE FROM t WHERE id BETWEEN 12 AND 35');
    await bench.clean();
  });
  afterAll(() => bench.close());

  /** Compares each group that the answer calls exact. */
  async function expectDigits(values: string[], method: 'exact' | 'corr' | 'aqp', extra = '') {
    const list = values.map((value, i) => `${value} AS x${i}`).join();
    const truth = await bench.rows(`SELECT g, ${list} FROM t GROUP BY g ORDER BY g`);
    const { rows } = await bench.query(`SELECT g, ${list}${extra} FROM v GROUP BY g`, method);
    const known = rows.filter(({ values }) => values.x0.low !== null);
    expect(known.length).toBeGreaterThan(method === 'exact' ? 11 : 1);
    for (const row of known)
      for (const [i, value] of values.entries())
        expect(digitsOf(row.values[`x${i}`]), value).toBe(withoutZeros(truth[Number(row.group.g)][i + 1]));
  }

  it('are kept where the server computes', () => expectDigits(VALUES, 'exact'));
  it('are kept beside an aggregate that only svc has', () => expectDigits(VALUES, 'exact', ', MEDIAN(id) AS m'));
  it.each(['corr', 'aqp'] as const)('are kept by %s for a group in a sampled unit', (m) => expectDigits(VALUES, m));

  it('are kept where the change is added to the stale totals', async () => {
    const list = 'SUM(big) AS a, AVG(amount) AS b, SUM(huge) - 1 AS c, COUNT(*) AS n';
    const [truth] = await bench.rows(`SELECT ${list} FROM t`);
    const [{ values }] = (await bench.query(`SELECT ${list} FROM v`, 'exact')).rows;
    expect(Object.values(values).map(({ text, estimate }) => text ?? estimate)).toEqual(truth);
  });

  it.each(['exact', 'corr'] as const)('are kept in a quantile by %s', async (method) => {
    const sql = 'SELECT g, MEDIAN(big) AS m, PERCENTILE(big, 0.3) AS p, MEDIAN(amount) AS a FROM v GROUP BY g';
    const known = (await bench.query(sql, method)).rows.filter(({ values }) => values.m.low !== null);
    expect(known.length).toBeGreaterThan(1);
    // A group has the ids g, g + 36 and g + 48.
    for (const { group, values } of known) {
      const [g, first] = [Number(group.g), 9007199254740993n + BigInt(group.g!)];
      expect([values.m, values.p, values.a].map(digitsOf)).toEqual(
        [first + 36n, `${first + 21n}.6`, `123456789012.123456${46 + g}`].map(withoutZeros),
      );
    }
  });

  it('decide HAVING and ORDER BY', async () => {
    const groups = async (rest: string) =>
      (await bench.query(`SELECT id, MEDIAN(big) AS m FROM v GROUP BY id, amount ${rest}`, 'exact')).rows.map(
        ({ group }) => group.id,
      );
    expect(await groups('HAVING SUM(big) = 9007199254740995')).toEqual([2]);
    expect(await groups('HAVING m BETWEEN 9007199254740996 AND 9007199254740996')).toEqual([3]);
    expect(await groups('HAVING MAX(amount) IN (123456789012.12345611)')).toEqual([1]);
    for (const key of ['SUM(amount)', 'amount', 'm', '-MAX(huge)'])
      expect(await groups(`ORDER BY ${key} DESC LIMIT 4`), key).toEqual([59, 58, 57, 56]);
  });

  it('reach the table, the JSON and the library', async () => {
    const sql = 'SELECT SUM(big) AS a, SUM(amount) AS b, SUM(big) - 2 AS c, SUM(0.10) AS d FROM v WHERE id = 0';
    const { url } = bench.database;
    const printed = async (...flags: string[]) => (await runSvc(['query', sql, '--url', url, ...flags])).stdout;
    const table = await printed('--method', 'exact');
    expect(table).toMatch(/9,007,199,254,740,993 .* 123,456,789,012\.12345610 .* 9,007,199,254,740,991 .* 0\.1 /);
    expect(await printed('--compare')).toMatch(/IVM .* 9,007,199,254,740,993 /);
    const exactly = (estimate: number, text?: string) => ({ estimate, low: estimate, high: estimate, text });
    const values = {
      a: exactly(2 ** 53, '9007199254740993'),
      b: exactly(Number('123456789012.12345610'), '123456789012.12345610'),
      c: exactly(2 ** 53 - 1),
      d: exactly(0.1),
    };
    expect(JSON.parse(await printed('--method', 'exact', '--json')).rows[0].values).toEqual(values);
    const svc = await open({ url });
    expect((await svc.query(sql, { method: 'exact' }).finally(() => svc.close())).rows[0].values).toEqual(values);
  });
});
