import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import type { Bench } from '../bench.js';
import { directly, Trial } from '../trial.js';
import { addViews, applyDeltas, firstView, loadViews, shippedConfig } from '../workload.js';

export const JOIN_CONFIG = 'tpcd/join.yaml';
const KEYS = { orders: ['o_orderkey'], lineitem: ['l_orderkey', 'l_linenumber'] };

export interface JoinView {
  readonly config: Config;
  readonly trial: Trial;
  /** Two databases with the view's tables as they were before the delta, where the engine runs plain SQL. */
  readonly copies?: readonly [Engine, Engine];
}

/** Far quicker than a second load. The other indexes are left out, since no refresh of this view reads them. */
async function copyOf(bench: Bench, source: Engine): Promise<Engine> {
  const engine = await bench.scratch();
  await directly(engine, async (connection) => {
    for (const [table, key] of Object.entries(KEYS)) {
      const select = `SELECT * FROM ${source.schema.database}.${table}`;
      await connection.createTableAs(table, select, key);
      await connection.run(`INSERT INTO ${table} ${select}`);
    }
  });
  return engine;
}

export async function loadJoinView(bench: Bench): Promise<JoinView> {
  const config = await shippedConfig(JOIN_CONFIG, bench.parameters);
  // The shares are those of `join`, which is the default run.
  bench.until(0.08);
  const engine = await loadViews(bench, { ...config, views: [] });
  bench.until(0.19);
  bench.progress.step('Copying orders and lineitem');
  const copies = engine.benchmarking.direct && (await Promise.all([copyOf(bench, engine), copyOf(bench, engine)]));
  await addViews(bench, engine, config.views);
  await applyDeltas(bench, engine, config);
  return { config, copies, trial: await Trial.start(bench, engine, firstView(config).name) };
}

/**
 * The join view, stale by `--updates` and with nothing cleaned. It is loaded once for all experiments of a run:
 * clean, maintain and query it at will, but leave its base tables alone.
 */
export async function staleJoinView(bench: Bench): Promise<JoinView> {
  const { trial, ...loaded } = await bench.shared(loadJoinView);
  bench.until(1);
  await trial.reset();
  return { ...loaded, trial: trial.in(bench) };
}
