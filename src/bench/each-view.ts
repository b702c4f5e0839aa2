import type { Config } from '../config/types.js';
import { viewNamed } from '../views/find.js';
import type { Bench } from './bench.js';
import { RANDOM_QUERIES, randomQueries } from './random-queries.js';
import { measureView, type Measured } from './trial.js';
import { loadStale } from './workload.js';

/** Loads a shipped config, and measures each of its views with random queries. */
export async function measureEachView(bench: Bench, config: Config): Promise<Measured[]> {
  const { queries: count = RANDOM_QUERIES, seed } = bench.parameters;
  bench.until(0.25);
  const engine = await loadStale(bench, config);
  const measured: Measured[] = [];
  for (const { name } of config.views) {
    bench.until(0.25 + (0.75 * (measured.length + 1)) / config.views.length);
    const { logs, blocked } = viewNamed(await engine.views(), name).definition;
    bench.progress.step(`Drawing queries on ${name}`);
    const queries = await randomQueries(engine, name, count, seed);
    const { row, scores } = await measureView(bench, engine, name, { queries, recompute: true });
    const hashReachesLog = logs.length > 0 && logs.every(({ hash }) => hash !== undefined);
    measured.push({ row: { ...row, hashReachesLog, blocked: blocked.join('; ') }, scores });
  }
  return measured;
}
