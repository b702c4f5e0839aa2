// The lookups that maintenance makes into base tables: along each equality, by the keys that it recomputes, and at a rolling window's bound.
import { clockUse } from '../properties/clock.js';
import { comparedColumns, type Equality, equatedColumns } from '../properties/equalities.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { edgeOf } from '../properties/window-bounds.js';
import { type ColumnId, conjunctsOf, subqueriesOf } from '../tree/expr.js';
import type { Rel, Scan } from '../tree/rel.js';
import { exprsOf, nodesOf, scansOf } from '../tree/traverse.js';
import { startsWithOneOf, type TableIndex } from '../tree/types.js';
import { sampledTree, type ViewDefinition } from '../view/definition.js';
import { pushHash } from './push-hash.js';
import { hashOf } from './units.js';

export interface Lookup {
  readonly table: string;
  readonly columns: readonly string[];
}

function linksOf(tree: Rel): Equality[] {
  return nodesOf(tree)
    .flatMap(exprsOf)
    .flatMap((expr) => [
      ...conjunctsOf(expr)
        .map(equatedColumns)
        .filter((pair) => pair !== undefined),
      ...subqueriesOf(expr).flatMap(comparedColumns),
    ]);
}

function lookupOn(scan: Scan, ids: readonly ColumnId[]): Lookup[] {
  const columns = scan.columns.filter(({ id }) => ids.includes(id)).map(({ name }) => name);
  return columns.length > 0 ? [{ table: scan.table, columns }] : [];
}

function keyLookups(definition: ViewDefinition, tree: Rel): Lookup[] {
  const keyed = (definition.grouping && splitAggregate(tree)?.aggregate.input) || tree;
  const reached = (definition.partition ?? []).flatMap(
    (id) => pushHash(keyed, hashOf([id], definition.types, definition.hash), definition.types).reached,
  );
  const ids = reached.flatMap(({ hash }) => hash.args.flatMap((arg) => (arg.kind === 'column' ? [arg.id] : [])));
  return scansOf(keyed).flatMap((scan) => lookupOn(scan, ids));
}

function windowLookups({ tree, types }: ViewDefinition): Lookup[] {
  return clockUse(tree, types).windows.flatMap(({ scan, condition }) => {
    const edge = edgeOf(condition, types);
    return edge ? lookupOn(scan, [edge.column.id]) : [];
  });
}

export function missingIndexes(
  definition: ViewDefinition,
  indexes: ReadonlyMap<string, readonly TableIndex[]>,
): Lookup[] {
  if (definition.strategy === 'recompute') return [];
  const tree = sampledTree(definition);
  const scans = scansOf(tree);
  const ownerOf = (id: ColumnId): string | undefined => scans.find((scan) => scan.columns.some((c) => c.id === id))?.id;
  const links = linksOf(tree).flatMap(([a, b]): Equality[] => [
    [a, b],
    [b, a],
  ]);
  const joins = scans.flatMap((scan) => {
    const own = links.filter(([a, b]) => ownerOf(a) === scan.id && ownerOf(b) !== scan.id);
    const partners = [...new Set(own.map(([, b]) => ownerOf(b)))];
    return partners.flatMap((partner) =>
      lookupOn(
        scan,
        own.filter(([, b]) => ownerOf(b) === partner).map(([a]) => a),
      ),
    );
  });
  const isIndexed = ({ table, columns }: Lookup): boolean =>
    (indexes.get(table) ?? []).some((index) => startsWithOneOf(index, columns));
  // One way in by key is enough: the joins lead on from there.
  const byKey = keyLookups(definition, tree);
  const followed =
    definition.partition?.length === 0 ? [] : [...joins, ...(byKey.some(isIndexed) ? [] : byKey.slice(0, 1))];
  const missing = [...windowLookups(definition), ...followed].filter((lookup) => !isIndexed(lookup));
  return [...new Map(missing.map((lookup) => [JSON.stringify(lookup), lookup])).values()];
}
