// The runs of a sweep as one record: each table's errors and times against the swept values, with the seeds' spread.
import { formatPercent } from '../format.js';
import {
  type BenchRecord,
  type Chart,
  type Column,
  column,
  flagOf,
  type Format,
  isTiming,
  mean,
  type Measure,
  numbersIn,
  type Parameters,
  type Row,
  spreadOf,
  type Table,
} from './record.js';

const AXES = {
  scale: 'number',
  skew: 'number',
  rows: 'count',
  updates: 'percent',
  updateShare: 'percent',
  ratio: 'percent',
} as const satisfies Partial<Record<keyof Parameters, Format>>;

const PLOTTED: Partial<Record<Format, string>> = { duration: 'time', percent: 'relative error' };
const ERROR = /^((stale|aqp|corr|blend)Error|error)$/;
const ALL_QUERIES = 'mean over the queries';

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): [Item, ...Item[]][] {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** The first columns, as many as it takes to tell the rows apart. */
function keyColumns({ columns, rows }: Table): readonly Column[] {
  const isKey = (_: Column, i: number): boolean =>
    groupBy(rows, (row) => columns.slice(0, i + 1).map(({ key }) => row[key])).length === rows.length;
  return columns.slice(0, Math.max(0, columns.findIndex(isKey)) + 1);
}

/** Names each row alike in all runs. So a name loses the run's own ratio, as in "SVC clean, 10%". */
export function labelsOf(table: Table, { ratio }: BenchRecord['parameters']): string[] {
  const keys = keyColumns(table);
  const own = typeof ratio === 'number' ? `, ${formatPercent(ratio)}` : '';
  return table.rows.map((row) =>
    keys
      .map(({ key, label, format }) => (format === 'text' ? String(row[key]) : `${label} ${String(row[key])}`))
      .map((text) => text.replace(own, ''))
      .join(', '),
  );
}

/** Errors, times and their ratios; of a table that has none, all its numbers. */
function measuresOf(table: Table): Column[] {
  const own = table.columns
    .slice(keyColumns(table).length)
    .filter(({ key, format }) => format !== 'text' && !/^paper./.test(key));
  const main = own.filter(({ key, format }) => format === 'duration' || format === 'times' || ERROR.test(key));
  return main.length > 0 ? main : own;
}

/** A line for each row where the table has one such measure, and else a chart for each row. */
function chartsOf(table: Table, axes: readonly Column[], measures: readonly Column[]): Omit<Chart, 'name'>[] {
  return Object.entries(PLOTTED).flatMap(([format, yLabel]): Omit<Chart, 'name'>[] => {
    const series = measures
      .filter((measure) => measure.format === format && (format === 'duration' || ERROR.test(measure.key)))
      .map(({ key }) => key);
    if (series.length === 0) return [];
    const common = { series, yLabel, errorBars: true };
    if (axes.length === 0) return [{ ...common, kind: 'bar', x: 'label', title: table.title }];
    const isPositive = table.rows.every((row) => series.every((key) => isTiming(row[key]) && row[key].min > 0));
    const by = series.length === 1 ? 'label' : undefined;
    return axes.flatMap((axis) => {
      const others = axes.filter((other) => other !== axis);
      const fixed = [...others.map(({ key }) => key), ...(by ? [] : ['label'])];
      return groupBy(table.rows, (row) => fixed.map((key) => row[key])).map(([row]) => ({
        ...common,
        kind: 'line',
        x: axis.key,
        by,
        logarithmic: format === 'duration' || isPositive,
        where: Object.fromEntries(fixed.map((key) => [key, row[key] as string | number])),
        title: [
          `${by || row.label === ALL_QUERIES ? table.title : `${String(row.label)}: ${yLabel}`}, against ${axis.label}`,
          ...others.map(({ key, label }) => `${label} ${String(row[key])}`),
        ].join(', '),
      }));
    });
  });
}

interface Found {
  readonly parameters: BenchRecord['parameters'];
  readonly table: Table;
}

function summarizeTable(found: readonly [Found, ...Found[]], swept: readonly Column[]): Table[] {
  const [{ table: first }] = found;
  const measures = measuresOf(first);
  if (measures.length === 0) return [];
  // The values of a table that has a column of the same name are not those of the flag.
  const axes = swept.map((axis) =>
    measures.some(({ key }) => key === axis.key) ? { ...axis, key: axis.label } : axis,
  );
  const pooled = axes.length > 0 && keyColumns(first).every(({ key }) => key === 'query');
  const combined = (rows: readonly Row[], combine: (values: number[]) => Measure): Row =>
    Object.fromEntries(measures.map(({ key }) => [key, combine(numbersIn(rows, key).filter(Number.isFinite))]));
  const ofEachRun = found.flatMap(({ parameters, table }): Row[] => {
    const point = Object.fromEntries(swept.map(({ key }, i) => [axes[i]?.key, parameters[key as keyof Parameters]]));
    const labels = labelsOf(table, parameters);
    if (pooled) return [{ ...combined(table.rows, mean), ...point, label: ALL_QUERIES }];
    return table.rows.map((row, i) => ({ ...row, ...point, label: labels[i] ?? '' }));
  });
  const keys = ['label', ...axes.map(({ key }) => key)];
  const rows = groupBy(ofEachRun, ({ label }) => label)
    .flatMap((labelled) => groupBy(labelled, (row) => keys.map((key) => row[key])))
    .map((seeds) => ({
      ...Object.fromEntries(keys.map((key) => [key, seeds[0][key] ?? null])),
      seeds: seeds.length,
      ...combined(seeds, (values) => (values.length > 0 ? spreadOf(values) : null)),
    }));
  const heading = keyColumns(first).map(({ label }) => label);
  const table: Table = {
    name: first.name,
    // What follows a colon may hold figures of one run.
    title: found.every(({ table }) => table.title === first.title)
      ? first.title
      : first.title.replace(/(:|, at) .*/, ''),
    columns: [column('label', heading.join(', ')), ...axes, ...measures],
    rows,
  };
  const names: string[] = [];
  const charts = chartsOf(table, axes, measures).map((chart) => {
    const name = `${table.name}-by-${chart.kind === 'bar' ? 'seed' : flagOf(chart.x).slice(2)}`;
    const count = names.filter((other) => other === name).length;
    names.push(name);
    return { ...chart, name: count > 0 ? `${name}-${count + 1}` : name };
  });
  return [{ ...table, charts }];
}

/** Its `parameters` list the values of each that varies. A measure is a median with the least and the greatest. */
export function summarizeRuns(runs: readonly [BenchRecord, ...BenchRecord[]]): BenchRecord {
  const [first] = runs;
  const parameters = Object.fromEntries(
    (Object.keys(first.parameters) as (keyof Parameters)[]).map((name) => {
      const values = [...new Set(runs.map((run) => run.parameters[name]))];
      return [name, values.length > 1 ? values : values[0]];
    }),
  );
  const axes = Object.entries(AXES)
    .filter(([name]) => Array.isArray(parameters[name]))
    .map(([name, format]) => column(name, flagOf(name), format));
  const results = runs.flatMap((run) => run.experiments.map((result) => ({ ...result, parameters: run.parameters })));
  const experiments = groupBy(results, ({ name }) => name).map((same) => {
    const found = same.flatMap(({ parameters, tables }) => tables.map((table) => ({ parameters, table })));
    return {
      name: same[0].name,
      title: same[0].title,
      seconds: Math.round(same.reduce((sum, { seconds }) => sum + 10 * seconds, 0)) / 10,
      tables: groupBy(found, ({ table }) => table.name).flatMap((tables) => summarizeTable(tables, axes)),
    };
  });
  return { ...first, parameters, peakMegabytes: Math.max(...runs.map((run) => run.peakMegabytes)), experiments };
}
