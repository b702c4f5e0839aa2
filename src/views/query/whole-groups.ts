// A sample of changed rows answers only what adds up over the changes. It cannot tell one group's total from another's
// before it is summed:
//   SUM(revenue) WHERE day = CURDATE()  ->  an estimate          COUNT(*) WHERE revenue > 100  ->  needs whole groups
import { additivityOf, isAdditive } from '../algebra/properties/additive.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import type { Expr } from '../algebra/tree/expr.js';
import { computedBy, exprsOf, nodesOf } from '../algebra/tree/traverse.js';
import { columnsOfChange } from '../algebra/view/changed-rows.js';
import type { BoundQuery } from './bind-query.js';
import { planAggregates, slotsIn } from './plan-aggregates.js';

/** What in the query needs whole groups, if anything does. It must be one that some sample can answer. */
export function needOfWholeGroups(query: BoundQuery): string | undefined {
  const split = splitAggregate(query.rel);
  if (!split) return 'a list of plain rows';
  const kinds = columnsOfChange(query.view.definition);
  const scanned = query.readings[0]?.scan.columns ?? [];
  const known = new Map(scanned.map(({ id }, i) => [id, kinds[i]?.kind ?? 'neither']));
  const readsTotal = (expr: Expr): boolean => additivityOf(expr, known) !== 'fixed';
  const nodes = nodesOf(split.aggregate.input).reverse();
  for (const { id, expr } of nodes.flatMap(computedBy)) known.set(id, additivityOf(expr, known));

  const { keys, totals, statistics, outputs, order, having } = planAggregates(query, split, true, () => 0);
  const conditions = nodes.filter(({ kind }) => kind !== 'project').flatMap(exprsOf);
  if (conditions.some(readsTotal) || (having && slotsIn(having, 'total').length > 0)) return 'a filter on a total';
  if (keys.some(({ expr }) => readsTotal(expr))) return 'grouping by a total';
  if (statistics.length > 0) return 'a quantile, a MIN or a MAX';
  const read = [...outputs.map(({ formula }) => formula), ...order.map(({ expr }) => expr)]
    .flatMap((formula) => slotsIn(formula, 'total'))
    .flatMap((slot) => totals[slot] ?? []);
  return read.length > 0 && read.every((total) => isAdditive(additivityOf(total, known)))
    ? undefined
    : 'any aggregate but a SUM of its sums and counts';
}
