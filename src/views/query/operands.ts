// A formula holds a group's key as plain text, which has neither a collation nor an ENUM's positions. So an operator
// that mixes keys with aggregates is first rewritten to mean the same without them.
import { branchesOf, type Call, call, type Expr, isBranch, isCase, number } from '../algebra/tree/expr.js';
import { isNumeric, type Types } from '../algebra/tree/types.js';
import { isArithmetic } from '../estimate/evaluate.js';
import { Unsupported } from '../sql/syntax.js';

export interface OperandScope {
  readonly types: Types;
  usesAggregate(expr: Expr): boolean;
  /** The aggregate call that a column stands for, or else the expression itself. */
  resolve(expr: Expr): Expr;
}

const COMPARISON = /^([<=>]+|BETWEEN|IN)$/;

function isNumber(operand: Expr, scope: OperandScope): boolean {
  const expr = scope.resolve(operand);
  const all = (args: readonly Expr[]): boolean => args.every((arg) => isNumber(arg, scope));
  if (expr.kind === 'column') return isNumeric(scope.types[expr.id]);
  if (expr.kind === 'literal') return /^(number|boolean|null)$/.test(expr.type);
  if (expr.kind !== 'call' && expr.kind !== 'aggregate') return false;
  if (isCase(expr)) return all(branchesOf(expr));
  if (/^(MIN|MAX|COALESCE|IFNULL|NULLIF|GREATEST|LEAST)$/.test(expr.name)) return all(expr.args);
  // Whatever else svc can apply to an aggregate gives a number.
  return scope.usesAggregate(operand) || isArithmetic(expr.name);
}

/** key = IF(COUNT(*) > 9, 'a', 'b')  ->  IF(COUNT(*) > 9, key = 'a', key = 'b'), whose branches the server compares. */
function intoBranches(comparison: Call, scope: OperandScope): Call | undefined {
  const at = comparison.args.findIndex((arg) => isCase(arg) && scope.usesAggregate(arg) && !isNumber(arg, scope));
  const choice = comparison.args[at];
  if (!choice || !isCase(choice)) return undefined;
  const compared = (branch: Expr): Expr => ({ ...comparison, args: comparison.args.with(at, branch) });
  return { ...choice, args: choice.args.map((arg, i) => (isBranch(choice, i) ? compared(arg) : arg)) };
}

/** Where the server would read a key as a number, as an ENUM by its position, it is made one. */
export function withServerOperands(parent: Call, scope: OperandScope): Call {
  const compares = COMPARISON.test(parent.name);
  const asOperand = (arg: Expr): Expr => {
    const type = arg.kind === 'column' && !scope.usesAggregate(arg) ? scope.types[arg.id] : undefined;
    if (!type || isNumeric(type)) return arg;
    const counted = call('+', arg, number(0));
    if (isArithmetic(parent.name)) return counted;
    if (!type.members && type.family !== 'bit') return arg;
    if (!compares) return /^(AND|OR|CAST)$/.test(parent.name) ? counted : arg;
    const numbers = parent.args.filter((other) => other !== arg).map((other) => isNumber(other, scope));
    if (!numbers.includes(false)) return counted;
    if (type.members && !numbers.includes(true)) return arg;
    throw new Unsupported('a comparison of an ENUM, SET or BIT key with both text and an aggregate');
  };
  return (compares && intoBranches(parent, scope)) || { ...parent, args: parent.args.map(asOperand) };
}
