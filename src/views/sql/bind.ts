import { UsageError } from '../../errors.js';
import { aggregateCall, call, column, number } from '../algebra/tree/expr.js';
import { aggregate, distinct, filter, project, unionOf, type Rel, type Select } from '../algebra/tree/rel.js';
import { mapExprs, transform } from '../algebra/tree/traverse.js';
import { bindExpression } from './bind-expression.js';
import { lookupIn } from './bind-from.js';
import { withoutAnyValue } from './bind-groups.js';
import { bindSelect, itemAtPosition } from './bind-select.js';
import { Binder, TOP_LEVEL, type BindOptions, type BoundSelect, type Destination, type Environment } from './binder.js';
import { enforce } from './limits.js';
import { limitRefusal } from './refusals.js';
import { Unsupported, type Body, type Query, type SetOperation } from './syntax.js';

/** INTERSECT and EXCEPT count, for each distinct row of both sides, how many of its copies came from the left. */
function countSides(binder: Binder, operator: 'INTERSECT' | 'EXCEPT', sides: readonly Select[], ids: string[]): Rel {
  const isLeft = binder.newColumn('fromLeft');
  const left = binder.newColumn('leftRows');
  const all = binder.newColumn('allRows');
  const tagged = sides.map(({ rel, columns }, side) => ({ rel, columns: [...columns, number(1 - side)] }));
  const counted = aggregate(
    unionOf(tagged, [...ids, isLeft]),
    ids.map((id) => ({ id, expr: column(id) })),
    [
      { id: left, expr: aggregateCall('SUM', column(isLeft)) },
      { id: all, expr: aggregateCall('COUNT') },
    ],
  );
  if (operator === 'EXCEPT') return filter(counted, call('=', column(left), column(all)));
  return filter(counted, call('>', column(left), number(0)), call('<', column(left), column(all)));
}

const misplacedLimit = ({ options }: Binder): Error =>
  options.use === 'view' ? limitRefusal() : new Unsupported('LIMIT in a subquery');

function bindSetOperation(
  binder: Binder,
  { operator, all, operands }: SetOperation,
  environment: Environment,
): BoundSelect {
  if (all && operator !== 'UNION') throw new Unsupported(`${operator} ALL`);
  const sides = operands.map((operand) => binder.bind(operand, environment, 'stored'));
  if (sides.some(({ limit }) => limit)) throw misplacedLimit(binder);
  const widths = [...new Set(sides.map(({ outputs }) => outputs.length))];
  if (widths.length > 1) {
    throw new UsageError(
      `The sides of a ${operator} have ${widths.join(' and ')} columns.`,
      'Select as many columns on each side.',
    );
  }
  const outputs = (sides[0]?.outputs ?? []).map(({ name }) => ({ name, id: binder.newColumn(name) }));
  const ids = outputs.map(({ id }) => id);
  const selects = sides.map((side) => ({ rel: side.rel, columns: side.outputs.map(({ id }) => column(id)) }));
  for (const [i, id] of ids.entries()) binder.growth.define(id, ...selects.flatMap(({ columns }) => columns[i] ?? []));
  if (operator !== 'UNION') return { rel: countSides(binder, operator, selects, ids), outputs, order: [] };
  const union = unionOf(selects, ids);
  return { rel: all ? union : distinct(union, ids), outputs, order: [] };
}

function withCommonTables(query: Query, outer: Environment): Environment {
  return query.commonTables.reduce<Environment>(
    (before, table) => {
      const itself = query.recursive ? [{ ...table, environment: before, recursive: true }] : [];
      const environment = { ...before, outer: [], commonTables: [...itself, ...before.commonTables] };
      return { ...before, commonTables: [{ ...table, environment, recursive: false }, ...before.commonTables] };
    },
    { ...outer, depth: outer.depth + 1 },
  );
}

function bindBody(binder: Binder, body: Body, outer: Environment, destination: Destination): BoundSelect {
  if (body.kind === 'select') return bindSelect(binder, body, { order: [] }, outer, destination);
  if (body.kind === 'set') return bindSetOperation(binder, body, outer);
  const environment = withCommonTables(body, outer);
  enforce('levels of subqueries, CTEs and views', environment.depth);
  const isView = binder.options.use === 'view';
  const isDerived = destination === 'mergeable' || destination === 'stored';
  if (body.limit && !isView && !binder.options.isOnTables && destination !== 'client') throw misplacedLimit(binder);
  if (body.limit && isDerived && body.order.length === 0) throw misplacedLimit(binder);
  if (body.body.kind === 'select') return bindSelect(binder, body.body, body, environment, destination);

  const inner = bindBody(binder, body.body, environment, destination);
  if (body.order.length === 0 && !body.limit) return inner;
  if (inner.limit) throw misplacedLimit(binder);
  const order = body.order.map(({ expr, descending }) => {
    const positional = itemAtPosition(expr, inner.outputs);
    const clause = { binder, environment, name: 'ORDER BY', lookup: lookupIn(inner.outputs), columns: inner.outputs };
    return { expr: positional ? column(positional.id) : bindExpression(expr, clause), descending };
  });
  if (!isView || !body.limit) return { ...inner, order, limit: body.limit };
  // What a view is sorted by must be a column, which can be stored.
  const local = inner.outputs.map(({ id }) => id);
  const keys = order.map(({ expr, descending }) => ({ ...binder.computed(expr, 'order', local), descending }));
  return {
    ...inner,
    rel: project(
      inner.rel,
      keys.filter(({ id }) => !local.includes(id)).map(({ id, expr }) => ({ id, expr })),
    ),
    order: keys.map(({ id, descending }) => ({ expr: column(id), descending })),
    limit: body.limit,
  };
}

export type BoundStatement = BoundSelect & Pick<Binder, 'types' | 'labels' | 'expanded' | 'selectsAll'>;

export function bind(query: Query, options: BindOptions): BoundStatement {
  const binder = new Binder(options, bindBody);
  // Without a LIMIT, a view's rows have no order.
  const bound = binder.bind(query, TOP_LEVEL, options.use === 'view' ? 'subquery' : 'client');
  if (options.use === 'view' && bound.limit && bound.order.length === 0) {
    throw new UsageError(
      'A view cannot have LIMIT without ORDER BY: the server would keep any of its rows.',
      'Add an ORDER BY that says which come first, or move the LIMIT to the queries on it.',
    );
  }
  const { types, labels, expanded, selectsAll } = binder;
  return {
    ...bound,
    rel: transform(bound.rel, (node) => mapExprs(node, withoutAnyValue)),
    types,
    labels,
    expanded,
    selectsAll,
  };
}
