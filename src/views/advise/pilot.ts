// The evidence for the predictions: each query's stale and fresh totals per unit, in a sample that is as large as
// can be afforded, and for most views is every unit.
import type { Engine, StoredView } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { column, number, thresholdOf } from '../algebra/tree/expr.js';
import { project } from '../algebra/tree/rel.js';
import { sampledTree } from '../algebra/view/definition.js';
import { FRESH_WEIGHT, STALE_WEIGHT, staleRows, UNIT_HASH } from '../algebra/view/stored-rows.js';
import { typicalChanges } from '../estimate/changes.js';
import { CONFIDENCE, type Estimate, exactly, type Pending } from '../estimate/estimate.js';
import { estimateTotals } from '../estimate/totals.js';
import type { Pilot } from '../estimate/width.js';
import type { NamedQuery } from '../named-queries.js';
import { assertEstimable } from '../query/aggregates.js';
import { bindQuery } from '../query/bind-query.js';
import { evidenceOf, readPopulation, splitStrata } from '../query/estimate-groups.js';
import { arrange, type FinishedGroup, finishKnown, type Group } from '../query/finish-groups.js';
import { readPending } from '../query/pending.js';
import { type AggregatePlan, planAggregates } from '../query/plan-aggregates.js';
import { obstacleTo } from '../query/route.js';
import { type Evidence, unitTotalsSelect, withFourthPowers } from '../query/selects.js';
import { cleanRequest, rehearserOf } from '../requests.js';

export interface PilotGroup {
  readonly group: Group;
  readonly pilot: Pilot;
  /** Of each unit in `pilot.sampled`. */
  readonly hashes: Float64Array;
  /** The pilot's own answer, against which errors are relative. */
  readonly values: Readonly<Record<string, Estimate>>;
}

export interface PilotQuery {
  readonly name: string;
  readonly plan: AggregatePlan;
  readonly groups: readonly PilotGroup[];
  readonly pending?: Pending;
}

/** Enough to find the median group's error. */
const MOST_GROUPS = 60;

/** Throws a `UsageError` that says why, for a query whose intervals cannot be predicted. */
export async function planFor(
  engine: Engine,
  views: readonly StoredView[],
  { sql }: NamedQuery,
): Promise<AggregatePlan> {
  const query = await bindQuery(engine, views, sql);
  const split = splitAggregate(query.rel);
  if (!split) throw new UsageError('It has no aggregate.');
  assertEstimable(query, split);
  const obstacle = obstacleTo(query, 'blend');
  if (obstacle) throw new UsageError(`It is answered exactly, because ${obstacle}.`);
  const plan = planAggregates(query, split, true, () => 0);
  if (plan.statistics.length > 0)
    throw new UsageError('Only sums, counts, means and their like are predicted, not quantiles or extremes.');
  if (plan.withinUnits)
    throw new UsageError('Each of its groups lies inside one sampling unit, so it is either exact or stale.');
  return withFourthPowers(plan);
}

/** For an engine that cannot undo a clean: the fresh rows come straight from the base tables. */
function fromDefinition(view: StoredView, threshold: number): Evidence {
  const weights = (stale: number): Parameters<typeof project>[1] => [
    { id: STALE_WEIGHT, expr: number(stale) },
    { id: FRESH_WEIGHT, expr: number(1 - stale) },
  ];
  const stale = project(staleRows(view, threshold), weights(1));
  const fresh = project({ kind: 'materialize', input: sampledTree(view.definition, threshold) }, [
    { id: UNIT_HASH, expr: view.definition.hash },
    ...weights(0),
  ]);
  return { sampled: [stale, fresh], certain: [] };
}

const sumOf = (values: Float64Array | undefined): number => values?.reduce((a, b) => a + b, 0) ?? 0;

async function readGroups(
  engine: Engine,
  plan: AggregatePlan,
  evidence: Evidence,
  ratio: number,
): Promise<PilotGroup[]> {
  const select = unitTotalsSelect(plan, evidence);
  const groups = new Map<string, PilotGroup>();
  const finished: FinishedGroup[] = [];
  const { view } = plan.query;
  // A sample of changed rows says nothing of the stale ones.
  const stale = view.definition.rowHash && (await readPopulation({ engine, plan, source: staleRows(view) }));
  for await (const { name, numbers } of plan.namer.collect(
    await engine.stream({ ...select, columns: [...select.columns, column(UNIT_HASH)] }),
  )) {
    const { sampled, outliers } = splitStrata(numbers, plan.totals.length);
    const population = stale
      ? (stale.get(name.identity)?.totals ?? []).map(Number)
      : sampled.stale.map((values, total) => sumOf(values) / ratio + sumOf(outliers.stale[total]));
    const pilot = { ratio, population, sampled, outliers };
    const group = { name, statistics: [] };
    const known = finishKnown(plan, group, estimateTotals(pilot, stale ? 1 : 0, ratio), exactly);
    if (!known.row) continue;
    const hashes = numbers.at(-1)?.filter((_, unit) => numbers[0]?.[unit] === 0) ?? new Float64Array(0);
    groups.set(name.identity, { group, pilot, hashes, values: known.row.values });
    finished.push(known);
  }
  const typical =
    stale &&
    typicalChanges(
      [...groups.values()].map(({ pilot }) => pilot),
      { method: 'blend', ratio, confidence: CONFIDENCE },
    );
  const shown = arrange(plan, finished)
    .flatMap(({ identity }) => groups.get(identity) ?? [])
    .map((group) => ({ ...group, pilot: { ...group.pilot, typical } }));
  const step = Math.ceil(shown.length / MOST_GROUPS);
  return shown.filter((_, i) => i % step === 0);
}

export async function readPilot(
  engine: Engine,
  view: StoredView,
  plans: ReadonlyMap<string, AggregatePlan>,
  ratio: number,
): Promise<PilotQuery[]> {
  const threshold = thresholdOf(ratio);
  const pending = new Map<string, Pending | undefined>();
  await engine.snapshot(async () => {
    const context = await engine.pendingChanges(view);
    if (context) for (const [name, plan] of plans) pending.set(name, await readPending({ engine, context }, plan));
  });
  const queries: PilotQuery[] = [];
  const read = async (evidence: Evidence): Promise<void> => {
    for (const [name, plan] of plans)
      queries.push({ name, plan, pending: pending.get(name), groups: await readGroups(engine, plan, evidence, ratio) });
  };
  await (rehearserOf(engine, view)?.(view, cleanRequest(view, ratio), () => read(evidenceOf(view, threshold))) ??
    engine.snapshot(() =>
      read(view.definition.rowHash ? evidenceOf(view, threshold) : fromDefinition(view, threshold)),
    ));
  return queries;
}
