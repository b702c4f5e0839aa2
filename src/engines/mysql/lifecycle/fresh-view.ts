// The SQL of an ordinary view that is always exact: the stale rows with all logs laid over them. Where the reader's
// statement finds that this would not do, the other half of a UNION computes the rows from the base tables.
// Text that it computes keeps its character set until the view is rebuilt.
import { zip } from '../../../required.js';
import { allOfSelects, freshSelects, recomputedSelect } from '../../../views/algebra/fresh/fresh-rows.js';
import { typed } from '../../../views/algebra/fresh/rows.js';
import { underClock } from '../../../views/algebra/refresh/crossings.js';
import { withSignedArithmetic } from '../../../views/algebra/refresh/failing-values.js';
import { call, column, HASH_RANGE, number } from '../../../views/algebra/tree/expr.js';
import { filter, join, type Scan, type Select } from '../../../views/algebra/tree/rel.js';
import { transform } from '../../../views/algebra/tree/traverse.js';
import { type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { shownColumns, shownRows } from '../../../views/algebra/view/shown-rows.js';
import type { Dialect } from '../../sql/dialect.js';
import { moveInCatalog } from '../capture/clock.js';
import { allChanged, feedsOf, pendingIn } from '../capture/feeds.js';
import { storedUnseen } from '../capture/unseen.js';
import { indexesOf } from '../refresh/pending.js';
import type { Context } from '../server/context.js';
import { mysqlDialect } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import { createViewStatements, markerRow } from './create-view.js';
import { hasOnlySafeChanges, isAsBuilt, soundness } from './trust-sql.js';

/**
 * The server carries a reader's condition into each branch of a UNION. Where one still had an ENUM, a SET or a ZEROFILL
 * column, `kind = 2` would keep that branch's rows and drop the others'.
 */
function inUnionTypes(definition: ViewDefinition, select: Select): Select {
  const columns = zip(select.columns, definition.columns).map(([value, { type }]) =>
    type.members || type.sql.includes('zerofill') ? typed(value, type) : value,
  );
  return { ...select, columns };
}

async function freshSelect(context: Context, view: CatalogView): Promise<Select> {
  const { id, definition, capture } = view;
  const overlaid = freshSelects(
    underClock(
      {
        id,
        definition: withSignedArithmetic(definition),
        digest: capture.digest,
        threshold: HASH_RANGE,
        pending: pendingIn(allChanged(feedsOf(view)), storedUnseen(id, 'maintained')),
        cleaned: false,
        indexes: await indexesOf(context.session, view),
      },
      moveInCatalog(context.session, view),
    ),
  );
  const trusted = overlaid
    ? call('AND', ...(await isAsBuilt(context, view)), ...soundness(view), ...hasOnlySafeChanges(context, view))
    : number(0);
  const isByAppendKey = ({ table, through }: Scan): boolean =>
    String(through) === 'PRIMARY' && definition.logs.some((log) => log.table === table && log.append);
  const whole = recomputedSelect(definition);
  // The server fills a derived table only when a row reaches it.
  const gate = filter(markerRow(view), call('NOT', trusted));
  const branches = [
    ...(overlaid ?? []).map((select) => ({ ...select, rel: filter(select.rel, trusted) })),
    { ...whole, rel: join('ordered', gate, whole.rel) },
  ];
  const rel = allOfSelects(
    definition,
    overlaid ? branches.map((select) => inUnionTypes(definition, select)) : branches,
  );
  return {
    // A view that named an index of the user's would fail once that is dropped. A lost primary key is a fault anyway.
    rel: transform(shownRows(definition, rel), (node) =>
      node.kind === 'scan' && !isByAppendKey(node) ? { ...node, through: undefined } : node,
    ),
    columns: shownColumns(definition).map((shown) => column(shown.id)),
  };
}

/** In a view, DATE_FORMAT, HEX and their kind give text in the reader's collation, whose weights would hash otherwise. */
const hashForAnyReader: Dialect['hash'] = (hash, args) =>
  mysqlDialect.hash(
    hash,
    args.map((arg, i) => {
      const type = hash.types[i];
      return type?.family === 'text' && !type.members ? mysqlDialect.coerce(type, arg) : arg;
    }),
  );

/** A column may be widened, and a cast to what it held would then cut the values that no log holds. */
const coerceWithRoom: Dialect['coerce'] = (type, value) =>
  mysqlDialect.coerce({ ...type, sql: type.sql.replace(/^decimal\(\d+/, 'decimal(65') }, value);

export async function freshViewStatements(context: Context, view: CatalogView, name: string): Promise<string[]> {
  const select = {
    ...(await freshSelect(context, view)),
    names: shownColumns(view.definition).map((shown) => shown.name),
  };
  return createViewStatements(context, view, 'fresh', name, select, { hash: hashForAnyReader, coerce: coerceWithRoom });
}
