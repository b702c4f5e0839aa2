// A GROUP BY over tables becomes one over a view's groups, if those are no coarser:
//   γ[MONTH(at); SUM(x)](σ[region = 'n'](sale))  ->  γ[MONTH(day); SUM(total)](σ[region = 'n'](view by day and region))
import type { Block } from '../properties/block.js';
import { determinedBy } from '../properties/keys.js';
import { acrossSpellings, hasSpellings } from '../properties/spellings.js';
import { type AggregateCall, call, column, type ColumnId, type Expr, number, sameExpr } from '../tree/expr.js';
import { aggregate, type Aggregate, type Computed, filter, project, type Rel } from '../tree/rel.js';
import { columnsIn, computedBy, definitionsOf, outputsOf, substitute } from '../tree/traverse.js';
import { describeExpr } from '../view/outline.js';
import { fromGroups, GroupTotals } from './from-totals.js';
import { impliedBy } from './implication.js';
import type { Match } from './match.js';
import { Misfit } from './misfit.js';
import type { Restater } from './restate.js';

/** The view's keys that stand for several spellings. A column of a record that the keys identify has only one. */
function spelledKeys({ columns, tables, groups, form, types }: Match): Set<ColumnId> {
  const keys = groups?.keys.map(form) ?? [];
  const isKey = (id: ColumnId): boolean => keys.includes(form(column(id)));
  const identified = tables
    .filter(({ rel }) => rel.keys.some((key) => key.every(isKey)))
    .flatMap(({ rel }) => outputsOf(rel));
  const hasOneSpelling = (value: Expr): boolean =>
    columnsIn(value).every((id) => identified.includes(id)) ||
    (value.kind === 'call' &&
      /^(DATE_FORMAT|MONTHNAME|DAYNAME)$/.test(value.name) &&
      !columnsIn(value).some((id) => hasSpellings(types[id])));
  const spelled = columns.filter(
    ({ value, type }) => value && value.kind !== 'aggregate' && hasSpellings(type) && !hasOneSpelling(value),
  );
  return new Set(spelled.map(({ id }) => id));
}

function hasSameGroups(node: Aggregate, keys: readonly Computed[], { groups, further, form, types }: Match): boolean {
  const known = determinedBy(
    node.input,
    node.keys.map(({ id }) => id),
    types,
  );
  const isKept = (key: Expr): boolean =>
    keys.some(({ expr }) => form(expr) === form(key)) || (key.kind === 'column' && known.has(key.id));
  return further.length === 0 && keys.length > 0 && (groups?.keys.every(isKept) ?? false);
}

/** The aggregate over `input`, with the ids that it had. A key that is a column of the input stays that column. */
export function regrouped(
  input: Rel,
  keys: readonly Computed[],
  aggregates: readonly Computed[],
  values: readonly Computed[] = [],
): Rel {
  const named = keys.map(({ id, expr }) => ({ id: expr.kind === 'column' ? expr.id : id, expr }));
  const renamed = keys.filter(({ id, expr }) => expr.kind === 'column' && expr.id !== id);
  return project(aggregate(input, [...new Map(named.map((key) => [key.id, key])).values()], aggregates), [
    ...renamed,
    ...values,
  ]);
}

/** `having` is the query's, over the aggregate's columns. It is not applied here. */
export function rollUp(node: Aggregate, block: Block, having: readonly Expr[], view: Restater): Rel {
  const { match } = view;
  const { types, labels, groups } = match;
  const spelledOut = ({ id, expr }: Computed): Computed => ({ id, expr: substitute(expr, block.values) });
  const written = node.keys.map(spelledOut);
  const isSameGroups = hasSameGroups(node, written, match);
  const asked = having.map((test) => substitute(test, definitionsOf(computedBy(node).map(spelledOut))));
  const lacking = groups?.having.find((test) => !isSameGroups || !impliedBy(asked, types, match.form)(test));
  if (lacking)
    throw new Misfit(
      'rows',
      `keeps only the groups where ${describeExpr(lacking, labels)}, and the query may need others`,
    );

  // A view without GROUP BY has its one row even when it stands for none.
  const count = new GroupTotals(view).rows();
  if (groups?.keys.length === 0 && !count) throw new Misfit('totals', 'has no COUNT(*)');
  const { rel, tests } = view.rows(
    groups?.keys.length === 0 && count ? filter(match.scan, call('>', count, number(0))) : match.scan,
  );
  const keys = written.map(({ id, expr }) => ({ id, expr: view.restate(expr) }));

  const aggregates: (Computed & { expr: AggregateCall })[] = [];
  const combine = (expr: AggregateCall): Expr => {
    const id =
      aggregates.find((other) => sameExpr(other.expr, expr))?.id ?? `${match.scan.id}.total${aggregates.length}`;
    if (!aggregates.some((other) => other.id === id)) aggregates.push({ id, expr });
    return column(id);
  };
  const values = node.aggregates.map(spelledOut).map(({ id, expr }) => {
    if (expr.kind !== 'aggregate') throw new Error(`${id} is no aggregate.`);
    const value = fromGroups(expr, view, combine, isSameGroups);
    return {
      id,
      expr: expr.name === 'COUNT' && !expr.distinct && keys.length === 0 ? call('IFNULL', value, number(0)) : value,
    };
  });

  const spelled = spelledKeys(match);
  const compared = aggregates.filter(({ expr }) => /^(COUNT|MIN|MAX)$/.test(expr.name));
  const mayBeEqual = [...keys.map(({ expr }) => expr), ...compared.flatMap(({ expr }) => expr.args)];
  const mustBeIdentical = [
    ...tests,
    ...aggregates.filter((own) => !compared.includes(own)).flatMap(({ expr }) => expr.args),
  ];
  const telling =
    mayBeEqual.find((expr) => acrossSpellings(expr, spelled, types) === 'unknown') ??
    mustBeIdentical.find((expr) => acrossSpellings(expr, spelled, types) !== 'identical');
  if (telling)
    throw new Misfit(
      'totals',
      `keeps one spelling of each text that it is grouped by, such as 'a' for 'A', and ${describeExpr(telling, labels)} could tell them apart`,
    );
  return regrouped(rel, keys, aggregates, values);
}
