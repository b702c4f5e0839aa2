// Quantiles and extremes, which are no functions of totals and take statements of their own.
import { thresholdOf } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { unsampledRows } from '../algebra/view/stored-rows.js';
import type { Reading } from '../../engines/engine.js';
import type { Cell } from '../../engines/result.js';
import { type Estimate, type Sampling, type Value } from '../estimate/estimate.js';
import { estimateExtreme } from '../estimate/extreme.js';
import { knownQuantile, signedQuantile } from '../estimate/known-quantile.js';
import { estimateQuantile, type Histogram, NO_ROWS, type SampledValues } from '../estimate/quantile.js';
import { Unsupported } from '../sql/syntax.js';
import { measureOf, operandOf } from './cells.js';
import { knownStatistic, type StatisticValue } from './finish-groups.js';
import type { AggregatePlan, Statistic } from './plan-aggregates.js';
import { type Evidence, extremeSelect, histogramSelect, populationSelect, sampledValuesSelect } from './selects.js';

export interface Job {
  readonly engine: Reading;
  readonly plan: AggregatePlan;
  /** Every row of the view, as the method sees it. */
  readonly source: Rel;
}

export interface SampledJob extends Job {
  readonly sampling: Sampling;
  readonly evidence: Evidence;
}

/** By group identity. */
export type PerGroup = ReadonlyMap<string, StatisticValue>;
type Quantile = Extract<Statistic, { kind: 'quantile' }>;

const NONE = new Float64Array(0);
const NO_SAMPLE: SampledValues = { values: NONE, stale: NONE, fresh: NONE, unit: NONE, certain: NONE };
/** Wide enough that the stale view's quantile is almost always inside AQP's interval at this level. */
const BRACKET_CONFIDENCE = 1 - 1e-7;

async function* histograms(
  job: Job,
  { value }: Quantile,
  range?: readonly [number, number],
): AsyncGenerator<[string, Histogram]> {
  const stream = await job.engine.stream(histogramSelect(job.plan, job.source, value, range));
  for await (const {
    name,
    numbers: [values = NONE, counts = NONE],
  } of job.plan.namer.collect(stream))
    yield [name.identity, { values, counts }];
}

export async function exactQuantiles({ engine, plan, source }: Job, { value, p }: Quantile): Promise<PerGroup> {
  const found = new Map<string, StatisticValue>();
  const stream = await engine.stream(histogramSelect(plan, source, value, 'exact'));
  for await (const { name, numbers, operandAt } of plan.namer.collect(stream, true))
    found.set(name.identity, knownStatistic(knownQuantile((row) => operandAt(0, row), numbers[1] ?? NONE, p)));
  return found;
}

/** A group within a sampled unit has its quantile `known`. */
type Sample = SampledValues & { readonly known?: StatisticValue };

async function sampledValues(
  { engine, plan, evidence }: SampledJob,
  { value, p }: Quantile,
): Promise<Map<string, Sample>> {
  const samples = new Map<string, Sample>();
  const stream = await engine.stream(sampledValuesSelect(plan, evidence, value));
  for await (const { name, numbers, operandAt } of plan.namer.collect(stream, plan.withinUnits)) {
    const [certain = NONE, unit = NONE, values = NONE, stale = NONE, fresh = NONE] = numbers;
    const known = plan.withinUnits ? knownStatistic(signedQuantile((row) => operandAt(2, row), fresh, p)) : undefined;
    samples.set(name.identity, { certain, unit, values, stale, fresh, known });
  }
  return samples;
}

/** Only the stale values near the quantile need to be told apart, which spares the server a sort of the whole view. */
async function bracketedQuantile(
  job: SampledJob,
  quantile: Quantile,
  sample: SampledValues,
): Promise<Estimate | undefined> {
  const { low, high } = estimateQuantile(quantile.p, NO_ROWS, sample, {
    ...job.sampling,
    method: 'aqp',
    confidence: BRACKET_CONFIDENCE,
  });
  if (typeof low !== 'number' || typeof high !== 'number') return undefined;
  const slack = (high - low) / 100 + Math.abs(high) * 1e-9 + Number.MIN_VALUE;
  const [from, to] = [low - slack, high + slack];
  const clamped = { ...sample, values: sample.values.map((value) => Math.min(to, Math.max(from, value))) };
  let estimate: Estimate | undefined;
  for await (const [, histogram] of histograms(job, quantile, [from, to]))
    estimate = estimateQuantile(quantile.p, histogram, clamped, job.sampling);
  return [estimate?.estimate, estimate?.low, estimate?.high].some((value) => value === from || value === to)
    ? undefined
    : estimate;
}

export async function estimatedQuantiles(job: SampledJob, quantile: Quantile): Promise<PerGroup> {
  const { plan, sampling } = job;
  const samples = await sampledValues(job, quantile);
  const estimate = (population: Histogram, sample: Sample = NO_SAMPLE): Estimate =>
    sample.known ?? estimateQuantile(quantile.p, population, sample, sampling);
  const found = new Map<string, Estimate>();
  if (sampling.method !== 'aqp') {
    const whole = plan.withinUnits ? undefined : samples.get('');
    const quick = whole && (await bracketedQuantile(job, quantile, whole));
    if (quick) return new Map([['', quick]]);
    for await (const [identity, histogram] of histograms(job, quantile))
      found.set(identity, estimate(histogram, samples.get(identity)));
  }
  for (const [identity, sample] of samples) if (!found.has(identity)) found.set(identity, estimate(NO_ROWS, sample));
  return found;
}

async function unsampledExtremes(
  { engine, plan, sampling }: SampledJob,
  statistic: Statistic,
): Promise<Map<string, Value>> {
  const source = unsampledRows(plan.query.view, thresholdOf(sampling.ratio));
  const { columns, rows } = await engine.read(
    populationSelect({ ...plan, totals: [], statistics: [statistic] }, source),
  );
  return new Map(rows.map((row) => [plan.namer.identityOf(row, columns), measureOf(row.at(-1), columns.at(-1))]));
}

export async function estimatedExtremes(
  job: SampledJob,
  { kind, value }: Exclude<Statistic, Quantile>,
  staleOf: (identity: string) => Value,
): Promise<PerGroup> {
  const { engine, plan, evidence, sampling } = job;
  const { columns, rows } = await engine.read(extremeSelect(plan, evidence, kind, value));
  const first = plan.namer.columns.length;
  // Where the stale extreme's own row was seen to change or go, the correction starts from the rest of the view.
  const isOutdated = (row: readonly Cell[]): boolean =>
    row[first] !== row[first + 1] &&
    measureOf(row[first + 1], columns[first + 1]) === staleOf(plan.namer.identityOf(row, columns));
  const rest =
    sampling.method !== 'aqp' && rows.some(isOutdated) ? await unsampledExtremes(job, { kind, value }) : undefined;
  return new Map(
    rows.map((row) => {
      const identity = plan.namer.identityOf(row, columns);
      const sampled = measureOf(row[first], columns[first]);
      if (typeof sampled === 'string' && !/^\d{4}-\d\d-|^\d\d:\d\d/.test(sampled))
        throw new Unsupported(`${kind} of text`);
      if (plan.withinUnits && (sampled !== null || plan.keys.length > 0))
        return [identity, knownStatistic(operandOf(row[first], columns[first]))];
      const [change = null, count, sum, squares] = row
        .slice(first + 2)
        .map((cell) => (cell === null ? null : Number(cell)));
      const mean = count ? (sum ?? 0) / count : null;
      const variance = count && mean !== null ? (squares ?? 0) / count - mean * mean : null;
      return [
        identity,
        estimateExtreme(
          kind,
          {
            population: rest && isOutdated(row) ? (rest.get(identity) ?? null) : staleOf(identity),
            sampled,
            change,
            mean,
            variance,
          },
          sampling,
        ),
      ];
    }),
  );
}
