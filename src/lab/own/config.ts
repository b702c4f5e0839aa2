// `svc bench FILE.yaml`: would sampling help these views?
import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { runSteps } from '../../load/apply.js';
import { inDependencyOrder, nameOf } from '../../views/find.js';
import { initViews } from '../../views/init.js';
import { withReader } from '../../views/query/reader.js';
import { answerAll, summarize, type Query } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { column, type Row, type Table } from '../record.js';
import { scratchCopy } from './scratch-copy.js';
import { drawnAtRandom, viewTables } from '../runner.js';
import { table } from '../tables.js';
import { type Measured, Trial } from '../trial.js';
import { verdictOn } from './verdict.js';
import { analyze } from '../workload.js';

/** The config's queries by the view that they read, without those whose error cannot be measured. */
async function namedQueries({ progress }: Bench, engine: Engine, config: Config): Promise<Map<string, Query[]>> {
  const byView = new Map<string, Query[]>();
  for (const [name, sql] of config.queries) {
    try {
      await answerAll(engine, [{ name, sql }], 'aqp', progress);
      const view = nameOf(await withReader(engine, async (reader) => (await reader.prepare(sql)).view));
      byView.set(view, [...(byView.get(view) ?? []), { name, sql }]);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      progress.warn(`The query "${name}" is left out. ${error.message}`);
    }
  }
  return byView;
}

function tablesOf(measured: readonly Measured[], views: readonly string[]): Table[] {
  const verdicts = views.map((view): Row => {
    const own = measured.filter(({ row }) => row.view === view);
    return {
      view,
      ...verdictOn(
        own.map(({ row }) => row),
        summarize(own.flatMap(({ scores }) => scores)),
      ),
    };
  });
  return [
    ...viewTables('config', measured, ['view', 'delta'], 'label'),
    table(
      'config-verdict',
      'Does sampling help?',
      ['view', column('helps', 'helps')],
      verdicts,
      ...verdicts.map(({ view, verdict }) => `${view}: ${verdict}`),
    ),
  ];
}

export function ownConfig(config: Config): Experiment {
  return {
    title: `The views of ${config.path}, on a scratch copy`,
    charts: ['config-time', 'config-error'],
    async run(bench) {
      const { progress } = bench;
      if (config.views.length === 0) throw new UsageError(`${config.path} has no views.`, 'Add one under "views".');
      bench.until(0.15);
      const { engine, deltas } = await scratchCopy(bench, config);
      bench.until(0.25);
      await analyze(engine);
      await initViews(engine, config.views, progress);
      const named = await namedQueries(bench, engine, config);
      // Maintaining a view also maintains those that it reads, so they are measured first.
      const views = inDependencyOrder(await engine.views()).map(nameOf);
      const measured: Measured[] = [];
      for (const [delta, steps] of deltas) {
        await runSteps(engine.loader, steps, progress);
        for (const view of views) {
          bench.until(0.25 + (0.75 * (measured.length + 1)) / (deltas.size * views.length));
          const queries = named.get(view) ?? (await drawnAtRandom(bench)(engine, view));
          const trial = await Trial.start(bench, engine, view);
          const { row, scores } = await trial.measure({ queries, recompute: true });
          await trial.end();
          measured.push({ row: { ...row, delta, label: `${view}, ${delta}` }, scores });
        }
      }
      return tablesOf(measured, views);
    },
  };
}
