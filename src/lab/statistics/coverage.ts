// How often the intervals hold on a real server: the same views under many hash seeds, each a sample of its own.
import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import { cleanViews } from '../../views/refresh.js';
import { answerAll, type Query, type Score, scoreAll, summarizeByName } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import type { Parameters } from '../record.js';
import { AUTO, AUTO_NOTE, COVERAGE, ERROR_NOTE, ERRORS, percent, table } from '../tables.js';
import { addViews, applyDeltas, type DataOptions, loadViews, shippedConfig } from '../workload.js';

const SEEDS = 100;
/** So many seeds share a delta, which the triggers log once for each. */
const SEEDS_PER_DELTA = 20;

interface Subject {
  readonly name: string;
  readonly title: string;
  readonly file: string;
  size(parameters: Parameters): DataOptions;
  /** The data set's option that numbers its deltas. */
  readonly numbering: string;
}

function queriesUnder({ queries, views }: Config, seed: number): Query[] {
  const viewName = new RegExp(`(?<=FROM )(${views.map(({ name }) => name).join('|')})\\b`);
  return [...queries].map(([name, sql]) => ({ name, sql: sql.replace(viewName, `$1_${seed}`) }));
}

async function scoreSeeds(
  bench: Bench,
  engine: Engine,
  config: Config,
  seeds: readonly number[],
  delta: DataOptions,
): Promise<Score[]> {
  const { progress } = bench;
  const views = seeds.flatMap((seed) => config.views.map((view) => ({ ...view, name: `${view.name}_${seed}`, seed })));
  await addViews(bench, engine, views);
  await applyDeltas(bench, engine, { ...config, deltas: new Map([...config.deltas].slice(0, 1)) }, delta);
  await cleanViews(engine, [], undefined, progress);
  const queries = seeds.flatMap((seed) => queriesUnder(config, seed));
  const answers = {
    stale: await answerAll(engine, queries, 'stale', progress),
    aqp: await answerAll(engine, queries, 'aqp', progress),
    corr: await answerAll(engine, queries, 'corr', progress),
    auto: await answerAll(engine, queries, 'auto', progress),
  };
  // The truth is the same under every seed.
  const truths = await answerAll(engine, queries.slice(0, config.queries.size), 'truth', progress);
  await engine.exclusively(async () => engine.drop(await engine.views()));
  return scoreAll(
    queries,
    answers,
    seeds.flatMap(() => truths),
  );
}

const coverageOf = ({ name, title, file, size, numbering }: Subject): Experiment => ({
  title,
  plotted: [name],
  ownData: true,
  async run(bench) {
    const { seed, queries: count = SEEDS } = bench.parameters;
    const config = await shippedConfig(file, bench.parameters, size(bench.parameters));
    const engine = await loadViews(bench, { ...config, views: [] });
    const scores: Score[] = [];
    for (let done = 0, batch = 1; done < count; done += SEEDS_PER_DELTA, batch++) {
      const seeds = Array.from({ length: Math.min(SEEDS_PER_DELTA, count - done) }, (_, i) => seed + done + i);
      scores.push(...(await scoreSeeds(bench, engine, config, seeds, { [numbering]: batch })));
    }
    return [
      table(
        name,
        `Nominal 95% intervals under ${count} hash ${count === 1 ? 'seed' : 'seeds'}`,
        ['query', ...ERRORS, ...AUTO, percent('autoCoverageOfEstimates', 'of the rest'), ...COVERAGE],
        summarizeByName(scores),
        ERROR_NOTE,
        AUTO_NOTE,
        `The views and queries are in configs/${file}. --queries sets the number of seeds; over ${count}, a share near 95% has a standard error of ${(100 * Math.sqrt((0.95 * 0.05) / count)).toFixed(1)} points.`,
      ),
    ];
  },
});

export const coverage = coverageOf({
  name: 'coverage',
  title: 'Coverage on the server',
  file: 'tpcd/coverage.yaml',
  size: ({ scale }) => ({ scale: Math.max(0.0001, scale / 5) }),
  numbering: 'batch',
});

export const shopCoverage = coverageOf({
  name: 'shop-coverage',
  title: 'Coverage of a sample of changed rows',
  file: 'shop.yaml',
  size: ({ scale }) => ({ days: 2, perDay: Math.max(5000, Math.round(scale * 100_000)) }),
  numbering: 'day',
});
