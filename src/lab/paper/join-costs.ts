// What refreshing and querying the join view cost, one factor at a time.
import { CONFIDENCE, type Method } from '../../views/estimate/estimate.js';
import { viewNamed } from '../../views/find.js';
import { countRows } from '../../views/measure.js';
import { queryAggregates } from '../../views/query/compare.js';
import { answerAll } from '../accuracy.js';
import type { Experiment } from '../bench.js';
import { type Measure, quotient, type Row, type Table, type Timing } from '../record.js';
import { bars, duration, lines, table, TIME_NOTE, TIMES, times } from '../tables.js';
import { repeated, timed, Times, type Trial } from '../trial.js';
import { PAPER } from './figures.js';
import { broadQueries } from './join-errors.js';
import { staleJoinView } from './join-view.js';

const RATIOS = [0.01, 0.05, 0.1, 0.2, 0.5, 1];
const METHODS = ['stale', 'aqp', 'corr', 'auto', 'blend', 'exact'] as const;
const MEDIAN_SAMPLE_ROWS = 100_000;

export async function ratioTable(name: string, subject: string, trial: Trial, ivmMs: Measure): Promise<Table> {
  const rows: Row[] = [];
  for (const ratio of RATIOS) {
    const cleanMs = await trial.time(`a clean at ${ratio}`, () => trial.clean(ratio));
    rows.push({ ratio, ivmMs, cleanMs, speedUp: quotient(ivmMs, cleanMs) });
  }
  const chart = lines(`${subject}: time against ratio`, 'ratio', ['ivmMs', 'cleanMs'], 'time');
  return table(name, 'Time against the sampling ratio', ['ratio', ...TIMES], rows, TIME_NOTE, chart);
}

export const ratios: Experiment = {
  title: 'The join view at several sampling ratios',
  charts: ['ratios'],
  varies: ['ratio'],
  async run(bench) {
    const { trial } = await staleJoinView(bench);
    return [await ratioTable('ratios', 'Join view', trial, await trial.timeIvm())];
  },
};

export const totalTime: Experiment = {
  title: 'The join view: maintenance plus one query',
  charts: ['total-time'],
  async run(bench) {
    const { config, trial } = await staleJoinView(bench);
    const sum = broadQueries(config).slice(0, 1);
    const row = async (method: string, maintenanceMs: Timing, by: 'ivm' | 'aqp' | 'corr'): Promise<Row> => {
      const ask = (): ReturnType<typeof answerAll> =>
        answerAll(trial.engine, sum, by === 'ivm' ? 'stale' : by, bench.progress);
      const queryMs = await repeated(bench.parameters.repeats, async () => (await ask())[0]?.ms ?? NaN);
      const paperQueryMs = PAPER.joinQueryMs[by];
      const paperTotalMs = PAPER.join[by === 'ivm' ? 'ivmMs' : 'cleanMs'] + paperQueryMs;
      return {
        method,
        maintenanceMs,
        queryMs,
        totalMs: maintenanceMs.median + queryMs.median,
        paperQueryMs,
        paperTotalMs,
      };
    };
    const cleanMs = await trial.time('clean', () => trial.clean());
    const sampled = [await row('SVC+AQP', cleanMs, 'aqp'), await row('SVC+CORR', cleanMs, 'corr')];
    const papers = [duration('paperQueryMs', 'paper: query'), duration('paperTotalMs', 'paper: total')];
    return [
      table(
        'total-time',
        'From the change to the answer of a SUM over the view',
        ['method', duration('maintenanceMs', 'maintenance'), 'queryMs', duration('totalMs', 'total'), ...papers],
        [await row('IVM', await trial.timeIvm(), 'ivm'), ...sampled],
        TIME_NOTE,
        bars('Join view: maintenance plus query', 'method', ['maintenanceMs', 'queryMs', 'totalMs'], 'time'),
      ),
    ];
  },
};

/** The methods take turns, so that a drift in the machine's speed falls on all alike. */
async function timeMethods(trial: Trial, sql: string, methods: readonly Method[], repeats: number): Promise<Row> {
  const runs = new Times();
  for (let run = 0; run < repeats; run++)
    for (const method of methods)
      runs.add(
        method,
        await timed(() => queryAggregates(trial.engine, sql, { method, confidence: CONFIDENCE, afresh: true })),
      );
  return Object.fromEntries(methods.map((method) => [`${method}Ms`, runs.of(method)]));
}

export const queryCost: Experiment = {
  title: 'The join view: what a query costs',
  plotted: ['query-cost'],
  async run(bench) {
    const { config, trial } = await staleJoinView(bench);
    const { repeats } = bench.parameters;
    await trial.clean();
    const rows: Row[] = [];
    for (const [query, sql] of config.queries) {
      bench.progress.step(`Timing ${query}`);
      const ms = await timeMethods(trial, sql, METHODS, repeats);
      rows.push({ query, ratio: trial.ratio, ...ms, corrOverStale: quotient(ms.corrMs, ms.staleMs) });
    }

    const viewRows = await countRows(trial.engine, viewNamed(await trial.engine.views(), trial.view));
    const ratio = Math.min(0.5, MEDIAN_SAMPLE_ROWS / viewRows);
    await trial.clean(ratio);
    bench.progress.step('Timing a median');
    const sql = `SELECT MEDIAN(l_extendedprice) FROM ${trial.view}`;
    const median = await timeMethods(trial, sql, METHODS.slice(1, -1), repeats);
    rows.push({ query: `median, of ${Math.round(ratio * viewRows)} sampled rows`, ratio, ...median });
    const columns = [
      ...METHODS.map((method) => duration(`${method}Ms`, method)),
      times('corrOverStale', 'corr / stale'),
    ];
    const title = 'Query time, with the checks that `svc query` makes';
    return [table('query-cost', title, ['query', 'ratio', ...columns], rows, TIME_NOTE)];
  },
};
