// Writes out the conversions that the server makes silently when it fills a temporary table, so that the tree
// means the same however it is later flattened:
//   SELECT 1 UNION ALL SELECT 2.5  ->  SELECT CAST(1 AS DECIMAL(2,1)) UNION ALL SELECT 2.5
import { call, coerce, column, isNull, mapArgs, nullOf, number, type ColumnId } from '../tree/expr.js';
import { addsQuotients, sumIdOf } from './grouping.js';
import { project, type Aggregate, type Computed, type Rel, type Union } from '../tree/rel.js';
import { computedBy, transform } from '../tree/traverse.js';
import { type ColumnType, interchangeable, isNumeric } from '../tree/types.js';

function alignUnion(union: Union, types: Record<ColumnId, ColumnType>): Union {
  const branches = union.branches.map((branch) => {
    const conversions: Computed[] = [];
    const columns = branch.columns.map((id, i) => {
      const wanted = types[union.columns[i] ?? id];
      if (!wanted || wanted.family === 'other') return id;
      const isPadding = computedBy(branch.rel).some((computed) => computed.id === id && isNull(computed.expr));
      const widensFloat = wanted.family === 'float' && types[id]?.sql !== wanted.sql;
      if (interchangeable(types[id], wanted) && !types[id]?.members && !widensFloat) return id;
      types[`${id}.aligned`] = wanted;
      const value = types[id]?.family === 'bit' ? call('+', column(id), number(0)) : column(id);
      conversions.push({ id: `${id}.aligned`, expr: isPadding ? nullOf(wanted) : coerce(value, wanted) });
      return `${id}.aligned`;
    });
    return { rel: project(branch.rel, conversions), columns };
  });
  return { ...union, branches };
}

/**
 * Grouping in a temporary table, the server rounds each quotient as it adds it; along an index it does not. The
 * first is fixed here, so that a group's value does not depend on how it was reached.
 */
function alignSums(node: Aggregate, types: Record<ColumnId, ColumnType>): Aggregate {
  const aggregates = node.aggregates.map(({ id, expr }) => {
    const type = types[sumIdOf(id)];
    const rounds = node.keys.length > 0 && type?.family === 'exact' && addsQuotients(expr, node.input);
    return { id, expr: rounds ? mapArgs(expr, (arg) => coerce(arg, type)) : expr };
  });
  return { ...node, aggregates };
}

/** Adds the types of the columns that it makes. */
export function alignTypes(tree: Rel, types: Record<ColumnId, ColumnType>): Rel {
  return transform(tree, (node) => {
    if (node.kind === 'union') return alignUnion(node, types);
    if (node.kind === 'aggregate') return alignSums(node, types);
    if (node.kind !== 'project') return node;
    const columns = node.columns.map(({ id, expr, rounded }) => {
      const type = types[id];
      return {
        id,
        expr: rounded && type && type.scale > 0 && isNumeric(type) ? coerce(expr, type) : expr,
      };
    });
    return { ...node, columns };
  });
}
