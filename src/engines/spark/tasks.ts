// Each shuffle and each broadcast is a job, which costs about a tenth of a second however few its rows. So svc tells
// Spark where the work is small enough to do without them. That changes no result.
import type { RefreshPlan } from '../../views/algebra/refresh/terms.js';
import { HASH_RANGE } from '../../views/algebra/tree/expr.js';
import { scansOf } from '../../views/algebra/tree/traverse.js';
import { sourceNamed } from './sources.js';
import type { SparkView } from './state.js';
import type { Store } from './store.js';

const MOST_CHANGES = 250_000;
/** Of base tables, for the part of the view that is read. A maintenance also writes all that it reads. */
const MOST_BYTES = { sample: 32 * 2 ** 20, view: 8 * 2 ** 20 };

/** Spark reads a subquery with this in one task, and then groups or joins it with no shuffle. */
export const inOneTask = (from: string): string => `(SELECT /*+ COALESCE(1) */ * FROM ${from})`;

/** The plan adds rows from the logs alone. So the view has no join, and is about as large as its tables at most. */
export const readsOnlyLogs = ({ removes, terms }: RefreshPlan): boolean =>
  removes === 'none' && terms.every(({ rel }) => scansOf(rel).length === 0);

export function hasFewChanges({ definition, sinceMaintenance }: SparkView, threshold: number): boolean {
  const share = definition.logs.every(({ hashedAtCapture }) => hashedAtCapture) ? threshold / HASH_RANGE : 1;
  return sinceMaintenance * share <= MOST_CHANGES;
}

export async function fitsOneTask(
  store: Store,
  view: SparkView,
  part: 'view' | 'sample',
  threshold: number,
): Promise<boolean> {
  let bytes = 0;
  for (const { table } of view.definition.logs) bytes += (await sourceNamed(store, table))?.bytes ?? Infinity;
  return hasFewChanges(view, threshold) && (bytes * threshold) / HASH_RANGE <= MOST_BYTES[part];
}
