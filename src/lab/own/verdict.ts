import { formatDuration, formatPercent } from '../../format.js';
import { median, numberOf, numbersIn, type Row } from '../record.js';

/** Full maintenance this quick can simply be run before each query. */
const INSTANT_MS = 100;
const WORTHWHILE_SPEED_UP = 2;
const WORTHWHILE_ACCURACY = 1.5;

/** In words, from one view's timings (a row per delta) and the summary of its errors. */
export function verdictOn(timings: readonly Row[], errors: Row): { helps: boolean; verdict: string } {
  const middle = (key: string): number => median(numbersIn(timings, key)) ?? Infinity;
  const [cleanMs, fullMs] = [middle('cleanMs'), Math.min(middle('ivmMs'), middle('recomputeMs'))];
  const full = `${fullMs < middle('ivmMs') ? '`svc maintain --recompute`' : '`svc maintain`'} takes ${formatDuration(fullMs)}`;
  const times = `a clean takes ${formatDuration(cleanMs)}, and ${full}`;
  const no = (reason: string): { helps: boolean; verdict: string } => ({
    helps: false,
    verdict: `Sampling does not help: ${reason}`,
  });
  const [stale, aqp, corr] = [numberOf(errors.staleError), numberOf(errors.aqpError), numberOf(errors.corrError)];

  if (timings.every(({ changes, strategy }) => changes === 0 && strategy !== 'recompute'))
    return no('the deltas change nothing that this view reads.');
  if (fullMs < INSTANT_MS) return no(`${full}, which is quick enough to run whenever you need an exact answer.`);
  if (fullMs < WORTHWHILE_SPEED_UP * cleanMs)
    return no(`${times}. Try a lower --ratio; \`svc explain\` shows what stops the hash.`);
  if (stale === null || aqp === null || corr === null)
    return no('no query had an answer whose error could be measured. Add some under "queries".');
  if (stale === 0) return no('the stale view already answers most of the queries exactly.');
  const errorsInWords = `the median error is ${formatPercent(stale)} stale and ${formatPercent(Math.min(aqp, corr))} with ${corr <= aqp ? 'SVC+CORR' : 'SVC+AQP'}`;
  if (stale < WORTHWHILE_ACCURACY * Math.min(aqp, corr))
    return no(`${errorsInWords}. Try a higher --ratio, or an outlier index.`);
  return {
    helps: true,
    verdict: `Sampling helps: ${errorsInWords}; ${times}, ${(fullMs / cleanMs).toFixed(1)} times as long.`,
  };
}
