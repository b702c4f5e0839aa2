import { subqueriesOf, type Hash, type Literal } from '../../views/algebra/tree/expr.js';
import type { Rel, Stored } from '../../views/algebra/tree/rel.js';
import { exprsOf, nodesOf, outerColumnsOf } from '../../views/algebra/tree/traverse.js';
import type { ColumnType } from '../../views/algebra/tree/types.js';
import { Renderer } from '../sql/renderer.js';
import { refuse, spellAggregate, spellFunction } from './functions.js';
import { quoteName, quoteTable, quoteText } from './quote.js';

function literal({ type, value, charset }: Literal): string {
  if (charset) refuse(`The introducer _${charset}`);
  switch (type) {
    case 'text':
      return quoteText(value);
    case 'date':
    case 'timestamp':
      return `${type.toUpperCase()} ${quoteText(value)}`;
    case 'hex':
    case 'bits':
    case 'time':
      return refuse(`A ${type} literal`);
    case 'number':
    case 'null':
    case 'boolean':
      return value.startsWith('-') ? `(${value})` : value;
  }
}

/** Numbers and dates are spelled as on MySQL, so that both engines draw the same sample. */
function spelled(value: string, { family }: ColumnType): string {
  switch (family) {
    case 'exact':
    case 'date':
      return `CAST(${value} AS STRING)`;
    // Adding zero spells -0 as 0.
    case 'float':
      return `CAST(${value} + 0D AS STRING)`;
    case 'timestamp':
      return `CAST(UNIX_MICROS(${value}) AS STRING)`;
    case 'binary':
      return `HEX(${value})`;
    case 'text':
    case 'bit':
    case 'datetime':
    case 'time':
    case 'other':
      return `HEX(CAST(${value} AS STRING))`;
  }
}

/** XXHASH64 passes over NULLs. Only queries use it, to pair rows that already share their hash. */
export const rowDigest = (values: readonly string[]): string =>
  `XXHASH64(${['0', ...values.flatMap((value) => [`${value} IS NULL`, value])].join(', ')})`;

function hash({ algorithm, seed, types, digest }: Hash, values: readonly string[]): string {
  if (digest) return rowDigest(types.map((type, i) => `CAST(${values[i]} AS ${type.sql})`));
  if (values.length === 0) return '0';
  const text = `CONCAT_WS(',', '${seed}', ${types.map((type, i) => `COALESCE(${spelled(values[i] ?? 'NULL', type)}, 'N')`).join(', ')})`;
  if (algorithm === 'linear') return `CRC32(${text})`;
  const hex = algorithm === 'sha2' ? `SHA2(${text}, 256)` : `${algorithm.toUpperCase()}(${text})`;
  return `CAST(CONV(SUBSTRING(${hex}, 1, 8), 16, 10) AS BIGINT)`;
}

/** The renderer writes these itself, so the dialect never sees them. */
export function refuseSubqueries(rel: Rel): void {
  for (const { test, rel: inner } of nodesOf(rel).flatMap(exprsOf).flatMap(subqueriesOf)) {
    if (/ALL|ANY|SOME/.test(test)) refuse(`${test} (subquery)`);
    if (inner.kind === 'materialize' && inner.first && outerColumnsOf(inner).length > 0) {
      refuse(
        'A correlated subquery with LIMIT',
        'Join a derived table with ROW_NUMBER() OVER (PARTITION BY ... ORDER BY ...), and keep the rows where it is 1.',
      );
    }
  }
}

function nothingStored(): never {
  throw new Error('A stored part was read outside any version of the catalog.');
}

/** `stored` gives the FROM item, alias included, of the current version of a view's part. */
export function newRenderer(stored: (rel: Stored, alias: string) => string = nothingStored): Renderer {
  return new Renderer({
    name: quoteName,
    literal,
    table: (rel, alias) =>
      rel.kind === 'stored' ? stored(rel, alias) : `${quoteTable(rel.table, rel.database)} ${alias}`,
    call: spellFunction,
    aggregate: spellAggregate,
    hash,
    coerce: (type, value) => `CAST(${value} AS ${type.sql})`,
    orderedJoin: 'JOIN',
    materialized: '',
    groupsBySorting: '',
    movesSubqueries: false,
    fromNothing: '',
  });
}
