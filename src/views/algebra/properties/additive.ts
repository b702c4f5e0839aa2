// Whether a value can be had by adding up its changes, which is all that a sample of changed rows holds:
//   revenue * 1.2 - cost  ->  additive          UPPER(region)  ->  fixed          revenue / sales  ->  neither
import { branchesOf, type ColumnId, type Expr, isBranch, isCase, isNull } from '../tree/expr.js';
import { columnsIn } from '../tree/traverse.js';

/** `fixed` is the same whatever a group's totals. `additive or NULL` is a SUM, which is NULL while it has no values. */
export type Additivity = 'fixed' | 'additive' | 'additive or NULL' | 'neither';

const isZero = (expr: Expr | undefined): boolean =>
  expr?.kind === 'literal' && expr.type === 'number' && Number(expr.value) === 0;

export const isAdditive = (kind: Additivity | undefined): boolean => kind === 'additive' || kind === 'additive or NULL';

/** A column that is not among the `known` is fixed. */
export function additivityOf(expr: Expr, known: ReadonlyMap<ColumnId, Additivity>): Additivity {
  if (columnsIn(expr).every((id) => (known.get(id) ?? 'fixed') === 'fixed')) return 'fixed';
  if (expr.kind === 'column') return known.get(expr.id) ?? 'fixed';
  if (expr.kind !== 'call') return 'neither';
  const kinds = expr.args.map((arg) => additivityOf(arg, known));
  const [first = 'neither', second] = kinds;
  if (isCase(expr)) {
    if (!kinds.every((kind, i) => isBranch(expr, i) || kind === 'fixed')) return 'neither';
    const results = branchesOf(expr)
      .filter((branch) => !isZero(branch) && !isNull(branch))
      .map((branch) => additivityOf(branch, known));
    return results.every(isAdditive) ? (results.find((kind) => kind !== 'additive') ?? 'additive') : 'neither';
  }
  switch (expr.name) {
    case 'NEGATE':
      return first;
    // A NULL on one side would hide the other.
    case '+':
    case '-':
      return kinds.every((kind) => kind === 'additive') ? 'additive' : 'neither';
    case '*':
      return second === 'fixed' ? first : first === 'fixed' ? (second ?? 'neither') : 'neither';
    case '/':
      return second === 'fixed' ? first : 'neither';
    case 'IFNULL':
    case 'COALESCE':
      return isAdditive(first) && isZero(expr.args[1]) ? 'additive' : 'neither';
    default:
      return 'neither';
  }
}
