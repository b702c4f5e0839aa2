// The base tables as they are now, against what a view's logs say of them.
import { nodesOf, scansOf } from '../../views/algebra/tree/traverse.js';
import type { ViewDefinition } from '../../views/algebra/view/definition.js';
import { required } from '../../required.js';
import { quoteName, quoteTable } from './quote.js';
import { filesIn, findTable, fingerprintOf, forgetFiles, type SparkTable, unlessMissing } from './schema.js';
import type { SparkView } from './state.js';
import type { Store } from './store.js';

interface Source {
  readonly table: SparkTable;
  readonly fingerprint: string;
  readonly bytes: number;
}

/** Later statements of the session read these files. */
export function sourceNamed(store: Store, name: string): Promise<Source | undefined> {
  const { session } = store;
  return store.remember(`source ${name}`, async () => {
    const table = await findTable(session, name);
    const location = table?.details.get('Location');
    if (!table || !location) return undefined;
    const [files] = await Promise.all([filesIn(session, location), forgetFiles(session, quoteName(name))]);
    const bytes = files.reduce((sum, [, size]) => sum + Number(size), 0);
    return { table, fingerprint: fingerprintOf(table, files), bytes };
  });
}

/** In SQL that svc cannot read, any name after FROM, JOIN or a comma may be a table. */
function unloggedTables({ logs, tree, sql }: ViewDefinition): Set<string> {
  if (nodesOf(tree).some(({ kind }) => kind === 'opaque')) {
    const names = [...sql.matchAll(/(?:FROM|JOIN|,)[\s(]*`?(?:(\w+)`?\.`?)?(\w+)/gi)];
    return new Set(names.map(([, database, table]) => quoteTable(required(table, 'table name'), database)));
  }
  return new Set(logs.length > 0 ? [] : scansOf(tree).map(({ database, table }) => quoteTable(table, database)));
}

/** What the logs have missed, if anything. */
export async function changeOutside(store: Store, view: SparkView): Promise<string | undefined> {
  const differences = Object.entries(view.sources).map(async ([table, known]) => {
    const source = await sourceNamed(store, table);
    if (source?.fingerprint === known) return undefined;
    return `the table ${table} ${source ? 'was changed outside `svc apply`' : 'is gone'}`;
  });
  const difference = (await Promise.all(differences)).find(Boolean);
  if (difference) return difference;
  // No log depends on these, but the session must not read files that it remembers.
  for (const table of unloggedTables(view.definition)) await forgetFiles(store.session, table).catch(unlessMissing);
  return undefined;
}
