// Totals over a nested aggregate: its affected groups are added as they are, and taken away as they were:
//   γ[n; COUNT(*)](γ[k; COUNT(*) n](R))  ->  total[n] += γ[k](K ⋈ R) − γ[k](K ⋈ (R − ΔR))
import { aggregateCall, call, column, type ColumnId, type Expr, keyword, number } from '../../tree/expr.js';
import { aggregate, filter, type Rel, type Scan, unionOf } from '../../tree/rel.js';
import { outputsOf, transform } from '../../tree/traverse.js';
import { affectedKeys } from '../key-set.js';
import { hasChanged, logOf, logWeightOf, type PlanContext } from '../log-join.js';
import { restrict } from '../restrict.js';
import { groupInput, type RefreshPlan, whole } from '../terms.js';
import { planRecompute } from './recompute.js';

/** A table as it was before its pending changes, which needs a key so that no record repeats. */
function oldTable(scan: Scan, context: PlanContext): Rel {
  const ids = outputsOf(scan);
  const values = ids.map(column);
  const weight = `${scan.id}.then`;
  const signed = unionOf(
    [
      { rel: scan, columns: [...values, number(1)] },
      { rel: logOf(scan, context), columns: [...values, call('NEGATE', logWeightOf(scan))] },
    ],
    [...ids, weight],
  );
  // Two spellings of one text are different records.
  const spelling = (id: string): Expr => call('CAST', column(id), keyword('BINARY'));
  const texts = ids.filter((id) => context.definition.types[id]?.family === 'text');
  const keys = [
    ...ids.map((id) => ({ id, expr: column(id) })),
    ...texts.map((id) => ({ id: `${id}.bytes`, expr: spelling(id) })),
  ];
  const net = aggregate(signed, keys, [{ id: `${weight}.net`, expr: aggregateCall('SUM', column(weight)) }]);
  return filter(net, call('>', column(`${weight}.net`), number(0)));
}

export function planNestedTotals(context: PlanContext, partition: readonly ColumnId[]): RefreshPlan {
  const strategy = 'change-table';
  const rowSet = groupInput(context.definition);
  const keys = affectedKeys(rowSet.rel, partition, context);
  if (keys === 'none') return { strategy, removes: 'none', terms: [] };
  if (keys === 'all') return planRecompute(context, strategy);
  const affected = (rel: Rel): Rel => restrict(rel, partition, keys, context.definition.types);
  const old = transform(rowSet.rel, (node) =>
    node.kind === 'scan' && hasChanged(node, context) ? oldTable(node, context) : node,
  );
  return { strategy, removes: 'none', terms: [whole(rowSet, affected(rowSet.rel)), whole(rowSet, affected(old), -1)] };
}
