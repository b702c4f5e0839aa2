// Empirical Bayes over a query's groups. A group's correction is drawn toward the growth that all groups share, as far
// as its sampling variance outweighs the spread between their rates:
//   correction ~ N(rate · stale, spread · stale² + noise · stale)
import { residualsOf } from './beta.js';
import { dot } from './moments.js';
import { NO_UNITS, sum, type TotalsEvidence } from './totals.js';

/** In standard errors. It keeps a group that really is unusual from being pulled all the way. */
const MOST_SHIFT = 2;

interface Correction {
  readonly stale: number;
  readonly change: number;
  readonly variance: number;
}

function correctionOf({ population, sampled }: TotalsEvidence, total: number, ratio: number): Correction {
  const changes = residualsOf(sampled.stale[total] ?? NO_UNITS, sampled.fresh[total] ?? NO_UNITS, 1);
  const variance = ((1 - ratio) / ratio ** 2) * dot(changes, changes);
  return { stale: population[total] ?? 0, change: sum(changes) / ratio, variance };
}

/** A small group's own variance is mostly chance, so all groups share one, in proportion to their size. */
function shiftsOf(groups: readonly Correction[], viewGrowth: number): number[] {
  const old = groups.filter(({ stale }) => stale > 0);
  const over = (value: (group: Correction) => number): number => old.reduce((all, group) => all + value(group), 0);
  const size = over(({ stale }) => stale);
  const [pooled, noise] = [over(({ change }) => change) / size, over(({ variance }) => variance) / size];
  if (old.length < 2 || !(noise > 0)) return groups.map(() => 0);
  // DerSimonian and Laird's estimate.
  const excess = over(({ stale, change }) => (change - pooled * stale) ** 2 / (noise * stale)) - (old.length - 1);
  const spread = (Math.max(0, excess) * noise) / (size - over(({ stale }) => stale * stale) / size);
  // A selective query's own rate is noisy too, and is drawn toward the whole view's in the same way.
  const gap = viewGrowth - pooled || 0;
  const rate = pooled + gap * Math.min(1, noise / size / gap ** 2);
  return groups.map(({ stale, change }) => {
    if (!(stale > 0)) return 0;
    const most = MOST_SHIFT * Math.sqrt(noise * stale);
    return Math.max(-most, Math.min(most, ((rate * stale - change) * noise) / (noise + spread * stale)));
  });
}

/** The `shifts` of each group's evidence. `viewGrowth` is the share by which the sample's rows have grown, or NaN. */
export function shiftsToCommonGrowth(groups: readonly TotalsEvidence[], ratio: number, viewGrowth: number): number[][] {
  const perTotal = (groups[0]?.sampled.fresh ?? []).map((_, total) =>
    shiftsOf(
      groups.map((group) => correctionOf(group, total, ratio)),
      viewGrowth,
    ),
  );
  return groups.map((_, group) => perTotal.map((shifts) => shifts[group] ?? 0));
}
