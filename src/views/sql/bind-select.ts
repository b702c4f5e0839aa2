import { UsageError } from '../../errors.js';
import { required } from '../../required.js';
import { column, type Expr, hasHiddenDigits, sameExpr } from '../algebra/tree/expr.js';
import { distinct, filter, project, type Project } from '../algebra/tree/rel.js';
import { outputsOf } from '../algebra/tree/traverse.js';
import { bindExpression, type Clause, type Lookup } from './bind-expression.js';
import { bindFrom, lookupIn } from './bind-from.js';
import { Groups, hasAggregate } from './bind-groups.js';
import { Windows } from './bind-windows.js';
import type { Binder, BoundSelect, Destination, Environment, Source } from './binder.js';
import { misplacedWindow } from './refusals.js';
import { columnsNamed, columnsOfAlias, sameName } from './scope.js';
import { type Query, type SelectCore, type Syntax, Unsupported } from './syntax.js';

interface Item {
  readonly label: string;
  readonly expr: Expr;
}

export function itemAtPosition<T>(syntax: Syntax, items: readonly T[]): T | undefined {
  if (syntax.kind !== 'literal' || syntax.type !== 'number' || !/^\d+$/.test(syntax.value)) return undefined;
  const item = items[Number(syntax.value) - 1];
  if (!item)
    throw new UsageError(
      `There is no column ${syntax.value} to group or order by.`,
      `Positions go from 1 to ${items.length}.`,
    );
  return item;
}

function bindItems(core: SelectCore, source: Source, clause: Clause): Item[] {
  const earlier: Item[] = [];
  const lookupInSubquery = lookupsOf(source, earlier).tableFirst;
  return core.items.flatMap((item): Item[] => {
    if (item.kind === 'item') {
      earlier.push({ label: item.name, expr: bindExpression(item.expr, { ...clause, lookupInSubquery }) });
      return earlier.slice(-1);
    }
    const { qualifier } = item;
    const visible = source.columns.filter(({ invisible }) => !invisible);
    const columns =
      qualifier === undefined ? visible.filter(({ merged }) => !merged) : columnsOfAlias(visible, qualifier);
    if (columns.length === 0)
      throw new UsageError(`No table stands for "${qualifier ? `${qualifier}.*` : '*'}".`, 'Name the table in FROM.');
    clause.binder.selectsAll ||= clause.environment.outer.length === 0;
    return columns.map(({ name, id }) => ({ label: name, expr: column(id) }));
  });
}

/** Each clause has its own order of preference between a table's column and an alias of the same name. */
function lookupsOf(source: Source, items: readonly Item[]): { alias: Lookup; tableFirst: Lookup } {
  const alias: Lookup = (parts) =>
    parts.length === 1 ? items.find(({ label }) => sameName(label, parts.join()))?.expr : undefined;
  const table = lookupIn(source.columns);
  return {
    alias,
    tableFirst: (parts) =>
      columnsNamed(source.columns, parts).length === 1 ? table(parts) : (alias(parts) ?? table(parts)),
  };
}

/** An alias that stands for an aggregate is a column only once the rows are grouped. */
function withoutAggregates(lookup: Lookup): Lookup {
  return (parts) => {
    const found = lookup(parts);
    if (found && hasAggregate(found)) throw new Unsupported('an aggregate of an outer query inside a subquery');
    return found;
  };
}

export function bindSelect(
  binder: Binder,
  core: SelectCore,
  { order: sortKeys, limit }: Pick<Query, 'order' | 'limit'>,
  outer: Environment,
  destination: Destination,
): BoundSelect {
  const environment = { ...outer, outer: outer.outer.map(withoutAggregates) };
  const source: Source = core.from
    ? bindFrom(binder, core.from, environment)
    : { rel: { kind: 'single' }, columns: [] };
  const table = lookupIn(source.columns);
  const clause = (name: string, lookup: Lookup, lookupInAggregate?: Lookup): Clause => ({
    binder,
    environment,
    name,
    lookup,
    lookupInAggregate,
    columns: source.columns,
  });

  const input = filter(source.rel, ...(core.where ? [bindExpression(core.where, clause('WHERE', table))] : []));
  const windows = new Windows(binder, core);
  const items = bindItems(core, source, { ...clause('SELECT', table, table), windows });
  const { alias, tableFirst } = lookupsOf(source, items);
  const keys = core.groupBy.map((syntax, i) => {
    const expr = itemAtPosition(syntax, items)?.expr ?? bindExpression(syntax, clause('GROUP BY', tableFirst));
    return items.find((item) => sameExpr(item.expr, expr)) ?? { expr, label: `group${i + 1}` };
  });
  const groupedColumn: Lookup = (parts) =>
    columnsNamed(source.columns, parts)
      .map(({ id }) => column(id))
      .find((c) => keys.some(({ expr }) => sameExpr(expr, c)));
  const aliasFirst: Lookup = (parts) => alias(parts) ?? table(parts);
  const having =
    core.having &&
    bindExpression(
      core.having,
      clause('HAVING', (parts) => groupedColumn(parts) ?? aliasFirst(parts), tableFirst),
    );
  const sorted = sortKeys.map(
    ({ expr }): Item =>
      itemAtPosition(expr, items) ?? {
        label: 'order',
        expr: bindExpression(expr, {
          ...clause('ORDER BY', expr.kind === 'name' ? aliasFirst : tableFirst, tableFirst),
          windows,
        }),
      },
  );

  if (windows.usedIn([...keys.map(({ expr }) => expr), ...(having ? [having] : [])]))
    throw misplacedWindow('GROUP BY or HAVING');

  const all = [...items, ...(destination === 'client' || limit ? sorted : [])];
  const operands = windows.operandsIn(all.map(({ expr }) => expr));
  const grouped =
    keys.length > 0 || [...all.map(({ expr }) => expr), ...operands, ...(having ? [having] : [])].some(hasAggregate);
  const groups = grouped ? new Groups(binder, input, keys) : undefined;
  const selected = all.map(({ expr, label }) => groups?.rewrite(expr, label) ?? expr);
  const conditions = having ? [groups?.rewrite(having, 'having') ?? having] : [];
  const ofGroups = new Map(operands.map((expr) => [expr, groups?.rewrite(expr, 'value') ?? expr]));
  const { rel: rows, values } = windows.over(filter(groups?.finish() ?? input, ...conditions), selected, ofGroups);

  const local = outputsOf(rows);
  const rounds =
    destination === 'stored' ||
    (destination === 'mergeable' && (grouped || core.distinct || limit !== undefined || windows.usedIn(selected)));
  const computed: Project['columns'][number][] = [];
  const ids = all.map((item, i) => {
    const expr = values[i] ?? item.expr;
    const rounded = rounds && hasHiddenDigits(item.expr);
    const named =
      computed.find((c) => sameExpr(c.expr, expr)) ?? binder.computed(expr, item.label, rounded ? [] : local);
    if (!local.includes(named.id) && !computed.includes(named)) computed.push(rounded ? { ...named, rounded } : named);
    binder.growth.define(named.id, item.expr);
    return named.id;
  });
  const rel = project(rows, computed);
  if (core.distinct && ids.some((id) => !ids.slice(0, items.length).includes(id))) {
    throw new UsageError(
      'With SELECT DISTINCT, ORDER BY can use only the selected columns.',
      'Select the column that you order by.',
    );
  }
  return {
    rel: core.distinct ? distinct(rel, ids) : rel,
    outputs: items.map(({ label }, i) => ({ name: label, id: required(ids[i], `column for ${label}`) })),
    order: ids.slice(items.length).map((id, i) => ({ expr: column(id), descending: sortKeys[i]?.descending ?? false })),
    limit,
  };
}
