// From the driver's description of a result to svc's.
import mysql, { type FieldPacket } from 'mysql2';
import type { ResultColumn } from '../../result.js';

const { Types } = mysql;
const INTEGER_TYPES = new Set([Types.TINY, Types.SHORT, Types.INT24, Types.YEAR, Types.LONG, Types.LONGLONG]);
const NUMERIC_TYPES = new Set([...INTEGER_TYPES, Types.FLOAT, Types.DOUBLE, Types.DECIMAL, Types.NEWDECIMAL]);

const realNames = new WeakMap<FieldPacket, string>();

/**
 * The driver drops the connection at a column named like `__proto__`, even for rows that are arrays. It announces the
 * fields before it looks at their names, which is the moment to call this.
 */
export function hideReservedNames(fields: readonly FieldPacket[] | undefined): void {
  for (const field of fields ?? []) {
    if (!field.name.startsWith('__') || !(field.name in Object.prototype)) continue;
    realNames.set(field, field.name);
    field.name = ` ${field.name}`;
  }
}

export function toColumn(field: FieldPacket): ResultColumn {
  const type = field.columnType ?? Types.NULL;
  return {
    name: realNames.get(field) ?? field.name,
    numeric: NUMERIC_TYPES.has(type),
    ...(INTEGER_TYPES.has(type) && { isInteger: true }),
    ...(type === Types.TIME && { isTime: true }),
  };
}
