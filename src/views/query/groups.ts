// How a group is named in every statement of one query, and recognized again in their results.
import { call, column, type Expr } from '../algebra/tree/expr.js';
import type { Ordering } from '../algebra/tree/rel.js';
import type { ColumnType, Types } from '../algebra/tree/types.js';
import type { Cell, ResultColumn, ResultStream } from '../../engines/result.js';
import type { Value } from '../estimate/estimate.js';
import type { Operand } from '../estimate/operand.js';
import { operandOf, valueOf } from './cells.js';

export type SortKey = Operand | bigint;

export interface GroupName {
  readonly identity: string;
  readonly labels: readonly Value[];
  /** The labels as a formula on known values reads them. */
  readonly operands: readonly Operand[];
  /** For each label, what it sorts by. */
  readonly sortKeys: readonly SortKey[];
}

/** One group's rows of a result, by column. */
export interface Collected {
  readonly name: GroupName;
  readonly numbers: Float64Array[];
  /** The same number with its type and all its digits, if `collect` was asked to keep them. */
  operandAt(column: number, row: number): Operand;
}

export class GroupNamer {
  /** The first columns of each statement: the labels, then a sort key for each that may be text. */
  readonly columns: readonly Expr[];
  readonly order: readonly Ordering[];
  private readonly sortColumn: readonly number[];
  private readonly members: readonly ColumnType['members'][];

  constructor(
    private readonly labels: readonly Expr[],
    private readonly keyIds: readonly string[],
    types: Types,
  ) {
    const mayBeText = labels.filter(
      (label) => label.kind !== 'column' || (types[label.id]?.family ?? 'text') === 'text',
    );
    this.columns = [...labels, ...mayBeText.map((label) => call('SORT KEY', label))];
    this.sortColumn = labels.map((label, i) =>
      mayBeText.includes(label) ? labels.length + mayBeText.indexOf(label) : i,
    );
    this.members = labels.map((label) => (label.kind === 'column' ? types[label.id]?.members : undefined));
    this.order = keyIds.map((id) => ({ expr: column(id), descending: false }));
  }

  identityOf(row: readonly Cell[], columns: readonly ResultColumn[]): string {
    if (this.keyIds.length === 0) return '';
    const parts = this.keyIds.map((_, i) =>
      columns[i]?.numeric ? valueOf(row[i], true) : this.sortKey(row, columns, i),
    );
    return JSON.stringify(parts.map((part) => (typeof part === 'bigint' ? String(part) : part)));
  }

  nameOf(row: readonly Cell[], columns: readonly ResultColumn[]): GroupName {
    return {
      identity: this.identityOf(row, columns),
      labels: this.labels.map((_, i) => valueOf(row[i], columns[i]?.numeric ?? false)),
      operands: this.labels.map((_, i) => operandOf(row[i], columns[i])),
      sortKeys: this.labels.map((_, i) => (columns[i]?.isTime ? secondsOf(row[i]) : this.sortKey(row, columns, i))),
    };
  }

  /** Gathers the numbers that follow the group's columns, one group at a time, from a result in `order`. */
  async *collect({ columns, batches }: ResultStream, keepsDigits = false): AsyncGenerator<Collected> {
    const skipped = this.columns.length;
    let name: GroupName | undefined;
    let numbers: Float64Array[] = [];
    let cells: Cell[] = [];
    let size = 0;
    const collected = (name: GroupName, kept: readonly Cell[]): Collected => ({
      name,
      numbers: numbers.map((values) => values.subarray(0, size)),
      operandAt: (at, row) => operandOf(kept[row * (columns.length - skipped) + at], columns[skipped + at]),
    });
    for await (const batch of batches) {
      for (const row of batch) {
        if (name?.identity !== this.identityOf(row, columns)) {
          if (name) yield collected(name, cells);
          [name, numbers, size] = [this.nameOf(row, columns), columns.slice(skipped).map(() => new Float64Array(8)), 0];
          cells = [];
        }
        if (size === numbers[0]?.length) numbers = numbers.map(doubled);
        for (let i = 0; i < numbers.length; i++) (numbers[i] as Float64Array)[size] = Number(row[skipped + i]);
        if (keepsDigits) cells.push(...row.slice(skipped));
        size++;
      }
    }
    if (name) yield collected(name, cells);
  }

  private sortKey(row: readonly Cell[], columns: readonly ResultColumn[], label: number): SortKey {
    const numeric = columns[label]?.numeric ?? false;
    const members = this.members[label];
    const value = valueOf(row[numeric || members ? label : (this.sortColumn[label] ?? label)], numeric);
    if (typeof value !== 'string') return value;
    if (members)
      return (members.includes(value) ? [value] : value.split(',')).reduce(
        (bits, member) => bits + (1n << BigInt(members.indexOf(member) + 1)),
        0n,
      );
    return operandOf(value, columns[label]);
  }
}

function secondsOf(time: Cell | undefined): number | null {
  if (typeof time !== 'string') return null;
  const seconds = time.split(':').reduce((sum, part) => sum * 60 + Math.abs(Number(part)), 0);
  return time.startsWith('-') ? -seconds : seconds;
}

function doubled(values: Float64Array): Float64Array {
  const larger = new Float64Array(2 * values.length);
  larger.set(values);
  return larger;
}
