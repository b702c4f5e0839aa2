// Figures measured here, each beside the paper's.
import {
  type BenchRecord,
  column,
  isTiming,
  mean,
  type Measure,
  numberOf,
  numbersIn,
  type Parameters,
  quotient,
  type Row,
  spreadOf,
  type Table,
} from './record.js';
import { table, times } from './tables.js';

/** One of the paper's headline figures. */
export interface Claim {
  readonly claim: string;
  readonly paper: number;
  /** Follows "not reached: " where the reason is known. */
  readonly because?: string;
  /** For a figure that is better the smaller it is. */
  readonly atMost?: boolean;
}

export function rangeOf(value: Measure | undefined): { low: number | null; high: number | null } {
  return isTiming(value) ? { low: value.min, high: value.max } : { low: numberOf(value), high: numberOf(value) };
}

function verdictOn(value: Measure | undefined, { paper, because, atMost }: Claim): string {
  const reaches = (figure: number | null): boolean => figure !== null && (atMost ? figure <= paper : figure >= paper);
  if (reaches(numberOf(value))) return 'reached';
  if (Object.values(rangeOf(value)).some(reaches)) return 'reached only at best';
  return because ? `not reached: ${because}` : 'not reached';
}

/** A row of `besidePaper`. With a claim, it is also one of the run's `claims`. */
export function figure(measure: string, value: Measure | undefined, claim?: Claim): Row {
  const row = { measure, ours: numberOf(value), ...rangeOf(value), paper: claim?.paper ?? null, verdict: '' };
  return claim ? { ...row, claim: claim.claim, verdict: verdictOn(value, claim) } : row;
}

/** The paper makes its claims for a 10% sample and a 10% change. */
export const isAsInPaper = (parameters: Parameters, varied: readonly (keyof Parameters)[] = []): boolean =>
  (['ratio', 'updates'] as const).every((name) => varied.includes(name) || (parameters[name] ?? 0.1) === 0.1);

export const withoutVerdicts = (own: Table): Table => ({
  ...own,
  rows: own.rows.map((row) => (row.claim ? { ...row, verdict: 'not comparable' } : row)),
});

export const besidePaper = (name: string, rows: readonly Row[], ...notes: string[]): Table =>
  table(
    name,
    'Beside the paper',
    ['measure', times('ours', 'here'), times('low'), times('high'), times('paper'), column('verdict', 'verdict')],
    rows,
    ...notes,
  );

/** The quotient of two timings' medians, and the least and greatest that their runs give. */
export function speedUpOf(slow: Measure | undefined, fast: Measure | undefined): Measure {
  if (!isTiming(slow) || !isTiming(fast)) return quotient(slow, fast);
  return { median: slow.median / fast.median, min: slow.min / fast.max, max: slow.max / fast.min, runs: [] };
}

/** For each sample, a row of errors for each query. */
export type Samples = readonly (readonly Row[])[];

export function overSamples(samples: Samples, of: (rows: readonly Row[]) => number | null): Measure {
  const values = samples.flatMap((rows) => of(rows) ?? []);
  return values.length > 0 ? spreadOf(values) : null;
}

export const ratioOfMeans = (samples: Samples, above: string, below: string): Measure =>
  overSamples(samples, (rows) => quotient(mean(numbersIn(rows, above)), mean(numbersIn(rows, below))));

export const meanOfRatios = (samples: Samples, above: string, below: string): Measure =>
  overSamples(samples, (rows) => mean(rows.flatMap((row) => quotient(row[above], row[below]) ?? [])));

/** How much more accurate CORR is, by the mean of the rows' errors. */
export const accuracyGains = (samples: Samples, suffix = '', claims?: Record<'stale' | 'aqp', Claim>): Row[] => [
  figure(`stale error / SVC+CORR error${suffix}`, ratioOfMeans(samples, 'staleError', 'corrError'), claims?.stale),
  figure(`SVC+AQP error / SVC+CORR error${suffix}`, ratioOfMeans(samples, 'aqpError', 'corrError'), claims?.aqp),
];

/** Where several experiments measured a claim, the first counts. */
export function claimsOf({ experiments }: BenchRecord): Row[] {
  const rows = experiments.flatMap(({ tables }) => tables.flatMap((own) => own.rows.filter(({ claim }) => claim)));
  return rows
    .filter((row) => rows.find(({ claim }) => claim === row.claim) === row)
    .map(({ claim = null, paper = null, ours = null, low = null, high = null, verdict = null }) => ({
      claim,
      paper,
      here: ours,
      low,
      high,
      verdict,
    }));
}
