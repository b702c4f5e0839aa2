// `svc clean` and `svc maintain`. Each first checks that the view's logs hold every change, and repairs the view if not.
import type { Catalog, Ratios, Reading, Refreshed, Refresher, StoredView, ViewEngine } from '../engines/engine.js';
import { AFTER_RENAME, type Fault, faultError } from '../engines/faults.js';
import { UnknownColumnError, UsageError } from '../errors.js';
import type { Progress } from '../progress.js';
import type { Strategy, ViewDefinition } from './algebra/view/definition.js';
import { aboutView, compileView } from './compile/compile.js';
import { sourceOf } from './compile/view-source.js';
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

async function maintain(engine: Refresher & Reading, view: StoredView, recompute: boolean): Promise<Refreshed> {
  return engine.refresh(view, await maintainRequest(engine, view, recompute));
}

export async function buildView(
  engine: ViewEngine,
  definition: ViewDefinition,
  { ratio, configuredRatio }: Ratios,
  upcoming: readonly ViewDefinition[] = [],
): Promise<void> {
  const view = await engine.create(definition, { ratio, configuredRatio }, upcoming);
  if (definition.outliers) await maintain(engine, view, false);
}

/**
 * What the view needs before it can be refreshed: a new `build`, a comparison with its tables that may `mend` it, or
 * nothing. This reads none of its rows.
 */
export function stepFor(view: StoredView, fault: Fault | undefined): 'build' | 'mend' | 'keep' {
  // A view can be rebuilt to do without PROCESS, but not without TRIGGER.
  if (fault?.lackedPrivilege === 'TRIGGER') throw faultError(nameOf(view), fault);
  if (view.outdated) return 'build';
  return fault?.isDoubt ? 'mend' : fault ? 'build' : 'keep';
}

/** Returns `mend` if the view was in doubt and has been cleared, and `build` if the caller must rebuild it. Warns of either. */
export async function mendIfPossible(
  engine: Catalog,
  view: StoredView,
  views: readonly StoredView[],
  progress: Progress,
): Promise<'build' | 'mend' | 'keep'> {
  const fault = await faultOf(engine, view, views, 'refresh');
  let step = stepFor(view, fault);
  if (step === 'mend') {
    progress.step(`Checking ${nameOf(view)} against its tables`);
    if (!(await engine.deployment?.mend(view))) step = 'build';
  }
  if (step === 'mend')
    progress.warn(`Checked ${nameOf(view)}, because ${fault?.reason}. It has missed nothing, and is in order again.`);
  else if (fault) progress.warn(`Rebuilding ${nameOf(view)}, because ${fault.reason}.`);
  else if (view.outdated)
    progress.warn(
      `Migrating ${nameOf(view)} to the current storage format, which earlier versions of svc cannot read. This also brings it up to date.`,
    );
  return step;
}

/** A view that was built before, and whose SQL now names a column that its table lacks, is halfway through a rename. */
export function withRenameAdvice(error: unknown): never {
  if (!(error instanceof UsageError) || ![error, error.cause].some((own) => own instanceof UnknownColumnError))
    throw error;
  throw new UsageError(error.message, [error.fix ?? [], AFTER_RENAME].flat().join(' '), { cause: error });
}

interface RefreshJob {
  /** Which views, in the order to take them. */
  choose(views: readonly StoredView[]): StoredView[];
  /** Without one, each view keeps the ratio that it has. */
  readonly ratio?: number;
  readonly doing: string;
  work(view: StoredView): Promise<Refreshed>;
}

/** Refreshes each view, or rebuilds it if its logs can no longer be trusted. */
function refreshViews(engine: ViewEngine, job: RefreshJob, progress: Progress): Promise<RefreshOutcome[]> {
  return engine.exclusively(async () => {
    const outcomes: RefreshOutcome[] = [];
    let start = performance.now();
    let views = await engine.views();
    for (const name of job.choose(views).map(nameOf)) {
      progress.step(`${job.doing} ${name}`);
      const step = await mendIfPossible(engine, viewNamed(views, name), views, progress);
      if (step === 'mend') views = await engine.views();
      const view = viewNamed(views, name);
      const ratios = { ratio: job.ratio ?? view.ratio, configuredRatio: view.configuredRatio };
      let result: Refreshed = { strategy: 'recompute', changes: 0, warnings: [] };
      if (step === 'build') {
        const definition = await compileView(engine, sourceOf(view.definition), sqlByName(views)).catch(
          withRenameAdvice,
        );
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
        result = await aboutView({ name }, () => job.work(view));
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
  engine: ViewEngine,
  names: readonly string[],
  ratio: number | undefined,
  progress: Progress,
): Promise<RefreshOutcome[]> {
  const cleaning: RefreshJob = {
    choose: (views) => viewsNamed(views, names),
    ratio,
    doing: 'Cleaning the sample of',
    work: (view) => engine.refresh(view, cleanRequest(view, ratio ?? view.ratio)),
  };
  return refreshViews(engine, cleaning, progress);
}

/** Maintains the views that these read as well, and first, so that each view agrees with its own SELECT. */
export function maintainViews(
  engine: ViewEngine,
  names: readonly string[],
  recompute: boolean,
  progress: Progress,
): Promise<RefreshOutcome[]> {
  const maintaining: RefreshJob = {
    choose(views) {
      const wanted = viewsNamed(views, names).flatMap((view) => [nameOf(view), ...upstreamOf(view.definition)]);
      return inDependencyOrder(views).filter((view) => wanted.includes(nameOf(view)));
    },
    doing: 'Maintaining',
    work: (view) => maintain(engine, view, recompute),
  };
  return refreshViews(engine, maintaining, progress);
}
