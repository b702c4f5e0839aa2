import { accessSync, constants, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import type { Experiment } from '../lab/bench.js';
import { type BenchRecord, type Chart, flagOf, type Parameters, type Table } from '../lab/record.js';
import { summarizeRuns } from '../lab/summary.js';
import { SvcError, UsageError } from '../errors.js';
import type { BenchOptions } from './bench-options.js';

function assertWritable(flag: string, path: string, ending: RegExp, example: string): void {
  if (!ending.test(path)) throw new UsageError(`${flag} cannot be "${path}".`, `Name a file such as ${example}.`);
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) throw new Error('it is a folder');
    accessSync(existing ? path : dirname(resolve(path)), constants.W_OK);
  } catch (cause) {
    throw new UsageError(
      `Cannot write ${path}: ${(cause as Error).message}.`,
      `Give ${flag} a file in a folder that exists.`,
      { cause },
    );
  }
}

/** Comes first, so that minutes of measuring are not lost to a slip in a path. */
export function checkFiles({ report, chart = [] }: BenchOptions): void {
  if (report !== undefined) assertWritable('--report', report, /\.html?$/i, 'report.html');
  for (const path of chart) assertWritable('--chart', path, /\.svg$/, 'join-error.svg');
}

async function save(path: string, text: string): Promise<void> {
  await writeFile(path, text).catch((cause: Error) => {
    throw new SvcError(`Cannot write ${path}: ${cause.message}.`, undefined, { cause });
  });
  process.stderr.write(`Wrote ${path}\n`);
}

const chartsIn = ({ experiments }: BenchRecord): { chart: Chart; table: Table }[] =>
  experiments.flatMap(({ tables }) =>
    tables.flatMap((table) => (table.charts ?? []).map((chart) => ({ chart, table }))),
  );

function noChart(path: string, names: readonly string[]): UsageError {
  return new UsageError(
    `This run has no chart named ${basename(path)}.`,
    names.length > 0
      ? `It has ${names.map((name) => `${name}.svg`).join(', ')}.`
      : 'Choose an experiment that draws one.',
  );
}

/** Of a sweep's charts, only the form of the name is known before any run. */
export function checkChartNames(
  { chart: paths = [] }: BenchOptions,
  experiments: readonly [string, Experiment][],
  runs: readonly Partial<Parameters>[],
): void {
  const declared = experiments.flatMap(([, { charts = [] }]) => charts);
  const starts = [...experiments.map(([name]) => name), ...declared];
  const varied = (Object.keys(runs[0] ?? {}) as (keyof Parameters)[]).filter(
    (name) => name !== 'seed' && runs.some((run) => run[name] !== runs[0]?.[name]),
  );
  const axes = (varied.length > 0 ? varied : ['seed']).map((name) => flagOf(name).slice(2));
  const swept = new RegExp(`^(${starts.join('|')}).*-by-(${axes.join('|')})(-\\d+)?$`);
  for (const path of paths) {
    const name = basename(path, '.svg');
    if (runs.length === 1 && !declared.includes(name)) throw noChart(path, declared);
    if (runs.length > 1 && !swept.test(name))
      throw noChart(
        path,
        (declared.length > 0 ? declared : ['TABLE']).map((table) => `${table}-by-${axes[0]}`),
      );
  }
}

/** A sweep's first run shows which tables all will have. */
export function checkSweptCharts(
  { chart = [] }: BenchOptions,
  first: BenchRecord,
  runs: readonly Partial<Parameters>[],
): void {
  if (chart.length === 0) return;
  const alike = runs.slice(1).map((parameters) => ({ ...first, parameters }));
  const names = chartsIn(summarizeRuns([first, ...alike])).map(({ chart }) => chart.name);
  const wrong = chart.find((path) => !names.includes(basename(path, '.svg').replace(/-\d+$/, '')));
  if (wrong !== undefined) throw noChart(wrong, names);
}

export async function writeFiles(record: BenchRecord, { report, chart: paths = [] }: BenchOptions): Promise<void> {
  if (report !== undefined) await save(report, (await import('../lab/report/page.js')).renderPage(record));
  const charts = chartsIn(record);
  for (const path of paths) {
    const found = charts.find(({ chart }) => chart.name === basename(path, '.svg'));
    if (!found)
      throw noChart(
        path,
        charts.map(({ chart }) => chart.name),
      );
    await save(path, (await import('../lab/report/charts.js')).drawChart(found.chart, found.table));
  }
}
