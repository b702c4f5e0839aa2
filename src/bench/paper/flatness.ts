import type { Experiment } from '../bench.js';
import { column, quotient, type Row } from '../record.js';
import { TIME_NOTE } from '../tables.js';
import { measureView } from '../trial.js';
import { loadStale, shippedConfig } from '../workload.js';

const GROWTH = 10;

export const flatness: Experiment = {
  title: 'The same change on ten times the data',
  async run(bench) {
    const { updates } = bench.parameters;
    const small = Math.max(bench.parameters.scale / GROWTH, 0.0001);
    const rows: Row[] = [];
    for (const times of [1, GROWTH]) {
      const scale = Number((small * times).toPrecision(12));
      const config = await shippedConfig('tpcd/flatness.yaml', bench.parameters, { scale });
      const deltas = (
        await shippedConfig('tpcd/flatness.yaml', { ...bench.parameters, scale, updates: updates / times })
      ).deltas;
      const engine = await loadStale(bench, { ...config, deltas });
      for (const { name } of config.views) {
        const { row } = await measureView(bench, engine, name, { recompute: true });
        const before = rows.find(({ view }) => view === name) ?? row;
        const growth = {
          ivmGrowth: quotient(row.ivmMs, before.ivmMs),
          recomputeGrowth: quotient(row.recomputeMs, before.recomputeMs),
        };
        rows.push({ ...row, scale, times, ...growth });
      }
      await bench.discard(engine);
    }
    return [
      {
        name: 'flatness',
        title: 'Maintenance time against the size of the data',
        columns: [
          column('strategy', 'strategy'),
          column('scale', 'scale', 'number'),
          column('rows', 'rows', 'count'),
          column('changes', 'changes', 'count'),
          column('ivmMs', 'IVM', 'duration'),
          column('ivmGrowth', 'IVM grew', 'times'),
          column('recomputeMs', 'recompute', 'duration'),
          column('recomputeGrowth', 'recompute grew', 'times'),
        ],
        rows: rows.toSorted((a, b) => String(b.strategy).localeCompare(String(a.strategy))),
        notes: [TIME_NOTE],
        charts: [
          {
            name: 'flatness',
            title: 'Growth in time for ten times the data',
            kind: 'bar',
            x: 'strategy',
            series: ['ivmGrowth', 'recomputeGrowth'],
            yLabel: 'time over that on a tenth',
            where: { times: GROWTH },
          },
        ],
      },
    ];
  },
};
