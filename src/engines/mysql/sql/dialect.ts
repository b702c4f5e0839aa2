import type { Literal } from '../../../views/algebra/tree/expr.js';
import type { StoredPart } from '../../../views/algebra/tree/rel.js';
import type { ColumnType } from '../../../views/algebra/tree/types.js';
import type { Dialect } from '../../sql/dialect.js';
import { spellCall } from '../../../views/algebra/tree/operators.js';
import { Renderer } from '../../sql/renderer.js';
import { aggregateSql } from './aggregates.js';
import { charsetOf, hashBelowSql, hashSql, sortKeySql } from './hashing.js';
import { databaseOf, type Home, inDatabase, ownTable } from './own-tables.js';
import { escapedText, quoteName, quoteText } from './quote.js';

const PART_NAMES = {
  view: 'view',
  sample: 'sample',
  changes: 'changes',
  outlierUnits: 'outliers',
  outlierRows: 'outlier_rows',
  numbers: 'numbers',
};

export function partName(view: number, part: StoredPart): string {
  return typeof part === 'string' ? `_svc_${view}_${PART_NAMES[part]}` : part.log;
}

export const partTable = (view: Home & { readonly id: number }, part: StoredPart): string =>
  ownTable(view, partName(view.id, part));

function literal({ type, value, charset }: Literal): string {
  const introducer = charset ? `_${charset} ` : '';
  switch (type) {
    case 'text':
      return introducer + escapedText(value);
    case 'hex':
      return `${introducer}${value === '' ? "X''" : `0x${value}`}`;
    case 'bits':
      return `b'${value}'`;
    case 'date':
    case 'time':
    case 'timestamp':
      return `${type.toUpperCase()} ${quoteText(value)}`;
    case 'number':
    case 'null':
    case 'boolean':
      return value.startsWith('-') ? `(${value})` : value;
  }
}

function coerce(type: ColumnType, value: string): string {
  const { family, scale, collation } = type;
  switch (family) {
    case 'exact':
      if (/^decimal/.test(type.sql)) return `CAST(${value} AS ${/^decimal\(\d+,\d+\)/.exec(type.sql)?.[0]})`;
      return `CAST(${value} AS ${/unsigned/.test(type.sql) ? 'UNSIGNED' : 'SIGNED'})`;
    case 'float':
      return scale > 0 ? `ROUND(${value} + 0e0, ${scale})` : `(${value} + 0e0)`;
    case 'text':
      return collation ? `(CONVERT(${value} USING ${charsetOf(collation)}) COLLATE ${collation})` : value;
    case 'binary':
      return `CAST(${value} AS BINARY)`;
    case 'date':
      return `CAST(${value} AS DATE)`;
    case 'datetime':
    case 'timestamp':
      return `CAST(${value} AS DATETIME(${scale}))`;
    case 'time':
      return `CAST(${value} AS TIME(${scale}))`;
    case 'bit':
    case 'other':
      return value;
  }
}

const tablesAt =
  (homeOf: (table: string) => Home): Dialect['table'] =>
  (rel, alias) => {
    if (rel.kind === 'scan') {
      const hint = rel.through?.length ? ` FORCE INDEX (${rel.through.map(quoteName).join(', ')})` : '';
      return `${inDatabase(rel.database, quoteName(rel.table))} ${alias}${hint}`;
    }
    const name = partName(rel.view, rel.part);
    // Without the hint the server may compare every row with every number, or scan a log for a cursor's ranges.
    const isRanged = rel.part === 'numbers' || typeof rel.part !== 'string';
    return `${inDatabase(databaseOf(homeOf(name), name), quoteName(name))} ${alias}${isRanged ? ' FORCE INDEX (PRIMARY)' : ''}`;
  };

export const mysqlDialect: Dialect = {
  name: quoteName,
  literal,
  table: tablesAt(() => ({})),
  call: ({ name }, args) => (name === 'SORT KEY' ? sortKeySql(args.join()) : spellCall(name, args)),
  aggregate: aggregateSql,
  hash: hashSql,
  hashBelow: hashBelowSql,
  coerce,
  orderedJoin: 'STRAIGHT_JOIN',
  materialized: ' LIMIT 18446744073709551615',
  groupsBySorting: 'SQL_BIG_RESULT ',
  movesSubqueries: true,
  fromNothing: ' FROM DUAL',
};

/** For expressions, and for trees that read none of svc's tables. */
export const newRenderer = (): Renderer => new Renderer(mysqlDialect);

/** For trees that read the tables of one view, or of several whose homes are told by the table's name. */
export const rendererAt = (home: Home | ((table: string) => Home), changes: Partial<Dialect> = {}): Renderer =>
  new Renderer({ ...mysqlDialect, table: tablesAt(typeof home === 'function' ? home : () => home), ...changes });
