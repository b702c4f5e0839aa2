// Replaces every row below the threshold. Any other plan falls back to this where it would cost more:
//   V  ->  η(V), with the hash pushed down
import { flatten } from '../../properties/linear.js';
import { NULL, number } from '../../tree/expr.js';
import { sampledTree, type Strategy } from '../../view/definition.js';
import { termOf } from '../change-table.js';
import type { PlanContext } from '../log-join.js';
import { evaluated, groupInput, type RefreshPlan, type Term, viewRows, whole } from '../terms.js';

function everyRow(context: PlanContext): Term[] {
  const { definition } = context;
  const kind = definition.plan;
  const rowSet = definition.grouping ? groupInput(definition) : viewRows(definition);
  if (kind === 'recompute' || kind === 'affected-keys')
    return [evaluated(rowSet, sampledTree(definition, context.threshold))];

  // Built from the same products as the changes, so that both compute a row's values alike.
  const terms =
    kind === 'nested-totals'
      ? [whole(rowSet, rowSet.rel)]
      : flatten(rowSet.rel).map((p) => termOf(p, [], rowSet, context));
  // Without GROUP BY there is a row even for no input.
  const seed = whole(
    {
      ...rowSet,
      values: rowSet.values.map((_, i) => (i < (definition.grouping?.totals.length ?? 0) ? number(0) : NULL)),
    },
    { kind: 'single' },
    0,
  );
  return definition.grouping?.keys.length === 0 ? [...terms, seed] : terms;
}

export function planRecompute(context: PlanContext, strategy: Strategy = 'recompute'): RefreshPlan {
  return { strategy, removes: 'all', terms: everyRow(context) };
}
