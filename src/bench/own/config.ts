// `svc bench FILE.yaml`: would sampling help these views?
import type { Config } from '../../config/types.js';
import type { Database, Engine } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { runSteps } from '../../load/apply.js';
import { inDependencyOrder, nameOf } from '../../views/find.js';
import { initViews } from '../../views/init.js';
import { withReader } from '../../views/query/reader.js';
import { answerAll, summarize, type Query } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { RANDOM_QUERIES, randomQueries } from '../random-queries.js';
import { column, type Row, type Table } from '../record.js';
import { scratchCopy } from './scratch-copy.js';
import { viewTables } from '../tables.js';
import { measureView, type Measured } from '../trial.js';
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
  const labelled = measured.map(({ row }) => ({ delta: row.delta ?? null, label: `${row.view}, ${row.delta}` }));
  const [time, error] = viewTables('config', measured).map((table): Table => ({
    ...table,
    columns: table.columns.toSpliced(1, 0, column('delta', 'delta')),
    rows: table.rows.map((row, i) => ({ ...row, ...labelled[i] })),
    charts: table.charts?.map((chart) => ({ ...chart, x: 'label' })),
  }));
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
    ...[time, error].flatMap((table) => table ?? []),
    {
      name: 'config-verdict',
      title: 'Does sampling help?',
      columns: [column('view', 'view'), column('helps', 'helps')],
      rows: verdicts,
      notes: verdicts.map(({ view, verdict }) => `${view}: ${verdict}`),
    },
  ];
}

/** `original` is only read, and only if the config has no setup. */
export function ownConfig(config: Config, original: Database): Experiment {
  return {
    title: `The views of ${config.path}, on a scratch copy`,
    async run(bench) {
      const {
        progress,
        parameters: { seed, queries: count = RANDOM_QUERIES },
      } = bench;
      if (config.views.length === 0) throw new UsageError(`${config.path} has no views.`, 'Add one under "views".');
      bench.until(0.15);
      const { engine, deltas } = await scratchCopy(bench, config, original);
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
          const queries = named.get(view) ?? (await randomQueries(engine, view, count, seed));
          const { row, scores } = await measureView(bench, engine, view, { queries, recompute: true });
          measured.push({ row: { ...row, delta }, scores });
        }
      }
      return tablesOf(measured, views);
    },
  };
}
