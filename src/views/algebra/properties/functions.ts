// What svc knows of each scalar function and operator. One that is not listed has none of these properties, which is
// always the safe assumption: it is left to the server, and never moved, cached or hashed by a trigger.
import { argsOf, branchesOf, type Expr, isCase } from '../tree/expr.js';
import type { Types } from '../tree/types.js';

export type Property =
  /** Built into every server, with a result that depends on its arguments and the server's settings alone. */
  | 'deterministic'
  /** Reads the clock, which stands still for the length of a statement. */
  | 'clock'
  /** No setting of a session changes its result, so a trigger may compute it. */
  | 'settingFree'
  /** Reads text as a date. */
  | 'takesDates'
  | 'givesText'
  /** Whatever its arguments are. */
  | 'givesInteger'
  /** Of integers and decimals it gives one, with no digit lost. */
  | 'keepsDigits'
  /** Converts a constant to the type of the column that it is compared with. */
  | 'compares'
  /** Takes an ENUM or SET by its text when the other side is text. */
  | 'comparesText'
  /** Sees neither the zeros of a ZEROFILL column nor the digits of a FLOAT(M,D). */
  | 'ignoresPadding'
  /** Fails on a result below zero if an argument is UNSIGNED. */
  | 'checksSign'
  /** On MySQL, fails on text that is not JSON. */
  | 'parsesJson'
  /** Fails on some values, where most functions give NULL. */
  | 'mayFail';

const PLAIN: Property[] = ['deterministic', 'settingFree'];
const TEST: Property[] = ['deterministic', 'givesInteger'];

/** Names, with commas between them. A name has the properties of every line that lists it. */
const TABLE: readonly (readonly [names: string, properties: readonly Property[]])[] = [
  ['=, <>', [...TEST, 'settingFree', 'compares', 'comparesText']],
  ['<, <=, >, >=', [...TEST, 'settingFree', 'compares']],
  ['<=>, IN', [...TEST, 'compares', 'comparesText']],
  ['BETWEEN', [...TEST, 'compares']],
  ['LIKE', [...TEST, 'comparesText']],
  ['IS NULL, IS NOT NULL', [...TEST, 'ignoresPadding', 'comparesText']],
  ['IS TRUE, IS NOT TRUE, IS FALSE, IS NOT FALSE', [...TEST, 'ignoresPadding']],
  ['IS NULL, IS FALSE, AND, OR, NOT', [...TEST, 'settingFree']],
  ['XOR, SIGN', TEST],

  ['CASE', [...PLAIN, 'compares']],
  ['NULLIF', ['deterministic', 'compares']],
  ['IFNULL, COALESCE', [...PLAIN, 'keepsDigits']],
  ['IF, CAST', PLAIN],
  [
    'COLLATE, BINARY, INTERVAL, ROW, ISNULL, LEAST, GREATEST, ELT, FIELD, FIND_IN_SET, STRCMP, REGEXP',
    ['deterministic'],
  ],

  ['+, -, *', [...PLAIN, 'keepsDigits', 'ignoresPadding', 'checksSign']],
  ['ABS', [...PLAIN, 'keepsDigits', 'ignoresPadding']],
  ['NEGATE', ['deterministic', 'keepsDigits']],
  ['%, ROUND', [...PLAIN, 'ignoresPadding']],
  ['/', ['deterministic', 'ignoresPadding']],
  ['DIV, MOD, TRUNCATE, FLOOR, CEIL, CEILING', PLAIN],
  ['POW, POWER, EXP', ['deterministic', 'mayFail']],
  ['SQRT, LN, LOG, LOG2, LOG10, PI, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, RADIANS, DEGREES', ['deterministic']],

  ['LEFT, RIGHT, SUBSTR, SUBSTRING, SUBSTRING_INDEX, LOWER, UPPER, TRIM, CONCAT', [...PLAIN, 'givesText']],
  ['CONCAT_WS, LOCATE, INSTR, REPLACE, REVERSE, LCASE, UCASE, LTRIM, RTRIM, LPAD, RPAD', ['deterministic']],
  ['LENGTH, CHAR_LENGTH, CHARACTER_LENGTH, CONV, CRC32, MD5, SHA1, SHA2, HEX, UNHEX, ASCII', ['deterministic']],

  ['DATE, YEAR, QUARTER, MONTH, DAY, DAYOFMONTH, DAYOFWEEK, DAYOFYEAR, WEEKDAY, YEARWEEK', [...PLAIN, 'takesDates']],
  ['HOUR, MINUTE, TO_DAYS, LAST_DAY, DATEDIFF, DATE_ADD, DATE_SUB, EXTRACT, INTERVAL OF', [...PLAIN, 'takesDates']],
  ['DATE_FORMAT', [...PLAIN, 'takesDates', 'givesText']],
  ['TIME, WEEK, SECOND, MONTHNAME, DAYNAME, STR_TO_DATE, ADDDATE, SUBDATE, TIMEDIFF, TIMESTAMPADD', ['deterministic']],
  ['TIMESTAMPDIFF, FROM_DAYS, TIME_TO_SEC, SEC_TO_TIME, FROM_UNIXTIME, UNIX_TIMESTAMP, CONVERT_TZ', ['deterministic']],
  ['NOW, CURDATE, CURTIME, CURRENT_DATE, CURRENT_TIME, CURRENT_TIMESTAMP, LOCALTIME, LOCALTIMESTAMP', ['clock']],
  ['UTC_DATE, UTC_TIME, UTC_TIMESTAMP', ['clock']],

  ['JSON_EXTRACT, JSON_VALUE, JSON_LENGTH, JSON_KEYS, JSON_TYPE, JSON_DEPTH, JSON_SEARCH, JSON_PRETTY', ['parsesJson']],
  [
    'JSON_CONTAINS, JSON_CONTAINS_PATH, JSON_OVERLAPS, JSON_SET, JSON_INSERT, JSON_REPLACE, JSON_REMOVE',
    ['parsesJson'],
  ],
  ['JSON_MERGE_PATCH, JSON_MERGE_PRESERVE, JSON_ARRAY_APPEND, JSON_ARRAY_INSERT', ['parsesJson']],
  ['UUID_TO_BIN, BIN_TO_UUID, COT, ST_GEOMFROMTEXT, ST_GEOMFROMWKB, ST_GEOMFROMGEOJSON, ST_GEOHASH', ['mayFail']],
  ['ST_DISTANCE_SPHERE, ST_DISTANCE, ST_SRID, ST_LATFROMGEOHASH, ST_LONGFROMGEOHASH', ['mayFail']],
];

const PROPERTIES = new Map<string, Property[]>();
for (const [names, properties] of TABLE)
  for (const name of names.split(', ')) PROPERTIES.set(name, [...(PROPERTIES.get(name) ?? []), ...properties]);

/** A symbol, or several words. No stored function can have such a name. */
const OPERATOR = /^[-+*/%<>=!&|^~]+$| /;

/** Whether the expression is a call of a function that has the property. */
export function has(expr: Expr, property: Property): boolean {
  if (expr.kind !== 'call') return false;
  if (expr.name === 'UNIX_TIMESTAMP' && expr.args.length === 0) return property === 'clock';
  return PROPERTIES.get(expr.name)?.includes(property) || (property === 'deterministic' && OPERATOR.test(expr.name));
}

/** Whether sums of it cancel to the last digit. */
export function isExact(expr: Expr, types: Types): boolean {
  if (expr.kind === 'column') return types[expr.id]?.family === 'exact';
  if (expr.kind === 'literal') return expr.type === 'null' || (expr.type === 'number' && /^[\d.]+$/.test(expr.value));
  if (isCase(expr)) return branchesOf(expr).every((branch) => isExact(branch, types));
  return has(expr, 'givesInteger') || (has(expr, 'keepsDigits') && argsOf(expr).every((arg) => isExact(arg, types)));
}
