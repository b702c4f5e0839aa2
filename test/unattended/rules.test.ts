import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { simulateWithin } from '../../src/lab/statistics/within.js';
import { shareBudget } from '../../src/views/estimate/budget.js';
import { driftOf } from '../../src/views/estimate/drift.js';
import { exactly, unbounded } from '../../src/views/estimate/estimate.js';
import { nextRatio } from '../../src/views/estimate/stopping.js';

const around = (estimate, reach) => ({ estimate, low: estimate - reach, high: estimate + reach });

describe('the stopping rule', () => {
  test('stops only when every value is close enough on both sides', () => {
    expect(nextRatio([around(-100, 1), exactly(0)], 0.1, 0.01)).toBeUndefined();
    expect(nextRatio([around(100, 1), { estimate: 100, low: 99.9, high: 101.1 }], 0.1, 0.01)).toBeGreaterThan(0.1);
  });

  test('jumps a little past the ratio that the variance asks for', () => {
    // Half the error takes four times the odds: 4/9, which is a ratio of 0.31.
    expect(nextRatio([around(100, 2)], 0.1, 0.01)).toBe(0.35);
  });

  test('looks once more after a sample that a few units dominated', () => {
    expect(nextRatio([around(100, 0.5)], 0.25, 0.01, [{ ...around(100, 9), caveat: 'dominated' }])).toBe(0.5);
  });

  test.each([
    ['a caveat', [{ ...around(100, 0.001), caveat: 'dominated' as const }]],
    ['no bound', [unbounded(5, 'no-evidence')]],
    ['no rows', []],
    ['an estimate of zero', [around(0, 1)]],
  ])('goes on to ratio 1 with %s', (_, values) => {
    const ratios = [0.001];
    for (let next; (next = nextRatio(values, ratios.at(-1)!, 0.05));) ratios.push(next);
    expect(ratios.at(-1)).toBe(1);
    expect(ratios.length).toBeLessThan(12);
  });

  test.each([
    ['uniform', 0],
    ['Pareto(1.5)', 100],
  ] as const)('keeps its coverage on %s values, with %i indexed', (data, indexed) => {
    // Three standard errors below 95%.
    expect(simulateWithin({ data, indexed, aggregate: 'SUM', target: 0.05 }, 1000, 1).coverage).toBeGreaterThan(0.929);
  });
});

test('a shared budget gives the least worst error that any choice could', () => {
  const option = fc.record({ ms: fc.integer({ min: 0, max: 20 }), error: fc.constantFrom(0, 1, 2, 3, 5, 8, Infinity) });
  const total = (choice) => choice.reduce((sum, { ms }) => sum + ms, 0);
  const worst = (choice) => Math.max(...choice.map(({ error }) => error));
  fc.assert(
    fc.property(
      fc.array(fc.array(option, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 4 }),
      fc.nat(50),
      (lists, budget) => {
        const all = lists.reduce(
          (choices, list) => choices.flatMap((choice) => list.map((item) => [...choice, item])),
          [[]] as object[][],
        );
        const fitting = all.filter((choice) => total(choice) <= budget);
        const chosen = shareBudget(lists, budget);
        if (fitting.length === 0) return total(chosen) === Math.min(...all.map(total));
        return total(chosen) <= budget && worst(chosen) === Math.min(...fitting.map(worst));
      },
    ),
    { seed: 1, numRuns: 500 },
  );
});

test('drift weighs groups by size, and opposite moves do not cancel', () => {
  expect(
    driftOf([
      { stale: 99, fresh: 99 },
      { stale: null, fresh: 1 },
    ]),
  ).toBe(0.01);
  expect(
    driftOf([
      { stale: 60, fresh: 50 },
      { stale: 40, fresh: 50 },
    ]),
  ).toBe(0.2);
  expect(driftOf([{ stale: 5, fresh: null }])).toBe(1);
});
