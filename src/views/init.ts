// `svc init`: compiles every view of the config, and only then builds, mends or keeps each one. To mend a view is to
// compare it with its base tables after a sign that its logs missed a change, and keep its rows if they agree.
import type { Config, ViewConfig } from '../config/types.js';
import type { Catalog, Executor, InitPlan, Ratios, StoredView, ViewEngine } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import type { Progress } from '../progress.js';
import type { Strategy, ViewDefinition } from './algebra/view/definition.js';
import { appendSuggestions, checkedAppends } from './compile/append.js';
import { aboutView, compileView } from './compile/compile.js';
import { servingOf, servingWarnings } from './compile/serving.js';
import { defaultHashAt, isCompiledFrom, type ViewSource } from './compile/view-source.js';
import { inDependencyOrder, nameOf, sqlByName, viewNamed } from './find.js';
import { countRows, warningsAbout } from './measure.js';
import { buildView, mendIfPossible, withRenameAdvice } from './refresh.js';
import { cleanRequest } from './requests.js';

export interface InitOutcome {
  readonly view: string;
  readonly action: 'created' | 'rebuilt' | 'resampled' | 'altered' | 'checked' | 'unchanged';
  readonly strategy: Strategy;
  readonly rows: number;
  readonly ratio: number;
  readonly ms: number;
  readonly suggestions?: readonly string[];
}

/** What `init` makes of one view of the config. */
export interface InitWork {
  readonly config: ViewConfig;
  readonly definition: ViewDefinition;
  readonly step: InitPlan['views'][number]['step'];
  readonly ratios: Ratios;
  readonly earlier?: StoredView;
}

/** The config's `storage`, unless that is where the views would be anyway. */
export const storageFor = ({ deployment, schema }: Catalog, storage: string | undefined): string | undefined =>
  deployment && storage !== schema.database ? storage : undefined;

function isAsConfigured(
  engine: Catalog,
  view: StoredView,
  source: ViewSource,
  managed: ReadonlyMap<string, string>,
): boolean {
  return (
    isCompiledFrom(view.definition, source, view.outdated ? undefined : defaultHashAt(engine)) &&
    view.definition.expanded.every(({ name, sql, managed: own }) => !own || managed.get(name)?.trim() === sql.trim())
  );
}

/**
 * Compiles every new or edited view, and returns all views in the order to build them. For an unedited view, `stepOf`
 * decides whether to keep, mend or rebuild it. Nothing is built here, so a refusal leaves no view half made.
 */
export async function planInit(
  engine: Catalog & Executor,
  configs: readonly ViewConfig[],
  storage: string | undefined,
  progress: Progress,
  stepOf: (view: StoredView, views: readonly StoredView[]) => Promise<InitWork['step']>,
): Promise<InitWork[]> {
  let views = await engine.views();
  const managed = sqlByName(views, configs);
  for (const config of configs) await aboutView(config, () => engine.assertNameIsFree(config.name));
  await checkedAppends(engine.schema, configs[0]?.tables);
  const work: InitWork[] = [];
  for (const config of configs) {
    progress.step(`Compiling ${config.name}`);
    const source = { ...config, storage };
    const earlier = views.find((view) => nameOf(view) === config.name);
    const step = earlier && isAsConfigured(engine, earlier, source, managed) ? await stepOf(earlier, views) : 'build';
    // Mending a view remakes the triggers that it shares, which can record a fault on other views.
    if (earlier && step !== 'keep') views = await engine.views();
    const definition =
      earlier && step !== 'build'
        ? {
            ...earlier.definition,
            serving: await aboutView(config, async () => servingOf(engine, earlier.definition, config)),
          }
        : await compileView(engine, source, managed).catch((error: unknown) =>
            earlier ? withRenameAdvice(error) : Promise.reject(error),
          );
    // A ratio given to `clean` holds until the config's own changes.
    const ratio = earlier?.configuredRatio === config.ratio ? earlier.ratio : config.ratio;
    work.push({ config, definition, step, earlier, ratios: { ratio, configuredRatio: config.ratio } });
  }
  return inDependencyOrder(work);
}

export function actionOf({ step, earlier, config }: InitWork, isAltered: boolean): InitOutcome['action'] {
  if (step === 'build') return earlier ? 'rebuilt' : 'created';
  if (earlier?.configuredRatio !== config.ratio) return 'resampled';
  return isAltered ? 'altered' : step === 'mend' ? 'checked' : 'unchanged';
}

async function initView(
  engine: ViewEngine,
  work: InitWork,
  upcoming: readonly ViewDefinition[],
  progress: Progress,
): Promise<InitOutcome> {
  const { config, definition, step, ratios } = work;
  const { ratio } = ratios;
  const start = performance.now();
  let isAltered = false;
  if (step === 'build') {
    progress.step(`Materializing ${config.name}`);
    await buildView(engine, definition, ratios, upcoming);
  } else {
    const kept = viewNamed(await engine.views(), config.name);
    isAltered = (await engine.publishing?.serve(kept, definition.serving ?? {})) ?? false;
    if (kept.configuredRatio !== config.ratio) await engine.refresh(kept, cleanRequest(kept, ratio, ratio));
  }
  const ms = performance.now() - start;
  const view = viewNamed(await engine.views(), config.name);
  for (const warning of [...servingWarnings(engine, view.definition, config), ...(await warningsAbout(engine, view))])
    progress.warn(warning);
  const suggestions = step === 'build' ? await appendSuggestions(engine.schema, definition) : [];
  return {
    view: config.name,
    action: actionOf(work, isAltered),
    strategy: view.definition.strategy,
    rows: await countRows(engine, view),
    ratio,
    ms,
    ...(suggestions.length > 0 && { suggestions }),
  };
}

export function initViews(
  engine: ViewEngine,
  configs: readonly ViewConfig[],
  progress: Progress,
  storage?: string,
): Promise<InitOutcome[]> {
  return engine.exclusively(async () => {
    const work = await planInit(engine, configs, storageFor(engine, storage), progress, (view, views) =>
      mendIfPossible(engine, view, views, progress),
    );
    // Only now that every view has compiled, so that a mistake in one moves nothing.
    await engine.deployment?.useStorage(storageFor(engine, storage));
    const upcoming = work.map(({ definition }) => definition);
    const outcomes: InitOutcome[] = [];
    for (const own of work) outcomes.push(await aboutView(own.config, () => initView(engine, own, upcoming, progress)));
    return outcomes;
  });
}

function isEdited(
  engine: Catalog,
  { definition, configuredRatio }: StoredView,
  config: ViewConfig & ViewSource,
): boolean {
  if (!isCompiledFrom(definition, config) || configuredRatio !== config.ratio) return true;
  try {
    return JSON.stringify(servingOf(engine, definition, config)) !== JSON.stringify(definition.serving ?? {});
  } catch (error) {
    if (error instanceof UsageError) return true;
    throw error;
  }
}

/** The names of the views whose config has been edited since `init` last ran. */
export function editedViews(
  engine: Catalog,
  { views: configs, storage }: Config,
  views: readonly StoredView[],
): string[] {
  return configs.flatMap((config) => {
    const view = views.find((candidate) => nameOf(candidate) === config.name);
    return view && isEdited(engine, view, { ...config, storage: storageFor(engine, storage) }) ? [config.name] : [];
  });
}

export const editedWarning = (view: string): string =>
  `${view} was edited in the config, and still runs as it was. Run \`svc init\`.`;
