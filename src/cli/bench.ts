import { constants } from 'node:os';
import type { Database } from '../engines/engine.js';
import { BenchRun } from '../lab/bench.js';
import type { BenchRecord, ExperimentResult } from '../lab/record.js';
import {
  benchCsv,
  benchJson,
  describeRun,
  renderExperiment,
  renderHeadline,
  sweepCsv,
  sweepJson,
} from '../lab/report/text.js';
import { summarizeRuns } from '../lab/summary.js';
import { withParameters } from '../lab/workload.js';
import type { Progress } from '../progress.js';
import { required } from '../required.js';
import { withBenchDatabase } from './bench-database.js';
import { writeFiles } from './bench-files.js';
import { type BenchOptions, DEFAULTS } from './bench-options.js';
import { type Plan, planBench, suiteOf } from './bench-plan.js';
import { Meter } from './bench-progress.js';
import { createProgress, holdJson, stopSpinner, write } from './output.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The function that it returns ends a run however its work ends. A signal also ends the process. */
function removingScratch(progress: Progress): (run: BenchRun, work: () => Promise<void>) => Promise<void> {
  let current: BenchRun | undefined;
  let stopping: Promise<never> | undefined;
  const stop = async (signal: (typeof SIGNALS)[number]): Promise<never> => {
    stopSpinner();
    process.stderr.write('Stopping, and removing the scratch database.\n');
    await current
      ?.end()
      .catch((error: Error) => progress.warn(`A database named svc_scratch_… is left: ${error.message}`));
    stopSpinner();
    process.exit(128 + constants.signals[signal]);
  };
  for (const signal of SIGNALS) process.on(signal, () => void (stopping ??= stop(signal)));
  return async (run, work) => {
    await stopping;
    current = run;
    try {
      await work();
      await run.end();
    } catch (error) {
      // Removing the database makes the work fail, which is then no news.
      await (stopping ??
        run
          .end()
          .catch((cause: Error) => progress.warn(`A database named svc_scratch_… may be left: ${cause.message}`)));
      throw error;
    } finally {
      await stopping;
    }
  };
}

/** Measures what is not saved yet. `report` gets a run's record each time that it has gained an experiment. */
async function measure(
  { suite, kind, config, runs, experiments, saved }: Plan,
  database: Database,
  meter: Meter,
  report: (run: number, record: BenchRecord) => Promise<void>,
): Promise<void> {
  const jobs = [];
  for (const parameters of runs) {
    const earlier = await saved?.read(parameters, meter);
    const missing = experiments.filter((name) => !earlier?.experiments.some((result) => result.name === name));
    // Time grows about as the data does.
    jobs.push({ parameters, earlier, missing: missing.length, weight: parameters.scale ?? parameters.rows ?? 1 });
  }
  const whole = jobs.reduce((sum, { missing, weight }) => sum + missing * weight, 0);
  const complete = jobs.filter(({ missing }) => missing === 0).length;
  stopSpinner();
  if (complete > 0)
    process.stderr.write(`Saved earlier: ${complete} of ${runs.length} ${runs.length > 1 ? 'runs' : 'run'}.\n`);
  if (saved && !saved.isEmpty() && jobs.every(({ earlier }) => !earlier))
    process.stderr.write('The runs saved earlier have other parameters, data or measures, so none is reused.\n');
  const guarded = removingScratch(meter);
  let done = 0;
  for (const [index, { parameters, earlier, weight }] of jobs.entries()) {
    const place = runs.length > 1 ? `Run ${index + 1} of ${runs.length}, ` : '';
    const progress = { step: (text: string) => meter.step(place + text), warn: (text: string) => meter.warn(text) };
    const run = new BenchRun(database, { ...DEFAULTS, ...parameters }, progress);
    let record: BenchRecord = { ...run.record(suite, parameters, []), ...earlier, suite, parameters };
    const shown: ExperimentResult[] = [];
    await guarded(run, async () => {
      for (const name of experiments) {
        let result = record.experiments.find((other) => other.name === name);
        if (!result) {
          const experiment = required(suiteOf(kind, withParameters(config, parameters))[name], name);
          result = await run.run(name, experiment, meter.begin(done / whole, (done + weight) / whole));
          done += weight;
          const { engine } = record;
          record = run.record(suite, parameters, [...record.experiments, result]);
          // An experiment that only simulates learns of no server.
          if (!record.engine.version) record = { ...record, engine };
          await saved?.save(record);
        }
        shown.push(result);
        await report(index, { ...record, experiments: [...shown] });
      }
    });
  }
}

/** A single run's tables are printed as each experiment ends, and all else at the end. */
async function print({ options, runs }: Plan, records: readonly BenchRecord[], whole: BenchRecord): Promise<void> {
  const isSweep = runs.length > 1;
  if (options.json) holdJson(isSweep ? sweepJson(whole, records) : benchJson(whole));
  else if (options.csv) await write(await (isSweep ? sweepCsv(records) : benchCsv(whole)));
  else if (isSweep) await write(`${[describeRun(whole), ...whole.experiments.map(renderExperiment)].join('\n\n')}\n`);
}

export async function bench(suite: string, given: BenchOptions): Promise<void> {
  const output = await createProgress();
  const plan = await planBench(suite, given, output);
  const { options, config, runs } = plan;
  const isOneScreen = plan.kind === 'tpcd' && options.experiment === undefined && !options.verbose;
  const records: BenchRecord[] = [];
  const report = async (run: number, record: BenchRecord): Promise<void> => {
    records[run] = record;
    const [last, earlier] = record.experiments.toReversed();
    if (!last || runs.length > 1 || options.json || options.csv) return;
    const text = isOneScreen ? renderHeadline(record) : renderExperiment(last);
    await write(`${earlier ? '' : `${describeRun(record)}\n`}\n${text}\n`);
  };
  let whole: BenchRecord | undefined;
  await withBenchDatabase(options, config, output, async (database) => {
    const meter = new Meter(output, process.stderr.isTTY && process.stderr.columns > 0);
    try {
      await measure(plan, database, meter, report);
    } finally {
      meter.end();
      // What was measured before a failure is still worth having.
      const [first, ...rest] = records;
      whole = first && runs.length > 1 ? summarizeRuns([first, ...rest]) : first;
      if (whole) await print(plan, records, whole);
    }
  });
  if (whole) await writeFiles(whole, options);
}
