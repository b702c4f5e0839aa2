import { type DefinitionInput, outlierReach } from '../algebra/compile/assemble.js';
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import type { Reach } from '../algebra/compile/push-hash.js';
import { finestTable, isBucketOfTime, obstacleToRowUnits } from '../algebra/compile/row-units.js';
import {
  bestUnit,
  dependsOnTotals,
  type Hashing,
  type UnitCandidate,
  unitCandidates,
} from '../algebra/compile/units.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { aggregateCall, type ColumnId } from '../algebra/tree/expr.js';
import { aggregate, type Rel, type Scan } from '../algebra/tree/rel.js';
import { outputsOf, scansOf, transform } from '../algebra/tree/traverse.js';
import { unitOf, type ViewDefinition } from '../algebra/view/definition.js';
import type { Catalog, Executor } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import { sameName } from '../sql/scope.js';
import { didYouMean } from '../suggest.js';
import { measure } from './measure.js';

const ROWS_TO_LOOK_AT = 100_000;
/** At the default ratio, fewer give intervals that are wide or missing. */
const FEW_GROUPS = 300;
/** A smaller table says too little about how many groups there will be. */
const TELLING_ROWS = 10_000;

export type Unit = Pick<DefinitionInput, 'unit' | 'rowUnit'>;
type View = TypedTree & Pick<DefinitionInput, 'recomputeBecause'>;

/** The columns of one base table that the names stand for, if they are columns of one. */
function baseColumns({ tree, labels }: TypedTree, names: readonly string[]): { scan: Scan; ids: ColumnId[] }[] {
  return scansOf(tree).flatMap((scan) => {
    const ids = names.flatMap(
      (name) =>
        scan.columns.find((own) =>
          [labels[own.id] ?? own.name, `${scan.table}.${own.name}`, own.name].some((full) => sameName(full, name)),
        )?.id ?? [],
    );
    return ids.length === names.length ? [{ scan, ids: [...new Set(ids)] }] : [];
  });
}

function namedRowUnit(view: View, names: readonly string[]): readonly ColumnId[] | undefined {
  const found = baseColumns(view, names);
  const keyed = found.filter(({ scan, ids }) => scan.keys.some((key) => key.every((id) => ids.includes(id))));
  const named = `sampleBy names "${names.join(', ')}"`;
  const finest = finestTable(view);
  const example = finest?.key.map((id) => view.labels[id]).join(', ');
  if (!found[0] || !splitAggregate(view.tree)) return undefined;
  if (!keyed[0])
    throw new UsageError(
      `${named}, which is neither in the GROUP BY nor the key of ${found[0].scan.table}.`,
      `Name columns of the GROUP BY${example ? `, or ${example} to sample the changed rows` : ''}.`,
    );
  if (keyed.length > 1)
    throw new UsageError(`${named}, which several tables have.`, `Name the table too, as in ${example ?? 'sale.id'}.`);
  const obstacle = obstacleToRowUnits(view);
  const why = obstacle
    ? `the view has ${obstacle}`
    : view.recomputeBecause && `the view is recomputed, as ${view.recomputeBecause}`;
  if (why)
    throw new UsageError(
      `${named}, to sample the changed rows, but ${why}.`,
      'That takes a view of sums, counts and averages over inner joins. Name columns of the GROUP BY instead.',
    );
  return keyed[0].ids;
}

export function namedUnit(view: View, names: readonly string[]): Unit {
  const { tree, outputs, labels, types } = view;
  const hidden = outputsOf(tree)
    .filter((id) => types[id])
    .flatMap((id) => {
      const label = labels[id] ?? id;
      return [
        { id, name: label },
        { id, name: label.slice(label.indexOf('.') + 1) },
      ];
    });
  const columnNamed = (name: string): ColumnId | undefined =>
    [...outputs, ...hidden].find((candidate) => sameName(candidate.name, name))?.id;
  const rowUnit = names.every(columnNamed) ? undefined : namedRowUnit(view, names);
  if (rowUnit) return { unit: [], rowUnit };
  const ids = names.map((name) => {
    const id = columnNamed(name);
    const declared = outputs.map((output) => output.name);
    if (id === undefined)
      throw new UsageError(
        `sampleBy names "${name}", which the view does not have.`,
        didYouMean(name, declared) ?? `Its columns are ${declared.join(', ')}.`,
      );
    if (dependsOnTotals(tree, id)) {
      throw new UsageError(
        `sampleBy names "${name}", an aggregate: a row would move in and out of the sample as it changed.`,
        'Name columns of the GROUP BY.',
      );
    }
    return id;
  });
  return { unit: [...new Set(ids)] };
}

const firstRows = (input: Rel, count: number): Rel => ({ kind: 'materialize', input, first: { order: [], count } });

/** How many values the unit takes in the first rows of the table. */
async function valuesIn(engine: Catalog & Executor, { scan, hash }: Reach): Promise<number> {
  const keys = hash.args.map((expr, i) => ({ id: `unit${i}`, expr }));
  return measure(engine, aggregate(firstRows(scan, ROWS_TO_LOOK_AT), keys), aggregateCall('COUNT'));
}

/**
 * For a large table under groups that are few, once time is left aside. Hashing a record takes longer than adding it
 * to its group, so a view without a join is kept exact instead.
 */
async function finerUnit(engine: Executor, view: View): Promise<Unit | undefined> {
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
  view: View,
  hashing: Hashing,
  outlierTable?: string,
  earlier?: ViewDefinition,
): Promise<Unit> {
  const finer = earlier || outlierTable !== undefined ? undefined : await finerUnit(engine, view);
  return finer ?? { unit: await unitOfView(engine, view, hashing, outlierTable, earlier) };
}
