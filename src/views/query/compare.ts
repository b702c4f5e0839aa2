// The four methods on one snapshot, each measured against the true answer.
import type { Engine } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import type { Estimate, Value } from '../estimate/estimate.js';
import { quantileOf } from '../estimate/quantile.js';
import type { AggregateAnswer, AnswerRow, QueryOptions } from './answer.js';
import type { BoundQuery } from './bind-query.js';
import { type Reader, withReader } from './reader.js';

export interface ComparedValue extends Estimate {
  /** Relative to the true value. A group that the method misses, or invents, has error 1. */
  readonly error: number | null;
}

export interface ComparedMethod {
  readonly method: 'stale' | 'ivm' | 'aqp' | 'corr';
  readonly ms: number;
  readonly medianError: number | null;
  readonly rows: readonly {
    readonly group: AnswerRow['group'];
    readonly values: Readonly<Record<string, ComparedValue>>;
  }[];
}

export interface Comparison extends Pick<
  AggregateAnswer,
  'view' | 'confidence' | 'ratio' | 'pendingChanges' | 'warnings'
> {
  /** How long the clean took on which the two estimates rest. Null if there was none since the last maintenance. */
  readonly cleanMs: number | null;
  readonly methods: readonly ComparedMethod[];
}

function relativeError(estimate: Value, truth: Value): number | null {
  if (estimate === truth) return 0;
  if (estimate === null || truth === null || truth === 0) return 1;
  return typeof estimate === 'number' && typeof truth === 'number'
    ? Math.abs(estimate - truth) / Math.abs(truth)
    : null;
}

/** Every group of `groups`, as the answer has it. */
export function scored(
  answer: Pick<AggregateAnswer, 'rows'>,
  truth: Pick<AggregateAnswer, 'rows'>,
  groups: readonly AnswerRow[],
): ComparedMethod['rows'] {
  const [found, actual] = [answer, truth].map(({ rows }) => new Map(rows.map((row) => [row.identity, row.values])));
  return groups.map(({ identity, group, values }) => ({
    group,
    values: Object.fromEntries(
      Object.keys(values).map((name) => {
        const value = found?.get(identity)?.[name] ?? { estimate: null, low: null, high: null };
        return [
          name,
          { ...value, error: relativeError(value.estimate, actual?.get(identity)?.[name]?.estimate ?? null) },
        ];
      }),
    ),
  }));
}

export async function aggregateAnswer(
  reader: Reader,
  query: BoundQuery,
  options: QueryOptions,
): Promise<AggregateAnswer & { ms: number }> {
  const start = performance.now();
  const answer = await reader.answer(query, options);
  if (answer.kind === 'aggregate') return { ...answer, ms: performance.now() - start };
  throw new UsageError(
    'This takes a query with aggregates, whose error can be measured.',
    'Select SUM, COUNT or AVG of the rows.',
  );
}

/** One query, on a snapshot of its own. */
export function queryAggregates(engine: Engine, sql: string, options: QueryOptions): Promise<AggregateAnswer> {
  return withReader(engine, async (reader) => aggregateAnswer(reader, await reader.prepare(sql), options));
}

export async function compareMethods(reader: Reader, query: BoundQuery, confidence: number): Promise<Comparison> {
  const run = (method: QueryOptions['method']): ReturnType<typeof aggregateAnswer> =>
    aggregateAnswer(reader, query, { method, confidence, afresh: true });
  const stale = await run('stale');
  const aqp = await run('aqp');
  const corr = await run('corr');
  const answers = { stale, ivm: await run('exact'), aqp, corr };
  const groups = [
    ...new Map([answers.ivm, corr, stale, aqp].flatMap(({ rows }) => rows).map((row) => [row.identity, row])).values(),
  ];
  const methods = (['stale', 'ivm', 'aqp', 'corr'] as const).map((method) => {
    const rows = scored(answers[method], answers.ivm, groups);
    const errors = rows.flatMap(({ values }) => Object.values(values).flatMap(({ error }) => error ?? []));
    return { method, ms: answers[method].ms, medianError: quantileOf(errors, 0.5), rows };
  });
  const { view, ratio, pendingChanges, warnings } = corr;
  const { cleanedAt, maintainedAt, cleanMs: lastClean = null } = query.view;
  const cleanMs = cleanedAt !== null && cleanedAt >= maintainedAt ? lastClean : null;
  return { view, confidence, ratio, pendingChanges, cleanMs, methods, warnings };
}
