import { missingIndexes } from '../../../views/algebra/compile/lookups.js';
import { loggedColumns } from '../../../views/algebra/view/definition.js';
import { required } from '../../../required.js';
import type { Session } from '../server/session.js';
import { indexColumns } from '../sql/columns.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { indexesOf } from './pending.js';

/** A CREATE INDEX for each lookup that maintenance makes and no index serves. */
export async function indexAdvice(session: Session, view: CatalogView): Promise<string[]> {
  return missingIndexes(view.definition, await indexesOf(session, view)).map(({ table, columns }) => {
    const logged = loggedColumns(view.definition, table);
    const parts = columns.map((name) =>
      required(
        logged.find((c) => c.name === name),
        `column ${name}`,
      ),
    );
    return `CREATE INDEX ${quoteName(`by_${columns.join('_')}`.slice(0, 64).trimEnd())} ON ${quoteName(table)} (${indexColumns(parts)});`;
  });
}
