import type { Rel } from '../tree/rel.js';
import type { ViewDefinition } from './definition.js';

/** What a reader sees: all of `rows`, or a leaderboard's first. They have the stored columns, and a row for each copy. */
export function shownRows({ top }: ViewDefinition, rows: Rel): Rel {
  return top ? { kind: 'materialize', input: rows, first: top } : rows;
}
