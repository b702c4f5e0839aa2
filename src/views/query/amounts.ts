// Whether a few of the amounts that a query adds up dwarf the rest. A sample would most likely lack them, and look tame.
import { flatten } from '../algebra/properties/linear.js';
import { hasChanged, joinFromLogs, logOf, type PlanContext } from '../algebra/refresh/log-join.js';
import { groupInput } from '../algebra/refresh/terms.js';
import { asDouble, call, column, type ColumnId, type Expr, number } from '../algebra/tree/expr.js';
import { aggregate, type Rel, type Scan, type Select, unionOf } from '../algebra/tree/rel.js';
import { columnsIn, outputsOf, scansOf, sourcesOf } from '../algebra/tree/traverse.js';
import { isNumeric } from '../algebra/tree/types.js';
import { logNamed } from '../algebra/view/definition.js';
import type { Cell } from '../../engines/result.js';
import type { LoggedAmount } from '../estimate/estimate.js';
import type { AggregatePlan } from './plan-aggregates.js';
import { fourthPower, named, sumOf } from './selects.js';

/** Columns, and the rows in which they can bear on the pending change. */
export interface Amounts {
  readonly ids: readonly ColumnId[];
  readonly rels: readonly Rel[];
  /** They come from a joined table, of which one record can stand in any number of changed rows. */
  readonly areJoined?: boolean;
}

/** The columns behind the totals that do more than count rows: the query's own, and those of the view's tables. */
function summedColumns({ query, input, totals, fourths }: AggregatePlan): Record<'ofQuery' | 'ofView', Set<ColumnId>> {
  const { columns, tree } = query.view.definition;
  const ofQuery = sourcesOf(input, totals.filter((_, i) => fourths?.has(i) ?? true).flatMap(columnsIn));
  const scanned = query.readings[0]?.scan.columns ?? [];
  const stored = columns.filter((_, i) => ofQuery.has(scanned[i]?.id ?? '')).map(({ id }) => id);
  return { ofQuery, ofView: sourcesOf(tree, stored) };
}

/** The rows of the view's join that a change to a table other than this one has touched. */
function touchedThroughJoins(own: Scan, context: PlanContext): Rel[] {
  return flatten(groupInput(context.definition).rel).flatMap((product) =>
    product.scans
      .filter((scan) => scan.id !== own.id && hasChanged(scan, context))
      .map((scan) => joinFromLogs(product, [scan], context)),
  );
}

/**
 * Under a sample of groups the logs are enough, since the stale rows show the size of all else. A sample of changed
 * rows has no such check, so it also looks at what those rows join. The outlier index looks after its own column.
 */
export function amountsOf(plan: AggregatePlan, context: PlanContext): Amounts[] {
  const { definition } = context;
  const { types, outliers, rowHash } = definition;
  const { ofQuery, ofView } = summedColumns(plan);
  const inView = scansOf(definition.tree).map((scan): Amounts => {
    const { held } = logNamed(definition, scan.log);
    const ids = scan.columns
      .filter(({ id, name }) => ofView.has(id) && isNumeric(types[id]) && (held?.includes(name) ?? true))
      .filter(({ name }) => outliers?.table !== scan.table || outliers.column !== name)
      .map(({ id }) => id);
    const logged = hasChanged(scan, context) ? [logOf(scan, context)] : [];
    if (!rowHash) return { ids, rels: logged };
    return columnsIn(rowHash).some((id) => outputsOf(scan).includes(id))
      ? { ids, rels: [...logged, ...touchedThroughJoins(scan, context)] }
      : { ids, rels: [...logged, scan], areJoined: true };
  });
  const inQuery = scansOf(plan.input)
    .filter((scan) => rowHash && scan.id !== plan.query.readings[0]?.scan.id)
    .map((scan) => ({
      ids: outputsOf(scan).filter((id) => ofQuery.has(id) && isNumeric(plan.query.types[id])),
      rels: [scan],
      areJoined: true,
    }));
  return [...inView, ...inQuery].filter(({ ids, rels }) => ids.length > 0 && rels.length > 0);
}

const MEASURES = 4;

/** One row for each of the relations, so that the server need not copy them. */
export function amountsSelect({ ids, rels, areJoined }: Amounts): Select {
  const measuresOf = (id: ColumnId): Expr[] => {
    const fourth = fourthPower(column(id));
    const logarithm = areJoined ? call('LN', call('NULLIF', call('ABS', asDouble(column(id))), number(0))) : number(0);
    return [call('SIGN', fourth), call('SQRT', fourth), fourth, logarithm].map(sumOf);
  };
  const sums = named('power', ids.flatMap(measuresOf));
  const columns = sums.map(({ id }) => column(id));
  const parts = rels.map((rel) => ({ rel: aggregate(rel, [], sums), columns }));
  return {
    rel: unionOf(
      parts,
      sums.map(({ id }) => id),
    ),
    columns,
  };
}

export function amountsIn(rows: readonly Cell[][], { ids, areJoined }: Amounts): LoggedAmount[] {
  return ids.map((_, i) => {
    const [count = 0, squares = 0, fourths = 0, logarithms = 0] = Array.from({ length: MEASURES }, (_, measure) =>
      rows.reduce((sum, row) => sum + Number(row[MEASURES * i + measure]), 0),
    );
    const spread = areJoined ? Math.sqrt(fourths / squares) / Math.exp(logarithms / count) : undefined;
    return { count, effective: squares ** 2 / fourths || 0, spread };
  });
}
