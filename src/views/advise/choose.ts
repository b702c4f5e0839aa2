// From the measurements to a ratio, or to the verdict that sampling is not worth it.
import { shareBudget } from '../estimate/budget.js';
import { rescaled } from '../estimate/width.js';
import type { Study } from './study.js';

export interface Choice {
  readonly verdict: 'sample' | 'maintain' | 'unknown';
  readonly why: 'meets-target' | 'budget' | 'cheap' | 'saves-little' | 'unsampled' | 'nothing-pending';
  readonly ratio: number;
  readonly ms: number;
  readonly error: number;
  readonly trusted: boolean;
}

/** Nobody waits for less than this, and an exact answer needs no interval. */
const CHEAP_MS = 100;
/** A clean must take at most this share of a maintenance, which still has to be done in the end. */
const WORTHWHILE_SHARE = 0.5;
const FINE_RATIOS = [
  1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 70, 80, 100, 120, 150, 170, 200, 250, 300, 350, 400, 450, 500, 600, 700,
  800,
].map((n) => n / 1000);

/** Between two predictions the error follows the variance down from the lower one. It is never less than at a higher ratio. */
function samplings({ predictions, timing }: Study, why: Choice['why']): Choice[] {
  return FINE_RATIOS.flatMap((ratio) => {
    const lower = predictions.findLast((prediction) => prediction.ratio <= ratio);
    const floor = Math.max(
      0,
      ...predictions.filter((prediction) => prediction.ratio >= ratio).map(({ error }) => error),
    );
    if (!lower) return [];
    const error = Math.max(floor, rescaled(lower.error, lower.ratio, ratio));
    return [{ verdict: 'sample', why, ratio, ms: timing.cleanMs(ratio), error, trusted: lower.trusted } as const];
  });
}

function maintenance({ view, timing }: Study, why: Choice['why']): Choice {
  return { verdict: 'maintain', why, ratio: view.ratio, ms: timing.maintainMs, error: 0, trusted: true };
}

function foregone(study: Study): Choice | undefined {
  if (study.predictions.length === 0) return maintenance(study, 'unsampled');
  const {
    view: { ratio },
    timing,
  } = study;
  const { error = 0, trusted = true } = study.predictions.find((prediction) => prediction.ratio === ratio) ?? {};
  return study.pendingChanges === 0
    ? { verdict: 'unknown', why: 'nothing-pending', ratio, ms: timing.cleanMs(ratio), error, trusted }
    : undefined;
}

/** The least ratio that meets the target with intervals that hold, unless maintenance costs little more. */
export function chooseForTarget(study: Study, target: number): Choice {
  const { maintainMs } = study.timing;
  const given = foregone(study) ?? (maintainMs < CHEAP_MS ? maintenance(study, 'cheap') : undefined);
  if (given) return given;
  const worthwhile = samplings(study, 'meets-target').filter(({ ms }) => ms <= WORTHWHILE_SHARE * maintainMs);
  const meeting = worthwhile.filter(({ error }) => error <= target);
  return meeting.find(({ trusted }) => trusted) ?? meeting.at(-1) ?? maintenance(study, 'saves-little');
}

export function chooseForBudget(studies: readonly Study[], budgetMs: number): Choice[] {
  const optionsOf = (study: Study): Choice[] => {
    const given = foregone(study);
    const { maintainMs } = study.timing;
    return given
      ? [given]
      : [...samplings(study, 'budget'), maintenance(study, maintainMs < CHEAP_MS ? 'cheap' : 'budget')];
  };
  return shareBudget(studies.map(optionsOf), budgetMs);
}
