export type TypeFamily =
  'exact' | 'float' | 'text' | 'binary' | 'bit' | 'date' | 'datetime' | 'timestamp' | 'time' | 'other';

export interface ColumnType {
  /** The engine's own spelling, fit for a column definition. */
  readonly sql: string;
  readonly family: TypeFamily;
  /** Digits after the point, in numbers and in seconds. */
  readonly scale: number;
  readonly collation?: string;
  /** Of an ENUM or SET, which is text when compared, but goes by position in arithmetic and in order. */
  readonly members?: readonly string[];
  /** No hash can follow its equality, as JSON's 1 equals 1.0. Only the server can tell which values form a group. */
  readonly unhashable?: boolean;
  /** The ROW END of a system-versioned table. It is the same in all current rows, but not as a trigger sees them. */
  readonly endsPeriod?: boolean;
}

export type Types = Readonly<Record<string, ColumnType>>;

export interface TableIndex {
  readonly name?: string;
  readonly columns: readonly string[];
  readonly unique: boolean;
}

export const startsWithOneOf = (index: TableIndex, names: readonly string[]): boolean =>
  names.some((name) => name === index.columns[0]);

export interface TableColumn {
  readonly name: string;
  readonly type: ColumnType;
  readonly nullable: boolean;
  /** Left out of `SELECT *`. */
  readonly invisible?: boolean;
}

export interface TableSchema {
  readonly name: string;
  /** Set only for a table outside the configured database. */
  readonly database?: string;
  readonly columns: readonly TableColumn[];
  /** Those that are keys, at least. The primary key first, if there is one. */
  readonly indexes: readonly TableIndex[];
  readonly approximateRows: number;
}

/** Whether rows can be sampled and looked up by a value of this type. */
export const identifiesRows = (type: ColumnType | undefined): type is ColumnType =>
  type !== undefined && type.family !== 'other' && !type.unhashable;

/** Whether equal values of the two types always hash alike, so that one column can stand in for the other. */
export function interchangeable(a: ColumnType | undefined, b: ColumnType | undefined): boolean {
  if (!identifiesRows(a) || !identifiesRows(b) || a.family !== b.family) return false;
  return a.family === 'float' || (a.scale === b.scale && a.collation === b.collation);
}

export const isNumeric = (type: ColumnType | undefined): boolean =>
  type?.family === 'exact' || type?.family === 'float';

export const isTemporal = (type: ColumnType | undefined): boolean => /^(date|time)/.test(String(type?.family));

/** A YEAR is of the exact family, but converts and compares in ways of its own. */
export const isYear = (type: ColumnType | undefined): boolean => type?.sql.startsWith('year') ?? false;

/** Whether a column of this type means the same after a UNION, which makes text of an ENUM and drops a ZEROFILL's padding. */
export const survivesUnion = ({ family, members, sql }: ColumnType): boolean =>
  !members && !['bit', 'time', 'other'].includes(family) && !/zerofill|^year|^float|^double\(/.test(sql);
