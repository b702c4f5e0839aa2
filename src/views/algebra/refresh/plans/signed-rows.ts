// Rows that can repeat are stored with their number of copies, which the change counts up and down:
//   σ(R) ∪ S  ->  copies += σ(ΔR) ∪ ΔS, each row weighing +1 or −1
import { flatten } from '../../properties/linear.js';
import { changeTerms, termOf } from '../change-table.js';
import type { PlanContext } from '../log-join.js';
import { type RefreshPlan, viewRows } from '../terms.js';
import { planRecompute } from './recompute.js';

export function planSignedRows(context: PlanContext): RefreshPlan {
  const rowSet = viewRows(context.definition);
  const terms = changeTerms(flatten(rowSet.rel), context, (product, logs, way) => termOf(product, logs, rowSet, way));
  return terms ? { strategy: 'change-table', removes: 'none', terms } : planRecompute(context);
}
