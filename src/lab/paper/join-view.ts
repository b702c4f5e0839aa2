import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import type { Change } from '../../load/dataset.js';
import { tpcd } from '../../load/datasets/tpcd/index.js';
import { DIMENSIONS } from '../../load/datasets/tpcd/schema.js';
import { generated } from '../../load/parts.js';
import type { Bench } from '../bench.js';
import { Trial } from '../trial.js';
import { addViews, applyDeltas, firstView, loadViews, optionsOf, shippedConfig } from '../workload.js';

export const JOIN_CONFIG = 'tpcd/join.yaml';

export interface JoinView {
  readonly config: Config;
  readonly trial: Trial;
}

/** Only what a refresh of the view reads: the other tables stay empty, and there is no secondary index. */
async function loadFacts(bench: Bench, config: Config): Promise<Engine> {
  const engine = await bench.scratch();
  const changes = tpcd(optionsOf(config.setup)).flatMap((change): Change | [] => {
    if (change.kind === 'create') return { ...change, table: { ...change.table, indexes: [] } };
    return DIMENSIONS.some(({ name }) => name === change.table) ? [] : change;
  });
  await engine.loader.unrecorded(bench.progress, async (writer) => {
    for (const change of changes) await generated(change, 'tpcd', JOIN_CONFIG, writer, bench.progress).run(false);
    await writer.commit();
  });
  return engine;
}

async function loadJoinView(bench: Bench): Promise<JoinView> {
  const { brief } = bench.parameters;
  const config = await shippedConfig(JOIN_CONFIG, bench.parameters);
  const engine = await (brief ? loadFacts(bench, config) : loadViews(bench, { ...config, views: [] }));
  bench.until(0.29);
  await addViews(bench, engine, config.views);
  bench.until(0.41);
  await applyDeltas(bench, engine, config);
  return { config, trial: await Trial.start(bench, engine, firstView(config).name) };
}

/**
 * The join view, stale by `--updates` and with nothing cleaned. It is loaded once for all experiments of a run:
 * clean, maintain and query it at will, but leave its base tables alone.
 */
export async function staleJoinView(bench: Bench): Promise<JoinView> {
  // The shares are those of the default run.
  bench.until(0.14);
  const { config, trial } = await bench.shared(loadJoinView);
  bench.until(1);
  await trial.reset();
  return { config, trial: trial.in(bench) };
}
