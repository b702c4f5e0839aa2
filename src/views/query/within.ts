// Grows the sample until every interval of a query is within a relative error. Each step cleans a larger sample.
// Under `auto` the exact answer takes over
// from an interval that cannot be trusted, and from a step that would cost more than it.
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import type { Engine } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import type { Estimate } from '../estimate/estimate.js';
import { isWorthGrowing, nextRatio } from '../estimate/stopping.js';
import { formatPercent } from '../../format.js';
import type { Progress } from '../../progress.js';
import { faultOf, nameOf } from '../find.js';
import { cleanViews } from '../refresh.js';
import { assertEstimable } from './aggregates.js';
import type { AggregateAnswer, QueryOptions } from './answer.js';
import type { BoundQuery } from './bind-query.js';
import { queryAggregates } from './compare.js';
import { planAggregates } from './plan-aggregates.js';
import { withReader } from './reader.js';
import { obstacleTo, withoutInterval } from './route.js';

export interface WithinAnswer {
  readonly answer: AggregateAnswer;
  readonly target: number;
  /** Each ratio that was tried, from the one that the view had to the one that it has now. */
  readonly ratios: readonly number[];
}

const SKEWED =
  'A few large units dominated a smaller sample, and this one may have missed still larger ones. An outlier index guards against that; see svc advise.';

function assertHasIntervals(query: BoundQuery): void {
  const split = splitAggregate(query.rel);
  const plan = split && planAggregates(query, split, true, () => 0);
  if (!split || !plan?.outputs.some(({ isValue }) => isValue)) {
    throw new UsageError(
      '--within takes a query with aggregates: plain rows have no interval.',
      'Select SUM, COUNT or AVG of the rows, or leave --within out.',
    );
  }
  assertEstimable(query, split);
  const extreme = plan.statistics.find(({ kind }) => kind !== 'quantile');
  if (extreme) {
    throw new UsageError(
      `--within cannot be met for ${extreme.kind}: no sample bounds an extreme.`,
      'Leave --within out and use --method exact, or take a PERCENTILE such as PERCENTILE(x, 0.99).',
    );
  }
}

export async function answerWithin(
  engine: Engine,
  sql: string,
  target: number,
  options: QueryOptions,
  progress: Progress,
): Promise<WithinAnswer> {
  if (options.method === 'stale' || options.method === 'exact') {
    throw new UsageError(
      `--within sizes the sample, and --method ${options.method} uses none.`,
      'Leave one of them out.',
    );
  }
  const { name, mayGoExact, needsClean } = await withReader(engine, async (reader) => {
    const query = await reader.prepare(sql);
    const { view } = query;
    // Without a log, the exact answer costs a recomputation each time.
    const mayGoExact = options.method === 'auto' && view.definition.logs.length > 0;
    const mustGoExact =
      splitAggregate(query.rel) &&
      (obstacleTo(query, mayGoExact ? 'auto' : 'blend') ?? (mayGoExact && withoutInterval(query)));
    if (!mustGoExact) assertHasIntervals(query);
    const fault = await faultOf(engine, view, reader.views);
    const needsClean = Boolean(fault) || (!mustGoExact && (await engine.backlog(view))?.sinceClean !== 0);
    return { name: nameOf(view), mayGoExact, needsClean };
  });
  // An interval says nothing about changes that the sample has not seen.
  if (needsClean) await cleanViews(engine, [name], undefined, progress);
  const ratios: number[] = [];
  for (let earlier: Estimate[] = [], skewed = false; ;) {
    progress.step('Querying');
    const answer = await queryAggregates(engine, sql, options);
    ratios.push(answer.ratio);
    const values = answer.rows.flatMap((row) => Object.values(row.values));
    const next = answer.exact ? undefined : nextRatio(values, answer.ratio, target, earlier);
    skewed ||= values.some(({ caveat }) => caveat === 'dominated');
    if (next === undefined)
      return {
        answer: skewed && !answer.exact ? { ...answer, warnings: [...answer.warnings, SKEWED] } : answer,
        target,
        ratios,
      };
    if (mayGoExact && !isWorthGrowing(answer.ratio, next)) {
      const exact = await queryAggregates(engine, sql, { ...options, method: 'exact' });
      const reason = `growing the sample to ${formatPercent(next)} would cost more than the exact answer`;
      return { answer: { ...exact, reason }, target, ratios };
    }
    earlier = values;
    await cleanViews(engine, [name], next, progress);
  }
}
