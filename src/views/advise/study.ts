// Measures one view: what each ratio would give, and what it would cost.
import { isNumeric } from '../algebra/tree/types.js';
import { declaredColumns, unitOf } from '../algebra/view/definition.js';
import { cleansWhole } from '../algebra/view/plan-kind.js';
import type { Engine, StoredView } from '../../engines/engine.js';
import { faultError } from '../../engines/faults.js';
import { UsageError } from '../../errors.js';
import type { Sampling } from '../estimate/estimate.js';
import type { Progress } from '../../progress.js';
import { backticked } from '../sql/lexer.js';
import { appendSuggestions } from '../compile/append.js';
import { faultOf, nameOf } from '../find.js';
import { countRows } from '../measure.js';
import type { NamedQuery } from '../named-queries.js';
import type { AggregatePlan } from '../query/plan-aggregates.js';
import { rehearserOf } from '../requests.js';
import { type PilotQuery, planFor, readPilot } from './pilot.js';
import { type PredictedError, predictError, worstOf } from './predict.js';
import { measureTiming, type Timing, weighRecomputing } from './timing.js';
import { compareUnits } from './units.js';

export interface Prediction extends PredictedError {
  readonly ratio: number;
  readonly cleanMs: number;
  readonly queries: Readonly<Record<string, PredictedError>>;
}

export interface Study {
  readonly view: StoredView;
  readonly rows: number;
  /** Since the last maintenance. Null for a view that keeps no log. */
  readonly pendingChanges: number | null;
  readonly timing: Timing;
  /** Null where it was not tried. */
  readonly recomputeMs: number | null;
  readonly pilot: readonly PilotQuery[];
  readonly sampling: Omit<Sampling, 'ratio'>;
  /** In ascending order of ratio. */
  readonly predictions: readonly Prediction[];
  readonly notes: readonly string[];
}

const RATIOS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5];
const PILOT_ROWS = 500_000;
const PILOT_MS = 20_000;
const MOST_SUMS = 8;

function columnSums({ definition }: StoredView): NamedQuery[] {
  const { name, types, key = [] } = definition;
  const measures = declaredColumns(definition).filter(
    ({ id }) => isNumeric(types[id]) && !key.includes(id) && !unitOf(definition).includes(id),
  );
  const sums = measures.slice(0, MOST_SUMS).map((measure) => ({
    name: `SUM(${measure.name})`,
    sql: `SELECT SUM(${backticked(measure.name)}) FROM ${backticked(name)}`,
  }));
  return sums.length > 0 ? sums : [{ name: 'COUNT(*)', sql: `SELECT COUNT(*) FROM ${backticked(name)}` }];
}

async function plansOf(
  engine: Engine,
  views: readonly StoredView[],
  queries: readonly NamedQuery[],
  notes: string[],
): Promise<Map<string, AggregatePlan>> {
  const plans = new Map<string, AggregatePlan>();
  for (const query of queries) {
    try {
      plans.set(query.name, await planFor(engine, views, query));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      notes.push(`${query.name} is left out. ${error.message}`);
    }
  }
  return plans;
}

function predictAt(
  ratio: number,
  pilot: readonly PilotQuery[],
  sampling: Study['sampling'],
  timing: Timing,
): Prediction {
  const errors = pilot.flatMap((query) => {
    const predicted = predictError(query, { ...sampling, ratio });
    return predicted ? [[query.name, predicted] as const] : [];
  });
  return {
    ratio,
    cleanMs: timing.cleanMs(ratio),
    ...worstOf(errors.map(([, error]) => error)),
    queries: Object.fromEntries(errors),
  };
}

/** A sample that is too small to meet the few large units has a narrower interval than a larger one, and a wrong one. */
function doubting(predictions: readonly Prediction[]): Prediction[] {
  return predictions.map((prediction, i) => {
    const queries = Object.entries(prediction.queries).map(([name, { error, trusted }]) => {
      const misleads = predictions.slice(i + 1).some((larger) => (larger.queries[name]?.error ?? 0) > error);
      return [name, { error, trusted: trusted && !misleads }] as const;
    });
    return { ...prediction, ...worstOf(queries.map(([, error]) => error)), queries: Object.fromEntries(queries) };
  });
}

/** Needs `exclusively`. */
export async function studyView(
  engine: Engine,
  view: StoredView,
  named: readonly NamedQuery[],
  confidence: number,
  progress: Progress,
): Promise<Study> {
  const [name, views] = [nameOf(view), await engine.views()];
  const fault = await faultOf(engine, view, views);
  if (fault) throw faultError(name, fault);
  progress.step(`Timing ${name}`);
  const [rows, backlog] = [await countRows(engine, view), await engine.backlog(view)];
  const timing = await measureTiming(engine, view, backlog);
  const { ms: recomputeMs, notes } = await weighRecomputing(engine, view, timing);
  notes.push(...(await appendSuggestions(engine.schema, view.definition)));
  const measured = { view, rows, pendingChanges: backlog?.sinceMaintenance ?? null, timing, recomputeMs, notes };
  if (cleansWhole(view.definition))
    return { ...measured, pilot: [], sampling: { method: 'blend', confidence }, predictions: [] };

  let plans = await plansOf(engine, views, named, notes);
  if (plans.size === 0) {
    plans = await plansOf(engine, views, columnSums(view), notes);
    notes.push(
      `It has no named query${named.length > 0 ? ' that can be predicted' : ''}, so the errors are those of totals of its columns.`,
    );
  }
  progress.step(`Predicting the errors of ${name}`);
  // At ratio 1 a clean keeps no changed rows, and an engine that cannot undo one has only the sample as it is.
  const most = !view.definition.rowHash ? 1 : rehearserOf(engine, view) ? 0.6 : view.ratio;
  const pilotRatio =
    most === view.ratio
      ? most
      : Math.min(
          most,
          PILOT_ROWS / (rows + (measured.pendingChanges ?? 0)),
          Math.max(0.01, PILOT_MS / timing.cleanMs(1)),
        );
  const pilot = await readPilot(engine, view, plans, pilotRatio);
  const isTouched = (query: PilotQuery): boolean =>
    predictError(query, { method: 'blend', confidence, ratio: 0.01 * pilotRatio }) !== undefined;
  const untouched = pilot.filter((query) => !isTouched(query));
  const sampling = { method: untouched.length < pilot.length ? 'blend' : 'aqp', confidence } as const;
  if (sampling.method === 'aqp' && view.definition.rowHash) notes.push('No sampled change bears on the queries.');
  else if (sampling.method === 'aqp')
    notes.push(
      'No pending change bears on the queries, so the errors are those of SVC+AQP, as if every row had changed.',
    );
  else notes.push(...untouched.map((query) => `${query.name} is left out. No pending change was seen to bear on it.`));
  const ratios = [...new Set([...(rows > 1e6 ? [0.001] : []), ...RATIOS, view.ratio])]
    .filter((ratio) => ratio < 1)
    .sort((a, b) => a - b);
  const predictions = doubting(ratios.map((ratio) => predictAt(ratio, pilot, sampling, timing)));
  const now = Object.entries(predictions.find(({ ratio }) => ratio === view.ratio)?.queries ?? {});
  const estimated = now.filter(([, { trusted }]) => trusted).map(([query]) => query);
  if (measured.pendingChanges) notes.push(...(await compareUnits(engine, view, named, estimated)));
  return { ...measured, pilot, sampling, predictions };
}
