// A new experiment is a line here, and its code in the folder of its purpose.
import type { Config } from '../config/types.js';
import { UsageError } from '../errors.js';
import { didYouMean } from '../suggest.js';
import type { Experiment } from './bench.js';
import { applications } from './by-hand/applications.js';
import { baselines } from './by-hand/baselines.js';
import { builds } from './by-hand/builds.js';
import { capture } from './by-hand/capture.js';
import { estimates, rewriting } from './by-hand/dashboards.js';
import { growth } from './by-hand/growth.js';
import { loading } from './by-hand/loading.js';
import { plans } from './by-hand/plans.js';
import { reads } from './by-hand/reads.js';
import { sourcesExperiment } from './by-hand/sources.js';
import { targets, writers } from './by-hand/targets.js';
import { ownConfig } from './own/config.js';
import { accuracy, deltas } from './paper/accuracy.js';
import { cube } from './paper/cube.js';
import { flatness } from './paper/flatness.js';
import { hashes } from './paper/hashes.js';
import { queryCost, ratios, totalTime } from './paper/join-costs.js';
import { join } from './paper/join.js';
import { miniBatch } from './paper/mini-batch.js';
import { outliers } from './paper/outliers.js';
import { breakEven, cubeUpdates, updates } from './paper/update-sizes.js';
import { activityViews, complex } from './paper/views.js';
import { advice, adviceOn } from './statistics/advice.js';
import { calibration } from './statistics/calibration.js';
import { coverage, shopCoverage } from './statistics/coverage.js';
import { within } from './statistics/within.js';

export type Suite = Readonly<Record<string, Experiment>>;

export const SUITES: Readonly<Record<'tpcd' | 'activity' | 'by-hand', Suite>> = {
  tpcd: {
    join,
    accuracy,
    deltas,
    ratios,
    'total-time': totalTime,
    'query-cost': queryCost,
    baselines,
    capture,
    updates,
    'break-even': breakEven,
    complex,
    cube,
    'cube-updates': cubeUpdates,
    outliers,
    hashes,
    flatness,
    loading,
    calibration,
    coverage,
    'shop-coverage': shopCoverage,
    within,
    advice,
  },
  activity: { views: activityViews, 'mini-batch': miniBatch() },
  'by-hand': {
    targets,
    sources: sourcesExperiment('sources', false),
    'live-sources': sourcesExperiment('live-sources', true),
    builds,
    reads,
    rewriting,
    estimates,
    writers,
    plans,
    growth: growth(100),
    applications,
  },
};

export const ownSuite = (config: Config): Suite => ({ config: ownConfig(config), advice: adviceOn(config) });

export const DEFAULT_EXPERIMENTS = { tpcd: 'join', activity: 'all', 'by-hand': 'targets', file: 'config' } as const;

/** `wanted` is names with commas between them, or `all`, which with `--data` leaves out those that make their own. */
export function chooseExperiments(suite: Suite, wanted: string, hasData = false): [string, Experiment][] {
  const known = Object.keys(suite);
  const names = wanted.split(',').map((name) => name.trim());
  const unknown = names.find((name) => name !== 'all' && !known.includes(name));
  if (unknown !== undefined) {
    const fix = [didYouMean(unknown, known), `Choose from ${known.join(', ')}, or all.`].join(' ').trim();
    throw new UsageError(`There is no experiment "${unknown}" here.`, fix);
  }
  const isUnfit = (name: string): boolean => hasData && suite[name]?.ownData === true;
  const unfit = names.find(isUnfit);
  if (unfit !== undefined)
    throw new UsageError(`The experiment ${unfit} makes its own data, so --data does not apply.`, 'Leave one out.');
  return Object.entries(suite).filter(([name]) => (names.includes('all') || names.includes(name)) && !isUnfit(name));
}
