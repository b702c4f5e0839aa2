import { expect, it } from 'vitest';
import { shiftsToCommonGrowth } from '../../src/views/estimate/shrink.js';
import { createRandom } from '../../src/random.js';

const RATIO = 0.1;
const NONE = { stale: [new Float64Array(0)], fresh: [new Float64Array(0)] };

/** CORR's mean error over the shrunk one's, for groups of 2,000 units of 1 that gain new units at these rates. */
function gainOn(rates: number[], viewGrowth = NaN) {
  const random = createRandom(0);
  let [corr, shrunk] = [0, 0];
  for (let run = 0; run < 100; run++) {
    const added = rates.map((rate) => Math.round(2000 * rate));
    const seen = added.map((count) => Array.from({ length: count }).filter(() => random.uniform() < RATIO).length);
    const groups = seen.map((count) => ({
      population: [2000],
      sampled: { stale: [new Float64Array(count)], fresh: [new Float64Array(count).fill(1)] },
      outliers: NONE,
    }));
    shiftsToCommonGrowth(groups, RATIO, viewGrowth).forEach(([shift], i) => {
      corr += Math.abs(seen[i] / RATIO - added[i]);
      shrunk += Math.abs(seen[i] / RATIO + shift - added[i]);
    });
  }
  return corr / shrunk;
}

const twenty = (rate: (group: number) => number) => Array.from({ length: 20 }, (_, group) => rate(group));

it('groups that grow alike have under half of the error', () => {
  expect(gainOn(twenty(() => 0.05))).toBeGreaterThan(2);
});

it.each([
  ['at different rates', twenty((group) => 0.02 * group)],
  ['in the newest group alone', twenty((group) => (group === 19 ? 1 : 0.002))],
])('groups that grow %s lose under a tenth', (_, rates) => {
  expect(gainOn(rates)).toBeGreaterThan(1 / 1.1);
});

it('two groups gain from the growth of the whole view, and lose little where it misleads', () => {
  expect(gainOn([0.05, 0.05], 0.05)).toBeGreaterThan(1.5);
  expect(gainOn([0.05, 0.05], 0.5)).toBeGreaterThan(1 / 1.1);
});

it('a single group is left as it is', () => {
  expect(gainOn([0.05], 0.05)).toBe(1);
});
