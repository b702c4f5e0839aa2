import { ERROR_COLUMNS, ERROR_KEYS, summarize } from '../accuracy.js';
import type { Bench, Experiment } from '../bench.js';
import { JOIN_CONFIG } from './join-view.js';
import { PAPER } from './figures.js';
import { randomQueries } from '../random-queries.js';
import { column, numberOf, type Row } from '../record.js';
import { Trial } from '../trial.js';
import { applyDeltas, firstView, loadViews, shippedConfig } from '../workload.js';

const SHRINK = 10;
const QUERIES = 30;
const BATCH = 0.1;
const BATCHES_TO_MEASURE = [1, 2, 3, 4, 6, 8, 10];
/** With the share of each that updates existing orders. */
const DELTAS = [
  ['inserts and updates', 0.5],
  ['updates only', 1],
] as const;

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

async function sweep(bench: Bench, scale: number, delta: string, updateShare: number): Promise<Row[]> {
  const { queries: count = QUERIES, seed } = bench.parameters;
  const config = await shippedConfig(JOIN_CONFIG, bench.parameters, { scale });
  const engine = await loadViews(bench, config);
  const { name } = firstView(config);
  const queries = await randomQueries(engine, name, count, seed, { aggregates: ['SUM'] });
  const last = Math.max(...BATCHES_TO_MEASURE);
  const rows: Row[] = [];
  for (let batch = 1; batch <= last; batch++) {
    await applyDeltas(bench, engine, config, { updates: BATCH, updateShare, batch });
    if (!BATCHES_TO_MEASURE.includes(batch)) continue;
    const trial = await Trial.start(bench, engine, name);
    const { scores } = await trial.measure({ queries, repeats: 1, verify: batch === last });
    rows.push({ delta, updates: batch / last, scale, ...summarize(scores) });
    if (batch < last) await trial.reset();
    await trial.end();
  }
  await bench.discard(engine);
  return rows;
}

export const breakEven: Experiment = {
  title: 'The join view: where SVC+AQP overtakes SVC+CORR',
  async run(bench) {
    const scale = Math.max(bench.parameters.scale / SHRINK, 0.0001);
    const [rows, points]: [Row[], Row[]] = [[], []];
    for (const [delta, updateShare] of DELTAS) {
      const own = await sweep(bench, scale, delta, updateShare);
      rows.push(...own);
      const [byError, byMargin] = [crossing(own, 'Error') ?? 'beyond 100%', crossing(own, 'Margin') ?? 'beyond 100%'];
      points.push({ delta, byError, byMargin, paper: updateShare < 1 ? PAPER.join.breakEven : null });
    }
    return [
      {
        name: 'break-even',
        title: `Error against the update size, at scale ${scale}`,
        columns: [
          column('delta', 'delta'),
          column('updates', 'size', 'percent'),
          ...ERROR_COLUMNS,
          column('aqpMargin', 'AQP margin', 'percent'),
          column('corrMargin', 'CORR margin', 'percent'),
        ],
        rows,
        notes: [
          'Medians over random SUM queries. A margin is half the width of the 95% interval, relative to the truth.',
        ],
        charts: DELTAS.map(([delta], i) => ({
          name: i === 0 ? 'break-even' : 'break-even-updates',
          title: `Join view: error against update size, ${delta}`,
          kind: 'line',
          x: 'updates',
          series: ERROR_KEYS,
          yLabel: 'median relative error',
          where: { delta },
        })),
      },
      {
        name: 'break-even-point',
        title: 'The update size from which AQP is the more accurate',
        columns: [
          column('delta', 'delta'),
          column('byError', 'by error', 'percent'),
          column('byMargin', 'by margin', 'percent'),
          column('paper', 'paper', 'percent'),
        ],
        rows: points,
        notes: [
          'All the errors come from one sample, so their crossing moves with --seed. That of the margins is steadier.',
          'An inserted row adds the same variance to both methods, so only updates can put AQP ahead.',
        ],
      },
    ];
  },
};
