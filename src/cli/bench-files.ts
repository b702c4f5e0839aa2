import { accessSync, constants, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { SvcError, UsageError } from '../errors.js';
import type { Experiment } from '../lab/bench.js';
import { type BenchRecord, type Chart, flagOf, type Parameters, type Table } from '../lab/record.js';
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

/** A sweep's charts are named by a table and a swept option, and further ones of the same end in a number. */
export function checkChartNames(
  { chart: paths = [] }: BenchOptions,
  experiments: readonly [string, Experiment][],
  runs: readonly Partial<Parameters>[],
): void {
  const varied = (Object.keys(runs[0] ?? {}) as (keyof Parameters)[]).filter(
    (name) => name !== 'seed' && runs.some((run) => run[name] !== runs[0]?.[name]),
  );
  const axes = (varied.length > 0 ? varied : ['seed']).map((name) => flagOf(name).slice(2));
  const isSweep = runs.length > 1;
  const names = experiments.flatMap(([, { charts = [], plotted = charts }]) =>
    isSweep ? plotted.flatMap((table) => axes.map((axis) => `${table}-by-${axis}`)) : charts,
  );
  const wrong = paths.find((path) => !names.includes(basename(path, '.svg').replace(isSweep ? /-\d+$/ : '', '')));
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
