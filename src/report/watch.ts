import { CONFIDENCE } from '../views/estimate/estimate.js';
import type { ViewReadings, WatchEvent } from '../views/watch/types.js';
import { formatEstimate, formatInterval } from './answers.js';
import { formatCount, formatDuration, formatPercent, formatValue, printable } from '../format.js';
import { renderTable } from './table.js';

const HEAD = ['query', 'stale', 'estimate', `${formatPercent(CONFIDENCE)} interval`, 'drift', 'age'];
const MOST_LINES_PER_QUERY = 8;
const MOST_LABEL = 24;

const changesOf = (count: number): string => `${formatCount(count)} ${count === 1 ? 'change' : 'changes'}`;

function sentenceOf(event: WatchEvent): string {
  switch (event.action) {
    case 'clean':
      return `clean ${event.view}: ${changesOf(event.changes)} read for the ${formatPercent(event.ratio)} sample, ${formatDuration(event.ms)}`;
    case 'maintain': {
      const why =
        event.reason === 'staleness'
          ? `, because ${event.query} drifted ${formatPercent(event.drift)}`
          : event.reason === 'cheap'
            ? ', which is about as cheap as a clean'
            : '';
      return `maintain ${event.view}: ${changesOf(event.changes)}, ${formatDuration(event.ms)}${why}`;
    }
    case 'disconnect':
      return `disconnect: ${event.message} Trying again until the server is back.`;
    case 'reconnect':
      return 'reconnect: the server is back';
    case 'error':
    case 'warning':
      return `${event.action}${event.view ? ` ${event.view}` : ''}: ${event.message}`;
  }
}

export const renderEvent = (event: WatchEvent, time: string): string =>
  `${time.replace(/\.\d+Z$/, 'Z')} ${printable(sentenceOf(event))}`;

const shortened = (text: string): string => (text.length > MOST_LABEL ? `${text.slice(0, MOST_LABEL - 1)}…` : text);
const ageOf = (ms: number): string => (ms < 120_000 ? `${Math.max(0, Math.floor(ms / 1000))} s` : formatDuration(ms));

/** Grouped queries share the lines that `height` leaves. */
export function renderBoard(views: readonly ViewReadings[], now: number, height: number): string {
  const queries = views.flatMap(({ readings, currentAt }) =>
    readings.map((reading) => ({ ...reading, age: ageOf(now - currentAt) })),
  );
  if (queries.length === 0) return '';
  const grouped = queries.filter(({ count }) => count > 1).length;
  const spare = height - 7 - views.length - queries.length;
  const most = Math.min(MOST_LINES_PER_QUERY, Math.max(0, Math.floor(spare / grouped)));
  const rows = queries.flatMap(({ query, values, count, drift, age }) => {
    const cells = values.map(({ label, stale, fresh }) => [
      shortened(`  ${label}`),
      formatValue(stale),
      formatEstimate(fresh),
      formatInterval(fresh),
      '',
      '',
    ]);
    if (count === 1 && values[0]?.label === '')
      return [[query, ...(cells[0]?.slice(1, 4) ?? []), formatPercent(drift), age]];
    const shown = cells.slice(0, count === 1 ? 1 : most);
    const title = shown.length < count ? `${query} (${shown.length} of ${formatCount(count)})` : query;
    return [[title, '', '', '', formatPercent(drift), age], ...shown];
  });
  const notes = views.map(
    ({ view, maintainedAt }) => `${printable(view)} was maintained ${ageOf(now - Date.parse(maintainedAt))} ago.`,
  );
  return [renderTable(HEAD, rows), ...notes].join('\n');
}
