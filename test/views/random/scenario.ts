import { expect } from 'vitest';
import type { RefreshOutcome } from '../../../src/views/refresh.js';
import { expectVerified, type ServerName } from '../../support/index.js';
import { mergesRows, type Workbench } from '../harness.js';
import { expectSampledChanges, joinedRows, type RandomView } from './changed-rows.js';
import type { Choices } from './choices.js';
import { SelectWriter } from './selects.js';
import { randomChange, randomInsert, randomTables } from './tables.js';

export interface Scenario {
  schema: string[];
  rows: string[];
  views: (RandomView & { baseViews: string[] })[];
  /** Changes, and then a clean at the ratio, or maintenance without one. */
  steps: { changes: string[]; ratio?: number }[];
  /** `verify` asks the server too, so it fails where the server is known to be wrong. */
  skipsVerify?: boolean;
}

/** On, between and beyond the tables' dates. */
const TIMES = ['2019-12-31', '2020-01-01', '2020-01-01 12:00', '2020-01-02', '2020-01-03', '2020-01-08', '2021-06-30'];

const setClock = (random: Choices) => `SET timestamp = UNIX_TIMESTAMP('${random.pick(TIMES)}')`;

/** svc's clock is set with the server's, so that a scenario stays a list of statements. */
async function run(bench: Workbench, statements: readonly string[]) {
  for (const sql of statements) {
    const time = /^SET timestamp = .*'(.*)'/.exec(sql)?.[1];
    await (time ? bench.setClock(time) : bench.run(sql));
  }
}

export function randomScenario(random: Choices, server: ServerName, viewCount: number): Scenario {
  const tables = randomTables(random, server);
  const views = Array.from({ length: viewCount }, (_, i): Scenario['views'][number] => {
    const writer = new SelectWriter(random, tables, server, `v${i}`);
    const byRecord = random.chance(15) ? writer.totalsByRecord() : undefined;
    const written = byRecord ?? writer.view();
    return {
      name: `v${i}`,
      ...written,
      readsGroups: written.baseViews.some((sql) => mergesRows({ sql })),
      fresh: `v${i}_fresh`,
      seed: random.below(100),
      hash: random.pick(['md5', 'md5', 'md5', 'sha1', 'sha2', 'linear']),
      hashAt: random.chance(70) ? 'clean' : 'capture',
      // A view without the promise shares its log with those that have it.
      tables: random.chance(85) ? tables.flatMap(({ promise }) => promise ?? []) : undefined,
      strategy: !byRecord && random.chance(4) ? 'recompute' : 'incremental',
    };
  });
  const steps = random.some(2, 4, () => ({
    changes: [...random.some(1, 4, () => randomChange(random, tables)), setClock(random)],
    ratio: random.chance(75) ? random.pick([0.2, 0.5, 0.5, 0.8, 1]) : undefined,
  }));
  const settings = server === 'mysql8' && random.chance(30) ? ['SET sql_generate_invisible_primary_key = ON'] : [];
  return {
    schema: [...settings, setClock(random), ...tables.map(({ create }) => create)],
    rows: tables.map((table) => randomInsert(random, table, 9)),
    views,
    steps,
  };
}

export const setupOf = ({ schema, rows, views }: Scenario) => [
  ...schema,
  ...rows,
  ...views.flatMap(({ baseViews }) => baseViews),
];

/** Its kind of unit, and where its changes come from. */
export async function traitsOf(bench: Workbench, name: string) {
  const { rowHash, hash, logs, settings } = (await bench.stored(name)).definition;
  const sources = logs.map(({ append }) => (append ? (append.immutable ? 'immutable' : 'append') : 'log'));
  const unit = rowHash ? 'changed rows' : hash.args.length > 0 ? 'view rows' : 'one unit';
  return [...new Set([...sources, `hashAt ${settings.hashAt}`])].map((source) => `${unit}, ${source}`);
}

/** Returns the views' traits. */
export async function play(bench: Workbench, scenario: Scenario) {
  const { schema, views, steps } = scenario;
  await run(bench, setupOf(scenario));
  const planned = new Map((await bench.init(...views)).map(({ view, strategy }) => [view, strategy]));
  for (const { name, sql, strategy } of views)
    expect(planned.get(name) === 'recompute', `recomputes ${sql}`).toBe(strategy === 'recompute');
  await bench.expectFresh();

  // Without a key, a trigger on some servers cannot tell whether UPDATE IGNORE skipped a row.
  const mayLoseUpdates = schema.some((sql) => /\(id \w+ NULL.*UNIQUE \(id\)/.test(sql));
  const wasRebuilt = ({ view }: RefreshOutcome) =>
    mayLoseUpdates && bench.warnings.includes(`Rebuilding ${view}, because a trigger could not log a change.`);
  const stale = new Map<string, string[]>();
  const staleJoined = new Map<string, Awaited<ReturnType<typeof joinedRows>>>();
  async function remember(view: RandomView) {
    stale.set(view.name, await bench.answer(view));
    if (view.joined) staleJoined.set(view.name, await joinedRows(bench, view));
  }
  for (const view of views) await remember(view);
  for (const { changes, ratio } of [...steps, { changes: [], ratio: undefined }]) {
    await run(bench, changes);
    await bench.expectExact();
    bench.warnings.length = 0;
    for (const outcome of await (ratio === undefined ? bench.maintain() : bench.clean(ratio))) {
      const view = views.find(({ name }) => name === outcome.view)!;
      if (!wasRebuilt(outcome))
        expect(outcome.strategy, `plan of ${view.sql} ${bench.warnings.join(' ')}`).toBe(planned.get(view.name));
      if (ratio === undefined || wasRebuilt(outcome)) await remember(view);
      const joined = staleJoined.get(view.name);
      if (ratio !== undefined)
        await (joined ? expectSampledChanges(bench, view, joined) : bench.expectSample(view, 'clean'));
      expect(await bench.contents(view), view.sql).toEqual(stale.get(view.name));
    }
  }
  // One hash picks both samples, which is what makes them correspond.
  for (const view of views) if (!staleJoined.get(view.name)) await bench.expectSample(view, 'stale');
  if (!scenario.skipsVerify) expectVerified(await bench.verify());
  const traits: string[] = [];
  for (const { name } of views) traits.push(...(await traitsOf(bench, name)));
  return traits;
}
