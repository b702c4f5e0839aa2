// What a watcher knows, as Prometheus series. It is all in memory: a scrape asks the database nothing.
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Monitor, Observation, WatchEvent } from '../views/watch/types.js';

interface Seen extends Observation {
  /** Milliseconds since 1970. */
  readonly at: number;
}

const ACTIONS = ['clean', 'maintain'] as const;
const DURATION_BUCKETS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000];

const secondsOf = (time: string | null): number => (time === null ? 0 : Date.parse(time) / 1000);

/** It goes on growing between looks, so that it also tells of a watcher that is stuck. */
const lagOf = ({ lagSeconds, unmaintainedChanges, at }: Seen): number | null =>
  lagSeconds !== null && unmaintainedChanges ? lagSeconds + Math.floor((Date.now() - at) / 1000) : lagSeconds;

/** A view has no series where its value is null. */
const GAUGES: Readonly<Record<string, readonly [help: string, value: (seen: Seen) => number | null]>> = {
  svc_pending_changes: ['Changes since the last clean.', (seen) => seen.pendingChanges],
  svc_unmaintained_changes: ['Changes since the last maintenance.', (seen) => seen.unmaintainedChanges],
  svc_lag_seconds: ['How long the oldest change has waited for maintenance.', lagOf],
  svc_log_bytes: ['The size of the change logs on disk.', (seen) => seen.logBytes],
  svc_kept_log_rows: [
    'Log rows that stay for this view, although another has maintained them.',
    (seen) => seen.keptLogRows,
  ],
  svc_sample_ratio: ['The share of the view that is sampled.', ({ view }) => view.ratio],
  svc_last_clean_timestamp_seconds: ['When the last clean began; 0 if never.', ({ view }) => secondsOf(view.cleanedAt)],
  svc_last_maintenance_timestamp_seconds: [
    'When the last maintenance began.',
    ({ view }) => secondsOf(view.maintainedAt),
  ],
  svc_last_check_timestamp_seconds: ["When the view's gauges were measured.", ({ at }) => at / 1000],
  svc_refresh_failing: ['1 if the last attempt to refresh failed.', ({ isFailing }) => Number(isFailing)],
};

export class WatchMetrics implements Monitor {
  readonly registry = new Registry();
  private readonly seen = new Map<string, Seen>();
  private views: readonly string[] = [];
  private readonly up = new Gauge({
    name: 'svc_database_up',
    help: '1 while the watcher is connected.',
    registers: [this.registry],
  });
  private readonly durations = new Histogram({
    name: 'svc_refresh_duration_seconds',
    help: 'The time of each refresh that succeeded.',
    labelNames: ['view', 'action'],
    buckets: DURATION_BUCKETS,
    registers: [this.registry],
  });
  private readonly failures = new Counter({
    name: 'svc_refresh_failures_total',
    help: 'Attempts to refresh that failed.',
    labelNames: ['view'],
    registers: [this.registry],
  });

  constructor() {
    const { seen } = this;
    for (const [name, [help, valueOf]] of Object.entries(GAUGES)) {
      new Gauge({
        name,
        help,
        labelNames: ['view'],
        registers: [this.registry],
        collect() {
          this.reset();
          for (const [view, latest] of seen) {
            const value = valueOf(latest);
            if (value !== null) this.set({ view }, value);
          }
        },
      });
    }
  }

  follow(views: readonly string[]): void {
    for (const view of this.views.filter((name) => !views.includes(name))) {
      this.seen.delete(view);
      this.failures.remove({ view });
      for (const action of ACTIONS) this.durations.remove({ view, action });
    }
    // A series that began at 1 would hide its first event from rate().
    for (const view of views.filter((name) => !this.views.includes(name))) {
      this.failures.inc({ view }, 0);
      for (const action of ACTIONS) this.durations.zero({ view, action });
    }
    this.views = views;
  }

  observe(observation: Observation): void {
    this.seen.set(observation.view.definition.name, { ...observation, at: Date.now() });
  }

  failed(view: string): void {
    this.failures.inc({ view });
  }

  connected(isUp: boolean): void {
    this.up.set(Number(isUp));
  }

  record(event: WatchEvent): void {
    if (event.action === 'disconnect' || event.action === 'reconnect') this.connected(event.action === 'reconnect');
    if ((event.action === 'clean' || event.action === 'maintain') && this.views.includes(event.view))
      this.durations.observe({ view: event.view, action: event.action }, event.ms / 1000);
  }
}
