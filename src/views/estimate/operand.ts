// Values that are known, and so must keep every digit on their way to the answer.
import { Decimal } from './decimal.js';
import type { Estimate, Mark, Value } from './estimate.js';

/** A `number` here is a double: an estimate, or what the server too holds in floating point. */
export type Operand = Value | Decimal;

/** A double gives back any number of so few digits. */
const SAFE_DIGITS = 15;

/** As an answer shows it, at the price of its last digits. */
export const shownValue = (operand: Operand): Value =>
  operand instanceof Decimal ? Number(operand.toString()) : operand;

/** The marked value, with `text` where the number would not print as it. */
export function marked(mark: Mark, operand: Operand): Estimate {
  if (!(operand instanceof Decimal)) return mark(operand);
  const text = operand.toString();
  const value = Number(text);
  const isHeld =
    text.length <= SAFE_DIGITS || (Number.isFinite(value) && Decimal.of(value).compare(Decimal.of(text)) === 0);
  return isHeld ? mark(value) : { ...mark(value), text };
}

/** The very number that the answer shows. */
export const operandShown = ({ estimate, text }: Estimate): Operand =>
  text === undefined ? estimate : Decimal.of(text);

/** Negative, zero or positive. */
export function compareNumbers(a: NonNullable<Operand>, b: NonNullable<Operand>): number {
  if (!(a instanceof Decimal) && !(b instanceof Decimal)) return Number(a) - Number(b);
  const [x, y] = [a, b].map((value) => {
    if (value instanceof Decimal) return value;
    return Number.isFinite(Number(value)) ? Decimal.of(Number(value)) : undefined;
  });
  return x && y ? x.compare(y) : Number(a) - Number(b);
}

/** NULL counts as zero. */
export function totalOf(operands: readonly Operand[]): Operand {
  return operands.reduce<Operand>((sum, operand) => {
    if (operand === null) return sum;
    return sum instanceof Decimal && operand instanceof Decimal ? sum.plus(operand) : Number(sum) + Number(operand);
  }, Decimal.of(0));
}
