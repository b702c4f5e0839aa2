// The sampling unit that `sampleBy` names.
import type { DefinitionInput } from '../algebra/compile/assemble.js';
import type { TypedTree } from '../algebra/compile/choose-plan.js';
import { finestTable, obstacleToRowUnits } from '../algebra/compile/row-units.js';
import { dependsOnTotals } from '../algebra/compile/units.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import type { ColumnId } from '../algebra/tree/expr.js';
import type { Scan } from '../algebra/tree/rel.js';
import { outputsOf, scansOf } from '../algebra/tree/traverse.js';
import { UsageError } from '../../errors.js';
import { sameName } from '../sql/scope.js';
import { didYouMean } from '../../suggest.js';

export type Unit = Pick<DefinitionInput, 'unit' | 'rowUnit'>;
export type UnitSource = TypedTree & Pick<DefinitionInput, 'recomputeBecause'>;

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

function namedRowUnit(view: UnitSource, names: readonly string[]): readonly ColumnId[] | undefined {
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

export function namedUnit(view: UnitSource, names: readonly string[]): Unit {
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
