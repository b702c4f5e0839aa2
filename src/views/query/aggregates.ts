import type { Reading } from '../../engines/engine.js';
import { required } from '../../required.js';
import type { SplitAggregate } from '../algebra/properties/split-aggregate.js';
import { aggregateCall, asDouble, column, type Expr } from '../algebra/tree/expr.js';
import { aggregate, firstRows, type Rel } from '../algebra/tree/rel.js';
import { columnsIn, nodesOf, substitute } from '../algebra/tree/traverse.js';
import { staleRows } from '../algebra/view/stored-rows.js';
import type { Mark, Sampling } from '../estimate/estimate.js';
import { marked } from '../estimate/operand.js';
import { QUERY_ONLY_AGGREGATES } from '../sql/parse-call.js';
import type { AggregateAnswer, AnswerRow } from './answer.js';
import { assertLinearInView, type BoundQuery, reading, type Source } from './bind-query.js';
import { operandOf, valueOf } from './cells.js';
import { computeGroups, estimateGroups } from './estimate-groups.js';
import { GroupNamer } from './groups.js';
import type { Logs } from './pending.js';
import { planAggregates } from './plan-aggregates.js';
import { named, withFourthPowers } from './selects.js';
import type { Job } from './statistics.js';

const ROWS_FOR_A_CENTER = 1000;

export function columnsOf(query: BoundQuery, split: SplitAggregate): AggregateAnswer['columns'] {
  const isAggregate = (id: string): boolean => split.aggregate.aggregates.some((candidate) => candidate.id === id);
  return query.outputs.map(({ name, id }) => ({
    name,
    isValue: columnsIn(substitute(column(id), split.values)).some(isAggregate),
  }));
}

async function jobFor(
  engine: Reading,
  query: BoundQuery,
  split: SplitAggregate,
  source: Rel,
  sampled: boolean,
): Promise<Job> {
  assertLinearInView(query, split.aggregate.input);
  const spread = new Map<string, Expr>();
  let plan = planAggregates(query, split, sampled, (value) => (spread.set(JSON.stringify(value), value), 0));
  if (spread.size > 0) {
    const input = reading(query, split.aggregate.input, (view) => staleRows(view));
    const means = named(
      'center',
      [...spread.values()].map((value) => aggregateCall('AVG', asDouble(value))),
    );
    const rel = aggregate(firstRows(input, ROWS_FOR_A_CENTER), [], means);
    const [centers] = (await engine.read({ rel, columns: means.map(({ id }) => column(id)) })).rows;
    plan = planAggregates(query, split, sampled, (value) =>
      Number(centers?.[[...spread.keys()].indexOf(JSON.stringify(value))] ?? 0),
    );
  }
  return { engine, plan, source };
}

/** Refuses a query that a sample could not answer, also when none is needed just now. */
export function assertEstimable(query: BoundQuery, split: SplitAggregate): void {
  assertLinearInView(query, split.aggregate.input);
  planAggregates(query, split, true, () => 0);
}

export async function estimateAggregates(
  engine: Reading,
  query: BoundQuery,
  split: SplitAggregate,
  sampling: Sampling,
  markSampled: Mark,
  logs?: Logs,
): ReturnType<typeof estimateGroups> {
  const job = await jobFor(engine, query, split, staleRows(query.view), true);
  const plan = sampling.method === 'blend' ? withFourthPowers(job.plan) : job.plan;
  return estimateGroups({ ...job, plan }, sampling, markSampled, logs);
}

/** Whether it has an aggregate that the server lacks. */
export const needsSvc = (rel: Rel): boolean =>
  nodesOf(rel).some(
    (node) =>
      node.kind === 'aggregate' &&
      node.aggregates.some(({ expr }) => expr.kind === 'aggregate' && QUERY_ONLY_AGGREGATES.has(expr.name)),
  );

/** The query on every row of the source: by the server alone, unless it has an aggregate that the server lacks. */
export async function computeAggregates(
  engine: Reading,
  query: BoundQuery,
  split: SplitAggregate,
  source: Source,
  mark: Mark,
  rewritten?: Rel,
): Promise<AnswerRow[]> {
  if (needsSvc(query.rel)) {
    const rows = source(query.view, required(query.readings[0], 'reading of a view').scan);
    return computeGroups(await jobFor(engine, query, split, rows, false), mark);
  }

  const keys = split.aggregate.keys.map(({ id }) => id);
  const namer = new GroupNamer(keys.map(column), keys, query.types);
  const { columns, rows } = await engine.read({
    rel: rewritten ?? reading(query, query.rel, source),
    columns: [...namer.columns, ...query.outputs.map(({ id }) => column(id))],
    order: [...query.order, ...namer.order],
    limit: query.limit,
  });
  const outputs = columnsOf(query, split).map((output, i) => ({ ...output, at: namer.columns.length + i }));
  return rows.map((row) => ({
    identity: namer.identityOf(row, columns),
    group: Object.fromEntries(
      outputs
        .filter(({ isValue }) => !isValue)
        .map(({ name, at }) => [name, valueOf(row[at], columns[at]?.numeric ?? false)]),
    ),
    values: Object.fromEntries(
      outputs
        .filter(({ isValue }) => isValue)
        .map(({ name, at }) => [name, marked(mark, operandOf(row[at], columns[at]))]),
    ),
  }));
}
