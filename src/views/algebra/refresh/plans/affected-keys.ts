// Where a change cannot be added to what is stored, the keys that it touches are removed and computed again:
//   γ[g; COUNT(DISTINCT x)](R)  ->  K = the values of g in ΔR;  remove K;  add γ[g; COUNT(DISTINCT x)](K ⋈ R)
import { column, type ColumnId } from '../../tree/expr.js';
import { filter } from '../../tree/rel.js';
import { columnsIn, scansOf, substitute } from '../../tree/traverse.js';
import { below, sampledTree } from '../../view/definition.js';
import { affectedKeys, type KeySet } from '../key-set.js';
import type { PlanContext } from '../log-join.js';
import { restrict } from '../restrict.js';
import { evaluated, type RefreshPlan, viewRows } from '../terms.js';
import { planRecompute } from './recompute.js';

/**
 * Where one table is scanned whole, hashing each record costs more than the sample saves. So the keys are hashed
 * instead, and matching them does the sampling.
 */
function sampledKeys(keys: KeySet, { definition, threshold, scansWhole }: PlanContext): KeySet | undefined {
  const { hash, partition = [], tree } = definition;
  if (!scansWhole || scansOf(tree).length > 1 || columnsIn(hash).some((id) => !partition.includes(id)))
    return undefined;
  const values = new Map(partition.map((id, i) => [id, column(keys.columns[i] ?? id)]));
  return { ...keys, rel: filter(keys.rel, ...below(substitute(hash, values), threshold)) };
}

export function planAffectedKeys(context: PlanContext, partition: readonly ColumnId[]): RefreshPlan {
  const { definition } = context;
  const strategy = 'affected-keys';
  const rowSet = viewRows(definition);
  const keys = affectedKeys(rowSet.rel, partition, context);
  if (keys === 'none') return { strategy, removes: 'none', terms: [] };
  if (keys === 'all') return planRecompute(context, strategy);
  const sampled = sampledKeys(keys, context);
  const input = sampled ? rowSet.rel : sampledTree(definition, context.threshold);
  return {
    strategy,
    removes: keys,
    terms: [evaluated(rowSet, restrict(input, partition, sampled ?? keys, definition.types))],
  };
}
