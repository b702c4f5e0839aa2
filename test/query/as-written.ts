import { expect } from 'vitest';
import { withReader } from '../../src/views/query/reader.js';
import type { Workbench } from '../views/harness.js';

/** A group shows any of its spellings, and a number may come as text. */
const comparable = (cell: unknown) => {
  if (cell === null) return null;
  const text = String(cell);
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(Number(text).toPrecision(13)) : text.toLowerCase().trimEnd();
};

/** svc's answer to a query on base tables, as the server's rows. */
export function rewritten(bench: Pick<Workbench, 'engine'>, sql: string) {
  return withReader(bench.engine, async (reader) => {
    const answer = await reader.ask(sql, { method: 'auto', isDefaultMethod: true, confidence: 0.95 });
    const rows: unknown[][] = [];
    if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) rows.push(...batch);
    else
      for (const { group, values } of answer.rows)
        rows.push(answer.columns.map(({ name, isValue }) => (isValue ? values[name].estimate : group[name])));
    return { ...answer, rows };
  });
}

/** The oracle is the server's answer to the query as it is written. */
export async function expectAsWritten(bench: Workbench, sql: string, about = sql) {
  const answer = await rewritten(bench, sql);
  const listed = (rows: unknown[][]) => {
    const lines = rows.map((row) => JSON.stringify(row.map(comparable)));
    return /ORDER BY[^)]*$/.test(sql) ? lines : lines.sort();
  };
  await bench.run("SET sql_mode = REPLACE(@@global.sql_mode, 'ONLY_FULL_GROUP_BY', '')");
  expect(listed(answer.rows), about).toEqual(listed(await bench.rows(sql)));
  expect(answer.exact).toBe(true);
  return answer;
}
