// What the join view is set against: upkeep written by hand, and the paper's own IVM.
import { readFile } from 'node:fs/promises';
import { parse } from 'yaml';
import { z } from 'zod';
import type { Bench } from '../bench.js';
import type { Timing } from '../record.js';
import { assertSame, checkAgainst, checksumOf, directly, runAll, timed, Times } from '../trial.js';
import { firstView, shippedPath } from '../workload.js';
import type { JoinView } from './join-view.js';

export const BY_HAND = 'tpcd/join-by-hand.yaml';
const statements = z.array(z.string());
const scriptShape = z.strictObject({
  key: statements,
  setup: statements,
  touched: z.string(),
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

/** Makes an ordinary table of the stale view's rows beside it. */
export async function keepByHand({ parameters, progress }: Bench, { config, trial }: JoinView): Promise<HandKept> {
  const script = scriptShape.parse(parse(await readFile(shippedPath(BY_HAND), 'utf8')));
  const { engine } = trial;
  const { sql } = firstView(config);
  const [truth, touched] = await directly(engine, async (connection) => {
    await connection.createTableAs('summary', sql, script.key);
    await runAll(connection, [`INSERT INTO summary ${sql}`, ...script.setup]);
    return [await connection.checksum('summary'), await checksumOf(connection, script.touched)] as const;
  });
  const check = (table: string): Promise<number> => checkAgainst(engine, table, truth);

  const time: HandKept['time'] = () =>
    directly(engine, async (connection) => {
      const runs = new Times();
      await runAll(connection, script.paper.load);
      for (let round = 0; round < (parameters.brief ? 1 : parameters.repeats); round++) {
        for (const [way, list] of Object.entries({ ...script.ways, paper: script.paper.apply })) {
          progress.step(`Timing hand-written SQL (${way})`);
          await runAll(connection, script.restore);
          await connection.awaitIdle();
          runs.add(way, await timed(() => runAll(connection, list)));
          if (round === 0) assertSame('summary', await checksumOf(connection, script.touched), touched);
        }
      }
      await runAll(connection, script.end);
      return { ways: new Map(Object.keys(script.ways).map((way) => [way, runs.of(way)])), paper: runs.of('paper') };
    });
  return { key: script.key, check, time };
}
