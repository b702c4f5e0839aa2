import type { Catalog, Reading, Refresher, StoredView, ViewEngine } from '../engines/engine.js';
import { quotientSums } from './algebra/properties/quotients.js';
import { aggregateCall, column, type Expr, thresholdOf } from './algebra/tree/expr.js';
import { aggregate, firstRows, type Rel } from './algebra/tree/rel.js';
import { shownRows, showsStoredRows } from './algebra/view/shown-rows.js';
import { staleRows, UNIT_HASH } from './algebra/view/stored-rows.js';
import { windowWarnings } from './rolling-windows.js';
import { serverFaultWarnings } from './server-faults.js';

/** Below this, intervals are wide or missing. */
const FEW_UNITS = 30;
const ROWS_TO_LOOK_AT = 200_000;

export async function measure(engine: Reading, input: Rel, expr: Expr): Promise<number> {
  const { rows } = await engine.read({
    rel: aggregate(input, [], [{ id: 'measure', expr }]),
    columns: [column('measure')],
  });
  return Number(rows[0]?.[0] ?? 0);
}

export function countRows(engine: Reading, view: StoredView): Promise<number> {
  return measure(engine, shownRows(view.definition, staleRows(view)), aggregateCall('COUNT'));
}

/** What would make the view slow to maintain, or wrong. It reads none of the view's rows. */
export async function planWarnings(engine: Catalog & Refresher, view: StoredView): Promise<string[]> {
  const { name, strategy, strategyReason, tree, types, labels } = view.definition;
  return [
    ...(strategy === 'recompute'
      ? [`${name} falls back to recompute at every clean and maintain, because ${strategyReason}.`]
      : []),
    ...quotientSums(tree, types)
      .slice(0, 1)
      .map(
        ({ id }) =>
          `${name} adds up quotients in ${labels[id]}. Their last digits depend on the server's plan, and a change recomputes its group. Divide last, as in SUM(secs) / 3600 for SUM(secs / 3600).`,
      ),
    ...windowWarnings(view.definition),
    ...(await serverFaultWarnings(engine.schema, view.definition)),
    ...(await engine.indexAdvice(view)).map(
      (sql) => `Maintaining ${name} scans a table for want of an index. Run: ${sql}`,
    ),
    ...((await engine.deployment?.hazards(view)) ?? []),
  ];
}

/** Those, and what would make it useless to sample. */
export async function warningsAbout(engine: ViewEngine, view: StoredView): Promise<string[]> {
  const { name, hash, rowHash, key } = view.definition;
  const sampled = staleRows(view, thresholdOf(view.ratio));
  const some = firstRows(sampled, ROWS_TO_LOOK_AT);
  const units = await measure(engine, some, { ...aggregateCall('COUNT', column(UNIT_HASH)), distinct: true });
  const isKeptExact = hash.args.length === 0 && Boolean(key?.length);
  const fewUnits =
    hash.args.length === 0
      ? `${name} has a single row, too few units to sample: a clean does all the work of maintaining it.`
      : `${name} has too few units to sample: ${units} at ratio ${view.ratio}. Raise the ratio, name a finer sampleBy, or just maintain it.`;
  const hasFew = units < FEW_UNITS && view.ratio < 1 && showsStoredRows(view.definition) && !rowHash && !isKeptExact;
  return [...(await planWarnings(engine, view)), ...(hasFew ? [fewUnits] : [])];
}
