import type { Experiment } from '../bench.js';
import { against, comparison } from './contest.js';
import { Times } from '../trial.js';
import { ROUNDS_NOTE, Variant } from './variant.js';
import { HAND_KEPT, VIEW } from './workloads.js';
import type { Row } from '../record.js';

const BUILDS = { bare: 'bare INSERT ... SELECT', init: 'init', recompute: 'maintain --recompute' } as const;

export const builds: Experiment = {
  title: 'Building a view from nothing',
  async run(bench) {
    const rows: Row[] = [];
    for (const workload of HAND_KEPT.map((make) => make(bench.parameters.rows))) {
      const [bare, own] = await Promise.all([Variant.bare(bench, workload), Variant.bare(bench, workload)]);
      const runs = new Times();
      for (let run = 1; run <= bench.parameters.repeats; run++) {
        bench.progress.step(`Building ${workload.name}, run ${run}`);
        await bare.sql([`DROP TABLE IF EXISTS ${VIEW}`]);
        runs.add(BUILDS.bare, await bare.rested(() => bare.fill(workload.key)));
        if (run > 1) await own.engine.exclusively(async () => own.engine.drop(await own.engine.views()));
        runs.add(BUILDS.init, await own.rested(() => own.init()));
        runs.add(BUILDS.recompute, await own.rested(() => own.maintain(true)));
      }
      await own.check();
      for (const variant of [bare, own]) await variant.discard();
      rows.push(...against(workload.name, runs, BUILDS.bare, Object.values(BUILDS)));
    }
    const note = "The bare statement fills an empty table that has the view's natural key.";
    return [comparison('builds', 'Time to build', 'bare', rows, [ROUNDS_NOTE, note])];
  },
};
