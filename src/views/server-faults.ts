// A view that only the server parses is stored through a derived table, where older servers get some values wrong.
import type { Schema } from '../engines/engine.js';
import { nodesOf } from './algebra/tree/traverse.js';
import type { ViewDefinition } from './algebra/view/definition.js';
import { tokenize, wordOf } from './sql/lexer.js';
import { viewsUnder } from './sql/read.js';
import { hasNarrowAverage } from './sql/wide-averages.js';

const DERIVED_TABLE = /(FROM|JOIN|,) (\( )+SELECT /;

export async function serverFaultWarnings(schema: Schema, { name, tree }: ViewDefinition): Promise<string[]> {
  const sql = nodesOf(tree).find((node) => node.kind === 'opaque')?.sql;
  if (sql === undefined || !(schema.losesRollupNulls || schema.narrowsAverages)) return [];
  const views = await viewsUnder(schema, sql);
  const words = tokenize(sql, {}).map(wordOf);
  const mayMerge = views.length > 0 || (schema.mergesDerivedTables && DERIVED_TABLE.test(words.join(' ')));
  const warnings: string[] = [];
  if (schema.losesRollupNulls && words.includes('ROLLUP') && mayMerge)
    warnings.push(
      `${name} may show 0 or '' in place of NULL in its total rows. This server does so for a ROLLUP by a NOT NULL column of an ordinary view or derived table. Group by the table's own column, or select and group by COALESCE(column).`,
    );
  if (schema.narrowsAverages && [sql, ...views].some(hasNarrowAverage))
    warnings.push(
      `${name} may hold an average of a function that this server has cut short, such as 0.9999 for AVG(WEEKDAY(at)). svc prevents that if each AVG is in the view's own SQL and has an alias.`,
    );
  return warnings;
}
