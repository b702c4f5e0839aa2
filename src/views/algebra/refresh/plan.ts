// Clean and maintain run the same plan: they differ only in the threshold, which for maintain admits every hash.
import { HASH_RANGE } from '../tree/expr.js';
import type { PlanContext } from './log-join.js';
import { planAffectedKeys } from './plans/affected-keys.js';
import { planChangedRows } from './plans/changed-rows.js';
import { planGroupExtremes } from './plans/group-extremes.js';
import { planGroupTotals } from './plans/group-totals.js';
import { planKeyedRows } from './plans/keyed-rows.js';
import { planNestedTotals } from './plans/nested-totals.js';
import { planRecompute } from './plans/recompute.js';
import { planSignedRows } from './plans/signed-rows.js';
import { withSuspectKeys } from './suspects.js';
import type { RefreshPlan } from './terms.js';

export function planRefresh(context: PlanContext): RefreshPlan {
  const { plan, partition = [], rowHash } = context.definition;
  if (rowHash && context.threshold < HASH_RANGE) return planChangedRows(context, rowHash);
  switch (plan) {
    case 'recompute':
      return planRecompute(context);
    case 'signed-rows':
      return withSuspectKeys(context, planSignedRows(context));
    case 'keyed-rows':
      return planKeyedRows(context);
    case 'group-totals':
      return withSuspectKeys(context, planGroupTotals(context));
    case 'nested-totals':
      return planNestedTotals(context, partition);
    case 'group-extremes':
      return planGroupExtremes(context, partition);
    case 'affected-keys':
      return planAffectedKeys(context, partition);
  }
}
