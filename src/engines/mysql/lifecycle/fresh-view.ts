// The SQL of an ordinary view that is always exact: the stale rows with all logs laid over them. Where the reader's
// statement finds that this would not do, the other half of a UNION computes the rows from the base tables.
import { allOfSelects, freshSelects, recomputedSelect } from '../../../algebra/fresh/fresh-rows.js';
import { typed } from '../../../algebra/fresh/rows.js';
import { underClock } from '../../../algebra/refresh/crossings.js';
import {
  aggregateCall,
  call,
  column,
  type Expr,
  HASH_RANGE,
  keyword,
  number,
  partsOf,
  text,
} from '../../../algebra/tree/expr.js';
import { filter, join, type Rel, type Scan, type Select, type StoredPart } from '../../../algebra/tree/rel.js';
import { exprsOf, nodesOf, transform } from '../../../algebra/tree/traverse.js';
import { declaredColumns, NUMBER, type ViewDefinition } from '../../../algebra/view/definition.js';
import { shownRows } from '../../../algebra/view/shown-rows.js';
import { zip } from '../../../required.js';
import type { Dialect } from '../../sql/dialect.js';
import { moveInCatalog } from '../capture/clock.js';
import { isKind, logRows } from '../capture/feed.js';
import { anything, feedsOf, overAll, pendingIn, scalar, sequencesOf } from '../capture/feeds.js';
import { storedUnseen } from '../capture/unseen.js';
import { indexesOf } from '../refresh/pending.js';
import type { Context } from '../server/context.js';
import { namesOf } from '../sql/columns.js';
import { mysqlDialect, newRenderer } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import { CATALOG, type CatalogView } from '../storage/catalog.js';
import { LAST_ID } from '../storage/id-ranges.js';
import { ID, logTablesOf, ROW_KIND } from '../storage/logs.js';

const SECONDS_A_YEAR = 31_556_952;

/**
 * A view cannot read a variable. These show the settings of the reader's session that the view's SQL depends on.
 * They are bytes, since their text would have the reader's collation, which cannot be compared with svc's.
 */
function settingProbes({ tree, types }: ViewDefinition): Expr[] {
  const parts = nodesOf(tree).flatMap(exprsOf).flatMap(partsOf);
  const calls = (names: RegExp): boolean => parts.some((part) => 'name' in part && names.test(part.name));
  const isTimestamp = (part: Expr): boolean => part.kind === 'column' && types[part.id]?.family === 'timestamp';
  const computesWithTimestamp = parts.some(
    (part) => part.kind === 'call' && !part.name.startsWith('IS ') && part.args.some(isTimestamp),
  );
  // The winters and summers of 2000 to 2035.
  const instants = [30, 30.5, 45, 45.5, 55, 55.5, 65, 65.5].map((years) => number(years * SECONDS_A_YEAR));
  const days = ['2000-01-02', '2001-01-01', '2003-03-05', '2005-01-01'].map(text);
  return [
    ...(computesWithTimestamp || calls(/UNIX|^(NOW|CUR|LOCALTIME)/)
      ? instants.map((at) => call('FROM_UNIXTIME', at))
      : []),
    ...(calls(/^(\/|AVG|VAR|STD)/) ? [call('/', number(1), number(3))] : []),
    ...(calls(/NAME$|^DATE_FORMAT/) ? days.map((day) => call('DATE_FORMAT', day, text('%W%M'))) : []),
    ...(calls(/^(WEEK|EXTRACT)$/) ? days.map((day) => call('WEEK', day)) : []),
  ].map((probe) => call('CAST', call('HEX', call('CONCAT', probe)), keyword('BINARY')));
}

const stored = ({ id }: CatalogView, part: StoredPart, name: string): Rel => ({
  kind: 'stored',
  view: id,
  part,
  columns: [{ id: name, name }],
});

/** Conditions that fail if the logs have missed a change. */
function soundness(view: CatalogView): Expr[] {
  const columns = ['id', 'status'].map((name) => ({ id: name, name, nullable: false }));
  const recordedFault = filter(
    { kind: 'scan', id: 'catalog', table: CATALOG, columns, keys: [] },
    call('=', column('id'), number(view.id)),
    call('LIKE', column('status'), text('%"fault":%')),
  );
  const unseen = storedUnseen(view.id, 'maintained');
  const raised = feedsOf(view).flatMap((feed) => (feed.alarm ? [feed.waiting(unseen).rel] : []));
  const origins = logTablesOf(view).map((log) => {
    const { rel, value } = logRows(log, 'first', [ID, ROW_KIND]);
    const isOrigin = call('IF', isKind(value(ROW_KIND), 'origin'), number(1), number(2));
    return scalar(overAll(filter(rel, call('<=', value(ID), number(1))), aggregateCall('SUM', isOrigin)));
  });
  return [
    ...[recordedFault, ...raised].map((rel) => call('=', scalar(overAll(rel, aggregateCall('COUNT'))), number(0))),
    // Every cursor is open at the top, unless someone has deleted it.
    ...sequencesOf(feedsOf(view)).map((sequence) =>
      unseen.has(sequence, { kind: 'literal', type: 'number', value: String(LAST_ID) }),
    ),
    ...origins.map((sum) => call('<=>', sum, number(1))),
  ];
}

async function isTrusted({ session }: Context, view: CatalogView): Promise<Expr> {
  const probes = settingProbes(view.definition);
  const [own = []] = (await session.result(newRenderer().select({ rel: { kind: 'single' }, columns: probes }))).rows;
  return call(
    'AND',
    // As text, the probe would have the reader's collation and the value svc's, which the server refuses to mix.
    ...zip(probes, own.slice(0, probes.length)).map(([probe, value]) =>
      call('=', call('CAST', probe, keyword('BINARY')), text(String(value))),
    ),
    ...soundness(view),
  );
}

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
        definition,
        digest: capture.digest,
        threshold: HASH_RANGE,
        pending: pendingIn(anything(feedsOf(view)), storedUnseen(id, 'maintained')),
        cleaned: false,
        indexes: await indexesOf(context.session, view),
      },
      moveInCatalog(context.session, view),
    ),
  );
  const trusted = overlaid ? await isTrusted(context, view) : number(0);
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

/** MySQL 5.6 allows no derived table in a view, so there each is a view of its own, made first. */
export async function freshViewStatements(context: Context, view: CatalogView, name: string): Promise<string[]> {
  const helpers = new Map<string, string>();
  const derived = (select: string): string => {
    if (!helpers.has(select)) helpers.set(select, quoteName(`_svc_${view.id}_fresh${helpers.size}`));
    return String(helpers.get(select));
  };
  const before57 = context.settings.mergesDerivedTables ? {} : { derived, call: callWithoutInterval };
  const renderer = newRenderer({ groupsStrictly: true, hash: hashForAnyReader, ...before57 });
  const select = renderer.select(await freshSelect(context, view));
  const columns = namesOf(declaredColumns(view.definition)).join(', ');
  return [
    ...[...helpers].map(([sql, helper]) => `CREATE OR REPLACE ALGORITHM = TEMPTABLE VIEW ${helper} AS ${sql}`),
    `CREATE OR REPLACE VIEW ${quoteName(name)} (${columns}) AS ${select}`,
  ];
}
