// Runs an experiment that is a workload, some axes and some measures. Each view at each point becomes one row.
import type { Config, ViewConfig } from '../config/types.js';
import type { Engine } from '../engines/engine.js';
import { type Query, summarize } from './accuracy.js';
import type { Bench } from './bench.js';
import { type QueryShape, RANDOM_QUERIES, randomQueries } from './random-queries.js';
import type { Row, Table } from './record.js';
import { bars, COVERAGE, ERROR_NOTE, ERRORS, MEDIAN_ERROR, type Shown, table, TIME_NOTE, TIMES } from './tables.js';
import { type Measured, type MeasureOptions, Trial } from './trial.js';
import { applyDeltas, type DataOptions, loadViews, shippedConfig } from './workload.js';

/** One load of the workload. */
export interface Point {
  /** In place of the design's. */
  readonly workload?: string;
  /** Goes into its rows. */
  readonly label?: Row;
  /** Options of all generate steps, and then those of the delta alone. */
  readonly data?: DataOptions;
  readonly delta?: DataOptions;
}

export interface Design {
  /** A config under `configs/`. */
  readonly workload: string;
  views?(config: Config): readonly ViewConfig[];
  readonly points?: readonly Point[];
  /** Deltas of this size pile up, and the stale views are measured when there are so many. */
  readonly batches?: { readonly size: number; readonly at: readonly number[] };
  readonly measures?: MeasureOptions;
  /** Drawn once for each view of a point. */
  queries?(engine: Engine, view: string, config: Config): Promise<readonly Query[]> | readonly Query[];
  /** Further measures, which are taken on the maintained view. */
  more?(trial: Trial, row: Row): Promise<Row>;
}

/** The paper's random queries, for a design. */
export const drawnAtRandom =
  ({ parameters: { queries, seed }, progress }: Bench, count = RANDOM_QUERIES, shape?: QueryShape) =>
  (engine: Engine, view: string): Promise<Query[]> => {
    progress.step(`Drawing queries on ${view}`);
    return randomQueries(engine, view, queries ?? count, seed, shape);
  };

/** The part of a point's time that goes to loading it. */
const LOADING = 0.25;

export async function runDesign(bench: Bench, design: Design): Promise<Measured[]> {
  const { points = [{}], batches } = design;
  const sizes = batches?.at ?? [1];
  const last = Math.max(...sizes);
  const measured: Measured[] = [];
  for (const [place, { workload = design.workload, label, data, delta }] of points.entries()) {
    const until = (share: number): void => bench.until((place + share) / points.length);
    until(LOADING);
    const config = await shippedConfig(workload, bench.parameters, data);
    const views = design.views?.(config) ?? config.views;
    const engine = await loadViews(bench, { ...config, views });
    const drawn = new Map<string, readonly Query[] | undefined>();
    for (let batch = 1, done = 0; batch <= last; batch++) {
      await applyDeltas(bench, engine, config, { ...delta, ...(batches && { updates: batches.size, batch }) });
      for (const { name } of sizes.includes(batch) ? views : []) {
        until(LOADING + ((1 - LOADING) * ++done) / (sizes.length * views.length));
        if (!drawn.has(name)) drawn.set(name, await design.queries?.(engine, name, config));
        const trial = await Trial.start(bench, engine, name);
        const options = { ...design.measures, queries: drawn.get(name), verify: batch === last };
        const { row, scores } = await trial.measure(options);
        const size = batches && { updates: Number((batch * batches.size).toPrecision(12)) };
        measured.push({ row: { ...label, ...size, ...row, ...(await design.more?.(trial, row)) }, scores });
        if (batch < last) await trial.reset();
        await trial.end();
      }
    }
    await bench.discard(engine);
  }
  return measured;
}

/** The rows, each with its errors at that quantile of the queries. */
export const withErrors = (measured: readonly Measured[], quantile?: number): Row[] =>
  measured.map(({ row, scores }) => ({ ...row, ...summarize(scores, quantile) }));

/** One time table and one error table. `labels` tell the rows apart, and `x` does in the charts. */
export function viewTables(
  name: string,
  measured: readonly Measured[],
  labels: readonly (Shown & string)[] = ['view'],
  x = 'view',
): [Table, Table] {
  const errors = measured.map(({ row, scores }) => ({
    ...Object.fromEntries([...labels, x].map((key) => [key, row[key] ?? null])),
    ...summarize(scores),
  }));
  return [
    table(
      `${name}-time`,
      'Maintenance time',
      [...labels, 'strategy', 'rows', 'recomputeMs', ...TIMES],
      measured.map(({ row }) => row),
      TIME_NOTE,
      'Each maintained view was checked against its recomputation.',
      bars('Maintenance time by view', x, ['ivmMs', 'cleanMs'], 'time'),
    ),
    table(
      `${name}-error`,
      'Query error',
      [...labels, 'queries', ...ERRORS, ...COVERAGE],
      errors,
      ERROR_NOTE,
      bars('Query error by view', x, ERRORS, MEDIAN_ERROR),
    ),
  ];
}
