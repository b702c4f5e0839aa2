import type { Schema } from '../engines/engine.js';
import type { ViewDefinition } from './algebra/view/definition.js';
import { tokenize, wordOf } from './sql/lexer.js';
import { mentioned } from './sql/table-names.js';

/** Only the server parses a ROLLUP, so svc cannot tell whether it groups by such a column. */
export async function rollupWarnings(schema: Schema, { name, sql }: ViewDefinition): Promise<string[]> {
  if (!schema.losesRollupNulls) return [];
  const words = tokenize(sql, schema.mode).map(wordOf);
  if (!words.includes('ROLLUP')) return [];
  let mayMerge = schema.mergesDerivedTables && words.filter((word) => word === 'SELECT').length > 1;
  for (const table of mentioned(sql, await schema.tableNames(), schema.mode))
    mayMerge ||= (await schema.describe({ name: table }))?.kind === 'view';
  if (!mayMerge) return [];
  return [
    `${name} may show 0 or '' in place of NULL in its total rows. This server does so for a ROLLUP by a NOT NULL column of an ordinary view or derived table. Group by the table's own column, or select and group by COALESCE(column).`,
  ];
}
