import type { Config } from '../config/types.js';
import { parseFraction } from '../config/values.js';
import { UsageError } from '../errors.js';
import { answerJson, comparisonJson, headJson, valuesJson } from '../report/answers.js';
import { withinJson } from '../report/within.js';
import { didYouMean } from '../suggest.js';
import { CONFIDENCE, type Method, type Value } from '../views/estimate/estimate.js';
import { nameOf } from '../views/find.js';
import type { Answer, RowsAnswer } from '../views/query/answer.js';
import { bindQuery } from '../views/query/bind-query.js';
import { compareMethods, type Comparison } from '../views/query/compare.js';
import type { EstimateSql } from '../views/query/estimate-sql.js';
import { withReader } from '../views/query/reader.js';
import type { WithinAnswer } from '../views/query/within.js';
import type { QueryOptions } from './api.js';
import type { Project } from './project.js';
import { rowJson } from './rows.js';
import { bindValues } from './values.js';

export interface QueryRequest extends QueryOptions {
  readonly compare?: boolean;
}

export type Found = Answer | Comparison | WithinAnswer;

/** Takes an answer while its snapshot is open, so that rows can be passed on as they arrive. */
export interface Receiver<T> {
  receive(found: Found, elapsed: () => number): Promise<T>;
  /** False once rows have gone where they cannot be taken back. */
  canRepeat?(): boolean;
}

function namedSql(text: string, { queries }: Config): string {
  const named = queries.get(text);
  if (named !== undefined || /[\s(*]/.test(text.trim())) return named ?? text;
  const names = [...queries.keys()];
  const choices = names.length > 0 ? `The config has ${names.join(', ')}. ` : '';
  throw new UsageError(
    `There is no query named "${text}".`,
    didYouMean(text, names) ?? `${choices}For SQL, put the whole SELECT in quotes.`,
  );
}

function sqlOf(text: string, { values }: QueryOptions, { config, engine }: Pick<Project, 'config' | 'engine'>): string {
  const written = namedSql(text, config);
  return values ? bindValues(written, values, engine.schema.mode) : written;
}

export function parseConfidence(text: string | number): number {
  const confidence = parseFraction(text, 'The confidence');
  if (confidence > 0 && confidence < 1) return confidence;
  throw new UsageError(`The confidence must be between 0 and 1, not ${text}.`, 'Write it like 0.95 or 95%.');
}

export function parseWithin(text: string | number): number {
  const target = parseFraction(text, '--within');
  if (target > 0 && (target < 1 || String(text).includes('%'))) return target;
  throw new UsageError(
    `--within takes a relative error above 0 and below 1, not ${text}.`,
    'Write it like 1% or 0.01. For no error, use --method exact.',
  );
}

function stopwatch(): () => number {
  const start = performance.now();
  return () => performance.now() - start;
}

/** Checks the request, which takes no connection, and returns the work. */
export function planQuery<T>(
  text: string,
  request: QueryRequest,
  receiver: Receiver<T>,
): (project: Project) => Promise<T> {
  const options = {
    method: (request.method ?? 'auto') as Method,
    isDefaultMethod: request.method === undefined && request.within === undefined,
    confidence: parseConfidence(request.confidence ?? CONFIDENCE),
  };
  const within = request.within === undefined ? undefined : parseWithin(request.within);
  return async ({ config, engine, progress }) => {
    const sql = sqlOf(text, request, { config, engine });
    if (within) {
      const { answerWithin } = await import('../views/query/within.js');
      const elapsed = stopwatch();
      return receiver.receive(await answerWithin(engine, sql, within, options, progress), elapsed);
    }
    if (request.clean) {
      const { view } = await bindQuery(engine, await engine.views(), sql);
      await (await import('../views/refresh.js')).cleanViews(engine, [nameOf(view)], undefined, progress);
    }
    progress.step('Querying');
    const elapsed = stopwatch();
    return withReader(
      engine,
      async (reader) => {
        const found = request.compare
          ? compareMethods(reader, await reader.prepare(sql), options.confidence)
          : reader.ask(sql, options);
        return receiver.receive(await found, elapsed);
      },
      receiver.canRepeat,
    );
  };
}

/** The same for `--sql`. */
export function planEstimateSql(text: string, request: QueryOptions): (project: Project) => Promise<EstimateSql> {
  const confidence = parseConfidence(request.confidence ?? CONFIDENCE);
  const stray = (['method', 'within', 'clean'] as const).find((option) => request[option]);
  if (stray) throw new UsageError(`The option sql runs nothing, so ${stray} does not apply.`, 'Leave one of them out.');
  return async (project) => {
    const { estimateSql } = await import('../views/query/estimate-sql.js');
    return estimateSql(project.engine, sqlOf(text, request, project), confidence);
  };
}

export const hasRows = (found: Found): found is RowsAnswer => 'stream' in found;

export function aggregatesJson(found: Exclude<Found, RowsAnswer>, ms: number): object {
  if ('methods' in found) return comparisonJson(found);
  return 'target' in found ? withinJson(found, ms) : answerJson(found, ms);
}

/** What comes before the rows. */
export function rowsHeadJson(answer: RowsAnswer): object {
  return { ...headJson(answer), changes: answer.changes && valuesJson(answer.changes) };
}

/** Gathers the whole answer in memory. */
export const asJson: Receiver<object> = {
  async receive(found, elapsed) {
    if (!hasRows(found)) return aggregatesJson(found, elapsed());
    const { columns, batches } = await found.stream();
    const rows: Record<string, Value>[] = [];
    for await (const batch of batches) for (const row of batch) rows.push(rowJson(row, found.columns, columns));
    return { ...rowsHeadJson(found), columns: found.columns, rows, ms: elapsed(), warnings: found.warnings };
  },
};
