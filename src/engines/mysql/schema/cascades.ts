// A foreign key's cascade fires no trigger. So svc watches the tables where a cascade can start. A change there
// logs the records that it may reach, or else raises an alarm, upon which the view is recomputed.
import { UsageError } from '../../../errors.js';
import { required } from '../../../required.js';
import { sameName } from '../../../views/sql/scope.js';
import { UNKNOWN_VARIABLE } from '../server/error-numbers.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { columnNamesIn, createTableLines, foreignKeyOf, isCascadingKey, isGenerated } from './table-text.js';

/** A foreign key of `table`. */
export interface Link {
  readonly table: string;
  readonly own: readonly string[];
  readonly parent: string;
  readonly targets: readonly string[];
}

export type CascadeEvent = 'DELETE' | 'UPDATE';

/** The suspects that one route adds to one log. */
export interface Trace {
  readonly log: string;
  /** The referenced columns of the table where it starts. */
  readonly from: readonly string[];
  /** The tables to read, each by its foreign key to the one before. */
  readonly reads: readonly (Link & { readonly index: string })[];
  /** Each column of a suspect, and the column that gives it: of the last table read, or else of the deleted row. */
  readonly columns: readonly (readonly [name: string, source: string])[];
  /** The updates that a suspect may get, as `Changes`. The first is none. */
  readonly outcomes: readonly (readonly (readonly [name: string, value: string | null])[])[];
  /** Why the view can take no suspects. The trigger then only looks for a child, and raises the alarm if there is one. */
  readonly alarms?: string;
}

/** For each event that cascades: its traces, or why the view is recomputed instead. */
export type Tracing = Readonly<Partial<Record<CascadeEvent, readonly Trace[] | string>>>;

export interface Cascade {
  readonly table: string;
  readonly onDelete: boolean;
  /** The referenced columns whose update cascades. */
  readonly onUpdateOf: readonly string[];
  /** Absent in format 1, where every cascade raises the alarm. */
  readonly tracing?: Tracing;
}

/** An event has no traces if it changes only columns that the view does not read, such as a tenant in a longer key. */
export const eventsOf = ({ onDelete, onUpdateOf, tracing }: Cascade): CascadeEvent[] =>
  [...(onDelete ? (['DELETE'] as const) : []), ...(onUpdateOf.length > 0 ? (['UPDATE'] as const) : [])].filter(
    (event) => tracing?.[event]?.length !== 0,
  );

export const tracesOf = ({ tracing = {} }: Cascade, events: readonly CascadeEvent[] = ['DELETE', 'UPDATE']): Trace[] =>
  events.flatMap((event) => (typeof tracing[event] === 'string' ? [] : (tracing[event] ?? [])));

export const readsRows = (traces: readonly Trace[]): boolean => traces.some(({ reads }) => reads.length > 0);

const REFUSED_READ = 'its statement also used a table below it, or max_join_size kept the trigger from reading one';

export function alarmCauses({ tracing = {} }: Cascade): string {
  const causes = Object.values(tracing).flatMap((traces) =>
    typeof traces === 'string'
      ? [traces]
      : traces.flatMap(({ alarms, reads }) => alarms ?? (reads.length > 0 ? REFUSED_READ : [])),
  );
  return [...new Set(causes)].join(', or ') || 'no trigger sees a cascade';
}

/** A foreign key can spell a column in another case than its table does. */
export const hasName = (names: Iterable<string>, name: string): boolean =>
  [...names].some((other) => sameName(other, name));

/** Undefined before MySQL 9.6, where InnoDB runs every cascade. */
export async function nativeForeignKeys(session: Session): Promise<boolean | undefined> {
  const value = await unless([UNKNOWN_VARIABLE], firstValue(session, 'SELECT @@innodb_native_foreign_keys'));
  return value === undefined ? undefined : value === '1';
}

export async function cascadeWarnings(session: Session, name: string, cascades: readonly Cascade[]): Promise<string[]> {
  if (cascades.length === 0 || (await nativeForeignKeys(session)) !== false) return [];
  return [
    `A foreign key cascades into ${name}, and this server runs cascades outside InnoDB, where some change the wrong rows and no trigger can follow them. ` +
      'Set innodb_native_foreign_keys = ON in my.cnf and restart it. Until then, check the view with `svc verify`.',
  ];
}

/** `read` gives, for each table of the view, the columns whose change matters. */
export async function findCascades(session: Session, read: ReadonlyMap<string, readonly string[]>): Promise<Cascade[]> {
  const found = new Map<string, { onDelete: boolean; onUpdateOf: Set<string> }>();
  const queue = [...read].map(([table, columns]) => ({ table, deletes: true, columns }));
  for (const { table, deletes, columns } of queue) {
    const lines = await createTableLines(session, table);
    // A generated column may follow any other.
    const readsGenerated = columnNamesIn(lines.filter(isGenerated)).some((name) => hasName(columns, name));
    for (const line of lines.filter(isCascadingKey)) {
      const { own, referenced, targets, rules } = foreignKeyOf(line);
      const matters = readsGenerated || own.some((name) => hasName(columns, name));
      const onDelete = (deletes && /ON DELETE CASCADE/.test(rules)) || (matters && /ON DELETE SET /.test(rules));
      const onUpdateOf = matters && /ON UPDATE (CASCADE|SET )/.test(rules) ? targets : [];
      const parent = required(referenced.at(-1), 'referenced table');
      const known = found.get(parent) ?? { onDelete: false, onUpdateOf: new Set() };
      if ((known.onDelete || !onDelete) && onUpdateOf.every((name) => known.onUpdateOf.has(name))) continue;
      if (referenced.length > 1) {
        throw new UsageError(
          `Changes cascade into "${table}" from another database, where svc cannot watch them.`,
          'Give the view "strategy: recompute".',
        );
      }
      found.set(parent, {
        onDelete: known.onDelete || onDelete,
        onUpdateOf: new Set([...known.onUpdateOf, ...onUpdateOf]),
      });
      queue.push({ table: parent, deletes: onDelete, columns: onUpdateOf });
    }
  }
  return [...found].map(([table, { onDelete, onUpdateOf }]) => ({ table, onDelete, onUpdateOf: [...onUpdateOf] }));
}
