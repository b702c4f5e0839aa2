// A config's data in a scratch database: from its setup, or else copied from the database that it names.
import type { Config, Step } from '../../config/types.js';
import type { DirectConnection } from '../../engines/benchmarking.js';
import type { Engine } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { appliedDeltas, runSteps } from '../../load/apply.js';
import { silent } from '../../progress.js';
import type { Bench } from '../bench.js';
import { directly } from '../trial.js';

const wordsOf = (sql: string): string[] =>
  [...sql.matchAll(/`((?:[^`]|``)+)`|"([^"]+)"|[\p{L}\p{N}_$]+/gu)].map(([word, ticked, quoted]) =>
    (ticked?.replaceAll('``', '`') ?? quoted ?? word).toLowerCase(),
  );

async function assertConfined(connection: DirectConnection, sql: string, place: string): Promise<void> {
  const reason = await connection.escapeReason(sql);
  if (reason === undefined) return;
  throw new UsageError(
    `${place}: This ${reason}, so it could act outside the scratch copy.`,
    'Take that out for the benchmark. Nothing has run.',
  );
}

/** Checks all SQL of the config before any runs. Returns those of `names` that it mentions; erring toward yes. */
async function checkSql(
  engine: Engine,
  connection: DirectConnection,
  config: Config,
  steps: readonly Step[],
  names: readonly string[],
): Promise<Set<string>> {
  const byWord = new Map(
    names.map((name) => [name.toLowerCase(), names.filter((other) => other.toLowerCase() === name.toLowerCase())]),
  );
  const mentioned = new Set<string>();
  const note = (words: readonly string[]): void =>
    words.forEach((word) => byWord.get(word)?.forEach((name) => mentioned.add(name)));
  const check = async (sql: string, place: string): Promise<void> => {
    await assertConfined(connection, sql, place);
    if (names.length > 0) note(wordsOf(sql));
  };
  for (const { name, sql, location } of config.views) await check(sql, location ?? name);
  for (const [name, sql] of config.queries) await check(sql, `The query "${name}"`);
  for (const step of steps) {
    if ('table' in step) note([step.table.toLowerCase()]);
    if (step.kind === 'generate') names.forEach((name) => mentioned.add(name));
    if (step.kind !== 'sql') continue;
    await engine.loader.unrecorded(silent, async (writer) => {
      for await (const { text, place } of writer.script(step)) await check(text, place);
    });
  }
  return mentioned;
}

function pendingDeltas(config: Config, applied: ReadonlySet<string>): Config['deltas'] {
  const deltas = new Map([...config.deltas].filter(([name]) => !applied.has(name)));
  if (deltas.size > 0) return deltas;
  const problem =
    config.deltas.size > 0 ? `Every delta of ${config.path} has been applied already` : `${config.path} has no deltas`;
  throw new UsageError(
    `${problem}, so no view would go stale.`,
    'Add a typical batch of changes under "deltas". It is applied to the copy only.',
  );
}

async function copyFrom(bench: Bench, source: Engine, engine: Engine, config: Config): Promise<Config['deltas']> {
  const deltas = pendingDeltas(config, await appliedDeltas(source.loader));
  const managed = new Map((await source.views()).map(({ definition }) => [definition.name, definition.sql]));
  const names = (await source.schema.tableNames()).filter((name) => !config.views.some((view) => view.name === name));
  const seen = new Set<string>();
  await directly(engine, async (connection) => {
    const copy = async (name: string): Promise<void> => {
      if (seen.has(name)) return;
      seen.add(name);
      const found = await source.schema.describe({ name });
      bench.progress.step(`Copying ${name}`);
      if (found?.kind !== 'view') return connection.copyTable(source.schema.database, name);
      const sql = managed.get(name) ?? found.sql;
      await assertConfined(connection, sql, `The view ${name}`);
      const words = wordsOf(sql);
      for (const other of names.filter((candidate) => words.includes(candidate.toLowerCase()))) await copy(other);
      await connection.createView(name, sql);
    };
    for (const name of await checkSql(engine, connection, config, [...deltas.values()].flat(), names)) await copy(name);
  });
  return deltas;
}

/** Returns the copy, and the deltas that it has yet to get. */
export async function scratchCopy(bench: Bench, config: Config): Promise<{ engine: Engine; deltas: Config['deltas'] }> {
  const deltas = pendingDeltas(config, new Set());
  const engine = await bench.scratch();
  if (config.setup.length > 0) {
    await directly(engine, (connection) =>
      checkSql(engine, connection, config, [config.setup, ...deltas.values()].flat(), []),
    );
    await runSteps(engine.loader, config.setup, bench.progress);
    return { engine, deltas };
  }
  const source = await bench.database.open();
  try {
    return { engine, deltas: await copyFrom(bench, source, engine, config) };
  } finally {
    await source.close();
  }
}
