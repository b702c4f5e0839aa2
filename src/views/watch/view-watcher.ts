// One view's schedule. Periods count from the end of the last action, so slow work delays the next and never queues it.
import type { Catalog, Refresher, StoredView, ViewEngine } from '../../engines/engine.js';
import { SvcError } from '../../errors.js';
import type { Progress } from '../../progress.js';
import { cleansWhole } from '../algebra/view/plan-kind.js';
import { faultOf, nameOf, viewNamed } from '../find.js';
import type { NamedQuery } from '../named-queries.js';
import { cleanViews, maintainViews } from '../refresh.js';
import { type Pending, pendingOf } from '../status.js';
import { type QueryReading, takeReading } from './readings.js';
import type { Periods, Reason, ViewReadings, WatchOptions } from './types.js';

/** Counting the new changes cannot see a TRUNCATE. */
const FULL_CHECK_MS = 60_000;
const MOST_RETRY_MS = 5 * 60_000;
const OBSERVE_MS = 10_000;
/** A maintenance that takes less than this many cleans is done in their place. */
const ABOUT_AS_CHEAP = 1.5;
const UNKNOWN = {
  pendingChanges: null,
  unmaintainedChanges: null,
  lagSeconds: null,
  logBytes: null,
  keptLogRows: null,
};

function messageOf(error: unknown): string {
  const fix = error instanceof SvcError && error.fix ? ` ${error.fix}` : '';
  return error instanceof Error ? error.message + fix : String(error);
}

const stampOf = ({ id, cleanedAt, maintainedAt }: StoredView): string => `${id} ${cleanedAt} ${maintainedAt}`;

/**
 * With nothing pending, a maintenance still moves up a rolling window's instant and the bound on an append table's lag,
 * and passes the log rows that concern only other views.
 */
async function gainsWhileIdle(engine: Refresher, view: StoredView, views: readonly StoredView[]): Promise<boolean> {
  const { readsClock, logs } = view.definition;
  return (
    readsClock || logs.some(({ append }) => append) || Boolean((await engine.sharedLogs?.usage(view, views))?.keptRows)
  );
}

export class ViewWatcher {
  queries: readonly NamedQuery[] = [];
  shown?: ViewReadings;
  /** When the monitor is next due to be told of the view. */
  observeAt: number;
  private readonly periods: Periods;
  private readonly progress: Progress;
  private cleanAt = -Infinity;
  private fullCheckAt = -Infinity;
  /** When this process last maintained the view, or found that there was nothing to apply. */
  private upToDateAt = -Infinity;
  /** What one period's changes last took. After a maintenance on schedule, the next period's are maintained as a trial. */
  private readonly took = { clean: 0, maintain: Infinity };
  private readStamp = '';
  private warning?: string;
  private failure?: {
    readonly message: string;
    readonly warning?: string;
    readonly waitMs: number;
    readonly retryAt: number;
  };
  private readonly queryFailures = new Map<string, string>();

  constructor(
    private readonly name: string,
    private readonly options: WatchOptions,
  ) {
    this.periods = options.periodsOf(name);
    this.observeAt = options.monitor ? -Infinity : Infinity;
    const warn = (message: string): void => {
      if (message !== this.failure?.warning) options.report({ action: 'warning', view: name, message });
      this.warning = message;
    };
    this.progress = { step: () => undefined, warn };
  }

  dueAt(view: StoredView): number {
    return this.failure?.retryAt ?? Math.min(this.cleanAt, this.maintainAt(view));
  }

  /** Throws only if the connection is gone. A failure of the view's own is reported once, and tried again ever later. */
  async runCycle(engine: ViewEngine, view: StoredView, views: readonly StoredView[]): Promise<void> {
    const { clock, report } = this.options;
    try {
      await this.act(engine, view, views);
      if (this.failure) this.observeSoon();
      this.failure = undefined;
    } catch (error) {
      this.fullCheckAt = -Infinity;
      // `svc init` has replaced or moved the view meanwhile. The next cycle takes it as it is now.
      if (engine.mayBeRace(error) && (await this.wasReplaced(engine, view))) return;
      this.options.monitor?.failed(this.name);
      this.observeSoon();
      await engine.views();
      const message = messageOf(error);
      if (message !== this.failure?.message) report({ action: 'error', view: this.name, message });
      const period = Math.min(this.periods.cleanEveryMs, this.periods.maintainEveryMs);
      const waitMs = Math.min(MOST_RETRY_MS, this.failure ? 2 * this.failure.waitMs : period);
      this.failure = { message, warning: this.warning, waitMs, retryAt: clock.now() + waitMs };
    }
    this.cleanAt = clock.now() + this.periods.cleanEveryMs;
  }

  /** Throws only if the connection is gone. */
  async observe(engine: ViewEngine): Promise<void> {
    const { monitor, clock } = this.options;
    const isFailing = this.failure !== undefined;
    // On one snapshot, or a clean by another process could move changes from the logs to the catalog in between.
    await engine.snapshot(async () => {
      const views = await engine.views();
      const view = views.find((candidate) => nameOf(candidate) === this.name);
      if (!view) return;
      const measure = async (): Promise<Pending> =>
        pendingOf(engine, view, views, isFailing && (await faultOf(engine, view, views)) !== undefined);
      monitor?.observe({ view, isFailing, ...(await measure().catch(() => UNKNOWN)) });
    });
    this.observeAt = clock.now() + OBSERVE_MS;
  }

  private wasReplaced(engine: Catalog, view: StoredView): Promise<boolean> {
    return engine.exclusively(async () => {
      const now = (await engine.views()).find(({ id }) => id === view.id);
      return JSON.stringify(now) !== JSON.stringify(view);
    });
  }

  private observeSoon(): void {
    if (this.options.monitor) this.observeAt = 0;
  }

  private maintainAt(view: StoredView): number {
    return Math.max(Date.parse(view.maintainedAt) || 0, this.upToDateAt) + this.periods.maintainEveryMs;
  }

  private async act(engine: ViewEngine, view: StoredView, views: readonly StoredView[]): Promise<void> {
    const { clock, maxStaleness = Infinity } = this.options;
    const start = clock.now();
    const need = await this.needOf(engine, view, views);
    if (need) this.observeSoon();
    if (need === 'maintain') {
      await this.maintain(engine, { reason: 'schedule' });
      this.took.maintain = 0;
    }
    if (need === 'clean') await this.catchUp(engine, view);
    if (this.queries.length === 0) return;
    const readings = await this.read(engine, need ? undefined : view, start);
    const drifted = readings.find(({ drift }) => drift >= maxStaleness);
    if (!drifted || need === 'maintain') return;
    await this.maintain(engine, { reason: 'staleness', query: drifted.query, drift: drifted.drift });
    await this.read(engine, undefined, start);
  }

  private async catchUp(engine: ViewEngine, view: StoredView): Promise<void> {
    const { clock, report } = this.options;
    const start = clock.now();
    const isCheap = cleansWhole(view.definition) || this.took.maintain < ABOUT_AS_CHEAP * this.took.clean;
    if (isCheap) await this.maintain(engine, { reason: 'cheap' });
    else
      for (const outcome of await cleanViews(engine, [this.name], undefined, this.progress))
        report({ action: 'clean', ...outcome });
    this.took[isCheap ? 'maintain' : 'clean'] = clock.now() - start;
  }

  private async needOf(
    engine: ViewEngine,
    view: StoredView,
    views: readonly StoredView[],
  ): Promise<'clean' | 'maintain' | undefined> {
    const now = this.options.clock.now();
    const isDue = now >= this.maintainAt(view);
    if (isDue || now >= this.fullCheckAt) {
      this.fullCheckAt = now + FULL_CHECK_MS;
      if (await faultOf(engine, view, views, 'status')) return 'maintain';
    }
    const backlog = await engine.backlog(view);
    if (
      isDue &&
      (!backlog || !backlog.fullyApplied || backlog.sinceMaintenance > 0 || (await gainsWhileIdle(engine, view, views)))
    )
      return 'maintain';
    if (isDue) this.upToDateAt = now;
    return backlog?.sinceClean === 0 ? undefined : 'clean';
  }

  private async maintain(engine: ViewEngine, reason: Reason): Promise<void> {
    for (const outcome of await maintainViews(engine, [this.name], false, this.progress))
      this.options.report({ action: 'maintain', ...outcome, ...reason });
    this.upToDateAt = this.options.clock.now();
    this.observeSoon();
  }

  /** Runs the queries if any process has refreshed the view since they last ran, and returns only such new readings. */
  private async read(engine: ViewEngine, known: StoredView | undefined, currentAt: number): Promise<QueryReading[]> {
    const view = known ?? viewNamed(await engine.views(), this.name);
    const stamp = [stampOf(view), ...this.queries.map(({ name }) => name)].join();
    if (this.shown && stamp === this.readStamp && !this.failure) {
      this.shown = { ...this.shown, currentAt };
      return [];
    }
    const readings: QueryReading[] = [];
    for (const query of this.queries) {
      try {
        readings.push(await takeReading(engine, query));
        this.queryFailures.delete(query.name);
      } catch (error) {
        await engine.views();
        const message = `The query ${query.name} failed: ${messageOf(error)}`;
        if (this.queryFailures.get(query.name) !== message) this.progress.warn(message);
        this.queryFailures.set(query.name, message);
      }
    }
    this.readStamp = stamp;
    this.shown = { view: this.name, readings, currentAt, maintainedAt: view.maintainedAt };
    return readings;
  }
}
