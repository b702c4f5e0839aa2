// What the triggers do: log each change of a base table once for all of its views, and what may have cascaded from it.
import { createHash } from 'node:crypto';
import { required } from '../../../required.js';
import { isYear, type TableColumn, type TypeFamily } from '../../../views/algebra/tree/types.js';
import { heldBy, type LogDefinition } from '../../../views/algebra/view/definition.js';
import { type Cascade, type CascadeEvent, eventsOf, readsRows, tracesOf } from '../schema/cascades.js';
import { namesOf } from '../sql/columns.js';
import { instantOf } from '../sql/hashing.js';
import { quoteName } from '../sql/quote.js';
import type { Capture, CatalogView, LogPlace } from '../storage/catalog.js';
import {
  CASCADE,
  cascadesTable,
  distinctColumns,
  outdatedLogTables,
  ROW_KINDS,
  type RowKind,
} from '../storage/logs.js';
import { capturedHash } from './captured-hash.js';
import { guarded, insertRows, type LogWriter, noteFailure, writerOf } from './log-writer.js';
import { maskOf, placeOf } from './sources/logged.js';
import { outdatedPlace, outdatedWriter } from './sources/outdated.js';
import { logSuspects } from './suspect-sql.js';

type TriggerEvent = 'INSERT' | CascadeEvent;

export interface TriggerSlot {
  readonly table: string;
  readonly timing: 'BEFORE' | 'AFTER';
  readonly event: TriggerEvent;
}

export const sameSlot = (a: TriggerSlot, b: TriggerSlot): boolean =>
  a.table === b.table && a.timing === b.timing && a.event === b.event;

/** What one log needs a trigger to do. MySQL 5.6 allows one trigger for each table, timing and event, so views share them. */
export interface TriggerAction extends TriggerSlot {
  readonly log: string;
  /** A function, since every command lists the actions to check their triggers, and few need the SQL. */
  sql(): string;
}

export function triggerName({ table, timing, event }: TriggerSlot): string {
  const digest = createHash('sha256').update(table).digest('hex').slice(0, 16);
  return `_svc_${digest}_${timing === 'BEFORE' ? 'before_' : ''}${event.toLowerCase()}`;
}

/** A tool that copies a table's triggers, such as gh-ost, adds to their names. */
export const isOwnTrigger = (name: string): boolean => /^_svc_[\da-f]{16}_(before_)?(insert|update|delete)/.test(name);

/** One table of changes, and what all of its readers need in it. */
interface LogTarget {
  readonly writer: LogWriter;
  /** The settings of the newest view that reads it. */
  readonly capture: Capture;
  readonly readers: readonly { readonly log: LogDefinition; readonly place: LogPlace }[];
}

const MASK = '_svc_mask';

const heldIn = ({ readers }: LogTarget): TableColumn[] => distinctColumns(readers.flatMap(({ log }) => heldBy(log)));

function insertImages(target: LogTarget, ...kinds: RowKind[]): string {
  const { writer, readers, capture } = target;
  const rows = kinds.map((kind) => {
    const of = ROW_KINDS[kind] > 0 ? 'NEW' : 'OLD';
    const hash =
      readers[0] && capturedHash(readers[0].log, (name) => `${of}.${quoteName(name)}`, capture.semantics.time_zone);
    return {
      ...writer.image(kind, hash, kind.endsWith('Update') ? MASK : undefined),
      ...Object.fromEntries(namesOf(heldIn(target)).map((name) => [name, `${of}.${name}`])),
    };
  });
  return insertRows(writer, rows) + (kinds.includes('deleted') ? '' : widenedFloats(target));
}

/** A FLOAT that has become a DOUBLE is the one value that the log would round with no warning and no other sign. */
function widenedFloats(target: LogTarget): string {
  return namesOf(heldIn(target).filter(({ type }) => type.sql === 'float'))
    .map(
      (name) =>
        ` BEGIN DECLARE _svc_float FLOAT DEFAULT NEW.${name}; IF _svc_float <> NEW.${name} THEN ${noteFailure(target.writer)} END IF; END;`,
    )
    .join('');
}

/** Two spellings can be equal under a collation, and two instants can read alike in the writer's time zone. */
function comparable(value: string, family: TypeFamily): string {
  if (family === 'timestamp') return instantOf(value, 6);
  return family === 'text' || family === 'other' ? `CAST(${value} AS BINARY)` : value;
}

type Compared = readonly { readonly name: string; readonly family: TypeFamily }[];

const compared = (names: readonly string[], family: TypeFamily): Compared => names.map((name) => ({ name, family }));

function sameAsOld(columns: Compared, row: string): string {
  return columns
    .map(({ name, family }) =>
      ['OLD', row].map((image) => comparable(`${image}.${quoteName(name)}`, family)).join(' <=> '),
    )
    .join(' AND ');
}

const ifChanged = (columns: Compared, sql: string): string =>
  `IF NOT (${sameAsOld(columns, 'NEW')}) THEN ${sql} END IF;`;

/**
 * Some servers fire the trigger for an update that broke a constraint and was skipped by IGNORE. Then the old row
 * is still there. The writer has locked it already, and a plain read would see it as of the writer's snapshot.
 */
function unlessIgnored({ capture, writer }: LogTarget, table: string, read: Compared, sql: string): string {
  const keys = capture.keys?.[table];
  if (!keys || keys.constrained.length === 0) return sql;
  const sameRow = keys.identity
    .map(quoteName)
    .map((name) => `t.${name} = OLD.${name}`)
    .join(' AND ');
  const oldRow = `SELECT 1 FROM ${quoteName(table)} t WHERE ${sameRow} AND ${sameAsOld(read, 't')} LOCK IN SHARE MODE`;
  const check = keys.identity.length > 0 ? `IF EXISTS (${oldRow}) THEN LEAVE logging; END IF;` : noteFailure(writer);
  // The keys' types are not known here. A FLOAT needs its value compared, and a YEAR its spelling.
  const constrained = [...compared(keys.constrained, 'exact'), ...compared(keys.constrained, 'other')];
  return `logging: BEGIN ${ifChanged(constrained, check)} ${sql} END;`;
}

/** MySQL fires the trigger for JSON set to an equal value, as 3 to 3.0, and then may or may not store it. */
function respelledJson(target: LogTarget): string {
  const documents = namesOf(heldIn(target).filter(({ type }) => type.sql === 'json'));
  const respelled = documents.map(
    (name) =>
      `(OLD.${name} = NEW.${name} AND ${comparable(`OLD.${name}`, 'other')} <> ${comparable(`NEW.${name}`, 'other')})`,
  );
  return respelled.length > 0 ? `IF ${respelled.join(' OR ')} THEN ${noteFailure(target.writer)} END IF; ` : '';
}

/** In a trigger, MySQL 5.6 finds the YEAR 0000 equal to 2000, so a YEAR is compared by its spelling. */
const comparedAs = ({ name, type }: TableColumn): Compared[number] => ({
  name,
  family: isYear(type) ? 'other' : type.family,
});

/** An update writes nothing if no view reads a changed column, and no old image if none holds one. */
function logUpdate(target: LogTarget, table: string): string {
  const read = distinctColumns(target.readers.flatMap(({ log }) => log.columns));
  const maskFor = (columnsOf: (log: LogDefinition) => TableColumn[]): bigint =>
    target.readers.reduce((mask, { log, place }) => mask | maskOf(place, columnsOf(log)), 0n);
  const bits = read.map((own) => `IF(${sameAsOld([comparedAs(own)], 'NEW')}, 0, ${maskFor(() => [own])})`);
  const both = insertImages(target, 'beforeUpdate', 'afterUpdate');
  const images =
    heldIn(target).length < read.length
      ? `IF ${MASK} & ${maskFor(heldBy)} THEN ${both} ELSE ${insertImages(target, 'afterUpdate')} END IF;`
      : both;
  const logging = `${respelledJson(target)}${unlessIgnored(target, table, read.map(comparedAs), images)}`;
  return `BEGIN DECLARE ${MASK} BIGINT DEFAULT ${bits.join(' | ')}; IF ${MASK} THEN ${logging} END IF; END;`;
}

function targetsOf(views: readonly CatalogView[]): LogTarget[] {
  const targets = new Map<string, LogTarget>();
  for (const view of views) {
    const { capture, definition, outdated } = view;
    for (const [i, log] of definition.logs.entries()) {
      if (log.append?.immutable) continue;
      const place = outdated ? outdatedPlace(view, log, i) : placeOf(view, log);
      const writer = outdated ? outdatedWriter(view, place.table) : writerOf(view, place.table);
      const readers = [...(targets.get(place.table)?.readers ?? []), { log, place }];
      targets.set(place.table, { writer, capture, readers });
    }
  }
  return [...targets.values()];
}

function logActions(target: LogTarget): TriggerAction[] {
  const { writer, capture, readers } = target;
  const { table } = required(readers[0], 'reader').log;
  const action = (event: TriggerEvent, sql: () => string): TriggerAction => ({
    table,
    timing: 'AFTER',
    event,
    log: writer.table,
    sql: () => guarded(capture, writer, sql()),
  });
  return [
    ...(readers.every(({ log }) => log.append) ? [] : [action('INSERT', () => insertImages(target, 'inserted'))]),
    action('DELETE', () => insertImages(target, 'deleted')),
    ...(readers.some(({ log }) => log.columns.length > 0) ? [action('UPDATE', () => logUpdate(target, table))] : []),
  ];
}

function cascadeActions(view: CatalogView, cascade: Cascade, index: number): TriggerAction[] {
  const { id, definition, capture, outdated } = view;
  const writer = outdated
    ? outdatedWriter(view, required(outdatedLogTables(view)[definition.logs.length + index], 'log'))
    : writerOf(view, cascadesTable(id));
  const note = (kind: 'alarm' | 'traced'): string =>
    insertRows(writer, [outdated ? writer.image('deleted') : { ...writer.image(kind), [CASCADE]: index }]);
  return eventsOf(cascade).map((event) => {
    const traces = tracesOf(cascade, [event]);
    const ifCascades = (referenced: readonly string[], sql: string): string =>
      event === 'UPDATE' ? ifChanged(compared(referenced, 'other'), sql) : sql;
    // A view that waits for its migration is recomputed by that anyway.
    const sql = (): string =>
      traces.length > 0 && !outdated
        ? traces.map((trace) => ifCascades(trace.from, logSuspects(view, trace, note))).join(' ')
        : ifCascades(cascade.onUpdateOf, note('alarm'));
    const timing = readsRows(traces) || (event === 'UPDATE' && capture.cascadesWhenIgnored) ? 'BEFORE' : 'AFTER';
    return { table: cascade.table, timing, event, log: writer.table, sql: () => guarded(capture, writer, sql()) };
  });
}

export function triggerActionsOf(views: readonly CatalogView[]): TriggerAction[] {
  return [
    ...targetsOf(views).flatMap(logActions),
    ...views.flatMap((view) => view.capture.cascades.flatMap((cascade, i) => cascadeActions(view, cascade, i))),
  ];
}
