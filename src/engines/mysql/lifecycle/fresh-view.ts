// The SQL of an ordinary view that is always exact: the stale rows with all logs laid over them. Where the reader's
// statement finds that this would not do, the other half of a UNION computes the rows from the base tables.
import { allOfSelects, freshSelects, recomputedSelect } from '../../../views/algebra/fresh/fresh-rows.js';
import { typed } from '../../../views/algebra/fresh/rows.js';
import { underClock } from '../../../views/algebra/refresh/crossings.js';
import { withSignedArithmetic } from '../../../views/algebra/refresh/failing-values.js';
import { call, column, HASH_RANGE, number } from '../../../views/algebra/tree/expr.js';
import { filter, join, type Rel, type Scan, type Select, type StoredPart } from '../../../views/algebra/tree/rel.js';
import { transform } from '../../../views/algebra/tree/traverse.js';
import { declaredColumns, NUMBER, type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { shownRows } from '../../../views/algebra/view/shown-rows.js';
import { zip } from '../../../required.js';
import type { Dialect } from '../../sql/dialect.js';
import { moveInCatalog } from '../capture/clock.js';
import { allChanged, feedsOf, pendingIn } from '../capture/feeds.js';
import { storedUnseen } from '../capture/unseen.js';
import { indexesOf } from '../refresh/pending.js';
import type { Context } from '../server/context.js';
import { namesOf } from '../sql/columns.js';
import { mysqlDialect, rendererAt } from '../sql/dialect.js';
import { ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { hasOnlySafeChanges, isAsBuilt, soundness } from './trust-sql.js';

const stored = ({ id }: CatalogView, part: StoredPart, name: string): Rel => ({
  kind: 'stored',
  view: id,
  part,
  columns: [{ id: name, name }],
});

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
  const gate = filter(stored(view, 'numbers', NUMBER), call('=', column(NUMBER), number(1)), call('NOT', trusted));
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
    columns: declaredColumns(definition).map((declared) => column(declared.id)),
  };
}

/** MySQL 5.6 stores INTERVAL() in a view with a second pair of parentheses, which it cannot read back. */
const callWithoutInterval: Dialect['call'] = (expr, args) => {
  if (expr.name !== 'INTERVAL') return mysqlDialect.call(expr, args);
  const [value, ...starts] = args;
  const cases = starts.map((start, i) => `WHEN ${value} >= ${start} THEN ${i + 1}`).reverse();
  return `(CASE ${cases.join(' ')} WHEN ${value} IS NULL THEN -1 ELSE 0 END)`;
};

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

/** MySQL 5.6 allows no derived table in a view, so there each is a view of its own, made first. */
export async function freshViewStatements(context: Context, view: CatalogView, name: string): Promise<string[]> {
  const helpers = new Map<string, string>();
  const derived = (select: string): string => {
    if (!helpers.has(select)) helpers.set(select, ownTable(view, `_svc_${view.id}_fresh${helpers.size}`));
    return String(helpers.get(select));
  };
  const before57 = context.session.server.traits.mergesDerivedTables ? {} : { derived, call: callWithoutInterval };
  const renderer = rendererAt(view, {
    groupsStrictly: true,
    hash: hashForAnyReader,
    coerce: coerceWithRoom,
    ...before57,
  });
  const select = renderer.select(await freshSelect(context, view));
  const columns = namesOf(declaredColumns(view.definition)).join(', ');
  return [
    ...[...helpers].map(([sql, helper]) => `CREATE OR REPLACE ALGORITHM = TEMPTABLE VIEW ${helper} AS ${sql}`),
    `CREATE OR REPLACE VIEW ${quoteName(name)} (${columns}) AS ${select}`,
  ];
}
