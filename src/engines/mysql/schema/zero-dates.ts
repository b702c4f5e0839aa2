// Under NO_ZERO_DATE and NO_ZERO_IN_DATE, some conversions give NULL for a date with zeros. svc's session has neither
// mode, since it must copy such dates as they are, so the tree says it instead:
//   DATE(at)  ->  CASE WHEN UNIX_TIMESTAMP(at) THEN DATE(at) END
import { call, mapArgs, NULL, type Call, type Expr } from '../../../views/algebra/tree/expr.js';
import type { Rel } from '../../../views/algebra/tree/rel.js';
import { columnsIn, mapExprs, transform } from '../../../views/algebra/tree/traverse.js';
import type { TypeFamily, Types } from '../../../views/algebra/tree/types.js';
import type { Session } from '../server/session.js';

const READS_PARTS = ['YEAR', 'QUARTER', 'MONTH', 'DAY', 'DAYOFMONTH', 'EXTRACT', 'DATE_FORMAT'];

function converts({ name, args: [, second] }: Call): boolean {
  if (name === 'CAST') return second?.kind === 'keyword' && /^DATE/i.test(second.text);
  return name === 'DATE' || (name === 'TIMESTAMP' && !second);
}

const parsesDate = ({ name, args: [, format] }: Call): boolean =>
  name === 'STR_TO_DATE' && format?.kind === 'literal' && /%[bcDdejMmXxYy]/.test(format.value);

const parts = (date: Expr, operator: string, ...names: string[]): Expr =>
  call(operator, ...names.map((name) => call(name, date)));

const isNotZero = (date: Expr): Expr => parts(date, 'OR', 'DAY', 'MONTH', 'YEAR');

/** What must be true for the call to have a value. Each server has its own rules. */
function conditionFor(expr: Call, types: Types, session: Session, modes: readonly string[]): Expr | undefined {
  const [noZero, noZeroIn] = [modes.includes('NO_ZERO_DATE'), modes.includes('NO_ZERO_IN_DATE')];
  const allowed = (date: Expr): Expr | undefined => {
    if (!noZeroIn) return noZero ? isNotZero(date) : undefined;
    const whole = parts(date, '*', 'MONTH', 'DAY');
    return noZero ? whole : call('OR', whole, call('NOT', isNotZero(date)));
  };
  const source = expr.args[expr.name === 'EXTRACT' ? 1 : 0];
  if (!source) return undefined;
  if (session.server.traits.checksEveryDateAlike) return converts(expr) || parsesDate(expr) ? allowed(expr) : undefined;
  if (parsesDate(expr)) return noZero ? parts(expr, '*', 'YEAR', 'MONTH', 'DAY') : undefined;

  const reads = (...families: TypeFamily[]): boolean =>
    columnsIn(source).some((id) => families.some((family) => family === types[id]?.family));
  if (converts(expr) && session.server.traits.hasDataDictionary) {
    if (reads('text', 'exact')) return allowed(expr);
    // A TIMESTAMP is all zeros or has none, and this test spares it a second conversion to local time.
    if (source.kind === 'column' && reads('timestamp')) return noZero ? call('UNIX_TIMESTAMP', source) : undefined;
    return reads('timestamp') ? allowed(expr) : undefined;
  }
  const isText = source.kind === 'column' && reads('text');
  if (!isText || !noZero || !(converts(expr) || READS_PARTS.includes(expr.name))) return undefined;
  // Text that is only a time has no date to be zero.
  return call('NOT', call('IS FALSE', isNotZero(source)));
}

export function guardZeroDates(tree: Rel, types: Types, session: Session, modes: readonly string[]): Rel {
  const guard = (original: Expr): Expr => {
    const expr = mapArgs(original, guard);
    const condition = expr.kind === 'call' && conditionFor(expr, types, session, modes);
    return condition ? call('CASE', condition, expr, NULL) : expr;
  };
  // MySQL 8 finds a NOT NULL date of zeros NULL in a WHERE but not in an ON, which svc may move to a WHERE.
  const asInOn = (expr: Expr): Expr => {
    const isDate = (arg: Expr): boolean => arg.kind === 'column' && /^date/.test(String(types[arg.id]?.family));
    return expr.kind === 'call' && expr.name === 'IS NULL' && expr.args.every(isDate)
      ? call('IS TRUE', expr)
      : mapArgs(expr, asInOn);
  };
  return transform(tree, (node) => {
    const guarded = mapExprs(node, guard);
    return node.kind === 'join' && session.server.traits.hasDataDictionary ? mapExprs(guarded, asInOn) : guarded;
  });
}
