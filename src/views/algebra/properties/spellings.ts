// One group can hold 'north' and 'NORTH', and shows only one of them. Whatever is computed from such a key must come out
// the same for every spelling:
//   region = 'north'  ->  identical          IFNULL(region, 'none')  ->  equal          HEX(region)  ->  unknown
import { argsOf, type ColumnId, type Expr, isBranch, isCase } from '../tree/expr.js';
import { columnsIn } from '../tree/traverse.js';
import type { ColumnType, Types } from '../tree/types.js';

export type AcrossSpellings = 'identical' | 'equal' | 'unknown';

const COMPARISONS = ['=', '<=>', '<>', '<', '<=', '>', '>=', 'IN', 'BETWEEN', 'IS NULL', 'IS NOT NULL'];

/** Whether values that are equal in a column of this type can still differ. */
export const hasSpellings = (type: ColumnType | undefined): boolean =>
  !type || Boolean(type.unhashable) || type.family === 'other' || (type.family === 'text' && !type.members);

/** How the expression's values relate, over rows whose `keys` are equal and whose other columns are identical. */
export function acrossSpellings(expr: Expr, keys: ReadonlySet<ColumnId>, types: Types): AcrossSpellings {
  const key = columnsIn(expr).find((id) => keys.has(id));
  if (key === undefined) return 'identical';
  if (expr.kind === 'column') return 'equal';
  const args = argsOf(expr);
  const kinds = args.map((arg) => acrossSpellings(arg, keys, types));
  if (kinds.includes('unknown')) return 'unknown';
  if (expr.kind === 'subquery' && columnsIn({ ...expr, args: [] }).some((id) => keys.has(id))) return 'unknown';
  if (!kinds.includes('equal')) return 'identical';

  const [collation] = args
    .flatMap((arg, i) => (kinds[i] === 'equal' ? columnsIn(arg).filter((id) => keys.has(id)) : []))
    .map((id) => types[id]?.collation);
  const hasCollation = (id: ColumnId): boolean => collation !== undefined && types[id]?.collation === collation;
  const comparesAlike = (arg: Expr): boolean =>
    arg.kind === 'literal'
      ? arg.type === 'null' || (arg.type === 'text' && !arg.charset)
      : arg.kind === 'column'
        ? hasCollation(arg.id)
        : kinds[args.indexOf(arg)] === 'equal' &&
          columnsIn(arg)
            .filter((id) => keys.has(id))
            .every(hasCollation);
  if (expr.kind === 'subquery')
    return expr.test === 'IN' && args.every(comparesAlike) && expr.columns.every(hasCollation)
      ? 'identical'
      : 'unknown';
  if (expr.kind !== 'call') return 'unknown';
  if (COMPARISONS.includes(expr.name)) return args.every(comparesAlike) ? 'identical' : 'unknown';
  if (expr.name === 'CASE OF') {
    const isCompared = (i: number): boolean => i === 0 || (i % 2 === 1 && i < args.length - 1);
    return args.every((arg, i) => (isCompared(i) ? comparesAlike(arg) : kinds[i] === 'identical'))
      ? 'identical'
      : 'unknown';
  }
  const passesOn = isCase(expr)
    ? args.every((arg, i) => (isBranch(expr, i) ? comparesAlike(arg) : kinds[i] === 'identical'))
    : /^(IFNULL|COALESCE)$/.test(expr.name) && args.every(comparesAlike);
  return passesOn ? 'equal' : 'unknown';
}
