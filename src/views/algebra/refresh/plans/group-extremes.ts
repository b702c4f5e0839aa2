// A new row can only widen a MIN or MAX, so it is added as totals are. Only a group that lost a row is recomputed:
//   γ[g; MAX(x)](R)  ->  max[g] = GREATEST(max[g], x) for each row of ΔR;  then recompute the groups of ΔR⁻
import { required } from '../../../../required.js';
import { splitAggregate } from '../../properties/split-aggregate.js';
import { call, type ColumnId, type Expr } from '../../tree/expr.js';
import { filter, type Scan } from '../../tree/rel.js';
import { inputsOf } from '../../tree/traverse.js';
import { below, sampledTree } from '../../view/definition.js';
import { affectedKeys } from '../key-set.js';
import { hasSuspects, isOldImage, isSuspect, ofOldImages, type PlanContext } from '../log-join.js';
import { restrict } from '../restrict.js';
import { groupInput, type RefreshPlan, whole } from '../terms.js';
import { planGroupTotals } from './group-totals.js';
import { planRecompute } from './recompute.js';

export function planGroupExtremes(context: PlanContext, partition: readonly ColumnId[]): RefreshPlan {
  const { definition, threshold } = context;
  const strategy = 'affected-keys';
  const added = planGroupTotals(context);
  if (added.removes === 'all') return added;
  const tree = sampledTree(definition);
  const mayBeLost = (log: Scan): Expr =>
    hasSuspects(log, context) ? call('OR', isOldImage(log), isSuspect(log)) : isOldImage(log);
  const shrunk = ofOldImages(context);
  const mayShrink = [...shrunk.pending.values()].flat().length > 0;
  // An old image that a later change replaced is in the log too, so old images and tables make every old row.
  const keys = mayShrink ? affectedKeys(tree, partition, shrunk, mayBeLost) : 'none';
  if (keys === 'none') return { ...added, strategy };
  if (keys === 'all') return planRecompute(context, strategy);

  const rowSet = groupInput(definition);
  const { aggregate } = required(splitAggregate(tree), 'GROUP BY');
  const input = inputsOf(restrict(aggregate, partition, keys, definition.types));
  const terms = input.map((rel) => whole(rowSet, filter(rel, ...below(rowSet.hash, threshold))));
  return { strategy, addedFirst: added.terms, removes: keys, terms };
}
