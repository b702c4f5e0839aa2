import { UsageError } from '../../errors.js';
import { formatCount } from '../../format.js';

/** Far above real use, and below what the server or the stack would bear. */
const LIMITS = {
  'levels of nesting in an expression': 250,
  'levels of subqueries, CTEs and views': 20,
  'tables in one join': 48,
  'table references, counting each use of a CTE or view': 256,
  'added terms, once each alias, CTE and view is written out where it is used': 100_000,
} as const;

export function enforce(limit: keyof typeof LIMITS, count: number): void {
  if (count > LIMITS[limit]) {
    throw new UsageError(
      `The SQL has more than ${formatCount(LIMITS[limit])} ${limit}, which is svc's limit.`,
      limit.startsWith('added terms')
        ? 'Use a computed column fewer times at each level, as 3 * v does for v + v + v, or store it in a table.'
        : 'Simplify it, or split it in two.',
    );
  }
}
