import { partsBehind } from '../algebra/properties/repeatable.js';
import { thresholdOf } from '../algebra/tree/expr.js';
import { aggregate } from '../algebra/tree/rel.js';
import { changedRows } from '../algebra/view/changed-rows.js';
import { bothOutlierSides, bothSamples, sampleChanges, type ViewRef } from '../algebra/view/stored-rows.js';
import { type Mark, type Sampling, unbounded, type Value } from '../estimate/estimate.js';
import { type Operand, shownValue, totalOf } from '../estimate/operand.js';
import { NO_UNITS, type TotalsEvidence, type UnitTotals } from '../estimate/totals.js';
import { zip } from '../../required.js';
import type { AnswerRow } from './answer.js';
import type { GroupCaveat } from './caveats.js';
import { operandOf } from './cells.js';
import {
  arrange,
  type FinishedGroup,
  finishEstimated,
  finishKnown,
  type Group,
  knownStatistic,
} from './finish-groups.js';
import type { Collected, GroupName } from './groups.js';
import { keepsMeaning } from './lost-types.js';
import { type Logs, pendingGroups, readPending } from './pending.js';
import { isDistinctCount } from './plan-aggregates.js';
import { pooled, poolsGroups } from './pooled.js';
import { type Evidence, populationSelect, unitTotalsSelect } from './selects.js';
import {
  estimatedExtremes,
  estimatedQuantiles,
  exactQuantiles,
  type Job,
  type PerGroup,
  type SampledJob,
} from './statistics.js';

interface Population {
  readonly name: GroupName;
  readonly totals: readonly Operand[];
  readonly extremes: readonly Operand[];
}

export async function readPopulation({ engine, plan, source }: Job): Promise<Map<string, Population>> {
  const { columns, batches } = await engine.stream(populationSelect(plan, source));
  const groups = new Map<string, Population>();
  for await (const batch of batches) {
    for (const row of batch) {
      const name = plan.namer.nameOf(row, columns);
      const measures = row.map((cell, i) => operandOf(cell, columns[i])).slice(plan.namer.columns.length);
      groups.set(name.identity, {
        name,
        totals: measures.slice(0, plan.totals.length),
        extremes: measures.slice(plan.totals.length),
      });
    }
  }
  return groups;
}

/** A query without GROUP BY has its row even if no sampled row qualifies. */
async function emptyPopulation({ engine, plan }: Job): Promise<Map<string, Population>> {
  const select = { rel: aggregate({ kind: 'single' }, []), columns: plan.namer.columns };
  const { columns, rows } = plan.namer.columns.length > 0 ? await engine.read(select) : { columns: [], rows: [] };
  return new Map([['', { name: plan.namer.nameOf(rows[0] ?? [], columns), totals: [], extremes: [] }]]);
}

/** The answer on all of the job's source, for aggregates that the server lacks. */
export async function computeGroups(job: Job, mark: Mark): Promise<AnswerRow[]> {
  const { plan } = job;
  const population = await readPopulation(job);
  const quantiles: (PerGroup | undefined)[] = [];
  for (const statistic of plan.statistics)
    quantiles.push(statistic.kind === 'quantile' ? await exactQuantiles(job, statistic) : undefined);
  return arrange(
    plan,
    [...population.values()].map(({ name, totals, extremes }) => {
      const statistics = extremes.map((extreme, i) => quantiles[i]?.get(name.identity) ?? knownStatistic(extreme));
      return finishKnown(plan, { name, statistics }, totals, mark);
    }),
  );
}

/** A typed array's own `filter` is slow enough to show in a repeated query. */
function flagged(values: Float64Array, flags: Float64Array, flag: number): Float64Array {
  if (!flags.includes(flag)) return NO_UNITS;
  const kept = new Float64Array(values.length);
  let count = 0;
  for (let unit = 0; unit < values.length; unit++) if (flags[unit] === flag) kept[count++] = values[unit] as number;
  return kept.subarray(0, count);
}

export function splitStrata(
  [certain = NO_UNITS, ...sums]: readonly Float64Array[],
  totals: number,
): Pick<TotalsEvidence, 'sampled' | 'outliers'> {
  const stratum = (flag: number): UnitTotals => {
    const kept = Array.from({ length: 2 * totals }, (_, i) => flagged(sums[i] ?? NO_UNITS, certain, flag));
    return { stale: kept.slice(0, totals), fresh: kept.slice(totals) };
  };
  return { sampled: stratum(0), outliers: stratum(1) };
}

export function evidenceOf(view: ViewRef, threshold: number): Evidence {
  const sampled = view.definition.rowHash ? [changedRows(view)] : bothSamples(view, threshold);
  return { sampled, certain: bothOutlierSides(view) };
}

export interface EstimatedGroups {
  readonly rows: AnswerRow[];
  readonly vanished: number;
  /** Only the blend looks for it, and only if no value has a caveat or it takes no statement. */
  readonly groupCaveat?: GroupCaveat;
}

async function doubtAboutGroups(
  job: Job,
  logs: Logs | undefined,
  groups: ReadonlyMap<string, FinishedGroup>,
  rows: readonly AnswerRow[],
): Promise<GroupCaveat | undefined> {
  const { engine, plan, source } = job;
  if (plan.keys.length > 0 && plan.withinUnits) return 'unsampled-groups';
  if (rows.some(({ values }) => Object.values(values).some(({ caveat }) => caveat))) return undefined;
  if ([...groups.values()].some((group) => group.undecided)) return 'undecided';
  if ([...groups.values()].some(({ mayBeGone }) => mayBeGone)) return 'unsampled-groups';
  if (plan.keys.length === 0) return undefined;
  if (groups.size === 0 || !plan.outputs.some(({ isValue }) => isValue)) return 'unsampled-groups';
  // Finding every new group would take the joins that this sample is there to spare.
  if (plan.query.view.definition.rowHash) return undefined;
  if (!logs) return undefined;
  // The logs could not show which groups they add.
  const grouping = { rel: aggregate(plan.input, plan.keys), outputs: [], order: [], types: plan.query.types };
  if (!plan.query.readings.every(({ scan }) => keepsMeaning(grouping, scan))) return 'unsampled-groups';
  const isRepeatable = partsBehind(populationSelect(plan, source)) !== undefined;
  const touched = await pendingGroups(isRepeatable ? logs : { ...logs, engine }, plan);
  return touched?.some((identity) => !groups.has(identity)) ? 'new-group' : undefined;
}

/**
 * `markSampled` is for a group inside a sampled unit, which is as exact as the last clean is recent. Only the blend
 * is given the `logs`.
 */
export async function estimateGroups(
  base: Job,
  wanted: Sampling,
  markSampled: Mark,
  logs?: Logs,
): Promise<EstimatedGroups> {
  const { engine, plan } = base;
  const { view } = plan.query;
  const sampling = { ...wanted, pending: logs && !plan.withinUnits ? await readPending(logs, plan) : undefined };
  const threshold = thresholdOf(sampling.ratio);
  const job: SampledJob = {
    ...base,
    sampling,
    evidence: evidenceOf(view, threshold),
  };
  const population =
    sampling.method !== 'aqp'
      ? await readPopulation(job)
      : plan.keys.length > 0
        ? new Map<string, Population>()
        : await emptyPopulation(job);

  const perGroup: PerGroup[] = [];
  for (const [i, statistic] of plan.statistics.entries()) {
    const staleOf = (identity: string): Value => shownValue(population.get(identity)?.extremes[i] ?? null);
    perGroup.push(
      await (statistic.kind === 'quantile'
        ? estimatedQuantiles(job, statistic)
        : estimatedExtremes(job, statistic, staleOf)),
    );
  }
  const ownEvidence = ({ name, numbers }: Collected): TotalsEvidence => ({
    population: (population.get(name.identity)?.totals ?? []).map(Number),
    ...splitStrata(numbers, plan.totals.length),
  });
  const finishGroup = (
    { name: sampledName, numbers, operandAt }: Collected,
    evidence: TotalsEvidence,
  ): ReturnType<typeof finishEstimated> => {
    const stale = population.get(sampledName.identity);
    const name = stale?.name ?? sampledName;
    const group: Group = {
      name,
      statistics: perGroup.map(
        (found, i) => found.get(name.identity) ?? unbounded(shownValue(stale?.extremes[i] ?? null), 'no-evidence'),
      ),
    };
    if (!plan.withinUnits) return finishEstimated(plan, group, evidence, sampling);
    if (numbers.length === 0)
      return finishKnown(plan, group, stale?.totals ?? [], (value) =>
        unbounded(value, sampling.method === 'aqp' ? 'no-evidence' : 'unsampled'),
      );
    const totals = plan.totals.map((_, i) =>
      totalOf(Array.from(numbers[0] ?? [], (_, row) => operandAt(1 + plan.totals.length + i, row))),
    );
    const isEmpty = Number(totals[0]) < 0.5;
    return isEmpty && plan.keys.length > 0
      ? undefined
      : finishKnown(
          plan,
          group,
          totals.map((total, i) => (isEmpty && i > 0 ? null : total)),
          markSampled,
        );
  };

  // A correction is a sum of differences, so the rows that cleaning left alone need not be read.
  const changesSuffice =
    sampling.method === 'corr' && !view.definition.rowHash && !plan.withinUnits && !plan.totals.some(isDistinctCount);
  const evidence = changesSuffice ? { ...job.evidence, sampled: sampleChanges(view, threshold) } : job.evidence;
  const groups = new Map<string, FinishedGroup>();
  let vanished = 0;
  const add = (group: Collected, known: TotalsEvidence): void => {
    const finished = finishGroup(group, known);
    if (finished === 'vanished') vanished++;
    else if (finished) groups.set(group.name.identity, finished);
  };
  const unitTotals = await engine.stream(unitTotalsSelect(plan, evidence));
  const pools = poolsGroups(job, population.size);
  const [held, unsampled] = [[] as Collected[], new Map(population)];
  const take = (group: Collected): void => {
    unsampled.delete(group.name.identity);
    if (pools) held.push(group);
    else add(group, ownEvidence(group));
  };
  for await (const group of plan.namer.collect(unitTotals, plan.withinUnits)) take(group);
  for (const { name } of [...unsampled.values()]) take({ name, numbers: [], operandAt: () => null });
  for (const [group, known] of zip(held, await pooled(job, held.map(ownEvidence)))) add(group, known);
  const rows = arrange(plan, [...groups.values()]);
  const isDoubted = sampling.method === 'blend' && vanished === 0;
  return { rows, vanished, groupCaveat: isDoubted ? await doubtAboutGroups(base, logs, groups, rows) : undefined };
}
