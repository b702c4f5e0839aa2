// Checks the config's promises of `append` against the tables, and finds the tables that could have one.
import type { TableConfig } from '../../config/types.js';
import type { Schema } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { didYouMean } from '../../suggest.js';
import type { Logging } from '../algebra/compile/logs.js';
import type { Rel } from '../algebra/tree/rel.js';
import { scansOf } from '../algebra/tree/traverse.js';
import type { TableColumn, TableSchema } from '../algebra/tree/types.js';
import type { Append, ViewDefinition } from '../algebra/view/definition.js';
import { sameName } from '../sql/scope.js';

/** Servers that ignore the case of a table's name show it in lower case. */
export function promiseFor(tables: readonly TableConfig[] | undefined, table: string): TableConfig | undefined {
  return tables?.find((own) => own.table === table) ?? tables?.find((own) => own.table.toLowerCase() === table);
}

/** The promises that a view of this tree relies on. */
export function promisesIn(tree: Rel, tables: readonly TableConfig[] | undefined): TableConfig[] {
  const read = new Set(scansOf(tree).flatMap(({ table, database }) => (database === undefined ? [table] : [])));
  return [...read].sort().flatMap((table) => promiseFor(tables, table) ?? []);
}

/** The table's AUTO_INCREMENT column if new rows can be read by it, or else why not. */
async function appendKeyOf(schema: Schema, table: TableSchema): Promise<TableColumn | string> {
  const name = await schema.appendTables?.autoIncrementOf(table.name);
  const key = table.columns.find((own) => own.name === name);
  if (!key) return 'it has no AUTO_INCREMENT column';
  if (!/^\w*int/.test(key.type.sql)) return `${key.name} is not an integer`;
  const isUnique = table.indexes.some(
    ({ columns, unique }) => unique && columns.length === 1 && columns[0] === key.name,
  );
  return isUnique ? key : `${key.name} is not a primary or unique key by itself`;
}

/** By the server's name for each table. Throws if one does not qualify. None on an engine that has no triggers to spare. */
export async function checkedAppends(schema: Schema, tables: readonly TableConfig[] = []): Promise<Logging['appends']> {
  const appends = new Map<string, Append & { key: TableColumn }>();
  for (const { table, append, immutable } of schema.appendTables ? tables : []) {
    const refusal = (
      reason: string,
      fix = `Take ${table} out of "tables", and triggers will log its inserts.`,
    ): UsageError => new UsageError(`The table "${table}" cannot have "append: ${append}", because ${reason}.`, fix);
    const found = await schema.describe({ name: table });
    if (!found) throw refusal('the database has no such table', didYouMean(table, await schema.tableNames()));
    if (found.kind !== 'table') throw refusal('it is a view', 'Name the table that it reads.');
    const key = await appendKeyOf(schema, found.schema);
    if (typeof key === 'string') throw refusal(key);
    if (!sameName(key.name, append))
      throw refusal(`its AUTO_INCREMENT column is ${key.name}`, `Write "append: ${key.name}".`);
    appends.set(found.schema.name, { column: key.name, immutable, key });
  }
  return appends;
}

/** Only the user knows whether the application ever gives a row an id of its own. */
export async function appendSuggestions(schema: Schema, { logs }: ViewDefinition): Promise<string[]> {
  const suggestions: string[] = [];
  for (const table of new Set(logs.flatMap((log) => (log.append || !schema.appendTables ? [] : [log.table])))) {
    const found = await schema.describe({ name: table });
    const key = found?.kind === 'table' && (await appendKeyOf(schema, found.schema));
    if (typeof key !== 'object') continue;
    const yaml = (name: string): string => (/^[a-z_]\w*$/i.test(name) ? name : JSON.stringify(name));
    suggestions.push(
      `If new rows of ${table} always take ${key.name} from AUTO_INCREMENT, inserts need no trigger. Add to the config: tables: { ${yaml(table)}: { append: ${yaml(key.name)} } }`,
    );
  }
  return suggestions;
}
