import type { Experiment } from '../bench.js';
import { quotient, type Row } from '../record.js';
import { duration, type Shown, table, times } from '../tables.js';
import { RECOMPUTE_BUDGET_MS, repeated } from '../trial.js';
import { playRounds, refreshing, ROUNDS_NOTE, Variant } from './variant.js';
import { harderViews } from './workloads.js';

export const plans: Experiment = {
  title: 'Changes and views that one upsert cannot keep',
  async run(bench) {
    const { repeats } = bench.parameters;
    const rows: Row[] = [];
    for (const workload of harderViews(bench.parameters.rows)) {
      const variants = await Promise.all([Variant.underSvc(bench, workload), Variant.underSvc(bench, workload)]);
      const [cleaned, uncleaned] = variants;
      const runs = await playRounds(bench, [
        ...refreshing({ cleaned }),
        [uncleaned, { ivm: () => uncleaned.maintain() }],
      ]);
      const [viewRows = null] = await Promise.all(variants.map((variant) => variant.check()));
      const recompute = (): Promise<number> => uncleaned.rested(() => uncleaned.maintain(true));
      const recomputeMs = await repeated(repeats, recompute, RECOMPUTE_BUDGET_MS);
      for (const variant of variants) await variant.discard();
      const [cleanMs, ivmMs] = [runs.of('clean, cleaned'), runs.of('ivm')];
      rows.push({
        view: workload.name,
        rows: viewRows,
        cleanMs,
        ivmMs,
        ivmAfterCleanMs: runs.of('maintain, cleaned'),
        recomputeMs,
        speedUp: quotient(ivmMs, cleanMs),
        overRecompute: quotient(recomputeMs, ivmMs),
      });
    }
    const columns: Shown[] = [
      'view',
      duration('cleanMs', 'clean, 10%'),
      'ivmMs',
      duration('ivmAfterCleanMs', 'after a clean'),
      'recomputeMs',
      'speedUp',
      times('overRecompute', 'recompute / IVM'),
    ];
    const notes = [ROUNDS_NOTE, 'Each view was checked against its SELECT.'];
    return [table('plans', 'Refreshing after a tenth of the data changed', columns, rows, ...notes)];
  },
};
