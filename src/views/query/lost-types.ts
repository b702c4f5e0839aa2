// Some column types do not survive a UNION or a computation. This tells whether a query could notice.
import { has } from '../algebra/properties/functions.js';
import { argsOf, type Call, type ColumnId, type Expr, partsOf } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { columnsIn, computedBy, exprsOf, nodesOf, outputsOf } from '../algebra/tree/traverse.js';
import { type ColumnType, isYear, type Types } from '../algebra/tree/types.js';
import type { BoundStatement } from '../sql/read.js';

type Use = Pick<BoundStatement, 'rel' | 'outputs' | 'order'> & { readonly types: Types };

/** A UNION makes text of an ENUM or SET, which then has no position to sort or count by, and a number of a BIT. */
function survivesUnion(query: Use, scan: Rel): boolean {
  const nodes = nodesOf(query.rel);
  const fragile = new Set(
    outputsOf(scan).filter((id) => query.types[id]?.members || query.types[id]?.family === 'bit'),
  );
  const copies = nodes.flatMap(computedBy).reverse();
  const isBits = (id: ColumnId): boolean => fragile.has(id) && query.types[id]?.family === 'bit';
  if ([...query.outputs.map(({ id }) => id), ...nodes.flatMap(exprsOf).flatMap(columnsIn)].some(isBits)) return false;
  for (const { id, expr } of copies) if (expr.kind === 'column' && fragile.has(expr.id)) fragile.add(id);

  const isFragile = (expr: Expr): boolean => expr.kind === 'column' && fragile.has(expr.id);
  const comparesText = (expr: Expr): boolean =>
    has(expr, 'comparesText') &&
    argsOf(expr).every((arg) => isFragile(arg) || (arg.kind === 'literal' && arg.type === 'text'));
  const isSafe = (expr: Expr): boolean =>
    comparesText(expr) || argsOf(expr).every((arg) => !isFragile(arg) && isSafe(arg));
  const order = query.order.map(({ expr }) => expr);
  return !order.some(isFragile) && [...order, ...nodes.flatMap(exprsOf)].every(isSafe);
}

const isPadded = ({ sql }: ColumnType): boolean => /zerofill|^(float|double)\(/.test(sql);

const needsColumn = (type: ColumnType): boolean => type.family === 'time' || isYear(type) || isPadded(type);

/** Whether a call means the same when its argument of this type is a computed value, and no longer a column. */
function takesAsComputed(expr: Call, type: ColumnType): boolean {
  const { name, args } = expr;
  // A FLOAT(M,D) column is compared to its digits, but not with the members of a list.
  if (isPadded(type) && type.family === 'float' && /^(IN|CASE)$/.test(name)) return false;
  // Only a column is padded with zeros, or has '9:00' read as a time and 24 as the year 2024.
  if (isPadded(type)) return has(expr, 'compares') || has(expr, 'ignoresPadding');
  if (!has(expr, 'compares') || !needsColumn(type)) return true;
  return args.every(
    (arg) => arg.kind === 'column' || (type.family !== 'time' && arg.kind === 'literal' && /^\d{4}$/.test(arg.value)),
  );
}

function survivesComputing(query: Use, scan: Rel, atRisk: (type: ColumnType) => boolean): boolean {
  const nodes = nodesOf(query.rel);
  const types = new Map(outputsOf(scan).map((id) => [id, query.types[id]]));
  for (const { id, expr } of nodes.flatMap(computedBy).reverse()) {
    const copied = expr.kind === 'aggregate' && /^(MIN|MAX|ANY)$/.test(expr.name) ? expr.args[0] : expr;
    if (copied?.kind === 'column') types.set(id, types.get(copied.id));
  }
  return [...query.order.map(({ expr }) => expr), ...nodes.flatMap(exprsOf)].flatMap(partsOf).every((part) =>
    argsOf(part).every((arg) => {
      const type = arg.kind === 'column' ? types.get(arg.id) : undefined;
      if (!type || !atRisk(type)) return true;
      if (part.kind === 'call') return takesAsComputed(part, type);
      return !(part.kind === 'aggregate' && part.name === 'GROUP_CONCAT' && isPadded(type));
    }),
  );
}

/** Whether the query means the same on rows that were computed from the logs and put through a UNION. */
export const keepsMeaning = (query: Use, scan: Rel): boolean =>
  survivesUnion(query, scan) && survivesComputing(query, scan, needsColumn);

/** The same on a UNION of stored rows, in which a TIME or a YEAR stays a column. */
export const keepsMeaningStored = (query: Use, scan: Rel): boolean =>
  survivesUnion(query, scan) && survivesComputing(query, scan, isPadded);

export const isFragileType = (type: ColumnType): boolean =>
  type.members !== undefined || type.family === 'bit' || needsColumn(type);
