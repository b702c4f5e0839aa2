// Runs a query's joins on one order at a time. Each other table is held in memory, and found by its key.
import { flatten } from '../../views/algebra/properties/linear.js';
import type { ColumnId, Expr } from '../../views/algebra/tree/expr.js';
import type { Scan } from '../../views/algebra/tree/rel.js';
import { columnsIn, scansOf, substitute } from '../../views/algebra/tree/traverse.js';
import type { Change, Value } from '../../load/dataset.js';
import { DIMENSIONS, LINEITEM, ORDERS } from '../../load/datasets/tpcd/schema.js';
import type { Progress } from '../../progress.js';
import { required } from '../../required.js';
import type { AggregatePlan } from '../../views/query/plan-aggregates.js';
import { all, type Formula, formulaOf } from './formula.js';
import type { Unit } from './orders.js';

interface Dimension {
  /** Its key's first column, which comes in order. */
  readonly key: string;
  readonly firstRowOf: number[];
  readonly columns: ReadonlyMap<string, Value[]>;
}

export type Dimensions = ReadonlyMap<string, Dimension>;

/** What a query does with each row of its input: the row's group, and what it adds to each total. */
export type Sink = (keys: readonly Formula[], totals: readonly Formula[]) => void;

const productOf = ({ input }: AggregatePlan): ReturnType<typeof flatten>[number] => required(flatten(input)[0], 'join');

function namesReadBy(plan: AggregatePlan): string[] {
  const { conditions, values } = productOf(plan);
  const exprs = [...conditions, ...plan.totals, ...plan.keys.map(({ expr }) => expr)];
  const ids = exprs.flatMap((expr) => columnsIn(substitute(expr, values)));
  return scansOf(plan.input).flatMap(({ columns }) =>
    columns.flatMap(({ id, name }) => (ids.includes(id) ? name : [])),
  );
}

/** Keeps only the columns that the plans read. */
export async function loadDimensions(
  base: readonly Change[],
  plans: readonly AggregatePlan[],
  progress: Progress,
): Promise<Dimensions> {
  const wanted = new Set(plans.flatMap(namesReadBy));
  const dimensions = new Map<string, Dimension>();
  for (const change of base) {
    const key = DIMENSIONS.find(({ name }) => name === change.table)?.primaryKey[0];
    if (change.kind !== 'insert' || key === undefined) continue;
    const kept = change.columns.flatMap((name, field) =>
      wanted.has(name) ? { name, field, values: [] as Value[] } : [],
    );
    const firstRowOf: number[] = [];
    let count = 0;
    for await (const rows of kept.length > 0 ? change.rows : []) {
      progress.step(`Making ${change.table}`);
      for (const row of rows) {
        firstRowOf[Number(row[0])] ??= count;
        for (const { field, values } of kept) values.push(row[field] ?? null);
        count++;
      }
    }
    dimensions.set(change.table, { key, firstRowOf, columns: new Map(kept.map(({ name, values }) => [name, values])) });
  }
  return dimensions;
}

/** Calls `next` for each row that it finds. */
type Loop = (next: () => void) => () => void;

/** A table is joined as soon as its key is known, and a condition tested as soon as its columns are. */
export function walkerOf(plan: AggregatePlan, dimensions: Dimensions): (unit: Unit, sink: Sink) => void {
  const { scans, conditions, values } = productOf(plan);
  const view = required(plan.query.readings[0], 'reading of the view').scan;
  const readers = new Map<ColumnId, Formula>();
  const compile = (expr: Expr): Formula => formulaOf(substitute(expr, values), (id) => required(readers.get(id), id));
  const isKnown = (expr: Expr): boolean => columnsIn(expr).every((id) => readers.has(id));
  const [untested, unjoined] = [new Set(conditions), new Set(scans.filter(({ id }) => id !== view.id))];
  const loops: Loop[] = [];
  let [current, line, sink]: [Unit, readonly Value[], Sink] = [{ order: [], lines: [] }, [], () => undefined];

  function lookUp(scan: Scan): Loop | undefined {
    const { key, firstRowOf, columns } = required(dimensions.get(scan.table), scan.table);
    const keyId = scan.columns.find(({ name }) => name === key)?.id;
    for (const condition of untested) {
      const sides = condition.kind === 'call' && condition.name === '=' ? condition.args : [];
      const known = sides.find(isKnown);
      if (!known || !sides.some((side) => side.kind === 'column' && side.id === keyId)) continue;
      untested.delete(condition);
      const [wanted, keys] = [compile(known), required(columns.get(key), key)];
      let row = 0;
      for (const { id, name } of scan.columns) {
        const column = columns.get(name);
        if (column) readers.set(id, () => column[row] as number);
      }
      return (next) => () => {
        const value = wanted();
        for (row = firstRowOf[value] ?? keys.length; keys[row] === value; row++) next();
      };
    }
    return undefined;
  }

  function joinWhatIsKnown(): void {
    const tests = [...untested].filter(isKnown);
    for (const test of tests) untested.delete(test);
    const passes = all(tests.map(compile));
    if (tests.length > 0) loops.push((next) => () => void (passes() && next()));
    for (const scan of unjoined) {
      const loop = lookUp(scan);
      if (!loop) continue;
      unjoined.delete(scan);
      loops.push(loop);
      return joinWhatIsKnown();
    }
  }

  for (const table of [ORDERS, LINEITEM]) {
    for (const { id, name } of view.columns) {
      const field = table.columns.findIndex((column) => column.name === name);
      if (field >= 0)
        readers.set(id, table === ORDERS ? () => current.order[field] as number : () => line[field] as number);
    }
    if (table === LINEITEM)
      loops.push((next) => () => {
        for (line of current.lines) next();
      });
    joinWhatIsKnown();
  }
  if (untested.size + unjoined.size > 0) throw new Error('A table of the query is not joined by its key.');
  const [keys, totals] = [plan.keys.map(({ expr }) => compile(expr)), plan.totals.map(compile)];
  const walk = loops.reduceRight(
    (next, loop) => loop(next),
    (): void => sink(keys, totals),
  );
  return (unit, into) => {
    current = unit;
    sink = into;
    walk();
  };
}
