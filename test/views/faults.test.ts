// Values and schema changes that once made a view fail for good, or answer wrongly.
import { describe, expect, it } from 'vitest';
import { expectVerified, servers } from '../support/index.js';
import { Workbench } from './harness.js';

interface Fault {
  setup: string[];
  sql: string;
  /** Each list of statements is one step. */
  steps: string[][];
  staysIncremental?: boolean;
  servers?: RegExp;
}

const WITH_JSON = /mysql57|mysql8|mysql9|mariadb/;
const bins = (columns: string, rows: string) => [
  `CREATE TABLE bin (id INT AUTO_INCREMENT PRIMARY KEY, ${columns})`,
  `INSERT INTO bin VALUES ${rows}`,
];
const LEVELS = bins('aisle INT, kept INT UNSIGNED, sold INT UNSIGNED', '(1,1,9,2),(2,1,4,4),(3,2,8,1)');
const NOTES = bins('aisle INT, note TEXT, KEY (aisle)', `(1,1,'{"kg":4}'),(2,2,'{"kg":5}')`);
const AISLES = ['CREATE TABLE aisle (id INT PRIMARY KEY, room INT UNSIGNED)', 'INSERT INTO aisle VALUES (1,10),(2,10)'];
const KG = "JSON_EXTRACT(note, '$.kg')";

const BAD_VALUES: Record<string, Fault> = {
  'malformed JSON that was mended': {
    servers: WITH_JSON,
    setup: NOTES,
    sql: `SELECT aisle, SUM(CAST(${KG} AS SIGNED)) AS kg FROM bin GROUP BY aisle`,
    steps: [["INSERT INTO bin VALUES (3,1,'{kg')", `UPDATE bin SET note = '{"kg":1}' WHERE id = 3`]],
  },
  'a JSON key on rows that a join leaves out': {
    servers: WITH_JSON,
    staysIncremental: true,
    setup: [...NOTES, ...AISLES, "INSERT INTO bin VALUES (9,7,'prose')"],
    sql: `SELECT CAST(${KG} AS SIGNED) AS kg, COUNT(*) AS n FROM bin JOIN aisle ON aisle.id = bin.aisle GROUP BY 1`,
    steps: [[`INSERT INTO bin VALUES (3,7,'more prose'),(4,1,'{"kg":6}')`]],
  },
  'an overflow that was deleted': {
    setup: LEVELS,
    sql: 'SELECT id, POW(kept, sold) AS p FROM bin',
    steps: [['INSERT INTO bin VALUES (4,1,999,999)', 'DELETE FROM bin WHERE id = 4']],
  },
  'an unsigned difference that was negative between two updates': {
    staysIncremental: true,
    setup: LEVELS,
    sql: 'SELECT aisle, SUM(kept - sold) AS rest FROM bin GROUP BY aisle',
    steps: [['UPDATE bin SET sold = 20 WHERE id = 1', 'UPDATE bin SET kept = 25 WHERE id = 1']],
  },
  'an unsigned difference of an old row and a new one': {
    staysIncremental: true,
    setup: [...LEVELS, ...AISLES],
    sql: 'SELECT aisle.id, SUM(room - kept) AS free FROM bin JOIN aisle ON aisle.id = bin.aisle GROUP BY aisle.id',
    steps: [
      ['UPDATE aisle SET room = 90', 'UPDATE bin SET kept = 70'],
      ['UPDATE bin SET kept = 2', 'UPDATE aisle SET room = 3'],
    ],
  },
  'an unsigned key that a WHERE guards': {
    staysIncremental: true,
    setup: [...LEVELS, 'INSERT INTO bin VALUES (4,2,1,6)'],
    sql: 'SELECT kept - sold AS rest, COUNT(*) AS n FROM bin WHERE kept >= sold GROUP BY 1',
    steps: [['INSERT INTO bin VALUES (5,1,0,3),(6,1,6,3)'], ['UPDATE bin SET sold = sold + 2']],
  },
};

/** No writer's value may come back cut to the column's earlier type. */
const widened = (
  from: string,
  first: string,
  to: string,
  next: string,
  sql = 'SELECT x, COUNT(*) AS n FROM bin GROUP BY x',
): Fault => ({
  setup: bins(`x ${from}`, `(1,${first})`),
  sql,
  steps: [[`ALTER TABLE bin MODIFY x ${to}`, `INSERT INTO bin VALUES (2,${next})`]],
});
const TOTAL = 'SELECT id % 2 AS odd, SUM(x) AS s FROM bin GROUP BY 1';

const WIDENED: Record<string, Fault> = {
  'more digits': widened('DECIMAL(5,1)', '1', 'DECIMAL(12,1)', '70000000.5', TOTAL),
  'more decimals': widened('DECIMAL(5,1)', '1', 'DECIMAL(7,3)', '2.125', TOTAL),
  'an integer that gains decimals': widened('INT', '1', 'DECIMAL(12,2)', '2.25', TOTAL),
  'a larger integer': widened('SMALLINT', '1', 'BIGINT', '9000000000'),
  'longer text': widened('VARCHAR(4)', "'east'", 'VARCHAR(30)', "'east-by-north'"),
  'a wider character set': widened('VARCHAR(9) CHARSET latin1', "'a'", 'VARCHAR(9) CHARSET utf8mb4', "'ж'"),
  'a new ENUM member': widened("ENUM('s','m')", "'s'", "ENUM('s','m','xl')", "'xl'"),
  'a new SET member': widened("SET('s','m')", "'s'", "SET('s','m','xl')", "'s,xl'"),
  'fractions of a second': widened('DATETIME', "'2024-01-01'", 'DATETIME(3)', "'2024-01-01 10:00:00.250'"),
  'a date that gains a time': widened('DATE', "'2024-01-01'", 'DATETIME', "'2024-01-02 10:00'"),
  'a float that becomes a double': widened('FLOAT', '1', 'DOUBLE', '16777217', 'SELECT x + 0e0 AS x FROM bin'),
  'more digits, in a column that no log holds': widened(
    'DECIMAL(5,1)',
    '1',
    'DECIMAL(12,1)',
    '70000000.5',
    'SELECT id, x * 2 AS twice FROM bin',
  ),
};

const applying = (faults: Record<string, Fault>, name: string) =>
  Object.entries(faults).filter(([, fault]) => fault.servers?.test(name) ?? true);

describe.each(servers)('a value that only a plan meets, on $name', (server) => {
  it.each(applying(BAD_VALUES, server.name))('%s', (_, { setup, sql, steps, staysIncremental }) =>
    Workbench.use(server, async (bench) => {
      await bench.run(...setup);
      const sampleBy = [/AS (kg|rest), COUNT/.exec(sql)?.[1] ?? /^SELECT ([\w.]+)/.exec(sql)![1]];
      await bench.init({ name: 'v', sql, sampleBy, fresh: 'v_fresh' });
      for (const step of steps) {
        await bench.run(...step);
        await bench.expectExact();
        const refreshes = await bench.clean();
        await bench.expectExact();
        await bench.query('SELECT COUNT(*) FROM v');
        expectVerified(await bench.verify());
        refreshes.push(...(await bench.maintain()));
        await bench.expectFresh();
        if (staysIncremental) expect(refreshes.map(({ strategy }) => strategy)).not.toContain('recompute');
      }
    }),
  );
});

describe.each(servers)('a widened column, on $name', (server) => {
  const cases = applying(WIDENED, server.name);
  it.each([
    ...cases.map(([name, fault]) => [name, fault, false] as const),
    ...cases.slice(0, 3).map(([name, fault]) => [`${name}, in an append table`, fault, true] as const),
  ])('%s', (_, { setup, sql, steps }, appends) =>
    Workbench.use(server, async (bench) => {
      await bench.run(...setup);
      const view = {
        name: 'v',
        sql,
        fresh: 'v_fresh',
        tables: appends ? [{ table: 'bin', append: 'id', immutable: false }] : [],
      };
      await bench.init(view);
      await bench.run(...steps.flat());
      expect(await bench.contents({ ...view, name: 'v_fresh' })).toEqual(await bench.answer(view));
      await bench.maintain();
      await bench.expectFresh();
    }),
  );
});
