import type { Rel } from './rel.js';
import type { ColumnType } from './types.js';

/** Unique within a tree. A column keeps its id through every operator that passes it on unchanged. */
export type ColumnId = string;

export interface ColumnRef {
  readonly kind: 'column';
  readonly id: ColumnId;
}

export interface Literal {
  readonly kind: 'literal';
  readonly type: 'number' | 'text' | 'null' | 'boolean' | 'hex' | 'bits' | 'date' | 'time' | 'timestamp';
  readonly value: string;
  readonly charset?: string;
}

/** A unit, a type or a collation: words that the parser has checked, which are syntax rather than a value. */
export interface Keyword {
  readonly kind: 'keyword';
  readonly text: string;
}

/** A function or an operator, under its MySQL name. `operators.ts` lists the special forms. */
export interface Call {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expr[];
}

export interface AggregateCall {
  readonly kind: 'aggregate';
  readonly name: string;
  readonly args: readonly Expr[];
  readonly distinct?: boolean;
  /** A list's order: one flag for each of the last arguments, which are its sort keys. */
  readonly descending?: readonly boolean[];
  readonly separator?: string;
  /** svc added sort keys, so the server's own answer may be another. */
  readonly settled?: boolean;
  /** It gives MySQL's JSON type, which is not text. */
  readonly binaryJson?: boolean;
}

/** The aggregates whose result depends on the order of their rows. */
export const LISTS = new Set(['GROUP_CONCAT', 'JSON_ARRAYAGG', 'JSON_OBJECTAGG']);

export interface Subquery {
  readonly kind: 'subquery';
  /** `scalar`, `EXISTS`, `IN`, or a quantified comparison such as `> ALL`. */
  readonly test: string;
  /** The operands to the left of the test. */
  readonly args: readonly Expr[];
  readonly rel: Rel;
  readonly columns: readonly ColumnId[];
}

export type HashAlgorithm = 'md5' | 'sha1' | 'sha2' | 'linear';

/** The sampling unit's hash, an integer below `HASH_RANGE`. */
export interface Hash {
  readonly kind: 'hash';
  readonly args: readonly Expr[];
  readonly types: readonly ColumnType[];
  readonly algorithm: HashAlgorithm;
  readonly seed: number;
  /** Makes it a digest instead: wide enough to stand for the values, among all that are equal or identical. */
  readonly digest?: 'equal' | 'identical';
  /** Makes it a condition instead: that the hash is below this. An engine may test that without computing the integer. */
  readonly below?: number;
}

/** The value as a column of this type would hold it. */
export interface Coerce {
  readonly kind: 'coerce';
  readonly args: readonly [Expr];
  readonly type: ColumnType;
}

export type Expr = ColumnRef | Literal | Keyword | Call | AggregateCall | Subquery | Hash | Coerce;

export const HASH_RANGE = 2 ** 32;

/** Units whose hash is below this are in the sample. */
export function thresholdOf(ratio: number): number {
  return Math.max(1, Math.round(ratio * HASH_RANGE));
}

export const NULL: Literal = { kind: 'literal', type: 'null', value: 'NULL' };
export const column = (id: ColumnId): ColumnRef => ({ kind: 'column', id });
export const number = (value: number | bigint): Literal => ({ kind: 'literal', type: 'number', value: String(value) });
export const text = (value: string): Literal => ({ kind: 'literal', type: 'text', value });
export const keyword = (text: string): Keyword => ({ kind: 'keyword', text });
export const call = (name: string, ...args: Expr[]): Call => ({ kind: 'call', name, args });
export const aggregateCall = (name: string, ...args: Expr[]): AggregateCall => ({ kind: 'aggregate', name, args });
export const coerce = (value: Expr, type: ColumnType): Coerce => ({ kind: 'coerce', args: [value], type });
export const exists = (rel: Rel): Subquery => ({ kind: 'subquery', test: 'EXISTS', args: [], rel, columns: [] });

/** Makes the server compute with the value in floating point. */
export const asDouble = (value: Expr): Expr => call('*', value, { kind: 'literal', type: 'number', value: '1e0' });

export const isOnColumns = (hash: Hash): boolean => hash.args.every((arg) => arg.kind === 'column');

export const isNull = (expr: Expr): boolean =>
  expr.kind === 'coerce' ? isNull(expr.args[0]) : expr.kind === 'literal' && expr.type === 'null';

/** An expression can carry more than its type shows, such as digits or being JSON, which its stored value has lost. */
export const asStored = (value: Expr, type: ColumnType | undefined): Expr =>
  value.kind === 'column' || !type || type.family === 'timestamp' ? value : coerce(value, type);

/** A bare NULL would change the type of the expression around it. No cast gives a TIMESTAMP. */
export const nullOf = (type: ColumnType | undefined): Expr => asStored(NULL, type);

/** 1 where the value is not NULL, else 0: what COUNT adds up. */
export const presence = (value: Expr): Expr => call('CASE', call('IS NULL', value), number(0), number(1));

export function argsOf(expr: Expr): readonly Expr[] {
  return 'args' in expr ? expr.args : [];
}

export function mapArgs(expr: Expr, rewrite: (arg: Expr) => Expr): Expr {
  return 'args' in expr ? ({ ...expr, args: expr.args.map((arg) => rewrite(arg)) } as Expr) : expr;
}

/** The expression and everything in it, short of the insides of subqueries. */
export function partsOf(expr: Expr): Expr[] {
  return [expr, ...argsOf(expr).flatMap(partsOf)];
}

export function subqueriesOf(expr: Expr): Subquery[] {
  return partsOf(expr).filter((part) => part.kind === 'subquery');
}

export const hasSubquery = (expr: Expr): boolean => subqueriesOf(expr).length > 0;

export function conjunctsOf(expr: Expr | undefined): Expr[] {
  if (!expr) return [];
  return expr.kind === 'call' && expr.name === 'AND' ? expr.args.flatMap(conjunctsOf) : [expr];
}

export function allOf(conditions: readonly Expr[]): Expr | undefined {
  return conditions.length > 1 ? { kind: 'call', name: 'AND', args: conditions } : conditions[0];
}

export function sameExpr(a: Expr, b: Expr): boolean {
  return a.kind === b.kind && JSON.stringify(a) === JSON.stringify(b);
}

/** A quotient carries more digits than its type shows, so storing it changes what later arithmetic sees. */
export function hasHiddenDigits(expr: Expr): boolean {
  if (expr.kind === 'coerce') return false;
  if (expr.kind === 'call' && expr.name === '/') return true;
  if (expr.kind === 'aggregate' && /^(AVG|VAR|STD)/.test(expr.name)) return true;
  return argsOf(expr).some(hasHiddenDigits);
}

export const isCase = (expr: Expr): expr is Call & { readonly name: 'CASE' | 'IF' } =>
  expr.kind === 'call' && (expr.name === 'CASE' || expr.name === 'IF');

/** Whether an argument of a CASE or IF is one of its results, and not a condition. */
export const isBranch = ({ args }: Call, i: number): boolean => i % 2 === 1 || i === args.length - 1;

export const branchesOf = (choice: Call): Expr[] => choice.args.filter((_, i) => isBranch(choice, i));
