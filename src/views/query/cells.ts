// From an engine's cells to the values of an answer.
import type { Cell, ResultColumn } from '../../engines/result.js';
import { Decimal } from '../estimate/decimal.js';
import type { Value } from '../estimate/estimate.js';
import type { Operand } from '../estimate/operand.js';

/** Numbers become numbers where a double holds all their digits. */
export function valueOf(cell: Cell | undefined, numeric: boolean): Value {
  if (cell === null || cell === undefined) return null;
  if (typeof cell === 'object') return Buffer.isBuffer(cell) ? `0x${cell.toString('hex')}` : JSON.stringify(cell);
  if (typeof cell === 'number' || !numeric) return cell;
  return cell.replace(/\.?0*$|^-?0*/g, '').replace('.', '').length <= 15 && Math.abs(Number(cell)) < 2 ** 53
    ? Number(cell)
    : cell;
}

/** A value for an estimator. Unlike a key, it is a number even at the price of its last digits. */
export function measureOf(cell: Cell | undefined, column: ResultColumn | undefined): Value {
  return column?.numeric && cell !== null && cell !== undefined ? Number(cell) : valueOf(cell, false);
}

/** A value with its type and all its digits. */
export function operandOf(cell: Cell | undefined, column: ResultColumn | undefined): Operand {
  const isExact = typeof cell === 'string' ? column?.numeric : typeof cell === 'number' && column?.isInteger;
  return isExact ? Decimal.of(String(cell)) : measureOf(cell, column);
}
