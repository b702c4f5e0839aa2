// Whether the pending changes touch so much that computing the view anew would be quicker than applying them.
import type { StoredView, ViewEngine } from '../../engines/engine.js';
import { formatPercent } from '../../format.js';
import { hasChanged, isOldImage, logOf } from '../algebra/refresh/log-join.js';
import { planRefresh } from '../algebra/refresh/plan.js';
import { aggregateCall, call, type ColumnId, type Expr } from '../algebra/tree/expr.js';
import { distinct, filter, firstRows, type Rel, type Scan } from '../algebra/tree/rel.js';
import { scansOf } from '../algebra/tree/traverse.js';
import { staleRows } from '../algebra/view/stored-rows.js';
import { nameOf } from '../find.js';
import { measure } from '../measure.js';

/**
 * The share of a table's records, or of the recomputed keys, at which both ways took about as long. It is rough: it comes
 * from single runs of `maintain` and `maintain --recompute` on three views, on MySQL 5.6, MySQL 8 and MariaDB 11.
 */
const BREAK_EVEN = 0.5;
/** With fewer changes, either way is over at once. */
const FEWEST_CHANGES = 1000;
/** A table with more rows than this for each change is far from the break-even, and is counted no further. */
const ROWS_PER_CHANGE = 5;

export interface Reach {
  /** 1 where both ways are expected to take as long. */
  readonly ofBreakEven: number;
  readonly description: string;
}

const percent = (share: number): string => formatPercent(Math.round(100 * Math.min(1, share)) / 100);

function countKeys(engine: ViewEngine, rel: Rel, ids: readonly ColumnId[]): Promise<number> {
  return measure(engine, distinct(rel, ids), aggregateCall('COUNT'));
}

/** Writes nothing. Undefined where little is pending, or where maintenance would recompute anyway. */
export async function reachOfChanges(engine: ViewEngine, view: StoredView): Promise<Reach | undefined> {
  const { definition } = view;
  const context = await engine.pendingChanges(view);
  if (!context) return undefined;
  const changes = new Map<string, { scan: Scan; count: number }>();
  for (const scan of scansOf(definition.tree).filter((own) => hasChanged(own, context))) {
    const count = (...conditions: Expr[]): Promise<number> =>
      measure(engine, filter(logOf(scan, context), ...conditions), aggregateCall('COUNT'));
    // An update has an image of each kind.
    const [before, after] = [await count(isOldImage(scan)), await count(call('NOT', isOldImage(scan)))];
    if (Math.max(before, after) >= FEWEST_CHANGES) changes.set(scan.table, { scan, count: Math.max(before, after) });
  }
  if (changes.size === 0) return undefined;
  const { removes } = planRefresh(context);
  if (removes === 'all') return undefined;

  const reaches: Reach[] = [];
  for (const [table, { scan, count }] of changes) {
    // The server's statistics lag most after a large change, so the rows are counted.
    const rows = await measure(engine, firstRows(scan, ROWS_PER_CHANGE * count), aggregateCall('COUNT'));
    const share = count / Math.max(1, rows);
    const description = `The pending changes amount to ${share > 1 ? 'more than all' : `about ${percent(share)}`} of ${table}`;
    reaches.push({ ofBreakEven: share / BREAK_EVEN, description });
  }
  if (removes !== 'none') {
    const keys = await countKeys(engine, staleRows(view), definition.partition ?? []);
    const share = (await countKeys(engine, removes.rel, removes.columns)) / Math.max(1, keys);
    const description = `The pending changes touch about ${percent(share)} of the keys, each of which is recomputed`;
    reaches.push({ ofBreakEven: share / BREAK_EVEN, description });
  }
  return reaches.sort((a, b) => b.ofBreakEven - a.ofBreakEven)[0];
}

export const recomputeCommand = (view: StoredView): string => `\`svc maintain ${nameOf(view)} --recompute\``;

export function recomputeAdvice(view: StoredView, reach: Reach | undefined): string[] {
  return reach && reach.ofBreakEven >= 1
    ? [`${reach.description}, so ${recomputeCommand(view)} is likely to be quicker than applying them.`]
    : [];
}
