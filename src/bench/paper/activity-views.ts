import type { Experiment } from '../bench.js';
import { measureEachView } from '../each-view.js';
import { PAPER } from './figures.js';
import { column, mean, numbersIn } from '../record.js';
import { besidePaper, viewTables } from '../tables.js';
import { shippedConfig } from '../workload.js';

export const activityViews: Experiment = {
  title: 'Eight views over a synthetic video activity log',
  async run(bench) {
    const [time, error] = viewTables(
      'activity',
      await measureEachView(bench, await shippedConfig('activity.yaml', bench.parameters)),
    );
    const speedUp = {
      measure: 'IVM time / clean time, mean',
      ours: mean(numbersIn(time.rows, 'speedUp')),
      paper: PAPER.activity.speedUp,
    };
    return [
      time,
      error,
      besidePaper('activity-summary', [speedUp]),
      {
        name: 'activity-accuracy',
        title: 'Accuracy beside the paper',
        columns: [column('measure', 'measure'), column('ours', 'here', 'percent'), column('paper', 'paper', 'percent')],
        rows: [
          {
            measure: 'SVC+CORR error, mean over the views',
            ours: mean(numbersIn(error.rows, 'corrError')),
            paper: PAPER.activity.corrError,
          },
        ],
        notes: ["This log is synthetic. The paper's was a company's own, of 880 GB, on a Spark cluster."],
      },
    ];
  },
};
