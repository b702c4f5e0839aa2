import type { Config } from '../config/types.js';
import type { Catalog, Executor, StoredView, ViewEngine } from '../engines/engine.js';
import { faultWarning } from '../engines/faults.js';
import { reachOfChanges, recomputeAdvice } from './advise/recompute.js';
import { columnName, declaredColumns, type Strategy, unitNames } from './algebra/view/definition.js';
import { outline } from './algebra/view/outline.js';
import { cleansWhole } from './algebra/view/plan-kind.js';
import { compileView } from './compile/compile.js';
import { faultOf, nameOf, sqlByName, viewNamed } from './find.js';
import { storageFor } from './init.js';
import { planWarnings, warningsAbout } from './measure.js';
import { cleanRequest, maintainRequest } from './requests.js';
import { describeWindows } from './rolling-windows.js';
import { type CommentedSql, commentedSql, plainSql } from './statements.js';

export interface Explanation {
  readonly view: string;
  readonly tree: readonly string[];
  /** For a view whose rows can repeat, all its columns. */
  readonly key: readonly string[];
  readonly rowsCanRepeat: boolean;
  readonly sampleBy: readonly string[];
  /** What a clean samples: the view's rows, the changed rows below its GROUP BY, or nothing, as it keeps all exact. */
  readonly samples: 'view-rows' | 'changed-rows' | 'nothing';
  readonly hash: string;
  readonly seed: number;
  readonly ratio: number;
  readonly strategy: Strategy;
  readonly strategyReason: string | null;
  readonly pushedTo: readonly string[];
  readonly blocked: readonly string[];
  readonly cascades: readonly string[];
  readonly rollingWindows: readonly string[];
  readonly outliers: {
    readonly column: string;
    readonly limit: number;
    readonly above?: number;
    readonly below?: number;
  } | null;
  readonly warnings: readonly string[];
  readonly sql: { readonly clean: readonly string[]; readonly maintain: readonly string[] };
  readonly steps: { readonly clean: readonly CommentedSql[]; readonly maintain: readonly CommentedSql[] };
}

/** The view as `init` would build it, with the config's other views that its SQL may name. */
async function unbuilt(
  engine: Catalog & Executor,
  name: string,
  { views, storage }: Pick<Config, 'views' | 'storage'>,
): Promise<StoredView | undefined> {
  const config = views.find((candidate) => candidate.name === name);
  if (!config || !engine.deployment) return undefined;
  const managed = sqlByName(await engine.views(), views);
  const plan = { storage: storageFor(engine, storage) };
  const definition = await compileView(engine, { ...config, ...plan }, managed);
  const ratios = { ratio: config.ratio, configuredRatio: config.ratio };
  return (await engine.deployment.preview({ ...plan, views: [{ definition, ratios, step: 'build' }] })).views[0]?.view;
}

export async function explainView(engine: ViewEngine, name: string, config?: Config): Promise<Explanation> {
  const views = await engine.views();
  const isBuilt = views.some((view) => nameOf(view) === name);
  const view = (isBuilt || !config ? undefined : await unbuilt(engine, name, config)) ?? viewNamed(views, name);
  const { definition } = view;
  const { key, hash, outliers } = definition;
  const fault = isBuilt ? await faultOf(engine, view, views) : undefined;
  const clean = fault ? [] : await engine.statements(view, cleanRequest(view, view.ratio));
  const maintain = fault ? [] : await engine.statements(view, await maintainRequest(engine, view));
  return {
    view: name,
    tree: outline(definition),
    key: (key ?? declaredColumns(definition).map(({ id }) => id)).map((id) => columnName(definition, id)),
    rowsCanRepeat: !key,
    sampleBy: unitNames(definition),
    samples: cleansWhole(definition) ? 'nothing' : definition.rowHash ? 'changed-rows' : 'view-rows',
    hash: hash.algorithm,
    seed: hash.seed,
    ratio: view.ratio,
    strategy: definition.strategy,
    strategyReason: definition.strategyReason ?? null,
    pushedTo: definition.pushedTo,
    blocked: definition.blocked,
    cascades: definition.cascades ?? [],
    rollingWindows: describeWindows(definition),
    outliers: outliers
      ? { column: `${outliers.table}.${outliers.column}`, limit: outliers.limit, ...view.outlierBand }
      : null,
    warnings: !isBuilt
      ? [`${name} is not built yet. This is what \`svc init\` would make of it.`, ...(await planWarnings(engine, view))]
      : fault
        ? [faultWarning(name, fault)]
        : [
            ...(view.outdated
              ? [
                  `${name} is in an earlier storage format. The next clean or maintenance migrates it, and its SQL then reads logs of the current format.`,
                ]
              : []),
            ...(await warningsAbout(engine, view)),
            ...recomputeAdvice(view, await reachOfChanges(engine, view)),
          ],
    sql: { clean: plainSql(clean), maintain: plainSql(maintain) },
    steps: { clean: commentedSql(clean), maintain: commentedSql(maintain) },
  };
}
