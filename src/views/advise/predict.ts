import type { Sampling } from '../estimate/estimate.js';
import { middleOf, predictWidths, type Estimator } from '../estimate/width.js';
import { finishEstimated } from '../query/finish-groups.js';
import { type AggregatePlan, slotsIn } from '../query/plan-aggregates.js';
import type { PilotGroup, PilotQuery } from './pilot.js';

export interface PredictedError {
  /** Half the interval's width over the value, in the median group of the worst column. Infinity for no bound. */
  readonly error: number;
  /** False where the interval would come with a warning. */
  readonly trusted: boolean;
}

/** Units to draw for one query at one ratio. */
const EFFORT = 400_000;

function isChanged({ pilot: { sampled } }: PilotGroup, { formula }: AggregatePlan['outputs'][number]): boolean {
  return slotsIn(formula, 'total').some((total) =>
    sampled.fresh[total]?.some(
      (value, unit) => Math.abs(value - (sampled.stale[total]?.[unit] ?? 0)) > 1e-9 * Math.abs(value),
    ),
  );
}

export const worstOf = (errors: readonly PredictedError[]): PredictedError => ({
  error: Math.max(0, ...errors.map(({ error }) => error)),
  trusted: errors.every(({ trusted }) => trusted),
});

/** Values that no pending change touches are left out, and if that is all of them the result is undefined. */
export function predictError({ plan, groups, pending }: PilotQuery, sampling: Sampling): PredictedError | undefined {
  const outputs = plan.outputs.filter(({ isValue }) => isValue);
  const unfiltered = { ...plan, having: undefined, order: [] };
  const perColumn = outputs.map((): PredictedError[] => []);
  groups.forEach((entry, seed) => {
    const estimator: Estimator = (evidence, ratio) => {
      const finished = finishEstimated(unfiltered, entry.group, evidence, { ...sampling, ratio, pending });
      const values = finished === 'vanished' ? undefined : finished?.row?.values;
      return outputs.map(({ name }) => values?.[name]);
    };
    const widths = predictWidths(entry.pilot, sampling.ratio, estimator, EFFORT / groups.length, seed);
    outputs.forEach((output, i) => {
      const [width, size] = [widths[i], Math.abs(Number(entry.values[output.name]?.estimate))];
      if (width && size > 0 && (sampling.method === 'aqp' || isChanged(entry, output)))
        perColumn[i]?.push({ error: width.half / size, trusted: width.trusted });
    });
  });
  const typical = perColumn
    .filter(({ length }) => length > 0)
    .map((cells) => ({
      error: middleOf(cells.map(({ error }) => error)),
      trusted: 2 * cells.filter(({ trusted }) => trusted).length > cells.length,
    }));
  return typical.length > 0 ? worstOf(typical) : undefined;
}
