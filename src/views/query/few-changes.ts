// Most estimates that cannot be trusted have a group with too few sampled changes. Counting those reads only the rows
// that cleaning changed, where the estimate would read the whole view and its logs.
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { aggregateCall, column, thresholdOf } from '../algebra/tree/expr.js';
import { sampleChanges, UNIT_HASH } from '../algebra/view/stored-rows.js';
import type { Reading } from '../../engines/engine.js';
import { TRUSTED_UNITS } from '../estimate/trust.js';
import { measure } from '../measure.js';
import type { BoundQuery } from './bind-query.js';
import { planAggregates, slotsIn } from './plan-aggregates.js';
import { CAVEATS } from './route.js';
import { evidenceRows, groupedBy } from './selects.js';

/** Why the blend would have a warning, if that is quick to tell. */
export async function doubtFromFewChanges(engine: Reading, query: BoundQuery): Promise<string | undefined> {
  const { view } = query;
  const split = splitAggregate(query.rel);
  // A sample of changed rows can bound a group that has few.
  if (!split || view.definition.rowHash) return undefined;
  const { input, keys, withinUnits, limit, order } = planAggregates(query, split, true, () => 0);
  if (withinUnits) return keys.length > 0 ? CAVEATS.unsampled : undefined;
  // The groups beyond such a LIMIT do not matter.
  if (limit && order.every(({ expr }) => slotsIn(expr, 'total').length === 0)) return undefined;
  const rows = evidenceRows(query, input, { sampled: sampleChanges(view, thresholdOf(view.ratio)), certain: [] }, keys);
  const units = { id: 'units', expr: { ...aggregateCall('COUNT', column(UNIT_HASH)), distinct: true } };
  const perGroup = groupedBy(
    rows,
    keys.map(({ id }) => id),
    [units],
  );
  const fewest = await measure(engine, perGroup, aggregateCall('MIN', column(units.id)));
  return fewest >= TRUSTED_UNITS ? undefined : CAVEATS[fewest < 2 ? 'no-evidence' : 'few-units'];
}
