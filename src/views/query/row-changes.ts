// For a plain SELECT: how many rows of its result were added, changed and removed since maintenance.
import { call, column, type Expr, HASH_RANGE, number, thresholdOf } from '../algebra/tree/expr.js';
import { bothOutlierSides, FRESH_WEIGHT, sampleChanges, STALE_WEIGHT, UNIT_HASH } from '../algebra/view/stored-rows.js';
import type { Reading } from '../../engines/engine.js';
import { type Estimate, exactly, type Sampling } from '../estimate/estimate.js';
import { estimateFunction } from '../estimate/totals.js';
import type { RowChanges } from './answer.js';
import type { BoundQuery } from './bind-query.js';
import { splitStrata } from './estimate-groups.js';
import { GroupNamer } from './groups.js';
import { CERTAIN, evidenceRows, groupedBy, named, rowKeyOf, sumOf } from './selects.js';

export async function rowChanges(engine: Reading, query: BoundQuery, sampling: Sampling): Promise<RowChanges> {
  const { view } = query;
  const threshold = thresholdOf(sampling.ratio);
  const whole = threshold >= HASH_RANGE;
  const key = rowKeyOf(query);
  const shown = named(
    'shown',
    query.outputs.map(({ id }) => column(id)),
  );
  const rows = evidenceRows(
    query,
    query.rel,
    {
      sampled: sampleChanges(view, threshold, !whole),
      certain: whole ? [] : bothOutlierSides(view),
    },
    [...key, ...shown],
  );

  const row = [CERTAIN, UNIT_HASH, ...key.map(({ id }) => id)];
  const net = named('net', [sumOf(call('-', column(FRESH_WEIGHT), column(STALE_WEIGHT)))]);
  const netted = groupedBy(rows, [...row, ...shown.map(({ id }) => id)], net);
  const gain = (value: Expr): Expr => sumOf(call('GREATEST', value, number(0)));
  const perRow = groupedBy(netted, row, named('moved', [gain(column('net0')), gain(call('NEGATE', column('net0')))]));
  const [came, went] = [column('moved0'), column('moved1')];
  // Without a key, a changed row is one removed and one added.
  const changed = view.definition.key ? call('LEAST', came, went) : number(0);
  const counts = named('count', [call('-', came, changed), changed, call('-', went, changed)].map(sumOf));
  const columns = [column(CERTAIN), ...counts.map(() => number(0)), ...counts.map(({ id }) => column(id))];

  let numbers: Float64Array[] = [];
  const stream = await engine.stream({ rel: groupedBy(perRow, [CERTAIN, UNIT_HASH], counts), columns });
  for await (const group of new GroupNamer([], [], {}).collect(stream)) ({ numbers } = group);
  const evidence = { population: [], ...splitStrata(numbers, counts.length) };
  const count = (index: number): Estimate => {
    const { estimate, low, high, caveat } = estimateFunction(
      { reads: [index], at: (totals) => totals[index] ?? 0 },
      evidence,
      { ...sampling, method: 'aqp' },
    );
    return whole ? exactly(estimate) : { estimate, low: low === null ? null : Math.max(0, Number(low)), high, caveat };
  };
  return { added: count(0), changed: count(1), removed: count(2) };
}
