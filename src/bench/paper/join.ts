import { formatCount, formatPercent } from '../../format.js';
import { type Score, summarizeByName } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { BY_HAND, joinRivals } from './join-rivals.js';
import { joinErrors, joinQueries, SCALE_NOTE } from './join-errors.js';
import { staleJoinView } from './join-view.js';
import { PAPER } from './figures.js';
import { column, median, quotient, type Measure, type Row, type Table, type Timing } from '../record.js';
import { besidePaper, TIME_NOTE } from '../tables.js';
import { checkAgainst } from '../trial.js';
import { firstView } from '../workload.js';

interface RivalTimes {
  /** Of the fastest way. */
  readonly byHandMs?: Timing;
  readonly hashAtCaptureMs: Timing;
}

async function timeRivals(bench: Bench): Promise<RivalTimes | undefined> {
  const rivals = await bench.shared(joinRivals);
  if (!rivals) return undefined;
  const [byHandMs] = [...(await rivals.byHand.time(bench)).values()].sort((a, b) => a.median - b.median);
  const atCapture = rivals.atCapture.in(bench);
  return { byHandMs, hashAtCaptureMs: await atCapture.time('a clean of hashed logs', () => atCapture.clean()) };
}

function timeTable(measured: Row, smallCleanMs: Measure, rivals?: RivalTimes): Table {
  const { rows, changes, ratio, ivmMs, cleanMs, recomputeMs, ivmAfterCleanMs } = measured;
  const row = (method: string, ms: Measure = null, paperMs: number | null = null): Row => ({
    method,
    timeMs: ms,
    speedUp: quotient(ivmMs, ms),
    ...(rivals && { overByHand: quotient(rivals.byHandMs, ms) }),
    paperMs,
    paperSpeedUp: quotient(PAPER.join.ivmMs, paperMs),
  });
  const clean = `SVC clean, ${formatPercent(Number(ratio))}`;
  const papersCleanMs = ratio === 0.1 ? PAPER.join.cleanMs : null;
  return {
    name: 'join-time',
    title: `Maintenance time: ${formatCount(Number(changes))} changed records, ${formatCount(Number(rows))} view rows`,
    columns: [
      column('method', 'method'),
      column('timeMs', 'time', 'duration'),
      column('speedUp', 'IVM / time', 'times'),
      ...(rivals ? [column('overByHand', 'by hand / time', 'times')] : []),
      column('paperMs', 'paper (10 GB)', 'duration'),
      column('paperSpeedUp', 'paper', 'times'),
    ],
    rows: [
      { ...row('stale (no maintenance)', 0), viewRows: rows ?? null, changes: changes ?? null, verified: true },
      row('recompute', recomputeMs),
      ...(rivals ? [row('by hand', rivals.byHandMs)] : []),
      row('IVM', ivmMs, PAPER.join.ivmMs),
      row('IVM after a clean', ivmAfterCleanMs),
      row(clean, cleanMs, papersCleanMs),
      ...(rivals
        ? [
            row(`${clean}, hashAt: clean`, cleanMs, papersCleanMs),
            row(`${clean}, hashAt: capture`, rivals.hashAtCaptureMs),
          ]
        : []),
      ...(smallCleanMs ? [row('SVC clean, 1%', smallCleanMs)] : []),
    ],
    notes: [
      TIME_NOTE,
      'One clean serves both SVC+AQP and SVC+CORR. The maintained view was checked against its recomputation.',
      ...(rivals
        ? [
            `"By hand" is exact upkeep from a log that triggers fill: the fastest way in configs/${BY_HAND}.`,
            'By default the clean hashes each change, as in the paper. With `hashAt: capture` the writers do, which `--experiment capture` measures.',
          ]
        : []),
    ],
  };
}

const TIMED = { stale: 'stale', ivm: 'IVM', aqp: 'SVC+AQP', corr: 'SVC+CORR', auto: 'auto' } as const;

function queryTimeTable(scores: readonly Score[]): Table {
  const methods = Object.keys(TIMED) as (keyof typeof TIMED)[];
  const rows = summarizeByName(scores).map(({ query = null, autoExact = null }): Row => {
    const own = scores.filter(({ name }) => name === query);
    const times = methods.map((method) => [`${method}Ms`, median(own.flatMap((score) => score[method]?.ms ?? []))]);
    return { query, ...Object.fromEntries(times), autoExact };
  });
  return {
    name: 'join-query-time',
    title: 'Query time',
    columns: [
      column('query', 'query'),
      ...methods.map((method) => column(`${method}Ms`, TIMED[method], 'duration')),
      column('autoExact', 'went exact', 'percent'),
    ],
    rows,
    notes: [
      'Each is a first query, run once. IVM reads the maintained view, and the last three follow a clean; neither ' +
        'refresh is included. Where `auto` went exact, its time includes the estimate that it set aside.',
    ],
  };
}

export const join: Experiment = {
  title: 'The join view of lineitem and orders',
  async run(bench) {
    const { config, trial } = await staleJoinView(bench);
    const queries = await joinQueries(bench, config);
    bench.until(0.4);
    const rivals = await timeRivals(bench);
    const smallCleanMs = trial.ratio > 0.01 ? await trial.time('a 1% clean', () => trial.clean(0.01)) : null;
    const check =
      rivals && ((): Promise<number> => checkAgainst(trial.engine, trial.view, firstView(config).sql, trial.view));
    const { row, scores } = await trial.measure({
      queries,
      check,
      recompute: true,
      afterClean: true,
      scoreIvm: true,
      scoreAuto: true,
      until: (share) => bench.until(0.4 + 0.6 * share),
    });
    const { tables, gains } = joinErrors('join', bench, config, scores);
    return [
      timeTable(row, smallCleanMs, rivals),
      ...tables,
      queryTimeTable(scores),
      besidePaper(
        'join-summary',
        [
          { measure: 'IVM time / clean time', ours: row.speedUp ?? null, paper: PAPER.join.speedUp },
          ...(rivals
            ? [
                {
                  measure: 'the same with hashAt: clean, as in the paper',
                  ours: row.speedUp ?? null,
                  paper: PAPER.join.speedUp,
                },
                { measure: 'time by hand / clean time', ours: quotient(rivals.byHandMs, row.cleanMs), paper: null },
              ]
            : []),
          ...gains,
        ],
        [SCALE_NOTE],
      ),
    ];
  },
};
