import { constants } from 'node:os';
import { BenchRun } from '../bench/bench.js';
import type { BenchRecord, ExperimentResult, Parameters } from '../bench/record.js';
import { chooseExperiments, DEFAULT_EXPERIMENTS, SUITES, type Suite } from '../bench/registry.js';
import type { Config } from '../config/types.js';
import type { Database } from '../engines/engine.js';
import { hasFixedCosts } from '../engines/open.js';
import { UsageError } from '../errors.js';
import type { Progress } from '../progress.js';
import { benchCsv, benchJson, describeRun, renderExperiment } from '../report/bench.js';
import { didYouMean } from '../suggest.js';
import { benchEngine, withBenchDatabase } from './bench-database.js';
import { checkFiles, writeFiles } from './bench-files.js';
import { applicableTo, readParameters, type BenchOptions, type SuiteKind } from './bench-options.js';
import { createProgress, holdJson, stopSpinner, write } from './output.js';
import { readConfig } from './project.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** The usual defaults take thousands of statements. */
const BRIEF_ACTIVITY = { experiment: 'views', queries: '9' };
/** Run alone, the join view gets the time of all the others, and spends it on data: a sample's error falls with size. */
const JOIN_ALONE = { scale: '0.15', queries: '1' };

function kindOf(suite: string): SuiteKind {
  if (suite === 'tpcd' || suite === 'activity' || suite === 'by-hand') return suite;
  if (/\.(ya?ml|json)$/i.test(suite)) return 'file';
  throw new UsageError(
    `There is no benchmark "${suite}".`,
    didYouMean(suite, Object.keys(SUITES)) ?? 'Name tpcd, activity, by-hand or a FILE.yaml.',
  );
}

/** Ends the run however `work` ends, and on a signal also the process. */
async function removingScratch<T>(run: BenchRun, progress: Progress, work: () => Promise<T>): Promise<T> {
  let stopping: Promise<never> | undefined;
  const stop = async (signal: (typeof SIGNALS)[number]): Promise<never> => {
    stopSpinner();
    process.stderr.write('Stopping, and removing the scratch database.\n');
    await run.end().catch((error: Error) => progress.warn(`A database named svc_scratch_… is left: ${error.message}`));
    stopSpinner();
    process.exit(128 + constants.signals[signal]);
  };
  for (const signal of SIGNALS) process.on(signal, () => void (stopping ??= stop(signal)));
  try {
    const result = await work();
    await run.end();
    return result;
  } catch (error) {
    // Removing the database makes the work fail, which is then no news.
    await (stopping ??
      run.end().catch((cause: Error) => progress.warn(`A database named svc_scratch_… may be left: ${cause.message}`)));
    throw error;
  } finally {
    await stopping;
  }
}

export async function bench(suite: string, given: BenchOptions): Promise<void> {
  const kind = kindOf(suite);
  checkFiles(given);
  const project = kind === 'file' ? { ...given, config: suite } : given;
  const config = await readConfig(project, true);
  const isSlow = hasFixedCosts(benchEngine(project, config));
  const isJoinAlone = kind === 'tpcd' && (given.experiment ?? DEFAULT_EXPERIMENTS.tpcd) === 'join';
  const options = { ...(isSlow ? kind === 'activity' && BRIEF_ACTIVITY : isJoinAlone && JOIN_ALONE), ...given };
  const parameters = readParameters(kind, options);
  const progress = await createProgress();
  // A mistake in the names should not wait for a server to start.
  if (kind !== 'file') chooseExperiments(SUITES[kind], options.experiment ?? DEFAULT_EXPERIMENTS[kind]);
  await withBenchDatabase(project, config, progress, (database) =>
    runSuite({ suite, kind, parameters, options, config, progress }, database),
  );
}

interface Request {
  readonly suite: string;
  readonly kind: SuiteKind;
  readonly parameters: Parameters;
  readonly options: BenchOptions;
  readonly config: Config;
  readonly progress: Progress;
}

async function runSuite(
  { suite, kind, parameters, options, config, progress }: Request,
  database: Database,
): Promise<void> {
  const experiments: Suite =
    kind === 'file'
      ? {
          config: async () => (await import('../bench/experiments/own-config.js')).ownConfig(config, database),
          advice: async () => (await import('../bench/experiments/advice.js')).adviceOn(config, database),
        }
      : SUITES[kind];
  const chosen = chooseExperiments(experiments, options.experiment ?? DEFAULT_EXPERIMENTS[kind]);

  const run = new BenchRun(database, parameters, progress);
  const results: ExperimentResult[] = [];
  const record = (): BenchRecord => run.record(suite, applicableTo(kind, parameters), results);
  try {
    await removingScratch(run, progress, async () => {
      for (const [name, load] of chosen) {
        const result = await run.run(name, await load());
        results.push(result);
        if (!options.json && !options.csv)
          await write(`${results.length === 1 ? `${describeRun(record())}\n` : ''}\n${renderExperiment(result)}\n`);
      }
    });
  } finally {
    // What was measured before a failure is still worth having.
    if (results.length > 0 && options.json) holdJson(benchJson(record()));
    if (results.length > 0 && options.csv) await write(await benchCsv(record()));
  }
  await writeFiles(record(), options);
}
