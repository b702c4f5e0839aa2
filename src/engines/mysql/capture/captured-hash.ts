// The unit's hash as a trigger computes it, which must not depend on the writer's time zone.
import {
  call,
  coerce,
  column,
  type Expr,
  keyword,
  type Literal,
  mapArgs,
  NULL,
  number,
  sameExpr,
  text,
} from '../../../views/algebra/tree/expr.js';
import { columnsIn } from '../../../views/algebra/tree/traverse.js';
import type { LogDefinition, TypedColumn } from '../../../views/algebra/view/definition.js';
import { required } from '../../../required.js';
import { newRenderer } from '../sql/dialect.js';

function inZone(expr: Expr, { name, type }: TypedColumn, zone: string): Expr {
  const instant = call('UNIX_TIMESTAMP', column(name));
  const epoch: Literal = { kind: 'literal', type: 'timestamp', value: '1970-01-01 00:00:00' };
  const utc = call('+', epoch, call('INTERVAL OF', instant, keyword('SECOND')));
  const local = coerce(call('CONVERT_TZ', utc, text('+00:00'), text(zone)), type);
  const convert = (part: Expr): Expr =>
    sameExpr(part, column(name)) ? local : sameExpr(part, instant) ? part : mapArgs(part, convert);
  // NULL and a TIMESTAMP of zeros are the same in every zone. In a trigger, MariaDB gives the zeros no instant.
  const zero = call('IFNULL', instant, call('IF', call('IS NULL', column(name)), NULL, number(0)));
  const atZero = (part: Expr): Expr => (sameExpr(part, instant) ? zero : mapArgs(part, atZero));
  return call('CASE', instant, convert(expr), atZero(expr));
}

/** `sqlOf` spells a column of the image. Undefined for a log that stores no hash. */
export function capturedHash(
  { hash, hashedAtCapture, columns }: LogDefinition,
  sqlOf: (name: string) => string,
  zone: string | undefined,
): string | undefined {
  if (!hash || !hashedAtCapture) return undefined;
  const zoned = mapArgs(hash, (arg) => {
    const timestamp = columns.find(({ name, type }) => type.family === 'timestamp' && columnsIn(arg).includes(name));
    return timestamp && arg.kind !== 'column' ? inZone(arg, timestamp, required(zone, 'time zone')) : arg;
  });
  return newRenderer().expression(zoned, sqlOf);
}
