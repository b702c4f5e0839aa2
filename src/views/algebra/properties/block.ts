// Joins, filters and projections in any order say the same as one FROM and one WHERE:
//   σ[p](Π[y = x + 1](R) ⋈[q] S) ⟕[r] T  ->  FROM R, S LEFT JOIN T ON r WHERE p AND q, with y standing for x + 1
import { required } from '../../../required.js';
import { column, type ColumnId, conjunctsOf, type Expr } from '../tree/expr.js';
import { join, type Rel } from '../tree/rel.js';
import { substitute } from '../tree/traverse.js';

/** A table, or anything else that cannot be merged, such as a grouped derived table. */
export interface BlockInput {
  readonly rel: Rel;
  /** Set if it is on the optional side of an outer join. */
  readonly on?: readonly Expr[];
}

export interface Block {
  readonly inputs: readonly BlockInput[];
  /** Over the inputs' own columns, as `values` and each `on` are. */
  readonly conditions: readonly Expr[];
  readonly values: ReadonlyMap<ColumnId, Expr>;
}

export function blockOf(rel: Rel): Block {
  if (rel.kind === 'filter') {
    const block = blockOf(rel.input);
    return { ...block, conditions: [...block.conditions, ...conjunctsOf(substitute(rel.condition, block.values))] };
  }
  if (rel.kind === 'project' && !rel.columns.some(({ rounded }) => rounded)) {
    const block = blockOf(rel.input);
    const added = rel.columns.map(({ id, expr }) => [id, substitute(expr, block.values)] as const);
    return { ...block, values: new Map([...block.values, ...added]) };
  }
  if (rel.kind !== 'join') return { inputs: [{ rel }], conditions: [], values: new Map() };

  const [left, right] = [blockOf(rel.left), blockOf(rel.right)];
  if (rel.type !== 'left') {
    const values = new Map([...left.values, ...right.values]);
    const on = conjunctsOf(rel.on && substitute(rel.on, values));
    return {
      inputs: [...left.inputs, ...right.inputs],
      conditions: [...left.conditions, ...right.conditions, ...on],
      values,
    };
  }
  const on = conjunctsOf(rel.on && substitute(rel.on, left.values));
  // A column that the optional side computes is NULL where that side is missing, so it cannot be spelled out.
  const [only] = right.inputs.length === 1 && right.values.size === 0 ? right.inputs : [];
  const optional = only ? { rel: only.rel, on: [...on, ...right.conditions] } : { rel: rel.right, on };
  return { ...left, inputs: [...left.inputs, optional] };
}

export const valueIn = ({ values }: Block, id: ColumnId): Expr => values.get(id) ?? column(id);

/** The inputs as one relation, to which the conditions are yet to be applied. */
export function joinOf(inputs: readonly BlockInput[]): Rel {
  const [first, ...rest] = [...inputs.filter(({ on }) => !on), ...inputs.filter(({ on }) => on)];
  return rest.reduce<Rel>(
    (left, { rel, on }) => join(on ? 'left' : 'inner', left, rel, ...(on ?? [])),
    required(first, 'input of a join').rel,
  );
}
