import { zip } from '../../required.js';
import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { withReader } from '../../views/query/reader.js';
import { timed } from '../trial.js';
import { against, comparison, contestOf, sqlStep, type Step, WRITE } from './contest.js';
import type { Variant } from './variant.js';
import { handKept, VIEW } from './workloads.js';

const QUERIES = ['total', 'lookup'] as const;
const SOURCES = { 'ordinary view': 'ordinary', 'stale view': VIEW, 'fresh view': `${VIEW}_fresh` };
const EXACT = '--method exact';
const NOTE = 'The ordinary view runs the SELECT on the base tables. --method exact includes the checks that svc makes.';

function exactly({ engine }: Variant, sql: string): Promise<number> {
  return timed(() =>
    withReader(engine, async (reader) => {
      const answer = await reader.answer(await reader.prepare(sql), { method: 'exact', confidence: CONFIDENCE });
      if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) void batch;
    }),
  );
}

export const reads = contestOf({
  title: 'Reading a view exactly while changes are pending',
  plotted: ['reads'],
  workloads: (rows) =>
    zip(handKept(rows, 0.01), handKept(rows, 0.1)).flatMap(([few, many]) => [
      { ...few, name: `${few.name}, 1% pending` },
      { ...many, name: `${many.name}, 10% pending` },
    ]),
  ways: (workload) => ({
    read: {
      kept: { fresh: true },
      first: [sqlStep('create', `CREATE VIEW ordinary AS ${workload.select}`), WRITE],
      steps: QUERIES.flatMap((query): Step[] => [
        ...Object.entries(SOURCES).map(([way, from]) => sqlStep(query + way, workload[query].replace(VIEW, from))),
        [query + EXACT, (variant) => exactly(variant, workload[query])],
      ]),
    },
  }),
  rows: ({ workload, ways: { read } }) =>
    QUERIES.flatMap((query) => {
      const timings = [...Object.keys(SOURCES), EXACT].map((way) => [way, read.runs.of(query + way)] as const);
      return against(`${workload.name}, ${query}`, Object.fromEntries(timings));
    }),
  tables: (rows) => [comparison('reads', 'Time to read', 'ordinary', rows, NOTE)],
});
