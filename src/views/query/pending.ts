// What the logs say of the changes that a sample cannot see: over how many units they are spread, whether a few
// amounts dwarf the rest, and in which of a query's groups they fall.
import { tellsRowsApart } from '../algebra/compile/row-units.js';
import { determinedBy } from '../algebra/properties/keys.js';
import { affectedKeys, type KeySet } from '../algebra/refresh/key-set.js';
import type { PlanContext } from '../algebra/refresh/log-join.js';
import { mapPending } from '../algebra/refresh/pending.js';
import { planRefresh } from '../algebra/refresh/plan.js';
import { groupInput, type Term } from '../algebra/refresh/terms.js';
import {
  aggregateCall,
  asStored,
  call,
  column,
  type ColumnId,
  conjunctsOf,
  exists,
  type Expr,
  nullOf,
  number,
} from '../algebra/tree/expr.js';
import { aggregate, filter, type Rel, type Select, unionOf } from '../algebra/tree/rel.js';
import { columnsIn, exprsOf, mapInputs, nodesOf, substitute } from '../algebra/tree/traverse.js';
import { sampledTree, unitOf, type ViewDefinition } from '../algebra/view/definition.js';
import { outlierUnits } from '../algebra/view/stored-rows.js';
import type { PendingChanges, Reading } from '../../engines/engine.js';
import type { Result } from '../../engines/result.js';
import type { LoggedAmount, Pending } from '../estimate/estimate.js';
import { amountsIn, amountsOf, amountsSelect } from './amounts.js';
import { reading } from './bind-query.js';
import type { AggregatePlan } from './plan-aggregates.js';
import { fourthPower, groupedBy, named, sumOf } from './selects.js';

export interface Logs {
  /** May answer as of any time since the last clean, as the sample does. */
  readonly engine: Reading;
  readonly context: PendingChanges;
}

/** Undefined if a record that has since been replaced makes an expression fail. */
function readLogs({ engine, context }: Logs, select: Select): Promise<Result | undefined> {
  return engine.read(select).catch((error: unknown) => {
    if (context.isOwnError(error)) return undefined;
    throw error;
  });
}

const CHANGES: ColumnId = 'unit.changes';

/** The outlier index keeps its units fresh, however many changes they have. */
function outsideOutliers(context: PlanContext, unit: readonly ColumnId[]): Expr[] {
  const { definition } = context;
  if (!definition.outliers) return [];
  const { rel, columns } = outlierUnits(context);
  const own = new Map(unitOf(definition).map((id, i) => [id, column(unit[i] ?? id)]));
  const same = [
    call('=', column(rel.columns[0]?.id ?? ''), substitute(definition.hash, own)),
    ...columns.map((id, i) => call('<=>', column(id), column(unit[i] ?? id))),
  ];
  return [call('NOT', exists(filter(rel, ...same)))];
}

function changesPerUnit({ rel, columns }: KeySet, context: PlanContext): Select {
  const counted = groupedBy(rel, columns, [{ id: CHANGES, expr: aggregateCall('COUNT') }]);
  const input: Rel = { kind: 'materialize', input: counted };
  return { rel: filter(input, ...outsideOutliers(context, columns)), columns: [column(CHANGES)] };
}

/** The effective number of changed units. Undefined where a change cannot be traced to its units. */
async function changedUnits(logs: Logs): Promise<number | undefined> {
  const { context } = logs;
  const { definition } = context;
  const { rowHash, types } = definition;
  const [rel, unit] = rowHash
    ? [groupInput(definition).rel, columnsIn(rowHash)]
    : [sampledTree(definition), unitOf(definition)];
  if (rowHash && tellsRowsApart(rel, unit, types)) return Infinity;
  const keys = affectedKeys(rel, unit, context);
  if (keys === 'all' || keys === 'none') return undefined;
  // Grouping each log apart spares the server a copy of them all.
  const parts = (keys.rel.kind === 'union' ? keys.rel.branches : [keys]).map((part) => changesPerUnit(part, context));
  const changes = column('pending');
  const powers = named('power', [call('POW', changes, number(2)), fourthPower(changes)].map(sumOf));
  const result = await readLogs(logs, {
    rel: aggregate(unionOf(parts, [changes.id]), [], powers),
    columns: powers.map(({ id }) => column(id)),
  });
  const [squares = 0, fourths = 0] = (result?.rows[0] ?? []).map(Number);
  return fourths > 0 ? squares ** 2 / fourths : undefined;
}

export async function readPending(logs: Logs, plan: AggregatePlan): Promise<Pending | undefined> {
  const { definition } = logs.context;
  const units = await changedUnits(logs);
  if (units === undefined) return undefined;
  const known = determinedBy(definition.tree, unitOf(definition), definition.types);
  const rowPerUnit = definition.key?.every((id) => known.has(id)) ?? false;
  const amounts: LoggedAmount[] = [];
  for (const own of amountsOf(plan, logs.context))
    amounts.push(...amountsIn((await readLogs(logs, amountsSelect(own)))?.rows ?? [], own));
  return { units, rowPerUnit, amounts };
}

/** By name, the view's columns that a term gives. Of a grouped view, those are the ones that no total bears on. */
function valuesOf({ columns, grouping }: ViewDefinition, { values }: Term): Map<string, Expr> {
  const given = new Map(
    (grouping?.keys ?? columns).flatMap(({ name, type }, i) =>
      values[i] ? [[name, asStored(values[i], type)] as const] : [],
    ),
  );
  const derived = (grouping?.derived ?? []).filter(({ expr }) => columnsIn(expr).every((name) => given.has(name)));
  return new Map([...given, ...derived.map(({ name, expr }) => [name, substitute(expr, given)] as const)]);
}

/** Drops the conditions that read an unknown column, which only lets more rows through. Adds to `unknown`. */
function withoutConditionsOn(rel: Rel, unknown: Set<ColumnId>): Rel {
  const isKnown = (expr: Expr): boolean => !columnsIn(expr).some((id) => unknown.has(id));
  const node = mapInputs(rel, (input) => withoutConditionsOn(input, unknown));
  if (node.kind === 'project') for (const { id, expr } of node.columns) if (!isKnown(expr)) unknown.add(id);
  return node.kind === 'filter' ? filter(node.input, ...conjunctsOf(node.condition).filter(isKnown)) : node;
}

/** The identities of all the groups that a pending change may add a row to. Undefined where only totals could tell. */
export async function pendingGroups(
  logs: Logs,
  { query, input, keys, namer }: AggregatePlan,
): Promise<string[] | undefined> {
  const { definition } = logs.context;
  // What is only taken away adds no group.
  const pending = mapPending(logs.context.pending, (all) => all.map((images) => ({ ...images, hasOldImages: false })));
  const { removes, addedFirst = [], terms } = planRefresh({ ...logs.context, pending });
  const parts = [...addedFirst, ...terms].map((term) => ({ rel: term.rel, values: valuesOf(definition, term) }));
  if (removes === 'all' || !parts[0]) return undefined;

  const given = parts[0].values;
  const scanned = query.readings[0]?.scan.columns ?? [];
  const unknown = new Set(scanned.flatMap(({ id }, i) => (given.has(definition.columns[i]?.name ?? '') ? [] : [id])));
  const relaxed = withoutConditionsOn(input, unknown);
  const joins = nodesOf(relaxed).filter(({ kind }) => kind === 'join');
  const needed = [...keys.map(({ expr }) => expr), ...joins.flatMap(exprsOf)].flatMap(columnsIn);
  if (needed.some((id) => unknown.has(id))) return undefined;

  const changed = unionOf(
    parts.map(({ rel, values }) => ({
      rel,
      columns: definition.columns.map(({ name, type }) => values.get(name) ?? nullOf(type)),
    })),
    definition.columns.map(({ id }) => id),
  );
  const rel = aggregate(
    reading(query, relaxed, () => changed),
    keys,
  );
  const result = await readLogs(logs, { rel, columns: namer.columns });
  return result?.rows.map((row) => namer.identityOf(row, result.columns));
}
