import { columnName, declaredColumns, type Strategy, unitNames } from '../algebra/view/definition.js';
import { outline } from '../algebra/view/outline.js';
import { cleansWhole } from '../algebra/view/plan-kind.js';
import type { Engine } from '../engines/engine.js';
import { faultWarning } from '../engines/faults.js';
import { reachOfChanges, recomputeAdvice } from './advise/recompute.js';
import { faultOf, viewNamed } from './find.js';
import { warningsAbout } from './measure.js';
import { cleanRequest, maintainRequest } from './requests.js';
import { describeWindows } from './rolling-windows.js';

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
}

export async function explainView(engine: Engine, name: string): Promise<Explanation> {
  const views = await engine.views();
  const view = viewNamed(views, name);
  const { definition } = view;
  const { key, hash, outliers } = definition;
  const fault = await faultOf(engine, view, views);
  const statements = async (): Promise<Explanation['sql']> => ({
    clean: await engine.statements(view, cleanRequest(view, view.ratio)),
    maintain: await engine.statements(view, await maintainRequest(engine, view)),
  });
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
    warnings: fault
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
    sql: fault ? { clean: [], maintain: [] } : await statements(),
  };
}
