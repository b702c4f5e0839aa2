import { stringify } from 'yaml';
import { writtenView } from '../config/write.js';
import { formatCount, formatDuration, formatPercent, printable } from '../format.js';
import type { AdviceRequest, ViewAdvice } from '../views/advise/advise.js';
import type { PredictedError } from '../views/advise/predict.js';
import type { Proposal } from '../views/advise/propose.js';
import { renderTable } from './table.js';

type Goal = Pick<AdviceRequest, 'confidence' | 'target' | 'budgetMs'>;

const TIME_NOTES = {
  rehearsed: [],
  extrapolated: ['The time of maintenance is extrapolated from the cleans, since trying it would have taken long.'],
  reads: [
    'This engine cannot undo a trial, so the times cover only reading the changes, and the errors ignore any outlier index.',
  ],
};

export function adviceYaml(advice: readonly ViewAdvice[], proposals: readonly Proposal[] = []): string {
  return stringify(
    {
      views: new Map([
        ...advice.map(({ settings }) => [settings.name, writtenView(settings)] as const),
        ...proposals.map(({ view, sql }) => [view, { sql }] as const),
      ]),
    },
    { lineWidth: 0, aliasDuplicateObjects: false },
  );
}

const totalMs = (advice: readonly ViewAdvice[]): number => advice.reduce((sum, { choice }) => sum + choice.ms, 0);
const worstError = (advice: readonly ViewAdvice[]): number => Math.max(...advice.map(({ choice }) => choice.error));

/** An error without a bound is null. */
export function adviceJson(
  advice: readonly ViewAdvice[],
  { confidence, target, budgetMs }: Goal,
  proposals: readonly Proposal[] = [],
): object {
  const goal =
    budgetMs === undefined
      ? { target }
      : {
          budget: {
            ms: budgetMs,
            usedMs: totalMs(advice),
            fits: totalMs(advice) <= budgetMs,
            worstError: worstError(advice),
          },
        };
  return {
    confidence,
    ...goal,
    views: advice.map((view) => ({ ...view, settings: undefined })),
    proposals,
    yaml: adviceYaml(advice, proposals),
  };
}

const formatError = (error: number): string =>
  error === Infinity ? 'no bound' : `±${formatPercent(Number(error.toPrecision(2)))}`;
const cellOf = (predicted: PredictedError | undefined): string =>
  predicted ? `${formatError(predicted.error)}${predicted.trusted || predicted.error === Infinity ? '' : ' (!)'}` : '–';

function verdictOf({ choice, maintainMs }: ViewAdvice, { target }: Goal): string {
  const full = formatDuration(maintainMs);
  if (choice.verdict === 'sample') {
    return `Sample ${formatPercent(choice.ratio)}: the worst error is ${cellOf(choice)}, and a clean takes ${formatDuration(choice.ms)} where full maintenance takes ${full}.`;
  }
  switch (choice.why) {
    case 'nothing-pending':
      return 'No changes are pending, so there is no work to time and the ratio stays. Ask again just before a maintenance is due.';
    case 'unsampled':
      return `Sampling is not worth it: a clean of this view does all the work of full maintenance, which takes ${full}.`;
    case 'saves-little':
      return `Sampling is not worth it as the view stands: a clean for ${formatError(target)} would take over half as long as full maintenance (${full}), which is exact.`;
    case 'budget':
      return `Sampling is not worth it: full maintenance (${full}) fits the budget, and is exact.`;
    case 'cheap':
    case 'meets-target':
      return `Sampling is not worth it: full maintenance takes only ${full}, and is exact.`;
  }
}

function outliersOf({ outliers, predictions }: ViewAdvice): string[] {
  if (predictions.length === 0) return [];
  if (!outliers)
    return ['An outlier index would not help: no numeric base column that the hash reaches bears on an interval.'];
  const { column, limit, helps, query, ratio, errorBefore, errorAfter } = outliers;
  const effect = `takes ${query} from ${formatError(errorBefore)} to ${formatError(errorAfter)} at ratio ${formatPercent(ratio)}`;
  return [
    helps
      ? `An outlier index of ${formatCount(limit)} on ${column} would help: it ${effect}. With it in place, ask again.`
      : `An outlier index would not help: the best, ${formatCount(limit)} on ${column}, ${effect}.`,
  ];
}

function renderView(advice: ViewAdvice, goal: Goal): string {
  const { view, rows, pendingChanges, sampleBy, predictions, maintainMs, blocked, notes, timeBasis } = advice;
  const pending =
    pendingChanges === null ? 'no log of changes' : `${formatCount(pendingChanges)} changes since maintenance`;
  const table = renderTable(
    ['ratio', ...predictions.map(({ ratio }) => formatPercent(ratio)), 'maintain'],
    [
      ['time', ...predictions.map(({ cleanMs }) => formatDuration(cleanMs)), formatDuration(maintainMs)],
      ...Object.keys(predictions[0]?.queries ?? {}).map((name) => [
        name,
        ...predictions.map(({ queries }) => cellOf(queries[name])),
        'exact',
      ]),
    ],
  );
  const sentences = [
    verdictOf(advice, goal),
    ...outliersOf(advice),
    ...blocked.map((reason) => `The hash stops at the ${reason}.`),
    ...notes,
    ...TIME_NOTES[timeBasis],
  ];
  return [
    printable(
      `${view}: ${formatCount(rows)} rows, ${pending}. Sampling unit: ${sampleBy.join(', ') || 'the whole view'}.`,
    ),
    ...(predictions.length > 0 ? [table] : []),
    ...sentences.map(printable),
  ].join('\n');
}

function budgetLine(advice: readonly ViewAdvice[], budgetMs: number): string {
  const [used, budget] = [totalMs(advice), budgetMs].map(formatDuration);
  return totalMs(advice) <= budgetMs
    ? `This uses ${used} of the ${budget} budget, and the worst error is ${formatError(worstError(advice))}.`
    : `The budget of ${budget} cannot be met: the quickest choices take ${used}. Raise it, or clean more often so that fewer changes wait.`;
}

export function renderAdvice(advice: readonly ViewAdvice[], goal: Goal, proposals: readonly Proposal[] = []): string {
  const legend = `Errors are half the ${formatPercent(goal.confidence)} interval, for the median group; (!) marks one that may be too narrow. `;
  return [
    ...advice.map((view) => renderView(view, goal)),
    ...proposals.map(({ view, queries }) =>
      printable(`No view answers ${queries.join(' or ')}. The new view ${view}, below, would.`),
    ),
    `${advice.length > 0 ? legend : ''}Nothing was changed.`,
    ...(goal.budgetMs === undefined || advice.length === 0 ? [] : [budgetLine(advice, goal.budgetMs)]),
    `# Paste over these views in the config, then run \`svc init\`.\n${adviceYaml(advice, proposals).trimEnd()}`,
  ].join('\n\n');
}
