import type { PendingChanges, StoredView, ViewEngine } from '../../engines/engine.js';
import { faultError, faultWarning } from '../../engines/faults.js';
import type { ResultStream } from '../../engines/result.js';
import { SvcError, UsageError } from '../../errors.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import type { LostDays } from '../algebra/rewrite/restate.js';
import { number } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { exactly } from '../estimate/estimate.js';
import { faultOf, nameOf } from '../find.js';
import { readSnapshot } from '../read-snapshot.js';
import { Unsupported } from '../sql/syntax.js';
import { columnsOf, computeAggregates, needsSvc } from './aggregates.js';
import type { Answer, AnswerHead, QueryOptions } from './answer.js';
import { bindQuery, type BoundQuery, reading, rowsSelect } from './bind-query.js';
import { type Contexts, exactSource, exactTotals, wholeExactRows } from './exact.js';
import { doubtFromFewChanges } from './few-changes.js';
import { noViewFits } from './on-tables.js';
import { type Condition, routeFor, untrusted, withoutInterval } from './route.js';
import { readingFor, storedAnswer } from './stored-answer.js';
import { unanswerable, verbatim } from './verbatim.js';

/** Answers queries, all from the one snapshot that it was opened in. */
export class Reader {
  private readonly conditions = new Map<number, Condition>();

  constructor(
    private readonly engine: ViewEngine,
    readonly views: readonly StoredView[],
  ) {}

  async prepare(sql: string): Promise<BoundQuery> {
    const query = await bindQuery(this.engine, this.views, sql);
    const repeated = query.outputs.find(({ name }, i) => query.outputs.findIndex((other) => other.name === name) < i);
    if (repeated)
      throw new UsageError(
        `Two of the query's columns are named "${repeated.name}".`,
        'Give one another name with AS.',
      );
    await this.conditionOf(query.view);
    for (const lost of query.rewriting?.lostDays ?? []) await this.assertNoneLost(query, lost);
    return query;
  }

  /** Refuses a query that was rewritten to a view by day, if some rows have a time whose DATE() is NULL. */
  private async assertNoneLost(query: BoundQuery, { inView, inTable, reason }: LostDays): Promise<void> {
    const hasRows = async (rel: Rel): Promise<boolean> =>
      (await this.engine.read({ rel, columns: [number(1)], limit: { count: 1, offset: 0 } })).rows.length > 0;
    const probe = { ...query, rel: inView, outputs: [], order: [] };
    const mayLose = await this.overChanges([query.view], (contexts) =>
      hasRows(reading(probe, inView, exactSource(probe, contexts))),
    );
    if (mayLose && (await hasRows(inTable))) throw noViewFits(query.view, reason);
  }

  /** `prepare` and `answer`, but also for SQL that only the server can read. */
  async ask(sql: string, options: QueryOptions): Promise<Answer> {
    try {
      return await this.answer(await this.prepare(sql), options);
    } catch (error) {
      if (!(error instanceof Unsupported) || !['auto', 'exact'].includes(options.method)) throw error;
      return this.verbatimAnswer(sql, options, error);
    }
  }

  async answer(query: BoundQuery, options: QueryOptions): Promise<Answer> {
    if (query.rewriting && options.isDefaultMethod) return this.exactAnswer(query, options);
    const { method } = options;
    const condition = await this.conditionOf(query.view);
    const route = routeFor(query, method, condition);
    if (route.from === 'pending changes' || method === 'exact')
      return this.exactAnswer(query, options, 'reason' in route ? route.reason : undefined);
    const stored = (): Promise<Answer> =>
      storedAnswer(this.engine, query, { ...options, method: method === 'auto' ? 'blend' : method }, condition, route);
    if (!route.orExact) return stored();

    const early = await doubtFromFewChanges(readingFor(this.engine, query.view, options), query);
    if (early) return this.exactAnswer(query, options, early);
    const estimate = await stored();
    const reason =
      estimate.kind === 'rows' ? withoutInterval(query) : untrusted(estimate.rows, estimate.doubtsGroups ?? false);
    if (!reason) return estimate;
    const exact = await this.exactAnswer(query, options, reason);
    return exact.kind === 'rows' && estimate.kind === 'rows' ? { ...exact, changes: estimate.changes } : exact;
  }

  /** Runs `read` on the pending changes of the views, or on their base tables if the changes make it fail. */
  private async overChanges<T>(
    views: readonly StoredView[],
    read: (contexts: Contexts) => Promise<T>,
    isStreamed = false,
  ): Promise<T> {
    const contexts = new Map<number, PendingChanges>();
    for (const view of new Set(views)) {
      const { fault, hasCleanedRows } = await this.conditionOf(view);
      const found = fault ? undefined : await this.engine.pendingChanges(view);
      const pending = isStreamed && found?.withoutOwnErrors ? found.withoutOwnErrors() : found;
      if (pending) contexts.set(view.id, { ...pending, cleaned: pending.cleaned && hasCleanedRows });
    }
    return read(contexts).catch((error: unknown) => {
      if ([...contexts.values()].some((pending) => pending.isOwnError(error))) return read(new Map());
      // A table or column that the view reads is gone.
      const failing = error instanceof UsageError ? views.find(({ id }) => this.conditions.get(id)?.fault) : undefined;
      const fault = failing && this.conditions.get(failing.id)?.fault;
      throw failing && fault && (fault.lacksTable ?? fault.fix) ? faultError(nameOf(failing), fault) : error;
    });
  }

  private async exactHead(view: StoredView, { confidence }: QueryOptions, reason?: string): Promise<AnswerHead> {
    const { backlog, fault } = await this.conditionOf(view);
    const pendingChanges = backlog?.sinceClean ?? null;
    const isSlow = fault && !fault.lackedPrivilege;
    return {
      view: nameOf(view),
      method: 'exact',
      reason,
      confidence,
      ratio: view.ratio,
      pendingChanges,
      exact: true,
      warnings: isSlow ? [`${faultWarning(nameOf(view), fault)} Until then, answers come from the base tables.`] : [],
    };
  }

  /** Where the view would have to be recomputed, a rewritten query is better run as it was written. */
  private async cheapestForm(query: BoundQuery, { fromTables }: QueryOptions): Promise<BoundQuery> {
    const { view, rewriting } = query;
    const { backlog } = await this.conditionOf(view);
    const isWorthless = rewriting && (fromTables || !backlog) && !needsSvc(rewriting.asWritten.rel);
    return isWorthless ? { ...rewriting.asWritten, view, readings: [] } : query;
  }

  private async exactAnswer(asked: BoundQuery, options: QueryOptions, reason?: string): Promise<Answer> {
    const { engine } = this;
    const query = await this.cheapestForm(asked, options);
    const views = options.fromTables ? [] : query.readings.map(({ view }) => view);
    const head = await this.exactHead(query.view, options, reason);
    const split = splitAggregate(query.rel);
    if (split) {
      const rows = await this.overChanges(views, (contexts) =>
        computeAggregates(
          engine,
          query,
          split,
          exactSource(query, contexts),
          exactly,
          exactTotals(query, split, contexts),
        ),
      );
      return { ...head, kind: 'aggregate', columns: columnsOf(query, split), rows };
    }
    const columns = query.outputs.map(({ name }) => name);
    const stream = (): Promise<ResultStream> =>
      this.overChanges(views, (contexts) => engine.stream(rowsSelect(query, exactSource(query, contexts))), true);
    return { ...head, kind: 'rows', columns, stream };
  }

  private async verbatimAnswer(sql: string, options: QueryOptions, cause: Unsupported): Promise<Answer> {
    const { schema, verbatimSql } = this.engine;
    const query = verbatimSql && (await verbatim(schema, this.views, sql));
    if (!query?.views[0] || !verbatimSql) throw unanswerable(schema, this.views, sql, cause);
    const reason = options.method === 'auto' ? `a sample cannot answer a query with ${cause.construct}` : undefined;
    const head = await this.exactHead(query.views[0], options, reason);
    const stream = await this.overChanges(
      query.views,
      (contexts) => verbatimSql.stream(query.pieces((view) => wholeExactRows(view, contexts))),
      true,
    );
    // Rows are keyed by name, and the server allows a name twice.
    const columns = stream.columns.map(({ name }, i, all) =>
      all.findIndex((other) => other.name === name) < i ? `${name}_${i + 1}` : name,
    );
    return { ...head, kind: 'rows', columns, stream: () => Promise.resolve(stream) };
  }

  /** The view's fault or else its backlog, and whether a clean has stored any rows. Read once per snapshot. */
  private async conditionOf(read: StoredView): Promise<Condition> {
    const known = this.conditions.get(read.id);
    if (known) return known;
    // A rewritten query carries an altered copy of the view's definition, so look up the stored one.
    const view = this.views.find(({ id }) => id === read.id) ?? read;
    const { engine } = this;
    const fault = await faultOf(engine, view, this.views);
    const anyCleaned = {
      rel: { kind: 'stored', view: view.id, part: 'sample', columns: [] },
      columns: [number(1)],
      limit: { count: 1, offset: 0 },
    } as const;
    const condition = fault
      ? { fault, hasCleanedRows: false }
      : { backlog: await engine.backlog(view), hasCleanedRows: (await engine.read(anyCleaned)).rows.length > 0 };
    this.conditions.set(view.id, condition);
    return condition;
  }
}

/** Whether another svc could have caused the error. It cannot cause a mistake in the query, but can drop its own tables. */
function mayBeRace(engine: ViewEngine, error: unknown): boolean {
  if (engine.ranOutOfTime(error)) return false;
  return error instanceof SvcError && (!(error instanceof UsageError) || engine.mayBeRace(error));
}

/**
 * Runs `work` on one snapshot. If that fails, perhaps because another svc was swapping the view's tables or
 * triggers, it runs once more when that is over, unless `canRepeat` says that output has begun.
 */
export function withReader<T>(
  engine: ViewEngine,
  work: (reader: Reader) => Promise<T>,
  canRepeat = (): boolean => true,
): Promise<T> {
  const read = async (): Promise<T> => work(new Reader(engine, await engine.views()));
  return readSnapshot(engine, read, ({ error }) => mayBeRace(engine, error) && canRepeat());
}
