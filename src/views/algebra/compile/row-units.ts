// Which views can have their changed rows sampled, and by which table's key.
import { determinedBy } from '../properties/keys.js';
import { flatten, nonlinearPart } from '../properties/linear.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import type { ColumnId } from '../tree/expr.js';
import type { Rel, Scan } from '../tree/rel.js';
import { computedBy, nodesOf, scansOf, sourcesOf } from '../tree/traverse.js';
import { identifiesRows, type Types } from '../tree/types.js';
import type { TypedTree } from './choose-plan.js';
import { nonAdditivePart } from './grouping.js';

type Shape = Pick<TypedTree, 'tree' | 'types' | 'top'>;

/** Completes "the view has …". */
export function obstacleToRowUnits({ tree, types, top }: Shape): string | undefined {
  const split = splitAggregate(tree);
  if (!split) return 'no GROUP BY';
  if (top) return 'a LIMIT';
  if (split.having.length > 0) return 'HAVING';
  const { input } = split.aggregate;
  return nonAdditivePart(split, types) ?? nonlinearPart(input) ?? (flatten(input).length > 1 ? 'a UNION' : undefined);
}

/** Whether each row of the join has values of its own in these columns. */
export function tellsRowsApart(input: Rel, unit: readonly ColumnId[], types: Types): boolean {
  const known = determinedBy(input, unit, types);
  return scansOf(input).every(({ keys }) => keys.some((key) => key.every((id) => known.has(id))));
}

/** The table of which each row of the join has a record of its own, as `sale` in `sale JOIN buyer`, and its key. */
export function finestTable(view: Shape): { scan: Scan; key: readonly ColumnId[] } | undefined {
  const input = splitAggregate(view.tree)?.aggregate.input;
  if (!input || obstacleToRowUnits(view)) return undefined;
  return scansOf(input)
    .flatMap((scan) => scan.keys.map((key) => ({ scan, key })))
    .find(({ key }) => key.every((id) => identifiesRows(view.types[id])) && tellsRowsApart(input, key, view.types));
}

/** A day, or a value computed from a time. New rows crowd into the newest few of those, but not of a time itself. */
export function isBucketOfTime({ tree, types }: Shape, id: ColumnId): boolean {
  const isInstant = (own: ColumnId): boolean => ['datetime', 'timestamp'].includes(types[own]?.family ?? '');
  const sources = [...sourcesOf(tree, [id])];
  const computed = nodesOf(tree).flatMap(computedBy);
  const isComputed = computed.some((own) => sources.includes(own.id) && own.expr.kind !== 'column');
  return sources.some((own) => types[own]?.family === 'date' || (isComputed && isInstant(own)));
}
