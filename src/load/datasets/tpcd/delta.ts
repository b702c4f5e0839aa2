import { createPermutation } from '../../../random.js';

export interface DeltaOptions {
  readonly seed: number;
  readonly updates: number;
  readonly updateShare: number;
  readonly batch: number;
}

export interface Delta {
  /** The number of new orders in this batch, and in all earlier ones. */
  readonly added: number;
  readonly addedBefore: number;
  readonly revised: number;
  /** Takes an order's position in the base, from 1. */
  isRevised(position: number): boolean;
}

/** What one batch does to a base of so many orders. */
export function planDelta(orders: number, { seed, updates, updateShare, batch }: DeltaOptions): Delta {
  const changed = Math.round(orders * updates);
  const revised = Math.round(changed * updateShare);
  const added = changed - revised;
  // Orders take turns in a shuffled queue, so batches revise different ones until all have had a turn.
  const placeInQueue = createPermutation(orders, seed);
  const served = ((batch - 1) * revised) % orders;
  return {
    added,
    addedBefore: (batch - 1) * added,
    revised,
    isRevised: (position) => (placeInQueue(position) - 1 - served + orders) % orders < revised,
  };
}
