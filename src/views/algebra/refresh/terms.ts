// What a plan is made of.
import { required } from '../../../required.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { call, type Expr, HASH_RANGE, number, sameExpr } from '../tree/expr.js';
import type { Rel } from '../tree/rel.js';
import { definitionsOf, substitute } from '../tree/traverse.js';
import { sampledTree, storedValues, type Strategy, type ViewDefinition } from '../view/definition.js';
import type { KeySet } from './key-set.js';

/** Rows to add to what is stored, `weight` times each. */
export interface Term {
  readonly rel: Rel;
  readonly hash: Expr;
  readonly weight: Expr;
  /** The stored columns; under a grouping, its keys, its totals, and the arguments of its extremes. */
  readonly values: readonly Expr[];
  /** Needs no GROUP BY: it has one row for each group already, or its rows are stored one by one. */
  readonly grouped?: boolean;
}

export interface RefreshPlan {
  readonly strategy: Strategy;
  /** Which stored rows below the threshold go before the terms are added. Keys are of `definition.partition`. */
  readonly removes: 'none' | 'all' | KeySet;
  /** For a view whose rows are overwritten: those that go first, with only their keys filled in. */
  readonly removedRows?: readonly Term[];
  /** Added before any row is removed, so that a recomputed group replaces what they did to it. */
  readonly addedFirst?: readonly Term[];
  /** To be read in one snapshot with the keys and the logs. */
  readonly terms: readonly Term[];
  /** The terms go to the sample of changed rows, and not to the view's rows. */
  readonly ofChangedRows?: boolean;
}

/** The hash below which the plan refreshes units. Where a clean cannot sample the changed rows, that is all of them. */
export const reachOf = ({ rowHash }: ViewDefinition, plan: RefreshPlan, threshold: number): number =>
  rowHash && !plan.ofChangedRows ? HASH_RANGE : threshold;

export const isIdle = (plan: RefreshPlan): boolean =>
  plan.removes === 'none' && plan.terms.length === 0 && !plan.removedRows?.length;

/** The relation whose rows are added to the store, and what is taken from each. */
export type RowSet = Omit<Term, 'weight'>;

export function viewRows(definition: ViewDefinition): RowSet {
  return { rel: sampledTree(definition), hash: definition.hash, values: storedValues(definition) };
}

/** The rows below the view's GROUP BY. */
export function groupInput(definition: ViewDefinition): RowSet {
  const split = required(splitAggregate(sampledTree(definition)), 'GROUP BY');
  const { keys, totals, extremes = [] } = required(definition.grouping, 'grouping');
  return {
    rel: split.aggregate.input,
    hash: substitute(substitute(definition.hash, split.values), definitionsOf(split.aggregate.keys)),
    values: [...[...keys, ...totals].map(({ expr }) => expr), ...extremes.flatMap(({ expr }) => expr.args)],
  };
}

/** Multiplying is slow in decimal arithmetic, and one side is most often 1. */
export function weighted(weight: Expr, value: Expr): Expr {
  return sameExpr(weight, number(1)) ? value : sameExpr(value, number(1)) ? weight : call('*', weight, value);
}

/** A term that adds all the rows of `rel`. */
export const whole = (rowSet: RowSet, rel: Rel, weight = 1): Term => ({ ...rowSet, rel, weight: number(weight) });

/** The same, materialized first: the engine's SQL repeats each value, which may be a costly subquery. */
export const evaluated = (rowSet: RowSet, input: Rel): Term => whole(rowSet, { kind: 'materialize', input });
