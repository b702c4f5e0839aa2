// A query that is beyond the algebra, such as one WITH ROLLUP, still has an exact answer: the server runs it as it
// is written, with the fresh rows in place of each view.
import type { Schema, SqlPiece, StoredView } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { column } from '../algebra/tree/expr.js';
import type { Rel } from '../algebra/tree/rel.js';
import { shownColumns } from '../algebra/view/shown-rows.js';
import { nameOf, viewNamed } from '../find.js';
import { asWritten } from '../sql/read.js';
import type { Unsupported } from '../sql/syntax.js';
import { mentioned, withGapsFor } from '../sql/table-names.js';

export interface Verbatim {
  readonly views: readonly StoredView[];
  pieces(source: (view: StoredView) => Rel): SqlPiece[];
}

/** Undefined if it reads no view, or may read one in a way that would leave it stale. */
export async function verbatim(
  schema: Schema,
  views: readonly StoredView[],
  sql: string,
): Promise<Verbatim | undefined> {
  const [written, names] = [asWritten(sql, schema.mode), views.map(nameOf)];
  const gaps = written && withGapsFor(written, names);
  if (!gaps || gaps.length === 1) return undefined;
  for (const name of mentioned(written, await schema.tableNames(), {}))
    if (!names.includes(name) && (await schema.describe({ name }))?.kind === 'view') return undefined;
  const read = gaps.map((gap) => (typeof gap === 'string' ? gap : viewNamed(views, gap.name)));
  return {
    views: read.filter((piece) => typeof piece !== 'string'),
    pieces: (source) =>
      read.map((piece) => {
        if (typeof piece === 'string') return piece;
        const declared = shownColumns(piece.definition);
        return {
          rel: source(piece),
          columns: declared.map(({ id }) => column(id)),
          names: declared.map(({ name }) => name),
        };
      }),
  };
}

/** The usual advice, to try the exact method, is of no use to a query that names only base tables. */
export function unanswerable(
  schema: Schema,
  views: readonly StoredView[],
  sql: string,
  cause: Unsupported,
): UsageError {
  if (mentioned(sql, views.map(nameOf), schema.mode).length > 0) return cause;
  return new UsageError(
    `The query reads no svc view, and svc cannot rewrite a query with ${cause.construct} to use one.`,
    'Name a view in its FROM, or run it as it is with `svc sql`.',
  );
}
