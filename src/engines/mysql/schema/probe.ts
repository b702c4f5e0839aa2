// The server's own verdict on a SELECT's types: those of the table that it would create from it.
import { call, column } from '../../../views/algebra/tree/expr.js';
import type { Select } from '../../../views/algebra/tree/rel.js';
import type { ColumnType } from '../../../views/algebra/tree/types.js';
import type { TypedColumn } from '../../../views/algebra/view/definition.js';
import { UNKNOWN_COLUMN } from '../server/error-numbers.js';
import { errorNumber, type Session, withCleanup } from '../server/session.js';
import { newRenderer } from '../sql/dialect.js';
import { columnsOfTable } from './columns.js';

/** Too many columns, too long a row, or too long a definition. */
const TOO_WIDE = [1117, 1118, 1005];

/** InnoDB is the one engine that every server has, and the only one that takes an SRID. */
async function probe(session: Session, select: Select): Promise<ColumnType[]> {
  const sql = newRenderer().select({ ...select, limit: { count: 0, offset: 0 } });
  await session.run(
    `CREATE TEMPORARY TABLE _svc_probe (_svc_id INT NOT NULL AUTO_INCREMENT PRIMARY KEY) ENGINE=InnoDB ${sql}`,
  );
  const columns = await withCleanup(
    () => columnsOfTable(session, '_svc_probe'),
    () => session.run('DROP TEMPORARY TABLE _svc_probe'),
  );
  return columns.slice(1).map(({ type }) => type);
}

/** Columns that no one table can hold are asked for in halves. */
export async function typesOf(session: Session, select: Select): Promise<ColumnType[]> {
  const { columns } = select;
  try {
    return await probe(session, select);
  } catch (error) {
    const number = errorNumber(error) ?? 0;
    // A copied column brings its CHECK and its DEFAULT, which name columns that the new table lacks.
    if (number !== UNKNOWN_COLUMN && !TOO_WIDE.includes(number)) throw error;
    // An expression has the column's type and nothing else of it.
    if (columns.length <= 1) return probe(session, { ...select, columns: columns.map((c) => call('COALESCE', c)) });
  }
  const half = Math.ceil(columns.length / 2);
  return [
    ...(await typesOf(session, { ...select, columns: columns.slice(0, half) })),
    ...(await typesOf(session, { ...select, columns: columns.slice(half) })),
  ];
}

export async function columnsOf(session: Session, sql: string): Promise<TypedColumn[]> {
  const { columns } = await session.result(`SELECT * FROM (${sql}) t LIMIT 0`);
  const named = columns.map(({ name }, i) => ({ name, id: `c${i}` }));
  const types = await typesOf(session, {
    rel: { kind: 'opaque', sql, columns: named },
    columns: named.map(({ id }) => column(id)),
  });
  return types.flatMap((type, i) => named.slice(i, i + 1).map(({ name }) => ({ name, type })));
}
