import { keyOf } from '../properties/keys.js';
import { nonlinearPart } from '../properties/linear.js';
import { partitionOf } from '../properties/partition.js';
import { picksOf } from '../properties/picks.js';
import { splitAggregate, type SplitAggregate } from '../properties/split-aggregate.js';
import { withWindowPartitions } from '../properties/windows.js';
import { type ColumnId, hasSubquery, LISTS } from '../tree/expr.js';
import type { FirstRows, NamedColumn, Rel } from '../tree/rel.js';
import { columnsIn, computedBy, exprsOf, nodesOf, scansOf } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';
import type { Finish, PlanKind } from '../view/definition.js';
import { nonAdditivePart } from './grouping.js';
import { pushHash } from './push-hash.js';
import { hashOf } from './units.js';

export interface TypedTree {
  readonly tree: Rel;
  readonly outputs: readonly NamedColumn[];
  readonly key?: readonly ColumnId[];
  readonly top?: FirstRows;
  readonly finish?: Finish;
  readonly types: Types;
  readonly labels: Readonly<Record<ColumnId, string>>;
}

export interface PlanChoice {
  readonly kind: PlanKind;
  readonly reason?: string;
  /** The keys that are recomputed. */
  readonly partition?: readonly ColumnId[];
}

/** A picked record is recomputed with all its rivals: taken one by one, each would run the subquery again. */
function recomputedBy(rel: Rel, identifying: readonly ColumnId[], types: Types): ColumnId[] {
  const picked = picksOf(rel).map(({ key }) => key);
  const candidates = withWindowPartitions(rel, identifying).filter((id) => !picked.includes(id));
  return partitionOf(rel, candidates, types);
}

/** The operators that keep or compute a row by its place among others. */
const sortingsOf = (rel: Rel): Rel[] =>
  nodesOf(rel).filter((node) => node.kind === 'window' || (node.kind === 'materialize' && node.first));

function reachesEveryTable(rel: Rel, keys: readonly ColumnId[], types: Types): boolean {
  const { reached } = pushHash(rel, hashOf(keys, types, { algorithm: 'md5', seed: 0 }), types);
  return keys.length > 0 && reached.length === scansOf(rel).length;
}

/** The keys of a nested aggregate, window or latest row, if its old rows can be had by looking those keys up in every table. */
function nestedPartition(input: Rel, types: Types): ColumnId[] | undefined {
  const nodes = nodesOf(input);
  const sortings = sortingsOf(input);
  const hasGroups = nodes.some(({ kind }) => kind === 'aggregate') && !nodes.flatMap(exprsOf).some(hasSubquery);
  if (!hasGroups && sortings.length === 0) return undefined;
  // The old rows are computed again, and must come out exactly as they did the first time.
  const repeatable = nodes.every(
    (node) =>
      node.kind !== 'aggregate' ||
      node.aggregates.every(
        ({ id, expr }) =>
          types[id]?.family !== 'float' &&
          expr.kind === 'aggregate' &&
          !LISTS.has(expr.name) &&
          !(types[id]?.family === 'text' && ['MIN', 'MAX'].includes(expr.name)),
      ),
  );
  // They are read through a UNION, which has an ENUM sort as text.
  const sortsAlike = sortings
    .flatMap((node) => [...exprsOf(node).flatMap(columnsIn), ...computedBy(node).map(({ id }) => id)])
    .every((id) => !types[id]?.members && !['float', 'bit', 'other'].includes(types[id]?.family ?? 'other'));
  if (!repeatable || !sortsAlike || scansOf(input).some((scan) => scan.keys.length === 0)) return undefined;
  const partition = recomputedBy(input, keyOf(input, [], types) ?? [], types);
  return reachesEveryTable(input, partition, types) ? partition : undefined;
}

/** What an engine can do beyond what all must. */
export interface Capabilities {
  /** Writes a stored row over by its key. */
  readonly overwritesRows?: boolean;
  /** Adds new rows to a stored MIN or MAX. */
  readonly keepsExtremes?: boolean;
  /** Hashes an expression when it captures a change. */
  readonly hashesExpressions?: boolean;
  /** Captures changes in the writers' transactions, which a hash would slow down, and can read new rows by their id. */
  readonly capturesLive?: boolean;
  /** Holds a view at one instant, and applies the clock's move as a change. */
  readonly movesClock?: boolean;
  /** Publishes a view that computes over its stored groups. */
  readonly finishesOnRead?: boolean;
  /** Reads MySQL's dialect, so that it can run a view's SQL as the user wrote it. */
  readonly runsViewSql?: boolean;
}

export interface PlanOptions {
  readonly capabilities: Capabilities;
  /** Why the view must be recomputed rather than maintained, if it must. */
  readonly recomputeBecause?: string;
}

/** Whether nothing but MIN and MAX keeps the groups from being added to, and a group can be found by `partition`. */
function hasOnlyExtremes(split: SplitAggregate, partition: readonly ColumnId[], types: Types): boolean {
  const { input, keys } = split.aggregate;
  const isKey = (id: ColumnId): boolean => keys.some((key) => key.id === id);
  const isGroupable = keys.every(({ id }) => !types[id]?.unhashable);
  return isGroupable && partition.every(isKey) && !nonAdditivePart(split, types, true) && !nonlinearPart(input);
}

export function choosePlan({ tree, key, outputs, types }: TypedTree, options: PlanOptions): PlanChoice {
  if (options.recomputeBecause) return { kind: 'recompute', reason: options.recomputeBecause };
  const split = splitAggregate(tree);
  const nonAdditive = split && nonAdditivePart(split, types);
  const obstacle = nonAdditive ?? nonlinearPart(split?.aggregate.input ?? tree);
  if (!obstacle)
    return { kind: split ? 'group-totals' : key && options.capabilities.overwritesRows ? 'keyed-rows' : 'signed-rows' };

  const partition = recomputedBy(tree, key ?? outputs.map(({ id }) => id), types);
  if (split && options.capabilities.keepsExtremes && hasOnlyExtremes(split, partition, types)) {
    const groups = partition.length > 0 ? 'its group' : 'it';
    return {
      kind: 'group-extremes',
      reason: `the view has ${obstacle}: a new row is added, and a lost one recomputes ${groups}`,
      partition,
    };
  }
  // A group that draws on many partitions would recompute them all for a change to one.
  const spansPartitions = sortingsOf(tree).length > 0 && !reachesEveryTable(tree, partition, types);
  const nested =
    (partition.length === 0 || spansPartitions) &&
    split &&
    !nonAdditive &&
    nestedPartition(split.aggregate.input, types);
  if (nested) {
    const parts = sortingsOf(tree).length > 0 ? 'partitions' : 'groups of the nested aggregate';
    const reason = `the affected ${parts} are computed as they were and as they are`;
    return { kind: 'nested-totals', reason, partition: nested };
  }
  const scope = partition.length > 0 ? '' : '; any change can affect any key, so all are recomputed';
  return { kind: 'affected-keys', reason: `the view has ${obstacle}${scope}`, partition };
}
