// Configs, resized by the command's flags and loaded through the ordinary code.
import { fileURLToPath } from 'node:url';
import { loadConfig } from '../config/load.js';
import type { Config, Step, ViewConfig } from '../config/types.js';
import type { Engine } from '../engines/engine.js';
import { runSteps } from '../load/apply.js';
import { initViews } from '../views/init.js';
import type { Bench } from './bench.js';
import type { Parameters } from './record.js';

export type DataOptions = Readonly<Record<string, number | string | boolean | undefined>>;
type Names = readonly Exclude<keyof Parameters, 'brief'>[];

/** The parameters that are also options of a data set: those of its tables, and those of its delta alone. */
const DATA_PARAMETERS: Readonly<Record<string, { readonly base: Names; readonly delta: Names }>> = {
  tpcd: { base: ['scale', 'skew', 'zipf', 'data'], delta: ['updates', 'updateShare', 'drift'] },
  activity: { base: ['rows'], delta: ['updates'] },
};

function parametersOf(step: Step, part: 'base' | 'delta'): Names {
  if (step.kind !== 'generate') return [];
  // Tables that come from files have no scale or skew to set.
  return part === 'base' && 'data' in step.options ? ['data'] : (DATA_PARAMETERS[step.dataset]?.[part] ?? []);
}

/** Those that bear on this config's `generate` steps. */
export function dataParameters({ setup, deltas }: Config): Names {
  const ofDeltas = [...deltas.values()].flat().flatMap((step) => parametersOf(step, 'delta'));
  return [...new Set([...setup.flatMap((step) => parametersOf(step, 'base')), ...ofDeltas])];
}

export const shippedPath = (file: string): string => fileURLToPath(new URL(`../../configs/${file}`, import.meta.url));

/** Sets options of a `generate` step. Undefined ones keep the config's value. */
function withOptions(step: Step, options: DataOptions): Step {
  if (step.kind !== 'generate') return step;
  const given = Object.entries(options).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, typeof value === 'boolean' ? String(value) : value] as const],
  );
  return { ...step, options: { ...step.options, ...Object.fromEntries(given) } };
}

/** Those of the first `generate` step, with `more`. */
export function optionsOf(steps: readonly Step[], more: DataOptions = {}): Readonly<Record<string, number | string>> {
  const step = steps.map((own) => withOptions(own, more)).find((own) => own.kind === 'generate');
  return step?.options ?? {};
}

/** Gives each `generate` step the parameters that it has options for, and then `data`. */
export function withParameters(config: Config, parameters: Partial<Parameters>, data: DataOptions = {}): Config {
  const set = (step: Step): Step => {
    const names = [...parametersOf(step, 'base'), ...parametersOf(step, 'delta')];
    return withOptions(step, { ...Object.fromEntries(names.map((name) => [name, parameters[name]])), ...data });
  };
  return {
    ...config,
    setup: config.setup.map(set),
    views: config.views.map((view) => ({
      ...view,
      seed: view.seed + (parameters.seed ?? 0),
      ratio: parameters.ratio ?? view.ratio,
    })),
    deltas: new Map([...config.deltas].map(([name, steps]) => [name, steps.map(set)])),
  };
}

/** A config under `configs/`, in which the seed is also that of the data. */
export async function shippedConfig(file: string, parameters: Parameters, data: DataOptions = {}): Promise<Config> {
  return withParameters(await loadConfig(shippedPath(file)), parameters, { seed: parameters.seed, ...data });
}

export function firstView(config: Config): ViewConfig {
  const [view] = config.views;
  if (!view) throw new Error(`${config.path} has no view.`);
  return view;
}

/** A scratch database with the config's setup and views, and no delta yet. */
export async function loadViews(bench: Bench, config: Config): Promise<Engine> {
  const engine = await bench.scratch();
  await runSteps(engine.loader, config.setup, bench.progress);
  await addViews(bench, engine, config.views);
  return engine;
}

/** The server would get round to the statistics of fresh tables only after the views are planned. */
export async function analyze(engine: Engine): Promise<void> {
  await engine.benchmarking.direct?.((connection) => connection.analyze());
}

/** Advice on a shipped view is nothing that the user could act on, so its warnings are left out. */
export async function addViews(bench: Bench, engine: Engine, views: readonly ViewConfig[]): Promise<void> {
  if (views.length === 0) return;
  await analyze(engine);
  await initViews(engine, views, { ...bench.progress, warn: () => undefined });
}

/** Applies all of the config's deltas, and returns the number of rows that they wrote. */
export function applyDeltas(bench: Bench, engine: Engine, config: Config, options: DataOptions = {}): Promise<number> {
  const steps = [...config.deltas.values()].flat().map((step) => withOptions(step, options));
  return runSteps(engine.loader, steps, bench.progress);
}
