// Many views of one data set, each with random queries.
import { viewNamed } from '../../views/find.js';
import type { Bench, Experiment } from '../bench.js';
import { accuracyGains, besidePaper, figure } from '../claims.js';
import { column, mean, median, numbersIn, type Table } from '../record.js';
import { drawnAtRandom, runDesign, viewTables } from '../runner.js';
import { percent, table } from '../tables.js';
import { CLAIMS } from './figures.js';

async function eachView(bench: Bench, name: string, workload: string): Promise<[Table, Table]> {
  const measured = await runDesign(bench, {
    workload,
    measures: { recompute: true },
    queries: drawnAtRandom(bench),
    async more({ engine, view }) {
      const { logs, blocked } = viewNamed(await engine.views(), view).definition;
      return { hashReachesLog: logs.length > 0 && logs.every(({ hash }) => hash), blocked: blocked.join('; ') };
    },
  });
  return viewTables(name, measured);
}

export const complex: Experiment = {
  title: 'Ten TPC-D queries as views on the denormalized table',
  charts: ['complex-time', 'complex-error'],
  async run(bench) {
    const [time, error] = await eachView(bench, 'complex', 'tpcd/complex.yaml');
    const reached = time.rows.filter(({ hashReachesLog }) => hashReachesLog);
    const speedUp = median(numbersIn(reached, 'speedUp'));
    return [
      { ...time, columns: [...time.columns, column('hashReachesLog', 'hash in log')] },
      error,
      besidePaper(
        'complex-summary',
        [
          figure('IVM time / clean time where the hash reaches the log, median', speedUp),
          ...accuracyGains([error.rows]),
        ],
        'The paper gives charts but no figures for these views. configs/tpcd/complex.yaml says how each was adapted.',
      ),
    ];
  },
};

export const activityViews: Experiment = {
  title: 'Eight views over a synthetic video activity log',
  charts: ['activity-time', 'activity-error'],
  async run(bench) {
    const [time, error] = await eachView(bench, 'activity', 'activity.yaml');
    const [speedUp, corrError] = [mean(numbersIn(time.rows, 'speedUp')), mean(numbersIn(error.rows, 'corrError'))];
    return [
      time,
      error,
      besidePaper('activity-summary', [figure('IVM time / clean time, mean', speedUp, CLAIMS.activitySpeedUp)]),
      table(
        'activity-accuracy',
        'Accuracy beside the paper',
        ['measure', percent('ours', 'here'), percent('paper')],
        [figure('SVC+CORR error, mean over the views', corrError, CLAIMS.activityError)],
        "This log is synthetic. The paper's was a company's own, of 880 GB, on a Spark cluster.",
      ),
    ];
  },
};
