// A benchmark's record as terminal tables, JSON and CSV.
import { claimsOf } from '../claims.js';
import { HEADLINE } from '../paper/join.js';
import {
  type BenchRecord,
  column,
  type ExperimentResult,
  type Format,
  isTiming,
  type Measure,
  type Row,
  type Table,
} from '../record.js';
import { labelsOf } from '../summary.js';
import { table, times } from '../tables.js';
import { formatCount, formatDuration, formatPercent, printable } from '../../format.js';
import { renderTable } from '../../report/table.js';

const WIDTH = 100;
const SEEDS_NOTE = 'A figure is the median over the seeds. Brackets and error bars show their range, and ± half of it.';

const FORMATS: Readonly<Record<Format, (value: number) => string>> = {
  text: String,
  count: (value) => formatCount(Math.round(value)),
  number: (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 }),
  percent: formatPercent,
  times: (value) => `${value.toFixed(value < 2 ? 2 : value < 100 ? 1 : 0)}x`,
  duration: (ms) =>
    ms > 0 && ms < 1 ? `${ms.toPrecision(2)} ms` : ms >= 120_000 ? `${Math.round(ms / 1000)} s` : formatDuration(ms),
};

export function formatMeasure(value: Measure | undefined, format: Format): string {
  if (value === null || value === undefined) return '–';
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (!isTiming(value)) return typeof value === 'number' ? FORMATS[format](value) : value;
  const show = FORMATS[format];
  if (format !== 'duration')
    return value.min === value.max
      ? show(value.median)
      : `${show(value.median)} (${show(value.min)} to ${show(value.max)})`;
  const spread =
    value.runs.length > 1 && value.median > 0 ? ` ±${Math.round((50 * (value.max - value.min)) / value.median)}%` : '';
  return `${FORMATS.duration(value.median)}${spread}`;
}

export const cellsOf = ({ columns, rows }: Table): string[][] =>
  rows.map((row) => columns.map(({ key, format }) => formatMeasure(row[key], format)));

export function describeRun({ engine, machine, parameters }: BenchRecord): string {
  const given = Object.entries(parameters).flatMap(([name, value]) =>
    value === undefined || name === 'brief' ? [] : `${name} ${String(value)}`,
  );
  const server = engine.version ? `${engine.name} ${engine.version}` : 'No server';
  const spread = Array.isArray(parameters.seed) ? `\n${SEEDS_NOTE}` : '';
  return `${wrap(`${server}, ${machine.cores} cores; ${given.join(', ')}.`)}${spread}`;
}

const wrap = (text: string): string =>
  printable(text)
    .replace(new RegExp(`(.{1,${WIDTH}})(?: |$)`, 'g'), '$1\n')
    .trimEnd();

function renderOne(table: Table): string {
  const head = table.columns.map(({ label }) => label);
  return [printable(table.title), renderTable(head, cellsOf(table)), ...(table.notes ?? []).map(wrap)].join('\n');
}

export function renderExperiment({ name, title, seconds, tables }: ExperimentResult): string {
  return [`== ${printable(title)} (${name}, ${Math.round(seconds)} s)`, ...tables.map(renderOne)].join('\n\n');
}

/** The default run on one screen: time, error and the paper's claims. */
export function renderHeadline(record: BenchRecord): string {
  const tables = record.experiments.flatMap((result) => result.tables).filter(({ name }) => HEADLINE.includes(name));
  const rows = claimsOf(record).map((row) => {
    const [median, min, max] = [row.here, row.low, row.high].map(Number) as [number, number, number];
    return { ...row, here: row.here === null ? null : { median, min, max, runs: [] } };
  });
  const claims = table(
    'claims',
    "The paper's claims, made at scale 10 with a 10% change and a 10% sample",
    [column('claim', 'claim'), times('paper'), times('here'), column('verdict', 'verdict')],
    rows,
    '--verbose shows every table. `--experiment deltas --scale 10` has the errors at that scale.',
  );
  return [...tables, claims].map(renderOne).join('\n\n');
}

function experimentsJson({ experiments }: BenchRecord, withLayout: boolean): object[] {
  return experiments.map(({ tables, ...head }) => ({
    ...head,
    rows: tables.flatMap(({ name, rows }) => rows.map((row) => ({ table: name, ...row }))),
    tables: tables.map(({ name, title, notes = [], columns, charts }) => ({
      name,
      title,
      notes,
      ...(withLayout && { columns, charts }),
    })),
  }));
}

/** An experiment's rows stand in one list, each with the name of its table. The layout lets it be read back. */
export function benchJson(record: BenchRecord, withLayout = false): object {
  return {
    ...record,
    ...(!withLayout && { claims: claimsOf(record) }),
    experiments: experimentsJson(record, withLayout),
  };
}

/** Throws if the text is not what `benchJson` gave with the layout. */
export function recordOfJson(text: string): BenchRecord {
  const json = JSON.parse(text) as Omit<BenchRecord, 'experiments'> & {
    experiments: (ExperimentResult & { rows: Row[] })[];
  };
  const experiments = json.experiments.map(({ rows, tables, ...head }) => ({
    ...head,
    tables: tables.map((layout) => ({
      ...layout,
      columns: [...layout.columns],
      rows: rows.flatMap(({ table, ...row }) => (table === layout.name ? [row] : [])),
    })),
  }));
  return { ...json, experiments };
}

export function sweepJson(summary: BenchRecord, runs: readonly BenchRecord[]): object {
  const { suite, engine, machine, parameters } = summary;
  return {
    suite,
    engine,
    machine,
    parameters,
    summary: experimentsJson(summary, false),
    runs: runs.map((run) => benchJson(run)),
  };
}

interface CsvShape {
  labels(table: Table, parameters: BenchRecord['parameters']): readonly (Measure | undefined)[];
  lines(value: Measure): { run: string | number; value: Measure }[];
}

/** One line per value, so that all experiments fit one header. */
async function csvOf(records: readonly BenchRecord[], shape: CsvShape): Promise<string> {
  const { stringify } = await import('csv-stringify/sync');
  const lines = records.flatMap(({ engine, parameters, experiments }) =>
    experiments.flatMap(({ name: experiment, tables }) =>
      tables.flatMap((table) => {
        const given = Object.fromEntries(Object.entries(parameters).filter(([name]) => name !== 'brief'));
        const head = { engine: engine.name, version: engine.version, ...given, experiment, table: table.name };
        const labels = shape.labels(table, parameters);
        return table.rows.flatMap((row, i) =>
          Object.entries(row).flatMap(([measure, value]) =>
            shape.lines(value).map((line) => ({ ...head, row: i + 1, label: labels[i], measure, ...line })),
          ),
        );
      }),
    ),
  );
  // A spreadsheet would run a view's name that starts like a formula. Numbers keep their sign.
  const string = (text: string): string => (/^[=+\-@\t\r]/.test(text) ? `'${text}` : text);
  return stringify(lines, { header: true, cast: { boolean: String, string } });
}

const numbered = (runs: readonly number[]): { run: number; value: number }[] =>
  runs.map((value, i) => ({ run: i + 1, value }));

export const benchCsv = (record: BenchRecord): Promise<string> =>
  csvOf([record], {
    labels: ({ rows, columns }) => rows.map((row) => row[columns[0]?.key ?? '']),
    lines: (value) =>
      isTiming(value) ? [{ run: 'median', value: value.median }, ...numbered(value.runs)] : [{ run: '', value }],
  });

/** Tidy: every line is one observation, and every value a number. */
export const sweepCsv = (runs: readonly BenchRecord[]): Promise<string> =>
  csvOf(runs, {
    labels: labelsOf,
    lines: (value) =>
      numbered(
        isTiming(value) ? value.runs : value === null || typeof value === 'string' ? [] : [Number(value)],
      ).filter((line) => Number.isFinite(line.value)),
  });
