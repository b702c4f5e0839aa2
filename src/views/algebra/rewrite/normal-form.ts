// Two ways to write one expression get the same text:
//   5 < l.qty * o.rate  and  o.rate * l.qty > 5;   YEAR(l.day)  and  YEAR(o.day), given l.day = o.day
import { equalitiesIn, equalTo, type Equality } from '../properties/equalities.js';
import { argsOf, type Call, type ColumnId, type Expr } from '../tree/expr.js';
import { columnsIn } from '../tree/traverse.js';
import { survivesUnion, type Types } from '../tree/types.js';

export type NormalForm = (expr: Expr) => string;

const MIRRORED: Readonly<Record<string, string>> = { '<': '>', '<=': '>=', '>': '<', '>=': '<=', '=': '=', '<>': '<>' };
const COMMUTATIVE = ['=', '<=>', '<>', 'AND', 'OR'];

const mirrored = (expr: Call): Call => ({
  ...expr,
  name: MIRRORED[expr.name] ?? expr.name,
  args: expr.args.toReversed(),
});

/** A comparison with a constant, with the constant on the right. */
export const constantLast = (expr: Expr): Expr =>
  expr.kind === 'call' && expr.name in MIRRORED && expr.args[0] && columnsIn(expr.args[0]).length === 0
    ? mirrored(expr)
    : expr;

/** The pairs of columns that the conditions make equal, and so not NULL. */
export const strictEqualities = (conditions: readonly Expr[], types: Types): Equality[] =>
  equalitiesIn(
    conditions.filter((condition) => condition.kind === 'call' && condition.name === '='),
    types,
  );

/** Holds for the rows that meet the conditions. */
export function normalFormUnder(conditions: readonly Expr[], types: Types): NormalForm {
  // Equal text can be spelled otherwise, and equal numbers of two types can compute otherwise.
  const kindOf = (id: ColumnId): string | undefined => {
    const type = types[id];
    if (!type || !survivesUnion(type) || !['exact', 'date', 'datetime'].includes(type.family)) return undefined;
    return `${type.family} ${type.sql.startsWith('decimal')} ${type.sql.includes('unsigned')}`;
  };
  const identical = strictEqualities(conditions, types).filter(([a, b]) => kindOf(a) && kindOf(a) === kindOf(b));
  const form: NormalForm = (expr) => {
    if (expr.kind === 'column') return String(equalTo(expr.id, identical).sort()[0]);
    const args = argsOf(expr).map(form);
    if (expr.kind === 'aggregate')
      return JSON.stringify([expr.name, Boolean(expr.distinct), expr.descending ?? [], expr.separator, args]);
    if (expr.kind !== 'call') return JSON.stringify({ ...expr, args });
    if (expr.name === '>' || expr.name === '>=') return form(mirrored(expr));
    if (expr.name === 'CAST' && expr.args[1]?.kind === 'keyword' && expr.args[1].text === 'DATE')
      return `DATE(${args[0]})`;
    if (expr.name === 'IN') return `IN(${args[0]};${args.slice(1).sort().join()})`;
    const commutes = COMMUTATIVE.includes(expr.name) || (/^[+*]$/.test(expr.name) && args.length === 2);
    return `${expr.name}(${(commutes ? args.sort() : args).join()})`;
  };
  return form;
}
