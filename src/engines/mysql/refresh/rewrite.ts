// Deleting a large view and filling it again costs several times what the SELECT does. Rows that have a key are
// written over instead, which leaves the unchanged ones alone, and out of the binary log.
import type { Term } from '../../../views/algebra/refresh/terms.js';
import type { ViewDefinition } from '../../../views/algebra/view/definition.js';
import { firstValue, type Outcome, type Session } from '../server/session.js';
import { partTable } from '../sql/dialect.js';
import type { CatalogView } from '../storage/catalog.js';
import { runExactly } from './run-exactly.js';
import { overwriteWith } from './upsert.js';

export function canRewrite(definition: ViewDefinition): boolean {
  return definition.plan === 'keyed-rows' && definition.rowKey.every(({ as }) => as === 'itself');
}

/** It reads later than the stage did, which does no harm: a change in between is still logged, and is written again. */
export async function rewrite(session: Session, view: CatalogView, term: Term): Promise<void> {
  const table = partTable(view, 'view');
  const write = (): Promise<Outcome> => runExactly(session, overwriteWith(view, table, term));
  if (!session.server.traits.crashesOnUpsertOfBlob) {
    const written = /\d+/.exec((await write()).info)?.[0];
    // The counts differ if the view has rows that are gone, and that the logs did not tell of.
    if (view.state === 'building' || (await firstValue(session, `SELECT COUNT(*) FROM ${table}`)) === written) return;
  }
  await session.run(`DELETE FROM ${table}`);
  await write();
}
