import { answerAll, type Method } from '../accuracy.js';
import type { Experiment } from '../bench.js';
import { staleJoinView } from './join-view.js';
import { PAPER } from './figures.js';
import { column, type Row, type Timing } from '../record.js';
import { TIME_NOTE } from '../tables.js';
import { repeated } from '../trial.js';

function row(
  method: string,
  maintenanceMs: Timing,
  queryMs: Timing,
  paperMaintenanceMs: number,
  paperQueryMs: number,
): Row {
  const totalMs = maintenanceMs.median + queryMs.median;
  return { method, maintenanceMs, queryMs, totalMs, paperQueryMs, paperTotalMs: paperMaintenanceMs + paperQueryMs };
}

export const totalTime: Experiment = {
  title: 'The join view: maintenance plus one query',
  async run(bench) {
    const { config, trial } = await staleJoinView(bench);
    const sum = [...config.queries].slice(0, 1).map(([name, sql]) => ({ name, sql }));
    const timeQuery = (method: Method): Promise<Timing> =>
      repeated(
        bench.parameters.repeats,
        async () => (await answerAll(trial.engine, sum, method, bench.progress))[0]?.ms ?? NaN,
      );

    const cleanMs = await trial.time('clean', () => trial.clean());
    const [aqpMs, corrMs] = [await timeQuery('aqp'), await timeQuery('corr')];
    const ivmMs = await trial.time('IVM', () => trial.maintain());
    await trial.verifyOnce();
    return [
      {
        name: 'total-time',
        title: 'From the change to the answer of a SUM over the view',
        columns: [
          column('method', 'method'),
          column('maintenanceMs', 'maintenance', 'duration'),
          column('queryMs', 'query', 'duration'),
          column('totalMs', 'total', 'duration'),
          column('paperQueryMs', 'paper: query', 'duration'),
          column('paperTotalMs', 'paper: total', 'duration'),
        ],
        rows: [
          row('IVM', ivmMs, await timeQuery('stale'), PAPER.join.ivmMs, PAPER.joinQueryMs.ivm),
          row('SVC+AQP', cleanMs, aqpMs, PAPER.join.cleanMs, PAPER.joinQueryMs.aqp),
          row('SVC+CORR', cleanMs, corrMs, PAPER.join.cleanMs, PAPER.joinQueryMs.corr),
        ],
        notes: [TIME_NOTE],
        charts: [
          {
            name: 'total-time',
            title: 'Join view: maintenance plus query',
            kind: 'bar',
            x: 'method',
            series: ['maintenanceMs', 'queryMs', 'totalMs'],
            yLabel: 'time',
          },
        ],
      },
    ];
  },
};
