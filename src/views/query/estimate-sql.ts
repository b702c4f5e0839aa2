// A query as one SELECT over the estimate view, with an interval for each value. It reads that view twice: all of it
// for the estimates, and its sampled rows, unit by unit, for the intervals.
import type { Catalog, Reading } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { aggregateCall, call, column, type Expr, number } from '../algebra/tree/expr.js';
import {
  aggregate,
  type Computed,
  filter,
  join,
  project,
  type Rel,
  type Scan,
  type Select,
} from '../algebra/tree/rel.js';
import { substitute } from '../algebra/tree/traverse.js';
import { declaredColumns } from '../algebra/view/definition.js';
import { UNIT, WEIGHT } from '../algebra/view/weighted-rows.js';
import { effectOn, marginSteps } from '../estimate/margin-sql.js';
import { nameOf } from '../find.js';
import { sameName } from '../sql/scope.js';
import { bindQuery, type BoundQuery, reading } from './bind-query.js';
import { type AggregatePlan, isDistinctCount, planAggregates, slotsIn } from './plan-aggregates.js';
import { obstacleTo } from './route.js';
import { sumOf } from './selects.js';

export interface EstimateSql {
  readonly view: string;
  readonly estimateView: string;
  readonly confidence: number;
  readonly sql: string;
}

const refusal = (reason: string): UsageError =>
  new UsageError(
    `Plain SQL cannot estimate this query: ${reason}.`,
    '--sql takes SUM, COUNT and AVG, and arithmetic on them. For an exact answer in plain SQL, give the view "fresh: true" and read its fresh view.',
  );

function planOf(query: BoundQuery): AggregatePlan {
  const split = splitAggregate(query.rel);
  const obstacle = split ? obstacleTo(query, 'auto') : 'it has no aggregate';
  if (obstacle || !split) throw refusal(String(obstacle));
  if (query.rewriting?.lostDays[0]) throw refusal(`${nameOf(query.view)} ${query.rewriting.lostDays[0].reason}`);
  const plan = planAggregates(query, split, true, () => 0);
  if (!plan.outputs.some(({ isValue }) => isValue)) throw refusal('it has no aggregate');
  if (plan.totals.some(isDistinctCount)) throw refusal('a COUNT(DISTINCT) is no weighted sum');
  if (plan.statistics.length > 0) throw refusal('a quantile, a MIN or a MAX is no weighted sum');
  if (plan.withinUnits && query.view.definition.hash.args.length > 0)
    throw refusal('each of its values comes from one sampling unit, which the sample may not have');
  return plan;
}

function estimateSelect(plan: AggregatePlan, table: string, confidence: number): { select: Select; names: string[] } {
  const { query, keys, outputs, having, order, limit } = plan;
  const own = [...declaredColumns(query.view.definition), ...[WEIGHT, UNIT].map((name) => ({ id: name, name }))];
  const scan: Scan = {
    kind: 'scan',
    id: table,
    table,
    keys: [],
    columns: own.map(({ id, name }) => ({ id, name, nullable: true })),
  };
  const rows = reading(query, plan.input, () => scan);
  const weight = column(WEIGHT);
  // Only where whole groups are sampled do the weights count the rows.
  const countsRows = keys.length > 0 && !query.view.definition.rowHash;
  const formulas = [
    ...outputs.map(({ formula }) => formula),
    ...order.map(({ expr }) => expr),
    ...(having ? [having] : []),
  ];
  const slots = [...new Set([...formulas.flatMap((formula) => slotsIn(formula, 'total')), ...(countsRows ? [0] : [])])];
  const each = (prefix: string, valueOf: (perRow: Expr, slot: number) => Expr): Computed[] =>
    slots.map((slot) => ({ id: `${prefix}${slot}`, expr: valueOf(plan.totals[slot] ?? number(1), slot) }));

  const totals = aggregate(
    rows,
    keys,
    each('whole', (perRow) => sumOf(call('*', weight, perRow))),
  );
  // Decimals cancel to the last digit, so a unit whose change does not touch a total adds nothing to it.
  const sign = call('*', call('SIGN', weight), { kind: 'literal', type: 'number', value: '1.0' });
  const unitWeight = aggregateCall('MAX', call('ABS', weight));
  const units = aggregate(
    filter(rows, call('IS NOT NULL', column(UNIT))),
    [...keys.map(({ id, expr }) => ({ id: `unit.${id}`, expr })), { id: UNIT, expr: column(UNIT) }],
    [...each('change', (perRow) => sumOf(call('*', sign, perRow))), { id: 'unit.weight', expr: unitWeight }],
  );
  const joined = join('left', totals, units, ...keys.map(({ id }) => call('<=>', column(id), column(`unit.${id}`))));

  const labelled = (formula: Expr): Expr =>
    substitute(formula, new Map(plan.namer.columns.map((label, i) => [`label${i}`, label])));
  const changes = new Map(
    slots.map((slot) => [
      `whole${slot}`,
      call('*', call('IFNULL', column(`change${slot}`), number(0)), column('unit.weight')),
    ]),
  );
  const margins = outputs.map(({ name, formula, isValue }, i) => {
    if (!isValue) return undefined;
    const effect = effectOn(
      substitute(labelled(formula), new Map(slots.map((slot) => [`total${slot}`, column(`whole${slot}`)]))),
      changes,
    );
    if (!effect) throw refusal(`${name} is more than arithmetic on sums, counts and averages`);
    return marginSteps(`margin${i}`, effect, column('unit.weight'), confidence);
  });
  const step = (input: Rel): Rel => ({ kind: 'materialize', input });
  const moments = aggregate(
    joined,
    keys.map(({ id }) => ({ id, expr: column(id) })),
    [
      ...each('total', (_, slot) => aggregateCall('MAX', column(`whole${slot}`))),
      ...margins.flatMap((margin) => margin?.moments ?? []),
    ],
  );
  const spread = step(
    project(
      step(moments),
      margins.flatMap((margin) => margin?.spread ?? []),
    ),
  );
  const isThere = call('>=', call('IFNULL', column('total0'), number(1)), number(0.5));
  const shown = outputs.flatMap(({ name, formula }, i): [string, Expr][] => {
    const [value, margin] = [labelled(formula), margins[i]];
    return margin
      ? [
          [name, value],
          [`${name}_low`, call('+', value, margin.toLow)],
          [`${name}_high`, call('+', value, margin.toHigh)],
        ]
      : [[name, value]];
  });
  return {
    names: shown.map(([name]) => name),
    select: {
      rel: filter(spread, ...(countsRows ? [isThere] : []), ...(having ? [labelled(having)] : [])),
      columns: shown.map(([, value]) => value),
      order: order.map(({ expr, descending }) => ({ expr: labelled(expr), descending })),
      limit,
    },
  };
}

/** It reads only the catalog. */
export async function estimateSql(engine: Catalog & Reading, sql: string, confidence: number): Promise<EstimateSql> {
  const { publishing } = engine;
  if (!publishing) throw new UsageError('Only MySQL and MariaDB have estimate views.', 'Leave out --sql.');
  const views = await engine.views();
  const estimated = views.filter(({ definition }) => definition.serving?.estimate !== undefined);
  // A query that only a view without one can answer is told which.
  const query = await bindQuery(engine, views, sql, estimated).catch((error: unknown) =>
    bindQuery(engine, views, sql, views).catch(() => Promise.reject(error)),
  );
  const [view, estimateView] = [nameOf(query.view), query.view.definition.serving?.estimate];
  if (estimateView === undefined)
    throw new UsageError(
      `${view} has no estimate view.`,
      'Give it "estimate: true" in the config, and run `svc init`.',
    );
  const { select, names } = estimateSelect(planOf(query), estimateView, confidence);
  const repeated = names.find((name, i) => names.slice(0, i).some((earlier) => sameName(earlier, name)));
  if (repeated)
    throw new UsageError(`Two columns of the result would be named "${repeated}".`, 'Give one another name with AS.');
  return { view, estimateView, confidence, sql: publishing.sqlForClients(select, names) };
}
