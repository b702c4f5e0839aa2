import type { Config, Step } from '../config/types.js';
import { UsageError } from '../errors.js';
import type { Progress } from '../progress.js';
import { didYouMean } from '../suggest.js';
import { loadDataset } from './datasets/index.js';
import { digestOfFile } from './files/bytes.js';
import { digestOf, Job } from './job.js';
import { type Loader, SETUP, type StepRecord } from './loader.js';
import { labelOf } from './parts.js';

const DELTA = 'delta:';

export interface DeltaOutcome {
  readonly delta: string;
  /** False if it had been applied before. */
  readonly applied: boolean;
  readonly rows: number;
  readonly ms: number;
}

/** True if this call ran any of it. */
export async function runSetup(loader: Loader, config: Config, progress: Progress): Promise<boolean> {
  const records = await loader.records();
  for (const caveat of new Set([...records.values()].map((record) => record.caveat))) if (caveat) progress.warn(caveat);
  if (config.setup.length === 0) return false;
  return (await runOnce(loader, SETUP, 'the setup', config.setup, progress)) !== undefined;
}

/** The labels of the setup's steps, if it has yet to run to its end. */
export async function pendingSetup(loader: Loader, config: Config): Promise<string[]> {
  return (await loader.records()).get(SETUP)?.finished ? [] : config.setup.map(labelOf);
}

export function deltaNamed({ path, deltas }: Config, name: string): readonly Step[] {
  const steps = deltas.get(name);
  if (steps) return steps;
  const names = [...deltas.keys()];
  const choices = names.length > 0 ? `Its deltas are ${names.join(', ')}.` : 'Add it under "deltas".';
  throw new UsageError(`${path} has no delta "${name}".`, didYouMean(name, names) ?? choices);
}

export async function applyDelta(
  loader: Loader,
  config: Config,
  name: string,
  progress: Progress,
): Promise<DeltaOutcome> {
  const steps = deltaNamed(config, name);
  const start = performance.now();
  const rows = await runOnce(loader, DELTA + name, `the delta "${name}"`, steps, progress);
  return { delta: name, applied: rows !== undefined, rows: rows ?? 0, ms: performance.now() - start };
}

export async function appliedDeltas(loader: Loader): Promise<Set<string>> {
  const applied = [...(await loader.records())].filter(([name, record]) => name.startsWith(DELTA) && record.finished);
  return new Set(applied.map(([name]) => name.slice(DELTA.length)));
}

/** Runs steps without recording them, each in a transaction of its own. Returns the number of rows written. */
export function runSteps(loader: Loader, steps: readonly Step[], progress: Progress): Promise<number> {
  const marks = steps.map((step) => ({ label: labelOf(step), digest: '' }));
  const plan = { title: 'the steps', steps, marks, whole: false, save: () => Promise.resolve() };
  return loader.unrecorded(progress, (writer) => new Job(plan, writer, progress).run());
}

/** Returns the number of rows written, or undefined if the steps had run before. */
function runOnce(
  loader: Loader,
  name: string,
  title: string,
  steps: readonly Step[],
  progress: Progress,
): Promise<number | undefined> {
  return loader.recorded(progress, async (writer) => {
    const earlier = writer.records.get(name);
    if (earlier?.caveat && name !== SETUP) progress.warn(earlier.caveat);
    const marks = await marksOf(steps, earlier);
    if (!earlier?.finished) {
      const save = (record: StepRecord): Promise<void> => writer.record(name, record);
      return new Job(
        { title, steps, marks, whole: name !== SETUP, analyzes: name === SETUP, earlier, save },
        writer,
        progress,
      ).run();
    }
    if (JSON.stringify(marks) !== JSON.stringify(earlier.steps)) {
      progress.warn(`The steps of ${title} changed after they ran, and are not run again. Put changes in a new delta.`);
    }
    return undefined;
  });
}

/** Also finds a missing file or a wrong data set before anything runs. The file of a finished step may be gone. */
async function marksOf(steps: readonly Step[], earlier: StepRecord | undefined): Promise<StepRecord['steps']> {
  const marks = [];
  for (const [index, step] of steps.entries()) {
    const known = earlier?.steps[index]?.digest ?? (earlier?.finished ? '' : undefined);
    const digest = await digestOfStep(step).catch((error: unknown) => known ?? Promise.reject(error));
    marks.push({ label: labelOf(step), digest });
  }
  return marks;
}

async function digestOfStep(step: Step): Promise<string> {
  const options = 'options' in step ? Object.entries(step.options).filter(([, value]) => value !== undefined) : [];
  if (step.kind === 'generate') (await loadDataset(step.dataset))(step.options);
  return digestOf(JSON.stringify(options.sort()) + (step.kind === 'generate' ? '' : await digestOfFile(step.path)));
}
