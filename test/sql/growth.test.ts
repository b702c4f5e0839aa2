import { describe, expect, it } from 'vitest';
import { servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';

const nested = (levels: number, level: (inner: string, i: number) => string, innermost: string) =>
  Array.from({ length: levels }).reduce<string>((inner, _, i) => level(inner, i), innermost);
const tripled = (levels: number, from: string, rest = '') =>
  nested(levels, (inner) => `SELECT id, v+v+v AS v FROM (${inner}) d ${rest}`, `SELECT id, v FROM ${from}`);

const GROWING: Record<string, (from: string) => string> = {
  'derived tables': (from) => tripled(17, from),
  'grouped tables': (from) => tripled(17, from, 'GROUP BY id, v'),
  unions: (from) => tripled(17, from, 'UNION ALL SELECT 0, 0'),
  aliases: (from) =>
    `SELECT ${nested(40, (list, i) => `${list}, (SELECT a${i} + a${i}) a${i + 1}`, 'v a0')} FROM ${from}`,
  'FULL JOINs': (from) => `SELECT 1 AS v FROM ${nested(30, (x, i) => `${x} FULL JOIN t t${i} ON t${i}.id = 1`, from)}`,
  CTEs: (from) =>
    `WITH ${nested(15, (x, i) => `${x}, c${i + 1} AS (SELECT a.v FROM c${i} a, c${i} b, c${i} c)`, 'c0 AS (SELECT 1 v)')} SELECT id FROM ${from}, c15`,
};

describe.each(servers.slice(0, 1))('SQL that grows as it is written out, on $name', (server) => {
  const withView = (work: (bench: Workbench) => Promise<void>) =>
    Workbench.use(server, async (bench) => {
      await bench.run('CREATE TABLE t (id INT PRIMARY KEY, v INT)', 'INSERT INTO t VALUES (1, 1), (2, 2)');
      await bench.init({ name: 'w', sql: 'SELECT * FROM t' });
      await work(bench);
    });

  it.each(Object.keys(GROWING))('is refused quickly, through %s', (kind) =>
    withView(async (bench) => {
      const refusal = { exitCode: 2, message: expect.stringContaining('100,000 added terms') };
      const start = performance.now();
      await expect(bench.init({ name: 'x', sql: GROWING[kind]('t') })).rejects.toMatchObject(refusal);
      await expect(bench.query(GROWING[kind]('w'), 'exact')).rejects.toMatchObject(refusal);
      expect(performance.now() - start).toBeLessThan(20_000);
    }),
  );

  it('is answered below the limit, and however long it is as typed', () =>
    withView(async (bench) => {
      const total = async (sql: string) => (await bench.query(sql, 'exact')).rows[0].values.s.estimate;
      expect(await total(`SELECT SUM(v) AS s FROM (${tripled(9, 'w')}) d`)).toBe(3 ** 10);
      const list = Array.from({ length: 2000 }, (_, i) => `'${String(i + 2).padStart(600, '0')}'`).join();
      expect(await total(`SELECT SUM(v) AS s FROM w WHERE v IN (${list})`)).toBe(2);
    }));
});
