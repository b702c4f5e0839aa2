import type { Engine } from '../engines/engine.js';
import { CONFIDENCE } from '../views/estimate/estimate.js';
import { quantileOf } from '../views/estimate/quantile.js';
import type { Progress } from '../progress.js';
import type { NamedQuery } from '../views/named-queries.js';
import type { AggregateAnswer } from '../views/query/answer.js';
import { aggregateAnswer, scored, type ComparedValue } from '../views/query/compare.js';
import { withReader } from '../views/query/reader.js';
import { mean, median, quotient } from './record.js';

/** An exact answer, summed in another order, differs in its last digits. */
const ROUNDING = 1e-9;
export const METHODS = ['stale', 'aqp', 'corr'] as const;
export type Method = (typeof METHODS)[number];

/** Queries with the same name are instances of one template, and are summarized together. */
export type Query = NamedQuery;

export interface MethodScore {
  /** The median and the largest relative error over the query's groups. */
  readonly error: number;
  readonly worst: number;
  /** Values in all, those with an interval and no warning, and those whose interval holds the truth. */
  readonly values: number;
  readonly bounded: number;
  readonly covered: number;
  /** The median half-width of the intervals, relative to the truth. */
  readonly margin: number | null;
  readonly exact: boolean;
  readonly ms?: number;
}

/** The paper's three are always scored, and the others where an experiment asks. */
type PerMethod<T> = Readonly<Record<Method, T> & Partial<Record<'ivm' | 'auto' | 'blend', T>>>;

export type Score = { readonly name: string } & PerMethod<MethodScore>;
export type Answered = Pick<AggregateAnswer, 'rows' | 'exact'> & { readonly ms?: number };
export type Answers = Answered[];

/** Each time is that of a first query: no kept result is used. `truth` reads the base tables alone. */
export function answerAll(
  engine: Engine,
  queries: readonly Query[],
  method: Method | 'auto' | 'blend' | 'truth',
  progress: Progress,
  label: string = method,
): Promise<Answers> {
  const how = method === 'truth' ? ({ method: 'exact', fromTables: true } as const) : { method };
  return withReader(engine, async (reader) => {
    const answers: Answers = [];
    for (const { name, sql } of queries) {
      progress.step(`Answering ${name} (${label}), query ${answers.length + 1} of ${queries.length}`);
      answers.push(
        await aggregateAnswer(reader, await reader.prepare(sql), { ...how, confidence: CONFIDENCE, afresh: true }),
      );
    }
    return answers;
  });
}

/** Undefined where the true answer has no number to compare with. */
export function scoreOf(answer: Answered, truth: Answered): MethodScore | undefined {
  const groups = [...new Map([...answer.rows, ...truth.rows].map((row) => [row.identity, row])).values()];
  const actual = scored(truth, truth, groups);
  const pairs = scored(answer, truth, groups).flatMap(({ values }, i) =>
    Object.entries(values).map(([name, value]): [ComparedValue, unknown] => [value, actual[i]?.values[name]?.estimate]),
  );
  if (!pairs.some(([, exact]) => typeof exact === 'number' && exact !== 0)) return undefined;
  const errors = pairs.flatMap(([{ error }]) => (error === null ? [] : error < ROUNDING ? 0 : error));
  const intervals = pairs.flatMap(([{ low, high, caveat }, exact]) =>
    typeof low === 'number' && typeof high === 'number' ? [{ low, high, caveat, exact: Number(exact ?? 0) }] : [],
  );
  const holds = ({ low, high, exact }: (typeof intervals)[number]): boolean =>
    Math.max(low - exact, exact - high) <= ROUNDING * Math.abs(exact);
  return {
    error: median(errors) ?? 0,
    worst: quantileOf(errors, 1) ?? 0,
    values: pairs.length,
    bounded: intervals.filter(({ caveat }) => !caveat).length,
    covered: intervals.filter((interval) => !interval.caveat && holds(interval)).length,
    margin: median(intervals.flatMap(({ low, high, exact }) => (exact ? (high - low) / 2 / Math.abs(exact) : []))),
    exact: answer.exact,
    ms: answer.ms,
  };
}

/** Leaves out the queries whose true answer is empty or zero, which has no relative error. */
export function scoreAll(queries: readonly Query[], answers: PerMethod<Answers>, truths: Answers): Score[] {
  return queries.flatMap(({ name }, i) => {
    const [stale, aqp, corr, ivm, auto, blend] = ([...METHODS, 'ivm', 'auto', 'blend'] as const).map((method) => {
      const [answer, truth] = [answers[method]?.[i], truths[i]];
      return answer && truth && scoreOf(answer, truth);
    });
    return stale && aqp && corr ? [{ name, stale, aqp, corr, ivm, auto, blend }] : [];
  });
}

/** An exact answer counts as covered if it is right, and a group that `auto` misses counts against it. */
function summarizeAuto(scores: readonly MethodScore[], quantile: number): Record<string, number | null> {
  const covering = (some: readonly MethodScore[]): number | null =>
    quotient(
      some.reduce((sum, { covered }) => sum + covered, 0),
      some.reduce((sum, { values }) => sum + values, 0),
    );
  return {
    autoError: quantileOf(
      scores.map(({ error }) => error),
      quantile,
    ),
    autoCoverage: covering(scores),
    autoExact: mean(scores.map(({ exact }) => Number(exact))),
    autoCoverageOfEstimates: covering(scores.filter(({ exact }) => !exact)),
  };
}

/** A row's worth: each method's error at a quantile over the queries, and how its intervals did. */
export function summarize(scores: readonly Score[], quantile = 0.5): Record<string, number | null> {
  const summary: Record<string, number | null> = { queries: scores.length };
  for (const method of [...METHODS, 'blend'] as const) {
    const own = scores.flatMap((score) => score[method] ?? []);
    if (method === 'blend' && own.length === 0) continue;
    const total = (key: 'values' | 'bounded' | 'covered'): number => own.reduce((sum, score) => sum + score[key], 0);
    summary[`${method}Error`] = quantileOf(
      own.map(({ error }) => error),
      quantile,
    );
    summary[`${method}MaxError`] = quantileOf(
      own.map(({ worst }) => worst),
      1,
    );
    if (method === 'stale') continue;
    summary[`${method}Coverage`] = total('bounded') > 0 ? total('covered') / total('bounded') : null;
    summary[`${method}Bounded`] = total('values') > 0 ? total('bounded') / total('values') : null;
    summary[`${method}Margin`] = median(own.flatMap(({ margin }) => margin ?? []));
  }
  const ivmErrors = scores.flatMap(({ ivm }) => ivm?.error ?? []);
  const autos = scores.flatMap(({ auto }) => auto ?? []);
  return {
    ...summary,
    ...(ivmErrors.length > 0 && { ivmError: quantileOf(ivmErrors, quantile) }),
    ...(autos.length > 0 && summarizeAuto(autos, quantile)),
  };
}

export function summarizeByName(scores: readonly Score[]): Record<string, string | number | null>[] {
  const names = [...new Set(scores.map(({ name }) => name))];
  return names.map((query) => ({ query, ...summarize(scores.filter(({ name }) => name === query)) }));
}
