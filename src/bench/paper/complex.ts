import type { Experiment } from '../bench.js';
import { measureEachView } from '../each-view.js';
import { column, median, numbersIn } from '../record.js';
import { accuracyGains, besidePaper, viewTables } from '../tables.js';
import { shippedConfig } from '../workload.js';

export const complex: Experiment = {
  title: 'Ten TPC-D queries as views on the denormalized table',
  async run(bench) {
    const measured = await measureEachView(bench, await shippedConfig('tpcd/complex.yaml', bench.parameters));
    const [time, error] = viewTables('complex', measured);
    const reached = time.rows.filter(({ hashReachesLog }) => hashReachesLog);
    return [
      { ...time, columns: [...time.columns, column('hashReachesLog', 'hash in log')] },
      error,
      besidePaper(
        'complex-summary',
        [
          {
            measure: 'IVM time / clean time where the hash reaches the log, median',
            ours: median(numbersIn(reached, 'speedUp')),
            paper: null,
          },
          ...accuracyGains(error.rows),
        ],
        ['The paper gives charts but no figures for these views. configs/tpcd/complex.yaml says how each was adapted.'],
      ),
    ];
  },
};
