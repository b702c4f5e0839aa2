import type { Experiment } from '../bench.js';
import { column, quotient, type Row } from '../record.js';
import { runDesign } from '../runner.js';
import { bars, table, TIME_NOTE, times } from '../tables.js';

const GROWTH = 10;
const GREW = [times('ivmGrowth', 'IVM grew'), times('recomputeGrowth', 'recompute grew')];

export const flatness: Experiment = {
  title: 'The same change on ten times the data',
  charts: ['flatness'],
  ownData: true,
  async run(bench) {
    const small = Math.max(bench.parameters.scale / GROWTH, 0.0001);
    const points = [1, GROWTH].map((factor) => {
      const scale = Number((small * factor).toPrecision(12));
      return {
        label: { scale, times: factor },
        data: { scale },
        delta: { updates: bench.parameters.updates / factor },
      };
    });
    const measured = await runDesign(bench, { workload: 'tpcd/flatness.yaml', points, measures: { recompute: true } });
    const rows = measured.map(({ row }): Row => {
      const { ivmMs, recomputeMs } = measured.find((first) => first.row.view === row.view)?.row ?? row;
      return { ...row, ivmGrowth: quotient(row.ivmMs, ivmMs), recomputeGrowth: quotient(row.recomputeMs, recomputeMs) };
    });
    const series = GREW.map(({ key }) => key);
    return [
      table(
        'flatness',
        'Maintenance time against the size of the data',
        ['strategy', column('scale', 'scale', 'number'), 'rows', 'changes', 'ivmMs', 'recomputeMs', ...GREW],
        rows.toSorted((a, b) => String(b.strategy).localeCompare(String(a.strategy))),
        TIME_NOTE,
        bars('Growth in time for ten times the data', 'strategy', series, 'time over that on a tenth', {
          where: { times: GROWTH },
        }),
      ),
    ];
  },
};
