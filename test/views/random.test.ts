// SVC_CASES and SVC_SEED lengthen and vary the run. A failure is shrunk and printed, and the run goes on.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { everyServer, isCore, servers, type TestServer } from '../support/index.js';
import { Workbench } from './harness.js';
import { Choices } from './random/choices.js';
import { play, randomScenario, type Scenario, setupOf } from './random/scenario.js';
import { shrink } from './random/shrink.js';

const VIEWS_PER_SCHEMA = 4;
/** Cascades are in random-cascades.test.ts. */
const SOURCES = ['log', 'append', 'immutable', 'hashAt clean', 'hashAt capture'];
const EVERY_TRAIT = ['view rows', 'changed rows'].flatMap((unit) => SOURCES.map((source) => `${unit}, ${source}`));

type Failure = Error & { actual?: unknown; expected?: unknown };

/** If there is none, adds to `traits` those of the views. */
const failureOf = (server: TestServer, scenario: Scenario, traits: string[] = []) =>
  Workbench.use(server, (bench) => play(bench, scenario)).then(
    (played) => void traits.push(...played),
    (error: Failure) => error,
  );

/** Optimizations under which a server is known to get a few SELECTs wrong. */
const FAULTY_OPTIMIZATIONS: Partial<Record<TestServer['name'], string[]>> = { mysql57: ['derived_merge'] };

const turned = (optimization: string, state: string) => `SET optimizer_switch = '${optimization}=${state}'`;

/** Whether the server, with no svc on it, gives the view's SELECT another answer without the optimization. */
function contradictsItself(
  server: TestServer,
  scenario: Scenario,
  view: Scenario['views'][number],
  optimization: string,
) {
  return Workbench.use(server, async (bench) => {
    for (const statements of [setupOf(scenario), ...scenario.steps.map(({ changes }) => changes)]) {
      await bench.run(...statements, turned(optimization, 'on'));
      const optimized = await bench.answer(view);
      await bench.run(turned(optimization, 'off'));
      if (String(await bench.answer(view)) !== String(optimized)) return true;
    }
    return false;
  });
}

/** MySQL 8 gives a few NOT INs and EXCEPTs other rows as a derived table, which is how svc and `verify` must read them. */
function differsWhenDerived(server: TestServer, scenario: Scenario, [view]: Scenario['views']) {
  const rowsOf = async (bench: Workbench, oracle: string) => String(await bench.answer({ ...view, oracle }));
  return Workbench.use(server, async (bench) => {
    for (const statements of [setupOf(scenario), ...scenario.steps.map(({ changes }) => changes)]) {
      await bench.run(...statements);
      if ((await rowsOf(bench, view.sql)) !== (await rowsOf(bench, `SELECT * FROM (${view.sql}) t`))) return true;
    }
    return false;
  });
}

/** The server alone is at fault if it contradicts itself, and svc agrees with its other answer. */
async function isServerBug(server: TestServer, scenario: Scenario) {
  for (const optimization of FAULTY_OPTIMIZATIONS[server.name] ?? []) {
    if (!(await contradictsItself(server, scenario, scenario.views[0], optimization).catch(() => false))) continue;
    const schema = [turned(optimization, 'off'), ...scenario.schema];
    if (!(await failureOf(server, { ...scenario, schema, skipsVerify: true }))) return true;
  }
  if (server.name !== 'mysql8' || !(await differsWhenDerived(server, scenario, scenario.views).catch(() => false)))
    return false;
  const views = scenario.views.map((view) => ({ ...view, oracle: `SELECT * FROM (${view.sql}) t` }));
  return (
    !(await failureOf(server, { ...scenario, views })) || !(await failureOf(server, { ...scenario, skipsVerify: true }))
  );
}

async function faultIn(server: TestServer, scenario: Scenario, traits: string[]): Promise<object | undefined> {
  const first = await failureOf(server, scenario, traits);
  if (!first) return undefined;
  const small = await shrink(scenario, async (smaller) => (await failureOf(server, smaller))?.name === first.name);
  if (small.views.length === 1 && (await isServerBug(server, small))) {
    console.warn(`EXCUSED on ${server.name}, which contradicts itself: ${small.views[0].sql}`);
    const views = scenario.views.filter((view) => view !== small.views[0]);
    return views.length > 0 ? faultIn(server, { ...scenario, views }, traits) : undefined;
  }
  const { message, actual, expected } = (await failureOf(server, small)) ?? first;
  return { server: server.name, message, actual, expected, ...small };
}

describe.each(everyServer)('random views on $name', (server) => {
  const cases = Number(process.env.SVC_CASES ?? (isCore ? 16 : servers.includes(server) ? 140 : 24));
  it(
    'equal the answer of the server, and their samples the hash filter applied last',
    async () => {
      const failures: string[] = [];
      const traits: string[] = [];
      const property = fc.asyncProperty(fc.gen(), async (generator) => {
        const fault = await faultIn(
          server,
          randomScenario(new Choices(generator), server.name, VIEWS_PER_SCHEMA),
          traits,
        );
        if (fault) failures.push(JSON.stringify(fault));
        if (fault && process.env.SVC_CASES) console.error(`FAILED ${failures.at(-1)}`);
      });
      await fc.assert(property, {
        seed: Number(process.env.SVC_SEED ?? 1),
        numRuns: cases / VIEWS_PER_SCHEMA,
        unbiased: true,
        endOnFailure: true,
      });
      if (process.env.SVC_CASES) console.log(`PLAYED ${JSON.stringify({ views: cases, traits })}`);
      expect(failures.slice(0, 3)).toEqual([]);
      if (cases >= 140 && !process.env.SVC_SEED) expect(traits).toEqual(expect.arrayContaining(EVERY_TRAIT));
    },
    // A long run may share its machine.
    process.env.SVC_CASES ? 0 : 60_000 + cases * 6000,
  );
});
