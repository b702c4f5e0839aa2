import type { Strategy } from '../../src/views/algebra/view/definition.js';

export interface Case {
  setup: string[];
  sql: string;
  oracle?: string;
  strategy: Strategy;
  changes: string[];
  /** Matches the names of the servers that have its syntax. */
  servers?: RegExp;
}

const SHOP = [
  'CREATE TABLE shop (id INT PRIMARY KEY, city VARCHAR(30), size INT)',
  'CREATE TABLE sale (id INT PRIMARY KEY, shop INT, qty INT, price DECIMAL(7,2), KEY (shop))',
  "INSERT INTO shop VALUES (1,'Oslo',10),(2,'Oslo',20),(3,'Rome',NULL),(4,NULL,5)",
  'INSERT INTO sale VALUES (1,1,2,9.99),(2,1,1,5.00),(3,2,NULL,1.50),(4,NULL,7,2.00),(5,9,3,3.33)',
];
const TRADING = [
  'INSERT INTO sale VALUES (6,3,4,8.00),(7,3,4,8.00)',
  "UPDATE shop JOIN sale ON sale.shop = shop.id SET city = 'Rome', qty = qty + 1 WHERE shop.id = 1",
  "INSERT INTO shop VALUES (9,'Bern',1)",
  'DELETE FROM sale WHERE shop IN (1, 3)',
  'DELETE FROM shop',
];
export const shop = (strategy: Strategy, sql: string, oracle?: string): Case => ({
  setup: SHOP,
  sql,
  oracle,
  strategy,
  changes: TRADING,
});

/** One view for each construct in the supported SQL. */
export const CONSTRUCTS: Record<string, Case> = {
  'comma join': shop(
    'change-table',
    'SELECT s.id, city, qty * price AS paid FROM shop s, sale WHERE s.id = shop AND qty > 1',
  ),
  'nested join with a late ON': shop(
    'change-table',
    'SELECT a.id, b.qty FROM shop a JOIN sale b JOIN shop c ON c.id = b.shop ON a.city = c.city',
    'SELECT a.id, b.qty FROM shop a JOIN (sale b JOIN shop c ON c.id = b.shop) ON a.city = c.city',
  ),
  'join of a list': shop(
    'change-table',
    'SELECT a.id, b.qty FROM shop a STRAIGHT_JOIN (sale b, shop c USE INDEX (PRIMARY)) ON a.id = b.shop AND c.id = a.id',
  ),
  'cross and unequal joins': shop(
    'change-table',
    'SELECT a.id, b.id AS other FROM shop a CROSS JOIN sale b JOIN shop c ON c.size < b.qty',
  ),
  'natural join': shop('change-table', 'SELECT * FROM shop NATURAL JOIN sale'),
  'right join using': shop('affected-keys', 'SELECT * FROM shop RIGHT JOIN sale USING (id)'),
  'chained outer joins under an aggregate': shop(
    'affected-keys',
    'SELECT a.city, COUNT(c.id) AS n FROM shop a LEFT JOIN sale b ON b.shop = a.id LEFT JOIN shop c ON c.id = b.qty GROUP BY a.city',
  ),
  'full join using': shop(
    'affected-keys',
    'SELECT id, city, qty FROM shop FULL OUTER JOIN sale USING (id)',
    'SELECT id, city, qty FROM shop LEFT JOIN sale USING (id) UNION ALL SELECT id, NULL, qty FROM sale WHERE id NOT IN (SELECT id FROM shop)',
  ),
  'expressions over totals': shop(
    'change-table',
    'SELECT shop, SUM(qty * price) / SUM(qty) AS unit, AVG(qty) * 3 AS a, COUNT(qty) - COUNT(*) AS d FROM sale GROUP BY shop',
  ),
  'grouping by an alias, a position and an expression': shop(
    'change-table',
    'SELECT qty MOD 2 AS odd, shop + 1, COUNT(*) FROM sale GROUP BY odd, 2, price > 3 HAVING odd IS NOT NULL',
  ),
  'a column that the key determines': shop(
    'change-table',
    'SELECT shop, city, SUM(qty) AS q FROM sale JOIN shop s ON s.id = shop GROUP BY shop',
  ),
  'sums of quotients': shop(
    'change-table',
    'SELECT qty > 2 AS many, SUM(price / 7) AS s, AVG(qty / 3) AS a FROM sale GROUP BY 1',
  ),
  'no GROUP BY': shop('change-table', 'SELECT COUNT(*) AS n, AVG(qty) AS q FROM sale JOIN shop s ON s.id = shop'),
  'MIN, MAX and spread': shop(
    'affected-keys',
    'SELECT shop, MIN(qty) lo, MAX(price) hi, VARIANCE(qty) v, STDDEV_SAMP(price) sd, BIT_OR(qty) b FROM sale GROUP BY shop',
  ),
  'DISTINCT aggregates': shop(
    'affected-keys',
    'SELECT shop, COUNT(DISTINCT qty, price) n, SUM(DISTINCT qty) s, AVG(DISTINCT price) a FROM sale GROUP BY shop',
  ),
  GROUP_CONCAT: shop(
    'affected-keys',
    "SELECT city, GROUP_CONCAT(id, ':' ORDER BY size DESC, id SEPARATOR '\\\\''') AS ids FROM shop GROUP BY city",
  ),
  'SELECT DISTINCT': shop('change-table', 'SELECT DISTINCT qty, price FROM sale ORDER BY qty'),
  'UNION ALL of unlike types': shop(
    'change-table',
    "SELECT 'all' AS city, CONCAT(price) AS n FROM sale UNION ALL SELECT city, size FROM shop",
  ),
  'UNION of numbers': shop('change-table', 'SELECT price AS n FROM sale UNION SELECT size FROM shop'),
  INTERSECT: shop(
    'change-table',
    'SELECT shop FROM sale INTERSECT SELECT id FROM shop',
    'SELECT DISTINCT shop FROM sale WHERE shop IN (SELECT id FROM shop)',
  ),
  EXCEPT: shop(
    'change-table',
    'SELECT id FROM shop EXCEPT SELECT shop FROM sale',
    'SELECT id FROM shop s WHERE NOT EXISTS (SELECT 1 FROM sale WHERE shop = s.id)',
  ),
  'a CTE read twice': shop(
    'affected-keys',
    'WITH t (s, q) AS (SELECT shop, SUM(qty) FROM sale GROUP BY shop) SELECT a.s, b.s AS more FROM t a JOIN t b ON a.q < b.q',
    'SELECT a.s, b.s AS more FROM (SELECT shop s, SUM(qty) q FROM sale GROUP BY shop) a JOIN (SELECT shop s, SUM(qty) q FROM sale GROUP BY shop) b ON a.q < b.q',
  ),
  "the paper's nested count": shop(
    'change-table',
    'SELECT c, COUNT(*) AS n FROM (SELECT shop, COUNT(*) AS c FROM sale GROUP BY shop) t GROUP BY c',
  ),
  'an average that is rounded on the way out': shop(
    'affected-keys',
    'SELECT shop, a * 3 AS t FROM (SELECT shop, AVG(qty) / 7 AS a FROM sale GROUP BY shop) t JOIN (SELECT 1) one',
  ),
  'a scalar subquery in the select list': shop(
    'affected-keys',
    'SELECT id, (SELECT SUM(qty) FROM sale WHERE shop = s.id) AS q FROM shop s',
  ),
  'an uncorrelated scalar subquery': shop(
    'affected-keys',
    'SELECT id FROM sale WHERE qty > (SELECT AVG(size) / 4 FROM shop)',
  ),
  'a subquery in HAVING': shop(
    'affected-keys',
    'SELECT shop, SUM(qty) AS q FROM sale GROUP BY shop HAVING q * 3 > (SELECT size FROM shop s WHERE s.id = sale.shop)',
  ),
  'a correlated UNION under IN': shop(
    'affected-keys',
    'SELECT id FROM shop s WHERE 4 IN (SELECT qty FROM sale WHERE shop = s.id UNION SELECT id FROM sale WHERE qty > s.size)',
  ),
  'a constant over an ungrouped aggregate': shop(
    'affected-keys',
    'SELECT 7 AS n FROM (SELECT COUNT(*) FROM shop UNION ALL SELECT MAX(qty) FROM sale WHERE qty > 50 GROUP BY shop) t',
  ),
  'a row under IN': shop(
    'affected-keys',
    'SELECT id FROM sale WHERE (shop, qty) IN (SELECT shop, MAX(qty) FROM sale GROUP BY shop)',
  ),
  'WITH ROLLUP': shop('recompute', 'SELECT shop, SUM(qty) AS q FROM sale GROUP BY shop WITH ROLLUP'),
};

/** Inputs of the kinds that break view maintainers. */
const SHARES = 'SELECT shop, AVG(IF(qty > 1, 1, 0)) AS share, AVG(CASE WHEN qty > 1 THEN 100 END) AS percent';
/** Without the additions, MariaDB stores 1 and 100 as 0.9999 and 99.9999. */
const shares = (strategy: Strategy, sql: string) =>
  shop(strategy, sql, sql.replace(/\) AS (share|percent)/g, ' + 0$&'));

export const TRAPS: Record<string, Case> = {
  'a share that reaches 1': shares('change-table', `${SHARES} FROM sale GROUP BY shop`),
  'a share that reaches 1, recomputed by key': shares(
    'affected-keys',
    `${SHARES}, COUNT(DISTINCT qty) AS n FROM sale GROUP BY shop`,
  ),
  'a share that reaches 1, of a flag from a derived table': shop(
    'change-table',
    'SELECT shop, AVG(big) AS share FROM (SELECT shop, IF(qty > 1, 1, 0) AS big FROM sale) s GROUP BY shop',
    'SELECT shop, AVG(IF(qty > 1, 1, 0) + 0) AS share FROM sale GROUP BY shop',
  ),
  'a share that reaches 1, in a derived table': shop(
    'affected-keys',
    'SELECT shop, share * 100 AS percent FROM (SELECT shop, AVG(IF(qty > 1, 1, 0)) AS share, COUNT(DISTINCT qty) FROM sale GROUP BY shop) s',
    'SELECT shop, ROUND(AVG(IF(qty > 1, 1, 0) + 0), 4) * 100 FROM sale GROUP BY shop',
  ),
  'NULL as a group, and sums of nothing but NULL': {
    setup: [
      'CREATE TABLE m (id INT PRIMARY KEY, kind INT, n INT)',
      'INSERT INTO m VALUES (1,NULL,4),(2,NULL,NULL),(3,0,9)',
    ],
    sql: 'SELECT kind, SUM(n) AS total, COUNT(n) AS known, AVG(n) AS mean FROM m GROUP BY kind',
    strategy: 'change-table',
    changes: ['UPDATE m SET n = 8 WHERE id = 1', 'DELETE FROM m WHERE n = 8', 'DELETE FROM m WHERE kind IS NULL'],
  },
  'an ungrouped aggregate over a table that empties': {
    setup: ['CREATE TABLE m (id INT PRIMARY KEY, hits INT, tries INT)'],
    sql: 'SELECT COUNT(*) AS n, SUM(hits) / SUM(tries) AS rate, MIN(hits) AS worst FROM m',
    strategy: 'affected-keys',
    changes: ['INSERT INTO m VALUES (1,3,7),(2,1,2)', 'DELETE FROM m WHERE hits = 1', 'DELETE FROM m'],
  },
  'repeated rows that begin to match': {
    setup: [
      'CREATE TABLE item (tag INT, n INT)',
      'CREATE TABLE wanted (tag INT)',
      'INSERT INTO item VALUES (5,0),(5,0),(5,0),(6,NULL)',
    ],
    sql: 'SELECT * FROM item i WHERE EXISTS (SELECT * FROM wanted w WHERE w.tag = i.tag LIMIT 1)',
    strategy: 'affected-keys',
    changes: [
      'INSERT INTO wanted VALUES (5),(6),(5)',
      'DELETE FROM wanted WHERE tag = 5 LIMIT 1',
      'DELETE FROM item WHERE tag = 5 LIMIT 1',
      'DELETE FROM wanted',
    ],
  },
  'a row repeated many times': {
    setup: ['CREATE TABLE m (n INT)', 'INSERT INTO m VALUES (1),(1),(1),(2)'],
    sql: 'SELECT a.n FROM m a, m b, m c',
    strategy: 'change-table',
    changes: ['INSERT INTO m SELECT n FROM m', 'DELETE FROM m LIMIT 3'],
  },
  'the last match of an outer join comes and goes': {
    setup: [
      'CREATE TABLE team (id INT PRIMARY KEY)',
      'CREATE TABLE game (team INT, lead_by INT)',
      'INSERT INTO team VALUES (7),(8)',
    ],
    sql: 'SELECT id, lead_by FROM team LEFT JOIN game ON team = id AND lead_by > 0',
    strategy: 'affected-keys',
    changes: ['INSERT INTO game VALUES (7,2),(7,2),(8,-3)', 'UPDATE game SET lead_by = -lead_by', 'DELETE FROM game'],
  },
  'groups that cross HAVING in both directions': {
    setup: ['CREATE TABLE m (id INT PRIMARY KEY, account INT, amount INT)', 'INSERT INTO m VALUES (1,1,90),(2,2,110)'],
    sql: 'SELECT * FROM (SELECT account, SUM(amount) AS balance FROM m GROUP BY account HAVING SUM(amount) > 100) rich',
    strategy: 'change-table',
    changes: ['INSERT INTO m VALUES (3,1,20),(4,2,-20)', 'DELETE FROM m WHERE id >= 3'],
  },
  'a self join whose keys all change': {
    setup: ['CREATE TABLE node (id INT PRIMARY KEY, parent INT, depth INT)', 'INSERT INTO node VALUES (1,1,0),(2,1,4)'],
    sql: 'SELECT up.id, SUM(down.depth - up.depth) AS drop_by FROM node down JOIN node up ON down.parent = up.id GROUP BY up.id',
    strategy: 'change-table',
    changes: [
      'INSERT INTO node VALUES (5,6,2),(6,5,3)',
      'UPDATE node SET id = id + 20, parent = parent + 20, depth = depth * 3',
    ],
  },
  'one group under several spellings': {
    setup: [
      'CREATE TABLE m (id INT PRIMARY KEY, who VARCHAR(30) COLLATE utf8mb4_unicode_ci, n INT, KEY (who, n))',
      "INSERT INTO m VALUES (1,'Müller',1)",
    ],
    sql: 'SELECT COUNT(*) AS people, SUM(n) AS total FROM m GROUP BY who',
    strategy: 'change-table',
    changes: [
      "INSERT INTO m VALUES (2,'MULLER',2),(3,'müller   ',4),(4,'Muller\u00a0',8)",
      'DELETE FROM m WHERE id = 1',
    ],
  },
  'a determined column that changes only its case': {
    setup: [
      'CREATE TABLE m (id INT PRIMARY KEY, name VARCHAR(9))',
      'CREATE TABLE n (id INT)',
      "INSERT INTO m VALUES (1,'ada')",
      'INSERT INTO n VALUES (1)',
    ],
    sql: 'SELECT id, HEX(name) AS bytes, COUNT(*) AS n FROM m JOIN n USING (id) GROUP BY id',
    strategy: 'change-table',
    changes: ["UPDATE m SET name = 'ADA'", "UPDATE m, n SET name = 'Ada', m.id = 2, n.id = 2"],
  },
  'a NULL that arrives under NOT IN': {
    setup: [
      'CREATE TABLE seat (id INT PRIMARY KEY)',
      'CREATE TABLE ticket (id INT PRIMARY KEY, seat INT)',
      'INSERT INTO seat VALUES (1),(2),(3)',
    ],
    sql: 'SELECT id FROM seat WHERE id NOT IN (SELECT seat FROM ticket)',
    strategy: 'affected-keys',
    changes: [
      'INSERT INTO ticket VALUES (1,3)',
      'INSERT INTO ticket VALUES (2,NULL)',
      'DELETE FROM ticket WHERE seat IS NULL',
    ],
  },
  'REPLACE and upserts on keys that no double tells apart': {
    setup: [
      'CREATE TABLE m (id BIGINT UNSIGNED PRIMARY KEY, code INT UNIQUE, n INT UNSIGNED)',
      'INSERT INTO m VALUES (18446744073709551614,1,5),(18446744073709551615,2,6)',
    ],
    sql: 'SELECT id, SUM(n) AS total FROM m GROUP BY id',
    strategy: 'change-table',
    changes: [
      'REPLACE INTO m VALUES (18446744073709551615,1,9)',
      'INSERT INTO m VALUES (3,1,0) ON DUPLICATE KEY UPDATE n = n - 4',
    ],
  },
  ...Object.fromEntries(
    ['PRIMARY KEY (id), UNIQUE (code)', 'UNIQUE (code)', 'KEY (id)'].map((keys) => [
      `updates that IGNORE skips, with ${keys}`,
      {
        setup: [
          'CREATE TABLE owner (id INT PRIMARY KEY)',
          'INSERT INTO owner VALUES (1),(2)',
          `CREATE TABLE m (id INT, code INT, owner INT, n INT, ${keys}, FOREIGN KEY (owner) REFERENCES owner (id))`,
          'INSERT INTO m VALUES (1,1,1,1),(2,2,1,2),(3,NULL,1,1),(4,NULL,1,1)',
        ],
        sql: 'SELECT owner, SUM(n) AS total FROM m GROUP BY owner',
        strategy: 'change-table',
        changes: [
          'UPDATE IGNORE m SET code = 1, n = 10 WHERE id = 2',
          'UPDATE IGNORE m SET code = 1, n = 1 + n',
          'UPDATE m SET owner = 2 WHERE id = 3',
          'UPDATE IGNORE m SET id = 1, n = 7',
        ],
      },
    ]),
  ),
  'unsigned arithmetic that fails only on records that never met': {
    setup: [
      'CREATE TABLE a (id INT PRIMARY KEY, n INT UNSIGNED)',
      'CREATE TABLE b LIKE a',
      'INSERT INTO a VALUES (1,5)',
      'INSERT INTO b VALUES (1,4)',
    ],
    sql: 'SELECT id, a.n - b.n AS gap FROM a JOIN b USING (id)',
    strategy: 'change-table',
    changes: ['UPDATE a JOIN b USING (id) SET a.n = 50, b.n = 40'],
  },
  'a float that dwarfs the others for a while': {
    setup: ['CREATE TABLE m (id INT PRIMARY KEY, kind INT, n DOUBLE)', 'INSERT INTO m VALUES (1,1,0.25)'],
    sql: 'SELECT kind, SUM(n) AS total FROM m GROUP BY kind',
    strategy: 'affected-keys',
    changes: ['INSERT INTO m VALUES (2,1,3e25)', 'DELETE FROM m WHERE n > 1'],
  },
  'long keys that differ only at the end, or in where they split': {
    setup: [
      'CREATE TABLE m (a TEXT, b VARCHAR(9), n INT)',
      "INSERT INTO m VALUES ('x,','y',1),('x',',y',2),(NULL,'N',4),('N',NULL,8)",
    ],
    sql: 'SELECT a, b, SUM(n) AS total FROM m GROUP BY a, b',
    strategy: 'change-table',
    changes: [
      "INSERT INTO m VALUES (CONCAT(REPEAT('é', 300), 1),'',1),(CONCAT(REPEAT('é', 300), 2),'',2)",
      'DELETE FROM m WHERE n = 1',
    ],
  },
  'names that need quotes': {
    setup: ['CREATE TABLE `Cash ``Book` (`No.` INT PRIMARY KEY, `select` INT, `sum ¥` DECIMAL(8,1))'],
    sql: "SELECT `SELECT`, SUM(`sum ¥`) AS `who's ? $1 \\` FROM `Cash ``Book` WHERE `no.` > 0 GROUP BY 1",
    strategy: 'change-table',
    changes: [
      'INSERT INTO `Cash ``Book` VALUES (1,1,3.5)',
      'ALTER TABLE `Cash ``Book` ADD memo TEXT FIRST',
      "INSERT INTO `Cash ``Book` VALUES ('m',2,1,0.5)",
    ],
  },
  'a key with digits that its type hides': {
    setup: ['CREATE TABLE m (id INT PRIMARY KEY, n INT)', 'INSERT INTO m VALUES (1,1),(2,2),(3,5)'],
    sql: 'SELECT SEC_TO_TIME(n / 7) AS at, FROM_UNIXTIME(n / 7) AS moment, MAX(id) AS latest FROM m GROUP BY 1, 2',
    strategy: 'affected-keys',
    changes: ['INSERT INTO m VALUES (4,1),(5,5)', 'DELETE FROM m WHERE id > 2'],
  },
  'a key whose different values equal one number': {
    setup: ['CREATE TABLE m (code VARBINARY(5) PRIMARY KEY, n INT)', "INSERT INTO m VALUES ('7',1),('07',2)"],
    sql: 'SELECT n FROM m WHERE code = 7',
    strategy: 'change-table',
    changes: ["INSERT INTO m VALUES ('007',3)"],
  },
  'bits beside numbers in a union': {
    setup: ['CREATE TABLE m (flag BIT(3), n INT)', 'INSERT INTO m VALUES (1,2)'],
    sql: 'SELECT flag FROM m UNION ALL SELECT n FROM m',
    strategy: 'change-table',
    changes: ['INSERT INTO m VALUES (5,6)'],
  },
  'a new column that captures a name': {
    setup: [
      'CREATE TABLE m (id INT PRIMARY KEY)',
      'CREATE TABLE n (k INT)',
      'INSERT INTO m VALUES (1)',
      'INSERT INTO n VALUES (1)',
    ],
    sql: 'SELECT id, id + 1 AS next, (SELECT COUNT(*) FROM n WHERE k < next) AS lower FROM m WHERE EXISTS (SELECT 1 FROM n WHERE k = id)',
    strategy: 'affected-keys',
    changes: ['INSERT INTO n VALUES (0)', 'ALTER TABLE n ADD id INT DEFAULT 7'],
  },
  'dates of zeros': {
    setup: ['CREATE TABLE m (id INT PRIMARY KEY, day DATE NOT NULL)'],
    sql: 'SELECT id, day FROM m WHERE day IS NULL OR id > 1',
    strategy: 'change-table',
    changes: ["INSERT IGNORE INTO m VALUES (1,'0000-00-00'),(2,'2020-00-05')", 'DELETE FROM m'],
  },
};

const on = (servers: RegExp, cases: Record<string, Case>): Record<string, Case> =>
  Object.fromEntries(Object.entries(cases).map(([name, written]) => [name, { servers, ...written }]));

const hidden = (sql: string, strategy: Strategy = 'change-table'): Case => ({
  setup: [
    'CREATE TABLE l (id INT, p INT, rev INT INVISIBLE DEFAULT 1, tag INT INVISIBLE DEFAULT 7)',
    'CREATE TABLE r (id INT, q INT, rev INT INVISIBLE DEFAULT 2, tag INT DEFAULT 7)',
    'INSERT INTO l VALUES (1,10),(2,20)',
  ],
  sql,
  strategy,
  changes: ['INSERT INTO r VALUES (1,30,7),(2,40,8)'],
});

const constrained = (sql: string, strategy: Strategy): Case => ({
  setup: ['CREATE TABLE m (id INT PRIMARY KEY, body JSON, n INT CHECK (n > 0), next INT DEFAULT (id + 1))'],
  sql,
  strategy,
  changes: [`INSERT INTO m (id, body, n) VALUES (1,'[true]',4),(2,NULL,5)`, 'UPDATE m SET n = 9'],
});

const withZeros = (sql: string): Case => ({
  setup: ['CREATE TABLE m (id INT PRIMARY KEY, seen TIMESTAMP NULL, day DATE, written VARCHAR(10))'],
  sql,
  strategy: 'change-table',
  changes: [
    "INSERT INTO m VALUES (1,0,0,'0000-00-00'),(2,NULL,NULL,NULL),(3,'2021-02-03','2021-00-03','2021-02-00')",
    "INSERT INTO m VALUES (4,'2021-02-03','2021-02-03','2021-02-03'),(5,0,0,'2021-02-03')",
  ],
});

const PERIOD = ', since TIMESTAMP(6) AS ROW START, till TIMESTAMP(6) AS ROW END, PERIOD FOR SYSTEM_TIME (since, till)';

const versioned = (columns: string, sql: string, strategy: Strategy): Case => ({
  setup: [`CREATE TABLE m (id INT PRIMARY KEY, n INT${columns}) WITH SYSTEM VERSIONING`],
  sql,
  strategy,
  changes: [
    'INSERT INTO m (id, n) VALUES (1,1),(2,2),(3,3)',
    'UPDATE m SET n = 5 WHERE id = 1',
    'DELETE FROM m WHERE id = 2',
    'REPLACE INTO m (id, n) VALUES (3,4)',
  ],
});

/** What MySQL and MariaDB make of a schema. */
export const SCHEMAS: Record<string, Case> = {
  "an ordinary view's column list": {
    setup: ['CREATE TABLE m (lo INT, hi INT)', 'CREATE VIEW turned (hi, lo, `a,``b`) AS SELECT lo, hi, lo + hi FROM m'],
    sql: 'SELECT hi, `a,``b`, SUM(lo) AS n FROM turned GROUP BY 1, 2',
    strategy: 'change-table',
    changes: ['INSERT INTO m VALUES (1,8),(1,8),(2,9)'],
  },
  'zeros in dates that are converted': withZeros(
    'SELECT id, DATE(seen) a, CAST(seen AS DATETIME) b, DATE(day) c, DATE(written) d, YEAR(written) e, ' +
      "STR_TO_DATE(written, '%Y-%m-%d') f, DATE(COALESCE(seen, seen)) g FROM m",
  ),
  'zeros in dates that are grouped': withZeros('SELECT DATE(seen) AS at, COUNT(*) AS n FROM m GROUP BY 1'),
  'equal texts that an expression tells apart': {
    setup: ['CREATE TABLE m (name VARCHAR(9) COLLATE utf8mb4_general_ci)', "INSERT INTO m VALUES ('eve')"],
    sql: 'SELECT DISTINCT name, HEX(name) AS bytes FROM m',
    strategy: 'change-table',
    changes: ["INSERT INTO m VALUES ('EVE')", 'DELETE FROM m LIMIT 1'],
  },
  'equal texts under a key on a prefix': {
    setup: ['CREATE TABLE m (name VARCHAR(9) COLLATE utf8mb4_unicode_ci NOT NULL, n INT, UNIQUE (name(3)))'],
    sql: 'SELECT name, n FROM m',
    strategy: 'change-table',
    changes: ["INSERT INTO m VALUES ('maße',1),('masse',2)", 'DELETE FROM m WHERE n = 1'],
  },
  ...on(/mysql8|mariadb/, {
    'invisible columns in a natural join': hidden('SELECT * FROM l NATURAL JOIN r'),
    'invisible columns in USING': hidden('SELECT * FROM l JOIN r USING (id, tag)'),
    'invisible columns in USING, from the right': hidden(
      'SELECT * FROM l RIGHT JOIN r USING (tag, id)',
      'affected-keys',
    ),
    'columns with a CHECK or a computed DEFAULT': constrained('SELECT * FROM m', 'change-table'),
    'such columns in a view that only the server reads': constrained(
      'SELECT m.*, LAST_VALUE(id % 2) OVER (ORDER BY id % 2) AS place FROM m',
      'recompute',
    ),
  }),
  ...on(/mysql8/, {
    'generated invisible primary keys': {
      setup: [
        'SET sql_generate_invisible_primary_key = ON',
        'CREATE TABLE l (k INT, p INT)',
        'CREATE TABLE r (k INT, q INT)',
        'INSERT INTO l VALUES (1,1),(2,2)',
      ],
      sql: 'SELECT * FROM l NATURAL JOIN r',
      strategy: 'change-table',
      changes: ['INSERT INTO r VALUES (2,3),(1,4),(1,4)', 'DELETE FROM r WHERE k = 1 LIMIT 1'],
    },
    'a unique index that ends in an expression': {
      setup: ['CREATE TABLE m (k INT NOT NULL, n INT NOT NULL, UNIQUE (k, (n + 1)))'],
      sql: 'SELECT k FROM m',
      strategy: 'change-table',
      changes: ['INSERT INTO m VALUES (1,1),(1,2)', 'DELETE FROM m WHERE n = 1'],
    },
  }),
  ...on(/mysql57|mysql8/, {
    'equal JSON values as a group that is not selected': {
      setup: ['CREATE TABLE m (body JSON)', `INSERT INTO m VALUES ('{"v": 3}'),('{"v": [1e15]}')`],
      sql: "SELECT COUNT(*) AS n FROM m GROUP BY body->'$.v'",
      strategy: 'affected-keys',
      changes: [`INSERT INTO m VALUES ('{"v": 3.0}'),('{"v": [1000000000000000]}')`, 'DELETE FROM m LIMIT 1'],
    },
    'JSON in a group that a key determines': {
      setup: ['CREATE TABLE m (id INT PRIMARY KEY, body JSON)', "INSERT INTO m VALUES (1,'3')"],
      sql: 'SELECT id, body, COUNT(*) AS n FROM m GROUP BY id, body',
      strategy: 'change-table',
      changes: ["REPLACE INTO m VALUES (1,'3.0')", "UPDATE m SET body = '[]'"],
    },
  }),
  ...on(/mariadb/, {
    'a system-versioned table': versioned('', 'SELECT * FROM m', 'change-table'),
    'a key that includes the end of a period': versioned(PERIOD, 'SELECT n, since FROM m', 'change-table'),
    'the end of a period': versioned(PERIOD, 'SELECT n, till FROM m', 'recompute'),
  }),
};
