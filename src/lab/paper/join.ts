// The paper's main experiment. A `brief` run leaves out the slow measures that the default run's screen does not show.
import { formatCount, formatPercent } from '../../format.js';
import { required } from '../../required.js';
import { type Score, summarizeByName } from '../accuracy.js';
import type { Experiment } from '../bench.js';
import { besidePaper, figure, speedUpOf } from '../claims.js';
import { type Measure, median, quotient, type Row, type Table } from '../record.js';
import { studySamples } from '../samples/study.js';
import { duration, table, TIME_NOTE, times } from '../tables.js';
import { CLAIMS, PAPER } from './figures.js';
import {
  broadQueries,
  broadTable,
  gainsOf,
  methodTable,
  queryTable,
  samplesIn,
  tpcdQueries,
  WAY,
} from './join-errors.js';
import { BY_HAND, keepByHand } from './join-rivals.js';
import { staleJoinView } from './join-view.js';

/** The tables of the default run's one screen. */
export const HEADLINE = ['join-methods-time', 'join-methods'];
const PAPERS_IVM = "the paper's IVM: no index on the updates";
const TIMED = { stale: 'stale', ivm: 'IVM', aqp: 'SVC+AQP', corr: 'SVC+CORR', auto: 'auto' } as const;

const sizeOf = ({ changes, rows }: Row): string =>
  `${formatCount(Number(changes))} changed records, ${formatCount(Number(rows))} view rows`;

/** A way that was not measured has no row. */
function timeTable(measured: Row): Table {
  const { rows = null, changes = null, ratio, ivmMs, cleanMs, byHandMs } = measured;
  const clean = `SVC clean, ${formatPercent(Number(ratio))}`;
  const papersCleanMs = ratio === 0.1 ? PAPER.join.cleanMs : undefined;
  const ways: [string, Measure | undefined, number?][] = [
    ['stale (no maintenance)', 0],
    ['recompute', measured.recomputeMs],
    ['by hand', byHandMs],
    [PAPERS_IVM, measured.papersIvmMs],
    ['IVM', ivmMs, PAPER.join.ivmMs],
    ['IVM after a clean', measured.ivmAfterCleanMs],
    [clean, cleanMs, papersCleanMs],
    [`${clean}, hashAt: clean`, byHandMs && cleanMs, papersCleanMs],
    ['SVC clean, 1%', measured.smallCleanMs],
  ];
  const found = ways.map(([method, timeMs = null, paperMs = null], i): Row => ({
    method,
    timeMs,
    speedUp: quotient(ivmMs, timeMs),
    ...(byHandMs && { overByHand: quotient(byHandMs, timeMs) }),
    paperMs,
    paperSpeedUp: quotient(PAPER.join.ivmMs, paperMs),
    ...(i === 0 && { viewRows: rows, changes, verified: true }),
  }));
  const overByHand = byHandMs ? [times('overByHand', 'by hand / time')] : [];
  return table(
    'join-time',
    `Maintenance time: ${sizeOf(measured)}`,
    [
      'method',
      'timeMs',
      times('speedUp', 'IVM / time'),
      ...overByHand,
      duration('paperMs', 'paper (10 GB)'),
      'paperSpeedUp',
    ],
    found.filter(({ timeMs }) => timeMs !== null),
    TIME_NOTE,
    'One clean serves both SVC+AQP and SVC+CORR. The maintained view was checked against its recomputation.',
    ...(byHandMs
      ? [
          `"By hand" is exact upkeep from a log of keys: the fastest way in configs/${BY_HAND}, which also has the paper's IVM.`,
          'By default the clean hashes each change, as in the paper. With `hashAt: capture` the writers do, which `--experiment capture` measures.',
        ]
      : []),
  );
}

function queryTimeTable(scores: readonly Score[]): Table {
  const methods = Object.keys(TIMED) as (keyof typeof TIMED)[];
  const rows = summarizeByName(scores).map(({ query = null, autoExact = null }): Row => {
    const own = scores.filter(({ name }) => name === query);
    const ms = methods.map((method) => [`${method}Ms`, median(own.flatMap((score) => score[method]?.ms ?? []))]);
    return { query, ...Object.fromEntries(ms), autoExact };
  });
  return table(
    'join-query-time',
    'Query time',
    ['query', ...methods.map((method) => duration(`${method}Ms`, TIMED[method])), 'autoExact'],
    rows,
    'Each is a first query, run once. IVM reads the maintained view, and the last three follow a clean; neither ' +
      'refresh is included. Where `auto` went exact, its time includes the estimate that it set aside.',
  );
}

function methodTimeTable(measured: Row, total: Score | undefined): Table {
  const { ivmMs, cleanMs, papersIvmMs, byHandMs } = measured;
  const ways: [string, Measure | undefined, number?][] = [
    [TIMED.stale, 0, total?.stale.ms],
    [TIMED.ivm, ivmMs, total?.ivm?.ms],
    [TIMED.aqp, cleanMs, total?.aqp.ms],
    [TIMED.corr, cleanMs, total?.corr.ms],
    [PAPERS_IVM, papersIvmMs],
    ['exact, by hand-written SQL', byHandMs],
  ];
  return table(
    'join-methods-time',
    `Time: ${sizeOf(measured)}`,
    [WAY, duration('refreshMs', 'refresh'), times('overClean', 'refresh / clean'), duration('queryMs', 'then a SUM')],
    ways.flatMap(([way, refreshMs = null, queryMs = null]) =>
      refreshMs === null ? [] : { way, refreshMs, overClean: quotient(refreshMs, cleanMs) || null, queryMs },
    ),
  );
}

export const join: Experiment = {
  title: 'The join view of lineitem and orders',
  charts: ['join-error'],
  plotted: ['join-time', 'join-error', 'join-broad-error', 'join-query-time', 'join-methods-time', 'join-methods'],
  async run(bench) {
    const { brief } = bench.parameters;
    const view = await staleJoinView(bench);
    const { config, trial } = view;
    const [tpcd, broad] = [await tpcdQueries(bench), broadQueries(config)];
    bench.until(0.58);
    // Neither is timed, and one keeps the server busy while the other keeps Node.
    const [hand, [studied]] = await Promise.all([
      trial.engine.benchmarking.direct && keepByHand(bench, view),
      studySamples(bench, trial.engine, { config, queries: tpcd, deltas: [{}], samples: samplesIn(bench) }),
    ]);
    const { samples } = required(studied, 'study');
    bench.until(0.72);
    const { ways = [], paper = null } = (await hand?.time()) ?? {};
    const [byHandMs = null] = [...ways.values()].sort((a, b) => a.median - b.median);
    const smallCleanMs = trial.ratio > 0.01 ? await trial.time('a 1% clean', () => trial.clean(0.01)) : null;
    const { row, scores } = await trial.measure({
      queries: brief ? broad.slice(0, 1) : [...tpcd, ...broad],
      check: hand && (() => hand.check(trial.view)),
      recompute: !brief,
      afterClean: !brief,
      allMethods: true,
      until: (share) => bench.until(0.72 + 0.28 * share),
    });
    const measured = { ...row, byHandMs, papersIvmMs: paper, smallCleanMs };
    const onServer = summarizeByName(scores);
    const broadRows = onServer.filter(({ query }) => config.queries.has(String(query)));
    const overClean = (slow: Measure | undefined): Measure => speedUpOf(slow, row.cleanMs);
    const rivals = [
      { ...figure('the same with hashAt: clean, as in the paper', overClean(row.ivmMs)), paper: CLAIMS.speedUp.paper },
      figure('time by hand / clean time', overClean(byHandMs)),
      figure("time of the paper's IVM / clean time", overClean(paper)),
    ];
    return [
      timeTable(measured),
      // The maintained view has the rows of its SELECT, so it has no error where it was not asked either.
      queryTable('join', bench, samples, (name) => ({ ivmError: 0, ...onServer.find(({ query }) => query === name) })),
      broadTable('join', broadRows),
      queryTimeTable(scores),
      methodTimeTable(
        measured,
        scores.find(({ name }) => name === broad[0]?.name),
      ),
      methodTable('join', samples, true),
      besidePaper('join-summary', [
        figure('IVM time / clean time', overClean(row.ivmMs), CLAIMS.speedUp),
        ...(hand ? rivals : []),
        ...gainsOf(bench, samples, broadRows),
      ]),
    ];
  },
};
