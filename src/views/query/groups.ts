// How a group is named in every statement of one query, and recognized again in their results.
import { call, column, type Expr } from '../../algebra/tree/expr.js';
import type { Ordering } from '../../algebra/tree/rel.js';
import type { ColumnType, Types } from '../../algebra/tree/types.js';
import type { Cell, ResultColumn, ResultStream } from '../../engines/result.js';
import type { Value } from '../../estimate/estimate.js';
import { valueOf } from './cells.js';

export type SortKey = Value | bigint;

export interface GroupName {
  readonly identity: string;
  readonly labels: readonly Value[];
  /** For each label, what it sorts by. */
  readonly sortKeys: readonly SortKey[];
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
    // A sort key may have lost the last digits of a decimal.
    const parts = this.keyIds.map((_, i) =>
      columns[i]?.numeric ? valueOf(row[i], true) : this.sortKey(row, columns, i),
    );
    return JSON.stringify(parts.map((part) => (typeof part === 'bigint' ? String(part) : part)));
  }

  nameOf(row: readonly Cell[], columns: readonly ResultColumn[]): GroupName {
    return {
      identity: this.identityOf(row, columns),
      labels: this.labels.map((_, i) => valueOf(row[i], columns[i]?.numeric ?? false)),
      sortKeys: this.labels.map((_, i) => (columns[i]?.isTime ? secondsOf(row[i]) : this.sortKey(row, columns, i))),
    };
  }

  /** Gathers the numbers that follow the group's columns, one group at a time, from a result in `order`. */
  async *collect({ columns, batches }: ResultStream): AsyncGenerator<{ name: GroupName; numbers: Float64Array[] }> {
    const skipped = this.columns.length;
    let name: GroupName | undefined;
    let numbers: Float64Array[] = [];
    let size = 0;
    for await (const batch of batches) {
      for (const row of batch) {
        if (name?.identity !== this.identityOf(row, columns)) {
          if (name) yield { name, numbers: numbers.map((values) => values.subarray(0, size)) };
          [name, numbers, size] = [this.nameOf(row, columns), columns.slice(skipped).map(() => new Float64Array(8)), 0];
        }
        if (size === numbers[0]?.length) numbers = numbers.map(doubled);
        for (let i = 0; i < numbers.length; i++) (numbers[i] as Float64Array)[size] = Number(row[skipped + i]);
        size++;
      }
    }
    if (name) yield { name, numbers: numbers.map((values) => values.subarray(0, size)) };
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
    return !numeric ? value : /^-?\d+$/.test(value) ? BigInt(value) : Number(value);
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
