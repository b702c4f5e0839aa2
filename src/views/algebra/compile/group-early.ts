// A GROUP BY over a join with something that cannot be maintained is split in two, and the lower half can be:
//   γ[day; SUM(x)](sale ⋈[buyer = best] top)  ->  γ[day; SUM(part)](γ[day, buyer; SUM(x) AS part](sale) ⋈[buyer = best] top)
import { type BlockInput, blockOf, joinOf } from '../properties/block.js';
import { hasClock } from '../properties/clock.js';
import { acrossSpellings, hasSpellings } from '../properties/spellings.js';
import {
  aggregateCall,
  call,
  column,
  type ColumnId,
  type Expr,
  hasHiddenDigits,
  hasSubquery,
  keyword,
  mapArgs,
  number,
  sameExpr,
} from '../tree/expr.js';
import { aggregate, type Aggregate, type Computed, filter, project, type Rel } from '../tree/rel.js';
import { columnsIn, outputsOf, substitute } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';

/** AVG keeps more digits than a column of its type would, so it is kept as a sum and a count. */
export function withoutAverages(node: Aggregate): Rel {
  const averages: Computed[] = [];
  const aggregates = node.aggregates.flatMap(({ id, expr }) => {
    if (expr.kind !== 'aggregate' || expr.name !== 'AVG') return { id, expr };
    const parts = ['SUM', 'COUNT'].map((name) => ({ id: `${id}.${name}`, expr: { ...expr, name } }));
    averages.push({ id, expr: call('/', ...parts.map((part) => column(part.id))) });
    return parts;
  });
  return project({ ...node, aggregates }, averages);
}

/** The tables that the aggregates read, and those that conditions tie to them. */
function groupedTables(
  tables: readonly BlockInput[],
  read: readonly ColumnId[],
  conditions: readonly Expr[],
): BlockInput[] {
  const holding = (ids: readonly ColumnId[]): BlockInput[] =>
    tables.filter(({ rel }) => outputsOf(rel).some((id) => ids.includes(id)));
  const all = tables.flatMap(({ rel }) => outputsOf(rel));
  const ties = conditions
    .map(columnsIn)
    .filter((ids) => ids.every((id) => all.includes(id)))
    .map(holding);
  const found = new Set(read.length > 0 ? holding(read) : tables.slice(0, 1));
  for (const table of found) for (const tie of ties) if (tie.includes(table)) for (const other of tie) found.add(other);
  return tables.filter((table) => found.has(table));
}

/** Undefined where the groups cannot be had from partial ones. It takes an aggregate without AVG. */
export function groupEarly(node: Aggregate, types: Types): Rel | undefined {
  const block = blockOf(node.input);
  const spelledOut = <T extends Computed>(own: T): T => ({ ...own, expr: substitute(own.expr, block.values) });
  const [keys, aggregates] = [node.keys.map(spelledOut), node.aggregates.map(spelledOut)];
  const read = aggregates.flatMap(({ expr }) => columnsIn(expr));
  const early = groupedTables(
    block.inputs.filter(({ rel, on }) => rel.kind === 'scan' && !on),
    read,
    block.conditions,
  );
  const own = early.flatMap(({ rel }) => outputsOf(rel));
  const isOwn = (expr: Expr): boolean => !hasSubquery(expr) && columnsIn(expr).every((id) => own.includes(id));
  const combines = (expr: Expr): boolean =>
    expr.kind === 'aggregate' && !expr.distinct && /^(SUM|COUNT|MIN|MAX)$/.test(expr.name) && isOwn(expr);
  if (early.length === 0 || !aggregates.every(({ expr }) => combines(expr))) return undefined;

  const prefix = `${own[0]}.early`;
  const lower: Computed[] = [];
  const lifted = (expr: Expr): Expr => {
    const isValue = !(expr.kind === 'call' && /^(ROW|INTERVAL OF)$/.test(expr.name)) && !hasHiddenDigits(expr);
    if (!isValue || !isOwn(expr) || hasClock(expr) || columnsIn(expr).length === 0) return mapArgs(expr, lifted);
    const id = expr.kind === 'column' ? expr.id : `${prefix}${lower.length}`;
    if (!lower.some((key) => sameExpr(key.expr, expr))) lower.push({ id, expr });
    return column(lower.find((key) => sameExpr(key.expr, expr))?.id ?? id);
  };
  const upperKeys = keys.map(({ id, expr }) => ({ id, expr: lifted(expr) }));
  const conditions = block.conditions.filter((condition) => !isOwn(condition)).map(lifted);
  const others = block.inputs
    .filter((input) => !early.includes(input))
    .map(({ rel, on }) => ({ rel, on: on?.map(lifted) }));
  const tests = [...conditions, ...others.flatMap(({ on = [] }) => on)];

  const spelled = new Set(
    lower.filter(({ expr }) => columnsIn(expr).some((id) => hasSpellings(types[id]))).map(({ id }) => id),
  );
  const isGrouped = (id: ColumnId): boolean => !own.includes(id) || lower.some((key) => key.id === id);
  const isSound =
    lower.length > 0 &&
    [...tests, ...upperKeys.map(({ expr }) => expr)].flatMap(columnsIn).every(isGrouped) &&
    tests.every((test) => acrossSpellings(test, spelled, types) === 'identical') &&
    upperKeys.every(({ expr }) => acrossSpellings(expr, spelled, types) !== 'unknown');
  if (!isSound) return undefined;

  const partial = aggregate(
    filter(joinOf(early), ...block.conditions.filter(isOwn)),
    lower,
    aggregates.map(({ id, expr }) => ({ id: `${id}.part`, expr })),
  );
  const combined = aggregates.map(({ id, expr }) => {
    const name = expr.kind === 'aggregate' ? expr.name : '';
    const whole = column(`${id}.whole`);
    return {
      total: { id: whole.id, expr: aggregateCall(name === 'COUNT' ? 'SUM' : name, column(`${id}.part`)) },
      value: { id, expr: name === 'COUNT' ? call('CAST', call('IFNULL', whole, number(0)), keyword('SIGNED')) : whole },
    };
  });
  const joined = filter(joinOf([{ rel: partial }, ...others]), ...conditions);
  return project(
    aggregate(
      joined,
      upperKeys,
      combined.map(({ total }) => total),
    ),
    combined.map(({ value }) => value),
  );
}
