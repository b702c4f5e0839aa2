// What svc advise predicts before any clean, against the intervals that real cleans and queries then give.
import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { formatPercent } from '../../format.js';
import { runSteps } from '../../load/apply.js';
import { adviseViews } from '../../views/advise/advise.js';
import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { middleOf } from '../../views/estimate/width.js';
import { queryAggregates } from '../../views/query/compare.js';
import { cleanViews } from '../../views/refresh.js';
import { backticked, tokenize } from '../../views/sql/lexer.js';
import type { Bench, Experiment } from '../bench.js';
import { scratchCopy } from '../own/scratch-copy.js';
import { median, type Row, type Table } from '../record.js';
import { duration, percent, table, times } from '../tables.js';
import { addViews, applyDeltas, firstView, loadViews, shippedConfig } from '../workload.js';

const RATIOS = [0.02, 0.05, 0.1, 0.2, 0.5];
const TOLERANCE = 0.25;

/** As advise defines it: half the interval over the value, in the median group of the worst column. */
export async function measuredError(engine: Engine, sql: string): Promise<number> {
  const { rows, columns } = await queryAggregates(engine, sql, { method: 'blend', confidence: CONFIDENCE });
  return Math.max(
    ...columns
      .filter(({ isValue }) => isValue)
      .map(({ name }) =>
        middleOf(
          rows.map(({ values }) => {
            const { estimate, low = null, high } = values[name] ?? {};
            return low === null ? Infinity : (Number(high) - Number(low)) / 2 / Math.abs(Number(estimate));
          }),
        ),
      ),
  );
}

/** Whole names only: the view's name can also be part of a column's, or of some text. */
function renamed(sql: string, from: string, to: string): string {
  return tokenize(sql, {})
    .filter(({ type, value }) => (type === 'word' || type === 'name') && value === from)
    .reduceRight((text, { start, end }) => text.slice(0, start) + backticked(to) + text.slice(end), sql);
}

/** The config's first view is built `--repeats` times with different seeds, since one sample's width is itself random. */
async function adviceTables(bench: Bench, config: Config, load: (config: Config) => Promise<Engine>): Promise<Table[]> {
  const view = firstView(config);
  const copies = Array.from({ length: bench.parameters.repeats }, (_, i) => ({
    ...view,
    name: i === 0 ? view.name : `${view.name}_${i}`,
    seed: view.seed + i,
  }));
  const engine = await load({ ...config, views: copies });
  const request = { names: [view.name], queries: config.queries, views: [], confidence: CONFIDENCE, target: 0.05 };
  const [advice] = await adviseViews(engine, request, bench.progress);
  const [widths, cleans]: [Row[], Row[]] = [[], []];
  const spent = copies.map(() => 0);
  for (const { ratio, queries, cleanMs } of advice?.predictions.filter((prediction) =>
    RATIOS.includes(prediction.ratio),
  ) ?? []) {
    (
      await cleanViews(
        engine,
        copies.map(({ name }) => name),
        ratio,
        bench.progress,
      )
    ).forEach(({ ms }, i) => (spent[i] = (spent[i] ?? 0) + ms));
    cleans.push({ ratio, predictedMs: cleanMs, measuredMs: median(spent) });
    for (const [query, { error: predicted, trusted }] of Object.entries(queries)) {
      bench.progress.step(`Measuring ${query} at ratio ${ratio}`);
      const sql = config.queries.get(query);
      if (sql === undefined)
        throw new UsageError(
          `${config.path} has no query on ${view.name} whose error can be predicted.`,
          'Add a SUM, COUNT or AVG of it under "queries".',
        );
      const errors: number[] = [];
      for (const { name } of copies) errors.push(await measuredError(engine, renamed(sql, view.name, name)));
      const measured = middleOf(errors);
      widths.push({
        query,
        ratio,
        predicted,
        trusted,
        measured,
        least: Math.min(...errors),
        most: Math.max(...errors),
        quotient: predicted / measured,
      });
    }
  }
  const close = widths.filter(({ quotient }) => Math.abs(Number(quotient) - 1) <= TOLERANCE).length;
  return [
    table(
      'advice-width',
      `Half the 95% interval over the value, on ${view.name}`,
      [
        'query',
        percent('ratio'),
        percent('predicted'),
        percent('measured'),
        percent('least'),
        percent('most'),
        times('quotient', 'predicted / measured'),
      ],
      widths,
      `${close} of ${widths.length} predictions are within ${formatPercent(TOLERANCE)}. Measured is the median over ${copies.length} hash seeds.`,
    ),
    table(
      'advice-time',
      'Time to clean',
      [percent('ratio'), duration('predictedMs', 'predicted'), duration('measuredMs', 'measured')],
      cleans,
      'The sample grew from each ratio to the next, so measured is the sum of the cleans up to it.',
    ),
  ];
}

export const advice: Experiment = {
  title: 'The predictions of svc advise',
  plotted: ['advice-time'],
  run: async (bench) =>
    adviceTables(bench, await shippedConfig('tpcd/join.yaml', bench.parameters), async (config) => {
      const engine = await loadViews(bench, config);
      await applyDeltas(bench, engine, config);
      return engine;
    }),
};

/** For a config of one's own, on a scratch copy with all its deltas pending. */
export function adviceOn(own: Config): Experiment {
  return {
    ...advice,
    run: (bench) =>
      adviceTables(bench, own, async (config) => {
        const { engine, deltas } = await scratchCopy(bench, own);
        await addViews(bench, engine, config.views);
        for (const [, steps] of deltas) await runSteps(engine.loader, steps, bench.progress);
        return engine;
      }),
  };
}
