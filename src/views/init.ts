import type { Strategy, ViewDefinition } from '../algebra/view/definition.js';
import type { ViewConfig } from '../config/types.js';
import type { Engine, StoredView } from '../engines/engine.js';
import type { Progress } from '../progress.js';
import { appendSuggestions, checkedAppends } from './append.js';
import { aboutView, compileView, defaultHashAt, isCompiledFrom } from './compile.js';
import { inDependencyOrder, nameOf, sqlByName, viewNamed } from './find.js';
import { countRows, warningsAbout } from './measure.js';
import { buildView, mustRebuild } from './refresh.js';
import { cleanRequest } from './requests.js';
import { servingOf, servingWarnings } from './serving.js';

export interface InitOutcome {
  readonly view: string;
  readonly action: 'created' | 'rebuilt' | 'resampled' | 'altered' | 'unchanged';
  readonly strategy: Strategy;
  readonly rows: number;
  readonly ratio: number;
  readonly ms: number;
  readonly suggestions?: readonly string[];
}

async function needsBuilding(
  engine: Engine,
  config: ViewConfig,
  views: readonly StoredView[],
  managed: ReadonlyMap<string, string>,
  progress: Progress,
): Promise<boolean> {
  const view = views.find((candidate) => nameOf(candidate) === config.name);
  if (!view || !isCompiledFrom(view.definition, config, view.outdated ? undefined : defaultHashAt(engine))) return true;
  if (view.definition.expanded.some(({ name, sql, managed: own }) => own && managed.get(name)?.trim() !== sql.trim()))
    return true;
  return mustRebuild(engine, view, views, progress);
}

async function initView(
  engine: Engine,
  config: ViewConfig,
  definition: ViewDefinition | undefined,
  upcoming: readonly ViewDefinition[],
  progress: Progress,
): Promise<InitOutcome> {
  const start = performance.now();
  const earlier = (await engine.views()).find((view) => nameOf(view) === config.name);
  // A ratio given to `clean` holds until the config's own changes.
  const ratio = earlier?.configuredRatio === config.ratio ? earlier.ratio : config.ratio;
  let action: InitOutcome['action'] = 'unchanged';
  if (definition) {
    progress.step(`Materializing ${config.name}`);
    await buildView(engine, definition, { ratio, configuredRatio: config.ratio }, upcoming);
    action = earlier ? 'rebuilt' : 'created';
  } else if (earlier) {
    if (await engine.serve?.(earlier, servingOf(engine, earlier.definition, config))) action = 'altered';
    if (earlier.configuredRatio !== config.ratio) {
      await engine.refresh(earlier, cleanRequest(earlier, ratio, ratio));
      action = 'resampled';
    }
  }
  const ms = performance.now() - start;
  const view = viewNamed(await engine.views(), config.name);
  for (const warning of [...servingWarnings(engine, view.definition, config), ...(await warningsAbout(engine, view))])
    progress.warn(warning);
  const suggestions = definition ? await appendSuggestions(engine.schema, definition) : [];
  return {
    view: config.name,
    action,
    strategy: view.definition.strategy,
    rows: await countRows(engine, view),
    ratio,
    ms,
    ...(suggestions.length > 0 && { suggestions }),
  };
}

/** Compiles every new or edited view before it builds any, so that a refusal leaves nothing behind. */
export function initViews(engine: Engine, configs: readonly ViewConfig[], progress: Progress): Promise<InitOutcome[]> {
  return engine.exclusively(async () => {
    const views = await engine.views();
    const managed = new Map([...sqlByName(views), ...configs.map(({ name, sql }) => [name, sql] as const)]);
    for (const config of configs) await aboutView(config, () => engine.assertNameIsFree(config.name));
    await checkedAppends(engine.schema, configs[0]?.tables);
    const work: { config: ViewConfig; definition: ViewDefinition; build: boolean }[] = [];
    for (const config of configs) {
      progress.step(`Compiling ${config.name}`);
      const build = await needsBuilding(engine, config, views, managed, progress);
      work.push({
        config,
        build,
        definition: build ? await compileView(engine, config, managed) : viewNamed(views, config.name).definition,
      });
    }
    const upcoming = work.map(({ definition }) => definition);
    const outcomes: InitOutcome[] = [];
    for (const { config, definition, build } of inDependencyOrder(work)) {
      outcomes.push(
        await aboutView(config, () => initView(engine, config, build ? definition : undefined, upcoming, progress)),
      );
    }
    return outcomes;
  });
}

/** Where the config says something else than the database holds. */
export function configDrift(configs: readonly ViewConfig[], views: readonly StoredView[]): string[] {
  return configs.flatMap((config) => {
    const view = views.find((candidate) => nameOf(candidate) === config.name);
    const edited = view && (!isCompiledFrom(view.definition, config) || view.configuredRatio !== config.ratio);
    return edited ? [`${config.name} was edited in the config, and still runs as it was. Run \`svc init\`.`] : [];
  });
}
