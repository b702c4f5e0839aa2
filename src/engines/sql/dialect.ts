import type { AggregateCall, Call, Hash, Literal } from '../../views/algebra/tree/expr.js';
import type { Scan, Stored } from '../../views/algebra/tree/rel.js';
import type { ColumnType } from '../../views/algebra/tree/types.js';

/** How one engine spells things. Arguments arrive as SQL that needs no further parentheses. */
export interface Dialect {
  name(name: string): string;
  literal(literal: Literal): string;
  /** A FROM item under the given alias. */
  table(rel: Scan | Stored, alias: string): string;
  /** `spellCall` in operators.ts serves for whatever the engine spells as MySQL does. */
  call(call: Call, args: readonly string[]): string;
  aggregate(call: AggregateCall, args: readonly string[]): string;
  hash(hash: Hash, args: readonly string[]): string;
  /** A quicker test than comparing the hash with the threshold, where there is one. */
  hashBelow?(hash: Hash, threshold: number, args: readonly string[]): string | undefined;
  coerce(type: ColumnType, value: string): string;
  /** The join keyword that keeps the left side first. */
  readonly orderedJoin: string;
  /** Ends a derived table so that the engine does not merge it into the query around it. */
  readonly materialized: string;
  /** Follows SELECT, and has the engine sort the rows to group them. */
  readonly groupsBySorting: string;
  /** Merging SELECTs can carry a subquery into an ON, a GROUP BY or an aggregate. This says that it may. */
  readonly movesSubqueries: boolean;
  /** What a SELECT with no table needs before its WHERE. */
  readonly fromNothing: string;
  /** The FROM item for a SELECT, where that cannot be the SELECT in parentheses. */
  derived?(select: string): string;
  /** The SQL must pass ONLY_FULL_GROUP_BY, under which nothing can be computed from a grouped expression. */
  readonly groupsStrictly?: boolean;
}
