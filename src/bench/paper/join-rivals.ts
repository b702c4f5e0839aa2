// What the join view is set against: upkeep written by hand, and the same view hashed at capture.
import { readFile } from 'node:fs/promises';
import { parse } from 'yaml';
import { z } from 'zod';
import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import type { Bench } from '../bench.js';
import { loadJoinView } from './join-view.js';
import type { Timing } from '../record.js';
import { checkAgainst, directly, repeated, runAll, timed, Trial } from '../trial.js';
import { addViews, applyDeltas, firstView, shippedPath } from '../workload.js';

export const BY_HAND = 'tpcd/join-by-hand.yaml';
const statements = z.array(z.string());
const scriptShape = z.strictObject({
  key: statements,
  capture: statements,
  save: statements,
  restore: statements,
  ways: z.record(z.string(), statements),
});

export interface HandKept {
  readonly key: readonly string[];
  /** Times each way of the script, and checks what it leaves. */
  time(bench: Bench): Promise<Map<string, Timing>>;
}

async function keepByHand(loading: Bench, engine: Engine, config: Config): Promise<HandKept> {
  const { key, capture, save, restore, ways } = scriptShape.parse(parse(await readFile(shippedPath(BY_HAND), 'utf8')));
  const { sql } = firstView(config);
  await directly(engine, async (connection) => {
    await connection.analyze();
    await connection.createTableAs('summary', sql, key);
    await runAll(connection, [`INSERT INTO summary ${sql}`, ...capture]);
  });
  await applyDeltas(loading, engine, config);
  await directly(engine, (connection) => runAll(connection, save));
  return {
    key,
    async time({ parameters, progress }) {
      const timings = new Map<string, Timing>();
      for (const [way, list] of Object.entries(ways)) {
        const timing = await directly(engine, (connection) =>
          repeated(parameters.repeats, async (run) => {
            progress.step(`Timing hand-written SQL (${way}), run ${run}`);
            await runAll(connection, restore);
            await connection.awaitIdle();
            return timed(() => runAll(connection, list));
          }),
        );
        await checkAgainst(engine, 'summary', sql, `The table kept by ${way}`);
        timings.set(way, timing);
      }
      return timings;
    },
  };
}

async function hashAtCapture(bench: Bench, engine: Engine, config: Config): Promise<Trial> {
  const view = firstView(config);
  await addViews(bench, engine, [{ ...view, hashAt: 'capture' }]);
  await applyDeltas(bench, engine, config);
  return Trial.start(bench, engine, view.name);
}

/** Both are stale by the join view's delta. Undefined where the engine runs no plain SQL. Give it to `bench.shared`. */
export async function joinRivals(bench: Bench): Promise<{ byHand: HandKept; atCapture: Trial } | undefined> {
  const { config, copies } = await bench.shared(loadJoinView);
  if (!copies) return undefined;
  const [byHand, atCapture] = await Promise.all([
    keepByHand(bench, copies[0], config),
    hashAtCapture(bench, copies[1], config),
  ]);
  return { byHand, atCapture };
}
