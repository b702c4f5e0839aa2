// Finds a superset of the keys whose rows a change can touch:
//   γ[g](t), when t changes  ->  the values of g in t's log, old images and new
import { equalitiesIn } from '../properties/equalities.js';
import { preferScan, subsetsOf } from '../properties/product.js';
import { coverOf, TooManyCases, type Touch } from '../properties/touched.js';
import { asStored, call, type ColumnId, type Expr, NULL } from '../tree/expr.js';
import { type Rel, type Scan, type Select, unionOf } from '../tree/rel.js';
import { columnsIn, scansOf } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';
import { sampledTree, type ViewDefinition } from '../view/definition.js';
import { hasChanged, hasSuspects, isSuspect, joinFromLogs, type PlanContext, waysToRead } from './log-join.js';

export interface KeySet {
  readonly rel: Rel;
  readonly columns: readonly ColumnId[];
}

const MOST_TERMS = 64;

function scansIn(expr: Expr, scans: readonly Scan[]): Scan[] {
  const ids = columnsIn(expr);
  return scans.filter((scan) => scan.columns.some(({ id }) => ids.includes(id)));
}

function neighboursOf(scan: Scan, touch: Touch): Set<Scan> {
  const linked = touch.conditions.map((c) => scansIn(c, touch.scans)).filter((scans) => scans.includes(scan));
  return new Set(linked.flat().filter((other) => other !== scan));
}

/** Drops the tables that neither give a key nor lead to one: they could only filter, at the price of a join. */
function pruned(touch: Touch, keys: readonly Expr[]): Touch {
  const needed = [touch.driver, ...keys.flatMap((key) => scansIn(key, touch.scans))];
  const spare = touch.scans.find((scan) => !needed.includes(scan) && neighboursOf(scan, touch).size <= 1);
  if (!spare) return touch;
  const conditions = touch.conditions.filter((condition) => scansIn(condition, [spare]).length === 0);
  return pruned({ ...touch, scans: touch.scans.filter((scan) => scan !== spare), conditions }, keys);
}

function isConnected(touch: Touch): boolean {
  const reached = new Set([touch.driver]);
  for (const scan of reached) neighboursOf(scan, touch).forEach((neighbour) => reached.add(neighbour));
  return reached.size === touch.scans.length;
}

/** The joins that lead from a changed record to the keys that it touches. */
function waysToKeys(
  rel: Rel,
  partition: readonly ColumnId[],
  changed: (scan: Scan) => boolean,
  types: Types,
): { touch: Touch; columns: Expr[] }[] {
  return coverOf(rel, partition, changed, types).touched.map((whole) => {
    const columns = partition.map((id) =>
      asStored(preferScan(whole.values.get(id) ?? NULL, whole.driver, whole, types), types[id]),
    );
    return { touch: pruned(whole, columns), columns };
  });
}

/** The columns of a log by which its rows lead to keys. */
export interface Leads {
  readonly columns: readonly string[];
  /** Those of which an equal value would not do. */
  readonly spelled: readonly string[];
  /** The keys come from other tables too. */
  readonly joins: boolean;
}

/** Undefined where a row of the log can touch any key. */
export function leadsToKeys(
  definition: ViewDefinition,
  partition: readonly ColumnId[],
  log: string,
): Leads | undefined {
  const { types } = definition;
  const tree = sampledTree(definition);
  const ways = unlessTooMany(() => waysToKeys(tree, partition, () => true, types));
  const own = ways?.map(({ touch }) => touch).filter(({ driver }) => driver.log === log);
  if (!ways || !own?.every(isConnected)) return undefined;
  const links = ways.flatMap(({ touch }) => touch.conditions.filter((c) => scansIn(c, touch.scans).length > 1));
  const keys = ways.flatMap(({ columns }) => columns);
  const logged = scansOf(tree).flatMap((scan) => (scan.log === log ? scan.columns : []));
  const namesIn = (exprs: readonly Expr[]): string[] => {
    const ids = exprs.flatMap(columnsIn);
    return [...new Set(logged.filter(({ id }) => ids.includes(id)).map(({ name }) => name))];
  };
  return {
    columns: namesIn([...keys, ...links]),
    spelled: namesIn([
      ...keys.filter(({ kind }) => kind !== 'column'),
      ...links.filter((link) => equalitiesIn([link], types).length === 0),
    ]),
    joins: own.some(({ scans }) => scans.length > 1),
  };
}

type ChangeFilter = (log: Scan, way: PlanContext) => Expr | undefined;

function keySelects(
  rel: Rel,
  partition: readonly ColumnId[],
  context: PlanContext,
  countsAsChange?: ChangeFilter,
): Select[] {
  const selects = new Map<string, Select>();
  const ways = waysToKeys(rel, partition, (scan) => hasChanged(scan, context), context.definition.types);
  for (const { touch, columns } of ways) {
    if (countsAsChange && !countsAsChange(touch.driver, context)) continue;
    const others = touch.scans.filter((scan) => scan !== touch.driver && hasChanged(scan, context));
    if (!isConnected(touch) || 2 ** others.length > MOST_TERMS) throw new TooManyCases();
    // A record of the old state is either still in its table or in the log.
    for (const logs of subsetsOf(others).map((subset) => [touch.driver, ...subset])) {
      for (const way of waysToRead(logs, context)) {
        // A suspect lacks the columns that only filter.
        const conditions = touch.conditions.map((condition) => {
          const [scan, second] = scansIn(condition, touch.scans);
          const mayLackColumn = scan && !second && logs.includes(scan) && hasSuspects(scan, way);
          return mayLackColumn ? call('OR', isSuspect(scan), condition) : condition;
        });
        const counts = countsAsChange?.(touch.driver, way);
        if (countsAsChange && !counts) continue;
        const product = { ...touch, conditions: [...(counts ? [counts] : []), ...conditions] };
        const select = { rel: joinFromLogs(product, logs, way), columns };
        selects.set(JSON.stringify(select), select);
      }
    }
    if (selects.size > MOST_TERMS) throw new TooManyCases();
  }
  return [...selects.values()];
}

function unlessTooMany<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof TooManyCases) return undefined;
    throw error;
  }
}

/**
 * `all` where the change can touch any key, or where listing the keys would cost more than recomputing them.
 * `countsAsChange` says which rows of a log count as changes, if any do.
 */
export function affectedKeys(
  rel: Rel,
  partition: readonly ColumnId[],
  context: PlanContext,
  countsAsChange?: ChangeFilter,
): KeySet | 'all' | 'none' {
  const selects =
    partition.length > 0 &&
    unlessTooMany(() => keySelects(rel, partition, { ...context, readsSuspects: true }, countsAsChange));
  if (!selects) return 'all';
  const columns = partition.map((_, i) => `affected${i}`);
  return selects.length > 0 ? { rel: unionOf(selects, columns), columns } : 'none';
}
