export type Method = 'auto' | 'blend' | 'corr' | 'aqp' | 'stale' | 'exact';

/** Why a value has no bound, or one that may not hold. */
export type Caveat = 'no-evidence' | 'few-units' | 'dominated' | 'concentrated' | 'unsampled' | 'extreme' | 'combined';

export type Value = number | string | null;

export interface Estimate {
  readonly estimate: Value;
  readonly low: Value;
  readonly high: Value;
  /** Every digit of a known value that a double cannot hold. */
  readonly text?: string;
  readonly caveat?: Caveat;
  /** For MIN and MAX: Cantelli's bound on the chance that a row of the fresh view lies beyond the estimate. */
  readonly cantelli?: number;
  /** How far the estimate leans on the stale answer: 0 is AQP, 1 is CORR, and more scales it up. */
  readonly beta?: number;
}

/** Where the user names none. */
export const CONFIDENCE = 0.95;

/** The values other than zero of one column that bears on the pending change. */
export interface LoggedAmount {
  readonly count: number;
  /** (Σx²)² / Σx⁴. */
  readonly effective: number;
  /** For a joined table: its large values over its geometric mean. */
  readonly spread?: number;
}

/** How the changes that wait in the logs are spread over the units. */
export interface Pending {
  /** (Σc²)² / Σc⁴ over each unit's number of changes: how many units, if all had equally many. */
  readonly units: number;
  /** A unit is one row of the view, so that no number of changes to it moves a count by more than one. */
  readonly rowPerUnit: boolean;
  /** Of the columns that the query adds up, those that a log holds. */
  readonly amounts?: readonly LoggedAmount[];
}

export interface Sampling {
  readonly method: 'blend' | 'corr' | 'aqp';
  readonly ratio: number;
  readonly confidence: number;
  /** Only the blend is judged by it. */
  readonly pending?: Pending;
}

/** Says how far a known value can be trusted, as `exactly` does. */
export type Mark = (value: Value) => Estimate;

export const exactly = (value: Value): Estimate => ({ estimate: value, low: value, high: value });

export function unbounded(estimate: Value, caveat?: Caveat): Estimate {
  return { estimate, low: null, high: null, caveat };
}
