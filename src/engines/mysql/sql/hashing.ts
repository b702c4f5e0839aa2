import type { Hash, HashAlgorithm } from '../../../views/algebra/tree/expr.js';
import type { ColumnType } from '../../../views/algebra/tree/types.js';

export type DigestAlgorithm = 'md5' | 'sha2';

/**
 * Under `equal`, values that compare equal are spelled alike; under `identical`, only the same bytes are.
 * An `unhashable` type has only the second.
 */
export type Sameness = 'equal' | 'identical';

export const charsetOf = (collation: string): string => collation.split('_')[0] ?? collation;

const isNoPad = (collation: string): boolean => /nopad|_0900_/.test(collation);

const hex = (text: string): string => `X'${Buffer.from(text).toString('hex')}'`;

/** Characters that have no weight at any level. */
const IGNORABLE = String.raw`\p{Cf}\x00-\x08\x0e-\x1f\x7f`;

/** The value without the end that its collation takes for padding. */
function unpadded(value: string, collation: string): string {
  const unlessUnequal = (trimmed: string, otherwise: string): string =>
    `IF(${value} = ${trimmed}, ${trimmed}, ${otherwise})`;
  // MariaDB 11.4 pads under utf8mb4_0900_bin. IF also makes text of an ENUM, which MySQL 8 would weigh by position.
  if (isNoPad(collation)) return unlessUnequal(`RTRIM(${value})`, value);
  if (!/_w2$|uca1400.*_as_c[is]$/.test(collation)) return `RTRIM(${value})`;
  // These list their weights level by level, so that the padding's weights are not all at the end.
  const padding = String.raw`[${collation.endsWith('_cs') ? ' ' : String.raw`\p{Zs}`}${IGNORABLE}]+\z`;
  return unlessUnequal(`REGEXP_REPLACE(${value}, _ascii ${hex(padding)}, '')`, `RTRIM(${value})`);
}

function weights(value: string, collation: string): string {
  const all = `WEIGHT_STRING(${unpadded(value, collation)})`;
  if (isNoPad(collation)) return all;
  // Some collations weigh other characters, such as the no-break space, as a space.
  const space = `WEIGHT_STRING(CONVERT(' ' USING ${charsetOf(collation)}) COLLATE ${collation})`;
  return `TRIM(TRAILING ${space} FROM ${all})`;
}

const ESCAPES = Object.entries({ '\\': '\\\\', "'": "\\'", '\0': '\\0', '\x1a': '\\Z' });

/** What QUOTE gives for the value's bytes. After 8.0.31, QUOTE itself fails on bytes that are not valid text. */
export function quotedBytes(value: string): string {
  const escaped = ESCAPES.reduce(
    (bytes, [from, to]) => `REPLACE(${bytes}, ${hex(from)}, ${hex(to)})`,
    `CAST(${value} AS BINARY)`,
  );
  return `IFNULL(CONCAT(${hex("'")}, ${escaped}, ${hex("'")}), ${hex('NULL')})`;
}

/** A TIMESTAMP whatever the time zone. On MariaDB the one of zeros has no UNIX_TIMESTAMP, unless read from a table. */
export function instantOf(value: string, scale: number): string {
  return `IFNULL(UNIX_TIMESTAMP(${value}), IF(${value} IS NULL, 'N', '${(0).toFixed(scale)}'))`;
}

/** Text for a value that no session setting changes, and that cannot run into the text of the next value. */
function spelled(value: string, type: ColumnType, sameness: Sameness): string {
  switch (type.family) {
    case 'text':
      if (sameness === 'identical' || !type.collation || type.unhashable) return quotedBytes(value);
      return `IFNULL(HEX(${weights(value, type.collation)}), 'N')`;
    case 'binary':
    case 'other':
      return quotedBytes(value);
    // Adding zero also spells a FLOAT with all its digits, and -0 as 0.
    case 'float':
      return `IFNULL(CONCAT(${value} + 0e0), 'N')`;
    case 'timestamp':
      return instantOf(value, type.scale);
    // Adding zero drops ZEROFILL's padding.
    case 'exact':
    case 'bit':
      return `IFNULL(${value} + 0, 'N')`;
    case 'date':
      return `IFNULL(CONCAT(${value}), 'N')`;
    // A computed time can have digits beyond its type, which are cut off in text but rounded when stored.
    case 'datetime':
    case 'time':
      return `IFNULL(CONCAT(${value.endsWith(')') ? `CAST(${value} AS ${type.family.toUpperCase()}(${type.scale}))` : value}), 'N')`;
  }
}

function joined(prefix: number, values: readonly string[], types: readonly ColumnType[], sameness: Sameness): string {
  const parts = types.map((type, i) => spelled(values[i] ?? 'NULL', type, sameness));
  return `CONCAT_WS(',', ${[prefix, ...parts].join(', ')})`;
}

/** Bytes that sort and compare as the value does, for a value of any type and collation. */
export function sortKeySql(value: string): string {
  const space = `CONCAT(LEFT(${value}, 0), ' ')`;
  const padless = `TRIM(TRAILING WEIGHT_STRING(${space}) FROM WEIGHT_STRING(RTRIM(${value})))`;
  return `HEX(IF(${space} = '', ${padless}, WEIGHT_STRING(CONCAT(${value}))))`;
}

export function hexDigest(algorithm: Exclude<HashAlgorithm, 'linear'>, text: string): string {
  return algorithm === 'sha2' ? `SHA2(${text}, 256)` : `${algorithm.toUpperCase()}(${text})`;
}

/** The first 32 bits of the digest of `seed,value,...`. A view with one row has it in every sample. */
export function hashSql({ algorithm, seed, types, digest }: Hash, values: readonly string[]): string {
  if (digest) return digestSql(algorithm === 'md5' ? algorithm : 'sha2', values, types, digest);
  if (values.length === 0) return '0';
  const text = joined(seed, values, types, 'equal');
  return algorithm === 'linear'
    ? `CRC32(${text})`
    : `CAST(CONV(LEFT(${hexDigest(algorithm, text)}, 8), 16, 10) AS UNSIGNED)`;
}

/** Hex digits sort as their number does, so comparing them as bytes spares the conversion. */
export function hashBelowSql(
  { algorithm, seed, types }: Hash,
  threshold: number,
  values: readonly string[],
): string | undefined {
  if (values.length === 0 || algorithm === 'linear') return undefined;
  return `(${hexDigest(algorithm, joined(seed, values, types, 'equal'))} < _binary '${threshold.toString(16).padStart(8, '0')}')`;
}

/** 16 bytes that stand for the values, however long, NULL or collated they are. */
export function digestSql(
  algorithm: DigestAlgorithm,
  values: readonly string[],
  types: readonly ColumnType[],
  sameness: Sameness,
): string {
  const digits = hexDigest(algorithm, joined(values.length, values, types, sameness));
  return `UNHEX(${algorithm === 'md5' ? digits : `LEFT(${digits}, 32)`})`;
}
