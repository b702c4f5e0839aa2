// The outlier index: the units of a base table's most extreme records, kept fresh whatever their hash.
// Pushing it up is restricting the view to those units, which crosses every operator that the hash crosses.
import { aggregateCall, asDouble, call, column, type Expr, HASH_RANGE, number } from '../tree/expr.js';
import { aggregate, filter, type Ordering, type Rel, type Scan, type Select, unionOf } from '../tree/rel.js';
import { columnsIn } from '../tree/traverse.js';
import { type OutlierDefinition, sampledTree, SCORE, storedValues, unitOf } from '../view/definition.js';
import { outlierUnits, STALE_WEIGHT, staleOutliers, UNIT_HASH, type ViewRef } from '../view/stored-rows.js';
import { hasChanged, logOf, type PlanContext } from './log-join.js';
import { restrict } from './restrict.js';

/** Values outside it are outliers. With neither end, the largest values are. */
export interface OutlierBand {
  readonly above?: number;
  readonly below?: number;
}

export interface OutlierPlan {
  /** The new index: hash, the unit's columns, score. It may read the old index and the logs. */
  readonly units: Select;
  /** The fresh rows of the new index's units: hash, copies, the stored columns. */
  readonly rows: Select;
}

export function indexedTable(outliers: OutlierDefinition): Scan {
  const columns = [...new Set([outliers.column, ...columnsIn(outliers.hash)])].map((name) => ({
    id: name,
    name,
    nullable: true,
  }));
  return {
    kind: 'scan',
    id: 'indexed',
    table: outliers.table,
    database: outliers.database,
    log: outliers.log,
    columns,
    keys: [],
  };
}

/** Ties go by the unit's value: an order that depended on the hash would bias the estimates. */
function bestFirst(score: Expr, unit: readonly Expr[]): Ordering[] {
  return [{ expr: score, descending: true }, ...unit.map((expr) => ({ expr, descending: false }))];
}

function candidates(source: Rel, outliers: OutlierDefinition, { above, below }: OutlierBand, count: number): Select {
  const value = asDouble(column(outliers.column));
  const distances = [
    ...(above === undefined ? [] : [call('-', value, number(above))]),
    ...(below === undefined ? [] : [call('-', number(below), value)]),
  ];
  const score = distances.length > 1 ? call('GREATEST', ...distances) : (distances[0] ?? value);
  const input = filter(source, distances.length > 0 ? call('>', score, number(0)) : call('IS NOT NULL', score));
  const first = { order: bestFirst(score, outliers.hash.args), count };
  return { rel: { kind: 'materialize', input, first }, columns: [...outliers.hash.args, score] };
}

function indexOf(sources: readonly Select[], outliers: OutlierDefinition): Select {
  const ids = outliers.hash.args.map((_, i) => `unit${i}`);
  const unit = ids.map(column);
  const best = { id: 'best', expr: aggregateCall('MAX', column('score')) };
  const rel = aggregate(
    unionOf(sources, [...ids, 'score']),
    ids.map((id) => ({ id, expr: column(id) })),
    [best],
  );
  return {
    rel,
    columns: [{ ...outliers.hash, args: unit }, ...unit, column(best.id)],
    order: bestFirst(column(best.id), unit),
    limit: { count: outliers.limit, offset: 0 },
  };
}

/** After maintenance the index starts afresh from the table, and the view itself has the fresh rows. */
export function renewOutliers(view: ViewRef, outliers: OutlierDefinition, band: OutlierBand): OutlierPlan {
  return {
    units: indexOf([candidates(indexedTable(outliers), outliers, band, outliers.limit)], outliers),
    rows: {
      rel: staleOutliers(view),
      columns: [column(UNIT_HASH), column(STALE_WEIGHT), ...storedValues(view.definition)],
    },
  };
}

/** A clean admits the extreme images in the log, old and new, and evicts the mildest units to make room. */
function extendOutliers(view: PlanContext, outliers: OutlierDefinition, band: OutlierBand): OutlierPlan {
  const { definition } = view;
  const table = indexedTable(outliers);
  const changes = hasChanged(table, view) ? [logOf(table, { ...view, threshold: HASH_RANGE })] : [];
  const sources = outliers.log === undefined ? [table] : changes;
  const index = outlierUnits(view);
  const kept = {
    rel: { ...index.rel, columns: [...index.rel.columns, { id: 'kept', name: SCORE }] },
    columns: [...index.columns, 'kept'].map(column),
  };
  const fresh = restrict(sampledTree(definition), unitOf(definition), index, definition.types);
  return {
    // An update has two images.
    units: indexOf(
      [kept, ...sources.map((source) => candidates(source, outliers, band, 2 * outliers.limit))],
      outliers,
    ),
    rows: {
      rel: { kind: 'materialize', input: fresh },
      columns: [definition.hash, number(1), ...storedValues(definition)],
    },
  };
}

export function planOutliers(
  context: PlanContext,
  kind: 'clean' | 'maintain',
  band: OutlierBand | undefined,
): OutlierPlan | undefined {
  const { outliers } = context.definition;
  return outliers && band && (kind === 'clean' ? extendOutliers : renewOutliers)(context, outliers, band);
}
