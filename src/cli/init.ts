import { rmSync } from 'node:fs';
import type { Config } from '../config/types.js';
import { SvcError } from '../errors.js';
import { formatCount, formatDuration, formatPercent, printable } from '../format.js';
import type { Client } from '../library/client.js';
import type { Project } from '../library/project.js';
import { renderTable } from '../report/table.js';
import { backticked } from '../views/sql/lexer.js';
import { dryRun } from './dry-run.js';
import { print } from './output.js';
import { configPath, type GlobalOptions, withClient } from './project.js';
import { isStarter, mayLoadStarter, starterNotice, tablesInTheWay, writeStarter } from './starter.js';

const shellWord = (word: string): string => (/^[\w./@:=-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function nextCommands(config: Config, flags: string, isStale: boolean): string[] {
  const [view] = config.views;
  if (!view) return [];
  const query =
    [...config.queries.keys()][0] ??
    `SELECT COUNT(*) FROM ${/^\w+$/.test(view.name) ? view.name : backticked(view.name)}`;
  const steps = [
    ...(!isStale && config.deltas.size > 0 ? [['svc apply', 'apply the next delta']] : []),
    [`svc clean --ratio ${view.ratio}`, 'bring the sample up to date'],
    [`svc query ${shellWord(query)}`, 'estimate the fresh answer, with bounds'],
    [`svc query --compare ${shellWord(query)}`, 'set it beside the stale and the true answer'],
    ['svc maintain', 'bring the whole view up to date'],
  ].map(([command, purpose]) => [`${command}${flags}`, purpose] as const);
  const width = Math.max(...steps.map(([command]) => command.length));
  return [...steps, ['svc bench tpcd', "rerun the paper's experiment"] as const].map(
    ([command, purpose]) => `${command.padEnd(width)}  # ${purpose}`,
  );
}

/** The user's tables that the starter is to be loaded beside. Throws if the user would rather not. */
async function starterNeighbours({ engine, config }: Project, wroteStarter: boolean): Promise<string[]> {
  const neighbours = await tablesInTheWay(engine);
  if (neighbours.length === 0 || (await mayLoadStarter(engine, neighbours))) return neighbours;
  if (wroteStarter) rmSync(config.path);
  throw new SvcError(
    'The starter was not loaded, and the database is as it was.',
    `To try it, name an empty database or none. For your own tables, write a ${config.path} with their "views".`,
  );
}

async function warnOfStrays({ engine, config, progress }: Project): Promise<void> {
  for (const { definition } of await engine.views()) {
    if (config.views.some(({ name }) => name === definition.name)) continue;
    progress.warn(
      `${definition.name} is in the database but not in this config. If it is not wanted: svc drop ${shellWord(definition.name)}`,
    );
  }
}

export async function init(options: GlobalOptions & { readonly dryRun?: boolean }): Promise<void> {
  if (options.dryRun) return dryRun(options);
  const path = configPath(options);
  const wroteStarter = options.config === undefined && writeStarter(path);
  const work = async (client: Client): Promise<void> => {
    const { config } = client;
    // Also when the init that wrote the starter was cut short.
    const starter = isStarter(path);
    const neighbours = starter
      ? await client.withProject({}, (project) => starterNeighbours(project, wroteStarter))
      : [];
    const result = await client.init();
    const { engine, views } = result;
    const [first] = starter ? config.deltas.keys() : [];
    const [delta] = first === undefined ? [] : (await client.apply({ deltas: [first] })).deltas;
    const flags = options.config === undefined ? '' : ` --config ${shellWord(options.config)}`;
    // The URL itself may hold a password.
    const where = options.url === undefined ? '' : ', with the same --url';
    const label = await client.withProject({}, async (project) => {
      await warnOfStrays(project);
      if (neighbours.length > 0) project.progress.warn(await starterNotice(project, flags, where));
      return project.engine.label;
    });
    const isNew = starter || views.some(({ action }) => action === 'created');
    const next = isNew ? nextCommands(config, flags, delta !== undefined) : [];
    await print(options.json, { ...result, wroteStarter, deltas: delta?.applied ? [delta] : [] }, () =>
      [
        ...(wroteStarter ? [`Wrote ${path}: the paper's video log.`] : []),
        `${engine.name} ${engine.version} at ${label}`,
        views.length > 0
          ? renderTable(
              ['view', 'action', 'strategy', 'rows', 'ratio', 'time'],
              views.map((view) => [
                view.view,
                view.action,
                view.strategy,
                formatCount(view.rows),
                formatPercent(view.ratio),
                formatDuration(view.ms),
              ]),
            )
          : 'The config has no views.',
        ...new Set(views.flatMap(({ suggestions = [] }) => suggestions.map(printable))),
        ...(delta?.applied
          ? [`Applied the delta ${delta.delta} (${formatCount(delta.rows)} rows), so the view is now stale.`]
          : []),
        ...(next.length > 0 ? ['', `Next, try${where}:`, ...next.map((line) => `  ${line}`)] : []),
      ].join('\n'),
    );
  };
  await withClient(options, work);
}
