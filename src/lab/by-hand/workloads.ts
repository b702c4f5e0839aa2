// The data, views and changes of `svc bench by-hand`, made by SQL on the server, and each view's upkeep by hand.

export const VIEW = 'summary';
export const LOG = 'log';

export interface Workload {
  readonly name: string;
  readonly select: string;
  readonly setup: readonly string[];
  /** Rounds count from 0, and give the same rows in every database. */
  change(round: number): string[];
}

export interface HandKept extends Workload {
  readonly key: readonly string[];
  /** Makes the log and the triggers that fill it. */
  readonly capture: readonly string[];
  readonly refresh: readonly string[];
  /** A few rows more, to give a second clean something to do. */
  readonly trickle: string;
  /** One small transaction on both tables. Numbers with different remainders by four touch different rows. */
  transaction(n: number): string[];
  /** One row in a transaction of its own. */
  singleWrite(n: number): string;
  /** Four other views on the same tables. */
  readonly siblings: readonly string[];
  /** Where the change only appends: the config's promise, and upkeep by hand that reads by id and has no trigger. */
  readonly append?: {
    readonly tables: object;
    readonly capture: readonly string[];
    readonly refresh: readonly string[];
  };
  readonly total: string;
  readonly lookup: string;
  readonly range: string;
}

const whole = (count: number): number => Math.max(1, Math.round(count));

/** The table `seq`, of the numbers from 0 to below `count`. */
export function numbers(count: number): string[] {
  const statements = ['CREATE TABLE seq (i INT PRIMARY KEY)', 'INSERT INTO seq VALUES (0)'];
  for (let have = 1; have < count; have *= 2)
    statements.push(`INSERT INTO seq SELECT i + ${have} FROM seq WHERE i < ${count - have}`);
  return statements;
}

const trigger = (table: string, event: string, logged: string): string =>
  `CREATE TRIGGER ${table}_${event} AFTER ${event} ON ${table} FOR EACH ROW INSERT INTO ${LOG} ${logged}`;

/** Orders of four lines each. A round changes `share` of the lines: half get a new price, and half are new. */
export function joinView(rows: number, share = 0.1): HandKept {
  const orders = whole(rows / 4);
  const added = whole((orders * share) / 2);
  const append = (first: number, count: number): string[] => [
    `INSERT INTO ord SELECT i + ${first}, (i + ${first}) % 9973, '2024-01-01' FROM seq WHERE i < ${count}`,
    `INSERT INTO line SELECT id, no, id % 997, MD5(id)
     FROM ord STRAIGHT_JOIN (SELECT i + 1 AS no FROM seq WHERE i < 4) four WHERE id >= ${first}`,
  ];
  const columns = 'l.oid, l.no, l.price, l.note, o.cid, o.day';
  const middle = orders >> 1;
  return {
    name: 'join',
    select: `SELECT ${columns} FROM line l JOIN ord o ON o.id = l.oid`,
    setup: [
      ...numbers(orders),
      'CREATE TABLE ord (id INT PRIMARY KEY, cid INT, day DATE)',
      'CREATE TABLE line (oid INT, no INT, price DECIMAL(12,2), note VARCHAR(60), PRIMARY KEY (oid, no))',
      ...append(0, orders),
      'ANALYZE TABLE seq, ord, line',
    ],
    change: (round) => [
      `UPDATE seq STRAIGHT_JOIN line ON oid = i SET price = price + 1 WHERE ${slice('i', share / 2, round)}`,
      ...append(orders + round * added, added),
    ],
    key: ['oid', 'no'],
    capture: [
      `CREATE TABLE ${LOG} (id BIGINT AUTO_INCREMENT PRIMARY KEY, oid INT)`,
      ...['INSERT', 'UPDATE'].flatMap((event) => [
        trigger('line', event, '(oid) VALUES (NEW.oid)'),
        trigger('ord', event, '(oid) VALUES (NEW.id)'),
      ]),
    ],
    refresh: [
      `INSERT INTO ${VIEW} SELECT ${columns} FROM (SELECT DISTINCT oid FROM ${LOG} ORDER BY oid) k
       STRAIGHT_JOIN ord o ON o.id = k.oid STRAIGHT_JOIN line l ON l.oid = k.oid
       ON DUPLICATE KEY UPDATE price = VALUES(price), note = VALUES(note), cid = VALUES(cid), day = VALUES(day)`,
      `TRUNCATE TABLE ${LOG}`,
    ],
    trickle: 'UPDATE line SET price = price + 1 WHERE oid < 50',
    transaction: (n) => [
      `UPDATE ord SET cid = cid + 1 WHERE id = ${scatter(n, orders)}`,
      `UPDATE line SET price = price + 1 WHERE oid = ${scatter(n, orders)} AND no = 1`,
    ],
    singleWrite: (n) => `UPDATE line SET price = price + 1 WHERE oid = ${scatter(n, orders)} AND no = 1`,
    siblings: [
      'SELECT oid, SUM(price) AS total FROM line GROUP BY oid',
      'SELECT cid, SUM(price) AS total FROM line JOIN ord ON id = oid GROUP BY cid',
      'SELECT cid, COUNT(*) AS orders FROM ord GROUP BY cid',
      'SELECT oid, no, price FROM line WHERE price > 900',
    ],
    total: `SELECT SUM(price) FROM ${VIEW}`,
    lookup: `SELECT * FROM ${VIEW} WHERE oid = ${middle} AND no = 1`,
    range: `SELECT * FROM ${VIEW} WHERE oid BETWEEN ${middle} AND ${middle + 24}`,
  };
}

/** Picks `share` of the values, and others in the next round. */
function slice(value: string, share: number, round: number): string {
  const parts = whole(1 / share);
  return `CRC32(${value}) % ${parts} = ${round % parts}`;
}

/** A key below `count` that leaves the same remainder by four as `n`. */
const scatter = (n: number, count: number): number => (((n >> 2) * 7919) % (count >> 2)) * 4 + (n % 4);

interface Visits extends Pick<Workload, 'setup' | 'change'> {
  readonly videos: number;
}

/** Five visits for every three `rows`, ten to a video and most to a few. A round adds `share` more. */
function visitsOf(
  rows: number,
  share: number,
  extra: Readonly<Record<string, [type: string, value: string]>> = {},
): Visits {
  const videos = whole(rows / 6);
  const more = Object.entries(extra);
  const visit = (seed: number, count: number): string =>
    `INSERT INTO visit (${['vid', ...Object.keys(extra)].join(', ')})
     SELECT ${[`FLOOR(POW(RAND(${seed}), 3) * ${videos})`, ...more.map(([, [, value]]) => value)].join(', ')}
     FROM seq WHERE i < ${count}`;
  const columns = ['id INT AUTO_INCREMENT PRIMARY KEY', 'vid INT', ...more.map(([name, [type]]) => `${name} ${type}`)];
  return {
    videos,
    setup: [
      ...numbers(2 * videos),
      'CREATE TABLE video (vid INT PRIMARY KEY, owner INT)',
      `INSERT INTO video SELECT i, i % 500 FROM seq WHERE i < ${videos}`,
      `CREATE TABLE visit (${columns.join(', ')}, KEY (vid))`,
      ...[1, 2, 3, 4, 5].map((seed) => visit(seed, 2 * videos)),
      'ANALYZE TABLE seq, video, visit',
    ],
    change: (round) => [visit(round + 6, whole(10 * videos * share))],
  };
}

const upsertVisits = (added: string): string =>
  `INSERT INTO ${VIEW} SELECT d.vid, d.owner, k.added FROM (${added} GROUP BY vid ORDER BY vid) k
   STRAIGHT_JOIN video d ON d.vid = k.vid ON DUPLICATE KEY UPDATE n = n + VALUES(n)`;

export function groupedView(rows: number, share = 0.1): HandKept {
  const { videos, ...data } = visitsOf(rows, share);
  return {
    ...data,
    name: 'grouped',
    select: 'SELECT d.vid, d.owner, COUNT(*) AS n FROM visit x JOIN video d ON d.vid = x.vid GROUP BY d.vid, d.owner',
    key: ['vid'],
    capture: [
      `CREATE TABLE ${LOG} (id BIGINT AUTO_INCREMENT PRIMARY KEY, vid INT, sign TINYINT)`,
      trigger('visit', 'INSERT', '(vid, sign) VALUES (NEW.vid, 1)'),
    ],
    refresh: [upsertVisits(`SELECT vid, SUM(sign) AS added FROM ${LOG}`), `TRUNCATE TABLE ${LOG}`],
    trickle: 'INSERT INTO visit (vid) SELECT vid FROM video WHERE vid < 200',
    transaction: (n) => [
      `INSERT INTO visit (vid) VALUES (${scatter(n, videos)})`,
      `UPDATE video SET owner = owner + 1 WHERE vid = ${scatter(n, videos)}`,
    ],
    singleWrite: (n) => `INSERT INTO visit (vid) VALUES (${scatter(n, videos)})`,
    siblings: [
      'SELECT vid, COUNT(*) AS n FROM visit GROUP BY vid',
      'SELECT owner, COUNT(*) AS n FROM visit JOIN video USING (vid) GROUP BY owner',
      'SELECT vid, MAX(id) AS latest FROM visit GROUP BY vid',
      'SELECT id, vid FROM visit WHERE vid % 100 = 99',
    ],
    append: {
      tables: { visit: { append: 'id' } },
      capture: ['CREATE TABLE seen (id INT PRIMARY KEY) SELECT MAX(id) AS id FROM visit'],
      refresh: [
        'SELECT id, (SELECT MAX(id) FROM visit) INTO @seen, @top FROM seen',
        upsertVisits('SELECT vid, COUNT(*) AS added FROM visit FORCE INDEX (PRIMARY) WHERE id > @seen AND id <= @top'),
        'UPDATE seen SET id = @top',
      ],
    },
    total: `SELECT SUM(n) FROM ${VIEW}`,
    lookup: `SELECT * FROM ${VIEW} WHERE vid = 7`,
    range: `SELECT * FROM ${VIEW} WHERE vid BETWEEN 50 AND 149`,
  };
}

export const handKept = (rows: number, share?: number): HandKept[] => [joinView(rows, share), groupedView(rows, share)];

/** Changes and views that one upsert cannot keep. Each round changes about a tenth of the data. */
export function harderViews(rows: number): Workload[] {
  const [join, grouped] = [joinView(rows, 0.05), groupedView(rows, 0.05)];
  const besides = (base: Workload, name: string, statement: (round: number) => string): Workload => ({
    ...base,
    name: `${base.name}, ${name}`,
    change: (round) => [...base.change(round), statement(round)],
  });
  return [
    besides(join, 'with deletes', (round) => `DELETE FROM line WHERE ${slice('-oid', 0.05, round)}`),
    besides(join, 'both sides', (round) => `UPDATE ord SET cid = cid + 1 WHERE ${slice('-id', 0.05, round)}`),
    besides(grouped, 'with deletes', (round) => `DELETE FROM visit WHERE ${slice('id', 0.05, round)}`),
    besides(grouped, 'both sides', (round) => `UPDATE video SET owner = owner + 1 WHERE ${slice('vid', 0.05, round)}`),
    {
      ...visitsOf(rows, 0.1, { seconds: ['INT', 'CRC32(i) % 3600'] }),
      name: 'MIN and MAX, inserts',
      select: 'SELECT vid, MIN(seconds) AS shortest, MAX(seconds) AS longest FROM visit GROUP BY vid',
    },
    {
      ...visitsOf(rows, 0.1, { created: ['DATETIME', "'2020-01-01' + INTERVAL CRC32(i) % (1000 * 1440) MINUTE"] }),
      name: 'by DATE(created), inserts',
      select: 'SELECT DATE(created) AS day, COUNT(*) AS n FROM visit GROUP BY DATE(created)',
    },
  ];
}
