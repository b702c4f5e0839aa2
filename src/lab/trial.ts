import type { Checkpoint, DirectConnection } from '../engines/benchmarking.js';
import type { Engine } from '../engines/engine.js';
import { SvcError, UsageError } from '../errors.js';
import { type Progress, silent } from '../progress.js';
import { required } from '../required.js';
import { viewNamed } from '../views/find.js';
import { cleanViews, maintainViews, type RefreshOutcome } from '../views/refresh.js';
import { verifyViews } from '../views/verify.js';
import { answerAll, type Answers, type Method, type Query, type Score, scoreAll } from './accuracy.js';
import type { Bench } from './bench.js';
import { quotient, type Row, type Timing, timingOf } from './record.js';

/** Recomputing is the dearest measure and the steadiest, so it is not repeated beyond this much time. */
export const RECOMPUTE_BUDGET_MS = 10_000;

export async function repeated(
  repeats: number,
  once: (run: number) => Promise<number>,
  budgetMs = Infinity,
): Promise<Timing> {
  const runs: number[] = [];
  for (let spent = 0; runs.length < repeats && spent < budgetMs; spent += runs.at(-1) ?? 0)
    runs.push(await once(runs.length + 1));
  return timingOf(runs);
}

/** Collects the runs of each measure. */
export class Times {
  private readonly runs = new Map<string, number[]>();

  add(measure: string, ms: number): number {
    this.runs.set(measure, [...(this.runs.get(measure) ?? []), ms]);
    return ms;
  }

  /** Run by run. */
  sumOf(...measures: string[]): Timing {
    const [first = [], ...rest] = measures.map((measure) => this.of(measure).runs);
    return timingOf(first.map((ms, run) => rest.reduce((sum, runs) => sum + (runs[run] ?? NaN), ms)));
  }

  ifAny(measure: string): Timing | undefined {
    return this.runs.has(measure) ? this.of(measure) : undefined;
  }

  of(measure: string): Timing {
    return timingOf(required(this.runs.get(measure), `runs of ${measure}`));
  }
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export function directly<T>(engine: Engine, work: (connection: DirectConnection) => Promise<T>): Promise<T> {
  if (!engine.benchmarking.direct)
    throw new UsageError(`This experiment does not run on ${engine.name}.`, 'Run it on MySQL or MariaDB.');
  return engine.benchmarking.direct(work);
}

export async function runAll(connection: DirectConnection, list: readonly string[]): Promise<void> {
  for (const sql of list) await connection.run(sql);
}

const UNTRUSTED = 'No figure of this run can be trusted. Please report it, with the command.';

export async function checksumOf(connection: DirectConnection, select: string): Promise<string> {
  await connection.createView('truth', select);
  const checksum = await connection.checksum('truth');
  await connection.run('DROP VIEW truth');
  return checksum;
}

export function assertSame(table: string, checksum: string, truth: string): void {
  if (checksum !== truth) throw new SvcError(`The view ${table} differs from its SELECT after maintenance.`, UNTRUSTED);
}

/** Throws unless the table has the checksum of its SELECT. Returns its number of rows. */
export async function checkAgainst(engine: Engine, table: string, truth: Promise<string> | string): Promise<number> {
  const [actual, expected] = await Promise.all([directly(engine, (connection) => connection.checksum(table)), truth]);
  assertSame(table, actual, expected);
  return parseInt(actual);
}

/** Throws unless the view equals its recomputation. Returns its number of rows. */
export async function verifiedRows(engine: Engine, view: string, progress: Progress): Promise<number> {
  const { ok, missing, extra, rows, note } = required((await verifyViews(engine, [view], progress))[0], view);
  if (ok && missing + extra === 0) return rows;
  throw new SvcError(
    `After maintenance ${view} differs from its recomputation: ${missing} rows missing, ${extra} extra. ${note ?? ''}`.trim(),
    UNTRUSTED,
  );
}

export interface Measured {
  /** view, strategy, rows, changes, ratio, cleanMs, ivmMs, speedUp, recomputeMs, ivmAfterCleanMs and verified. */
  readonly row: Row;
  readonly scores: readonly Score[];
}

export interface MeasureOptions {
  readonly queries?: readonly Query[];
  readonly recompute?: boolean;
  /** Also times maintenance that follows a clean. */
  readonly afterClean?: boolean;
  /** On by default. A sweep checks its last point only. */
  readonly verify?: boolean;
  /** A quicker check than `svc verify`, which returns the number of rows. */
  readonly check?: () => Promise<number>;
  /** Scores the maintained view too, and outside a brief run `auto`, which is slow where it goes exact. */
  readonly allMethods?: boolean;
  readonly repeats?: number;
  /** As a bench's `until`, in shares of this measurement. */
  readonly until?: (share: number) => void;
}

/** One stale view, and the state that every timed run on it starts from. */
export class Trial {
  private constructor(
    private readonly bench: Bench,
    readonly engine: Engine,
    readonly view: string,
    readonly ratio: number,
    private readonly checkpoint: Checkpoint,
    private readonly checked: { rows?: number } = {},
  ) {}

  /** Call it after the delta. It holds until the base tables next change. */
  static async start(bench: Bench, engine: Engine, view: string): Promise<Trial> {
    bench.progress.step(`Saving the state of ${view}`);
    const stored = viewNamed(await engine.views(), view);
    return new Trial(bench, engine, view, stored.ratio, await engine.benchmarking.checkpoint(stored));
  }

  /** The same trial, reporting its progress to another experiment. */
  in(bench: Bench): Trial {
    return new Trial(bench, this.engine, this.view, this.ratio, this.checkpoint, this.checked);
  }

  /** Stale again, with nothing cleaned. */
  async reset(): Promise<void> {
    await this.checkpoint.restore();
  }

  /** Frees the saved state, and leaves the view as it is. */
  async end(): Promise<void> {
    await this.checkpoint.discard();
  }

  async clean(ratio = this.ratio): Promise<RefreshOutcome> {
    return this.own(await cleanViews(this.engine, [this.view], ratio, { ...this.bench.progress, step: silent.step }));
  }

  async maintain(recompute = false): Promise<RefreshOutcome> {
    return this.own(
      await maintainViews(this.engine, [this.view], recompute, { ...this.bench.progress, step: silent.step }),
    );
  }

  /** Runs `work` from the starting state, `--repeats` times. */
  time(what: string, work: () => Promise<{ readonly ms: number }>, budgetMs?: number): Promise<Timing> {
    const { repeats } = this.bench.parameters;
    return repeated(
      repeats,
      async (run) => {
        this.bench.progress.step(`Timing ${what} of ${this.view}, run ${run} of ${repeats}`);
        await this.reset();
        return (await work()).ms;
      },
      budgetMs,
    );
  }

  /** Also checks what it leaves. */
  async timeIvm(): Promise<Timing> {
    const ivmMs = await this.time('IVM', () => this.maintain());
    await this.verifyOnce();
    return ivmMs;
  }

  timeRecompute(): Promise<Timing> {
    return this.time('recompute', () => this.maintain(true), RECOMPUTE_BUDGET_MS);
  }

  verify(): Promise<number> {
    return verifiedRows(this.engine, this.view, this.bench.progress);
  }

  /** As `verify`, for experiments that share a trial: they all maintain the same change. */
  private async verifyOnce(): Promise<number> {
    return (this.checked.rows ??= await this.verify());
  }

  /** Times clean and IVM in turns, and scores the queries against the maintained view. Leaves the view maintained. */
  async measure(options: MeasureOptions = {}): Promise<Measured> {
    const { engine, view, ratio, bench } = this;
    const { queries = [], verify = true, repeats = bench.parameters.repeats, allMethods, until } = options;
    const ask = async (method: Method | 'auto', label?: string): Promise<Answers> =>
      queries.length > 0 ? answerAll(engine, queries, method, bench.progress, label) : [];
    const runs = new Times();
    let answers: Parameters<typeof scoreAll>[1] = { stale: [], aqp: [], corr: [] };
    let outcome: RefreshOutcome | undefined;
    for (let run = 1; run <= repeats; run++) {
      const announce = (what: string): void =>
        bench.progress.step(`Timing ${what} of ${view}, run ${run} of ${repeats}`);
      until?.(0.4 + (0.2 * run) / repeats);
      announce('clean');
      await this.reset();
      runs.add('clean', (await this.clean()).ms);
      if (run === 1) answers = { stale: await ask('stale'), aqp: await ask('aqp'), corr: await ask('corr') };
      if (run === 1 && allMethods && !bench.parameters.brief) answers = { ...answers, auto: await ask('auto') };
      announce('IVM');
      if (options.afterClean) {
        await engine.benchmarking.direct?.((connection) => connection.awaitIdle());
        runs.add('after a clean', (await this.maintain()).ms);
      }
      await this.reset();
      outcome = await this.maintain();
      runs.add('ivm', outcome.ms);
    }
    until?.(0.9);
    const rows = verify ? await (options.check?.() ?? this.verifyOnce()) : null;
    // The maintained view is now the fresh one, and reading it is far quicker than recomputing it for each query.
    const maintained = await ask('stale', 'IVM');
    const recomputeMs = options.recompute ? await this.timeRecompute() : null;
    until?.(1);
    const { strategy, changes } = required(outcome, 'maintenance');
    const [cleanMs, ivmMs, ivmAfterCleanMs] = [runs.of('clean'), runs.of('ivm'), runs.ifAny('after a clean') ?? null];
    const times = { cleanMs, ivmMs, speedUp: quotient(ivmMs, cleanMs), recomputeMs, ivmAfterCleanMs };
    return {
      row: { view, strategy, rows, changes, ratio, ...times, verified: verify },
      scores: scoreAll(queries, { ...answers, ivm: allMethods ? maintained : undefined }, maintained),
    };
  }

  private own<Outcome extends { readonly view: string }>(outcomes: readonly Outcome[]): Outcome {
    const outcome = outcomes.find(({ view }) => view === this.view);
    if (!outcome) throw new Error(`${this.view} was left out.`);
    return outcome;
  }
}
