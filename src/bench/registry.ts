// A new experiment is one file in experiments/ and one line here.
import type { Config } from '../config/types.js';
import type { Database } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import { didYouMean } from '../suggest.js';
import type { Experiment } from './bench.js';

export type Suite = Readonly<Record<string, () => Promise<Experiment>>>;

export const SUITES: Readonly<Record<'tpcd' | 'activity' | 'by-hand', Suite>> = {
  tpcd: {
    join: async () => (await import('./paper/join.js')).join,
    accuracy: async () => (await import('./paper/accuracy.js')).accuracy,
    ratios: async () => (await import('./paper/ratios.js')).ratios,
    'total-time': async () => (await import('./paper/total-time.js')).totalTime,
    'query-cost': async () => (await import('./paper/query-cost.js')).queryCost,
    baselines: async () => (await import('./by-hand/baselines.js')).baselines,
    capture: async () => (await import('./by-hand/capture.js')).capture,
    updates: async () => (await import('./paper/updates.js')).updates,
    'break-even': async () => (await import('./paper/break-even.js')).breakEven,
    complex: async () => (await import('./paper/complex.js')).complex,
    cube: async () => (await import('./paper/cube.js')).cube,
    'cube-updates': async () => (await import('./paper/cube-updates.js')).cubeUpdates,
    outliers: async () => (await import('./paper/outliers.js')).outliers,
    hashes: async () => (await import('./paper/hashes.js')).hashes,
    flatness: async () => (await import('./paper/flatness.js')).flatness,
    loading: async () => (await import('./by-hand/loading.js')).loading,
    calibration: async () => (await import('./statistics/calibration.js')).calibration,
    coverage: async () => (await import('./statistics/coverage.js')).coverage,
    'shop-coverage': async () => (await import('./statistics/coverage.js')).shopCoverage,
    within: async () => (await import('./statistics/within.js')).within,
    advice: async () => (await import('./statistics/advice.js')).advice,
  },
  activity: {
    views: async () => (await import('./paper/activity-views.js')).activityViews,
    'mini-batch': async () => (await import('./paper/mini-batch.js')).miniBatch,
  },
  'by-hand': {
    targets: async () => (await import('./by-hand/targets.js')).targets,
    sources: async () => (await import('./by-hand/sources.js')).sourcesExperiment('sources', false),
    'live-sources': async () => (await import('./by-hand/sources.js')).sourcesExperiment('live-sources', true),
    builds: async () => (await import('./by-hand/builds.js')).builds,
    reads: async () => (await import('./by-hand/reads.js')).reads,
    writers: async () => (await import('./by-hand/writers.js')).writers,
    plans: async () => (await import('./by-hand/plans.js')).plans,
    growth: async () => (await import('./by-hand/growth.js')).growth,
    applications: async () => (await import('./by-hand/applications.js')).applications,
  },
};

/** Only the experiments on a config of one's own need the arguments. */
export type Load = (config: Config, original: Database) => Promise<Experiment>;

export const OWN_SUITE: Readonly<Record<string, Load>> = {
  config: async (config, original) => (await import('./own/config.js')).ownConfig(config, original),
  advice: async (config, original) => (await import('./statistics/advice.js')).adviceOn(config, original),
};

export const DEFAULT_EXPERIMENTS = { tpcd: 'join', activity: 'all', 'by-hand': 'targets', file: 'config' } as const;

/** `wanted` is names with commas between them, or `all`. */
export function chooseExperiments(suite: typeof OWN_SUITE, wanted: string): [string, Load][] {
  const known = Object.keys(suite);
  const names = wanted.split(',').map((name) => name.trim());
  const unknown = names.find((name) => name !== 'all' && !known.includes(name));
  if (unknown !== undefined) {
    const fix = [didYouMean(unknown, known), `Choose from ${known.join(', ')}, or all.`].join(' ').trim();
    throw new UsageError(`There is no experiment "${unknown}" here.`, fix);
  }
  return Object.entries(suite).filter(([name]) => names.includes('all') || names.includes(name));
}

/** These resize their data, make their own or rely on its keys, so they cannot take it from files. */
const OWN_DATA = [
  'capture',
  'break-even',
  'outliers',
  'hashes',
  'flatness',
  'loading',
  'calibration',
  'coverage',
  'shop-coverage',
  'within',
];

/** For `--data`: leaves those out of `all`, and refuses one that is named. */
export function withoutOwnData(chosen: readonly [string, Load][], wanted: string): [string, Load][] {
  const named = wanted.split(',').find((name) => OWN_DATA.includes(name.trim()));
  if (named === undefined) return chosen.filter(([name]) => !OWN_DATA.includes(name));
  throw new UsageError(
    `The experiment ${named.trim()} makes its own data, so --data does not apply.`,
    'Leave one out.',
  );
}
