// An engine does one thing at a time, so each call borrows one. A call is never run twice: it may have written.
import type { Connection, Engine } from '../engines/engine.js';
import { SvcError, UsageError } from '../errors.js';

const IDLE_MS = 60_000;
/** A connection keeps the server's settings as they were at its login, and its server after a failover. */
const LIFETIME_MS = 5 * 60_000;
const PING_MS = 5000;

interface Pooled {
  readonly engine: Engine;
  readonly expiresAt: number;
  idleTimer?: NodeJS.Timeout;
}

const listeners = new WeakMap<AbortSignal, Set<(error: SvcError) => void>>();

const cancellation = (signal: AbortSignal): SvcError =>
  new SvcError('The call was cancelled.', undefined, { code: 'SVC_ABORTED', cause: signal.reason });

/** Returns what undoes it. Calls that share a signal share one listener, since Node prints a warning at the eleventh. */
function onAbort(signal: AbortSignal | undefined, listener: (error: SvcError) => void): () => void {
  if (!signal) return () => undefined;
  if (!listeners.has(signal)) signal.addEventListener('abort', tellListeners, { once: true });
  const all = listeners.get(signal) ?? new Set();
  listeners.set(signal, all.add(listener));
  return () => all.delete(listener);
}

function tellListeners(this: AbortSignal): void {
  for (const listener of listeners.get(this) ?? []) listener(cancellation(this));
}

async function answersPing(engine: Connection): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  try {
    await Promise.race([engine.ping(), new Promise((_, reject) => (timer = setTimeout(reject, PING_MS)))]);
    return true;
  } catch {
    return false;
  } finally {
    clearTimeout(timer);
  }
}

export class Pool {
  /** The most recently used is last, so that the ones which a burst needed grow idle. */
  private idle: Pooled[] = [];
  private readonly queue = new Set<() => Promise<void>>();
  private workers = 0;
  /** What `close` waits for. */
  private readonly unsettled = new Set<Promise<unknown>>();
  private closing?: Promise<void>;

  constructor(
    private readonly connect: () => Promise<Engine>,
    private readonly size: number,
  ) {}

  /** `connect` is for a call that has its own way to make a connection, if there is none. */
  use<T>(work: (engine: Engine) => Promise<T>, signal?: AbortSignal, connect = this.connect): Promise<T> {
    if (this.closing)
      return Promise.reject(new SvcError('The handle is closed.', 'Open another.', { code: 'SVC_CLOSED' }));
    if (signal?.aborted) return Promise.reject(cancellation(signal));
    return new Promise((resolve, reject) => {
      const job = (): Promise<void> => this.run(work, signal, connect).then(resolve, reject).finally(forget);
      const forget = onAbort(signal, (reason) => {
        this.queue.delete(job);
        reject(reason);
      });
      this.queue.add(job);
      if (this.workers < this.size) this.track(this.drain());
    });
  }

  close(): Promise<void> {
    const settle = async (): Promise<void> => {
      while (this.unsettled.size > 0) await Promise.all(this.unsettled);
    };
    return (this.closing ??= settle()
      .then(() => this.discard(...this.idle))
      .then(settle));
  }

  private async drain(): Promise<void> {
    this.workers++;
    for (const job of this.queue) {
      this.queue.delete(job);
      await job();
    }
    this.workers--;
  }

  private async run<T>(
    work: (engine: Engine) => Promise<T>,
    signal: AbortSignal | undefined,
    connect: () => Promise<Engine>,
  ): Promise<T> {
    const connection = await this.take(connect);
    const { engine } = connection;
    let isSound = true;
    const forget = onAbort(signal, () => {
      isSound = false;
      this.track(engine.abort());
    });
    try {
      signal?.throwIfAborted();
      return await work(engine);
    } catch (error) {
      // After any other failure the connection's state is not known.
      isSound &&= error instanceof UsageError;
      throw error;
    } finally {
      forget();
      if (isSound) this.putBack(connection);
      else this.discard(connection);
    }
  }

  private async take(connect: () => Promise<Engine>): Promise<Pooled> {
    const connection = this.idle.pop();
    if (connection) {
      clearTimeout(connection.idleTimer);
      if (await answersPing(connection.engine)) return connection;
      // The others have most likely gone the same way, and each could take as long to tell.
      this.discard(connection, ...this.idle);
    }
    return { engine: await connect(), expiresAt: performance.now() + LIFETIME_MS };
  }

  private putBack(connection: Pooled): void {
    if (performance.now() > connection.expiresAt) return this.discard(connection);
    connection.idleTimer = setTimeout(() => this.discard(connection), IDLE_MS).unref();
    this.idle.push(connection);
  }

  private discard(...connections: Pooled[]): void {
    this.idle = this.idle.filter((connection) => !connections.includes(connection));
    for (const { engine, idleTimer } of connections) {
      clearTimeout(idleTimer);
      this.track(engine.close());
    }
  }

  /** Nobody waits for its outcome, and a connection that fails to close is gone all the same. */
  private track(task: Promise<unknown>): void {
    const settled: Promise<unknown> = task.catch(() => undefined).then(() => this.unsettled.delete(settled));
    this.unsettled.add(settled);
  }
}
