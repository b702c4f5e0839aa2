// The paper runs IVM and SVC in two threads. Here a clean and a maintenance take turns under one lock, so their
// times add, and no clean happens during a maintenance. Times and answers come from real runs; only their
// arrangement in time is computed. Positions in the log are counted in steps, of which a period has STEPS.
import type { Config, ViewConfig } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import { silent } from '../../progress.js';
import { cleanViews, maintainViews } from '../../views/refresh.js';
import { answerAll, type Method, type Query } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { askedOf, randomQueries } from '../random-queries.js';
import { median, numberOf, quotient, type Row, type Table } from '../record.js';
import { count, lines, percent, table, times } from '../tables.js';
import { Trial } from '../trial.js';
import { addViews, applyDeltas, loadViews, shippedConfig } from '../workload.js';
import { PAPER } from './figures.js';

const SHRINK = 2;
const STEPS = 8;
/** Batch sizes as shares of a period's. Each is cleaned in quarters, whose time is that of the size before. */
const LADDER = [1 / 256, 1 / 64, 1 / 16, 1 / 4, 1];
const CLEANS_PER_BATCH = 4;
/** Downward, because a smaller sample lies inside one that is already clean. */
const RATIOS = [0.2, 0.1, 0.06, 0.03, 0.01];
/** The fixed throughput keeps IVM busy for this share of the time. */
const LOAD = 0.25;
const QUERIES = 8;

/** For each position in the log, the answer to each query. */
type History = readonly (readonly number[])[];

/** The median relative error of answers once the log has reached `position`, between two of which it interpolates. */
export function errorAt(answers: readonly number[], truths: History, position: number): number {
  const at = Math.min(position, truths.length - 1);
  const [before, after] = [truths[Math.floor(at)], truths[Math.ceil(at)]];
  return (
    median(
      answers.flatMap((answer, i) => {
        const truth = (before?.[i] ?? 0) * (1 - (at % 1)) + (after?.[i] ?? 0) * (at % 1);
        return truth === 0 ? [] : Math.abs(answer - truth) / Math.abs(truth);
      }),
    ) ?? 0
  );
}

/**
 * An estimate stands until the next clean has finished, and the period's last until the maintenance has.
 * The cleans that fall due while the previous maintenance still runs do not happen.
 */
export function worstError(estimates: History, truths: History, cleanSteps: number, maintainSteps: number): number {
  return Math.max(
    ...estimates.flatMap((answers, step) => {
      if (step < maintainSteps) return [];
      const replacedAt = step === estimates.length - 1 ? step + cleanSteps + maintainSteps : step + 1 + cleanSteps;
      return [errorAt(answers, truths, step + cleanSteps), errorAt(answers, truths, replacedAt)];
    }),
  );
}

class Stream {
  private next: number;

  constructor(
    private readonly bench: Bench,
    readonly engine: Engine,
    private readonly config: Config,
    rows: number,
  ) {
    this.next = rows + 1;
  }

  async arrive(count: number): Promise<void> {
    if (count > 0) await applyDeltas(this.bench, this.engine, this.config, { from: this.next, count });
    this.next += count;
  }
}

async function measureThroughput(bench: Bench, stream: Stream, view: string, period: number): Promise<Row[]> {
  const rows: Row[] = [];
  let pending = 0;
  for (const share of LADDER) {
    const batch = Math.max(1, Math.round(period * share));
    await stream.arrive(batch - pending);
    pending = batch;
    const trial = await Trial.start(bench, stream.engine, view);
    const { row } = await trial.measure({ afterClean: true, verify: share === 1 });
    if (share < 1) await trial.reset();
    await trial.end();
    const [quarterMs, afterMs] = [numberOf(rows.at(-1)?.cleanMs), numberOf(row.ivmAfterCleanMs)];
    const besideMs = quarterMs === null || afterMs === null ? null : CLEANS_PER_BATCH * quarterMs + afterMs;
    rows.push({ batch, ...row, alone: quotient(batch * 1000, row.ivmMs), beside: quotient(batch * 1000, besideMs) });
  }
  return rows.slice(1);
}

/** A twin of the view, maintained at every step, gives the true answers. */
async function measureErrors(
  bench: Bench,
  stream: Stream,
  view: ViewConfig,
  period: number,
  ladder: readonly Row[],
): Promise<Row[]> {
  const { engine } = stream;
  const { queries: count = QUERIES, seed } = bench.parameters;
  const twin = `${view.name}_fresh`;
  await addViews(bench, engine, [{ ...view, name: twin }]);
  const queries = await randomQueries(engine, view.name, count, seed, { aggregates: ['SUM'], withoutDates: true });
  const twinQueries = askedOf(twin, queries);
  const answers = async (asked: readonly Query[], method: Method): Promise<number[]> =>
    (await answerAll(engine, asked, method, bench.progress)).map(({ rows }) =>
      Number(rows[0]?.values.answer?.estimate ?? 0),
    );

  const stale = await answers(queries, 'stale');
  const truths = [stale];
  const runs = RATIOS.map((ratio) => ({ ratio, estimates: [stale], cleanMs: NaN }));
  const stepRows = Math.max(1, Math.round(period / STEPS));
  for (let step = 1; step <= STEPS * (1 + 2 * LOAD); step++) {
    await stream.arrive(stepRows);
    await maintainViews(engine, [twin], false, silent);
    truths.push(await answers(twinQueries, 'stale'));
    if (step === 1) {
      const trial = await Trial.start(bench, engine, view.name);
      for (const run of runs) run.cleanMs = (await trial.time('clean', () => trial.clean(run.ratio))).median;
      await trial.end();
    }
    for (const { ratio, estimates } of step <= STEPS ? runs : []) {
      await cleanViews(engine, [view.name], ratio, silent);
      estimates.push(await answers(queries, 'corr'));
    }
  }

  const throughput = LOAD * (numberOf(ladder.at(-1)?.alone) ?? NaN);
  const stepsIn = (ms: number | null): number => ((ms ?? NaN) / 1000) * (throughput / stepRows);
  const periodic = errorAt(stale, truths, STEPS * (1 + LOAD));
  const smallest = ladder.find(({ alone }) => Number(alone) >= throughput) ?? {};
  const eager = errorAt(stale, truths, Number(smallest.batch) / stepRows + stepsIn(numberOf(smallest.ivmMs)));
  return runs.toReversed().map(({ ratio, estimates, cleanMs }) => {
    // A clean that takes longer than a step cannot keep this schedule.
    const svc = stepsIn(cleanMs) > 1 ? null : worstError(estimates, truths, stepsIn(cleanMs), STEPS * LOAD);
    const busy = LOAD + stepsIn(cleanMs) * (1 - LOAD);
    return {
      view: view.name,
      ratio,
      throughput,
      batch: period,
      cleanMs,
      busy,
      periodic,
      svc,
      gain: quotient(periodic, svc),
      eagerBatch: smallest.batch ?? null,
      eager,
    };
  });
}

function tablesOf(views: readonly string[], throughputs: readonly Row[], errors: readonly Row[]): Table[] {
  const best = [...PAPER.miniBatch].map(([view, paper]): Row => {
    const [row] = errors
      .filter((candidate) => candidate.view === view && candidate.svc !== null)
      .sort((a, b) => Number(a.svc) - Number(b.svc));
    const { ratio = null, gain = null, eager, svc } = row ?? {};
    return { view, ratio, gain, gainOverEager: quotient(eager, svc), paperRatio: paper.ratio, paperGain: paper.gain };
  });
  return [
    table(
      'mini-batch-throughput',
      'Throughput against batch size, in records a second',
      ['view', count('batch'), 'ivmMs', count('alone', 'IVM alone'), count('beside', 'with cleaning')],
      throughputs,
      `Cleaning and maintenance take turns, so "with cleaning" adds ${CLEANS_PER_BATCH} cleans, each of a quarter of the batch, to the maintenance after them.`,
      ...views.map((view) =>
        lines(`${view}: throughput against batch size`, 'batch', ['alone', 'beside'], 'records a second', {
          name: `mini-batch-throughput-${view}`,
          where: { view },
        }),
      ),
    ),
    table(
      'mini-batch-error',
      'The largest error in a maintenance period, at a fixed throughput',
      [
        'view',
        'ratio',
        count('throughput', 'records/s'),
        percent('busy', 'SVC+IVM busy'),
        percent('periodic', 'IVM, same period'),
        percent('svc', 'SVC+IVM'),
        percent('eager', 'IVM, smallest batch'),
      ],
      errors,
      `Records arrive so fast that IVM alone is busy ${LOAD * 100}% of the time. SVC+IVM also cleans up to ${STEPS} times a period, but never ` +
        'during a maintenance; a dash means that it cannot keep up. "Smallest batch" is IVM alone at the smallest measured batch that keeps up, which is the ' +
        "paper's baseline. The errors are medians over random SUM queries, and depend a little on the timings.",
      ...views.map((view) =>
        lines(`${view}: largest error in a period`, 'ratio', ['periodic', 'svc', 'eager'], 'largest relative error', {
          name: `mini-batch-error-${view}`,
          where: { view },
        }),
      ),
    ),
    table(
      'mini-batch-summary',
      'Beside the paper: the error of IVM alone over that of SVC+IVM',
      [
        'view',
        percent('ratio', 'best ratio'),
        times('gain', 'same period'),
        times('gainOverEager', 'smallest batch'),
        percent('paperRatio', 'paper: ratio'),
        times('paperGain', 'paper'),
      ],
      best,
    ),
  ];
}

export const miniBatch = (views: readonly string[] = [...PAPER.miniBatch.keys()]): Experiment => ({
  title: 'Mini-batches of a synthetic video activity log',
  charts: ['throughput', 'error'].flatMap((measure) => views.map((view) => `mini-batch-${measure}-${view}`)),
  plotted: ['mini-batch-throughput'],
  varies: ['ratio'],
  async run(bench) {
    const rows = Math.round(bench.parameters.rows / SHRINK);
    const period = Math.max(STEPS, Math.round(rows * bench.parameters.updates));
    const config = await shippedConfig('activity.yaml', bench.parameters, { rows });
    const [throughputs, errors]: [Row[], Row[]] = [[], []];
    for (const view of config.views.filter(({ name }) => views.includes(name))) {
      const stream = new Stream(bench, await loadViews(bench, { ...config, views: [view] }), config, rows);
      const ladder = await measureThroughput(bench, stream, view.name, period);
      throughputs.push(...ladder);
      errors.push(...(await measureErrors(bench, stream, view, period, ladder)));
      await bench.discard(stream.engine);
    }
    return tablesOf(views, throughputs, errors);
  },
});
