import { CONFIDENCE, type Estimate, type Pending } from '../../views/estimate/estimate.js';
import { createRandom } from '../../random.js';
import { mean, median } from '../record.js';
import type { Population } from './populations.js';
import type { Subject } from './subjects.js';

const METHODS = ['aqp', 'corr', 'blend'] as const;
/** Sums in another order differ in their last digits. */
const ROUNDING = 1e-9;

export interface Calibration {
  readonly method: (typeof METHODS)[number];
  readonly samples: number;
  /** Samples that gave an interval and no warning. */
  readonly unwarned: number;
  /** Among those. */
  readonly coverage: number | null;
  /** Among all the samples that gave an interval. */
  readonly coverageWithWarned: number | null;
  /** The mean error, in its own standard errors: within about 3 of zero where there is no bias. */
  readonly biasScore: number | null;
  /** Root mean square, relative to the truth. */
  readonly error: number;
  readonly medianError: number;
}

export function covers({ low, high }: Estimate, truth: number): boolean {
  return low !== null && Math.max(Number(low) - truth, truth - Number(high)) <= ROUNDING * Math.abs(truth);
}

function summarize(method: Calibration['method'], estimates: readonly Estimate[], truth: number): Calibration {
  const bounded = estimates.filter(({ low }) => low !== null);
  const unwarned = bounded.filter(({ caveat }) => !caveat);
  const covering = (some: readonly Estimate[]): number | null =>
    mean(some.map((value) => Number(covers(value, truth))));
  const errors = estimates
    .flatMap(({ estimate }) => (estimate === null ? [] : [(Number(estimate) - truth) / Math.abs(truth)]))
    .map((error) => (Math.abs(error) < ROUNDING ? 0 : error));
  const [bias, square] = [mean(errors) ?? 0, mean(errors.map((error) => error * error)) ?? 0];
  const spread = Math.sqrt((square - bias * bias) / errors.length);
  return {
    method,
    samples: estimates.length,
    unwarned: unwarned.length,
    coverage: covering(unwarned),
    coverageWithWarned: covering(bounded),
    biasScore: spread > ROUNDING ? bias / spread : null,
    error: Math.sqrt(square),
    medianError: median(errors.map(Math.abs)) ?? 0,
  };
}

/** `auto` is the blend where that has no warning, and otherwise exact, which counts as covered. */
export function autoOf({ samples, unwarned, coverage }: Calibration): { coverage: number; exact: number } {
  return { coverage: 1 - (unwarned * (1 - (coverage ?? 1))) / samples, exact: 1 - unwarned / samples };
}

/** What the logs hold once the sampled units are cleaned. */
function pendingOutside({ units, rowPerUnit }: Population): (sampled: readonly number[]) => Pending {
  const squares = units.map((unit) => (unit.certain ? 0 : unit.changes ** 2));
  const sumsOf = (some: readonly number[]): [number, number] => [
    some.reduce((sum, square) => sum + square, 0),
    some.reduce((sum, square) => sum + square * square, 0),
  ];
  const all = sumsOf(squares);
  return (sampled) => {
    const cleaned = sumsOf(sampled.map((unit) => squares[unit] ?? 0));
    return { units: (all[0] - cleaned[0]) ** 2 / (all[1] - cleaned[1]), rowPerUnit };
  };
}

/** Each sample takes each unit with probability `ratio`, as the hash does, and serves all three methods. */
export function calibrate(
  population: Population,
  subject: Subject,
  ratio: number,
  samples: number,
  seed: number,
): Record<Calibration['method'], Calibration> {
  const { units } = population;
  const random = createRandom(seed, 1);
  const pendingOf = pendingOutside(population);
  const estimates: Record<Calibration['method'], Estimate[]> = { aqp: [], corr: [], blend: [] };
  const gap = (): number => Math.floor(Math.log(1 - random.uniform()) / Math.log(1 - ratio));
  for (let sample = 0; sample < samples; sample++) {
    const sampled: number[] = [];
    for (let unit = gap(); unit < units.length; unit += 1 + gap()) if (!units[unit]?.certain) sampled.push(unit);
    const [estimate, pending] = [subject.draw(sampled), pendingOf(sampled)];
    for (const method of METHODS) estimates[method].push(estimate({ method, ratio, confidence: CONFIDENCE, pending }));
  }
  const of = (method: Calibration['method']): Calibration => summarize(method, estimates[method], subject.truth);
  return { aqp: of('aqp'), corr: of('corr'), blend: of('blend') };
}
