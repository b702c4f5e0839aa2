// Stopping as soon as an interval looks narrow favours samples that missed the large units. This counts how often
// the last interval still holds the truth, through the real estimator and the real rule.
import { createRandom, type Random } from '../../random.js';
import { CONFIDENCE, type Estimate } from '../../views/estimate/estimate.js';
import { isWorthGrowing, nextRatio } from '../../views/estimate/stopping.js';
import { estimateFunction, type FunctionOfTotals, type UnitTotals } from '../../views/estimate/totals.js';
import { unitsAt } from '../../views/estimate/width.js';
import type { Experiment } from '../bench.js';
import { column, mean, median } from '../record.js';
import { count, percent, table } from '../tables.js';
import { covers } from './calibrate.js';

const UNITS = 10_000;
const CHANGED_SHARE = 0.5;
const FIRST_RATIO = 0.05;
const RUNS = 1000;

export const SIZES = {
  uniform: (random: Random): number => 1 + 99 * random.uniform(),
  'lognormal(1)': (random: Random): number => Math.exp(random.normal()),
  'Pareto(1.5)': (random: Random): number => (1 - random.uniform()) ** (-1 / 1.5),
};

const fourths = new Map([[1, 2]]);

export const AGGREGATES = {
  SUM: { reads: [1], fourths, at: ([, total = 0]) => total },
  AVG: { reads: [0, 1], fourths, at: ([count = 0, total = 0]) => (count > 0 ? total / count : null) },
} satisfies Record<string, FunctionOfTotals>;

export interface Cell {
  readonly data: keyof typeof SIZES;
  readonly aggregate: keyof typeof AGGREGATES;
  readonly target: number;
  /** How many of the units with the largest rows are in an outlier index. */
  readonly indexed: number;
}

type Outcome = Record<
  'coverage' | 'exact' | 'ratio' | 'cleans' | 'coverageShortOfExact' | 'fixedCoverage',
  number | null
>;

/** A unit has one row, and a changed one gains another. */
function population(size: (random: Random) => number, random: Random): UnitTotals {
  const before = Float64Array.from({ length: UNITS }, () => size(random));
  const added = before.map(() => (random.uniform() < CHANGED_SHARE ? size(random) : 0));
  return {
    stale: [before.map(() => 1), before, before.map((value) => value ** 4)],
    fresh: [
      added.map((value) => (value > 0 ? 2 : 1)),
      ...[1, 4].map((power) => before.map((value, unit) => value ** power + (added[unit] ?? 0) ** power)),
    ],
  };
}

function largestUnits({ stale: [, before], fresh: [, after] }: UnitTotals, count: number): number[] {
  const largestRow = (unit: number): number =>
    Math.max(before?.[unit] ?? 0, (after?.[unit] ?? 0) - (before?.[unit] ?? 0));
  return Array.from({ length: UNITS }, (_, unit) => unit)
    .sort((a, b) => largestRow(b) - largestRow(a))
    .slice(0, count);
}

export function simulateWithin({ data, aggregate, target, indexed }: Cell, runs: number, seed: number): Outcome {
  const f: FunctionOfTotals = AGGREGATES[aggregate];
  const units = population(SIZES[data], createRandom(seed));
  const [stale = [], fresh = []] = [units.stale, units.fresh].map((side) =>
    side.map((values) => values.reduce((a, b) => a + b)),
  );
  const truth = f.at(fresh) ?? NaN;
  const largest = largestUnits(units, indexed);
  const outliers = unitsAt(units, largest);
  const sampler = (stream: number): ((ratio: number) => Estimate) => {
    const random = createRandom(seed, stream);
    const hashes = new Float64Array(UNITS).map(() => random.uniform());
    for (const unit of largest) hashes[unit] = 1;
    return (ratio) => {
      const sampled: number[] = [];
      for (let unit = 0; unit < UNITS; unit++) if ((hashes[unit] ?? 1) < ratio) sampled.push(unit);
      const evidence = { population: stale, sampled: unitsAt(units, sampled), outliers };
      return estimateFunction(f, evidence, { method: 'blend', confidence: CONFIDENCE, ratio });
    };
  };
  const holds = (estimate: Estimate): number => Number(covers(estimate, truth));
  const ends = Array.from({ length: runs }, (_, run) => {
    const estimateAt = sampler(1 + run);
    for (let ratio = FIRST_RATIO, cleans = 1; ; cleans++) {
      const estimate = estimateAt(ratio);
      const next = nextRatio([estimate], ratio, target);
      if (next === undefined) return { ratio, cleans, covered: holds(estimate), exact: false };
      if (estimate.caveat || !isWorthGrowing(ratio, next)) return { ratio, cleans, covered: 1, exact: true };
      ratio = next;
    }
  });
  const short = ends.filter(({ exact }) => !exact);
  const ratio = median(short.map((end) => end.ratio));
  return {
    ratio,
    coverage: mean(ends.map(({ covered }) => covered)),
    exact: 1 - short.length / runs,
    coverageShortOfExact: mean(short.map(({ covered }) => covered)),
    cleans: median(ends.map(({ cleans }) => cleans)),
    fixedCoverage: ratio ? mean(ends.map((_, run) => holds(sampler(1 + run)(ratio)))) : null,
  };
}

const DATA = [
  ['uniform', 0],
  ['lognormal(1)', 0],
  ['Pareto(1.5)', 0],
  ['Pareto(1.5)', 100],
] as const;
const QUERIES = [
  ['SUM', 0.05],
  ['AVG', 0.03],
] as const;

export const within: Experiment = {
  title: 'Coverage under the stopping rule of query --within',
  ownData: true,
  async run({ parameters: { seed, queries: runs = RUNS }, progress }) {
    const cells = DATA.flatMap(([data, indexed]) =>
      QUERIES.map(([aggregate, target]) => ({ data, indexed, aggregate, target })),
    );
    const rows = cells.map((cell) => {
      progress.step(`Simulating ${cell.aggregate} on ${cell.data} values`);
      return { ...cell, runs, ...simulateWithin(cell, runs, seed) };
    });
    return [
      table(
        'within',
        `Nominal 95% intervals, ${runs} simulated runs a row`,
        [
          column('data', 'values'),
          count('indexed'),
          column('aggregate', 'query'),
          percent('target', 'within'),
          percent('coverage', 'covered'),
          percent('fixedCoverage', 'at a fixed ratio'),
          percent('ratio', 'median ratio'),
          column('cleans', 'cleans', 'number'),
          percent('exact', 'ended exact'),
          percent('coverageShortOfExact', 'covered, of the rest'),
        ],
        rows,
        `${UNITS} units, half of them changed. Each run draws new hashes and starts at ratio ${FIRST_RATIO}. An exact answer counts as covered. The fixed ratio is the median of the runs that ended on an estimate.`,
      ),
    ];
  },
};
