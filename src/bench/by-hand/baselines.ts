import type { Engine } from '../../engines/engine.js';
import { required } from '../../required.js';
import type { Bench, Experiment } from '../bench.js';
import { BY_HAND, joinRivals } from '../paper/join-rivals.js';
import { staleJoinView } from '../paper/join-view.js';
import { column, quotient, type Row, type Timing } from '../record.js';
import { TIME_NOTE } from '../tables.js';
import { directly, RECOMPUTE_BUDGET_MS, repeated, timed } from '../trial.js';
import { firstView } from '../workload.js';

function timeBareRecompute(bench: Bench, engine: Engine, select: string): Promise<Timing> {
  return directly(engine, async (connection) => {
    const { key } = required(await bench.shared(joinRivals), 'baseline').byHand;
    const once = async (run: number): Promise<number> => {
      bench.progress.step(`Timing a bare INSERT ... SELECT, run ${run}`);
      await connection.createTableAs('recomputed', select, key);
      await connection.awaitIdle();
      const ms = await timed(() => connection.run(`INSERT INTO recomputed ${select}`));
      await connection.run('DROP TABLE recomputed');
      return ms;
    };
    return repeated(bench.parameters.repeats, once, RECOMPUTE_BUDGET_MS);
  });
}

export const baselines: Experiment = {
  title: "The join view: svc's IVM against plain SQL",
  async run(bench) {
    const { config, trial } = await staleJoinView(bench);
    const bareMs = await timeBareRecompute(bench, trial.engine, firstView(config).sql);
    const ways = await required(await bench.shared(joinRivals), 'baseline').byHand.time(bench);
    const ivmMs = await trial.time('IVM', () => trial.maintain());
    await trial.verifyOnce();
    const cleanMs = await trial.time('clean', () => trial.clean());
    const recomputeMs = await trial.time('recompute', () => trial.maintain(true), RECOMPUTE_BUDGET_MS);

    const row = (method: string, timeMs: Timing): Row => ({
      method,
      timeMs,
      overIvm: quotient(timeMs, ivmMs),
      ivmOver: quotient(ivmMs, timeMs),
      overClean: quotient(timeMs, cleanMs),
    });
    return [
      {
        name: 'baselines',
        title: 'Ways to bring the view up to date',
        columns: [
          column('method', 'method'),
          column('timeMs', 'time', 'duration'),
          column('overIvm', 'time / IVM', 'times'),
          column('ivmOver', 'IVM / time', 'times'),
          column('overClean', 'time / clean', 'times'),
        ],
        rows: [
          row('svc maintain --recompute', recomputeMs),
          row('bare INSERT ... SELECT', bareMs),
          row('svc maintain (IVM)', ivmMs),
          ...[...ways].map(([way, timeMs]) => row(`hand-written, ${way}`, timeMs)),
          row('svc clean', cleanMs),
        ],
        notes: [
          TIME_NOTE,
          `The hand-written SQL (configs/${BY_HAND}) reads and empties a log that triggers fill, and knows which ` +
            "columns can change. Its result was checked against the view's SELECT.",
        ],
        charts: [
          {
            name: 'baselines',
            title: 'Join view: svc against plain SQL',
            kind: 'bar',
            x: 'method',
            series: ['timeMs'],
            yLabel: 'time',
          },
        ],
      },
    ];
  },
};
