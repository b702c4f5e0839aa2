import { hasHiddenDigits, isNull, type ColumnId } from '../tree/expr.js';
import type { Rel } from '../tree/rel.js';
import { coverOf, TooManyCases } from './touched.js';
import { nodesOf, outputsOf } from '../tree/traverse.js';
import { identifiesRows, type Types } from '../tree/types.js';

/** Whether the column's value follows from base records alone, and survives being stored and compared. */
function isTraceable(rel: Rel, id: ColumnId, types: Types): boolean {
  const type = types[id];
  if (!identifiesRows(type)) return false;
  try {
    const { possible, touched } = coverOf(rel, [id], () => true, types);
    return [...possible, ...touched].every(({ values }) => {
      const value = values.get(id);
      if (!value || value.kind === 'column' || isNull(value)) return value !== undefined;
      return type.family !== 'float' && !(type.family === 'exact' && type.scale > 0 && hasHiddenDigits(value));
    });
  } catch (error) {
    if (error instanceof TooManyCases) return false;
    throw error;
  }
}

/** The columns by which to find and recompute the rows that a change affects. */
export function partitionOf(rel: Rel, candidates: readonly ColumnId[], types: Types): ColumnId[] {
  const traceable = [...new Set(candidates)].filter((id) => isTraceable(rel, id, types));
  // No index leads from the optional side of an outer join to its rows of NULLs.
  const optional = nodesOf(rel).flatMap((n) => (n.kind === 'join' && n.type === 'left' ? outputsOf(n.right) : []));
  const preserved = traceable.filter((id) => !optional.includes(id));
  return preserved.length > 0 ? preserved : traceable;
}
