// Whether a statement gives the same result for as long as svc's own tables stay as they are.
import { type Expr, partsOf } from '../tree/expr.js';
import { project, type Select, type Stored } from '../tree/rel.js';
import { exprsOf, nodesOf } from '../tree/traverse.js';
import { has } from './functions.js';

const isDeterministic = (expr: Expr): boolean => expr.kind !== 'call' || has(expr, 'deterministic');

export const isClock = (expr: Expr): boolean => has(expr, 'clock');

/** Whether it has one value for a row wherever in a statement it stands. */
export const isMovable = (expr: Expr): boolean =>
  partsOf(expr).every((part) => part.kind !== 'subquery' && (isDeterministic(part) || isClock(part)));

/** The stored parts that decide the result. Undefined if anything else may: another table, the clock, a function. */
export function partsBehind({ rel, columns, order = [] }: Select): Stored[] | undefined {
  const shown = [...columns, ...order.map(({ expr }) => expr)].map((expr) => ({ id: '', expr }));
  const nodes = nodesOf(project(rel, shown));
  const readsElsewhere = nodes.some(({ kind }) => kind === 'scan' || kind === 'opaque');
  if (readsElsewhere || !nodes.flatMap(exprsOf).flatMap(partsOf).every(isDeterministic)) return undefined;
  return nodes.filter((node) => node.kind === 'stored');
}
