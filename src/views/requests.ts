// What a clean and a maintenance ask of an engine.
import type { Reading, Refresher, RefreshRequest, Rehearsing, StoredView } from '../engines/engine.js';
import { indexedTable, type OutlierBand } from './algebra/refresh/outliers.js';
import { aggregateCall, column } from './algebra/tree/expr.js';
import { aggregate } from './algebra/tree/rel.js';

const boundsOf = ({ above, below }: OutlierBand): OutlierBand => ({ above, below });

/** A threshold in standard deviations is measured anew at each maintenance. */
async function measureBand(
  engine: Reading,
  { definition: { outliers } }: StoredView,
): Promise<OutlierBand | undefined> {
  if (outliers?.sigmas === undefined) return outliers && boundsOf(outliers);
  const moments = ['AVG', 'STDDEV_POP'].map((name) => ({
    id: `indexed.${name}`,
    expr: aggregateCall(name, column(outliers.column)),
  }));
  const { rows } = await engine.read({
    rel: aggregate(indexedTable(outliers), [], moments),
    columns: moments.map(({ id }) => column(id)),
  });
  const [mean = 0, deviation = 0] = rows[0]?.map(Number) ?? [];
  return { above: mean + outliers.sigmas * deviation, below: mean - outliers.sigmas * deviation };
}

/** `configuredRatio` is given when the ratio comes from an edited config. */
export function cleanRequest(view: StoredView, ratio: number, configuredRatio?: number): RefreshRequest {
  return {
    kind: 'clean',
    ratio,
    configuredRatio,
    outlierBand: view.definition.outliers && (view.outlierBand ?? boundsOf(view.definition.outliers)),
  };
}

export async function maintainRequest(engine: Reading, view: StoredView, recompute = false): Promise<RefreshRequest> {
  return { kind: 'maintain', recompute, outlierBand: await measureBand(engine, view) };
}

/** A view in an earlier format cannot be refreshed as it is, not even for a trial. */
export const rehearserOf = (engine: Refresher, view: StoredView): Rehearsing['rehearse'] | undefined =>
  view.outdated ? undefined : engine.rehearsing?.rehearse;
