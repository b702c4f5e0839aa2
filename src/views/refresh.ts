import type { Strategy, ViewDefinition } from '../algebra/view/definition.js';
import type { Catalog, Engine, Ratios, Refreshed, StoredView } from '../engines/engine.js';
import { faultError } from '../engines/faults.js';
import type { Progress } from '../progress.js';
import { aboutView, compileView, sourceOf } from './compile.js';
import { faultOf, inDependencyOrder, nameOf, sqlByName, upstreamOf, viewNamed, viewsNamed } from './find.js';
import { cleanRequest, maintainRequest } from './requests.js';

export interface RefreshOutcome {
  readonly view: string;
  readonly strategy: Strategy;
  readonly changes: number;
  readonly ratio: number;
  readonly ms: number;
  readonly purgeMs?: number;
}

async function maintain(engine: Engine, view: StoredView, recompute: boolean): Promise<Refreshed> {
  return engine.refresh(view, await maintainRequest(engine, view, recompute));
}

export async function buildView(
  engine: Engine,
  definition: ViewDefinition,
  { ratio, configuredRatio }: Ratios,
  upcoming: readonly ViewDefinition[] = [],
): Promise<void> {
  const view = await engine.create(definition, { ratio, configuredRatio }, upcoming);
  if (definition.outliers) await maintain(engine, view, false);
}

/** Says why, if it must. */
export async function mustRebuild(
  engine: Catalog,
  view: StoredView,
  views: readonly StoredView[],
  progress: Progress,
): Promise<boolean> {
  const fault = await faultOf(engine, view, views, true);
  // A view can be rebuilt to do without PROCESS, but not without TRIGGER.
  if (fault?.lackedPrivilege === 'TRIGGER') throw faultError(nameOf(view), fault);
  if (fault) progress.warn(`Rebuilding ${nameOf(view)}, because ${fault.reason}.`);
  else if (view.outdated)
    progress.warn(
      `Migrating ${nameOf(view)} to the current storage format, which earlier versions of svc cannot read. This also brings it up to date.`,
    );
  return fault !== undefined || view.outdated === true;
}

interface Refreshing {
  /** Which views, in the order to take them. */
  choose(views: readonly StoredView[]): StoredView[];
  /** Without one, each view keeps the ratio that it has. */
  readonly ratio?: number;
  readonly doing: string;
  work(view: StoredView): Promise<Refreshed>;
}

/** Refreshes each view, or rebuilds it if its logs can no longer be trusted. */
function refreshViews(engine: Engine, refreshing: Refreshing, progress: Progress): Promise<RefreshOutcome[]> {
  return engine.exclusively(async () => {
    const outcomes: RefreshOutcome[] = [];
    let start = performance.now();
    let views = await engine.views();
    for (const name of refreshing.choose(views).map(nameOf)) {
      progress.step(`${refreshing.doing} ${name}`);
      const view = viewNamed(views, name);
      const ratios = { ratio: refreshing.ratio ?? view.ratio, configuredRatio: view.configuredRatio };
      let result: Refreshed = { strategy: 'recompute', changes: 0, warnings: [] };
      if (await mustRebuild(engine, view, views, progress)) {
        const definition = await compileView(engine, sourceOf(view.definition), sqlByName(views));
        await aboutView({ name }, () =>
          buildView(
            engine,
            definition,
            ratios,
            views.map((other) => other.definition),
          ),
        );
        // Unlike a refresh, a build can change what the catalog says of other views.
        views = await engine.views();
      } else {
        result = await aboutView({ name }, () => refreshing.work(view));
      }
      result.warnings.forEach((warning) => progress.warn(warning));
      const { strategy, changes, purgeMs } = result;
      outcomes.push({
        view: name,
        strategy,
        changes,
        ratio: ratios.ratio,
        ms: performance.now() - start,
        ...(purgeMs !== undefined && { purgeMs }),
      });
      start = performance.now();
    }
    return outcomes;
  });
}

export function cleanViews(
  engine: Engine,
  names: readonly string[],
  ratio: number | undefined,
  progress: Progress,
): Promise<RefreshOutcome[]> {
  const cleaning: Refreshing = {
    choose: (views) => viewsNamed(views, names),
    ratio,
    doing: 'Cleaning the sample of',
    work: (view) => engine.refresh(view, cleanRequest(view, ratio ?? view.ratio)),
  };
  return refreshViews(engine, cleaning, progress);
}

/** Maintains the views that these read as well, and first, so that each view agrees with its own SELECT. */
export function maintainViews(
  engine: Engine,
  names: readonly string[],
  recompute: boolean,
  progress: Progress,
): Promise<RefreshOutcome[]> {
  const maintaining: Refreshing = {
    choose(views) {
      const wanted = viewsNamed(views, names).flatMap((view) => [nameOf(view), ...upstreamOf(view.definition)]);
      return inDependencyOrder(views).filter((view) => wanted.includes(nameOf(view)));
    },
    doing: 'Maintaining',
    work: (view) => maintain(engine, view, recompute),
  };
  return refreshViews(engine, maintaining, progress);
}
