// What readers see of a view, where that is not simply its stored rows.
import type { Rel } from '../tree/rel.js';
import { transform } from '../tree/traverse.js';
import { declaredColumns, type ViewDefinition } from './definition.js';

/** All of `rows`, a leaderboard's first, or the finish over them. They have the stored columns, and a row for each copy. */
export function shownRows({ top, finish }: ViewDefinition, rows: Rel): Rel {
  if (finish) return transform(finish.rel, (node) => (node.kind === 'stored' ? rows : node));
  return top ? { kind: 'materialize', input: rows, first: top } : rows;
}

export const shownColumns = (definition: ViewDefinition): ViewDefinition['columns'] =>
  definition.finish?.columns ?? declaredColumns(definition);

export const showsStoredRows = ({ top, finish }: ViewDefinition): boolean => !top && !finish;
