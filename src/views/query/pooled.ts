// What a query's groups can learn from each other.
import { column } from '../algebra/tree/expr.js';
import { aggregate, unionOf } from '../algebra/tree/rel.js';
import { FRESH_WEIGHT, STALE_WEIGHT } from '../algebra/view/stored-rows.js';
import { typicalChanges } from '../estimate/changes.js';
import { shiftsToCommonGrowth } from '../estimate/shrink.js';
import type { TotalsEvidence } from '../estimate/totals.js';
import { named, sumOf } from './selects.js';
import type { SampledJob } from './statistics.js';

/** Groups are held in memory for this, and beyond so many are finished one by one. */
const MOST_POOLED_GROUPS = 20_000;

export function poolsGroups({ plan, sampling }: SampledJob, staleGroups: number): boolean {
  const { rowHash, outliers } = plan.query.view.definition;
  const gains = rowHash ? true : !outliers && staleGroups > 1;
  return sampling.method === 'blend' && gains && !plan.withinUnits && staleGroups <= MOST_POOLED_GROUPS;
}

/** By what share the sample's rows have grown, whatever the query keeps of them. */
async function growthOfSample({ engine, evidence }: SampledJob): Promise<number> {
  const sums = named('rows', [STALE_WEIGHT, FRESH_WEIGHT].map(column).map(sumOf));
  const ids = sums.map(({ id }) => id);
  const parts = evidence.sampled.map((rel) => ({ rel: aggregate(rel, [], sums), columns: ids.map(column) }));
  const { rows } = await engine.read({ rel: unionOf(parts, ids), columns: ids.map(column) });
  const [stale = 0, fresh = 0] = ids.map((_, side) => rows.reduce((all, row) => all + Number(row[side]), 0));
  return stale > 0 ? fresh / stale - 1 : NaN;
}

/** Adds to each group's evidence what the others tell of it. */
export async function pooled(job: SampledJob, groups: readonly TotalsEvidence[]): Promise<TotalsEvidence[]> {
  if (groups.length === 0) return [];
  if (job.plan.query.view.definition.rowHash) {
    const typical = typicalChanges(groups, job.sampling);
    return groups.map((group) => ({ ...group, typical }));
  }
  const shifts = shiftsToCommonGrowth(groups, job.sampling.ratio, await growthOfSample(job));
  return groups.map((group, i) => ({ ...group, shifts: shifts[i] }));
}
