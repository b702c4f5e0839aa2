import type { Schema } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { undeterminedColumns } from '../algebra/properties/keys.js';
import type { ColumnId } from '../algebra/tree/expr.js';
import type { NamedColumn, Rel } from '../algebra/tree/rel.js';
import { nodesOf } from '../algebra/tree/traverse.js';
import type { Types } from '../algebra/tree/types.js';
import { sameName } from '../sql/scope.js';

const LONGEST_NAME = 64;

export function refuseUndeterminedColumns(tree: Rel, types: Types, labels: Readonly<Record<ColumnId, string>>): void {
  for (const node of nodesOf(tree)) {
    const [id] = node.kind === 'aggregate' ? undeterminedColumns(node, types) : [];
    if (id === undefined) continue;
    throw new UsageError(
      `${labels[id]} is neither in GROUP BY nor determined by it, so the server would show it from any row of the group.`,
      'Add it to GROUP BY, or put it inside an aggregate such as MIN() or ANY_VALUE().',
    );
  }
}

export async function refuseMissingWindows(schema: Schema): Promise<void> {
  await schema.columnsOf('SELECT COUNT(*) OVER () AS n').catch((error: unknown) => {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(
      'This server has no window functions, which came with MySQL 8.0 and MariaDB 10.2.',
      'Use a correlated subquery: (SELECT x FROM t WHERE t.g = outer.g ORDER BY at DESC LIMIT 1) for the latest row, or one with COUNT or SUM for a rank or a running sum.',
    );
  });
}

/** Names that no table could have become Name_exp_N, as in the server's own views. */
export function columnNames(outputs: readonly NamedColumn[]): NamedColumn[] {
  const named = outputs.map(({ id, name }, i) => {
    const valid = name.length <= LONGEST_NAME && /^[^\0\u{10000}-\u{10ffff}]*[^\s\0\u{10000}-\u{10ffff}]$/u.test(name);
    return { id, name: valid ? name.trimStart() : `Name_exp_${i + 1}` };
  });
  for (const [i, { name }] of named.entries()) {
    if (/^_svc_/i.test(name))
      throw new UsageError(
        `Column names that begin with _svc_, as "${name}" does, are svc's own.`,
        'Give it another name with AS.',
      );
    if (named.slice(0, i).some((earlier) => sameName(earlier.name, name))) {
      throw new UsageError(`Two of the view's columns are named "${name}".`, 'Give one another name with AS.');
    }
  }
  return named;
}
