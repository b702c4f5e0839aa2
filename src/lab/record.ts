// The one result record, from which the terminal tables, the JSON, the CSV and the report are all made.
import { quantileOf } from '../views/estimate/quantile.js';

/** In milliseconds. The summary of a sweep holds any measure so, with a run for each seed. */
export interface Timing {
  readonly median: number;
  readonly min: number;
  readonly max: number;
  readonly runs: readonly number[];
}

export type Measure = string | number | boolean | null | Timing;
export type Row = Readonly<Record<string, Measure>>;

/** `percent` shows a fraction, `times` a ratio, and `duration` milliseconds or a `Timing`. */
export type Format = 'text' | 'count' | 'number' | 'percent' | 'times' | 'duration';

export interface Column {
  readonly key: string;
  readonly label: string;
  readonly format: Format;
}

/** Drawn from its table's rows. Labels and formats come from the columns that `x` and `series` name. */
export interface Chart {
  /** Unique in a run; `--chart NAME.svg` picks it by this. */
  readonly name: string;
  readonly title: string;
  readonly kind: 'bar' | 'line';
  readonly x: string;
  readonly series: readonly string[];
  readonly yLabel: string;
  readonly logarithmic?: boolean;
  /** Draws the one series as a line for each value of this column. */
  readonly by?: string;
  /** From the least to the greatest run. */
  readonly errorBars?: boolean;
  /** Only the rows that have these values. */
  readonly where?: Readonly<Record<string, string | number>>;
}

export interface Table {
  readonly name: string;
  readonly title: string;
  /** What people see. A row may hold more, for the JSON and the CSV. */
  readonly columns: readonly Column[];
  readonly rows: readonly Row[];
  readonly notes?: readonly string[];
  readonly charts?: readonly Chart[];
}

export interface Parameters {
  readonly scale: number;
  /** Absent: each experiment takes the paper's. */
  readonly skew?: number;
  /** Absent: the generator's default, which is flattened. */
  readonly zipf?: string;
  /** A folder with dbgen's files, in place of generated tables. */
  readonly data?: string;
  readonly updates: number;
  /** Absent: the generator's default, which is half. */
  readonly updateShare?: number;
  readonly drift?: boolean;
  /** Absent: each view keeps its config's. */
  readonly ratio?: number;
  readonly seed: number;
  readonly repeats: number;
  /** Random queries per view or template. Absent: each experiment has its own number. */
  readonly queries?: number;
  /** How many samples the errors of the TPC-D queries on the join view come from. */
  readonly samples?: number;
  readonly rows: number;
  /** Leaves out the slow parts of `join`. */
  readonly brief?: boolean;
}

export interface ExperimentResult {
  readonly name: string;
  readonly title: string;
  readonly seconds: number;
  readonly tables: readonly Table[];
}

export interface BenchRecord {
  readonly suite: string;
  readonly engine: { readonly name: string; readonly version: string };
  readonly machine: { readonly cores: number; readonly memoryGigabytes: number; readonly node: string };
  /** In the summary of a sweep, a list for each that varies. */
  readonly parameters: { readonly [Name in keyof Parameters]?: Parameters[Name] | readonly number[] };
  readonly peakMegabytes: number;
  readonly experiments: readonly ExperimentResult[];
}

export const column = (key: string, label: string, format: Format = 'text'): Column => ({ key, label, format });

export const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

export const peakMegabytes = (): number => Math.round(process.resourceUsage().maxRSS / 1024);

export const median = (values: readonly number[]): number | null => quantileOf(values, 0.5);

export function spreadOf(runs: readonly number[]): Timing {
  return { median: median(runs) ?? NaN, min: Math.min(...runs), max: Math.max(...runs), runs };
}

export const timingOf = (times: readonly number[]): Timing => spreadOf(times.map((ms) => Math.round(ms * 1000) / 1000));

export const isTiming = (value: Measure | undefined): value is Timing => typeof value === 'object' && value !== null;

export function numberOf(value: Measure | undefined): number | null {
  return isTiming(value) ? value.median : typeof value === 'number' ? value : null;
}

/** Null where either is missing, or the divisor is zero. */
export function quotient(dividend: Measure | undefined, divisor: Measure | undefined): number | null {
  const [above, below] = [numberOf(dividend), numberOf(divisor)];
  return above === null || !below ? null : above / below;
}

export const numbersIn = (rows: readonly Row[], key: string): number[] =>
  rows.flatMap((row) => numberOf(row[key]) ?? []);

export function mean(values: readonly number[]): number | null {
  return values.length > 0 ? values.reduce((sum, value) => sum + value, 0) / values.length : null;
}
