import { HASH_RANGE, thresholdOf } from '../tree/expr.js';
import type { PlanKind, Strategy, ViewDefinition } from './definition.js';

/** The names that users see. */
export const STRATEGIES: Readonly<Record<PlanKind, Strategy>> = {
  'signed-rows': 'change-table',
  'keyed-rows': 'change-table',
  'group-totals': 'change-table',
  'nested-totals': 'change-table',
  'group-extremes': 'affected-keys',
  'affected-keys': 'affected-keys',
  recompute: 'recompute',
};

/** Where the hash cannot narrow the work, a clean covers every unit. */
export function cleansWhole(definition: ViewDefinition): boolean {
  return (definition.rowHash ?? definition.hash).args.length === 0 || definition.plan === 'nested-totals';
}

/** A clean at this ratio brings the units below this hash up to date. */
export function cleanThreshold(definition: ViewDefinition, ratio: number): number {
  return cleansWhole(definition) ? HASH_RANGE : thresholdOf(ratio);
}
