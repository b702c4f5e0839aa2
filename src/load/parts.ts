import { basename } from 'node:path';
import type { Step } from '../config/types.js';
import type { Part, RowBatch, RowSource, TargetTable, WriteKind, Writer } from './loader.js';
import { SvcError } from '../errors.js';
import type { Progress } from '../progress.js';
import type { Batches, Change } from './dataset.js';
import { loadDataset } from './datasets/index.js';
import { showPath } from './files/bytes.js';
import { keyedFor } from './files/header.js';
import { readRows } from './files/rows.js';

/** Names a step in messages and in its record, so it must not depend on where the project lies. */
export function labelOf(step: Step): string {
  if (step.kind === 'generate') return `generate ${step.dataset}`;
  return step.kind === 'sql' ? basename(step.path) : `${step.kind} ${step.table} from ${basename(step.path)}`;
}

/** A step as the pieces between which it can be resumed. */
export async function* partsOfStep(step: Step, writer: Writer, progress: Progress): AsyncGenerator<Part> {
  if (step.kind === 'sql') return yield* writer.script(step);
  if (step.kind === 'generate') {
    const dataset = await loadDataset(step.dataset);
    const origin = `${step.dataset} ${JSON.stringify(step.options)}`;
    for await (const change of dataset(step.options)) yield generated(change, origin, labelOf(step), writer, progress);
    return;
  }
  const run = async (): Promise<number> => {
    const native = await writer.writeFile?.(step);
    if (native !== undefined) return native;
    const table = await writer.describe(step.table);
    return write(writer, step.kind, table, await readRows(step, table, progress), progress);
  };
  yield {
    text: labelOf(step),
    place: showPath(step.path),
    table: step.table,
    effect: 'rows',
    run: async () => ({ rows: await run(), committed: false }),
  };
}

export function generated(change: Change, origin: string, place: string, writer: Writer, progress: Progress): Part {
  const table = change.kind === 'create' ? change.table.name : change.table;
  return {
    text: `${origin} ${change.kind} ${table}`,
    place,
    table,
    effect: change.kind === 'create' ? 'schema' : 'rows',
    async run(mayHaveRun) {
      if (change.kind === 'create') {
        await writer.create(change.table, mayHaveRun);
        return { rows: 0, committed: true };
      }
      const source = { name: `${place} (${table})`, columns: change.columns, batches: numbered(change.rows) };
      return {
        rows: await write(writer, change.kind, await writer.describe(table), source, progress),
        committed: false,
      };
    },
  };
}

async function* numbered(batches: Batches): AsyncGenerator<RowBatch> {
  let count = 0;
  for await (const rows of batches) yield { rows, lines: rows.map(() => ++count) };
}

function write(
  writer: Writer,
  kind: WriteKind,
  described: TargetTable,
  source: RowSource,
  progress: Progress,
): Promise<number> {
  const table = keyedFor(described, source.columns);
  checkColumns(kind, table, source);
  const doing = { insert: 'Loading', update: 'Updating', delete: 'Deleting from' }[kind];
  async function* reported(): AsyncGenerator<RowBatch> {
    let [count, next] = [0, 100_000];
    for await (const batch of source.batches) {
      yield batch;
      count += batch.rows.length;
      if (count < next) continue;
      progress.step(`${doing} ${table.name}: ${next.toLocaleString('en-US')} rows`);
      next += 100_000;
    }
  }
  progress.step(`${doing} ${table.name}`);
  return writer.write(kind, table, { ...source, batches: reported() });
}

function checkColumns(kind: WriteKind, table: TargetTable, { name, columns }: RowSource): void {
  const required = table.columns.filter((column) => !column.nullable && column.filledBy === 'nothing');
  const needed = kind === 'insert' ? required.map((column) => column.name) : table.key;
  const missing = needed.filter((column) => !columns.includes(column)).join(', ');
  if (missing) {
    const reason = kind === 'insert' ? `${table.name} has no default for it` : `rows are found by ${table.name}'s key`;
    throw new SvcError(`${name}: The header lacks ${missing}, and ${reason}.`, 'Add it to the file.');
  }
  if (kind === 'update' && table.key.length === 0) {
    throw new SvcError(
      `${name}: ${table.name} has no ${table.invisibleKey ? 'visible' : 'primary'} key to find rows by.`,
      'Use a delete step and an insert step, or a sql step.',
    );
  }
  if (columns.length === (kind === 'update' ? table.key.length : 0)) {
    throw new SvcError(`${name}: The header names no column to ${kind === 'delete' ? 'match' : 'write'}.`, 'Add one.');
  }
}
