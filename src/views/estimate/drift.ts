import type { Value } from './estimate.js';

export interface StaleAndFresh {
  /** Null where that side lacks the group. */
  readonly stale: Value;
  readonly fresh: Value;
}

/**
 * How wrong one column of the stale answer is: Σ|fresh − stale| / Σ|fresh| over its groups. Groups weigh by their
 * size, since among many small ones some always look far off by chance.
 */
export function driftOf(groups: readonly StaleAndFresh[]): number {
  const amount = (value: Value): number => (typeof value === 'number' ? value : 0);
  const change = groups.reduce((sum, { stale, fresh }) => sum + Math.abs(amount(fresh) - amount(stale)), 0);
  const size = groups.reduce((sum, { fresh }) => sum + Math.abs(amount(fresh)), 0);
  return change === 0 ? 0 : size === 0 ? 1 : change / size;
}
