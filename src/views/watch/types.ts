import type { Catalog, StoredView } from '../../engines/engine.js';
import type { RefreshOutcome } from '../refresh.js';
import type { Pending } from '../status.js';
import type { QueryReading } from './readings.js';

export interface Periods {
  readonly cleanEveryMs: number;
  readonly maintainEveryMs: number;
}

export type Reason =
  | { readonly reason: 'schedule' | 'cheap' }
  | { readonly reason: 'staleness'; readonly query: string; readonly drift: number };

export type WatchEvent =
  | ({ readonly action: 'clean' } & RefreshOutcome)
  | ({ readonly action: 'maintain' } & RefreshOutcome & Reason)
  | { readonly action: 'error' | 'warning'; readonly view?: string; readonly message: string }
  | { readonly action: 'disconnect'; readonly message: string }
  | { readonly action: 'reconnect' };

export interface ViewReadings {
  readonly view: string;
  readonly readings: readonly QueryReading[];
  /** When the sample was last known to hold every change, in the clock's time. */
  readonly currentAt: number;
  readonly maintainedAt: string;
}

export interface Observation extends Pending {
  readonly view: StoredView;
  /** Its last refresh failed. */
  readonly isFailing: boolean;
}

/** Is told what the watcher knows, and so never has to ask the database. */
export interface Monitor {
  /** The views that are watched from now on. */
  follow(views: readonly string[]): void;
  observe(observation: Observation): void;
  /** Each failed attempt, also one that is not reported again. */
  failed(view: string): void;
}

export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Returns early once the signal fires. */
  sleep(ms: number, signal: AbortSignal): Promise<void>;
}

export interface WatchOptions {
  /** None means every view, also those made later. */
  readonly names: readonly string[];
  periodsOf(view: string): Periods;
  readonly queries: ReadonlyMap<string, string>;
  readonly maxStaleness?: number;
  /** How many times to wake up; without it, until the signal. */
  readonly cycles?: number;
  readonly signal: AbortSignal;
  readonly clock: Clock;
  report(event: WatchEvent): void;
  /** The logs are measured only for this. */
  readonly monitor?: Monitor;
  readonly started?: (views: readonly StoredView[], engine: Catalog) => void;
  /** Named queries run only for this, and for `maxStaleness`. */
  readonly show?: (views: readonly ViewReadings[]) => void;
}
