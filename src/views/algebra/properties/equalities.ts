import { zip } from '../../../required.js';
import { column, type ColumnId, conjunctsOf, type Expr, type Subquery } from '../tree/expr.js';
import { isLeaf, type Rel } from '../tree/rel.js';
import { columnsIn, inputsOf, outputsOf, substitute } from '../tree/traverse.js';
import { interchangeable, type Types } from '../tree/types.js';

export type Equality = readonly [ColumnId, ColumnId];

export function equatedColumns(condition: Expr): Equality | undefined {
  if (condition.kind !== 'call' || (condition.name !== '=' && condition.name !== '<=>')) return undefined;
  const [a, b] = condition.args;
  return a?.kind === 'column' && b?.kind === 'column' ? [a.id, b.id] : undefined;
}

export function equalitiesIn(conditions: readonly Expr[], types: Types): Equality[] {
  return conditions.flatMap((condition) => {
    const pair = equatedColumns(condition);
    return pair && interchangeable(types[pair[0]], types[pair[1]]) ? [pair] : [];
  });
}

/** Pairs of columns that are equal in every row of the result. */
export function equalitiesOf(rel: Rel, types: Types): Equality[] {
  if (isLeaf(rel)) return [];
  const below = (): Equality[] => inputsOf(rel).flatMap((input) => equalitiesOf(input, types));
  switch (rel.kind) {
    case 'union':
      return [];
    case 'filter':
      return [...equalitiesIn(conjunctsOf(rel.condition), types), ...below()];
    case 'join':
      return rel.type === 'left'
        ? equalitiesOf(rel.left, types)
        : [...equalitiesIn(conjunctsOf(rel.on), types), ...below()];
    case 'project':
    case 'aggregate':
    case 'window':
    case 'sample':
    case 'materialize':
      return below();
  }
}

/** The columns that `(a, b) IN (SELECT x, y ...)` compares. */
export function comparedColumns({ test, args, columns }: Subquery): Equality[] {
  return test === 'IN'
    ? zip(args, columns).flatMap(([arg, id]): Equality[] => (arg.kind === 'column' ? [[arg.id, id]] : []))
    : [];
}

/** The column itself, then the others that equal it. */
export function equalTo(id: ColumnId, equalities: readonly Equality[]): ColumnId[] {
  const found = new Set([id]);
  for (const member of found) {
    for (const [a, b] of equalities) {
      if (a === member) found.add(b);
      if (b === member) found.add(a);
    }
  }
  return [...found];
}

/**
 * The same value in terms of the given columns, if there is one. Text may be equal yet spelled differently,
 * which only a bare column can ignore: LENGTH(a) is not LENGTH(b).
 */
export function restate(
  expr: Expr,
  available: readonly ColumnId[],
  equalities: readonly Equality[],
  types: Types,
): Expr | undefined {
  const replacements = new Map<ColumnId, Expr>();
  for (const id of columnsIn(expr)) {
    const identical = expr.kind === 'column' || types[id]?.family === 'exact' || types[id]?.family === 'date';
    const found = (identical ? equalTo(id, equalities) : [id]).find((other) => available.includes(other));
    if (found === undefined) return undefined;
    replacements.set(id, column(found));
  }
  return substitute(expr, replacements);
}

/** Columns of base tables that hold no NULL anywhere in the tree. */
export function neverNull(nodes: readonly Rel[]): Set<ColumnId> {
  const padded = new Set(nodes.flatMap((n) => (n.kind === 'join' && n.type === 'left' ? outputsOf(n.right) : [])));
  const declared = nodes.flatMap((node) => (node.kind === 'scan' ? node.columns.filter((c) => !c.nullable) : []));
  return new Set(declared.map(({ id }) => id).filter((id) => !padded.has(id)));
}
