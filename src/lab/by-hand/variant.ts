import { parseConfig } from '../../config/load.js';
import type { DirectConnection } from '../../engines/benchmarking.js';
import type { Engine } from '../../engines/engine.js';
import { silent } from '../../progress.js';
import { required } from '../../required.js';
import { initViews } from '../../views/init.js';
import { cleanViews, maintainViews, type RefreshOutcome } from '../../views/refresh.js';
import type { Bench } from '../bench.js';
import { checkAgainst, checksumOf, directly, runAll, timed, Times } from '../trial.js';
import { type HandKept, VIEW, type Workload } from './workloads.js';

export const ROUNDS_NOTE =
  'Times are medians, ± half the range of the runs. Each way has a database of its own, and they take turns with ' +
  'the same changes.';

const msOf = async (outcomes: Promise<readonly { readonly ms: number }[]>): Promise<number> =>
  required((await outcomes)[0], 'outcome').ms;

export interface Settings {
  readonly hashAt?: 'capture';
  /** As in a config. */
  readonly tables?: object;
  /** The SELECTs of further views. */
  readonly others?: readonly string[];
}

/** A variant, and what is timed on it after each round's changes. */
export type Turn = readonly [Variant, Readonly<Record<string, () => Promise<number>>>];

/** The variants take turns, so that a drift in the machine's speed falls on all alike. */
export async function playRounds({ parameters }: Bench, turns: readonly Turn[]): Promise<Times> {
  const runs = new Times();
  for (let round = 0; round < parameters.repeats; round++) {
    for (const [variant, steps] of turns) {
      await variant.write(round);
      for (const [measure, step] of Object.entries(steps)) runs.add(measure, await variant.rested(step));
    }
  }
  return runs;
}

/** Measures `clean, NAME` and `maintain, NAME` for each. */
export const refreshing = (variants: Readonly<Record<string, Variant>>): Turn[] =>
  Object.entries(variants).map(([name, variant]) => [
    variant,
    { [`clean, ${name}`]: () => variant.clean(), [`maintain, ${name}`]: () => variant.maintain() },
  ]);

/** A workload in a database of its own. Each step returns its milliseconds. */
export class Variant {
  private constructor(
    private readonly bench: Bench,
    readonly engine: Engine,
    private readonly workload: Workload,
  ) {}

  /** The tables, and no view. */
  static async bare(bench: Bench, workload: Workload): Promise<Variant> {
    bench.progress.step(`Making the data of ${workload.name}`);
    const variant = new Variant(bench, await bench.scratch(), workload);
    await variant.sql(workload.setup);
    return variant;
  }

  static async byHand(bench: Bench, workload: HandKept, capture = workload.capture): Promise<Variant> {
    const variant = await Variant.bare(bench, workload);
    await variant.fill(workload.key);
    await variant.sql(capture);
    return variant;
  }

  static async underSvc(bench: Bench, workload: Workload, ratio = 0.1, settings?: Settings): Promise<Variant> {
    const variant = await Variant.bare(bench, workload);
    await variant.init(ratio, false, settings);
    return variant;
  }

  direct<T>(work: (connection: DirectConnection) => Promise<T>): Promise<T> {
    return directly(this.engine, work);
  }

  /** Runs a step once the server is at rest. */
  async rested<T>(step: () => Promise<T>): Promise<T> {
    await this.direct((connection) => connection.awaitIdle());
    return step();
  }

  sql(statements: readonly string[]): Promise<number> {
    return this.direct((connection) => timed(() => runAll(connection, statements)));
  }

  write(round: number): Promise<number> {
    this.bench.progress.step(`Timing ${this.workload.name}, round ${round + 1}`);
    return this.rested(() => this.sql(this.workload.change(round)));
  }

  /** Makes the view an ordinary table. Only its INSERT ... SELECT is timed. */
  async fill(key: readonly string[]): Promise<number> {
    await this.direct((connection) => connection.createTableAs(VIEW, this.workload.select, key));
    return this.sql([`INSERT INTO ${VIEW} ${this.workload.select}`]);
  }

  init(ratio = 0.1, fresh = false, { hashAt, tables, others = [] }: Settings = {}): Promise<number> {
    const view = { sql: this.workload.select, ratio, fresh, hashAt, seed: this.bench.parameters.seed };
    const all = { [VIEW]: view, ...Object.fromEntries(others.map((sql, i) => [`other${i}`, sql])) };
    const { views } = parseConfig(JSON.stringify({ tables, views: all }), 'svc.yaml');
    return msOf(initViews(this.engine, views, silent));
  }

  clean(): Promise<number> {
    return msOf(cleanViews(this.engine, [VIEW], undefined, { ...this.bench.progress, step: silent.step }));
  }

  maintain(recompute = false): Promise<number> {
    return msOf(maintainViews(this.engine, [VIEW], recompute, { ...this.bench.progress, step: silent.step }));
  }

  /** Of every view. */
  maintainAll(): Promise<RefreshOutcome[]> {
    return maintainViews(this.engine, [], false, { ...this.bench.progress, step: silent.step });
  }

  /** Throws unless the view has the rows of its SELECT. Returns their number. */
  check(): Promise<number> {
    const { name, select } = this.workload;
    this.bench.progress.step(`Checking ${name}`);
    return checkAgainst(
      this.engine,
      VIEW,
      this.direct((connection) => checksumOf(connection, select)),
    );
  }

  discard(): Promise<void> {
    return this.bench.discard(this.engine);
  }
}
