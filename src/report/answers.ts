import type { Estimate } from '../views/estimate/estimate.js';
import type { AggregateAnswer, AnswerHead, RowChanges } from '../views/query/answer.js';
import type { Comparison } from '../views/query/compare.js';
import { formatDigits, formatDuration, formatPercent, formatValue } from '../format.js';
import { renderRows, renderTable } from './table.js';

const METHOD_NAMES = { stale: 'Stale', ivm: 'IVM', exact: 'Exact', aqp: 'SVC+AQP', corr: 'SVC+CORR' };

const MOST_COMPARED_GROUPS = 10;

/** Only a value that is known for certain has bounds without a β. */
const isExact = ({ estimate, low, high, beta }: Estimate): boolean =>
  low === estimate && high === estimate && low !== null && beta === undefined;

const formatKnown = ({ estimate, text }: Estimate): string =>
  text === undefined ? formatValue(estimate, true) : formatDigits(text);

export const formatEstimate = (value: Estimate): string =>
  isExact(value) ? formatKnown(value) : formatValue(value.estimate);

export function formatInterval(value: Estimate): string {
  if (value.cantelli !== undefined) return `P(a row beyond) ≤ ${formatPercent(value.cantelli)}`;
  if (value.low === null) return value.caveat === 'unsampled' ? 'stale' : value.caveat ? 'no bound' : '–';
  return isExact(value)
    ? 'exact'
    : `${formatValue(value.low)} to ${formatValue(value.high)}${value.caveat ? ' (!)' : ''}`;
}

export function valuesJson(values: Readonly<Record<string, Estimate>>): Record<string, Estimate> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { ...value, beta: undefined }]));
}

export function headJson({ view, method, confidence, ratio, pendingChanges, exact, reason }: AnswerHead): object {
  return { view, method, confidence, ratio, pendingChanges, exact, reason };
}

export function answerJson(answer: AggregateAnswer, ms: number): object {
  const rows = answer.rows.map(({ group, values }) => ({ group, values: valuesJson(values) }));
  return { ...headJson(answer), ms, rows, warnings: answer.warnings };
}

export function describeMethod({ view, method, ratio, exact, reason }: AnswerHead, ms: number): string {
  const how = exact
    ? 'Exact answer'
    : method === 'stale'
      ? 'Stale answer'
      : `${METHOD_NAMES[method]} at ratio ${formatPercent(ratio)}`;
  return `${how} on ${view}, in ${formatDuration(ms)}.${reason ? ` No estimate, because ${reason}.` : ''}`;
}

export function renderAnswer(answer: AggregateAnswer, ms: number): string {
  const bounded = !answer.exact && answer.method !== 'stale';
  const head = answer.columns.flatMap(({ name, isValue }) =>
    isValue && bounded ? [name, `${formatPercent(answer.confidence)} interval`] : [name],
  );
  const rows = answer.rows.map(({ group, values }) =>
    answer.columns.flatMap(({ name }) => {
      const value = Object.hasOwn(values, name) ? values[name] : undefined;
      if (!value) return [String(group[name] ?? 'NULL')];
      return bounded ? [formatEstimate(value), formatInterval(value)] : [formatKnown(value)];
    }),
  );
  const unseen =
    bounded && answer.columns.some(({ isValue }) => !isValue)
      ? ' A group shows only if the sample or the stale view has a row of it.'
      : '';
  return `${renderRows(head, rows)}\n${describeMethod(answer, ms)}${unseen}`;
}

export function renderRowChanges(changes: RowChanges, confidence: number): string {
  const rows = Object.entries(changes).map(([name, value]) => [name, formatEstimate(value), formatInterval(value)]);
  return renderTable(['since maintenance', 'rows', `${formatPercent(confidence)} interval`], rows);
}

export function comparisonJson(comparison: Comparison): object {
  const methods = comparison.methods.map((method) => ({
    ...method,
    rows: method.rows.map(({ group, values }) => ({ group, values: valuesJson(values) })),
  }));
  return { ...comparison, methods };
}

export function renderComparison({ methods, confidence, ratio, view, cleanMs }: Comparison): string {
  const groups = methods[0]?.rows ?? [];
  const names = Object.keys(groups[0]?.values ?? {});
  const interval = `${formatPercent(confidence)} interval`;
  const cells = (index: number, name: string): string[][] =>
    methods.map(({ method, rows }) => {
      const value = rows[index]?.values[name];
      return [
        METHOD_NAMES[method],
        value ? formatEstimate(value) : '',
        formatPercent(value?.error ?? null),
        value ? formatInterval(value) : '',
      ];
    });
  const note = `${view} at ratio ${formatPercent(ratio)}. IVM is the true answer, from the stale view and all pending changes, without storing it.`;
  const times = methods.map(({ method, ms }) => [
    formatDuration(ms),
    cleanMs !== null && (method === 'aqp' || method === 'corr') ? formatDuration(cleanMs) : '–',
  ]);
  const [only = ''] = names;
  if (groups.length === 1 && names.length === 1 && Object.keys(groups[0]?.group ?? {}).length === 0) {
    const rows = cells(0, only).map((row, i) => [...row, ...(times[i] ?? [])]);
    return `${renderTable(['method', only, 'error', interval, 'time', 'last clean'], rows)}\n${note}`;
  }
  const keys = Object.keys(groups[0]?.group ?? {});
  const detail = groups
    .slice(0, MOST_COMPARED_GROUPS)
    .flatMap(({ group }, index) =>
      names.flatMap((name) =>
        cells(index, name).map((row, i) => [
          ...[...keys.map((key) => String(group[key] ?? 'NULL')), name].map((cell) => (i === 0 ? cell : '')),
          ...row,
        ]),
      ),
    );
  const summary = methods.map(({ method, medianError }, i) => [
    METHOD_NAMES[method],
    formatPercent(medianError),
    ...(times[i] ?? []),
  ]);
  return [
    renderTable([...keys, 'column', 'method', 'value', 'error', interval], detail),
    ...(groups.length > MOST_COMPARED_GROUPS
      ? [`The first ${MOST_COMPARED_GROUPS} of ${groups.length} groups; --json has all.`]
      : []),
    renderTable(['method', 'median error', 'time', 'last clean'], summary),
    note,
  ].join('\n');
}
