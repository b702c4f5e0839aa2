// The loop: one connection, one action at a time, and a new connection when that one is lost.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalog, Database, Engine, Reading, StoredView, ViewEngine } from '../../engines/engine.js';
import { inDependencyOrder, nameOf, selectViews } from '../find.js';
import { queriesByView } from '../named-queries.js';
import type { Clock, WatchOptions } from './types.js';
import { ViewWatcher } from './view-watcher.js';

const RECONNECT_MS = { first: 250, most: 30_000 };
/** Notices new views, and a clock that was set, however long the periods are. */
const MOST_SLEEP_MS = 60_000;

export const realClock: Clock = {
  now: () => Date.now(),
  sleep: (ms, signal) => sleep(ms, undefined, { signal }).catch(() => undefined),
};

class Watch {
  private engine?: Engine;
  private readonly watchers = new Map<string, ViewWatcher>();
  private boundTo = '';

  constructor(
    private readonly database: Database,
    private readonly options: WatchOptions,
  ) {}

  async run(): Promise<void> {
    const { clock, signal, report, names, cycles = Infinity } = this.options;
    // What fails before the first cycle is more likely a mistake than an outage.
    const views = await selectViews(await this.connected(), names);
    this.options.started?.(views, await this.connected());
    for (let cycle = 1, retryMs = 0; !signal.aborted; cycle++) {
      let waitMs: number;
      try {
        const engine = await this.connected();
        const views = await engine.views();
        if (retryMs > 0) report({ action: 'reconnect' });
        retryMs = 0;
        waitMs = (await this.cycle(engine, views)) - clock.now();
      } catch (error) {
        if (signal.aborted) return;
        if (retryMs === 0)
          report({ action: 'disconnect', message: error instanceof Error ? error.message : String(error) });
        await this.disconnect();
        waitMs = retryMs = Math.min(RECONNECT_MS.most, 2 * retryMs || RECONNECT_MS.first);
      }
      if (cycle >= cycles) return;
      await clock.sleep(Math.min(MOST_SLEEP_MS, Math.max(0, waitMs)), signal);
    }
  }

  /** Whatever was under way is rolled back. */
  async disconnect(interrupting = false): Promise<void> {
    const { engine } = this;
    this.engine = undefined;
    await Promise.allSettled([interrupting ? engine?.abort() : engine?.close()]);
  }

  private async connected(): Promise<Engine> {
    return (this.engine ??= await this.database.open());
  }

  /** Returns when the next view is due. */
  private async cycle(engine: ViewEngine, all: readonly StoredView[]): Promise<number> {
    const { clock, signal, names, show } = this.options;
    const views = inDependencyOrder(all).filter((view) => names.length === 0 || names.includes(nameOf(view)));
    const ids = all.map(({ id }) => id).join();
    if (ids !== this.boundTo) await this.follow(engine, views.map(nameOf));
    this.boundTo = ids;
    // So that a long first refresh does not leave the views without figures.
    for (const watcher of this.watchers.values()) if (watcher.observeAt === -Infinity) await watcher.observe(engine);
    let next = Infinity;
    for (const view of views) {
      const watcher = this.watchers.get(nameOf(view));
      if (!watcher || signal.aborted) continue;
      if (watcher.dueAt(view) <= clock.now()) await watcher.runCycle(engine, view, all);
      if (watcher.observeAt <= clock.now()) await watcher.observe(engine);
      next = Math.min(next, watcher.dueAt(view), watcher.observeAt);
      show?.([...this.watchers.values()].flatMap(({ shown }) => shown ?? []));
    }
    return next;
  }

  /** Keeps up with `svc init` and `svc drop`. */
  private async follow(engine: Catalog & Reading, names: readonly string[]): Promise<void> {
    const { options, watchers } = this;
    const warn = (message: string): void => options.report({ action: 'warning', message });
    const wanted = options.show || options.maxStaleness !== undefined ? options.queries : new Map<string, string>();
    const queries = await queriesByView(engine, wanted, (name, reason) =>
      warn(`The query ${name} is left out. ${reason}`),
    );
    options.monitor?.follow(names);
    for (const name of watchers.keys()) if (!names.includes(name)) watchers.delete(name);
    for (const name of names) {
      const watcher = watchers.get(name) ?? new ViewWatcher(name, options);
      watcher.queries = queries.get(name) ?? [];
      watchers.set(name, watcher);
      if (options.maxStaleness !== undefined && watcher.queries.length === 0)
        warn(`${name} has no named query, so --max-staleness does not apply to it.`);
    }
  }
}

/** Returns once the signal fires, without waiting for a statement to end. */
export async function watchViews(database: Database, options: WatchOptions): Promise<void> {
  const { signal } = options;
  const watch = new Watch(database, options);
  let stop = (): void => undefined;
  const stopped = new Promise<void>((resolve) => signal.addEventListener('abort', (stop = () => resolve())));
  // A connection that was still being made at the signal is closed when it arrives.
  const running = watch.run().finally(() => watch.disconnect());
  try {
    await Promise.race([running, stopped]);
  } finally {
    signal.removeEventListener('abort', stop);
    await watch.disconnect(signal.aborted);
  }
}
