// The paper's key rules, and the functional dependencies that shorten a key:
//   lineitem(orderkey, line) JOIN orders(orderkey) ON the two orderkeys  ->  key (orderkey, line)
import { equalitiesIn } from './equalities.js';
import { conjunctsOf, type ColumnId, type Expr } from '../tree/expr.js';
import type { Aggregate, Rel } from '../tree/rel.js';
import { columnsIn, inputsOf, outerColumnsOf, outputsOf } from '../tree/traverse.js';
import type { Types } from '../tree/types.js';

interface Dependency {
  readonly from: readonly ColumnId[];
  readonly to: readonly ColumnId[];
  /** Holds even after an outer join adds rows of NULLs. */
  readonly survivesPadding?: boolean;
  /** Holds for the same value, but not for an equal one: 'a' and 'A' differ in HEX(). */
  readonly bySpelling?: boolean;
}

function pinnedColumns(condition: Expr, types: Types): ColumnId[] {
  if (condition.kind !== 'call' || condition.name !== '=') return [];
  const pinned = condition.args.find((arg) => arg.kind === 'column');
  const value = condition.args.find((arg) => arg.kind === 'literal');
  if (!pinned || !value) return [];
  // Compared as floats, many values equal one literal: '1' and '01', or two large integers.
  const family = types[pinned.id]?.family ?? 'other';
  const isPlainNumber =
    value.type === 'boolean' || (['number', 'text'].includes(value.type) && /^[\d.]{1,15}$/.test(value.value));
  const isSameKind = ['text', family].includes(value.type) && !value.charset && /^(text|binary|date|time)/.test(family);
  return (family === 'exact' ? isPlainNumber : isSameKind) ? [pinned.id] : [];
}

function impliedBy(condition: Expr | undefined, types: Types): Dependency[] {
  const conjuncts = conjunctsOf(condition);
  return [
    { from: [], to: conjuncts.flatMap((conjunct) => pinnedColumns(conjunct, types)) },
    ...equalitiesIn(conjuncts, types).flatMap(([a, b]) => [
      { from: [a], to: [b], survivesPadding: true },
      { from: [b], to: [a], survivesPadding: true },
    ]),
  ];
}

function dependenciesOf(rel: Rel, types: Types): Dependency[] {
  const below = inputsOf(rel).map((input) => dependenciesOf(input, types));
  switch (rel.kind) {
    case 'scan':
      return rel.keys.map((key) => ({ from: key, to: outputsOf(rel), survivesPadding: true }));
    case 'filter':
      return [...below.flat(), ...impliedBy(rel.condition, types)];
    case 'project': {
      const computed = rel.columns.map(({ id, expr }) => {
        const from = columnsIn(expr);
        const hasSpellings = from.some((read) => types[read]?.family === 'text' || types[read]?.unhashable);
        return { from, to: [id], bySpelling: expr.kind !== 'column' && hasSpellings };
      });
      return [...below.flat(), ...computed];
    }
    case 'aggregate':
      return [...below.flat().filter(({ bySpelling }) => !bySpelling), { from: strictKeys(rel), to: outputsOf(rel) }];
    case 'window': {
      const key = anyKey(rel.input);
      return [...below.flat(), ...(key ? [{ from: key, to: rel.columns.map(({ id }) => id) }] : [])];
    }
    case 'join': {
      if (rel.type !== 'left') return [...below.flat(), ...impliedBy(rel.on, types)];
      const right = outputsOf(rel.right);
      const matchedOn = conjunctsOf(rel.on)
        .flatMap(columnsIn)
        .filter((id) => !right.includes(id));
      const equated = equalitiesIn(conjunctsOf(rel.on), types)
        .filter(([a, b]) => right.includes(a) !== right.includes(b))
        .map(([a, b]) => (right.includes(a) ? a : b));
      const ofMatch = closure(equated, below[1] ?? []);
      return [
        ...(below[0] ?? []),
        ...(below[1] ?? []).filter((dependency) => dependency.survivesPadding),
        { from: matchedOn, to: [...ofMatch] },
      ];
    }
    case 'stored':
    case 'opaque':
    case 'single':
    case 'union':
      return [];
    case 'sample':
    case 'materialize':
      return below.flat();
  }
}

function closure(ids: readonly ColumnId[], dependencies: readonly Dependency[]): Set<ColumnId> {
  const known = new Set(ids);
  for (let before = -1; before < known.size;) {
    before = known.size;
    for (const { from, to } of dependencies) {
      if (from.every((id) => known.has(id))) to.forEach((id) => known.add(id));
    }
  }
  return known;
}

function strictKeys(rel: Aggregate): ColumnId[] {
  return rel.keys.filter((key) => !key.loose).map(({ id }) => id);
}

/** Every column that has one value among the rows that agree on `ids`. */
export function determinedBy(rel: Rel, ids: readonly ColumnId[], types: Types): Set<ColumnId> {
  return closure([...ids, ...outerColumnsOf(rel)], dependenciesOf(rel, types));
}

/** Selected columns that can take several values within a group, of which the server would pick any. */
export function undeterminedColumns(rel: Aggregate, types: Types): ColumnId[] {
  const grouped = strictKeys(rel);
  const known = determinedBy(rel.input, grouped, types);
  return rel.keys.filter(({ id, loose }) => loose && (grouped.length === 0 || !known.has(id))).map(({ id }) => id);
}

function anyKey(rel: Rel): ColumnId[] | undefined {
  switch (rel.kind) {
    case 'scan':
      return rel.keys[0] && [...rel.keys[0]];
    case 'aggregate':
      return strictKeys(rel);
    case 'union':
    case 'opaque':
    case 'stored':
      return undefined;
    case 'single':
    case 'filter':
    case 'project':
    case 'window':
    case 'join':
    case 'sample':
    case 'materialize': {
      const keys = inputsOf(rel).map(anyKey);
      return keys.every((key) => key !== undefined) ? keys.flat() : undefined;
    }
  }
}

/** A minimal key, using `preferred` columns where there is a choice; undefined where rows can repeat. */
export function keyOf(rel: Rel, preferred: readonly ColumnId[], types: Types): ColumnId[] | undefined {
  const full = anyKey(rel);
  if (!full) return undefined;
  const dependencies = dependenciesOf(rel, types);
  const determines = (ids: readonly ColumnId[], id: ColumnId): boolean => closure(ids, dependencies).has(id);
  let key = full;
  for (const id of full.toReversed()) {
    const rest = key.filter((other) => other !== id);
    if (determines(rest, id)) key = rest;
  }
  return key.map((id) => {
    if (preferred.includes(id)) return id;
    return preferred.find((other) => determines([id], other) && determines([other], id)) ?? id;
  });
}
