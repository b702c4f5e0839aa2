// Chooses the view that answers a query which names only base tables.
import type { Catalog, Reading, Schema, StoredView } from '../../engines/engine.js';
import { unlessRefused, UsageError } from '../../errors.js';
import { isNearer, Misfit } from '../algebra/rewrite/misfit.js';
import { fromOwnSelect } from '../algebra/rewrite/own-select.js';
import { rewrite, type Rewritten } from '../algebra/rewrite/rewrite.js';
import { withStateShown } from '../algebra/rewrite/stored-state.js';
import { aggregateCall, thresholdOf } from '../algebra/tree/expr.js';
import { firstRows, type Rel } from '../algebra/tree/rel.js';
import { columnsIn, scansOf } from '../algebra/tree/traverse.js';
import { declaredColumns, type ViewDefinition } from '../algebra/view/definition.js';
import { staleRows } from '../algebra/view/stored-rows.js';
import { nameOf } from '../find.js';
import { measure } from '../measure.js';
import { type BoundStatement, readQuery } from '../sql/read.js';

/** `definition` has the columns that the rewritten query reads, which may be more than the view shows. */
export type Fit = Rewritten & Pick<BoundStatement, 'limit'> & { readonly definition: ViewDefinition };

const ROWS_TO_COUNT = 20_000;
const SHARE_TO_COUNT = 0.01;

const tablesOf = (rel: Rel): string => String([...new Set(scansOf(rel).map(({ table }) => table))].sort());

/** With `shownOnly`, the rewritten query reads only what other clients can. */
export async function fitOf(
  schema: Schema,
  query: BoundStatement,
  stored: ViewDefinition,
  shownOnly = false,
): Promise<Fit | Misfit> {
  const definition = shownOnly ? { ...stored, columns: declaredColumns(stored) } : withStateShown(stored);
  const read = [...query.outputs.map(({ id }) => id), ...query.order.flatMap(({ expr }) => columnsIn(expr))];
  const found = rewrite(schema.underServerMode(query.rel, query.types), read, query, definition);
  if (!(found instanceof Misfit)) return { ...found, definition, limit: query.limit };
  if (shownOnly || tablesOf(stored.tree) !== tablesOf(query.rel)) return found;
  const own = await readQuery(stored.sql, schema, true).catch(unlessRefused);
  const whole = own && fromOwnSelect(query, own, stored);
  return whole ? { ...whole, definition: stored, limit: own.limit ? undefined : query.limit } : found;
}

/** About how many rows the rewritten query reads. */
async function costOf(engine: Catalog & Reading, view: StoredView, { rel, scans }: Fit): Promise<number> {
  // Its exact rows would have to be recomputed.
  if (view.definition.logs.length === 0) return Infinity;
  const count = (rows: Rel): Promise<number> => measure(engine, rows, aggregateCall('COUNT'));
  let rows = await count(firstRows(staleRows(view), ROWS_TO_COUNT));
  if (rows === ROWS_TO_COUNT) {
    const share = view.definition.hash.args.length > 0 ? SHARE_TO_COUNT : 1;
    rows = Math.max(rows, (await count(staleRows(view, thresholdOf(share)))) / share);
  }
  let cost = rows * scans.length;
  for (const { id, table, database } of scansOf(rel)) {
    const found = scans.some((scan) => scan.id === id)
      ? undefined
      : await engine.schema.describe({ name: table, database });
    if (found?.kind === 'table') cost += Math.max(1, found.schema.approximateRows);
  }
  return cost;
}

export class NoViewFits extends UsageError {}

export const noViewFits = (view: StoredView, reason: string): UsageError =>
  new NoViewFits(
    `The query reads no svc view, and none can answer it. The nearest is ${nameOf(view)}, which ${reason}.`,
    'Name the query in the config, and `svc advise` proposes a view for it. Or run it as it is with `svc sql`.',
  );

export async function cheapestFit(
  engine: Catalog & Reading,
  schema: Schema,
  views: readonly StoredView[],
  query: BoundStatement,
  shownOnly: boolean,
): Promise<{ view: StoredView; fit: Fit }> {
  const fits: { view: StoredView; fit: Fit; cost: number }[] = [];
  let nearest: { view: StoredView; misfit: Misfit } | undefined;
  const read = scansOf(query.rel).map(({ table }) => table);
  const sharedWith = ({ definition }: StoredView): number =>
    scansOf(definition.tree).filter(({ table }) => read.includes(table)).length;
  // Of two views that miss in the same way, the one with more of the query's tables is named.
  for (const view of views.toSorted((a, b) => sharedWith(b) - sharedWith(a))) {
    const fit = await fitOf(schema, query, view.definition, shownOnly);
    if (!(fit instanceof Misfit)) fits.push({ view, fit, cost: 0 });
    else if (sharedWith(view) > 0 && isNearer(fit, nearest?.misfit)) nearest = { view, misfit: fit };
  }
  if (fits.length > 1) for (const own of fits) own.cost = await costOf(engine, own.view, own.fit);
  const [cheapest] = fits.sort((a, b) => a.cost - b.cost || 0);
  if (cheapest) return cheapest;
  if (nearest) throw noViewFits(nearest.view, nearest.misfit.message);
  const fix =
    views.length > 0
      ? `Query ${views.map(nameOf).join(' or ')}, or run it as it is with \`svc sql\`.`
      : 'Run `svc init` first.';
  throw new NoViewFits('The query reads no svc view, and no view reads its tables.', fix);
}
