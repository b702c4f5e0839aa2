// Random pairs of a view and a query that is like it. svc may refuse a pair, but may never answer it wrongly.
// SVC_CASES and SVC_SEED lengthen and vary the run.
import { describe, expect, it } from 'vitest';
import { createRandom } from '../../src/random.js';
import { NoViewFits } from '../../src/views/query/on-tables.js';
import { servers } from '../support/index.js';
import { Workbench } from '../views/harness.js';
import { expectAsWritten } from './as-written.js';

const QUERIES_PER_VIEW = 12;

const JOINS = [
  [],
  ['JOIN b ON b.id = s.buyer'],
  ['LEFT JOIN b ON s.buyer = b.id'],
  ['LEFT JOIN b ON b.id = s.buyer AND b.credit > 1'],
  ['JOIN b ON b.town = s.region'],
  ['JOIN b ON b.credit = s.x'],
  ['JOIN b ON s.buyer = b.id', 'JOIN s AS other ON other.id = b.credit'],
];
const FURTHER = [
  'JOIN r ON r.name = s.region',
  'JOIN r ON r.code = s.region',
  'LEFT JOIN r ON r.id = s.buyer',
  'JOIN r ON r.id < s.buyer',
];
/** Each list has conditions on one thing, of which some imply others. */
const CONDITIONS = [
  [
    's.x > 1',
    's.x >= 1',
    '1 < s.x',
    's.x >= 2',
    's.x = 2',
    's.x BETWEEN 1 AND 3',
    's.x IN (2, 3)',
    's.x <> 0',
    's.x IS NOT NULL',
    's.x IS NULL',
    's.x > -1',
    's.x < 3 OR s.x > 3',
  ],
  [
    "s.region = 'a'",
    "s.region IN ('b', 'a')",
    "s.region <> 'b'",
    "BINARY s.region = 'a'",
    "s.region LIKE 'a'",
    "s.region > 'a'",
    's.region IS NULL',
    'LENGTH(s.region) = 1',
  ],
  [
    "s.at >= '2024-01-31'",
    "s.at > '2024-01-31'",
    "s.at < '2024-02-01 00:00:00'",
    "s.at <= '2024-02-01'",
    "s.at BETWEEN '2024-01-01' AND '2024-01-31 23:59:59'",
    "s.at >= '2024-01-31 12:00:00'",
    'YEAR(s.at) = 2024',
    "DATE(s.at) > '2024-01-30'",
  ],
  ['s.buyer = 1', 's.buyer > 1', 's.buyer = s.x', 's.buyer <=> s.x', 's.buyer > 100'],
  ["s.kind = 'z'", 's.kind = 2', "s.kind > 'b'"],
  ['b.credit > 1', 'b.id IS NULL', "b.town = 'a'", 'b.id > 1'],
];
const KEYS = [
  ['s.region', "IFNULL(s.region, 'none')", 'HEX(s.region)', 'LENGTH(s.region)', "s.region = 'a'"],
  [
    'DATE(s.at)',
    'MONTH(s.at)',
    "DATE_FORMAT(s.at, '%Y-%m')",
    'HOUR(s.at)',
    'CAST(s.at AS DATE)',
    "DATE_FORMAT(s.at, '%d %H')",
    'YEAR(s.at)',
  ],
  ['DATE(s.stamp)', 'MONTH(s.stamp)'],
  ['s.buyer', 's.buyer % 2', 'b.id', 's.buyer / 3'],
  ['s.x', 's.x + 1'],
  ['s.kind', 's.kind + 0'],
  ['b.town', 'b.credit'],
  ['r.name', 'r.id'],
];
const TOTALS = [
  [
    'SUM(s.x)',
    'AVG(s.x)',
    'COUNT(s.x)',
    'SUM(s.x) / COUNT(*)',
    'SUM(s.x * 2)',
    'AVG(s.x) * 1000',
    'SUM(s.x * s.buyer)',
    "SUM(CASE WHEN s.region = 'a' THEN s.x END)",
    "AVG(IF(s.region = 'a', s.x, 0))",
    'SUM(s.x * r.id)',
    'SUM(s.x + s.price)',
  ],
  ['SUM(s.price)', 'AVG(s.price)', 'COUNT(s.price)', 'SUM(s.price - 1)', 'SUM(s.price * s.x)', 'SUM(s.x * s.price)'],
  [
    'COUNT(*)',
    'SUM(s.buyer)',
    'AVG(s.buyer)',
    'COUNT(s.region)',
    'SUM(1)',
    'COUNT(b.id)',
    'SUM(s.buyer > 1)',
    'COUNT(r.id)',
  ],
  ['MIN(s.x)', 'MAX(s.x)', 'MAX(s.buyer)', 'MIN(s.at)', 'MAX(s.region)', 'MIN(s.kind)'],
  ['COUNT(DISTINCT s.x)', 'COUNT(DISTINCT s.region)', 'COUNT(DISTINCT s.buyer)', 'SUM(DISTINCT s.x)'],
  ['SUM(b.credit)', 'AVG(b.credit)'],
];
const COLUMNS = [
  's.x',
  's.region',
  's.at',
  's.buyer',
  's.price',
  's.kind',
  's.stamp',
  's.price * s.x',
  's.x / 3',
  'b.town',
  'b.credit',
  'b.id',
];
const HAVINGS = [
  ['COUNT(*) > 1', 'COUNT(*) > 2', 'COUNT(*) >= 1', 'COUNT(*) < 3'],
  ['SUM(s.x) > 2', 'SUM(s.x) > 3'],
];

interface Shape {
  joins: string[];
  where: string[];
  keys: string[];
  totals: string[];
  having: string[];
  isGrouped: boolean;
}

function sqlOf({ joins, where, keys, totals, having, isGrouped }: Shape) {
  const from = `s ${joins.join(' ')}`;
  const has = (text: string) =>
    ['b', 'r'].every((table) => !new RegExp(`\\b${table}\\.`).test(text) || from.includes(`JOIN ${table} `));
  const [by, conditions] = [keys.filter(has), where.filter(has).map((test) => `(${test})`)];
  const items = [...by, ...(isGrouped ? totals.filter(has) : [])];
  const grouping = isGrouped && by.length > 0 ? ` GROUP BY ${by.join(', ')}` : '';
  return (
    `SELECT ${(items.length > 0 ? items : [isGrouped ? 'COUNT(*)' : 's.x']).map((item, i) => `${item} AS c${i}`).join(', ')} FROM ${from}` +
    `${conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : ''}${grouping}${isGrouped && having.length > 0 ? ` HAVING ${having.join(' AND ')}` : ''}`
  );
}

function scenario(seed: number, index: number) {
  const random = createRandom(seed, index);
  const chance = (percent: number) => random.integer(1, 100) <= percent;
  const some = (lists: string[][], percent: number, first = 0) =>
    lists.filter(() => chance(percent)).map((list) => (chance(first) ? list[0] : random.pick(list)));
  const akin = (lists: string[][], percent: number) => (item: string) =>
    chance(percent) ? random.pick(lists.find((list) => list.includes(item)) ?? [item]) : item;
  const isGrouped = chance(70);
  const view: Shape = {
    joins: chance(40) ? [] : random.pick(JOINS),
    where: some(CONDITIONS, 12),
    keys: isGrouped ? some(KEYS, 45, 80) : COLUMNS.filter(() => chance(80)),
    totals: some(TOTALS.slice(0, chance(70) ? 3 : 6), 70, 50),
    having: some(HAVINGS, 8),
    isGrouped,
  };
  const query = (): Shape => ({
    joins: [...(chance(8) ? random.pick(JOINS) : view.joins), ...(chance(25) ? [random.pick(FURTHER)] : [])],
    where: [...some(CONDITIONS, 10), ...view.where.filter(() => chance(92)).map(akin(CONDITIONS, 35))],
    keys: [
      ...view.keys
        .filter(() => chance(isGrouped ? 65 : 15))
        .filter((key) => !key.includes('/'))
        .map(akin(KEYS, 35)),
      ...some(KEYS, 4),
    ],
    totals: [...view.totals.filter(() => chance(70)).map(akin(TOTALS, 45)), ...some(TOTALS, isGrouped ? 8 : 30)],
    having: [...view.having.map(akin(HAVINGS, 50)), ...some(HAVINGS, 8)],
    isGrouped: chance(isGrouped ? 97 : 70),
  });
  const value = (...choices: (string | number)[]) => (chance(15) ? 'NULL' : random.pick(choices));
  const text = () => value("'a'", "'A'", "'a '", "'b'", "'B'", "''");
  const time = () =>
    value("'2024-01-31'", "'2024-01-31 23:59:59'", "'2024-02-01'", "'2024-02-01 08:00'", "'2023-12-31 12:00'");
  const sales = (from: number, count: number) =>
    Array.from(
      { length: count },
      (_, i) =>
        `(${from + i}, ${value(1, 2, 3, 9)}, ${text()}, ${value("'z'", "'a'")}, ${value(-1, 0, 1, 2, 3, 7)}, ${random.integer(0, 999) / 100}, ${time()}, ${time()})`,
    ).join();
  const latin = 'VARCHAR(3) CHARACTER SET latin1';
  return {
    setup: [
      `CREATE TABLE s (id INT PRIMARY KEY, buyer INT, region ${latin}, kind ENUM('z', 'a'), x INT, price DECIMAL(5,2) NOT NULL, at DATETIME, stamp TIMESTAMP NULL)`,
      `CREATE TABLE b (id INT PRIMARY KEY, town ${latin}, credit INT)`,
      `CREATE TABLE r (id INT PRIMARY KEY, name ${latin}, code ${latin} COLLATE latin1_bin)`,
      `INSERT INTO s VALUES ${sales(1, 25)}`,
      `INSERT INTO b VALUES ${[1, 2, 3, 4].map((id) => `(${id}, ${text()}, ${value(1, 2, 3)})`).join()}`,
      `INSERT INTO r VALUES ${[1, 2, 4].map((id) => `(${id}, ${text()}, ${text()})`).join()}`,
    ],
    changes: [
      [`INSERT INTO s VALUES ${sales(30, 8)}`, 'DELETE FROM s WHERE id % 5 = 1'],
      [
        `UPDATE s SET x = ${value(2)}, region = ${text()} WHERE id % 4 = 0`,
        'UPDATE b SET credit = credit + 1 WHERE id = 2',
      ],
      [chance(30) ? 'DELETE FROM s' : 'DELETE FROM b WHERE id = 1'],
    ],
    view: sqlOf(view),
    queries: Array.from({ length: QUERIES_PER_VIEW }, () => sqlOf(query())),
  };
}

describe.each(servers)('random pairs of view and query on $name', (server) => {
  const views = Number(process.env.SVC_CASES ?? 20);
  it(
    "get the server's answer, or are refused",
    async () => {
      const failures: string[] = [];
      let [answered, refused] = [0, 0];
      for (let index = 0; index < views; index++) {
        const { setup, changes, view, queries } = scenario(Number(process.env.SVC_SEED ?? 1), index);
        await Workbench.use(server, async (bench) => {
          await bench.run(...setup);
          await bench.init({ name: 'v', sql: view });
          for (const [i, sql] of queries.entries()) {
            if (i === QUERIES_PER_VIEW / 2) await bench.clean();
            if (i > 0 && i % 3 === 0) await bench.run(...changes[i / 3 - 1]);
            await expectAsWritten(bench, sql).then(
              () => answered++,
              (error: Error & { actual?: unknown; expected?: unknown }) =>
                error instanceof NoViewFits
                  ? refused++
                  : failures.push(
                      JSON.stringify([index, view, sql, error.message.slice(-150), error.actual, error.expected]),
                    ),
            );
          }
          await expectAsWritten(bench, view).catch((error: Error) =>
            failures.push(`${index}: its own SELECT: ${view}: ${error.message}`),
          );
        });
      }
      expect(failures).toEqual([]);
      // Both outcomes must be common for the run to show anything.
      expect(Math.min(answered, refused)).toBeGreaterThan(views * QUERIES_PER_VIEW * 0.2);
    },
    60_000 + views * 10_000,
  );
});
