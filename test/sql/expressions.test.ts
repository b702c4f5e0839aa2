// The tree is written back with every parenthesis in place, so the server's two answers agree only if the parser
// grouped the expression as the server does.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { newRenderer } from '../../src/engines/mysql/sql/dialect.js';
import { bind } from '../../src/views/sql/bind.js';
import type { SqlMode } from '../../src/views/sql/lexer.js';
import { parse } from '../../src/views/sql/parse.js';
import { column } from '../../src/views/algebra/tree/expr.js';
import { servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';

function rewritten(sql: string, mode: SqlMode = {}) {
  const relation = () => {
    throw new Error('No tables here.');
  };
  const { rel, outputs } = bind(parse(sql, mode).query, { use: 'view', mergesDerivedTables: true, relation });
  return newRenderer().select({ rel, columns: outputs.map(({ id }) => column(id)) });
}

const SPELLINGS = String.raw`
  BINARY 'a' = 'A'
  !1 + 1, - -1, 1 - -1, 1--1, NOT 1 = 2
  'it''s', 'a\nb\\c\%', "say ""hi""", 'ad' 'jacent', _latin1'x', N'y', x'4142', 0x41, b'101' + 0, .5, 1.e1, TRUE
  '50%' LIKE '50|%' ESCAPE '|', 'abc' NOT REGEXP '^b', 'Robert' SOUNDS LIKE 'Rupert', 'a' COLLATE utf8mb4_bin = 'A'
  DATE '2020-01-31' + INTERVAL 1 + 1 MONTH, INTERVAL '1 2' DAY_HOUR + '2020-01-01', DATE_SUB('2020-01-01', INTERVAL 1 QUARTER)
  EXTRACT(YEAR_MONTH FROM '2020-03-04'), TIMESTAMPDIFF(DAY, '2020-01-01', '2020-03-01'), GET_FORMAT(DATE, 'USA'), INTERVAL(5, 1, 9)
  CAST('12.345' AS DECIMAL(5, 2)), CONVERT(-1, UNSIGNED INTEGER), CAST(65 AS CHAR(1) CHARACTER SET latin1), CONVERT('é' USING latin1)
  TRIM(LEADING FROM '  a '), TRIM('x' FROM 'xax'), SUBSTR('abcdef' FROM 2 FOR 3), POSITION('c' IN 'abc'), CHAR(65, 66 USING utf8)
  CASE 2 WHEN 1 THEN 'a' WHEN 2 THEN 'b' END, IF(1, 2, 3), LEFT('abc', 1), MOD(7, 4), INSERT('abc', 1, 1, 'z'), (1, 2) < (1, 3)
  NULL IS UNKNOWN, 0 IS NOT TRUE, 2 NOT IN (1, NULL), 1 <=> NULL, 3 > ALL (SELECT 1 UNION SELECT 2), ((SELECT 1) + 1) /* c */ -- d
`
  .trim()
  .split('\n');

const operand = fc
  .tuple(fc.constantFrom('', '', '', '- ', '! ', '~ '), fc.constantFrom('0', '1', '2', '3', 'NULL'))
  .map((parts) => parts.join(''));
const operator = fc.constantFrom(
  ...'OR || XOR AND && = <> < >= <=> + - * / DIV MOD % | & ^ << >>'.split(' '),
  'AND NOT',
  'BETWEEN 1 AND',
  'IS NULL OR',
  'IN (1, 2) =',
);
const chain = fc
  .tuple(operand, fc.array(fc.tuple(operator, operand), { minLength: 2, maxLength: 5 }))
  .map(([first, rest]) => [first, ...rest.flat()].join(' '));

describe.each(servers)('expressions on $name', (server) => {
  it('mean the same in every spelling', () =>
    Workbench.use(server, async (bench) => {
      for (const list of SPELLINGS)
        expect(await bench.rows(rewritten(`SELECT ${list}`)), list).toEqual(await bench.rows(`SELECT ${list}`));
    }));

  it('group as the server groups them', () =>
    Workbench.use(server, async (bench) => {
      let compared = 0;
      for (const expression of fc.sample(chain, { seed: 1, numRuns: 1000 })) {
        const expected = await bench.rows(`SELECT ${expression}`).catch(() => undefined);
        if (expected && ++compared)
          expect(await bench.rows(rewritten(`SELECT ${expression}`)), expression).toEqual(expected);
      }
      expect(compared).toBeGreaterThan(700);
    }));

  it('follow the modes that change how they read', () =>
    Workbench.use(server, async (bench) => {
      const sql = String.raw`SELECT 1 || 2 + 3 AS "a", 'b\', NOT 1 BETWEEN -5 AND 5`;
      const ours = await bench.rows(
        rewritten(sql, { ansiQuotes: true, pipesAsConcat: true, noBackslashEscapes: true, highNotPrecedence: true }),
      );
      await bench.run("SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES,HIGH_NOT_PRECEDENCE'");
      expect(ours).toEqual(await bench.rows(sql));
    }));
});
