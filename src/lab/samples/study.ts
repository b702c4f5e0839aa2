// The errors of queries on the join view under many samples, at any scale. A server only compiles the queries.
import { setImmediate as yieldToSignals } from 'node:timers/promises';
import { splitAggregate } from '../../views/algebra/properties/split-aggregate.js';
import type { Config } from '../../config/types.js';
import type { Engine } from '../../engines/engine.js';
import { sum } from '../../views/estimate/totals.js';
import { tpcd } from '../../load/datasets/tpcd/index.js';
import { ORDERS_AT_SCALE_1 } from '../../load/datasets/tpcd/world.js';
import { formatCount } from '../../format.js';
import { required } from '../../required.js';
import { type AggregatePlan, planAggregates } from '../../views/query/plan-aggregates.js';
import { withReader } from '../../views/query/reader.js';
import { withFourthPowers } from '../../views/query/selects.js';
import { type Query, type Score, scoreOf } from '../accuracy.js';
import type { Bench } from '../bench.js';
import { median } from '../record.js';
import { type DataOptions, firstView, optionsOf } from '../workload.js';
import { estimatedAnswer, evidenceIn, knownAnswer, sidesOf } from './answers.js';
import { Membership } from './hashes.js';
import { baseSlices, keyOf, newSlices, revisionsIn, type Unit } from './orders.js';
import { Tally } from './tally.js';
import { loadDimensions, walkerOf } from './walk.js';

export interface Study {
  /** Of the join view. It gives the data, the hash seed and the ratio. */
  readonly config: Config;
  readonly queries: readonly (Query & {
    /** Scored in the first sample only: a query that keeps most rows would fill the memory. */
    readonly once?: boolean;
  })[];
  /** Each changes the config's delta. They share one pass over the base. */
  readonly deltas: readonly DataOptions[];
  readonly samples: number;
  /** As a bench's `until`, in shares of this study. */
  until?(share: number): void;
}

/** `changedUnits` is the number of sampled orders that changed, in the query's median group. */
export type SampleScore = Score & { readonly changedUnits: number };

export interface Studied {
  /** Of the view, after the delta. */
  readonly rows: number;
  readonly samples: readonly (readonly SampleScore[])[];
  /** The queries that are scored once are here, and not in `samples`. */
  readonly once: readonly SampleScore[];
}

/** Of the whole study. */
const SHARES = { dimensions: 0.1, tallies: 0.85 };

function plansOf(engine: Engine, queries: readonly string[]): Promise<AggregatePlan[]> {
  return withReader(engine, async (reader) => {
    const plans: AggregatePlan[] = [];
    for (const sql of queries) {
      const query = await reader.prepare(sql);
      plans.push(
        withFourthPowers(planAggregates(query, required(splitAggregate(query.rel), 'aggregate'), true, () => 0)),
      );
    }
    return plans;
  });
}

/** `engine` has the config's view, sampled by order, on data of any size. The result has one entry for each delta. */
export async function studySamples({ progress, parameters }: Bench, engine: Engine, study: Study): Promise<Studied[]> {
  const { config, queries, samples, until } = study;
  const { name: view, ratio } = firstView(config);
  const options = optionsOf(config.setup);
  const [ofRows, ...plans] = await plansOf(engine, [`SELECT COUNT(*) FROM ${view}`, ...queries.map(({ sql }) => sql)]);
  const counting = required(ofRows, 'count');
  until?.(SHARES.dimensions);
  const dimensions = await loadDimensions(tpcd(options), plans, progress);
  const membership = new Membership(counting.query.view.definition.hash, ratio, samples);
  const subjects = [counting, ...plans].map((plan, i) => ({
    ...queries[i - 1],
    plan,
    walk: walkerOf(plan, dimensions),
    stale: new Tally(),
    changes: study.deltas.map(() => new Tally()),
  }));

  const deltas = study.deltas.map((delta) => tpcd(optionsOf([...config.deltas.values()].flat(), delta)));
  const tally = (unit: Unit, number: number, delta?: number, sign?: number): void => {
    const isFirst = membership.test(0)(number);
    for (const { walk, stale, changes, once } of subjects)
      walk(unit, (changes[delta ?? -1] ?? stale).of(isFirst || !once ? number : undefined, sign));
  };
  const revisions = deltas.map(revisionsIn);
  const orders = Math.max(1, Number(options.data === undefined ? options.scale : parameters.scale) * ORDERS_AT_SCALE_1);
  let done = 0;
  for await (const slice of baseSlices(options)) {
    until?.(SHARES.dimensions + (SHARES.tallies - SHARES.dimensions) * Math.min(1, (done += slice.length) / orders));
    progress.step(`Adding up ${formatCount(done)} orders`);
    const revised = await Promise.all(revisions.map((revise) => revise(slice)));
    slice.forEach((unit, i) => {
      const number = membership.add(keyOf(unit));
      tally(unit, number);
      revised.forEach(({ [i]: after }, delta) => {
        if (!after) return;
        tally(unit, number, delta, -1);
        tally(after, number, delta);
      });
    });
    await yieldToSignals();
  }

  const studied: Studied[] = [];
  for (const [delta, changes] of deltas.entries()) {
    until?.(SHARES.tallies + ((1 - SHARES.tallies) * (delta + 1)) / deltas.length);
    for await (const slice of newSlices(changes))
      for (const unit of slice) tally(unit, membership.add(keyOf(unit)), delta);
    const [counted, ...asked] = subjects.map(({ name = '', once, plan, stale, changes: { [delta]: change } }) => {
      const groups = sidesOf(plan, stale, required(change, 'tally'));
      const truth = knownAnswer(plan, groups, true);
      return { name, once, plan, groups, truth, stale: scoreOf(knownAnswer(plan, groups, false), truth) };
    });
    const whole = required(counted?.groups[0], 'count');
    const [scores, first]: [SampleScore[][], SampleScore[]] = [[], []];
    for (let sample = 0; sample < samples; sample++) {
      progress.step(`Estimating from sample ${sample + 1} of ${samples}`);
      await yieldToSignals();
      const isSampled = membership.test(sample);
      const { sampled } = evidenceIn(whole, isSampled);
      const growth = sum(sampled.fresh[0]) / sum(sampled.stale[0]) - 1;
      const score = ({ name, plan, groups, truth, stale }: (typeof asked)[number]): SampleScore | [] => {
        if (!stale) return [];
        const evidence = groups.map((group) => evidenceIn(group, isSampled));
        const [aqp, corr, blend] = (['aqp', 'corr', 'blend'] as const).map((method) =>
          scoreOf(estimatedAnswer(plan, groups, evidence, { method, ratio, growth }), truth),
        );
        const changedUnits = median(evidence.map(({ changed }) => changed)) ?? 0;
        return aqp && corr ? { name, stale, aqp, corr, blend, changedUnits } : [];
      };
      scores.push(asked.filter(({ once }) => !once).flatMap(score));
      if (sample === 0) first.push(...asked.filter(({ once }) => once).flatMap(score));
    }
    studied.push({ rows: (whole.stale.whole[0] ?? 0) + (whole.change.whole[0] ?? 0), samples: scores, once: first });
  }
  return studied;
}
