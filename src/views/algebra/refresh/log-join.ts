// Builds one term of a maintenance plan: a product with some tables read as their logs, joined from a log outward
// along indexes, so that its cost follows the change.
import { required, zip } from '../../../required.js';
import type { Product } from '../properties/product.js';
import { call, column, type ColumnId, type Expr, type Hash, HASH_RANGE, NULL, number } from '../tree/expr.js';
import {
  type Computed,
  distinct,
  filter,
  join,
  project,
  type Rel,
  type Scan,
  type Select,
  unionOf,
} from '../tree/rel.js';
import { columnsIn, outputsOf, substitute } from '../tree/traverse.js';
import { startsWithOneOf, survivesUnion, type TableIndex } from '../tree/types.js';
import { below, logNamed, type ViewDefinition } from '../view/definition.js';
import { type Images, mapPending, type Pending } from './pending.js';

export interface PlanContext {
  readonly id: number;
  readonly definition: ViewDefinition;
  /** Units whose hash is below this are brought up to date. */
  readonly threshold: number;
  readonly pending: Pending;
  /** By scan, for a term that reads just one of the places where its changes wait. */
  readonly reading?: ReadonlyMap<string, Images>;
  /** Suspects are read as images. A signed term must not, as they have no weight and lack columns. */
  readonly readsSuspects?: boolean;
  /** By table. An engine without indexes gives none, and its optimizer orders the joins. */
  readonly indexes: ReadonlyMap<string, readonly TableIndex[]>;
  /** The engine reads a table whole to find a few of its records. */
  readonly scansWhole?: boolean;
}

export const logHashOf = (scan: Scan): Expr => column(`${scan.id}.hash`);
export const logWeightOf = (scan: Scan): Expr => column(`${scan.id}.weight`);
export const appliedBelowOf = (scan: Scan): Expr => column(`${scan.id}.applied`);
export const isOldImage = (scan: Scan): Expr => call('<', logWeightOf(scan), number(0));
export const isSuspect = (scan: Scan): Expr => call('=', logWeightOf(scan), number(0));

function imagesOf(scan: Scan, { pending, reading, readsSuspects }: PlanContext): readonly Images[] {
  const chosen = reading?.get(scan.id);
  return chosen
    ? [chosen]
    : (pending.get(scan.log ?? '') ?? []).filter(({ kind }) => readsSuspects || kind === 'changes');
}

export const hasChanged = (scan: Scan, context: PlanContext): boolean => imagesOf(scan, context).length > 0;

export const hasSuspects = (scan: Scan, context: PlanContext): boolean =>
  imagesOf(scan, { ...context, readsSuspects: true }).some(({ kind }) => kind === 'suspects');

export const isPartlyApplied = (scan: Scan, context: PlanContext): boolean =>
  imagesOf(scan, context).some((images) => images.read(scan.id).appliedBelow);

/** For terms that read only old images and suspects. */
export const ofOldImages = (context: PlanContext): PlanContext => ({
  ...context,
  pending: mapPending(context.pending, (all) =>
    all.filter(({ kind, hasOldImages }) => hasOldImages || kind === 'suspects'),
  ),
});

/** The sampling hash in terms of the table's own columns. Undefined if it takes a join to know a record's unit. */
export const unitHashOf = (scan: Scan, { definition }: PlanContext): Hash | undefined =>
  logNamed(definition, scan.log).hash;

/**
 * A context for each term that it takes to read these logs. Changes that wait in several places make a term each, where
 * a UNION of them would be the slower way, or would change a column's type.
 */
export function waysToRead(logs: readonly Scan[], context: PlanContext): PlanContext[] {
  const isFragile = ({ log }: Scan): boolean =>
    !logNamed(context.definition, log).columns.every(({ type }) => survivesUnion(type));
  return logs
    .filter((scan) => logs.length === 1 || isFragile(scan))
    .reduce(
      (ways, scan) =>
        ways.flatMap((way) =>
          imagesOf(scan, way).map((images) => ({
            ...way,
            reading: new Map([...(way.reading ?? []), [scan.id, images]]),
          })),
        ),
      [context],
    );
}

const hashOfRecord = (hash: Hash, value: (name: string) => Expr): Expr =>
  substitute(hash, new Map(columnsIn(hash).map((name) => [name, value(name)])));

/** The scan's pending changes in place of its records. If they can be hashed alone, only the sampled ones. */
export function logOf(scan: Scan, context: PlanContext): Rel {
  const unit = unitHashOf(scan, context);
  const ids = [...outputsOf(scan), ...[logWeightOf, logHashOf, appliedBelowOf].flatMap((own) => columnsIn(own(scan)))];
  const selects = imagesOf(scan, context).map((images, i): Select => {
    const rows = images.read(`${scan.id}.images${i}`);
    const hash = unit && (rows.hash ?? hashOfRecord(unit, rows.value));
    return {
      rel: filter(rows.rel, ...(hash ? below(hash, context.threshold) : [])),
      columns: [
        ...scan.columns.map(({ name }) => rows.value(name)),
        rows.weight,
        hash ?? NULL,
        rows.appliedBelow ?? number(0),
      ],
    };
  });
  const [only, second] = selects;
  if (!only || second) return unionOf(selects, ids);
  return project(
    only.rel,
    zip(ids, only.columns).map(([id, expr]) => ({ id, expr })),
  );
}

/**
 * One row for each value of `by` among the log's rows, in the order of the tables' keys. That spares a join its
 * repeated lookups, and the rest go page by page. Where values repeat, each is hashed once rather than each row.
 */
export function compactLog(
  scan: Scan,
  context: PlanContext,
  { by, where, sums = [] }: { by: readonly ColumnId[]; where: readonly Expr[]; sums?: readonly Computed[] },
): Rel {
  const { hash: unit, hashedAtCapture } = logNamed(context.definition, scan.log);
  const applied = isPartlyApplied(scan, context) ? columnsIn(appliedBelowOf(scan)) : [];
  const grouped = (rows: PlanContext, more: readonly ColumnId[]): Rel => ({
    ...distinct(filter(logOf(scan, rows), ...where), [...by, ...more, ...applied]),
    aggregates: sums,
    sorted: true,
  });
  if (!unit || hashedAtCapture) return grouped(context, unit ? columnsIn(logHashOf(scan)) : []);

  const idOf = (name: string): ColumnId =>
    required(
      scan.columns.find((own) => own.name === name),
      `column ${name}`,
    ).id;
  const hash = hashOfRecord(unit, (name) => column(idOf(name)));
  const repeats = !scan.keys.some((key) => key.every((id) => by.includes(id)));
  const sampled = repeats
    ? filter(grouped({ ...context, threshold: HASH_RANGE }, columnsIn(hash)), ...below(hash, context.threshold))
    : grouped(context, columnsIn(hash));
  // Within the grouping SELECT, the server would compute the hash of the groups that it leaves out too.
  return project(
    { kind: 'materialize', input: sampled },
    columnsIn(logHashOf(scan)).map((id) => ({ id, expr: hash })),
  );
}

/** The scan's columns that the conditions equate with something already known. */
function boundColumns(scan: Scan, known: ReadonlySet<ColumnId>, conditions: readonly Expr[]): string[] {
  const isKnown = (expr: Expr | undefined): boolean => {
    const ids = expr ? columnsIn(expr) : [];
    return ids.length > 0 && ids.every((id) => known.has(id));
  };
  const bound = conditions.flatMap((condition) => {
    if (condition.kind !== 'call' || (condition.name !== '=' && condition.name !== '<=>')) return [];
    return condition.args.flatMap((arg, i) =>
      arg.kind === 'column' && isKnown(condition.args[1 - i]) ? [arg.id] : [],
    );
  });
  return scan.columns.filter(({ id }) => bound.includes(id)).map(({ name }) => name);
}

function lookupCost(scan: Scan, bound: readonly string[], isLog: boolean, context: PlanContext): number {
  if (isLog) return bound.length > 0 ? 0 : Infinity;
  const indexes = context.indexes.get(scan.table) ?? [];
  if (indexes.some((index) => index.unique && index.columns.every((name) => bound.includes(name)))) return 1;
  return indexes.some((index) => startsWithOneOf(index, bound)) ? 2 : Infinity;
}

/** The other scans in an order that reaches each by a lookup, if there is one. */
function lookupOrder(product: Product, first: Scan, logs: readonly Scan[], context: PlanContext): Scan[] | undefined {
  const order: Scan[] = [];
  const known = new Set(outputsOf(first));
  for (let rest = product.scans.filter((scan) => scan !== first); rest.length > 0;) {
    const costs = rest.map((scan) =>
      lookupCost(scan, boundColumns(scan, known, product.conditions), logs.includes(scan), context),
    );
    const cheapest = Math.min(...costs);
    const next = rest[costs.indexOf(cheapest)];
    if (!next || cheapest === Infinity) return undefined;
    const bound = boundColumns(next, known, product.conditions);
    const usable = (context.indexes.get(next.table) ?? []).filter((index) => startsWithOneOf(index, bound));
    order.push(logs.includes(next) ? next : { ...next, through: usable.flatMap(({ name }) => name ?? []) });
    outputsOf(next).forEach((id) => known.add(id));
    rest = rest.filter((scan) => scan !== next);
  }
  return order;
}

/** Joins the product's tables, with `logs` read as their changes. `start` replaces the log, if there is only one. */
export function joinFromLogs(product: Product, logs: readonly Scan[], context: PlanContext, start?: Rel): Rel {
  const first = logs.find((scan) => unitHashOf(scan, context)) ?? logs[0];
  if (!first) {
    const [table = { kind: 'single' } as const, ...others] = product.scans;
    return filter(
      others.reduce<Rel>((left, right) => join('inner', left, right), table),
      ...product.conditions,
    );
  }
  const order = lookupOrder(product, first, logs, context);
  // A log has no index on its join columns, but the server builds one on a materialized copy.
  const indexed = (scan: Scan): Rel => ({ kind: 'materialize', input: logOf(scan, context) });
  const rest = order ?? product.scans.filter((scan) => scan !== first);
  const joined = rest.reduce<Rel>(
    (left, scan) => join(order ? 'ordered' : 'inner', left, logs.includes(scan) ? indexed(scan) : scan),
    start ?? (order ? logOf(first, context) : indexed(first)),
  );
  return filter(joined, ...product.conditions);
}
