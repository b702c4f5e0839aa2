// The ordinary views through which other clients read svc's tables.
import { call, column, number } from '../../../views/algebra/tree/expr.js';
import { filter, type Rel, type Select } from '../../../views/algebra/tree/rel.js';
import { NUMBER } from '../../../views/algebra/view/definition.js';
import { shownColumns } from '../../../views/algebra/view/shown-rows.js';
import { publishedRows } from '../../../views/algebra/view/stored-rows.js';
import type { Dialect } from '../../sql/dialect.js';
import type { Context } from '../server/context.js';
import { mysqlDialect, rendererAt } from '../sql/dialect.js';
import { ownTable } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';

/** The name of a view that only serves another as a derived table. */
export const HELPER_VIEW = /^_svc_(\d+)_(view|fresh|estimate)\d+$/;

/** One row. A fresh view or an estimate view is known to be svc's by reading it: see `ownerOfServed`. */
export const markerRow = ({ id }: CatalogView): Rel =>
  filter(
    { kind: 'stored', view: id, part: 'numbers', columns: [{ id: NUMBER, name: NUMBER }] },
    call('=', column(NUMBER), number(1)),
  );

/** MySQL 5.6 stores INTERVAL() in a view with a second pair of parentheses, which it cannot read back. */
const callWithoutInterval: Dialect['call'] = (expr, args) => {
  if (expr.name !== 'INTERVAL') return mysqlDialect.call(expr, args);
  const [value, ...starts] = args;
  const cases = starts.map((start, i) => `WHEN ${value} >= ${start} THEN ${i + 1}`).reverse();
  return `(CASE ${cases.join(' ')} WHEN ${value} IS NULL THEN -1 ELSE 0 END)`;
};

/** MySQL 5.6 allows no derived table in a view, so there each is a view of its own, made first. */
export function createViewStatements(
  { session }: Context,
  view: CatalogView,
  kind: 'view' | 'fresh' | 'estimate',
  name: string,
  select: Select & { readonly names: readonly string[] },
  dialect: Partial<Dialect> = {},
): string[] {
  const helpers = new Map<string, string>();
  const derived = (sql: string): string => {
    if (!helpers.has(sql)) helpers.set(sql, ownTable(view, `_svc_${view.id}_${kind}${helpers.size}`));
    return String(helpers.get(sql));
  };
  const before57 = session.server.traits.mergesDerivedTables ? {} : { derived, call: callWithoutInterval };
  const sql = rendererAt(view, { groupsStrictly: true, ...dialect, ...before57 }).select(select);
  return [
    ...[...helpers].map(([own, helper]) => `CREATE OR REPLACE ALGORITHM = TEMPTABLE VIEW ${helper} AS ${own}`),
    `CREATE OR REPLACE VIEW ${quoteName(name)} (${select.names.map(quoteName).join(', ')}) AS ${sql}`,
  ];
}

/** For the view's own name, which hides svc's columns. */
export function publishedViewStatements(context: Context, view: CatalogView): string[] {
  const shown = shownColumns(view.definition);
  const select = {
    rel: publishedRows(view),
    columns: shown.map(({ id }) => column(id)),
    names: shown.map(({ name }) => name),
  };
  return createViewStatements(context, view, 'view', view.definition.name, select);
}
