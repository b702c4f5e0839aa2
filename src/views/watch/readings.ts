// What the config's named queries say now, stale and estimated.
import type { ViewEngine } from '../../engines/engine.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { column as columnRef } from '../algebra/tree/expr.js';
import { project } from '../algebra/tree/rel.js';
import { substitute } from '../algebra/tree/traverse.js';
import { driftOf } from '../estimate/drift.js';
import { CONFIDENCE, type Estimate, unbounded, type Value } from '../estimate/estimate.js';
import type { NamedQuery } from '../named-queries.js';
import type { AggregateAnswer, AnswerRow } from '../query/answer.js';
import { aggregateAnswer } from '../query/compare.js';
import { withReader } from '../query/reader.js';

/** No screen shows more, and a watcher must not hold on to whole results. */
const MOST_KEPT_VALUES = 50;

export interface QueryReading {
  readonly query: string;
  /** Of the column that has drifted most. */
  readonly drift: number;
  readonly values: readonly { readonly label: string; readonly stale: Value; readonly fresh: Estimate }[];
  /** How many values the answer has, of which `values` are the first. */
  readonly count: number;
}

function compared(query: string, stale: AggregateAnswer, fresh: AggregateAnswer, isCut: boolean): QueryReading {
  const [before, after] = [stale, fresh].map(({ rows }) => new Map(rows.map((row) => [row.identity, row])));
  const groups = [...fresh.rows, ...(isCut ? [] : stale.rows.filter(({ identity }) => !after?.has(identity)))];
  const columns = fresh.columns.filter(({ isValue }) => isValue).map(({ name }) => name);
  const cell = ({ identity, group }: AnswerRow, column: string): QueryReading['values'][number] => ({
    label: [...Object.values(group).map((key) => String(key ?? 'NULL')), ...(columns.length > 1 ? [column] : [])].join(
      ', ',
    ),
    stale: before?.get(identity)?.values[column]?.estimate ?? null,
    fresh: after?.get(identity)?.values[column] ?? unbounded(null),
  });
  const drifts = columns.map((column) =>
    driftOf(
      groups.map((row) => cell(row, column)).map((value) => ({ stale: value.stale, fresh: value.fresh.estimate })),
    ),
  );
  const values = groups
    .slice(0, MOST_KEPT_VALUES)
    .flatMap((row) => columns.map((column) => cell(row, column)))
    .slice(0, MOST_KEPT_VALUES);
  return { query, drift: Math.max(0, ...drifts), values, count: groups.length * columns.length };
}

export function takeReading(engine: ViewEngine, { name, sql }: NamedQuery): Promise<QueryReading> {
  return withReader(engine, async (reader) => {
    const query = await reader.prepare(sql);
    // A group that only just crossed HAVING or LIMIT has not come from nothing.
    const split = splitAggregate(query.rel);
    const computed = query.outputs.flatMap(({ id }) =>
      split?.values.has(id) ? [{ id, expr: substitute(columnRef(id), split.values) }] : [],
    );
    const everyGroup =
      split && (query.limit || split.having.length > 0)
        ? { ...query, rel: project(split.aggregate, computed), order: [], limit: undefined }
        : query;
    const stale = await aggregateAnswer(reader, everyGroup, { method: 'stale', confidence: CONFIDENCE });
    const fresh = await aggregateAnswer(reader, query, { method: 'auto', confidence: CONFIDENCE });
    return compared(name, stale, fresh, everyGroup !== query);
  });
}
