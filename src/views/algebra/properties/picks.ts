// A record whose key a subquery picks is the record that the subquery found, and so is tied to the same outer row:
//   e.id = (SELECT id FROM event WHERE account = a.id ORDER BY at DESC LIMIT 1)  ->  e.account = a.id
import { allOf, column, type ColumnId, conjunctsOf, type Expr, sameExpr, type Subquery } from '../tree/expr.js';
import type { Rel, Scan } from '../tree/rel.js';
import { exprsOf, inputsOf, mapExprs, nodesOf, outputsOf, scansOf, substitute, transform } from '../tree/traverse.js';
import { equatedColumns } from './equalities.js';

export interface PickedRecord {
  readonly key: ColumnId;
  /** The outer columns for whose values the subquery picks. */
  readonly by: readonly ColumnId[];
  readonly implied: readonly Expr[];
}

/** The rows of which the subquery returns one, and the column that it returns. */
function choiceOf({ rel, columns: [id] }: Subquery): { rows: Rel; id?: ColumnId } {
  if (rel.kind === 'materialize') return { rows: rel.input, id };
  const total = rel.kind === 'aggregate' && rel.keys.length === 0 && rel.aggregates.find((own) => own.id === id)?.expr;
  const [arg] = total && total.kind === 'aggregate' && ['MIN', 'MAX'].includes(total.name) ? total.args : [];
  return rel.kind === 'aggregate' && arg?.kind === 'column' ? { rows: rel.input, id: arg.id } : { rows: rel };
}

function ownerOf(rel: Rel, id: ColumnId | undefined): Scan | undefined {
  return scansOf(rel).find(({ keys }) => keys.some((key) => key.length === 1 && key[0] === id));
}

function pickedBy(node: Rel, key: ColumnId, subquery: Subquery): PickedRecord[] {
  const { rows, id } = choiceOf(subquery);
  const [outer, inner] = [ownerOf(node, key), ownerOf(rows, id)];
  if (!outer || !inner || outer.table !== inner.table || outer.database !== inner.database) return [];
  const [visible, local] = [inputsOf(node).flatMap(outputsOf), outputsOf(rows)];
  const twins = new Map(
    inner.columns.flatMap(({ id: own, name }) =>
      outer.columns.filter((c) => c.name === name && visible.includes(c.id)).map((c) => [own, column(c.id)] as const),
    ),
  );
  if (!sameExpr(substitute(column(id ?? ''), twins), column(key))) return [];
  let filtered = rows;
  while (filtered.kind === 'project') filtered = filtered.input;
  const ties = (filtered.kind === 'filter' ? conjunctsOf(filtered.condition) : []).flatMap((condition) => {
    const pair = equatedColumns(condition) ?? [];
    const by = pair.find((side) => !local.includes(side));
    return by !== undefined && pair.some((side) => twins.has(side)) ? [{ by, tie: substitute(condition, twins) }] : [];
  });
  const implied = ties.map(({ tie }) => tie).filter((tie) => new Set(equatedColumns(tie)).size > 1);
  return ties.length > 0 ? [{ key, by: ties.map(({ by }) => by), implied }] : [];
}

function picksAt(node: Rel): PickedRecord[] {
  if (node.kind !== 'filter' && node.kind !== 'join') return [];
  return exprsOf(node)
    .flatMap(conjunctsOf)
    .flatMap((condition) => {
      const sides = condition.kind === 'call' && condition.name === '=' ? condition.args : [];
      const key = sides.find((side) => side.kind === 'column');
      const subquery = sides.find((side) => side.kind === 'subquery');
      return key && subquery?.test === 'scalar' ? pickedBy(node, key.id, subquery) : [];
    });
}

/** Those of which the result still tells for whom they were picked. */
export function picksOf(tree: Rel): PickedRecord[] {
  const visible = outputsOf(tree);
  return nodesOf(tree)
    .flatMap(picksAt)
    .filter(({ by }) => by.every((id) => visible.includes(id)));
}

/** Spells the ties out, so that a change and the hash can follow them. */
export function withImpliedTies(tree: Rel): Rel {
  return transform(tree, (node) => {
    const implied = picksAt(node).flatMap((pick) => pick.implied);
    return implied.length > 0 ? mapExprs(node, (own) => allOf([...implied, ...conjunctsOf(own)]) ?? own) : node;
  });
}
