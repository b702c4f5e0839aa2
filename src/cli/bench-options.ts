// The flags of svc bench, read into the parameters of each run.
import { flagOf, type Parameters } from '../lab/record.js';
import { dataParameters } from '../lab/workload.js';
import type { Config } from '../config/types.js';
import { parseFraction, parseRatio } from '../config/values.js';
import type { EngineName } from '../engines/open.js';
import { UsageError } from '../errors.js';
import type { GlobalOptions } from './project.js';

type Name = Exclude<keyof Parameters, 'brief'>;
type Given = Exclude<Name, 'drift'> | 'experiment' | 'report' | 'executors' | 'out';

export type BenchOptions = GlobalOptions &
  Partial<Readonly<Record<Given, string>>> & {
    readonly engine?: EngineName;
    readonly drift?: boolean;
    readonly csv?: boolean;
    readonly verbose?: boolean;
    readonly chart?: readonly string[];
  };

export type SuiteKind = 'tpcd' | 'activity' | 'by-hand' | 'file';

const MOST_RUNS = 1000;
const COMMON = ['ratio', 'seed', 'repeats', 'queries'] as const;
const APPLICABLE: Readonly<Record<SuiteKind, readonly Name[]>> = {
  tpcd: ['scale', 'skew', 'zipf', 'data', 'updates', 'updateShare', 'drift', ...COMMON, 'samples'],
  activity: ['rows', 'updates', ...COMMON],
  'by-hand': ['rows', 'seed', 'repeats'],
  file: COMMON,
};

export const DEFAULTS: Parameters = { scale: 0.05, rows: 200_000, updates: 0.1, seed: 0, repeats: 3 };
const SUITE_DEFAULTS: Readonly<Record<SuiteKind, Partial<Parameters>>> = {
  tpcd: { ...DEFAULTS, ratio: 0.1 },
  activity: { ...DEFAULTS, ratio: 0.1 },
  'by-hand': { ...DEFAULTS, rows: 600_000, repeats: 5 },
  file: { seed: DEFAULTS.seed, repeats: DEFAULTS.repeats },
};

type Reader = (text: string, flag: string) => number;

const between =
  (low: number, high: number, whole = false): Reader =>
  (text, flag) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (value >= low && value <= high && (!whole || Number.isInteger(value))) return value;
    throw new UsageError(
      `${flag} cannot be "${text}".`,
      `Give a ${whole ? 'whole ' : ''}number from ${low} to ${high}.`,
    );
  };

function readUpdates(text: string, flag: string): number {
  const updates = parseFraction(text, flag);
  if (updates > 0) return updates;
  throw new UsageError(`${flag} is 0, which leaves nothing to maintain.`, 'Give a share such as 0.1 or 10%.');
}

const tooMany = (what: string): UsageError =>
  new UsageError(
    `${what} more than ${MOST_RUNS} runs.`,
    'Give fewer values, or split the sweep over several commands.',
  );

/** Values with commas between them, where `1-5` stands for the whole numbers from 1 to 5. */
function readList(text: string, flag: string, read: Reader): number[] {
  const values = text.split(',').flatMap((item) => {
    const [, from, to] = /^\s*(\d+)\s*-\s*(\d+)\s*$/.exec(item) ?? [];
    if (from === undefined || to === undefined) return read(item, flag);
    const [first, last] = [read(from, flag), read(to, flag)];
    if (first > last) throw new UsageError(`${flag} has the range ${item}, which is empty.`, `Write ${to}-${from}.`);
    if (last - first >= MOST_RUNS) throw tooMany(`${flag} ${item} makes`);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
  const twice = values.find((value, i) => values.indexOf(value) < i);
  if (twice === undefined) return values;
  throw new UsageError(`${flag} has ${twice} twice.`, 'Give each value once. For a spread, give several seeds.');
}

const one =
  (read: Reader) =>
  (text: string, flag: string): number[] => [read(text, flag)];
const list =
  (read: Reader) =>
  (text: string, flag: string): number[] =>
    readList(text, flag, read);

const NUMERIC: Partial<Record<Name, (text: string, flag: string) => number[]>> = {
  scale: list(between(0.0001, 100)),
  skew: list(between(0, 4)),
  rows: list(between(1000, 1e9, true)),
  updates: list(readUpdates),
  updateShare: list(parseFraction),
  ratio: list(parseRatio),
  seed: list(between(0, 2 ** 31 - 1, true)),
  repeats: one(between(1, 1000, true)),
  samples: one(between(1, 1000, true)),
  queries: one(between(1, 100_000, true)),
};

function refuseStray(kind: SuiteKind, applicable: readonly Name[], options: BenchOptions): void {
  const given = Object.values(APPLICABLE)
    .flat()
    .filter((name) => options[name] !== undefined);
  const stray = given.find((name) => !applicable.includes(name));
  if (stray) {
    const subject = kind === 'file' ? 'this config, where no "generate" step takes it' : kind;
    throw new UsageError(
      `${flagOf(stray)} does not apply to ${subject}.`,
      `It takes ${applicable.map(flagOf).join(', ')}.`,
    );
  }
  const moot = given.find((name) => ['scale', 'skew', 'zipf'].includes(name));
  if (moot && options.data !== undefined)
    throw new UsageError(
      `${flagOf(moot)} shapes generated tables, but --data takes them from files.`,
      'Leave one out.',
    );
}

/**
 * The parameters that bear on the suite, for every combination of the values given. The seed changes slowest,
 * so that a sweep which is cut short has whole curves, and a busy spell of the machine falls on all values alike.
 */
export function readRuns(kind: SuiteKind, options: BenchOptions, config: Config): Partial<Parameters>[] {
  const applicable = [...(kind === 'file' ? dataParameters(config) : []), ...APPLICABLE[kind]];
  refuseStray(kind, applicable, options);
  let runs: Partial<Parameters>[] = [{}];
  for (const name of applicable) {
    const given = options[name] ?? SUITE_DEFAULTS[kind][name];
    if (given === undefined) continue;
    const values = NUMERIC[name]?.(String(given), flagOf(name)) ?? [given];
    if (runs.length * values.length > MOST_RUNS) throw tooMany('These lists combine into');
    runs = runs.flatMap((run) => values.map((value) => ({ ...run, [name]: value })));
  }
  return runs.sort((a, b) => Number(a.seed) - Number(b.seed));
}
