// Adds staged rows to stored ones, in one statement wherever it can.
import { required, zip } from '../../../required.js';
import type { RefreshPlan, Term } from '../../../views/algebra/refresh/terms.js';
import { type Expr, partsOf } from '../../../views/algebra/tree/expr.js';
import { BAND } from '../../../views/algebra/view/bands.js';
import {
  COPIES,
  type Grouping,
  HASH,
  payloadOf,
  type TypedColumn,
  type ViewDefinition,
} from '../../../views/algebra/view/definition.js';
import { followingKeys } from '../../../views/algebra/view/stored-rows.js';
import type { Statement } from '../../engine.js';
import { namesOf } from '../sql/columns.js';
import { newRenderer, rendererAt } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import { bandSql } from '../storage/bands.js';
import type { CatalogView } from '../storage/catalog.js';
import { rowKeySql } from '../storage/row-key.js';
import { groupBySql, KIND, KINDS, STAGE } from './stage-sql.js';

/** A column's SQL by its quoted name. */
type Values = Map<string, string>;

/** The primary key of the stored row that the row `s` belongs to. */
function primaryKeyOf(view: CatalogView): Values {
  const key = rowKeySql(view, 's').map(([{ name }, sql]) => [quoteName(name), sql] as const);
  return new Map([[quoteName(BAND), bandSql(`s.${HASH}`)], ...key]);
}

/** The hint keeps the server from scanning a small table, and so from waiting on rows that others have locked. */
export function lookUp(view: CatalogView, table: string, alias: string): string {
  const same = [...primaryKeyOf(view)].map(([name, sql]) => `${alias}.${name} = ${sql}`);
  return `${table} ${alias} FORCE INDEX (PRIMARY) ON ${same.join(' AND ')}`;
}

/** Every column of a stored row, from the row `s`, but for `values`. */
export function insertSelect(view: CatalogView, table: string, values: Values = new Map()): string {
  const copied = [HASH, COPIES, ...payloadOf(view.definition).map(({ name }) => name)].map(quoteName);
  const all = new Map([...primaryKeyOf(view), ...copied.map((name) => [name, `s.${name}`] as const), ...values]);
  return `INSERT INTO ${table} (${[...all.keys()].join(', ')}) SELECT ${[...all.values()].join(', ')}`;
}

const assignments = (table: string, values: Values): string =>
  [...values].map(([name, sql]) => `${table}.${name} = ${sql}`).join(', ');

export const onDuplicate = (table: string, values: Values): string =>
  `ON DUPLICATE KEY UPDATE ${assignments(table, values)}`;

const asInserted = (name: string): string => `VALUES(${name})`;

/**
 * All but the columns that the primary key fixes. Text can be equal and yet spelled anew.
 * They are read from the row `s` by default, because VALUES() of a TEXT or BLOB crashes MySQL 5.7.19 to 5.7.21.
 */
export function overwritten({ definition }: CatalogView, valueOf = (name: string): string => `s.${name}`): Values {
  const isFixed = ({ name, type }: TypedColumn): boolean =>
    type.family !== 'text' && definition.rowKey.some((part) => part.name === name);
  const names = namesOf(payloadOf(definition).filter((stored) => !isFixed(stored)));
  return new Map([[quoteName(COPIES), asInserted(COPIES)], ...names.map((name) => [name, valueOf(name)] as const)]);
}

/** Whether nothing is left of a stored row. A group that HAVING hides is not empty, nor is the one row without GROUP BY. */
export function isEmptied({ grouping }: ViewDefinition, sqlOf: (name: string) => string): string {
  if (!grouping) return `${sqlOf(COPIES)} = 0`;
  return grouping.keys.length > 0 ? `${sqlOf(rowCountColumn(grouping))} = 0` : 'FALSE';
}

export const rowCountColumn = ({ totals }: Grouping): string => required(totals[0], 'count of rows').name;

export const inTable =
  (table: string) =>
  (name: string): string =>
    `${table}.${quoteName(name)}`;

/** The state that results from adding `s` to the row `old`, which may be all NULL. */
function added(definition: ViewDefinition, old: string): Values {
  const { grouping } = definition;
  const sum = (name: string): [string, string] => [name, `IFNULL(${old}.${name}, 0) + s.${name}`];
  if (!grouping) return new Map([sum(quoteName(COPIES))]);
  const count = rowCountColumn(grouping);
  const extremes = (grouping.extremes ?? []).map(({ name, expr }): [string, string] => [
    quoteName(name),
    `IF(${old}.${name} IS NULL OR s.${name} ${expr.name === 'MIN' ? '<' : '>'} ${old}.${name}, s.${name}, ${old}.${name})`,
  ]);
  return new Map([
    ...namesOf(followingKeys(definition)).map((name): [string, string] => [
      name,
      `IF(s.${count} > 0 OR ${old}.${count} IS NULL, s.${name}, ${old}.${name})`,
    ]),
    ...namesOf(grouping.totals).map(sum),
    ...extremes,
  ]);
}

/** Whether a group is shown, and its declared columns, from its state. */
function finished(definition: ViewDefinition, { having, derived }: Grouping, state: (name: string) => string): Values {
  const sqlOf = (expr: Expr): string => newRenderer().expression(expr, state);
  const ifAlive = (sql: string, otherwise: string): string =>
    `IF(${isEmptied(definition, state)}, ${otherwise}, ${sql})`;
  return new Map([
    [quoteName(COPIES), ifAlive(having ? `${sqlOf(having)} IS TRUE` : '1', '0')],
    ...derived.map(({ name, expr }): [string, string] => [
      quoteName(name),
      ifAlive(having ? `IF(${sqlOf(having)}, ${sqlOf(expr)}, NULL)` : sqlOf(expr), 'NULL'),
    ]),
  ]);
}

/**
 * An upsert computes the view's columns from a change alone, and from totals that are only partly added. Arithmetic can
 * fail on those, but an expression that only compares and chooses cannot.
 */
function cannotFailInUpsert({ having, derived }: Grouping): boolean {
  const parts = [...derived.map(({ expr }) => expr), ...(having ? [having] : [])].flatMap(partsOf);
  return parts.every(
    (part) =>
      part.kind === 'column' ||
      part.kind === 'literal' ||
      (part.kind === 'call' && /^(CASE|AND|OR|[<=>]+)$/.test(part.name)),
  );
}

/**
 * Merges in two steps, so that the term with one row for each group, often the largest, need not be summed again with the
 * others. That is sound because the others alone are the change to every table but one: a state that could have existed.
 */
export function summedLast({ definition }: CatalogView, plan: RefreshPlan): RefreshPlan {
  const last = plan.terms.find(({ grouped }) => grouped);
  if (!last || plan.ofChangedRows || plan.removes !== 'none' || followingKeys(definition).length === 0) return plan;
  return { ...plan, addedFirst: plan.terms.filter((term) => term !== last), terms: [last] };
}

/**
 * A group's column that follows from its key, as a name from an id, is stored with the value that gained rows. Which
 * value that is shows only once the terms are added up, so several are summed first.
 */
function stagedRows(view: CatalogView, kind: number, terms: number): string {
  const { grouping } = view.definition;
  if (terms < 2 || !grouping || followingKeys(view.definition).length === 0) return `${STAGE} s`;
  const sums = [
    ...grouping.totals.map(({ name }) => `SUM(${name}) AS ${name}`),
    ...(grouping.extremes ?? []).map(({ name, expr }) => `${expr.name}(${name}) AS ${name}`),
  ];
  const groupBy = groupBySql(view, zip(grouping.keys, namesOf(grouping.keys)));
  return `(SELECT ${[KIND, HASH, ...namesOf(grouping.keys), ...sums].join(', ')} FROM ${STAGE} WHERE ${KIND} = ${kind}${groupBy}) s`;
}

/** Adds the `terms` of one kind. A row that `table` lacks starts from its version in `stale`, if that is given. */
export function upsert(view: CatalogView, table: string, kind: number, terms: number, stale?: string): string {
  const { definition } = view;
  const { grouping } = definition;
  const { plan } = definition;
  const inserted: Values = stale ? added(definition, 'v') : new Map();
  const updated: Values = new Map([
    ...(grouping || plan === 'signed-rows' ? [] : overwritten(view)),
    ...(plan === 'keyed-rows' ? [] : added(definition, table)),
  ]);
  if (grouping) {
    const state = (name: string): string => `(${inserted.get(quoteName(name)) ?? inTable('s')(name)})`;
    const isFinished = cannotFailInUpsert(grouping);
    for (const [name, sql] of finished(definition, grouping, state))
      inserted.set(name, isFinished ? sql : name === quoteName(COPIES) ? '0' : 'NULL');
    if (isFinished) for (const entry of finished(definition, grouping, inTable(table))) updated.set(...entry);
  }
  const from = `${stagedRows(view, kind, terms)}${stale ? ` LEFT JOIN ${lookUp(view, stale, 'v')}` : ''}`;
  return `${insertSelect(view, table, inserted)} FROM ${from} WHERE s.${KIND} = ${kind} ${onDuplicate(table, updated)}`;
}

/** Derives the columns that the upserts could not. */
export function finishGroups(view: CatalogView, table: string): Statement[] {
  const { grouping } = view.definition;
  if (!grouping || cannotFailInUpsert(grouping)) return [];
  const values = assignments('t', finished(view.definition, grouping, inTable('t')));
  return [
    {
      purpose: 'Compute the columns of each changed group from its new totals.',
      sql: `UPDATE ${STAGE} s STRAIGHT_JOIN ${lookUp(view, table, 't')} SET ${values} WHERE s.${KIND} IN (${KINDS.added}, ${KINDS.addedFirst})`,
    },
  ];
}

/** Writes a term's rows straight over the stored ones. The row key must have no stand-in. */
export function overwriteWith(view: CatalogView, table: string, term: Term): string {
  const { hash, values, source } = rendererAt(view).term(term);
  const row = new Map([
    [quoteName(BAND), bandSql(hash)],
    [quoteName(HASH), hash],
    [quoteName(COPIES), '1'],
    ...zip(namesOf(view.definition.columns), values),
  ]);
  return `${insertSelect(view, table, row)}${source} ${onDuplicate(table, overwritten(view, asInserted))}`;
}
