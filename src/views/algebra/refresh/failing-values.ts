// A plan computes on rows that the tables never held together: an old image beside a new one, or a value that was mended
// at once. Those cancel out, but an expression can fail on them first, where the view's own SELECT would not.
//   stock - held, both UNSIGNED  ->  (stock + 0 as a DECIMAL) - held, which may go below zero
import { has } from '../properties/functions.js';
import { argsOf, call, type Expr, keyword, mapArgs, number, partsOf } from '../tree/expr.js';
import { columnsIn, exprsOf, nodesOf, scansOf } from '../tree/traverse.js';
import type { ViewDefinition } from '../view/definition.js';

const DECIMAL_ZERO = call('CAST', number(0), keyword('DECIMAL'));

/** The same view, with arithmetic that cannot fail on a sign. */
export function withSignedArithmetic(definition: ViewDefinition): ViewDefinition {
  // A log's hash reads the columns by name.
  const logged = definition.logs.flatMap(({ columns }) => columns.map(({ name, type }) => [name, type] as const));
  const unsigned = [...Object.entries(definition.types), ...logged].flatMap(([id, { sql }]) =>
    /int.* unsigned/.test(sql) ? id : [],
  );
  const isUnsigned = (arg: Expr): boolean => columnsIn(arg).some((id) => unsigned.includes(id));
  const isInterval = (arg: Expr): boolean => arg.kind === 'call' && arg.name === 'INTERVAL OF';
  return JSON.parse(JSON.stringify(definition), (_, value: Expr | null) =>
    value && has(value, 'checksSign') && !argsOf(value).some(isInterval)
      ? mapArgs(value, (arg) => (isUnsigned(arg) && !has(arg, 'checksSign') ? call('+', arg, DECIMAL_ZERO) : arg))
      : value,
  ) as ViewDefinition;
}

/**
 * The pending changes on which some other expression may fail. One in a condition may also meet a new row that a join
 * would have left out, since a plan joins from the log.
 */
export function riskyChanges({ tree, types }: ViewDefinition, failsOnBadJson: boolean): 'any' | 'old images' | 'none' {
  const isJson = (arg: Expr | undefined): boolean =>
    arg?.kind === 'column' ? types[arg.id]?.sql === 'json' : arg !== undefined && has(arg, 'parsesJson');
  const mayFail = (expr: Expr): boolean =>
    partsOf(expr).some(
      (part) => has(part, 'mayFail') || (failsOnBadJson && has(part, 'parsesJson') && !isJson(argsOf(part)[0])),
    );
  const failing = nodesOf(tree).filter((node) => node.kind !== 'sample' && exprsOf(node).some(mayFail));
  if (failing.length === 0) return 'none';
  return scansOf(tree).length > 1 && failing.some(({ kind }) => kind === 'filter' || kind === 'join')
    ? 'any'
    : 'old images';
}
