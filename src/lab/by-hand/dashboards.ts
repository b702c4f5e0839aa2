// What a dashboard gains: its own query answered from a view, and an estimate in plain SQL.
import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { queryAggregates } from '../../views/query/compare.js';
import { estimateSql } from '../../views/query/estimate-sql.js';
import { timed } from '../trial.js';
import { against, CATCH_UP, CLEAN, comparison, contestOf, ROUNDS_NOTE, sqlStep, type Step, WRITE } from './contest.js';
import { handKept, numbers, VIEW, type Workload } from './workloads.js';

const ROWS_PER_GROUP = 1000;
const REGIONS = 4;
const PENDING = 0.01;
const BY_MONTH =
  "SELECT DATE_FORMAT(at, '%Y-%m') AS month, SUM(amount), AVG(amount) FROM sale WHERE region > 0 GROUP BY 1";

/** Five sales for every `rows`, in order of time. A round adds the next ones. */
function rollup(rows: number): Workload {
  const [sales, perDay] = [5 * rows, ROWS_PER_GROUP * REGIONS];
  const sell = (first: number, count: number): string =>
    `INSERT INTO sale SELECT i + ${first}, '2024-01-01' + INTERVAL (i + ${first}) * 86400 DIV ${perDay} SECOND, i % ${REGIONS}, i % 997 / 10
     FROM seq WHERE i < ${count}`;
  const added = Math.ceil(sales * PENDING);
  return {
    name: 'rollup, 1% pending',
    select: 'SELECT DATE(at) AS day, region, SUM(amount) AS total FROM sale GROUP BY 1, 2',
    setup: [
      ...numbers(rows),
      'CREATE TABLE sale (id INT PRIMARY KEY, at DATETIME, region INT, amount DECIMAL(8,2))',
      ...[0, 1, 2, 3, 4].map((part) => sell(part * rows, rows)),
      'ANALYZE TABLE sale',
    ],
    change: (round) => [sell(sales + round * added, added)],
  };
}

const REWRITTEN: Step = [
  'svc query',
  ({ engine }) => timed(() => queryAggregates(engine, BY_MONTH, { method: 'exact', confidence: CONFIDENCE })),
];

export const rewriting = contestOf({
  title: 'A query on base tables, as written and from a view a thousandth their size',
  plotted: ['rewriting'],
  workloads: (rows) => [rollup(rows)],
  ways: () => ({ read: { kept: {}, steps: [WRITE, sqlStep('as written', BY_MONTH), REWRITTEN, CATCH_UP] } }),
  rows: ({ workload, ways: { read } }) =>
    against(workload.name, { 'as written': read.runs.of('as written'), 'svc query': read.runs.of('svc query') }),
  tables: (rows) => [comparison('rewriting', 'Time to answer', 'as written', rows, ROUNDS_NOTE)],
});

export const estimates = contestOf({
  title: 'A total from the stale view and from the estimate view',
  plotted: ['estimates'],
  workloads: handKept,
  ways: ({ total }) => ({
    read: {
      kept: { estimate: true },
      steps: [
        WRITE,
        CLEAN,
        sqlStep('stale view', total),
        sqlStep('weighted sum', total.replace('SUM(', 'SUM(svc_weight * ').replace(VIEW, `${VIEW}_estimate`)),
        [
          'with its interval',
          async (variant) => variant.sql([(await estimateSql(variant.engine, total, CONFIDENCE)).sql]),
        ],
        CATCH_UP,
      ],
    },
  }),
  rows: ({ workload, ways: { read } }) =>
    against(
      workload.name,
      Object.fromEntries(['stale view', 'weighted sum', 'with its interval'].map((way) => [way, read.runs.of(way)])),
    ),
  tables: (rows) => [comparison('estimates', 'Time to read', 'stale', rows, ROUNDS_NOTE)],
});
