// Rows in the shape of a view's stored ones, wherever they come from, and the operators on them.
import { required, zip } from '../../../required.js';
import type { PlanContext } from '../refresh/log-join.js';
import { type Term, weighted } from '../refresh/terms.js';
import { aggregateCall, call, coerce, column, type Expr, HASH_RANGE, keyword, number } from '../tree/expr.js';
import { aggregate, filter, join, project, type Rel, unionOf } from '../tree/rel.js';
import { outputsOf, scansOf } from '../tree/traverse.js';
import { type ColumnType, identifiesRows } from '../tree/types.js';
import { storedBelow } from '../view/bands.js';
import { COPIES, HASH, payloadOf, stateOf, type ViewDefinition } from '../view/definition.js';
import { type Digesting, type ValueOf, withPairing } from '../view/row-key.js';
import { pairingColumns } from '../view/stored-rows.js';

export interface FreshContext extends PlanContext, Digesting {
  /** The sample may have rows with changes that are no longer among the pending ones. */
  readonly cleaned: boolean;
}

export interface Rows {
  readonly rel: Rel;
  readonly value: ValueOf;
}

const under =
  (prefix: string): ValueOf =>
  (name) =>
    column(`${prefix}.${name}`);

export const where = (rows: Rows, ...conditions: Expr[]): Rows => ({ ...rows, rel: filter(rows.rel, ...conditions) });

/** A UNION turns BIT into text on some servers. */
const bitsAsNumber = (value: Expr): Expr => call('CAST', value, keyword('UNSIGNED'));

/** The value as the view would store it. */
export function typed(value: Expr, type: ColumnType): Expr {
  if (type.family === 'bit') return bitsAsNumber(value);
  // A cast would make a DATETIME of a TIMESTAMP, and a DOUBLE of a FLOAT.
  return type.family === 'timestamp' || (type.family === 'float' && type.scale === 0) ? value : coerce(value, type);
}

/** One of the values of a group in which all are the same. */
export const anyOf = (value: Expr, type: ColumnType): Expr =>
  aggregateCall(identifiesRows(type) ? 'MIN' : 'ANY', value);

/** For a lookup by its whole key. */
export function storedTable({ id, definition }: FreshContext, part: 'view' | 'sample'): Rows {
  const payload = payloadOf(definition);
  const names = new Set([HASH, COPIES, ...pairingColumns(definition), ...payload.map(({ name }) => name)]);
  const isBits = (name: string): boolean => payload.some((own) => own.name === name && own.type.family === 'bit');
  return {
    rel: { kind: 'stored', view: id, part, columns: [...names].map((name) => ({ id: `${part}.${name}`, name })) },
    value: (name) => (isBits(name) ? bitsAsNumber(under(part)(name)) : under(part)(name)),
  };
}

export const storedRows = (context: FreshContext, part: 'view' | 'sample'): Rows =>
  where(storedTable(context, part), ...storedBelow(context.definition, part, HASH_RANGE));

export function isBaseColumn({ tree }: ViewDefinition, value: Expr): boolean {
  return value.kind === 'column' && scansOf(tree).some((scan) => outputsOf(scan).includes(value.id));
}

/** A term's rows with their weight as copies; under a grouping, what each adds to the state of its group. */
export function termRows(context: FreshContext, term: Term): Rows {
  const { definition } = context;
  const { grouping } = definition;
  const values = new Map([
    [HASH, term.hash],
    [COPIES, term.weight],
  ]);
  for (const [{ name, type }, value] of zip(grouping ? stateOf(grouping) : definition.columns, term.values)) {
    if (grouping?.totals.some((total) => total.name === name)) values.set(name, weighted(term.weight, value));
    else values.set(name, isBaseColumn(definition, value) && type.family !== 'bit' ? value : typed(value, type));
  }
  return { rel: term.rel, value: withPairing(context, (name) => required(values.get(name), `column ${name}`)) };
}

/** UNION ALL. */
export function combined(all: readonly Rows[], names: readonly string[], prefix: string): Rows {
  const [only, second] = all;
  if (only && !second) return only;
  const unique = [...new Set(names)];
  const selects = all.map(({ rel, value }) => ({ rel, columns: unique.map(value) }));
  return {
    rel: unionOf(
      selects,
      unique.map((name) => `${prefix}.${name}`),
    ),
    value: under(prefix),
  };
}

type Named = readonly (readonly [name: string, value: Expr])[];

export const byNames = (rows: Rows, names: readonly string[]): Named => names.map((name) => [name, rows.value(name)]);

/** GROUP BY. An aggregate under the name of a key is left out. */
export function grouped(rows: Rows, prefix: string, keys: Named, aggregates: Named = []): Rows {
  const computed = (named: Named): { id: string; expr: Expr }[] =>
    named.map(([name, expr]) => ({ id: `${prefix}.${name}`, expr }));
  const others = aggregates.filter(([name]) => !keys.some(([key]) => key === name));
  return { rel: aggregate(rows.rel, computed(keys), computed(others)), value: under(prefix) };
}

function keysOf(all: readonly Rows[], names: readonly string[], prefix: string): Rows {
  const rows = combined(all, names, `${prefix}.all`);
  return grouped(rows, prefix, byNames(rows, names));
}

/** The stale rows that the others are versions of. */
export function replacedBy(context: FreshContext, others: readonly Rows[]): Rows {
  const names = pairingColumns(context.definition);
  const [keys, stale] = [keysOf(others, names, 'replaced'), storedTable(context, 'view')];
  const same = names.map((name) => call('=', stale.value(name), keys.value(name)));
  return { ...stale, rel: join('ordered', keys.rel, stale.rel, ...same) };
}

/** The rows that agree with none of the others in the named columns. */
export function without(rows: Rows, others: readonly Rows[], names: readonly string[], prefix: string): Rows {
  if (others.length === 0) return rows;
  const keys = keysOf(others, names, prefix);
  const found = { id: `${prefix}.found`, expr: number(1) };
  const same = names.map((name) => call('<=>', keys.value(name), rows.value(name)));
  const joined = join('left', rows.rel, project(keys.rel, [found]), ...same);
  return { ...rows, rel: filter(joined, call('IS NULL', column(found.id))) };
}
