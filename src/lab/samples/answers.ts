// A query's answers from its tallies, by the estimators that `svc query` uses.
import { CONFIDENCE, type Sampling, unbounded } from '../../views/estimate/estimate.js';
import { shiftsToCommonGrowth } from '../../views/estimate/shrink.js';
import { NO_UNITS, type TotalsEvidence } from '../../views/estimate/totals.js';
import type { AnswerRow } from '../../views/query/answer.js';
import { finishEstimated, finishKnown, type Group } from '../../views/query/finish-groups.js';
import type { AggregatePlan } from '../../views/query/plan-aggregates.js';
import type { Answered } from '../accuracy.js';
import { GroupTotals, type Tally } from './tally.js';

/** A group of the stale view, and what the delta changes in it. */
export interface Sides {
  readonly group: Group;
  readonly stale: GroupTotals;
  readonly change: GroupTotals;
}

export function sidesOf(plan: AggregatePlan, stale: Tally, change: Tally): Sides[] {
  const none = new GroupTotals([], plan.totals.length);
  const groups = new Map([...(plan.keys.length > 0 ? [] : [['', none] as const]), ...stale.groups, ...change.groups]);
  return [...groups].map(([key, { labels }]) => ({
    group: { name: { identity: String(key), labels, operands: labels, sortKeys: labels }, statistics: [] },
    stale: stale.groups.get(key) ?? none,
    change: change.groups.get(key) ?? none,
  }));
}

/** The stale answer, or with the change the true one. */
export function knownAnswer(plan: AggregatePlan, groups: readonly Sides[], isFresh: boolean): Answered {
  const rows = groups.flatMap(({ group, stale, change }) => {
    const totals = stale.whole.map((total, i) => total + (isFresh ? (change.whole[i] ?? 0) : 0));
    if (!totals[0] && plan.keys.length > 0) return [];
    return finishKnown(plan, group, totals[0] ? totals : totals.map((_, i) => (i ? null : 0)), unbounded).row ?? [];
  });
  return { rows, exact: false };
}

type InSample = (unit: number) => boolean;

function placesIn({ units, count }: GroupTotals, isSampled: InSample): number[] {
  const places: number[] = [];
  for (let place = 0; place < count; place++) if (isSampled(units[place] as number)) places.push(place);
  return places;
}

/** Also counts the sampled units that the delta changed. */
export function evidenceIn({ stale, change }: Sides, isSampled: InSample): TotalsEvidence & { changed: number } {
  const [old, changes] = [placesIn(stale, isSampled), placesIn(change, isSampled)];
  let [size, next] = [old.length, 0];
  const slots = changes.map((place) => {
    const unit = change.units[place] as number;
    while (next < old.length && (stale.units[old[next] as number] as number) < unit) next++;
    return next < old.length && stale.units[old[next] as number] === unit ? next : size++;
  });
  const before = stale.whole.map((_, total) => {
    const values = new Float64Array(size);
    old.forEach((place, slot) => (values[slot] = stale.totals[place * stale.width + total] as number));
    return values;
  });
  const after = before.map((own, total) => {
    const values = own.slice();
    changes.forEach((place, i) => {
      (values[slots[i] as number] as number) += change.totals[place * change.width + total] as number;
    });
    return values;
  });
  const none = before.map(() => NO_UNITS);
  return {
    population: stale.whole,
    sampled: { stale: before, fresh: after },
    outliers: { stale: none, fresh: none },
    changed: slots.filter((slot) => after.some((values, total) => values[slot] !== before[total]?.[slot])).length,
  };
}

/** `growth` is the share by which the whole sample's rows have grown. */
export function estimatedAnswer(
  plan: AggregatePlan,
  groups: readonly Sides[],
  evidence: readonly TotalsEvidence[],
  { method, ratio, growth }: Pick<Sampling, 'method' | 'ratio'> & { readonly growth: number },
): Answered {
  const shifts = method === 'blend' ? shiftsToCommonGrowth(evidence, ratio, growth) : [];
  const rows = evidence.flatMap((known, i): AnswerRow | [] => {
    const group = groups[i]?.group;
    const sampling = { method, ratio, confidence: CONFIDENCE };
    const finished = group && finishEstimated(plan, group, { ...known, shifts: shifts[i] }, sampling);
    return (finished !== 'vanished' && finished?.row) || [];
  });
  return { rows, exact: false };
}
