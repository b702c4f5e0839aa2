import { parseDuration, writeDuration } from '../config/values.js';
import { SvcError } from '../errors.js';
import { formatAge, formatBytes, formatCount, formatDuration, formatPercent, printable } from '../format.js';
import type { Status, ViewStatus } from '../library/api.js';
import type { Project } from '../library/project.js';
import type { Progress } from '../progress.js';
import { renderTable } from '../report/table.js';
import { nameOf } from '../views/find.js';
import { editedViews } from '../views/init.js';
import { print } from './output.js';
import { type GlobalOptions, withClient } from './project.js';

export interface StatusFlags extends GlobalOptions {
  readonly check?: boolean;
  readonly maxLag?: string;
}

const HEAD = [
  'view',
  'strategy',
  'rows',
  'ratio',
  'pending since clean',
  'since maintenance',
  'oldest',
  'logs',
  'last clean',
  'last maintenance',
];
const known = (value: number | null, format: (value: number) => string): string =>
  value === null ? '–' : format(value);
const formatSeconds = (seconds: number): string => (seconds < 120 ? `${seconds} s` : formatDuration(seconds * 1000));

function render({ engine, database, views }: Status): string {
  const rows = views.map((view) => [
    view.view,
    view.lackedPrivilege
      ? 'cannot check'
      : view.inDoubt
        ? 'needs a check'
        : view.fault
          ? 'needs a rebuild'
          : view.strategy,
    known(view.rows, formatCount),
    formatPercent(view.ratio),
    known(view.pendingChanges, formatCount),
    known(view.unmaintainedChanges, formatCount),
    view.unmaintainedChanges === 0 ? '' : known(view.lagSeconds, formatSeconds),
    known(view.logBytes, formatBytes),
    formatAge(view.lastClean),
    formatAge(view.lastMaintenance),
  ]);
  return [
    `${engine.name} ${engine.version} at ${database}`,
    rows.length > 0 ? renderTable(HEAD, rows) : 'No views yet. Run `svc init`.',
    ...views.flatMap(({ view, asOf }) => (asOf ? `${printable(view)} reads the clock, and holds as of ${asOf}.` : [])),
    ...views.flatMap(({ view, keptLogRows }) =>
      keptLogRows
        ? `Log rows that only wait for ${printable(view)}: ${formatCount(keptLogRows)}. They are deleted when it is maintained.`
        : [],
    ),
  ].join('\n');
}

function problemOf(status: ViewStatus, maxLagMs: number | undefined, progress: Progress): string | undefined {
  const { view, fault, freshFault, lagSeconds, lastMaintenance } = status;
  if (fault)
    return status.lackedPrivilege
      ? `This account cannot check ${view}.`
      : `${view} must be ${status.inDoubt ? 'checked' : 'rebuilt'}.`;
  if (freshFault) return `${view}: ${freshFault}`;
  if (maxLagMs === undefined) return undefined;
  const limit = writeDuration(maxLagMs);
  if (lagSeconds !== null)
    return lagSeconds * 1000 > maxLagMs
      ? `A change to ${view} has waited ${formatSeconds(lagSeconds)} for maintenance, which is over ${limit}.`
      : undefined;
  // No change can have waited since before the last maintenance.
  const unknown = `${view} does not record when its changes came, and was maintained ${formatAge(lastMaintenance)}`;
  if (Date.now() - Date.parse(lastMaintenance) > maxLagMs) return `${unknown}, so one may have waited over ${limit}.`;
  progress.warn(`${unknown}, so none has waited over ${limit}.`);
  return undefined;
}

function fixFor(views: readonly ViewStatus[], differs: boolean): string | undefined {
  if (differs) return 'Run `svc init`.';
  // That fault names its own remedy.
  if (views.some(({ freshFault }) => freshFault)) return undefined;
  if (views.some(({ lackedPrivilege }) => lackedPrivilege)) return 'Grant the privilege that is named above.';
  if (views.some(({ fix }) => fix !== undefined)) return 'Do as the warning above says.';
  return 'Run `svc maintain`, and see that `svc watch` is running.';
}

/** Where the config and the built views differ. With names, only those views count. */
async function differences(
  { config, engine }: Project,
  names: readonly string[],
): Promise<{ own: string[]; strays: string[] }> {
  const views = await engine.views();
  const [built, configured] = [views.map(nameOf), config.views.map(({ name }) => name)];
  const edited = editedViews(engine, config, views).filter((name) => names.length === 0 || names.includes(name));
  const without = (some: readonly string[], others: readonly string[]): string[] =>
    names.length > 0 || configured.length === 0 ? [] : some.filter((name) => !others.includes(name));
  return {
    own: [
      ...edited.map((name) => `${name} is not built as the config has it.`),
      ...without(configured, built).map((name) => `${name} is in the config, but not in the database.`),
    ],
    strays: without(built, configured).map(
      (name) =>
        `${name} is in the database, but not in the config. Drop it with \`svc drop\`, or name the views to check.`,
    ),
  };
}

export function status(names: readonly string[], flags: StatusFlags): Promise<void> {
  const maxLagMs = flags.maxLag === undefined ? undefined : parseDuration(flags.maxLag);
  const checks = flags.check === true || maxLagMs !== undefined;
  return withClient(flags, async (client) => {
    const { progress } = client;
    const result = await client.status({ views: names });
    await print(flags.json, result, () => render(result));
    for (const { view, advice, freshFault, warnings = [] } of result.views) {
      if (freshFault && !checks) progress.warn(`${view}: ${freshFault}`);
      for (const warning of [advice ?? [], warnings].flat()) progress.warn(warning);
    }
    if (!checks) return;
    const { own, strays } = await client.withProject({}, (project) => differences(project, names));
    const problems = [...result.views.flatMap((view) => problemOf(view, maxLagMs, progress) ?? []), ...own];
    if (problems.length + strays.length > 0)
      throw new SvcError(
        [...problems, ...strays].join('\n'),
        problems.length > 0 ? fixFor(result.views, own.length > 0) : undefined,
      );
  });
}
