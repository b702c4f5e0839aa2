// The two-way bag difference of what maintenance would write and what the definition gives, in one statement.
import type { RefreshPlan } from '../../views/algebra/refresh/terms.js';
import { HASH_RANGE, thresholdOf } from '../../views/algebra/tree/expr.js';
import { COPIES, HASH, sampledTree, storedValues } from '../../views/algebra/view/definition.js';
import type { Verdict } from '../engine.js';
import { nextVersion } from './merge.js';
import { namesOf } from './quote.js';
import { contextFor, withPlan } from './refresh.js';
import type { Session } from './session.js';
import type { SparkView } from './state.js';
import { rendererFor, typedAs } from './storage.js';

function difference(view: SparkView, plan: RefreshPlan): string {
  const { definition } = view;
  const { columns } = definition;
  const fresh = rendererFor([view]).select({
    rel: sampledTree(definition),
    columns: [...storedValues(definition), definition.hash],
  });
  const sides =
    `SELECT ${namesOf(columns).join(', ')}, ${HASH}, ${COPIES} AS _svc_n FROM (${nextVersion(view, 'view', plan, HASH_RANGE)}) ` +
    `WHERE ${COPIES} <> 0 UNION ALL SELECT ${columns.map((stored, i) => typedAs(`c${i}`, stored)).join(', ')}, c${columns.length}, -1 FROM (${fresh})`;
  // The order in which floats are added changes their last digits, so they are compared by their sums.
  const floatsDiffer = namesOf(columns.filter(({ type }) => type.family === 'float')).map(
    (name) =>
      `SUM(IF(${name} IS NULL, _svc_n, 0)) <> 0 OR ABS(SUM(_svc_n * ${name})) > 1e-9 * (1 + SUM(ABS(_svc_n * ${name})))`,
  );
  const identity = [HASH, ...namesOf(columns.filter(({ type }) => type.family !== 'float'))];
  const groups =
    `SELECT ${HASH}, SUM(_svc_n) AS surplus, SUM(GREATEST(-_svc_n, 0)) AS expected, ` +
    `IF(${floatsDiffer.join(' OR ') || 'FALSE'}, 1, 0) AS floats_differ FROM (${sides}) GROUP BY ${identity.join(', ')}`;
  const missing = 'IF(surplus = 0, floats_differ, GREATEST(-surplus, 0))';
  const extra = 'IF(surplus = 0, floats_differ, GREATEST(surplus, 0))';
  const inSample = `IF(${HASH} < ${thresholdOf(view.ratio)}, ${missing} + ${extra}, 0)`;
  return `SELECT SUM(${missing}), SUM(${extra}), SUM(${inSample}), SUM(expected) FROM (${groups})`;
}

export async function verify(session: Session, view: SparkView): Promise<Verdict> {
  const compare = (plan: RefreshPlan): Promise<number[]> => session.numbers(difference(view, plan));
  const [missing = 0, extra = 0, inSample = 0, rows = 0] =
    view.definition.strategy === 'recompute'
      ? await compare({ strategy: 'recompute', removes: 'none', terms: [] })
      : await withPlan(contextFor(view, HASH_RANGE), compare);
  return { missing, extra, inSample, rows };
}
