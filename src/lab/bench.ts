import { availableParallelism, totalmem } from 'node:os';
import type { Database, Engine } from '../engines/engine.js';
import { SvcError } from '../errors.js';
import type { Progress } from '../progress.js';
import { isAsInPaper, withoutVerdicts } from './claims.js';
import { type BenchRecord, type ExperimentResult, type Parameters, peakMegabytes, type Table } from './record.js';

/** What an experiment is given. One that asks for no scratch database starts no server. */
export interface Bench {
  readonly parameters: Parameters;
  readonly progress: Progress;
  /** The one that the command names. It is only to be read. */
  readonly database: Database;
  /** The work that starts now ends with about this share of the experiment done. A later call may divide up a 1. */
  until(share: number): void;
  /** An engine on a new, empty database, which is removed when the experiment ends. */
  scratch(): Promise<Engine>;
  /** Removes one of this experiment's databases early. */
  discard(engine: Engine): Promise<void>;
  /** Made once in a run. The scratch databases of the bench that `make` gets last until the run ends. */
  shared<T>(make: (bench: Bench) => Promise<T>): Promise<T>;
}

export interface Experiment {
  readonly title: string;
  /** The names of those that it draws, so that a wrong `--chart` is refused before the run. */
  readonly charts?: readonly string[];
  /** Likewise for a sweep: its tables that have times or errors to plot. Absent: those named as its charts. */
  readonly plotted?: readonly string[];
  /** It resizes its data, makes its own or relies on its keys, so it cannot take it from files. */
  readonly ownData?: boolean;
  /** It sets these itself, whatever the command gives. */
  readonly varies?: readonly (keyof Parameters)[];
  run(bench: Bench): Promise<Table[]>;
}

type Scratch = Awaited<ReturnType<Database['scratch']>>;

/** Scratch databases that end together. */
class Scope {
  private readonly removals = new Set<() => Promise<void>>();
  private readonly byEngine = new Map<Engine, () => Promise<void>>();
  private ended = false;

  async open(create: () => Promise<Scratch>): Promise<Engine> {
    if (this.ended) throw new SvcError('The benchmark was stopped.');
    const created = create();
    const opened = created.then((database) => database.open());
    let removed: Promise<void> | undefined;
    const removeNow = async (): Promise<void> => {
      const engine = await opened.catch(() => undefined);
      // Removing comes first because it ends a running statement, for which closing would wait.
      await (await created.catch(() => undefined))?.remove();
      await engine?.close().catch(() => undefined);
    };
    const remove = (): Promise<void> => (removed ??= removeNow());
    this.removals.add(remove);
    this.byEngine.set(await opened, remove);
    return opened;
  }

  async discard(engine: Engine): Promise<void> {
    await this.byEngine.get(engine)?.();
  }

  async end(): Promise<void> {
    this.ended = true;
    const outcomes = await Promise.allSettled([...this.removals].map((remove) => remove()));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }
}

/** One run of `svc bench`. Call `end` whatever happens; it may be called while an experiment runs. */
export class BenchRun {
  private readonly lasting = new Scope();
  private current = new Scope();
  private readonly made = new Map<unknown, Promise<unknown>>();
  private until: Bench['until'] = () => undefined;
  private engine: BenchRecord['engine'] = { name: 'none', version: '' };

  constructor(
    private readonly database: Database,
    private readonly parameters: Parameters,
    private readonly progress: Progress,
  ) {}

  async run(name: string, experiment: Experiment, until = this.until): Promise<ExperimentResult> {
    const start = performance.now();
    const progress = { ...this.progress, step: (text: string): void => this.progress.step(`${name}: ${text}`) };
    [this.current, this.until] = [new Scope(), until];
    const measured = await experiment.run(this.benchIn(this.current, progress));
    const tables = isAsInPaper(this.parameters, experiment.varies) ? measured : measured.map(withoutVerdicts);
    await this.current.end();
    return { name, title: experiment.title, seconds: Math.round((performance.now() - start) / 100) / 10, tables };
  }

  record(suite: string, parameters: Partial<Parameters>, experiments: readonly ExperimentResult[]): BenchRecord {
    const memoryGigabytes = Math.round(totalmem() / 2 ** 30);
    const machine = { cores: availableParallelism(), memoryGigabytes, node: process.versions.node };
    return { suite, engine: this.engine, machine, parameters, peakMegabytes: peakMegabytes(), experiments };
  }

  async end(): Promise<void> {
    await this.current.end().finally(() => this.lasting.end());
  }

  private benchIn(scope: Scope, progress: Progress): Bench {
    return {
      parameters: this.parameters,
      progress,
      database: this.database,
      until: (share) => this.until(share),
      scratch: async () => {
        const engine = await scope.open(() => this.database.scratch());
        this.engine = { name: engine.name, version: engine.version };
        return engine;
      },
      discard: (engine) => scope.discard(engine),
      shared: <T>(make: (bench: Bench) => Promise<T>): Promise<T> => {
        if (!this.made.has(make)) this.made.set(make, make(this.benchIn(this.lasting, progress)));
        return this.made.get(make) as Promise<T>;
      },
    };
  }
}
