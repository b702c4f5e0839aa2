// The values of a stored row's key, from the values of its columns.
import { required } from '../../../required.js';
import { call, type Expr, type Hash, keyword, number } from '../tree/expr.js';
import { BAND, bandOf } from './bands.js';
import { HASH, payloadOf, ROW, type RowKeyColumn, type TypedColumn, type ViewDefinition } from './definition.js';

/** A row's value for a stored column's name. */
export type ValueOf = (name: string) => Expr;

export interface Digesting {
  readonly definition: ViewDefinition;
  readonly digest: 'md5' | 'sha2';
}

export function digestOf(
  algorithm: Digesting['digest'],
  sameness: NonNullable<Hash['digest']>,
  columns: readonly TypedColumn[],
  valueOf: ValueOf,
): Hash {
  const args = columns.map(({ name }) => valueOf(name));
  return { kind: 'hash', algorithm, seed: 0, digest: sameness, args, types: columns.map(({ type }) => type) };
}

export function keyValue({ definition, digest }: Digesting, { name, of, as }: RowKeyColumn, valueOf: ValueOf): Expr {
  const columns = payloadOf(definition);
  const typed = (): TypedColumn[] =>
    of.map((own) =>
      required(
        columns.find((stored) => stored.name === own),
        `column ${own}`,
      ),
    );
  switch (as) {
    case 'itself':
      return valueOf(name);
    case 'null':
      return call('IS NULL', ...of.map(valueOf));
    case 'number': {
      const value = call('IFNULL', call('+', ...of.map(valueOf), number(0)), number(0));
      // MySQL 5.6 would put it in a signed column of a derived table, and cut off the upper half.
      return typed().some(({ type }) => /^bigint.* unsigned/.test(type.sql))
        ? call('CAST', value, keyword('UNSIGNED'))
        : value;
    }
    case 'equal digest':
      return digestOf(digest, 'equal', typed(), valueOf);
    case 'identical digest':
      return digestOf(digest, 'identical', typed(), valueOf);
  }
}

/** Extends the values of a row's hash and columns to those that pair it with its other versions. */
export function withPairing(context: Digesting, valueOf: ValueOf): ValueOf {
  const { rowKey, grouping, columns } = context.definition;
  return (name) => {
    if (name === BAND) return bandOf(valueOf(HASH));
    if (name === ROW) return digestOf(context.digest, 'identical', grouping?.keys ?? columns, valueOf);
    const part = rowKey.find((candidate) => candidate.name === name);
    return part ? keyValue(context, part, valueOf) : valueOf(name);
  };
}
