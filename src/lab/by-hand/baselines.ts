import type { Engine } from '../../engines/engine.js';
import type { Bench, Experiment } from '../bench.js';
import { BY_HAND, keepByHand } from '../paper/join-rivals.js';
import { staleJoinView } from '../paper/join-view.js';
import { quotient, type Row, type Timing } from '../record.js';
import { bars, table, TIME_NOTE, times } from '../tables.js';
import { directly, RECOMPUTE_BUDGET_MS, repeated, timed } from '../trial.js';
import { firstView } from '../workload.js';

function timeBareRecompute(bench: Bench, engine: Engine, select: string, key: readonly string[]): Promise<Timing> {
  return directly(engine, (connection) => {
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
  charts: ['baselines'],
  async run(bench) {
    const view = await staleJoinView(bench);
    const { config, trial } = view;
    const hand = await keepByHand(bench, view);
    const bareMs = await timeBareRecompute(bench, trial.engine, firstView(config).sql, hand.key);
    const { ways, paper } = await hand.time();
    const ivmMs = await trial.timeIvm();
    const cleanMs = await trial.time('clean', () => trial.clean());
    const recomputeMs = await trial.timeRecompute();

    const row = (method: string, timeMs: Timing): Row => ({
      method,
      timeMs,
      overIvm: quotient(timeMs, ivmMs),
      ivmOver: quotient(ivmMs, timeMs),
      overClean: quotient(timeMs, cleanMs),
    });
    return [
      table(
        'baselines',
        'Ways to bring the view up to date',
        [
          'method',
          'timeMs',
          times('overIvm', 'time / IVM'),
          times('ivmOver', 'IVM / time'),
          times('overClean', 'time / clean'),
        ],
        [
          row('svc maintain --recompute', recomputeMs),
          row('bare INSERT ... SELECT', bareMs),
          row('svc maintain (IVM)', ivmMs),
          ...[...ways].map(([way, timeMs]) => row(`hand-written, ${way}`, timeMs)),
          row("the paper's IVM", paper),
          row('svc clean', cleanMs),
        ],
        TIME_NOTE,
        `The hand-written SQL (configs/${BY_HAND}) reads and empties a log of keys, and knows which columns can ` +
          "change. Its result was checked against the view's SELECT.",
        bars('Join view: svc against plain SQL', 'method', ['timeMs'], 'time'),
      ),
    ];
  },
};
