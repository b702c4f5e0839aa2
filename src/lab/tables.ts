// What each measure is called and how it is shown, and the tables and charts that are made of them.
import { type Chart, type Column, column, type Format, type Row, type Table } from './record.js';

const MEASURES = {
  view: ['view', 'text'],
  query: ['query', 'text'],
  method: ['method', 'text'],
  measure: ['measure', 'text'],
  strategy: ['strategy', 'text'],
  delta: ['delta', 'text'],
  ratio: ['ratio', 'percent'],
  updates: ['updates', 'percent'],
  skew: ['skew', 'number'],
  rows: ['rows', 'count'],
  changes: ['changes', 'count'],
  queries: ['queries', 'count'],
  timeMs: ['time', 'duration'],
  ivmMs: ['IVM', 'duration'],
  cleanMs: ['clean', 'duration'],
  recomputeMs: ['recompute', 'duration'],
  queryMs: ['query', 'duration'],
  speedUp: ['IVM / clean', 'times'],
  paperSpeedUp: ['paper', 'times'],
  staleError: ['stale', 'percent'],
  ivmError: ['IVM', 'percent'],
  aqpError: ['SVC+AQP', 'percent'],
  corrError: ['SVC+CORR', 'percent'],
  blendError: ['blend', 'percent'],
  autoError: ['auto', 'percent'],
  aqpCoverage: ['AQP covers', 'percent'],
  corrCoverage: ['CORR covers', 'percent'],
  corrBounded: ['CORR bounds', 'percent'],
  blendCoverage: ['blend covers', 'percent'],
  autoCoverage: ['auto covers', 'percent'],
  autoExact: ['went exact', 'percent'],
  changedUnits: ['changed units', 'count'],
} as const satisfies Record<string, readonly [string, Format]>;

/** A measure of the list above, or one of a table's own. */
export type Shown = keyof typeof MEASURES | Column;

export const TIMES = ['ivmMs', 'cleanMs', 'speedUp'] as const;
export const ERRORS = ['staleError', 'aqpError', 'corrError'] as const;
export const COVERAGE = ['aqpCoverage', 'corrCoverage', 'corrBounded'] as const;
export const AUTO = ['autoError', 'autoExact', 'autoCoverage'] as const;

export const TIME_NOTE =
  'Times are medians, ± half the range of the runs. IVM starts with nothing cleaned, so it includes no sample upkeep.';

export const AUTO_NOTE =
  '`auto` goes exact where its interval cannot be trusted, and an exact answer counts as covered.';

export const ERROR_NOTE =
  'Relative error: the median over groups, then over queries. A missed or invented group counts as 100%. ' +
  '"Bounds" is the share of values that got a 95% interval without a warning, and "covers" the share of those that held the truth.';

const columnOf = (shown: Shown): Column =>
  typeof shown === 'string' ? column(shown, MEASURES[shown][0], MEASURES[shown][1]) : shown;

const ofFormat =
  (format: Format) =>
  (key: string, label = key): Column =>
    column(key, label, format);

export const duration = ofFormat('duration');
export const percent = ofFormat('percent');
export const times = ofFormat('times');
export const count = ofFormat('count');

/** `more` is the notes and the charts. A chart without a name takes the table's. */
export function table(
  name: string,
  title: string,
  columns: readonly Shown[],
  rows: readonly Row[],
  ...more: readonly (string | Drawing)[]
): Table {
  const notes = more.filter((item) => typeof item === 'string');
  const charts = more.flatMap((item) => (typeof item === 'string' ? [] : { name, ...item }));
  return { name, title, columns: columns.map(columnOf), rows, notes, charts };
}

type Drawing = Omit<Chart, 'name'> & Partial<Pick<Chart, 'name'>>;

const drawing =
  (kind: Chart['kind']) =>
  (title: string, x: string, series: readonly string[], yLabel: string, more?: Partial<Chart>): Drawing => ({
    kind,
    title,
    x,
    series,
    yLabel,
    ...more,
  });

export const bars = drawing('bar');
export const lines = drawing('line');
export const MEDIAN_ERROR = 'median relative error';
