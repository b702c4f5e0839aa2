import type { Experiment } from '../bench.js';
import { ROUNDS_NOTE, Times, Variant } from './variant.js';
import { harderViews } from './workloads.js';
import { column, quotient, type Row } from '../record.js';
import { RECOMPUTE_BUDGET_MS, repeated } from '../trial.js';

export const plans: Experiment = {
  title: 'Changes and views that one upsert cannot keep',
  async run(bench) {
    const { repeats } = bench.parameters;
    const rows: Row[] = [];
    for (const workload of harderViews(bench.parameters.rows)) {
      const variants = await Promise.all([Variant.underSvc(bench, workload), Variant.underSvc(bench, workload)]);
      const [cleaned, uncleaned] = variants;
      const times = new Times();
      for (let round = 0; round < repeats; round++) {
        await cleaned.write(round);
        times.add('clean', await cleaned.rested(() => cleaned.clean()));
        times.add('afterClean', await cleaned.rested(() => cleaned.maintain()));
        await uncleaned.write(round);
        times.add('ivm', await uncleaned.rested(() => uncleaned.maintain()));
      }
      const [viewRows = null] = await Promise.all(variants.map((variant) => variant.check()));
      const recompute = (): Promise<number> => uncleaned.rested(() => uncleaned.maintain(true));
      const recomputeMs = await repeated(repeats, recompute, RECOMPUTE_BUDGET_MS);
      for (const variant of variants) await variant.discard();
      const [cleanMs, ivmMs] = [times.of('clean'), times.of('ivm')];
      rows.push({
        view: workload.name,
        rows: viewRows,
        cleanMs,
        ivmMs,
        ivmAfterCleanMs: times.of('afterClean'),
        recomputeMs,
        speedUp: quotient(ivmMs, cleanMs),
        overRecompute: quotient(recomputeMs, ivmMs),
      });
    }
    const columns = [
      column('view', 'view'),
      column('cleanMs', 'clean, 10%', 'duration'),
      column('ivmMs', 'IVM', 'duration'),
      column('ivmAfterCleanMs', 'after a clean', 'duration'),
      column('recomputeMs', 'recompute', 'duration'),
      column('speedUp', 'IVM / clean', 'times'),
      column('overRecompute', 'recompute / IVM', 'times'),
    ];
    const notes = [ROUNDS_NOTE, 'Each view was checked against its SELECT.'];
    return [{ name: 'plans', title: 'Refreshing after a tenth of the data changed', columns, rows, notes }];
  },
};
