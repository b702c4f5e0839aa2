// Time and error against the size of the change.
import type { Experiment } from '../bench.js';
import { besidePaper, type Claim, figure, speedUpOf } from '../claims.js';
import { numberOf, type Row } from '../record.js';
import { drawnAtRandom, runDesign, withErrors } from '../runner.js';
import { ERRORS, lines, MEDIAN_ERROR, percent, table, TIME_NOTE, TIMES } from '../tables.js';
import { CLAIMS } from './figures.js';
import { JOIN_CONFIG } from './join-view.js';

const speedUps = (name: string, subject: string, workload: string, claims: Record<number, Claim>): Experiment => ({
  title: `The ${subject} at several update sizes`,
  charts: [name],
  varies: ['updates'],
  async run(bench) {
    const measured = await runDesign(bench, { workload, batches: { size: 0.025, at: [1, 2, 4, 8] } });
    const claimAt = ({ updates }: Row): Claim | undefined => claims[Number(updates)];
    const rows = measured.map(({ row }): Row => ({ ...row, paperSpeedUp: claimAt(row)?.paper ?? null }));
    const figureOf = (row: Row): Row =>
      figure(
        `IVM time / clean time, ${100 * Number(row.updates)}% updates`,
        speedUpOf(row.ivmMs, row.cleanMs),
        claimAt(row),
      );
    return [
      table(
        name,
        'Speed-up against the update size',
        ['updates', 'changes', ...TIMES, 'paperSpeedUp'],
        rows,
        TIME_NOTE,
        lines(`The ${subject}: speed-up against update size`, 'updates', ['paperSpeedUp', 'speedUp'], 'speed-up'),
      ),
      besidePaper(`${name}-summary`, rows.filter(claimAt).map(figureOf)),
    ];
  },
});

export const updates = speedUps('updates', 'join view', JOIN_CONFIG, {
  0.025: CLAIMS.fewUpdates,
  0.1: CLAIMS.speedUp,
  0.2: CLAIMS.manyUpdates,
});

export const cubeUpdates = speedUps('cube-updates', 'data cube', 'tpcd/cube.yaml', {
  0.1: CLAIMS.cubeSpeedUp,
  0.2: CLAIMS.cubeManyUpdates,
});

/** Where CORR's measure first exceeds AQP's, by linear interpolation. Null if it never does. */
export function crossing(rows: readonly Row[], measure: 'Error' | 'Margin'): number | null {
  let before: { size: number; lead: number } | undefined;
  for (const row of rows) {
    const [size, aqp, corr] = [row.updates, row[`aqp${measure}`], row[`corr${measure}`]].map(numberOf);
    if (typeof size !== 'number' || typeof aqp !== 'number' || typeof corr !== 'number') continue;
    const lead = aqp - corr;
    if (lead < 0) return before ? before.size + ((size - before.size) * before.lead) / (before.lead - lead) : size;
    before = { size, lead };
  }
  return null;
}

const SHRINK = 10;
const QUERIES = 30;
/** With the share of each that updates existing orders, and the name of its chart. */
const DELTAS = [
  ['inserts and updates', 0.5, 'break-even'],
  ['updates only', 1, 'break-even-updates'],
] as const;

export const breakEven: Experiment = {
  title: 'The join view: where SVC+AQP overtakes SVC+CORR',
  charts: DELTAS.map(([, , chart]) => chart),
  plotted: ['break-even'],
  ownData: true,
  varies: ['updates', 'updateShare'],
  async run(bench) {
    const scale = Math.max(bench.parameters.scale / SHRINK, 0.0001);
    const measured = await runDesign(bench, {
      workload: JOIN_CONFIG,
      points: DELTAS.map(([delta, updateShare]) => ({
        label: { delta, scale },
        data: { scale },
        delta: { updateShare },
      })),
      batches: { size: 0.1, at: [1, 2, 3, 4, 6, 8, 10] },
      measures: { repeats: 1 },
      queries: drawnAtRandom(bench, QUERIES, { aggregates: ['SUM'] }),
    });
    const rows = withErrors(measured);
    const points = DELTAS.map(([delta, updateShare]): Row => {
      const own = rows.filter((row) => row.delta === delta);
      const [byError, byMargin] = [crossing(own, 'Error'), crossing(own, 'Margin')];
      const claimed = figure(delta, byError, updateShare < 1 ? CLAIMS.breakEven : undefined);
      return { delta, ...claimed, byError: byError ?? 'beyond 100%', byMargin: byMargin ?? 'beyond 100%' };
    });
    return [
      table(
        'break-even',
        `Error against the update size, at scale ${scale}`,
        [
          'delta',
          percent('updates', 'size'),
          ...ERRORS,
          percent('aqpMargin', 'AQP margin'),
          percent('corrMargin', 'CORR margin'),
        ],
        rows,
        'Medians over random SUM queries. A margin is half the width of the 95% interval, relative to the truth.',
        ...DELTAS.map(([delta, , name]) =>
          lines(`Join view: error against update size, ${delta}`, 'updates', ERRORS, MEDIAN_ERROR, {
            name,
            where: { delta },
          }),
        ),
      ),
      table(
        'break-even-point',
        'The update size from which AQP is the more accurate',
        ['delta', percent('byError', 'by error'), percent('byMargin', 'by margin'), percent('paper')],
        points,
        'All the errors come from one sample, so their crossing moves with --seed. That of the margins is steadier.',
        'An inserted row adds the same variance to both methods, so only updates can put AQP ahead.',
      ),
    ];
  },
};
