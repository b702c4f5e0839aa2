// A sample of the changed rows keeps the signed rows below the GROUP BY as they are, each with the hash of its record:
//   γ[day; SUM(amount)](sale ⋈ buyer)  ->  (hash(sale.id), day, weight · amount), for each row of η[sale.id](Δ(sale ⋈ buyer))
import { flatten } from '../../properties/linear.js';
import type { Hash } from '../../tree/expr.js';
import { changeTerms, termOf } from '../change-table.js';
import { hasSuspects, type PlanContext } from '../log-join.js';
import { groupInput, type RefreshPlan } from '../terms.js';
import { planRecompute } from './recompute.js';

export function planChangedRows(context: PlanContext, hash: Hash): RefreshPlan {
  const rows = { ...groupInput(context.definition), hash };
  const products = flatten(rows.rel);
  // A cascade leaves no record of the rows that it changed.
  if (products.some(({ scans }) => scans.some((scan) => hasSuspects(scan, context)))) return planRecompute(context);
  const terms = changeTerms(products, context, (product, logs, way) => ({
    ...termOf(product, logs, rows, way),
    grouped: true,
  }));
  return terms ? { strategy: 'change-table', removes: 'none', terms, ofChangedRows: true } : planRecompute(context);
}
