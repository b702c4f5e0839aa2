// What the join view is set against: upkeep written by hand, and the same view hashed at capture.
import { readFile } from 'node:fs/promises';
import { parse } from 'yaml';
import { z } from 'zod';
import type { Config } from '../../config/types.js';
import type { Bench } from '../bench.js';
import { type Timing, timingOf } from '../record.js';
import { checkAgainst, checksumOf, directly, runAll, timed, Trial } from '../trial.js';
import { addViews, applyDeltas, firstView, shippedPath } from '../workload.js';
import { type JoinView, loadFacts } from './join-view.js';

export const BY_HAND = 'tpcd/join-by-hand.yaml';
const statements = z.array(z.string());
const scriptShape = z.strictObject({
  key: statements,
  setup: statements,
  restore: statements,
  ways: z.record(z.string(), statements),
  paper: z.strictObject({ load: statements, apply: statements }),
  end: statements,
});

export interface HandKept {
  readonly key: readonly string[];
  /** Throws unless the table has the rows of the view's SELECT. Returns their number. */
  check(table: string): Promise<number>;
  /** Times each way of the script, and checks what it leaves. It can be called once. */
  time(): Promise<{ ways: Map<string, Timing>; paper: Timing }>;
}

/** Copies the stale view into an ordinary table beside it. */
export async function keepByHand({ parameters, progress }: Bench, { config, trial }: JoinView): Promise<HandKept> {
  const script = scriptShape.parse(parse(await readFile(shippedPath(BY_HAND), 'utf8')));
  const { engine } = trial;
  const { sql } = firstView(config);
  const truth = await directly(engine, async (connection) => {
    await connection.createTableAs('summary', sql, script.key);
    await runAll(connection, script.setup);
    return checksumOf(connection, sql);
  });
  const check = (table: string): Promise<number> => checkAgainst(engine, table, truth);

  const time: HandKept['time'] = () =>
    directly(engine, async (connection) => {
      const runs = new Map<string, number[]>();
      const run = async (way: string, list: readonly string[]): Promise<void> => {
        progress.step(`Timing hand-written SQL (${way})`);
        await runAll(connection, script.restore);
        await connection.awaitIdle();
        const ms = await timed(() => runAll(connection, list));
        if (!runs.has(way)) await check('summary');
        runs.set(way, [...(runs.get(way) ?? []), ms]);
      };
      const timing = (way: string): Timing => timingOf(runs.get(way) ?? []);
      let ways = Object.entries(script.ways);
      await runAll(connection, script.paper.load);
      for (let round = 0; round < parameters.repeats; round++) {
        for (const [way, list] of ways) await run(way, list);
        await run('paper', script.paper.apply);
        // The default run shows only the fastest way, so it goes on with that alone.
        if (parameters.brief) ways = ways.sort(([a], [b]) => timing(a).median - timing(b).median).slice(0, 1);
      }
      await runAll(connection, script.end);
      return { ways: new Map(ways.map(([way]) => [way, timing(way)])), paper: timing('paper') };
    });
  return { key: script.key, check, time };
}

export async function timeHashAtCapture(bench: Bench, config: Config): Promise<Timing> {
  const view = firstView(config);
  const engine = await loadFacts(bench, config);
  await addViews(bench, engine, [{ ...view, hashAt: 'capture' }]);
  await applyDeltas(bench, engine, config);
  const trial = await Trial.start(bench, engine, view.name);
  const cleanMs = await trial.time('a clean of hashed logs', () => trial.clean());
  await bench.discard(engine);
  return cleanMs;
}
