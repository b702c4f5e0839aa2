import { has } from '../algebra/properties/functions.js';
import { partsOf } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { exprsOf, nodesOf } from '../algebra/tree/traverse.js';

/** In a derived table, which is how their answer is read, MariaDB and MySQL 5.7 can cut AVG(IF(c, 1, 0)) to 0.9999. */
export function mayAverageChoice(tree: Rel): boolean {
  const parts = nodesOf(tree).flatMap(exprsOf).flatMap(partsOf);
  const averages = parts.some((part) => part.kind === 'aggregate' && part.name === 'AVG');
  return averages && parts.some((part) => has(part, 'chooses'));
}
