import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { servers } from '../support/index.js';
import { Workbench, type TestView } from './harness.js';

const nested = (depth: number): string =>
  depth === 0 ? 'SELECT id FROM t' : `SELECT id FROM (${nested(depth - 1)}) d`;
const doubling = Array.from(
  { length: 12 },
  (_, i) => `w${i + 1} AS (SELECT a.id FROM w${i} a JOIN w${i} b USING (id))`,
).join(', ');

const REFUSALS: [view: string | Partial<TestView>, cause: RegExp, fix?: RegExp][] = [
  ['SELECT id FROM t LIMIT 3', /LIMIT without ORDER BY/, /Add an ORDER BY/],
  ['SELECT * FROM (SELECT id FROM t ORDER BY x LIMIT 3) d', /LIMIT only at its end/, /outermost SELECT/],
  ['SELECT id FROM t WHERE x IN (SELECT x FROM t ORDER BY g LIMIT 3)', /LIMIT only at its end/],
  ['SELECT g, SUM(x) FROM t GROUP BY g WITH ROLLUP LIMIT 2', /LIMIT together with WITH ROLLUP/],
  ['SELECT id FROM t ORDER BY x FETCH FIRST 3 ROWS ONLY', /cannot have FETCH/, /Write LIMIT/],
  ['SELECT l.x FROM t, LATERAL (SELECT x FROM t o WHERE g = t.g ORDER BY x LIMIT 1) l', /LATERAL/, /ON its key/],
  ['SELECT g, JSON_ARRAYAGG(x) FROM t GROUP BY g WITH ROLLUP', /JSON_ARRAYAGG together with/, /GROUP_CONCAT/],
  ['SELECT id FROM t WHERE RANK() OVER (PARTITION BY g ORDER BY x) = 1', /cannot stand in WHERE/, /derived table/],
  ['SELECT RANK() OVER (PARTITION BY g ORDER BY x) AS r FROM t HAVING r = 1', /cannot stand in GROUP BY or HAVING/],
  ['SELECT RANK() OVER w FROM t WINDOW w AS (w)', /window "w" is not defined/],
  ['SELECT id FROM t WHERE RAND() < 0.5', /RAND\(\).*another value/],
  ['SELECT id, now() FROM t', /clock outside a comparison.*every row/, /strategy: recompute/],
  ['SELECT id, UNIX_TIMESTAMP() - x AS age FROM t', /clock outside a comparison/, /strategy: recompute/],
  ['SELECT id FROM t WHERE HOUR(NOW()) < 12', /clock outside a comparison/, /strategy: recompute/],
  ['SELECT id FROM t ORDER BY x / UNIX_TIMESTAMP() LIMIT 3', /clock.*every row/, /strategy: recompute/],
  [
    { sql: 'SELECT g FROM t GROUP BY g HAVING MAX(x) > UNIX_TIMESTAMP()', sampleBy: ['g'] },
    /such as an aggregate/,
    /strategy: recompute/,
  ],
  ['SELECT a.id FROM t a JOIN t b USING (g) WHERE a.x + b.x > UNIX_TIMESTAMP()', /columns of one table/],
  ['SELECT a.id FROM t a LEFT JOIN t b USING (g) WHERE IFNULL(b.x, 0) < UNIX_TIMESTAMP()', /missing row of t/],
  ['SELECT id FROM t WHERE TIME(x) < NOW()', /time of day with a date/],
  ['SELECT id FROM t WHERE x < SYSDATE()', /SYSDATE/, /NOW\(\)/],
  ['SELECT id, COUNT(*) FROM recent GROUP BY id WITH ROLLUP', /clock.*WITH ROLLUP/, /strategy: recompute/],
  ['SELECT id FROM t WHERE x > @least', /variable/],
  ['SELECT id, @@session.time_zone AS zone FROM t', /variable/],
  ['SELECT dice(x) AS d FROM t', /dice.*DETERMINISTIC/],
  ['SELECT id FROM t FOR UPDATE', /only reads/],
  ['SELECT g, x, COUNT(*) FROM t GROUP BY g', /t\.x is neither in GROUP BY/],
  ['SELECT g, MEDIAN(x) FROM t GROUP BY g', /MEDIAN/, /svc query/],
  ['SELECT id, xx FROM t', /Unknown column "xx"/, /Did you mean "x"/],
  ['SELECT id FROM tt', /no table or view "tt"/, /Did you mean "t"/],
  ['SELECT id FROM t a, t b', /ambiguous/, /a\.id or b\.id/],
  ['SELECT id, x AS ID FROM t', /Two of the view's columns/],
  ['SELECT id\nFROM t WHERE', /syntax error at line 2/],
  ['SELECT id FROM t; DROP TABLE t', /only one statement/],
  ['SELECT 1) a; DROP TABLE t; SELECT (1', /syntax error/],
  ['DELETE FROM t', /Expected a SELECT/],
  ['SELECT nosuch(x) FROM t', /nosuch/i],
  [`SELECT ${'('.repeat(5000)}1${')'.repeat(5000)}`, /nesting/],
  [`SELECT ${'- '.repeat(5000)}1`, /nesting/],
  [nested(30), /levels of subqueries/],
  [`SELECT 1 FROM ${Array.from({ length: 60 }, (_, i) => `t t${i}`).join(', ')}`, /tables in one join/],
  [`WITH w0 AS (SELECT id FROM t), ${doubling} SELECT * FROM w12`, /table references/],
  [{ name: 't', sql: 'SELECT 1' }, /already has a table named "t"/],
  [{ sql: 'SELECT * FROM v' }, /reads itself|circle/],
  [{ sql: 'SELECT g, SUM(x) AS s FROM t GROUP BY g', sampleBy: ['s'] }, /sampleBy names "s", an aggregate/],
  [{ sql: 'SELECT id, x FROM t', sampleBy: ['ide'] }, /sampleBy names "ide"/, /"id"/],
  [{ sql: 'SELECT id FROM t', outliers: { column: 't.y', limit: 5 } }, /none of the view's tables/],
  [
    {
      sql: 'SELECT c, COUNT(*) n FROM (SELECT COUNT(*) c FROM t GROUP BY g) d GROUP BY c',
      outliers: { column: 't.x', limit: 5 },
    },
    /cannot reach the view.*aggregate/,
  ],
];

describe.each(servers)('refusals on $name', (server) => {
  let bench: Workbench;
  beforeAll(async () => {
    bench = await Workbench.open(server);
    await bench.run(
      'CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT)',
      'CREATE VIEW recent AS SELECT id FROM t WHERE x > NOW()',
      'CREATE FUNCTION dice (n INT) RETURNS INT NOT DETERMINISTIC NO SQL RETURN n',
    );
  });
  afterAll(() => bench.close());

  it.each(REFUSALS.map((refusal) => [String(refusal[1]), ...refusal] as const))(
    '%s, leaving nothing behind',
    async (_, view, cause, fix = /./) => {
      const refused = { name: 'v', sql: '', ...(typeof view === 'string' ? { sql: view } : view) };
      await expect(bench.init({ name: 'fine', sql: 'SELECT id FROM t' }, refused)).rejects.toMatchObject({
        exitCode: 2,
        message: expect.stringMatching(cause),
        fix: expect.stringMatching(fix),
      });
      expect((await bench.rows('SHOW TABLES')).flat()).toEqual(['recent', 't']);
      expect(await bench.rows('SHOW TRIGGERS')).toEqual([]);
    },
  );
});
