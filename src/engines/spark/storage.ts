// The tables behind a view. Every file is sorted by the hash, so Parquet's statistics skip what lies outside a sample.
import { COUNT_TYPE } from '../../views/algebra/compile/grouping.js';
import type { Images } from '../../views/algebra/refresh/pending.js';
import { column, type Expr } from '../../views/algebra/tree/expr.js';
import type { StoredPart } from '../../views/algebra/tree/rel.js';
import {
  COPIES,
  declaredColumns,
  HASH,
  type LogDefinition,
  logNamed,
  NUMBER,
  payloadOf,
  ROW,
  SCORE,
  type TypedColumn,
  type ViewDefinition,
} from '../../views/algebra/view/definition.js';
import { publishedRows } from '../../views/algebra/view/stored-rows.js';
import { SvcError } from '../../errors.js';
import { changeColumns, outlierUnitColumns } from '../layout.js';
import type { Renderer } from '../sql/renderer.js';
import { newRenderer } from './dialect.js';
import { namesOf, quoteName } from './quote.js';
import type { SparkView } from './state.js';

/** Marks the public views that svc made. */
export const VIEW_PROPERTY = 'svc.view';

/** In a log: +1 for a new image of a record, and -1 for an old one. */
export const WEIGHT = '_svc_weight';
/** In a log: 0 on the old image of an update, so that an update counts as one change. */
export const COUNTED = '_svc_counted';

export const integer = (name: string): TypedColumn => ({ name, type: COUNT_TYPE });
export const typedAs = (value: string, { name, type }: TypedColumn): string =>
  `CAST(${value} AS ${type.sql}) AS ${quoteName(name)}`;

export function columnsOfPart(definition: ViewDefinition, part: Exclude<StoredPart, 'numbers'>): TypedColumn[] {
  if (typeof part !== 'string')
    return [...[HASH, WEIGHT, COUNTED].map(integer), ...logNamed(definition, part.log).columns];
  if (part === 'changes') return [integer(HASH), ...changeColumns(definition)];
  if (part === 'outlierRows') return [integer(HASH), integer(COPIES), ...definition.columns];
  if (part !== 'outlierUnits') return [...[HASH, ROW, COPIES].map(integer), ...payloadOf(definition)];
  return [
    integer(HASH),
    ...outlierUnitColumns(definition),
    { name: SCORE, type: { sql: 'double', family: 'float', scale: 0 } },
  ];
}

/** A clean rewrites no log: how far each segment has been applied is part of the state. */
function logRows({ definition, logs }: SparkView, log: string): string {
  const rest = namesOf(columnsOfPart(definition, { log }).slice(1)).join(', ');
  return logs
    .filter((segment) => segment.log === log)
    .map(({ table, appliedBelow }) =>
      logNamed(definition, log).hashedAtCapture
        ? `SELECT ${HASH}, ${rest} FROM ${table}${appliedBelow > 0 ? ` WHERE ${HASH} >= ${appliedBelow}` : ''}`
        : `SELECT ${appliedBelow}L AS ${HASH}, ${rest} FROM ${table}`,
    )
    .join(' UNION ALL ');
}

/** A row's hash is its unit's if the log was hashed at capture, and else the hash below which it has been applied. */
export function imagesOf({ id, definition }: SparkView, log: LogDefinition): Images {
  const part = { log: log.name };
  return {
    kind: 'changes',
    hasOldImages: true,
    read(alias) {
      const columns = columnsOfPart(definition, part).map(({ name }) => ({ id: `${alias}.${name}`, name }));
      const value = (name: string): Expr => column(`${alias}.${name}`);
      const rel = { kind: 'stored', view: id, part, columns } as const;
      return { rel, value, weight: value(WEIGHT), [log.hashedAtCapture ? 'hash' : 'appliedBelow']: value(HASH) };
    },
  };
}

/** A FROM item. */
export function partOf(view: SparkView, part: StoredPart, alias: string): string {
  if (part === 'numbers') return `LATERAL EXPLODE(SEQUENCE(1L, GREATEST(${COPIES}, 1L))) ${alias}(${NUMBER})`;
  const rows = typeof part !== 'string' ? logRows(view, part.log).replace(/.+/s, '($&)') : view.parts[part];
  const nothing = (): string =>
    `(SELECT ${columnsOfPart(view.definition, part)
      .map((c) => typedAs('NULL', c))
      .join(', ')} WHERE FALSE)`;
  return `${rows || nothing()} ${alias}`;
}

/** `smallLogs` has Spark send what comes of a log to every executor, where it would shuffle the table that it joins. */
export function rendererFor(views: readonly SparkView[], smallLogs = false): Renderer {
  return newRenderer(({ view, part }, alias) => {
    const item = partOf(viewWithId(views, view), part, alias);
    const isSmall = smallLogs && typeof part !== 'string';
    return isSmall ? `(SELECT /*+ BROADCAST(${alias}), COALESCE(1) */ * FROM ${item}) ${alias}` : item;
  });
}

export function viewWithId(views: readonly SparkView[], id: number): SparkView {
  const view = views.find((candidate) => candidate.id === id);
  if (!view) throw new SvcError('Another svc has rebuilt or dropped the view.', 'Run the command again.');
  return view;
}

/** Points the view's public name at its rows. ALTER is atomic, where CREATE OR REPLACE drops the view first. */
export function publish(view: SparkView, isNew = false): string[] {
  const declared = declaredColumns(view.definition);
  const rows = rendererFor([view]).select({ rel: publishedRows(view), columns: declared.map(({ id }) => column(id)) });
  const select = `SELECT ${namesOf(declared)
    .map((name, i) => `c${i} AS ${name}`)
    .join(', ')} FROM (${rows})`;
  const name = quoteName(view.definition.name);
  const create = `CREATE VIEW IF NOT EXISTS ${name} TBLPROPERTIES ('${VIEW_PROPERTY}' = 'true') AS ${select}`;
  return [...(isNew ? [create] : []), `ALTER VIEW ${name} AS ${select}`];
}
