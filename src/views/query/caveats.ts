import type { StoredView } from '../../engines/engine.js';
import type { Caveat, Estimate } from '../estimate/estimate.js';

/** Why the fresh result may have other groups than the estimate. */
export type GroupCaveat = 'unsampled-groups' | 'new-group' | 'undecided';

/** It helps with every caveat, where a larger sample helps with one. */
const EXACT = '--method exact gives the true answer.';

function explanation(caveat: Caveat, { ratio, definition }: StoredView): string {
  switch (caveat) {
    case 'no-evidence':
      return `no bound, because too few sampled units match the query and bear on it; that is no proof that nothing changed. ${EXACT}`;
    case 'few-units':
      return `few sampled units bear on it, so any interval may be too narrow. A larger sample would help: svc clean --ratio ${Math.min(1, Number((ratio * 3).toPrecision(2)))}. ${EXACT}`;
    case 'dominated':
      return `a few large units dominate it, so the interval may be too narrow. ${EXACT}${definition.rowHash ? '' : ` \`svc advise\` tells whether ${definition.outliers ? 'a larger' : 'an'} outlier index would help.`}`;
    case 'concentrated':
      return `a few units hold most of the pending change, which a sample cannot stand for, so the interval may be too narrow. ${EXACT}`;
    case 'unsampled':
      return `the group lies inside one unit that is not in the sample, so this is the stale value, with no bound. ${EXACT}`;
    case 'extreme':
      return `a sample cannot bound a MIN or MAX. \`cantelli\` bounds the chance that any one row lies beyond it, and is not a confidence interval. ${EXACT}`;
    case 'combined':
      return 'no bound, because it combines a quantile or an extreme with other aggregates. Select them apart to bound each.';
  }
}

const ABOUT_GROUPS: Readonly<Record<GroupCaveat, string>> = {
  'unsampled-groups': 'Changes outside the sample may have added or removed groups.',
  'new-group': 'Changes outside the sample fall in a group that is not shown.',
  undecided: 'HAVING or ORDER BY went by estimates that may be far off, so these may be the wrong groups.',
};

export const groupWarning = (caveat: GroupCaveat): string => `${ABOUT_GROUPS[caveat]} ${EXACT}`;

/** A sample of changed rows meets a group of more records than this nineteen times in twenty. */
export const smallGroupWarning = ({ ratio, definition }: StoredView): string =>
  `A new group that draws on under ${Math.ceil(Math.log(0.05) / Math.log1p(-ratio))} records of ${definition.pushedTo.join()} may be missing.`;

/** One warning for each column and kind of caveat. */
export function caveatWarnings(rows: readonly Readonly<Record<string, Estimate>>[], view: StoredView): string[] {
  return Object.keys(rows[0] ?? {}).flatMap((name) => {
    const caveats = rows.flatMap((values) => values[name]?.caveat ?? []);
    return [...new Set(caveats)].map((caveat) => {
      const count = caveats.filter((other) => other === caveat).length;
      return `${name}${rows.length > 1 ? `, in ${count} of ${rows.length} groups` : ''}: ${explanation(caveat, view)}`;
    });
  });
}
