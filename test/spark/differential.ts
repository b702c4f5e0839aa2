// The views of test/views, on Spark. SVC_SPARK_CASES sets the number of random views and adds the slower written
// cases; SVC_SEED varies the random ones. A failure prints its whole scenario, and the run goes on.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { TestView } from '../views/harness.js';
import { Choices } from '../views/random/choices.js';
import { SelectWriter } from '../views/random/selects.js';
import { randomChange, randomInsert, randomTables } from '../views/random/tables.js';
import { ALL_CASES, QUICK_CASES, scenariosOf } from './cases.js';
import { play, type Outcome, type Scenario } from './scenario.js';
import { SLOW } from './server.js';

export const isLong = process.env.SVC_SPARK_CASES !== undefined;
const cases = Number(process.env.SVC_SPARK_CASES ?? 5);
const VIEWS_PER_SCHEMA = Math.min(cases, 12);

function randomScenario(random: Choices): Scenario {
  const tables = randomTables(random);
  const views = Array.from({ length: VIEWS_PER_SCHEMA }, (_, i): TestView => ({
    name: `v${i}`,
    sql: new SelectWriter(random, tables, 'spark').view().sql,
    seed: random.below(100),
    hashAt: random.chance(10) ? 'clean' : 'capture',
    strategy: random.chance(4) ? 'recompute' : 'incremental',
  }));
  const cleans = random.some(1, isLong ? 2 : 1, () => random.pick([0.2, 0.5, 0.5, 0.8, 1]));
  return {
    setup: tables.flatMap((table) => [table.create, ...random.some(2, 2, () => randomInsert(random, table, 9))]),
    views,
    rounds: [...cleans, undefined].map((ratio) => ({
      changes: random.some(3, 6, () => randomChange(random, tables)),
      ratio,
    })),
  };
}

function tally(outcomes: readonly Outcome[]) {
  const counts: Record<string, number> = {};
  for (const { verdict, strategy, recomputed } of outcomes) {
    const label = verdict === 'ran' ? `${strategy}${recomputed ? ', but recomputed' : ''}` : verdict;
    counts[label] = (counts[label] ?? 0) + 1;
  }
  return JSON.stringify(counts);
}

export function differential() {
  test.for(scenariosOf(isLong ? ALL_CASES : QUICK_CASES))('$title', SLOW, async ({ scenario, expected }) => {
    expect(await play(scenario)).toMatchObject(expected);
  });

  test(
    "random views and their samples equal Spark's own answer",
    { timeout: SLOW.timeout + cases * 30_000 },
    async () => {
      const outcomes: Outcome[] = [];
      const property = fc.asyncProperty(fc.gen(), async (generator) => {
        const scenario = randomScenario(new Choices(generator));
        const played = await play(scenario);
        outcomes.push(...played);
        const failed = played.filter(({ verdict }) => verdict === 'failed');
        if (failed.length > 0) console.error(`FAILED ${JSON.stringify({ failed, scenario })}`);
        if (!isLong) return;
        for (const outcome of played)
          if (outcome.message && !failed.includes(outcome)) console.log(JSON.stringify(outcome));
        console.log(`${outcomes.length} views: ${tally(outcomes)}`);
      });
      await fc.assert(property, {
        seed: Number(process.env.SVC_SEED ?? 1),
        numRuns: Math.ceil(cases / VIEWS_PER_SCHEMA),
        unbiased: true,
        endOnFailure: true,
      });
      expect(outcomes.filter(({ verdict }) => verdict === 'failed')).toEqual([]);
      const ran = outcomes.filter(({ verdict }) => verdict === 'ran');
      const telling = ran.filter(
        ({ strategy, recomputed, hadRows }) => strategy !== 'recompute' && !recomputed && hadRows,
      );
      expect(ran.length, `ran, of ${tally(outcomes)}`).toBeGreaterThanOrEqual(0.75 * outcomes.length);
      expect(telling.length, 'were incremental and had rows').toBeGreaterThanOrEqual(0.4 * outcomes.length);
    },
  );
}
