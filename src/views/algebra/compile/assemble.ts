// The pure end of the compiler: a typed tree and its sampling unit become everything that an engine stores and runs.
import { required } from '../../../required.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { type ColumnId, type Hash, isOnColumns } from '../tree/expr.js';
import { columnsIn, outputsOf, scansOf } from '../tree/traverse.js';
import type { OutlierDefinition, ViewDefinition } from '../view/definition.js';
import { STRATEGIES } from '../view/plan-kind.js';
import { isCapturable } from './capturable.js';
import { choosePlan, type PlanChoice, type PlanOptions, type TypedTree } from './choose-plan.js';
import { groupingOf } from './grouping.js';
import { assignLogs, type Logging, overColumnNames, placingColumns, withoutUnreadColumns } from './logs.js';
import { pushHash, type Reach } from './push-hash.js';
import { type Hashing, hashOf } from './units.js';

type Carried = 'name' | 'sql' | 'settings' | 'expanded' | 'selectsAll' | 'readsClock';

export interface DefinitionInput extends Pick<ViewDefinition, Carried>, TypedTree, PlanOptions {
  readonly unit: readonly ColumnId[];
  /** The key of a base table, to sample the changed rows by. `unit` is then empty. */
  readonly rowUnit?: readonly ColumnId[];
  readonly hashing: Hashing;
  readonly hashAtCapture: boolean;
  readonly appends?: Logging['appends'];
  /** The caller has checked that the unit reaches its table. */
  readonly outliers?: Omit<OutlierDefinition, 'hash' | 'log'>;
}

export const outlierReach = (reached: readonly Reach[], table: string): Reach | undefined =>
  reached.find((reach) => reach.scan.table === table && isOnColumns(reach.hash));

function storedColumns(input: DefinitionInput, choice: PlanChoice): ViewDefinition['columns'] {
  const { outputs, key = [], unit, types, top, finish } = input;
  const sorted = top?.order.flatMap(({ expr }) => columnsIn(expr)) ?? [];
  const needed = new Set([
    ...key,
    ...unit,
    ...(choice.kind === 'affected-keys' ? (choice.partition ?? []) : []),
    ...sorted,
    ...(finish ? outputsOf(input.tree) : []),
  ]);
  const hidden = [...needed].filter((id) => !outputs.some((output) => output.id === id));
  return [...outputs, ...hidden.map((id, i) => ({ id, name: `_svc_hidden${i}` }))].map(({ id, name }) => ({
    id,
    name,
    type: required(types[id], `type of ${name}`),
  }));
}

export function assembleDefinition(input: DefinitionInput): ViewDefinition {
  const { name, sql, settings, types, labels, key, expanded, selectsAll, outputs, rowUnit } = input;
  const choice = choosePlan(input, input);
  const columns = storedColumns(input, choice);
  const hash = hashOf(input.unit, types, input.hashing);
  const pushed = pushHash(input.tree, hash, types);

  const indexed = input.outliers && outlierReach(pushed.reached, input.outliers.table);
  const indexedColumn =
    indexed?.scan.columns.filter((c) => c.name === input.outliers?.column).map(({ id }) => id) ?? [];
  const oldStateKeys = choice.kind === 'nested-totals' ? scansOf(input.tree).flatMap(({ keys }) => keys[0] ?? []) : [];
  const narrow = withoutUnreadColumns(pushed.tree, [
    ...columns.map(({ id }) => id),
    ...indexedColumn,
    ...oldStateKeys,
    ...(rowUnit ?? []),
  ]);
  const held =
    choice.kind === 'keyed-rows'
      ? placingColumns(input.tree, [...(key ?? []), ...input.unit, ...indexedColumn])
      : undefined;
  const capturable = (part: Hash): boolean => isCapturable(part, types, input.capabilities);
  const { tree, logs } =
    choice.kind === 'recompute'
      ? { tree: narrow, logs: [] }
      : assignLogs(narrow, types, {
          hashesAtCapture: (part) => input.hashAtCapture && capturable(part),
          appends: input.appends ?? new Map(),
          held,
        });

  const split = ['group-totals', 'nested-totals', 'group-extremes'].includes(choice.kind)
    ? splitAggregate(input.tree)
    : undefined;
  const sampled = scansOf(tree).filter((scan) => scan.columns.some(({ id }) => rowUnit?.includes(id)));
  const late = pushed.reached
    .filter((reach) => input.hashAtCapture && !capturable(reach.hash))
    .map(
      ({ scan }) =>
        `projection over ${scan.table}: the sampling unit is an expression that is not hashed at capture, so every change is read to hash it`,
    );
  return {
    name,
    sql,
    settings,
    tree,
    types,
    labels,
    columns,
    key,
    top: input.top,
    finish: input.finish,
    hash,
    rowHash: rowUnit && hashOf(rowUnit, types, input.hashing),
    logs,
    expanded,
    selectsAll,
    layout: 'by-hash',
    rowKey: [],
    readsClock: input.readsClock,
    declared: outputs.length,
    plan: choice.kind,
    strategy: STRATEGIES[choice.kind],
    strategyReason: choice.reason,
    grouping: split && groupingOf(split, columns, types),
    partition: choice.partition,
    pushedTo: [...new Set([...pushed.reached.map(({ scan }) => scan), ...sampled].map(({ table }) => table))],
    blocked: [...new Set([...pushed.blocked, ...late])],
    outliers: input.outliers &&
      indexed && {
        ...input.outliers,
        database: indexed.scan.database,
        hash: overColumnNames(indexed.hash, indexed.scan),
        log: scansOf(tree).find(({ id }) => id === indexed.scan.id)?.log,
      },
  };
}
