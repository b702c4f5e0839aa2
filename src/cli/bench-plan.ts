// What a command asks to have measured, checked whole before any work.
import { createRequire } from 'node:module';
import type { Config } from '../config/types.js';
import { hasFixedCosts } from '../engines/open.js';
import { UsageError, withoutPasswords } from '../errors.js';
import { flagOf, type Parameters } from '../lab/record.js';
import { chooseExperiments, DEFAULT_EXPERIMENTS, ownSuite, type Suite, SUITES } from '../lab/registry.js';
import { checkFolder } from '../load/datasets/tpcd/file-orders.js';
import { ORDERS_AT_SCALE_1 } from '../load/datasets/tpcd/world.js';
import type { Progress } from '../progress.js';
import { didYouMean } from '../suggest.js';
import { benchEngine } from './bench-database.js';
import { checkChartNames, checkFiles } from './bench-files.js';
import { type BenchOptions, readRuns, type SuiteKind } from './bench-options.js';
import { contentOf, digestsIn, SavedRuns } from './bench-saved.js';
import { readConfig, urlOf } from './project.js';

/** The usual defaults take thousands of statements. */
const BRIEF_ACTIVITY = { experiment: 'views', queries: '9' };
/** Run alone, the join view gets the time of all the others, and spends it on data: a sample's error falls with size. */
const JOIN_ALONE = { scale: '0.15', queries: '1' };

export interface Plan {
  readonly suite: string;
  readonly kind: SuiteKind;
  readonly options: BenchOptions;
  readonly config: Config;
  readonly runs: readonly Partial<Parameters>[];
  readonly experiments: readonly string[];
  readonly saved?: SavedRuns;
}

function kindOf(suite: string): SuiteKind {
  if (suite === 'tpcd' || suite === 'activity' || suite === 'by-hand') return suite;
  if (/\.(ya?ml|json)$/i.test(suite)) return 'file';
  throw new UsageError(
    `There is no benchmark "${suite}".`,
    didYouMean(suite, Object.keys(SUITES)) ?? 'Name tpcd, activity, by-hand or a FILE.yaml.',
  );
}

export const suiteOf = (kind: SuiteKind, config: Config): Suite => (kind === 'file' ? ownSuite(config) : SUITES[kind]);

export async function planBench(suite: string, given: BenchOptions, progress: Progress): Promise<Plan> {
  const kind = kindOf(suite);
  checkFiles(given);
  const project = kind === 'file' ? { ...given, config: suite } : given;
  const config = await readConfig(project, true);
  const engine = benchEngine(project, config);
  const isJoinAlone = kind === 'tpcd' && (given.experiment ?? DEFAULT_EXPERIMENTS.tpcd) === 'join';
  const { data, out } = given;
  const joinAlone = data === undefined ? JOIN_ALONE : { queries: JOIN_ALONE.queries };
  const usual = hasFixedCosts(engine) ? kind === 'activity' && BRIEF_ACTIVITY : isJoinAlone && joinAlone;
  const options = { ...usual, ...project };
  let runs = readRuns(kind, options, config);
  const wanted = options.experiment ?? DEFAULT_EXPERIMENTS[kind];
  const experiments = chooseExperiments(suiteOf(kind, config), wanted, data !== undefined);
  checkChartNames(options, experiments, runs);
  for (const [name, { varies = [] }] of experiments)
    for (const ignored of varies.filter((parameter) => parameter in given))
      progress.warn(`The experiment ${name} has its own values for ${flagOf(ignored)}, and ignores yours.`);
  if (given.json && given.csv)
    progress.warn('--csv is ignored beside --json. With --out, a second command gives the CSV at once.');
  // Scripts read every measure of `join` from a single run's data. The screen and a sweep need far fewer.
  const givesData = runs.length === 1 && [options.json, options.csv, out].some(Boolean);
  if (kind === 'tpcd' && options.experiment === undefined && !givesData)
    runs = runs.map((run) => ({ ...run, brief: true }));
  if (data !== undefined) {
    progress.step(`Checking the files in ${data}`);
    const orders = await checkFolder(data);
    const scale = Math.max(0.0001, Number((orders / ORDERS_AT_SCALE_1).toPrecision(3)));
    runs = runs.map((run) => ({ ...run, scale }));
  }
  const plan = { suite, kind, options, config, runs, experiments: experiments.map(([name]) => name) };
  if (out === undefined) return plan;
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const setting = [
    version,
    kind === 'file' ? await contentOf(config) : suite,
    [engine, withoutPasswords(urlOf(options, config) ?? ''), options.executors],
    await digestsIn(data),
  ];
  return { ...plan, saved: new SavedRuns(out, setting) };
}
