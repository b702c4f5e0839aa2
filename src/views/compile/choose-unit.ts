import type { Catalog, Executor } from '../../engines/engine.js';
import { outlierReach } from '../algebra/compile/assemble.js';
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import type { Reach } from '../algebra/compile/push-hash.js';
import { finestTable, isBucketOfTime } from '../algebra/compile/row-units.js';
import { bestUnit, type Hashing, type UnitCandidate, unitCandidates } from '../algebra/compile/units.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { aggregateCall, type ColumnId } from '../algebra/tree/expr.js';
import { aggregate, distinct, firstRows, type Rel, type Window } from '../algebra/tree/rel.js';
import { scansOf, transform } from '../algebra/tree/traverse.js';
import { unitOf, type ViewDefinition } from '../algebra/view/definition.js';
import { measure } from '../measure.js';
import type { Unit, UnitSource } from './named-unit.js';

const ROWS_TO_LOOK_AT = 100_000;
/** At the default ratio, fewer give intervals that are wide or missing. */
const FEW_GROUPS = 300;
/** A smaller table says too little about how many groups there will be. */
const TELLING_ROWS = 10_000;

/** How many values the unit takes in the first rows of the table. */
async function valuesIn(engine: Catalog & Executor, { scan, hash }: Reach): Promise<number> {
  const keys = hash.args.map((expr, i) => ({ id: `unit${i}`, expr }));
  return measure(engine, aggregate(firstRows(scan, ROWS_TO_LOOK_AT), keys), aggregateCall('COUNT'));
}

/**
 * For a large table under groups that are few, once time is left aside. Hashing a record takes longer than adding it
 * to its group, so a view without a join is kept exact instead.
 */
async function finerUnit(engine: Executor, view: UnitSource): Promise<Unit | undefined> {
  const [finest, groups] = [finestTable(view), splitAggregate(view.tree)];
  if (!finest || !groups?.aggregate.keys.length || view.recomputeBecause) return undefined;
  const count = (rel: Rel): Promise<number> => measure(engine, rel, aggregateCall('COUNT'));
  if ((await count(firstRows(finest.scan, TELLING_ROWS))) < TELLING_ROWS) return undefined;
  const { input, keys } = groups.aggregate;
  const timeless = keys.filter(({ id }) => !isBucketOfTime(view, id));
  const some = transform(input, (node) =>
    node.kind === 'scan' && node.id === finest.scan.id ? firstRows(node, ROWS_TO_LOOK_AT) : node,
  );
  const values = timeless.length > 0 ? await count(aggregate(some, timeless)) : 1;
  if (values >= FEW_GROUPS) return undefined;
  return scansOf(input).length > 1 ? { unit: [], rowUnit: finest.key } : { unit: [] };
}

/** Whether recomputing one partition of the window would read much of a large table. */
export async function hasFewPartitions(engine: Executor, { input, partition }: Window): Promise<boolean> {
  const count = (rel: Rel): Promise<number> => measure(engine, rel, aggregateCall('COUNT'));
  let largest = 0;
  for (const scan of scansOf(input)) largest = Math.max(largest, await count(firstRows(scan, TELLING_ROWS)));
  if (largest < TELLING_ROWS) return false;
  const some = transform(input, (node) => (node.kind === 'scan' ? firstRows(node, ROWS_TO_LOOK_AT) : node));
  return (await count(distinct(some, partition))) < FEW_GROUPS;
}

async function tableSizes(engine: Catalog & Executor, tree: Rel): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  for (const { table, database } of scansOf(tree)) {
    const found = sizes.has(table) ? undefined : await engine.schema.describe({ name: table, database });
    if (found?.kind === 'table') sizes.set(table, found.schema.approximateRows);
  }
  return sizes;
}

/** With an outlier index, only units that reach its table will do, if there are any. */
async function unitOfView(
  engine: Catalog & Executor,
  view: TypedTree,
  hashing: Hashing,
  outlierTable?: string,
  earlier?: ViewDefinition,
): Promise<readonly ColumnId[]> {
  const { tree, types } = view;
  const all = unitCandidates(tree, view.key ?? view.outputs.map(({ id }) => id), types, hashing);
  const reaching = all.filter(({ reached }) => outlierTable !== undefined && outlierReach(reached, outlierTable));
  const candidates = reaching.length > 0 ? reaching : all;
  if (candidates.length === 1) return candidates[0]?.unit ?? [];
  const spelled = (unit: readonly ColumnId[], { labels }: Pick<TypedTree, 'labels'>): string =>
    unit.map((id) => labels[id] ?? id).join();
  const kept = earlier && candidates.find(({ unit }) => spelled(unit, view) === spelled(unitOf(earlier), earlier));
  if (kept) return kept.unit;

  const sizes = await tableSizes(engine, tree);
  const rowsOf = (table: string): number => sizes.get(table) ?? 0;
  const counted = new Map<UnitCandidate, number>();
  for (const candidate of candidates) {
    const [largest] = candidate.reached.toSorted((a, b) => rowsOf(b.scan.table) - rowsOf(a.scan.table));
    if (largest) counted.set(candidate, await valuesIn(engine, largest));
  }
  const single = (id: ColumnId): number =>
    [...counted].find(([{ unit }]) => unit.length === 1 && unit[0] === id)?.[1] ?? 1;
  const combined = ({ unit }: UnitCandidate): number =>
    Math.min(
      Math.max(0, ...sizes.values()),
      unit.reduce((values, id) => values * single(id), 1),
    );
  return bestUnit(
    candidates.map((candidate) => ({ ...candidate, values: counted.get(candidate) ?? combined(candidate) })),
    rowsOf,
  );
}

/** That of `earlier` is kept. */
export async function chooseUnit(
  engine: Catalog & Executor,
  view: UnitSource,
  hashing: Hashing,
  outlierTable?: string,
  earlier?: ViewDefinition,
): Promise<Unit> {
  // No sample of groups says what is computed over all of them.
  if (view.finish) return { unit: [] };
  const finer = earlier || outlierTable !== undefined ? undefined : await finerUnit(engine, view);
  return finer ?? { unit: await unitOfView(engine, view, hashing, outlierTable, earlier) };
}
