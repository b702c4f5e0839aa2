import { quotient } from '../record.js';
import { duration, type Shown, table, times } from '../tables.js';
import { contestOf, MAINTAIN, REFRESHED, ROUNDS_NOTE, WRITE } from './contest.js';
import { harderViews } from './workloads.js';

const REFRESHES: Shown[] = [duration('cleanMs', 'clean, 10%'), 'ivmMs', duration('ivmAfterCleanMs', 'after a clean')];
const COLUMNS: Shown[] = ['view', ...REFRESHES, 'recomputeMs', 'speedUp', times('overRecompute', 'recompute / IVM')];
const NOTES = [ROUNDS_NOTE, 'Each view was checked against its SELECT.'];

export const plans = contestOf({
  title: 'Changes and views that one upsert cannot keep',
  plotted: ['plans'],
  workloads: harderViews,
  ways: () => ({ cleaned: REFRESHED, uncleaned: { kept: {}, steps: [WRITE, MAINTAIN] } }),
  async rows({ workload, ways: { cleaned, uncleaned }, viewRows }) {
    const [cleanMs, ivmMs] = [cleaned.runs.of('clean'), uncleaned.runs.of('maintain')];
    const [ivmAfterCleanMs, recomputeMs] = [cleaned.runs.of('maintain'), await uncleaned.timeRecompute()];
    const ratios = { speedUp: quotient(ivmMs, cleanMs), overRecompute: quotient(recomputeMs, ivmMs) };
    return [{ view: workload.name, rows: viewRows, cleanMs, ivmMs, ivmAfterCleanMs, recomputeMs, ...ratios }];
  },
  tables: (rows) => [table('plans', 'Refreshing after a tenth of the data changed', COLUMNS, rows, ...NOTES)],
});
