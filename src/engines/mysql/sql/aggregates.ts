// Aggregates, and the ways to order those lists for which the server has no ORDER BY.
import type { AggregateCall } from '../../../views/algebra/tree/expr.js';
import { WIDE_ZERO } from '../../../views/sql/wide-averages.js';
import { escapedText } from './quote.js';

/** JSON_OBJECTAGG with its members in this order, by way of their text. */
function orderedObject([name, value]: readonly string[], order: string, binaryJson = false): string {
  const member = `TRIM(LEADING '{' FROM JSON_OBJECT(${name}, ${value}))`;
  // The text of a member can end in a brace of its own.
  const bare = `INSERT(${member}, CHAR_LENGTH(${member}), 1, '')`;
  const members = `GROUP_CONCAT(IF(${name} IS NULL, NULL, ${bare})${order})`;
  const ordered = `JSON_EXTRACT(IF(COUNT(*) > 0, CONCAT('{', IFNULL(${members}, ''), '}'), NULL), '$')`;
  if (!binaryJson) return ordered;
  // Text loses a DECIMAL's type. MySQL sorts the members itself, so it is needed only where a name repeats.
  const native = `JSON_OBJECTAGG(${name}, ${value})`;
  return `IF(JSON_LENGTH(${native}) < COUNT(*), ${ordered}, ${native})`;
}

/** MariaDB's own JSON_ARRAYAGG turns an accented letter into "?" under some plans. JSON_QUERY marks the text as JSON. */
function orderedArray(value: string, distinct: string, order: string): string {
  const alone = `JSON_ARRAY(${value})`;
  return `JSON_QUERY(CONCAT('[', GROUP_CONCAT(${distinct}SUBSTRING(${alone}, 2, CHAR_LENGTH(${alone}) - 2)${order}), ']'), '$')`;
}

/** Sought in the text, since a derived table's columns have been written out by now. */
const FUNCTION = /\bCASE |\w\(/;

export function aggregateSql(call: AggregateCall, args: readonly string[]): string {
  const { name, distinct, descending = [], separator, binaryJson } = call;
  // Only MariaDB reads the outer comments, and only MySQL from 5.7 the inner one. MySQL 5.6 takes the bare column.
  if (name === 'ANY') return `/*M! MIN(*/ /*!50706 ANY_VALUE*/(${args.join()}) /*M! )*/`;
  const values = args.slice(0, args.length - descending.length);
  // A position in the order would stand for the text that `orderedArray` makes of the value.
  const spelled = (key: string): string =>
    name === 'JSON_ARRAYAGG' && key === '1' ? `COALESCE(${values.join()})` : key;
  const keys = args.slice(values.length).map((key, i) => `${spelled(key)}${descending[i] ? ' DESC' : ''}`);
  const order = keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : '';
  if (name === 'JSON_OBJECTAGG' && order) return orderedObject(values, order, binaryJson);
  // The one sort key is a name for the row, by which an object sorts its members.
  if (binaryJson) return `JSON_EXTRACT(JSON_OBJECTAGG(${keys.join()}, ${values.join()}), '$.*')`;
  const once = distinct ? 'DISTINCT ' : '';
  if (name === 'AVG' && FUNCTION.test(values.join())) return `AVG(${once}(${values.join()}) + ${WIDE_ZERO})`;
  if (name === 'JSON_ARRAYAGG' && order) return orderedArray(values.join(), once, order);
  const separated = separator === undefined ? '' : ` SEPARATOR ${escapedText(separator)}`;
  return `${name}(${once}${values.join(', ') || '*'}${order}${separated})`;
}
