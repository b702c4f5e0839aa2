// Decides whether a view stores only its groups, and is finished when it is read.
import type { Catalog, Executor } from '../../engines/engine.js';
import { required } from '../../required.js';
import { alignTypes } from '../algebra/compile/align-types.js';
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import {
  canShareTable,
  innerLimitsOf,
  isFinishing,
  splitFinish,
  storedAndFinish,
} from '../algebra/compile/split-finish.js';
import { clockUse, hasClock } from '../algebra/properties/clock.js';
import { keyOf } from '../algebra/properties/keys.js';
import { windowsOf } from '../algebra/properties/windows.js';
import { type ColumnId } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { nodesOf } from '../algebra/tree/traverse.js';
import type { ColumnType } from '../algebra/tree/types.js';
import { describeExpr } from '../algebra/view/outline.js';
import { keepsMeaning } from '../query/lost-types.js';
import { hasFewPartitions } from './choose-unit.js';
import { inferTypes } from './infer-types.js';
import type { ViewSource } from './view-source.js';

/** The exact method reads the stored groups through a UNION, in which an ENUM, for one, sorts as text. */
function survivesExactReading(finish: Rel, stored: Rel, { outputs, types }: TypedTree): boolean {
  const order = nodesOf(finish).flatMap((node) =>
    node.kind === 'window' ? node.order : node.kind === 'materialize' ? (node.first?.order ?? []) : [],
  );
  return keepsMeaning({ rel: finish, outputs, order, types }, stored);
}

/** Undefined where the view needs no finish, or can have none. */
export async function withFinish(
  engine: Catalog & Executor,
  view: TypedTree,
  { strategy, sampleBy, outliers, indexes }: ViewSource,
): Promise<TypedTree | undefined> {
  // These settings are about the view's own rows.
  if (!engine.capabilities.finishesOnRead || strategy === 'recompute' || sampleBy || outliers) return undefined;
  const { top, outputs } = view;
  const types: Record<ColumnId, ColumnType> = { ...view.types };
  const whole: Rel = top ? { kind: 'materialize', input: view.tree, first: top } : view.tree;
  const sortsByClock = top?.order.some(({ expr }) => hasClock(expr)) ?? false;
  const clock = sortsByClock || clockUse(view.tree, types).obstacle !== undefined;
  const windows: ColumnId[] = [];
  for (const window of indexes?.length ? [] : windowsOf(view.tree)) {
    const ids = window.columns.map(({ id }) => id);
    const mayWait = window.partition.length > 0 && isFinishing(window, { clock: false, windows: ids });
    if (mayWait && (await hasFewPartitions(engine, window))) windows.push(...ids);
  }
  const isLate = (node: Rel): boolean => isFinishing(node, { clock, windows });
  const needed = [
    ...innerLimitsOf(view.tree),
    ...windowsOf(view.tree).filter(({ partition }) => partition.length === 0),
  ];
  // A leaderboard's own LIMIT needs no finish.
  if (!nodesOf(sortsByClock ? whole : view.tree).some(isLate) || !needed.every(isLate)) return undefined;

  const split = splitFinish(
    whole,
    { clock, windows },
    outputs.map(({ id }) => id),
    types,
  );
  if (!split) return undefined;
  for (const groups of split.groups) await inferTypes(engine.schema, groups, types);
  if (split.groups.length > 1 && !split.groups.every((groups) => canShareTable(groups, types))) return undefined;
  const { stored, finish } = storedAndFinish(split);
  await inferTypes(engine.schema, stored, types);
  if (!survivesExactReading(finish, stored, { ...view, types })) return undefined;
  const tree = alignTypes(stored, types);
  const labels = { ...view.labels };
  for (const { id, expr } of split.groups.flatMap(({ keys }) => keys)) labels[id] ??= describeExpr(expr, labels);
  const columns = outputs.map(({ id, name }) => ({ id, name, type: required(view.types[id], `type of ${name}`) }));
  return {
    tree,
    types,
    labels,
    outputs: [],
    top: undefined,
    key: keyOf(tree, [], types),
    finish: { rel: finish, columns },
  };
}
