import { expect, test } from 'vitest';
import { scoreOf } from '../../src/lab/accuracy.js';
import { DEFAULTS } from '../../src/cli/bench-options.js';
import { BenchRun } from '../../src/lab/bench.js';
import { silent } from '../../src/progress.js';
import { besidePaper, figure } from '../../src/lab/claims.js';
import { spreadOf } from '../../src/lab/record.js';
import { crossing } from '../../src/lab/paper/update-sizes.js';
import { uniformityOf } from '../../src/lab/paper/hashes.js';
import { errorAt, worstError } from '../../src/lab/paper/mini-batch.js';
import { templateQueries } from '../../src/lab/paper/templates.js';
import { verdictOn } from '../../src/lab/own/verdict.js';
import { escapeReason } from '../../src/engines/mysql/benchmark/confine.js';
import type { AggregateAnswer } from '../../src/views/query/answer.js';

const answer = (groups: Record<string, (number | null)[]>) =>
  ({
    rows: Object.entries(groups).map(([identity, [estimate, low = null, high = null]]) => ({
      identity,
      group: {},
      values: { n: { estimate, low, high } },
    })),
  }) as unknown as AggregateAnswer;

test('a missed group and an invented one count against a method', () => {
  const truth = answer({ a: [100], b: [100], missed: [100] });
  expect(scoreOf(answer({ a: [110, 90, 130], b: [120, 110, 130], invented: [5] }), truth)).toMatchObject({
    error: expect.closeTo(0.6),
    worst: 1,
    values: 4,
    bounded: 2,
    covered: 1,
  });
  expect(scoreOf(answer({}), answer({ a: [null] }))).toBeUndefined();
});

test('the twelve templates are filled in, by the seed', async () => {
  const [first, again, other] = await Promise.all(
    [1, 1, 2].map((seed) => templateQueries('tpcd/join-queries.yaml', 2, seed)),
  );
  expect([...new Set(first.map(({ name }) => name))].join(' ')).toBe('Q3 Q4 Q5 Q7 Q8 Q9 Q10 Q12 Q14 Q18 Q19 Q21');
  expect(first.filter(({ sql }) => sql.includes('{'))).toEqual([]);
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test('the break-even point lies between the sizes around it', () => {
  const rows = [
    { updates: 0.2, aqpError: 4, corrError: 1 },
    { updates: 0.6, aqpError: 4, corrError: 5 },
  ];
  expect(crossing(rows, 'Error')).toBeCloseTo(0.5);
  expect(crossing(rows.slice(0, 1), 'Error')).toBeNull();
});

test("only a run under the paper's conditions gets a verdict", async () => {
  const claimed = besidePaper('summary', [figure('', 9, { claim: 'gain', paper: 7.5 })]);
  const verdictAt = async (ratio: number, varies?: ['ratio']) => {
    const run = new BenchRun(undefined as never, { ...DEFAULTS, ratio }, silent);
    const { tables } = await run.run('any', { title: '', varies, run: () => Promise.resolve([claimed]) });
    return tables[0].rows[0].verdict;
  };
  expect([await verdictAt(0.1), await verdictAt(0.01), await verdictAt(0.01, ['ratio'])]).toEqual([
    'reached',
    'not comparable',
    'reached',
  ]);
});

test.each([
  [[8, 9, 10], {}, 'reached'],
  [[5, 6, 8], {}, 'reached only at best'],
  [[5, 6, 7], { because: 'why' }, 'not reached: why'],
  [[5, 6, 7], { atMost: true }, 'reached'],
])("%j against the paper's 7.5, %j, is %s", (runs, more, verdict) => {
  expect(figure('', spreadOf(runs), { claim: 'gain', paper: 7.5, ...more })).toMatchObject({ low: runs[0], verdict });
});

test('an estimate goes stale for as long as maintenance holds the lock', () => {
  const truths = [[100], [110], [120], [130], [140]];
  expect(errorAt([100], truths, 2.5)).toBeCloseTo(0.2);
  expect(worstError(truths.slice(0, 3), truths, 0, 2)).toBeCloseTo(20 / 140);
});

test('an even hash whose neighbours are alike fails only the second test of uniformity', () => {
  const uniformity = uniformityOf();
  for (let key = 0; key < 10_000; key++) uniformity.add(((key + 0.5) / 10_000) * 2 ** 32);
  expect(uniformity.result().chiSquare).toBe(0);
  expect(uniformity.result().pairChiSquare).toBeGreaterThan(100);
});

test.each([
  [{}, {}, /^Sampling helps: .*10% stale and 1% with SVC\+CORR.*10.0 times/],
  [{ ivmMs: 50 }, {}, /not help: .*quick enough/],
  [{ recomputeMs: 150 }, {}, /not help: .*--recompute.*lower --ratio/],
  [{ changes: 0 }, {}, /not help: the deltas change nothing/],
  [{}, { corrError: 0.09, aqpError: 0.2 }, /not help: .*higher --ratio/],
])('the verdict on %j and %j', (timing, errors, verdict) => {
  const timings = [{ cleanMs: 100, ivmMs: 1000, recomputeMs: 5000, changes: 9, ...timing }];
  expect(verdictOn(timings, { staleError: 0.1, aqpError: 0.03, corrError: 0.01, ...errors }).verdict).toMatch(verdict);
});

test.each([
  '/*!40000 DROP DATABASE IF EXISTS `shop`*/',
  'use`shop`',
  'UPDATE "Shop".t SET a = 1',
  "PREPARE s FROM 'DO 1'",
  'SET a = 1, GLOBAL b = 2',
  "CREATE TRIGGER g AFTER INSERT ON t FOR EACH ROW INSERT INTO shop.audit VALUES ('it''s')",
  "SELECT 1 INTO OUTFILE 'x'",
  'DROP USER app',
])('%s could leave the scratch database', (sql) => {
  expect(escapeReason(sql, ['shop'])).toBeTypeOf('string');
});

test.each([
  "INSERT INTO t VALUES ('shop.com', 'USE shop', 1.5) -- shop.t",
  'SELECT workshop.a, t.shop FROM workshop USE INDEX (i), t',
  'UPDATE t SET global = 1',
])('%s stays inside it', (sql) => {
  expect(escapeReason(sql, ['shop'])).toBeUndefined();
});
