// Runs an experiment that is some workloads, some ways to keep each one's view, and the steps that each way takes in a
// round. The ways take turns, so that a drift in the machine's speed falls on all alike. Nothing is put back between
// rounds, so the data grows.
import { UsageError } from '../../errors.js';
import { required } from '../../required.js';
import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { queryAggregates } from '../../views/query/compare.js';
import type { Bench, Experiment } from '../bench.js';
import { peakMegabytes, quotient, type Row, type Table, type Timing } from '../record.js';
import { table, times } from '../tables.js';
import { timed } from '../trial.js';
import { amidWriters } from './live-writers.js';
import { type Settings, type Upkeep, Variant } from './variant.js';
import type { HandKept, Workload } from './workloads.js';

export const ROUNDS_NOTE =
  'Times are medians, ± half the range of the runs. Each way has a database of its own, and they take turns with ' +
  'the same changes.';

/** What its time is noted as, and the work, which returns that time. */
export type Step = readonly [string, (variant: Variant, round: number) => Promise<number>];

export const WRITE: Step = ['write', (variant, round) => variant.sql(variant.workload.change(round))];
export const CLEAN: Step = ['clean', (variant) => variant.clean()];
export const MAINTAIN: Step = ['maintain', (variant) => variant.maintain(false, 'purge')];
/** A maintenance that only readies the view for the next round. */
export const CATCH_UP: Step = ['catch up', (variant) => variant.maintain()];

export const sqlStep = (measure: string, sql: string): Step => [measure, (variant) => variant.sql([sql])];

export const corrStep = (measure: string, sql: string): Step => [
  measure,
  ({ engine }) => timed(() => queryAggregates(engine, sql, { method: 'corr', confidence: CONFIDENCE })),
];

export interface Way {
  /** In place of the contest's. */
  readonly workload?: Workload;
  /** Absent: there is no view to start with. */
  readonly kept?: Settings | Upkeep;
  /** Taken once, before the rounds. */
  readonly first?: readonly Step[];
  readonly steps: readonly Step[];
}

export const REFRESHED: Way = { kept: {}, steps: [WRITE, CLEAN, MAINTAIN] };

export interface Played<Kind, Name extends string> {
  readonly bench: Bench;
  readonly workload: Kind;
  /** The views are up to date, and have been checked. */
  readonly ways: Readonly<Record<Name, Variant>>;
  readonly viewRows: number | null;
  /** Node's peak once the first way was built, and once all were. */
  readonly builtMegabytes: readonly number[];
}

export interface Contest<Kind extends Workload, Name extends string> extends Omit<Experiment, 'run'> {
  workloads(rows: number): readonly Kind[];
  ways(workload: Kind): Readonly<Record<Name, Way>>;
  /** What live writers run all through each turn. */
  readonly writers?: (workload: Kind) => HandKept['transaction'];
  /** A view that the server cannot have is left out, with a warning. */
  readonly isOptional?: boolean;
  /** In place of the comparison of checksums. */
  readonly check?: (variant: Variant) => Promise<number>;
  /** One workload's rows, which may take further measures. */
  rows(played: Played<Kind, Name>): Row[] | Promise<Row[]>;
  tables(rows: Row[]): Table[];
}

/** The part of a workload's time that goes to making its databases. */
const BUILDING = 0.35;

async function play<Kind extends Workload, Name extends string>(
  bench: Bench,
  contest: Contest<Kind, Name>,
  workload: Kind,
): Promise<Row[]> {
  const { progress, parameters } = bench;
  const open = async ([name, way]: [string, Way]): Promise<{ name: string; way: Way; variant: Variant }> => {
    const variant = new Variant(bench, await bench.scratch(), way.workload ?? workload);
    await variant.sql(variant.workload.setup);
    return { name, way, variant };
  };
  const keep = async <Entry extends { way: Way; variant: Variant }>(entry: Entry): Promise<Entry> => {
    if (entry.way.kept) await entry.variant.keep(entry.way.kept);
    return entry;
  };
  const take = async (variant: Variant, steps: readonly Step[], round: number): Promise<void> => {
    for (const [measure, step] of steps) await variant.time(measure, () => step(variant, round));
  };

  bench.until(BUILDING);
  progress.step(`Making the data of ${workload.name}`);
  const [head, ...rest] = Object.entries<Way>(contest.ways(workload));
  const first = await open(required(head, 'way'));
  try {
    await keep(first);
  } catch (error) {
    if (!contest.isOptional || !(error instanceof UsageError)) throw error;
    progress.warn(`Left out "${workload.name}": ${error.message}`);
    return bench.discard(first.variant.engine).then(() => []);
  }
  const builtMegabytes = [peakMegabytes()];
  const entries = [first, ...(await Promise.all(rest.map((entry) => open(entry).then(keep))))];
  builtMegabytes.push(peakMegabytes());

  for (const { way, variant } of entries) await take(variant, way.first ?? [], 0);
  const writers = contest.writers?.(workload);
  for (let round = 0; round < parameters.repeats; round++) {
    bench.until(BUILDING + ((1 - BUILDING) * (round + 1)) / parameters.repeats);
    progress.step(`Timing ${workload.name}, round ${round + 1}`);
    for (const { way, variant } of entries) {
      const turn = (): Promise<void> => take(variant, way.steps, round);
      await (writers ? amidWriters(variant, writers, turn) : turn());
    }
  }

  progress.step(`Checking ${workload.name}`);
  // Upkeep by hand loses what live writers change.
  const exact = entries.filter(({ variant: { keptBy } }) => keptBy === 'svc' || (keptBy && !writers));
  const [viewRows = null] = await Promise.all(
    exact.map(async ({ variant }) => {
      if (variant.keptBy === 'svc') await variant.maintain();
      return contest.check?.(variant) ?? variant.check();
    }),
  );
  const ways = Object.fromEntries(entries.map(({ name, variant }) => [name, variant])) as Record<Name, Variant>;
  const rows = await contest.rows({ bench, workload, ways, viewRows, builtMegabytes });
  for (const { variant } of entries) await bench.discard(variant.engine);
  return rows;
}

export const contestOf = <Kind extends Workload, Name extends string>(contest: Contest<Kind, Name>): Experiment => ({
  title: contest.title,
  plotted: contest.plotted,
  async run(bench) {
    const workloads = contest.workloads(bench.parameters.rows);
    const rows: Row[] = [];
    for (const [place, workload] of workloads.entries()) {
      const until = (share: number): void => bench.until((place + share) / workloads.length);
      rows.push(...(await play({ ...bench, until }, contest, workload)));
    }
    return contest.tables(rows);
  },
});

/** A row for each measure, with its time over that of the one at `base`, and the reverse. */
export function against(view: string, measures: Readonly<Record<string, Timing>>, base = 0): Row[] {
  const baseMs = Object.values(measures)[base];
  return Object.entries(measures).map(([measure, timeMs]) => ({
    view,
    measure,
    timeMs,
    cost: quotient(timeMs, baseMs),
    speedUp: quotient(baseMs, timeMs),
  }));
}

/** For rows from `against`. */
export function comparison(name: string, title: string, base: string, rows: Row[], ...notes: string[]): Table {
  const ratios = [times('cost', `time / ${base}`), times('speedUp', `${base} / time`)];
  return table(name, title, ['view', 'measure', 'timeMs', ...ratios], rows, ...notes);
}

/** Marks the rows of each table, where a contest has several. `partOf` finds them again. */
export const inParts = (parts: Readonly<Record<string, Row[]>>): Row[] =>
  Object.entries(parts).flatMap(([part, rows]) => rows.map((row) => ({ part, ...row })));

export const partOf = (rows: Row[], wanted: string): Row[] =>
  rows.flatMap(({ part, ...row }) => (part === wanted ? [row] : []));
