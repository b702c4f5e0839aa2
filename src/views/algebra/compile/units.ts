// Any subset of the view's key can be the sampling unit. A smaller one reaches more tables, a larger one has more values:
//   lineitem ⋈ orders, key (orderkey, line)  ->  unit (orderkey), which reaches both
import { splitAggregate } from '../properties/split-aggregate.js';
import { withWindowPartitions } from '../properties/windows.js';
import { column, type ColumnId, type Hash, isOnColumns } from '../tree/expr.js';
import type { Rel } from '../tree/rel.js';
import { columnsIn, substitute } from '../tree/traverse.js';
import { identifiesRows, type Types } from '../tree/types.js';
import { pushHash, type Reach } from './push-hash.js';

export type Hashing = Pick<Hash, 'algorithm' | 'seed'>;

export interface UnitCandidate {
  readonly unit: readonly ColumnId[];
  readonly reached: readonly Reach[];
}

const ENOUGH_UNITS = 1000;
/** In a small view, a unit may be this much coarser than the finest. */
const COARSEST = 20;

export function hashOf(unit: readonly ColumnId[], types: Types, { algorithm, seed }: Hashing): Hash {
  return { kind: 'hash', args: unit.map(column), types: unit.flatMap((id) => types[id] ?? []), algorithm, seed };
}

/** A row must keep its hash while its group's totals change. */
export function dependsOnTotals(tree: Rel, id: ColumnId): boolean {
  const split = splitAggregate(tree);
  const read = split ? columnsIn(substitute(column(id), split.values)) : [];
  return split?.aggregate.aggregates.some((total) => read.includes(total.id)) ?? false;
}

/** The whole key, each of its columns and of a window's partition, and for each table the columns that it can supply. */
export function unitCandidates(tree: Rel, key: readonly ColumnId[], types: Types, hashing: Hashing): UnitCandidate[] {
  const candidate = (unit: readonly ColumnId[]): UnitCandidate => ({
    unit,
    reached: pushHash(tree, hashOf(unit, types, hashing), types).reached,
  });
  const usable = withWindowPartitions(tree, key).filter((id) => identifiesRows(types[id]));
  const singles = usable.map((id) => candidate([id]));
  const tables = new Set(singles.flatMap(({ reached }) => reached.map(({ scan }) => scan.id)));
  const suppliedBy = (table: string, accept: (reach: Reach) => boolean): ColumnId[] =>
    singles.filter(({ reached }) => reached.some((r) => r.scan.id === table && accept(r))).flatMap(({ unit }) => unit);
  const larger = [
    usable,
    ...[...tables].flatMap((table) => [
      suppliedBy(table, () => true),
      suppliedBy(table, ({ hash }) => isOnColumns(hash)),
    ]),
  ];
  const distinct = new Map(larger.filter((unit) => unit.length > 1).map((unit) => [unit.join(), unit]));
  return usable.length > 0 ? [...[...distinct.values()].map(candidate), ...singles] : [candidate([])];
}

/** Of the units with enough values, the one that reaches the most data; then the finest. */
export function bestUnit(
  candidates: readonly (UnitCandidate & { readonly values: number })[],
  rowsOf: (table: string) => number,
): readonly ColumnId[] {
  const enough = Math.min(ENOUGH_UNITS, Math.max(...candidates.map(({ values }) => values)) / COARSEST);
  // A hash of an expression is computed while cleaning, which saves much less than one stored at capture.
  const reach = ({ reached }: UnitCandidate): number =>
    reached.reduce((rows, r) => rows + (rowsOf(r.scan.table) + 1) * (isOnColumns(r.hash) ? 1 : 0.25), 0);
  const ranked = candidates
    .filter(({ values }) => values >= enough)
    .sort((a, b) => reach(b) - reach(a) || b.unit.length - a.unit.length || b.values - a.values);
  return ranked[0]?.unit ?? [];
}
