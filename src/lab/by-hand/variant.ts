import { parseConfig } from '../../config/load.js';
import type { DirectConnection } from '../../engines/benchmarking.js';
import type { Engine } from '../../engines/engine.js';
import { silent } from '../../progress.js';
import { required } from '../../required.js';
import { initViews } from '../../views/init.js';
import { cleanViews, maintainViews } from '../../views/refresh.js';
import type { Bench } from '../bench.js';
import type { Timing } from '../record.js';
import { checkAgainst, checksumOf, directly, RECOMPUTE_BUDGET_MS, repeated, runAll, timed, Times } from '../trial.js';
import { VIEW, type Workload } from './workloads.js';

export interface Transaction {
  readonly start: number;
  readonly end: number;
  readonly failed: boolean;
}

/** As in a config. */
export interface Settings {
  readonly ratio?: number;
  readonly fresh?: boolean;
  readonly estimate?: boolean;
  readonly hashAt?: 'capture';
  readonly tables?: object;
  /** The SELECTs of further views. */
  readonly others?: readonly string[];
}

/** Upkeep written by hand. */
export type Upkeep = Readonly<Record<'key' | 'capture' | 'refresh', readonly string[]>>;

/** A workload in a database of its own, and what was measured there. Each step returns its milliseconds. */
export class Variant {
  readonly runs = new Times();
  readonly spans: { measure: string; start: number; end: number }[] = [];
  /** Those of live writers. */
  readonly transactions: Transaction[] = [];
  keptBy?: 'hand' | 'svc';
  private refresh?: readonly string[];

  constructor(
    private readonly bench: Bench,
    readonly engine: Engine,
    readonly workload: Workload,
  ) {}

  async keep(how: Settings | Upkeep): Promise<void> {
    if (!('refresh' in how)) return void (await this.init(how));
    await this.fill(how.key);
    await this.sql(how.capture);
    [this.keptBy, this.refresh] = ['hand', how.refresh];
  }

  direct<T>(work: (connection: DirectConnection) => Promise<T>): Promise<T> {
    return directly(this.engine, work);
  }

  /** Runs a step once the server is at rest, and notes its time. */
  async time(measure: string, step: () => Promise<number>): Promise<number> {
    await this.direct((connection) => connection.awaitIdle());
    const start = performance.now();
    const ms = this.runs.add(measure, await step());
    this.spans.push({ measure, start, end: performance.now() });
    return ms;
  }

  sql(statements: readonly string[]): Promise<number> {
    return this.direct((connection) => timed(() => runAll(connection, statements)));
  }

  /** Makes the view an ordinary table. Only its INSERT ... SELECT is timed. */
  async fill(key: readonly string[]): Promise<number> {
    await this.sql([`DROP TABLE IF EXISTS ${VIEW}`]);
    await this.direct((connection) => connection.createTableAs(VIEW, this.workload.select, key));
    return this.sql([`INSERT INTO ${VIEW} ${this.workload.select}`]);
  }

  async init({ ratio = 0.1, fresh, estimate, hashAt, tables, others = [] }: Settings = {}): Promise<number> {
    const { engine } = this;
    if (this.keptBy) await engine.exclusively(async () => engine.drop(await engine.views()));
    this.keptBy = 'svc';
    const view = { sql: this.workload.select, ratio, fresh, estimate, hashAt, seed: this.bench.parameters.seed };
    const all = { [VIEW]: view, ...Object.fromEntries(others.map((sql, i) => [`other${i}`, sql])) };
    const { views } = parseConfig(JSON.stringify({ tables, views: all }), 'svc.yaml');
    return required((await initViews(engine, views, silent))[0], 'outcome').ms;
  }

  async clean(): Promise<number> {
    const [outcome] = await cleanViews(this.engine, [VIEW], undefined, { ...this.bench.progress, step: silent.step });
    return required(outcome, 'outcome').ms;
  }

  /** Brings every view up to date, and returns the time of the first. Its purge is noted as `purge`, if one is named. */
  async maintain(recompute = false, purge?: string): Promise<number> {
    if (this.refresh) return this.sql(this.refresh);
    const [outcome] = await maintainViews(this.engine, [], recompute, { ...this.bench.progress, step: silent.step });
    if (purge) this.runs.add(purge, outcome?.purgeMs ?? 0);
    return required(outcome, 'outcome').ms;
  }

  timeRecompute(): Promise<Timing> {
    const once = (): Promise<number> => this.time('recompute', () => this.maintain(true));
    return repeated(this.bench.parameters.repeats, once, RECOMPUTE_BUDGET_MS);
  }

  /** Throws unless the view has the rows of its SELECT. Returns their number. */
  check(): Promise<number> {
    const truth = this.direct((connection) => checksumOf(connection, this.workload.select));
    return checkAgainst(this.engine, VIEW, truth);
  }
}
