import type { Config, ViewConfig } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import type { Progress } from '../../progress.js';
import { unitNames } from '../algebra/view/definition.js';
import { aboutView } from '../compile/compile.js';
import { sourceOf } from '../compile/view-source.js';
import { nameOf, selectViews, viewNamed } from '../find.js';
import { queriesByView } from '../named-queries.js';
import { type Choice, chooseForBudget, chooseForTarget } from './choose.js';
import { adviseOutliers, type OutlierAdvice } from './outliers.js';
import { type Prediction, type Study, studyView } from './study.js';
import type { Timing } from './timing.js';

export interface AdviceRequest extends Pick<Config, 'queries' | 'views'> {
  readonly names: readonly string[];
  readonly confidence: number;
  /** The relative error to aim for where there is no budget. */
  readonly target: number;
  readonly budgetMs?: number;
}

export interface ViewAdvice {
  readonly view: string;
  readonly rows: number;
  readonly pendingChanges: number | null;
  readonly sampleBy: readonly string[];
  /** What keeps the hash from some of the tables. */
  readonly blocked: readonly string[];
  readonly predictions: readonly Prediction[];
  readonly maintainMs: number;
  readonly recomputeMs: Study['recomputeMs'];
  readonly timeBasis: Timing['basis'];
  readonly choice: Choice;
  readonly outliers: OutlierAdvice | null;
  readonly notes: readonly string[];
  /** The view as the config should have it. */
  readonly settings: ViewConfig;
}

const WATCH_PERIOD_MS = 5000;

function settingsFor(
  { view, timing }: Study,
  choice: Choice,
  index: OutlierAdvice | undefined,
  sampleBy: readonly string[],
  configured?: ViewConfig,
): ViewConfig {
  const source = configured ?? sourceOf(view.definition);
  const often = configured?.cleanEveryMs ?? Math.max(WATCH_PERIOD_MS, 1000 * Math.ceil((2 * timing.maintainMs) / 1000));
  // Where only the outliers stand in the way of sampling, the index is the better remedy.
  const indexed = index?.helps && (choice.verdict === 'sample' || choice.why === 'saves-little');
  return {
    ...source,
    ratio: choice.ratio,
    ...(choice.verdict === 'maintain' && !indexed && { cleanEveryMs: often, maintainEveryMs: often }),
    // An index can change the unit that svc would choose, and the predictions are for this one.
    ...(indexed && { sampleBy, outliers: { ...source.outliers, column: index.column, limit: index.limit } }),
  };
}

/** Changes nothing: every clean and maintenance that it tries is undone. */
export async function adviseViews(engine: Engine, request: AdviceRequest, progress: Progress): Promise<ViewAdvice[]> {
  const { names, confidence, target, budgetMs } = request;
  const chosen = (await selectViews(engine, names)).map(nameOf);
  // `proposeViews` speaks of those that lack a view.
  const queries = await queriesByView(engine, request.queries, (name, reason, lacksView) => {
    if (!lacksView) progress.warn(`The query ${name} is left out. ${reason}`);
  });
  const studies: Study[] = [];
  for (const name of chosen) {
    const study = async (): Promise<Study> =>
      studyView(engine, viewNamed(await engine.views(), name), queries.get(name) ?? [], confidence, progress);
    studies.push(await aboutView({ name }, () => engine.exclusively(study)));
  }
  const shared = budgetMs === undefined ? [] : chooseForBudget(studies, budgetMs);
  const advice: ViewAdvice[] = [];
  for (const [i, study] of studies.entries()) {
    const { view, rows, pendingChanges, predictions, timing, notes } = study;
    const { definition } = view;
    const choice = shared[i] ?? chooseForTarget(study, target);
    progress.step(`Trying outlier indexes for ${definition.name}`);
    // Below the ratio with the widest interval, a sample mostly misses the outliers.
    const widest =
      predictions.filter(({ error }) => error < Infinity).toSorted((a, b) => b.error - a.error)[0]?.ratio ?? 0;
    const outliers = await adviseOutliers(engine, view, study.pilot, {
      ...study.sampling,
      ratio: Math.max(widest, Math.min(0.5, choice.ratio)),
    });
    const sampleBy = unitNames(definition);
    advice.push({
      view: definition.name,
      rows,
      pendingChanges,
      sampleBy,
      predictions,
      choice,
      notes,
      blocked: definition.blocked,
      maintainMs: timing.maintainMs,
      recomputeMs: study.recomputeMs,
      timeBasis: timing.basis,
      outliers: outliers ?? null,
      settings: settingsFor(
        study,
        choice,
        outliers,
        sampleBy,
        request.views.find(({ name }) => name === definition.name),
      ),
    });
  }
  return advice;
}
