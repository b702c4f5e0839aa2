// The errors of `join` without its timed runs and its rivals, so that a far larger scale fits the same time.
import { formatCount } from '../../format.js';
import { cleanViews, maintainViews } from '../../views/refresh.js';
import { answerAll, scoreAll } from '../accuracy.js';
import type { Experiment } from '../bench.js';
import { joinErrors, joinQueries, SCALE_NOTE } from './join-errors.js';
import { JOIN_CONFIG } from './join-view.js';
import { besidePaper } from '../tables.js';
import { checkAgainst, verifiedRows } from '../trial.js';
import { firstView, loadStale, shippedConfig } from '../workload.js';

export const accuracy: Experiment = {
  title: 'Query error on the join view',
  async run(bench) {
    const { progress } = bench;
    const config = await shippedConfig(JOIN_CONFIG, bench.parameters);
    const { name, sql } = firstView(config);
    const queries = await joinQueries(bench, config);
    bench.until(0.45);
    const engine = await loadStale(bench, config);
    bench.until(0.8);
    const stale = await answerAll(engine, queries, 'stale', progress);
    await cleanViews(engine, [name], undefined, progress);
    const aqp = await answerAll(engine, queries, 'aqp', progress);
    const corr = await answerAll(engine, queries, 'corr', progress);
    const blend = await answerAll(engine, queries, 'blend', progress);
    bench.until(1);
    await maintainViews(engine, [name], false, progress);
    progress.step(`Checking ${name}`);
    const rows = await (engine.benchmarking.direct
      ? checkAgainst(engine, name, sql, name)
      : verifiedRows(engine, name, progress));
    const truths = await answerAll(engine, queries, 'stale', progress, 'truth');
    const { tables, gains } = joinErrors(
      'accuracy',
      bench,
      config,
      scoreAll(queries, { stale, aqp, corr, blend }, truths),
    );
    const checked = `The truth is the maintained view, whose ${formatCount(rows)} rows were checked against its recomputation.`;
    return [...tables, besidePaper('accuracy-summary', gains, [checked, SCALE_NOTE])];
  },
};
