// MySQL's functions in Spark SQL. Only those listed here are known to mean the same; all others are refused.
// Unlike on MySQL, a DOUBLE's halves round away from zero, its FLOOR and CEIL stop at 2^63, and a BOOLEAN as text is
// `true`.
import { PICKS, POSITIONS, RANKS } from '../../views/algebra/properties/windows.js';
import { type AggregateCall, type Call, type Expr, LISTS } from '../../views/algebra/tree/expr.js';
import { UsageError } from '../../errors.js';
import { required } from '../../required.js';
import { spellCall } from '../../views/algebra/tree/operators.js';
import { quoteText } from './quote.js';

const words = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

const LOGIC = new Set(['AND', 'OR', 'NOT', 'XOR', 'IS TRUE', 'IS FALSE']);
const COMPARISONS = words('= <=> <> < <= > >= IN BETWEEN');
const TESTS = new Set([...LOGIC, ...COMPARISONS, 'LIKE', 'IS NULL', 'IS NOT NULL']);
const ALIKE = new Set([
  ...TESTS,
  'CASE',
  'CASE OF',
  ...RANKS,
  ...POSITIONS,
  ...PICKS,
  ...words(`
  NEGATE IF IFNULL NULLIF COALESCE ABS ROUND FLOOR CEIL CEILING EXP LN LOG2 LOG10 PI SIN COS TAN ATAN RADIANS DEGREES
  CONCAT CONCAT_WS UPPER UCASE LOWER LCASE TRIM LTRIM RTRIM REPLACE REVERSE SUBSTRING_INDEX
  CHAR_LENGTH CHARACTER_LENGTH OCTET_LENGTH INSTR MD5 SHA1 CRC32
  DATE YEAR QUARTER MONTH DAY DAYOFMONTH DAYOFWEEK DAYOFYEAR WEEKDAY WEEKOFYEAR HOUR MINUTE SECOND LAST_DAY DATEDIFF`),
]);
const AGGREGATES = words('COUNT SUM AVG MIN MAX VAR_POP VAR_SAMP STDDEV_POP STDDEV_SAMP');
const UNITS = words('YEAR MONTH DAY HOUR MINUTE');
const DATE_FIELDS: Readonly<Record<string, string>> = {
  Y: 'yyyy',
  y: 'yy',
  m: 'MM',
  d: 'dd',
  H: 'HH',
  i: 'mm',
  s: 'ss',
  S: 'ss',
};

export function refuse(construct: string, fix = 'Write it another way; docs/spark.md lists what runs there.'): never {
  throw new UsageError(`${construct} has no equivalent on Spark.`, fix);
}

const isTest = (expr: Expr | undefined): boolean =>
  (expr?.kind === 'call' && TESTS.has(expr.name)) || (expr?.kind === 'subquery' && expr.test !== 'scalar');

/** MySQL's truth values are numbers; Spark's are a type of their own. */
const asNumber = (sql: string, expr: Expr | undefined): string => (isTest(expr) ? `CAST(${sql} AS INT)` : sql);
const asTruth = (sql: string, expr: Expr | undefined): string => (isTest(expr) ? sql : `CAST(${sql} AS BOOLEAN)`);

function takesTruth({ name, args }: Call, position: number): boolean {
  if (name === 'CASE') return position % 2 === 0 && position < args.length - 1;
  return LOGIC.has(name) || (name === 'IF' && position === 0);
}

/** TRUE and FALSE become numbers beside a test that does, and otherwise stay fit for a BOOLEAN column. */
function argumentsOf(call: Call, given: readonly string[]): string[] {
  const countsTest = call.args.some((arg, i) => isTest(arg) && !takesTruth(call, i));
  return given.map((sql, i) => {
    const arg = call.args[i];
    if (takesTruth(call, i)) return asTruth(sql, arg);
    return countsTest && arg?.kind === 'literal' && arg.type === 'boolean' ? `CAST(${sql} AS INT)` : asNumber(sql, arg);
  });
}

/** Spark would give a timestamp's seconds since 1970. It settles each TYPEOF as it plans, and keeps one branch. */
const unlessTimestamp = (value: string, number: string): string =>
  `IF(TYPEOF(${value}) = 'timestamp', RAISE_ERROR('CAST of a time to a number has no equivalent on Spark.'), ${number})`;

/** MySQL rounds a number and cuts text short, where Spark cuts a number short and refuses such text. */
function whole(value: string): string {
  const via = (type: string): string => `CAST(CAST(${value} AS ${type}) AS BIGINT)`;
  return /^\d+$/.test(value)
    ? value
    : `IF(TYPEOF(${value}) = 'string', ${via('DECIMAL(38,18)')}, ${via('DECIMAL(38,0)')})`;
}

function cast(value: string, type: string): string {
  if (type === 'DATE' || type === 'BINARY') return `CAST(${value} AS ${type})`;
  if (type === 'CHAR') return `CAST(${value} AS STRING)`;
  if (/^(DECIMAL(\([\d,]+\))?|DOUBLE)$/.test(type)) return unlessTimestamp(value, `CAST(${value} AS ${type})`);
  if (/^SIGNED( INTEGER| INT)?$/.test(type)) return unlessTimestamp(value, `CAST(${whole(value)} AS BIGINT)`);
  return refuse(`CAST to ${type}`);
}

const count = (value: string): string => (/^\d+$/.test(value) ? value : `CAST(${whole(value)} AS INT)`);
const isText = (expr: Expr | undefined, pattern: RegExp): boolean =>
  expr?.kind === 'literal' && expr.type === 'text' && pattern.test(expr.value);
const isRow = (expr: Expr | undefined): expr is Call => expr?.kind === 'call' && expr.name === 'ROW';

/** Spark compares rows as if NULL were a value, so they are compared column by column. */
function compareRows(name: string, row: Call, [left, ...others]: readonly string[]): string {
  if (row.args.some(isRow) || name === 'BETWEEN') refuse('This comparison of rows');
  const pairs = (right: string, operator: string): string[] =>
    row.args.map((_, i) => `${left}.f${i} ${operator} ${right}.f${i}`);
  const all = (right: string, operator = '='): string => `(${pairs(right, operator).join(' AND ')})`;
  const right = required(others[0], 'row to compare with');
  if (name === '=' || name === 'IN') return `(${others.map((other) => all(other)).join(' OR ')})`;
  if (name === '<=>') return all(right, name);
  if (name === '<>') return `(NOT ${all(right)})`;
  const [strictly, equal] = [pairs(right, name.charAt(0)), pairs(right, '=')];
  return pairs(right, name).reduceRight((rest, _, i) => `(${strictly[i]} OR (${equal[i]} AND ${rest}))`);
}

/** Beside a date, Spark would cut the time of day off a text. */
function compare({ name, args: exprs }: Call, args: readonly string[]): string {
  const [first] = exprs;
  if (isRow(first)) return compareRows(name, first, args);
  const timed = args.map((sql, i) => (isText(exprs[i], /^\d{4}-\d\d-\d\d[ T]\d/) ? `CAST(${sql} AS TIMESTAMP)` : sql));
  const dates = args.filter((sql, i) => sql === timed[i]).map((sql) => `TYPEOF(${sql}) = 'date'`);
  return dates.length === args.length || dates.length === 0
    ? spellCall(name, args)
    : `IF(${dates.join(' OR ')}, ${spellCall(name, timed)}, ${spellCall(name, args)})`;
}

function dateFormat(value: string, format: Expr | undefined): string {
  if (format?.kind !== 'literal' || format.type !== 'text') return refuse('DATE_FORMAT with a computed format');
  const pattern = format.value.replace(
    /%(.?)|[^-/:. ]/gs,
    (part, field: string = '') => DATE_FIELDS[field] ?? refuse(`"${part}" in DATE_FORMAT`),
  );
  return `DATE_FORMAT(${value}, ${quoteText(pattern)})`;
}

/** A cast keeps the unit, so a date plus days stays a date; a product would make it a timestamp. */
function interval(amount: string, unit: string): string {
  if (unit === 'SECOND') return `(INTERVAL '1' SECOND * ${amount})`;
  const [field, times] = { QUARTER: ['MONTH', 3] as const, WEEK: ['DAY', 7] as const }[unit] ?? [unit, 1];
  return UNITS.has(field)
    ? `CAST(${times} * CAST(${whole(amount)} AS BIGINT) AS INTERVAL ${field})`
    : refuse(`INTERVAL ${unit}`);
}

export function spellFunction(call: Call, given: readonly string[]): string {
  const { name } = call;
  const shiftsDate = call.args.some((arg) => arg.kind === 'call' && arg.name === 'INTERVAL OF');
  const args = argumentsOf(call, given).map((sql, i) =>
    shiftsDate && isText(call.args[i], /^\d{4}-\d\d-\d\d$/) ? `DATE ${sql}` : sql,
  );
  const nth = (i: number): string => args[i] ?? refuse(`${name}() with too few arguments`);
  const third = args[2];
  if (COMPARISONS.has(name)) return compare(call, args);
  switch (name) {
    case 'ROW':
      return `NAMED_STRUCT(${args.map((arg, i) => `'f${i}', ${arg}`).join(', ')})`;
    case 'SIGN':
      return `CAST(SIGN(${nth(0)}) AS INT)`;
    case 'LEFT':
    case 'RIGHT':
    case 'REPEAT':
      return `${name}(${nth(0)}, ${count(nth(1))})`;
    // MySQL computes with integers in 64 bits, and Spark in their own width.
    case '+':
    case '-':
      return shiftsDate ? spellCall(name, args) : `(${nth(0)} + 0L ${name} ${nth(1)})`;
    case '*':
      return `(1L * ${nth(0)} * ${nth(1)})`;
    case '/':
    case 'DIV':
    case '%':
      return `(${nth(0)} ${name} NULLIF(${nth(1)}, 0))`;
    case 'MOD':
      return `(${nth(0)} % NULLIF(${nth(1)}, 0))`;
    case 'XOR':
      return args.reduce((left, right) => `(${left} <> ${right})`);
    case 'SQRT':
      return `NANVL(SQRT(${nth(0)}), NULL)`;
    case 'POW':
    case 'POWER':
      return `POWER(${nth(0)}, ${nth(1)})`;
    case 'LOG':
      return args.length === 1 ? `LN(${nth(0)})` : refuse('LOG with a base');
    // Spark passes over NULLs.
    case 'GREATEST':
    case 'LEAST':
      return `IF(${args.map((arg) => `${arg} IS NULL`).join(' OR ')}, NULL, ${name}(${args.join(', ')}))`;
    case 'ISNULL':
      return `CAST(${nth(0)} IS NULL AS INT)`;
    case 'LENGTH':
      return `OCTET_LENGTH(${nth(0)})`;
    case 'LOCATE':
      return third === undefined ? `INSTR(${nth(1)}, ${nth(0)})` : refuse('LOCATE with a start');
    case 'SUBSTRING': {
      const start = `IF(${count(nth(1))} = 0 OR ${count(nth(1))} < -LENGTH(${nth(0)}), LENGTH(${nth(0)}) + 1, ${count(nth(1))})`;
      return `SUBSTRING(${nth(0)}, ${start}${third === undefined ? '' : `, ${count(third)}`})`;
    }
    case 'CAST':
      return cast(nth(0), nth(1));
    case 'EXTRACT':
      return UNITS.has(nth(0)) || nth(0) === 'QUARTER' ? `${nth(0)}(${nth(1)})` : refuse(`EXTRACT of ${nth(0)}`);
    case 'DATE_FORMAT':
      return dateFormat(nth(0), call.args[1]);
    case 'INTERVAL OF':
      return interval(nth(0), nth(1));
    case 'DATE_ADD':
    case 'DATE_SUB':
      return `(${nth(0)} ${name === 'DATE_ADD' ? '+' : '-'} ${nth(1)})`;
    // Spark compares text by its bytes.
    case 'SORT KEY':
      return `HEX(CAST(${nth(0)} AS STRING))`;
    default:
      return ALIKE.has(name) ? spellCall(name, args) : refuse(/^\w+$/.test(name) ? `${name}()` : name);
  }
}

export function spellAggregate(call: AggregateCall, args: readonly string[]): string {
  if (call.name === 'ANY') return `FIRST(${args.join()})`;
  if (LISTS.has(call.name))
    refuse(`${call.name}()`, 'Keep a row for each item in the view, and collect them where it is read.');
  if (!AGGREGATES.has(call.name)) refuse(`${call.name}()`);
  return `${call.name}(${call.distinct ? 'DISTINCT ' : ''}${args.map((sql, i) => asNumber(sql, call.args[i])).join(', ') || '*'})`;
}
