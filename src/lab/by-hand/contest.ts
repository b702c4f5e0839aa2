// One view kept by hand and by svc, round after round.
import type { Bench } from '../bench.js';
import { quotient, type Row, type Table } from '../record.js';
import { type Shown, table, times } from '../tables.js';
import type { Times } from '../trial.js';
import { ROUNDS_NOTE, Variant } from './variant.js';
import type { HandKept } from './workloads.js';

export const REFRESHES = {
  hand: 'by hand',
  tenth: 'clean, 10%',
  hundredth: 'clean, 1%',
  maintain: 'maintain',
  afterClean: 'maintain after a clean',
} as const;

export type Contestants = Readonly<Record<'hand' | 'tenth' | 'hundredth' | 'uncleaned', Variant>>;

export async function contestants(bench: Bench, workload: HandKept): Promise<Contestants> {
  const [hand, tenth, hundredth, uncleaned] = await Promise.all([
    Variant.byHand(bench, workload),
    Variant.underSvc(bench, workload),
    Variant.underSvc(bench, workload, 0.01),
    Variant.underSvc(bench, workload),
  ]);
  return { hand, tenth, hundredth, uncleaned };
}

/** A row for each measure, with its time over that of `base`, and the reverse. */
export function against(view: string, runs: Times, base: string, measures: readonly string[]): Row[] {
  return measures.map((measure) => ({
    view,
    measure,
    timeMs: runs.of(measure),
    cost: quotient(runs.of(measure), runs.of(base)),
    speedUp: quotient(runs.of(base), runs.of(measure)),
  }));
}

/** For rows from `against`. */
export function comparison(name: string, title: string, base: string, rows: Row[], notes: string[] = []): Table {
  const columns: Shown[] = [
    'view',
    'measure',
    'timeMs',
    times('cost', `time / ${base}`),
    times('speedUp', `${base} / time`),
  ];
  return table(name, title, columns, rows, ...notes);
}

export const refreshTable = (name: string, rows: Row[], note: string): Table =>
  comparison(name, 'Refreshing after a tenth of the data changed', 'by hand', rows, [ROUNDS_NOTE, note]);
