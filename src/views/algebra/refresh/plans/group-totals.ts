// Groups of SUM, COUNT and AVG are stored as totals, to which the signed rows below the GROUP BY are added:
//   γ[g; SUM(x)](R ⋈ S)  ->  total[g] += weight · x, for each row of Δ(R ⋈ S)
// Where each group comes from one value of the log's join columns, the log is summed before it is joined:
//   γ[k, owner; COUNT(*)](Δvisit ⋈ video)  ->  γ[k; SUM(weight)](Δvisit) ⋈ video
import { zip } from '../../../../required.js';
import { determinedBy } from '../../properties/keys.js';
import { flatten } from '../../properties/linear.js';
import type { Product } from '../../properties/product.js';
import { aggregateCall, call, column, type Expr, number } from '../../tree/expr.js';
import type { Scan } from '../../tree/rel.js';
import { columnsIn, outputsOf, substitute } from '../../tree/traverse.js';
import type { TypeFamily } from '../../tree/types.js';
import { changeTerms, termOf } from '../change-table.js';
import { compactLog, isPartlyApplied, joinFromLogs, logWeightOf, type PlanContext } from '../log-join.js';
import { groupInput, type RefreshPlan, type RowSet, type Term, weighted } from '../terms.js';
import { planRecompute } from './recompute.js';

/** Equal values of these are the same value, so that any one of them can stand for all. */
const SUMMABLE_BY: readonly (TypeFamily | undefined)[] = ['exact', 'date', 'datetime'];

/** The term with the log summed before the join. Undefined where that could give other totals. */
function summedFirst(product: Product, log: Scan, rowSet: RowSet, context: PlanContext): Term | undefined {
  const { grouping, layout, types } = context.definition;
  const others = product.scans.filter((scan) => scan !== log);
  if (layout === 'by-hash' || !grouping || grouping.extremes || others.length === 0) return undefined;

  const own = outputsOf(log);
  const isOwn = (expr: Expr): boolean => columnsIn(expr).every((id) => own.includes(id));
  const values = rowSet.values.map((value) => substitute(value, product.values));
  const [keys, totals] = [values.slice(0, grouping.keys.length), values.slice(grouping.keys.length)];
  const conditions = product.conditions.filter((condition) => !isOwn(condition));
  const read = [...conditions, ...keys, ...totals.filter((total) => !isOwn(total))].flatMap(columnsIn);
  const by = own.filter((id) => read.includes(id));
  const groupedBy = keys.flatMap((key) => (key.kind === 'column' ? [key.id] : []));
  const known = determinedBy(joinFromLogs(product, [], context), groupedBy, types);
  const isOneRow = ({ keys: unique }: Scan): boolean => unique.some((key) => key.every((id) => known.has(id)));
  if (!others.every(isOneRow) || !by.every((id) => known.has(id) && SUMMABLE_BY.includes(types[id]?.family)))
    return undefined;

  const sums = totals.map((total, i) => ({
    id: `${log.id}.sum${i}`,
    expr: aggregateCall('SUM', isOwn(total) ? weighted(logWeightOf(log), total) : logWeightOf(log)),
  }));
  const start = compactLog(log, context, { by, where: product.conditions.filter(isOwn), sums });
  const summed = zip(totals, sums).map(([total, { id }]) => (isOwn(total) ? column(id) : call('*', column(id), total)));
  const term = termOf({ ...product, conditions }, [log], rowSet, context, start);
  // Otherwise a group has a row for each threshold up to which its changes were applied.
  const grouped = !isPartlyApplied(log, context);
  return { ...term, weight: number(1), values: [...keys, ...summed], grouped };
}

export function planGroupTotals(context: PlanContext): RefreshPlan {
  const rowSet = groupInput(context.definition);
  const terms = changeTerms(flatten(rowSet.rel), context, (product, logs, way) => {
    const [log, second] = logs;
    return (log && !second && summedFirst(product, log, rowSet, way)) || termOf(product, logs, rowSet, way);
  });
  return terms ? { strategy: 'change-table', removes: 'none', terms } : planRecompute(context);
}
