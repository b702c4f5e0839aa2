import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { withReader } from '../../views/query/reader.js';
import type { Experiment } from '../bench.js';
import { against, comparison } from './contest.js';
import { Variant } from './variant.js';
import { HAND_KEPT, VIEW } from './workloads.js';
import type { Row } from '../record.js';
import { timed, Times } from '../trial.js';

const ORDINARY = 'ordinary view';

function exactly({ engine }: Variant, sql: string): Promise<number> {
  return timed(() =>
    withReader(engine, async (reader) => {
      const answer = await reader.answer(await reader.prepare(sql), { method: 'exact', confidence: CONFIDENCE });
      if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) void batch;
    }),
  );
}

export const reads: Experiment = {
  title: 'Reading a view exactly while changes are pending',
  async run(bench) {
    const rows: Row[] = [];
    for (const [make, share] of HAND_KEPT.flatMap((maker) => [0.01, 0.1].map((part) => [maker, part] as const))) {
      const workload = make(bench.parameters.rows, share);
      const variant = await Variant.bare(bench, workload);
      await variant.init(0.1, true);
      await variant.sql([`CREATE VIEW ordinary AS ${workload.select}`]);
      await variant.write(0);
      for (const query of ['total', 'lookup'] as const) {
        const from = (name: string) => (): Promise<number> => variant.sql([workload[query].replace(VIEW, name)]);
        const ways = Object.entries({
          [ORDINARY]: from('ordinary'),
          'stale view': from(VIEW),
          'fresh view': from(`${VIEW}_fresh`),
          '--method exact': () => exactly(variant, workload[query]),
        });
        const runs = new Times();
        for (let run = 0; run < bench.parameters.repeats; run++)
          for (const [way, read] of ways) runs.add(way, await variant.rested(read));
        const label = `${workload.name}, ${100 * share}% pending, ${query}`;
        rows.push(
          ...against(
            label,
            runs,
            ORDINARY,
            ways.map(([way]) => way),
          ),
        );
      }
      await variant.discard();
    }
    const note =
      'The ordinary view runs the SELECT on the base tables. --method exact includes the checks that svc makes.';
    return [comparison('reads', 'Time to read', 'ordinary', rows, [note])];
  },
};
