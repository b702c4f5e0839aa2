// One new row can change every running total, every rank and which groups are first, and so can the clock. So such a
// view stores only its groups, which are cheap to maintain, and the rest is done whenever it is read:
//   ω[SUM(n) OVER (ORDER BY day)](γ[day; COUNT(*) AS n](sale))  ->  stored: γ[day; COUNT(*) AS n](sale), finish: ω
import { hasClock } from '../properties/clock.js';
import { keyOf } from '../properties/keys.js';
import {
  aggregateCall,
  call,
  column,
  type ColumnId,
  type Expr,
  hasHiddenDigits,
  mapArgs,
  NULL,
  number,
  subqueriesOf,
} from '../tree/expr.js';
import {
  aggregate,
  type Aggregate,
  type Computed,
  distinct,
  filter,
  project,
  type Rel,
  type Stored,
  unionOf,
} from '../tree/rel.js';
import {
  columnsReadBy,
  exprsOf,
  inputsOf,
  mapChildren,
  nodesOf,
  outerColumnsOf,
  outputsOf,
  scansOf,
  transform,
} from '../tree/traverse.js';
import { identifiesRows, isYear, survivesUnion, type Types } from '../tree/types.js';
import { groupEarly, withoutAverages } from './group-early.js';

const hasGroups = (rel: Rel): boolean => rel.kind === 'aggregate' || inputsOf(rel).some(hasGroups);

/** A LIMIT in a derived table, as opposed to one that ends a scalar subquery. */
export function innerLimitsOf(tree: Rel): Rel[] {
  const nodes = nodesOf(tree);
  const subqueries = nodes
    .flatMap(exprsOf)
    .flatMap(subqueriesOf)
    .flatMap(({ rel, test }) => (test === 'scalar' ? rel : []));
  return nodes.filter((node) => node.kind === 'materialize' && node.first && !subqueries.includes(node));
}

export interface Postponed {
  /** Whether what reads the clock above a GROUP BY must wait too, since it is no rolling window. */
  readonly clock: boolean;
  /** The columns of the windows with a PARTITION BY that should. */
  readonly windows: readonly ColumnId[];
}

/** Whether the operator is left until the view is read. */
export function isFinishing(node: Rel, { clock, windows }: Postponed): boolean {
  if (!inputsOf(node).some(hasGroups) || outerColumnsOf(node).length > 0) return false;
  if (clock && exprsOf(node).some(hasClock)) return true;
  if (node.kind === 'window') return node.partition.length === 0 || node.columns.some(({ id }) => windows.includes(id));
  return node.kind === 'materialize' && node.first !== undefined;
}

export interface Split {
  /** Has a stand-in for each of the `groups`, whose `view` is its position among them. */
  readonly finish: Rel;
  readonly groups: readonly Aggregate[];
}

const standIn = (view: number, ids: readonly ColumnId[]): Stored => ({
  kind: 'stored',
  view,
  part: 'view',
  columns: ids.map((id) => ({ id, name: id })),
});

/** Undefined where the finish would have to read a base table. `shown` are the columns that the view selects. */
export function splitFinish(
  tree: Rel,
  postponed: Postponed,
  shown: readonly ColumnId[],
  types: Types,
): Split | undefined {
  const isLate = (rel: Rel): boolean => nodesOf(rel).some((node) => isFinishing(node, postponed));
  const parts: Rel[] = [];
  const cut = (rel: Rel, mayRegroup = true): Rel => {
    if (scansOf(rel).length === 0) return rel;
    if (rel.kind === 'aggregate') {
      const plain = withoutAverages(rel);
      if (plain.kind === 'project') return { ...plain, input: cut(plain.input) };
      const regrouped = mayRegroup && isLate(rel.input) ? groupEarly(rel, types) : undefined;
      if (regrouped)
        return regrouped.kind === 'project'
          ? { ...regrouped, input: cut(regrouped.input, false) }
          : cut(regrouped, false);
    }
    const isWhole = rel.kind === 'aggregate' || !hasGroups(rel);
    if (isLate(rel) || !isWhole) return mapChildren(rel, (child) => cut(child));
    return standIn(parts.push(rel) - 1, outputsOf(rel));
  };
  const finish = cut(tree);

  // A table that is joined to the groups is stored too, as groups of one row.
  const read = new Set([...shown, ...columnsReadBy(finish)]);
  const groups = parts.map((part) => {
    if (outerColumnsOf(part).length > 0) return undefined;
    if (part.kind === 'aggregate') return part;
    const key = keyOf(part, [], types);
    return key?.length ? distinct(part, [...key, ...outputsOf(part).filter((id) => read.has(id))]) : undefined;
  });
  return groups.every((group) => group !== undefined) ? { finish, groups } : undefined;
}

/** Whether several GROUP BYs can be stored as one, which takes their rows through a UNION. */
export function canShareTable({ keys, aggregates, input }: Aggregate, types: Types): boolean {
  const values = aggregates.flatMap(({ expr }) => (expr.kind === 'aggregate' ? expr.args : []));
  const computed = nodesOf(input).flatMap((node) =>
    node.kind === 'project' ? node.columns.map(({ expr }) => expr) : [],
  );
  const passes = ({ id, expr }: Computed): boolean => {
    const type = types[id];
    // YEAR() gives a number that the server calls a YEAR.
    return identifiesRows(type) && (survivesUnion(type) || (isYear(type) && expr.kind === 'call'));
  };
  return (
    aggregates.every(({ expr }) => expr.kind === 'aggregate' && /^(SUM|COUNT|MIN|MAX)$/.test(expr.name)) &&
    [...keys, ...aggregates, ...values.flatMap((expr) => (expr.kind === 'column' ? { id: expr.id, expr } : []))].every(
      passes,
    ) &&
    ![...values, ...computed].some((value) => value.kind !== 'coerce' && hasHiddenDigits(value))
  );
}

const PART: ColumnId = 'part';

/** One GROUP BY for all, in which each has columns of its own that are NULL in the others' rows. */
function sharedTable(groups: readonly Aggregate[]): { stored: Aggregate; rowsOf: (part: number, all: Rel) => Rel } {
  const slots: (Computed & { part: number })[] = [];
  const slot = (part: number, expr: Expr): Expr =>
    column(slots[slots.push({ id: `slot${slots.length}`, part, expr }) - 1]?.id ?? '');
  const shared = groups.map(({ keys, aggregates }, part) => ({
    keys: keys.map(({ id, expr }) => ({ id: `${id}.stored${part}`, expr: slot(part, expr) })),
    aggregates: aggregates.map(({ id, expr }) => ({
      id: `${id}.stored${part}`,
      expr: mapArgs(expr, (arg) => slot(part, arg)),
    })),
  }));
  const rows = unionOf(
    groups.map(({ input }, part) => ({
      rel: input,
      columns: [number(part), ...slots.map((own) => (own.part === part ? own.expr : NULL))],
    })),
    [PART, ...slots.map(({ id }) => id)],
  );
  return {
    stored: aggregate(
      rows,
      [{ id: PART, expr: column(PART) }, ...shared.flatMap(({ keys }) => keys)],
      shared.flatMap(({ aggregates }) => aggregates),
    ),
    rowsOf(part, all) {
      const { keys = [], aggregates = [] } = groups[part] ?? {};
      const own = filter(all, call('=', column(PART), number(part)));
      const storedAs = (id: ColumnId): Expr => column(`${id}.stored${part}`);
      if (keys.length > 0)
        return project(
          own,
          [...keys, ...aggregates].map(({ id }) => ({ id, expr: storedAs(id) })),
        );
      // Without GROUP BY there is a row even for no input.
      const one = aggregate(
        own,
        [],
        aggregates.map(({ id }) => ({ id: `${id}.one`, expr: aggregateCall('MAX', storedAs(id)) })),
      );
      return project(
        one,
        aggregates.map(({ id, expr }) => {
          const value = column(`${id}.one`);
          return {
            id,
            expr: expr.kind === 'aggregate' && expr.name === 'COUNT' ? call('IFNULL', value, number(0)) : value,
          };
        }),
      );
    },
  };
}

/** What the view stores, and its finish with one stand-in for all the stored rows. */
export function storedAndFinish({ finish, groups }: Split): { stored: Aggregate; finish: Rel } {
  const [only, second] = groups;
  if (only && !second) return { stored: only, finish };
  const { stored, rowsOf } = sharedTable(groups);
  const all = standIn(0, outputsOf(stored));
  return { stored, finish: transform(finish, (node) => (node.kind === 'stored' ? rowsOf(node.view, all) : node)) };
}
