import { parseDuration, parseFraction } from '../config/values.js';
import { SvcError, UsageError } from '../errors.js';
import { renderBoard, renderEvent } from '../report/watch.js';
import { editedViews, editedWarning } from '../views/init.js';
import type { Periods, ViewReadings, WatchEvent, WatchOptions } from '../views/watch/types.js';
import { realClock, watchViews } from '../views/watch/watch.js';
import { toJson } from './output.js';
import { databaseOf, type GlobalOptions, readConfig } from './project.js';

export interface WatchFlags extends GlobalOptions {
  readonly cleanEvery: string;
  readonly maintainEvery: string;
  readonly maxStaleness?: string;
  readonly metrics?: string;
  readonly once?: boolean;
}

interface Screen {
  readonly show?: WatchOptions['show'];
  /** Runs `write` with the table out of the way. */
  above(write: () => void): void;
  close(): void;
}

const PLAIN: Screen = { above: (write) => write(), close: () => undefined };
const REDRAW_MS = 1000;
/** How long a server that does not answer may delay the exit. */
const GRACE_MS = 1500;

async function liveScreen(): Promise<Screen> {
  const update = (await import('log-update')).createLogUpdate(process.stdout, { showCursor: true });
  let latest: readonly ViewReadings[] = [];
  const draw = (): void => {
    const board = renderBoard(latest, Date.now(), process.stdout.rows);
    if (board) update(board);
    else update.clear();
  };
  const timer = setInterval(draw, REDRAW_MS).unref();
  return {
    show(views) {
      latest = views;
      draw();
    },
    above(write) {
      update.clear();
      write();
      draw();
    },
    close() {
      clearInterval(timer);
      update.done();
    },
  };
}

function parseStaleness(text: string): number {
  const limit = parseFraction(text, '--max-staleness');
  if (limit > 0) return limit;
  throw new UsageError(
    '--max-staleness must be above 0.',
    'To maintain after every change, use a short --maintain-every.',
  );
}

function stopSignal(): AbortSignal {
  const stop = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.on(name, () => {
      stop.abort();
      setTimeout(() => process.exit(0), GRACE_MS).unref();
    });
  }
  return stop.signal;
}

export async function watch(names: readonly string[], flags: WatchFlags): Promise<void> {
  const signal = stopSignal();
  const given: Periods = {
    cleanEveryMs: parseDuration(flags.cleanEvery),
    maintainEveryMs: parseDuration(flags.maintainEvery),
  };
  const maxStaleness = flags.maxStaleness === undefined ? undefined : parseStaleness(flags.maxStaleness);
  const config = await readConfig(flags);
  if (maxStaleness !== undefined && config.queries.size === 0) {
    throw new UsageError(
      '--max-staleness follows the named queries, and the config has none.',
      'Add one under "queries".',
    );
  }
  const periodsOf = (name: string): Periods => {
    const { cleanEveryMs = given.cleanEveryMs, maintainEveryMs = given.maintainEveryMs } =
      config.views.find((view) => view.name === name) ?? {};
    return { cleanEveryMs, maintainEveryMs };
  };

  const screen =
    process.stdout.isTTY && process.stdout.columns > 0 && !flags.json && !flags.once ? await liveScreen() : PLAIN;
  let failed = false;
  const report = (event: WatchEvent): void => {
    const time = new Date().toISOString();
    server?.metrics.record(event);
    failed ||= event.action === 'error' || event.action === 'disconnect';
    const stream =
      flags.json || event.action === 'clean' || event.action === 'maintain' ? process.stdout : process.stderr;
    screen.above(() => stream.write(`${flags.json ? toJson({ time, ...event }, 0) : renderEvent(event, time)}\n`));
  };
  const warn = (message: string): void => report({ action: 'warning', message });
  const database = await databaseOf(flags, config, { step: () => undefined, warn });
  const server =
    flags.metrics === undefined ? undefined : await (await import('./metrics.js')).serveMetrics(flags.metrics);
  try {
    await watchViews(database, {
      names,
      periodsOf,
      maxStaleness,
      signal,
      report,
      queries: config.queries,
      cycles: flags.once ? 1 : undefined,
      clock: realClock,
      show: screen.show,
      monitor: server?.metrics,
      started(views, engine) {
        server?.metrics.connected(true);
        if (server) process.stderr.write(`Serving metrics at ${server.url}\n`);
        editedViews(engine, config, views).map(editedWarning).forEach(warn);
        if (!flags.once)
          process.stderr.write(
            `Watching ${views.length === 1 ? '1 view' : `${views.length} views`}, until Ctrl-C or SIGTERM.\n`,
          );
      },
    });
  } finally {
    screen.close();
    server?.close();
  }
  if (flags.once && failed && !signal.aborted)
    throw new SvcError('Not every view could be refreshed.', 'The log above says why.');
}
