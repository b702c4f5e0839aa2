// The views that applications write first, each under the same change on a small and a large database.
import { silent } from '../../progress.js';
import { column, quotient } from '../record.js';
import { duration, type Shown, table, times } from '../tables.js';
import { verifiedRows } from '../trial.js';
import { contestOf, REFRESHED, ROUNDS_NOTE } from './contest.js';
import { VIEW, type Workload } from './workloads.js';

const GROWTH = 10;
const EVENTS_PER_ACCOUNT = 10;
/** The share of the small database's accounts that a round changes. */
const SHARE = 0.1;

/** A view over `account` and `event`. Its `setup` follows that of the tables, and its `change` replaces theirs. */
export interface Application {
  readonly name: string;
  readonly select: string;
  readonly setup?: readonly string[];
  /** `accounts` is a condition on an account's `id`, which picks others in each round. */
  change?(accounts: string, round: number): string[];
}

const NUMBERED =
  'SELECT account, id, state, ROW_NUMBER() OVER (PARTITION BY account ORDER BY at DESC) AS place FROM event';

const CASCADING = {
  setup: ['ALTER TABLE event ADD FOREIGN KEY (account) REFERENCES account (id) ON DELETE CASCADE ON UPDATE CASCADE'],
  change: (accounts: string): string[] => [
    `DELETE FROM account WHERE ${accounts} AND id % 2 = 0`,
    `UPDATE account SET id = -id WHERE ${accounts}`,
  ],
};

const latest = (value: string): string => `(SELECT ${value} FROM event WHERE account = a.id ORDER BY at DESC LIMIT 1)`;

export const APPLICATIONS: readonly Application[] = [
  {
    name: 'latest row',
    select: `SELECT id, ${latest('state')} AS state FROM account a`,
  },
  {
    name: 'latest row, by its key',
    select: `SELECT a.id, state, at FROM account a LEFT JOIN event e ON e.id = ${latest('id')}`,
  },
  {
    name: 'count by latest row',
    select: `SELECT ${latest('state')} AS state, COUNT(*) AS n FROM account a GROUP BY 1`,
  },
  { name: 'top three', select: `SELECT account, id FROM (${NUMBERED}) e WHERE place <= 3` },
  {
    name: 'latest row, joined',
    select: `SELECT a.id, a.region, state FROM account a LEFT JOIN (${NUMBERED}) e ON account = a.id AND place = 1`,
  },
  {
    name: 'count by latest state',
    select: `SELECT state, COUNT(*) AS n FROM (${NUMBERED}) e WHERE place = 1 GROUP BY state`,
  },
  {
    name: 'latest amounts by region',
    select: `SELECT region, SUM(amount) AS total FROM account a JOIN event e ON e.id = ${latest('id')} GROUP BY region`,
  },
  {
    name: 'running sum',
    select: 'SELECT id, SUM(amount) OVER (PARTITION BY account ORDER BY at, id) AS balance FROM event',
  },
  {
    name: 'leaderboard',
    select: 'SELECT account, SUM(amount) AS total FROM event GROUP BY account ORDER BY total DESC LIMIT 10',
  },
  { name: 'list', select: 'SELECT account, GROUP_CONCAT(state) AS states FROM event GROUP BY account' },
  { name: 'JSON array', select: 'SELECT account, JSON_ARRAYAGG(amount) AS amounts FROM event GROUP BY account' },
  {
    name: 'cascade, by parent',
    select: 'SELECT account, SUM(amount) AS total FROM event GROUP BY account',
    ...CASCADING,
  },
  {
    name: 'cascade, by child',
    select: 'SELECT e.id, region, amount FROM event e JOIN account a ON account = a.id',
    ...CASCADING,
  },
  {
    name: 'rolling window',
    select: 'SELECT account, SUM(amount) AS total FROM event WHERE at > NOW(6) - INTERVAL 7 DAY GROUP BY account',
    setup: [
      'ALTER TABLE event MODIFY at DATETIME(6), ADD KEY (at)',
      "UPDATE event SET at = NOW() - INTERVAL 24 * DATEDIFF('2024-01-10', at) + 12 HOUR",
    ],
    // The second events lie on the bound, so the clock's move since the last refresh takes them across it.
    change: (accounts) =>
      [0, 7].map(
        (days) =>
          `INSERT INTO event (account, at, amount) SELECT id, NOW(6) - INTERVAL ${days} DAY, 1 FROM account WHERE ${accounts}`,
      ),
  },
];

function tables(accounts: number): string[] {
  const statements = [
    'CREATE TABLE account (id INT PRIMARY KEY, region INT)',
    'CREATE TABLE event (id INT AUTO_INCREMENT PRIMARY KEY, account INT NOT NULL, at DATETIME, state CHAR(1), amount INT, KEY (account))',
    'INSERT INTO account VALUES (0, 0)',
  ];
  for (let have = 1; have < accounts; have *= 2)
    statements.push(`INSERT INTO account SELECT id + ${have}, id % 7 FROM account WHERE id < ${accounts - have}`);
  for (let nth = 0; nth < EVENTS_PER_ACCOUNT; nth++) statements.push(addEvents('TRUE', nth));
  return statements;
}

const addEvents = (accounts: string, day: number): string =>
  `INSERT INTO event (account, at, state, amount)
   SELECT id, '2024-01-01' + INTERVAL ${day} DAY, CHAR(97 + (id + ${day}) % 5), (id * 31 + ${day}) % 997 FROM account WHERE ${accounts}`;

function changeEvents(accounts: string, round: number): string[] {
  const events = `account STRAIGHT_JOIN event e ON e.account = account.id`;
  const picked = accounts.replace(/\bid\b/g, 'account.id');
  return [
    addEvents(accounts, EVENTS_PER_ACCOUNT + round),
    `UPDATE ${events} SET amount = amount + 1 WHERE ${picked} AND state = 'a'`,
    `DELETE e FROM ${events} WHERE ${picked} AND state = 'b'`,
  ];
}

/** The small database has about `rows` events, and `times` multiplies that. The change is the same in both. */
export function workloadOf(application: Application, rows: number, times: number): Workload {
  const accounts = Math.max(1, Math.round(rows / EVENTS_PER_ACCOUNT));
  const changed = Math.max(1, Math.round(accounts * SHARE));
  return {
    name: application.name,
    select: application.select,
    setup: [...tables(accounts * times), ...(application.setup ?? []), 'ANALYZE TABLE account, event'],
    change(round) {
      const first = (round * changed) % accounts;
      const picked = `id >= ${first} AND id < ${first + changed}`;
      return application.change?.(picked, round) ?? changeEvents(picked, round);
    },
  };
}

export const applications = contestOf({
  title: "Applications' views under the same change on ten times the data",
  plotted: ['applications'],
  workloads: (rows) =>
    APPLICATIONS.map((own) => ({
      ...workloadOf(own, rows / GROWTH, 1),
      large: workloadOf(own, rows / GROWTH, GROWTH),
    })),
  ways: ({ large }) => ({ small: REFRESHED, large: { ...REFRESHED, workload: large } }),
  isOptional: true,
  // A list has no fixed order, and a rolling window moves on, so their checksums would differ.
  check: ({ engine }) => verifiedRows(engine, VIEW, silent),
  async rows({ workload, ways: { small, large } }) {
    for (const variant of [small, large]) await variant.timeRecompute();
    return ['clean', 'maintain', 'recompute'].map((step) => {
      const [smallMs, largeMs] = [small.runs.of(step), large.runs.of(step)];
      return { view: workload.name, step, smallMs, largeMs, growth: quotient(largeMs, smallMs) };
    });
  },
  tables(rows) {
    const sizes = [duration('smallMs', 'small'), duration('largeMs', `${GROWTH} times the data`)];
    const columns: Shown[] = ['view', column('step', 'step'), ...sizes, times('growth', 'large / small')];
    return [table('applications', 'Refresh time against the size of the data', columns, rows, ROUNDS_NOTE)];
  },
});
