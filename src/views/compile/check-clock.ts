// Whether a view's use of the clock can be maintained.
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import { clockUse, hasClock, readsClock, type RollingWindow } from '../algebra/properties/clock.js';
import { argsOf, type ColumnId, type Expr } from '../algebra/tree/expr.js';
import { computedBy, exprsOf, nodesOf, outputsOf, scansOf } from '../algebra/tree/traverse.js';
import { UsageError } from '../../errors.js';

const RECOMPUTE = 'give the view "strategy: recompute"';
const TAKES_TEXT = /^([<=>]+|IN|LIKE|IS (NOT )?NULL|CONCAT(_WS)?|LOWER|UPPER|COUNT|MIN|MAX|GROUP_CONCAT)$/;

export const usesClock = ({ tree, top }: Pick<TypedTree, 'tree' | 'top'>): boolean =>
  readsClock(tree) || (top?.order.some(({ expr }) => hasClock(expr)) ?? false);

/** The records that cross are read through a UNION, where an ENUM or SET is text and has no position. */
function countedByPosition({ tree, types, labels }: TypedTree, windows: readonly RollingWindow[]): string | undefined {
  const scans = scansOf(tree).filter(({ table }) => windows.some(({ scan }) => scan.table === table));
  const listed = new Map(scans.flatMap(outputsOf).flatMap((id) => (types[id]?.members ? [[id, labels[id]]] : [])));
  for (const { id, expr } of nodesOf(tree).flatMap(computedBy).reverse())
    if (expr.kind === 'column' && listed.has(expr.id)) listed.set(id, listed.get(expr.id));
  const isText = (expr: Expr): boolean =>
    expr.kind === 'column'
      ? ['text', 'binary'].includes(types[expr.id]?.family ?? '')
      : expr.kind === 'literal' && expr.type === 'text';
  const counted = (expr: Expr): ColumnId[] => {
    const args = argsOf(expr);
    const name = 'name' in expr ? expr.name : '';
    const compared = name === 'CASE OF' ? args.filter((_, i) => i === 0 || (i % 2 === 1 && i < args.length - 1)) : args;
    const asText =
      (expr.kind === 'coerce' && ['text', 'binary'].includes(expr.type.family)) ||
      /^(CASE|IF|IFNULL|COALESCE)$/.test(name) ||
      ((name === 'CASE OF' || TAKES_TEXT.test(name)) && compared.every(isText));
    const own = asText ? [] : args.flatMap((arg) => (arg.kind === 'column' && listed.has(arg.id) ? [arg.id] : []));
    return [...own, ...args.flatMap(counted)];
  };
  const [first] = nodesOf(tree).flatMap(exprsOf).flatMap(counted);
  return first && (listed.get(first) ?? first);
}

/** For a view that reads the clock, and that the config does not ask to recompute. */
export function refuseUnmaintainableClock(view: TypedTree & { recomputeBecause?: string }): void {
  const { tree, types, top, recomputeBecause } = view;
  if (tree.kind === 'opaque')
    throw new UsageError(
      `The view reads the clock, and svc cannot follow it there: ${recomputeBecause}.`,
      `Rewrite that part, or ${RECOMPUTE}.`,
    );
  const { windows, obstacle } = clockUse(tree, types);
  const everyRow =
    obstacle ?? (top?.order.some(({ expr }) => hasClock(expr)) ? 'orders its rows by the clock' : undefined);
  if (everyRow) {
    throw new UsageError(
      `The view ${everyRow}, so time alone can change every row.`,
      `Compare a table's column with the clock, as in created > NOW() - INTERVAL 7 DAY; or keep the date in the view and use the clock in the query; or ${RECOMPUTE}.`,
    );
  }
  const counted = recomputeBecause ? undefined : countedByPosition(view, windows);
  if (counted !== undefined) {
    throw new UsageError(
      `The view may use ${counted} by its position in its ENUM or SET, which svc cannot do in a table with a rolling window.`,
      `Compare it with text, or write CONCAT(${counted}) for its text, or ${RECOMPUTE}.`,
    );
  }
}
