// The change of a join, from tables that are already in their new state:
//   Δ(R ⋈ S) = ΔR ⋈ S' + R' ⋈ ΔS − ΔR ⋈ ΔS
import { preferScan, type Product, subsetsOf } from '../properties/product.js';
import { call, type Expr, mapArgs, number } from '../tree/expr.js';
import type { Rel, Scan } from '../tree/rel.js';
import { substitute } from '../tree/traverse.js';
import { below } from '../view/definition.js';
import {
  appliedBelowOf,
  hasChanged,
  isPartlyApplied,
  joinFromLogs,
  logHashOf,
  logWeightOf,
  type PlanContext,
  unitHashOf,
  waysToRead,
} from './log-join.js';
import { type RowSet, type Term, weighted } from './terms.js';

const MOST_TERMS = 127;

/** One product with the given tables read as their logs. With none, that is the product itself. */
export function termOf(product: Product, logs: readonly Scan[], row: RowSet, context: PlanContext, start?: Rel): Term {
  const { types } = context.definition;
  const hashed = logs.find((scan) => unitHashOf(scan, context));
  const hash = hashed
    ? logHashOf(hashed)
    : mapArgs(substitute(row.hash, product.values), (arg) => preferScan(arg, logs[0], product, types));
  const notYetApplied = logs
    .filter((scan) => isPartlyApplied(scan, context))
    .map((scan) => call('OR', call('=', appliedBelowOf(scan), number(0)), call('>=', hash, appliedBelowOf(scan))));
  const conditions = [...product.conditions, ...(hashed ? [] : below(hash, context.threshold)), ...notYetApplied];
  const sign = number(logs.length > 0 && logs.length % 2 === 0 ? -1 : 1);
  return {
    rel: joinFromLogs({ ...product, conditions }, logs, context, start),
    hash,
    weight: logs.reduce<Expr>((weight, scan) => weighted(weight, logWeightOf(scan)), sign),
    values: row.values.map((value) => substitute(value, product.values)),
  };
}

/** Undefined where so many tables changed at once that recomputing is cheaper. */
export function changeTerms(
  products: readonly Product[],
  context: PlanContext,
  term: (product: Product, logs: readonly Scan[], way: PlanContext) => Term,
): Term[] | undefined {
  const changedIn = (product: Product): Scan[] => product.scans.filter((scan) => hasChanged(scan, context));
  if (products.reduce((terms, product) => terms + 2 ** changedIn(product).length - 1, 0) > MOST_TERMS) return undefined;
  return products.flatMap((product) =>
    subsetsOf(changedIn(product))
      .slice(1)
      .flatMap((logs) => waysToRead(logs, context).map((way) => term(product, logs, way))),
  );
}
