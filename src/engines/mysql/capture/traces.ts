// Decides how the triggers find the suspects of each cascade. The parent's key is enough where it gives all that a
// suspect must hold. Otherwise the trigger reads the children, while they are still there:
//   order -> line, lines by order  ->  OLD.id          order -> line, lines by product  ->  the lines of OLD.id
// On MySQL 9.6, a REPLACE that deletes another parent's grandchild cannot be followed. 9.7 can fire the children's
// triggers, but what they log falls on keys that are recomputed anyway.
import { required, zip } from '../../../required.js';
import type { Leads } from '../../../views/algebra/refresh/key-set.js';
import { type SuspectScheme, suspectSchemes } from '../../../views/algebra/refresh/suspects.js';
import { loggedColumns, logNamed, type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { type LinkedTables, readLinkedTables, type Route, routesFrom, Untraceable } from '../schema/cascade-routes.js';
import {
  type Cascade,
  type CascadeEvent,
  eventsOf,
  findCascades,
  hasName,
  type Link,
  readsRows,
  type Trace,
  tracesOf,
} from '../schema/cascades.js';
import type { Context } from '../server/context.js';
import { isOwnTrigger } from './trigger-sql.js';
import { type Trigger, triggersOn } from './triggers.js';

const MOST_OUTCOMES = 16;

interface Setting {
  readonly definition: ViewDefinition;
  readonly tables: LinkedTables;
  readonly cascades: readonly Cascade[];
  /** The user's BEFORE triggers, where one leaves no room for svc's. */
  readonly taken: readonly Trigger[];
}

/** Several routes can meet in one row, and each updates only the columns that differ. So any mix can come of them. */
function outcomesOf(table: string, columns: readonly string[], routes: readonly Route[]): Trace['outcomes'] {
  const changes = routes.filter((route) => route.table === table).flatMap((route) => [...(route.changes ?? [])]);
  return columns.reduce<Trace['outcomes']>(
    (outcomes, name) => {
      const values = [...new Set(changes.filter(([changed]) => changed === name).map(([, value]) => value))];
      if (outcomes.length * (1 + values.length) > MOST_OUTCOMES)
        throw new Untraceable(`it can update a row of ${table} in more than ${MOST_OUTCOMES} ways`);
      return [...outcomes, ...values.flatMap((value) => outcomes.map((rest) => [...rest, [name, value] as const]))];
    },
    [[]],
  );
}

function readOf({ table, own, parent, targets }: Link, root: string, tables: LinkedTables): Trace['reads'][number] {
  if (table === root) throw new Untraceable(`the foreign keys of ${table} form a cycle`);
  // A new child waits for its parent's entry in the referenced index, and so far only the row itself is locked.
  const identity = tables.get(parent)?.identity ?? [];
  if (identity.length !== targets.length || !zip(identity, targets).every(([a, b]) => hasName([a], b)))
    throw new Untraceable(`${table} refers to ${parent} by other columns than its primary key`);
  const index = tables.get(table)?.indexes.find(({ columns }) => own.every((name, i) => columns[i] === name))?.name;
  if (!index) throw new Untraceable(`a query cannot use the index of the foreign key from ${table} to ${parent}`);
  return { table, own, parent, targets, index };
}

function traceOf(route: Route, routes: readonly Route[], log: string, leads: Leads, { tables }: Setting): Trace {
  const table = required(tables.get(route.table), `table ${route.table}`);
  const generated = route.changes && leads.columns.find((name) => table.generated.includes(name));
  if (generated) throw new Untraceable(`${route.table}.${generated} gets its new value from the server`);
  const links = [...route.links];
  const first = required(links[0], 'foreign key');
  let columns = leads.columns.map((name) => [name, name] as const);
  // A child's text need only equal its parent's.
  const mayDiffer = table.columns.some(({ name, type }) => type.family === 'text' && leads.spelled.includes(name));
  for (let last = links.at(-1); last && !mayDiffer; links.pop(), last = links.at(-1)) {
    const { own, targets } = last;
    const above = columns.map(([name, source]) => [name, targets[own.findIndex((c) => hasName([c], source))]] as const);
    if (!above.every((pair): pair is readonly [string, string] => pair[1] !== undefined)) break;
    columns = above;
  }
  return {
    log,
    from: first.targets,
    reads: links.map((link) => readOf(link, first.parent, tables)),
    columns,
    outcomes: outcomesOf(route.table, leads.columns, routes),
  };
}

/** A parent without children starts no cascade. */
function probeOf(route: Route, log: string, alarms: string, { tables }: Setting): Trace {
  const first = required(route.links[0], 'foreign key');
  return { log, from: first.targets, reads: [readOf(first, first.parent, tables)], columns: [], outcomes: [], alarms };
}

const readColumns = (definition: ViewDefinition): Map<string, string[]> =>
  new Map(definition.logs.map(({ table }) => [table, loggedColumns(definition, table).map(({ name }) => name)]));

function tracesFor(
  cascade: Cascade,
  event: CascadeEvent,
  scheme: SuspectScheme | undefined,
  setting: Setting,
): Trace[] {
  const { definition, tables, cascades, taken } = setting;
  const changes = event === 'UPDATE' ? new Map(cascade.onUpdateOf.map((name) => [name, name])) : undefined;
  const routes = routesFrom({ table: cascade.table, changes }, tables, cascades, readColumns(definition));
  const traces = routes.flatMap((route) =>
    definition.logs.flatMap(({ table, name: log }) => {
      if (table !== route.table) return [];
      const leads = scheme?.leads.get(log);
      if (leads) return [traceOf(route, routes, log, leads, setting)];
      const reason = scheme
        ? `a change to ${table} can touch any row of the view`
        : 'a nested aggregate must know which rows were there before';
      return [probeOf(route, log, reason, setting)];
    }),
  );
  const own = taken.find((trigger) => trigger.table === cascade.table && trigger.event === event);
  if (own && readsRows(traces))
    throw new Untraceable(`it has the BEFORE ${event} trigger ${own.name}, and MySQL 5.6 allows only one`);
  return [...new Map(traces.map((trace) => [JSON.stringify(trace), trace])).values()];
}

function traced(scheme: SuspectScheme | undefined, setting: Setting): Cascade[] {
  const attempt = (cascade: Cascade, event: CascadeEvent): Trace[] | string => {
    try {
      return tracesFor(cascade, event, scheme, setting);
    } catch (error) {
      if (error instanceof Untraceable) return error.message;
      throw error;
    }
  };
  return setting.cascades.map((cascade) => ({
    ...cascade,
    tracing: Object.fromEntries(eventsOf(cascade).map((event) => [event, attempt(cascade, event)])),
  }));
}

const needsNoReads = (cascade: Cascade): boolean =>
  Object.values(cascade.tracing ?? {}).every((traces) => typeof traces !== 'string' && !readsRows(traces));

function described(cascade: Cascade, definition: ViewDefinition): string[] {
  const { table, tracing, onUpdateOf } = cascade;
  const list = (names: readonly (string | undefined)[]): string => [...new Set(names)].join(', ');
  return eventsOf(cascade).map((event) => {
    const traces = required(tracing?.[event], `traces of ${table}`);
    const change = event === 'DELETE' ? `a delete from ${table}` : `an update of ${table} (${list(onUpdateOf)})`;
    if (typeof traces === 'string') return `${change} recomputes the view, because ${traces}`;
    const tablesRead = (some: readonly Trace[]): string => list(some.flatMap(({ reads }) => reads.map((l) => l.table)));
    const probes = traces.filter(({ alarms }) => alarms);
    if (probes.length > 0)
      return `${change} recomputes the view if it has children in ${tablesRead(probes)}, because ${list(probes.map(({ alarms }) => alarms))}`;
    const read = tablesRead(traces);
    const how = read ? `its trigger reads and locks the rows below it in ${read}` : 'its trigger logs only the key';
    return `${change} is followed into ${list(traces.map(({ log }) => logNamed(definition, log).table))}: ${how}`;
  });
}

/** The cascades into the view's tables, and the definition that can take their suspects. */
export async function traceCascades(
  { session }: Context,
  definition: ViewDefinition,
): Promise<{ definition: ViewDefinition; cascades: Cascade[] }> {
  const read = readColumns(definition);
  const isImmutable = (table: string): boolean =>
    definition.logs.some((log) => log.table === table && log.append?.immutable);
  const found = (await findCascades(session, read)).filter(({ table }) => !isImmutable(table));
  if (found.length === 0) return { definition, cascades: [] };
  const triggers = session.server.traits.oneTriggerPerEvent ? await triggersOn(session) : [];
  const setting: Setting = {
    definition,
    cascades: found,
    tables: await readLinkedTables(session, [...read.keys(), ...found.map(({ table }) => table)]),
    taken: triggers.filter(({ name, timing }) => timing === 'BEFORE' && !isOwnTrigger(name)),
  };
  // Coarser keys are worth it where they spare the writers every read.
  const schemes = suspectSchemes(definition);
  const scheme = schemes.find((candidate) => traced(candidate, setting).every(needsNoReads)) ?? schemes[0];
  const cascades = traced(scheme, setting);
  const logged = cascades.flatMap((cascade) => tracesOf(cascade)).filter(({ alarms }) => !alarms);
  const suspected = new Set(scheme?.partition && logged.map(({ log }) => log));
  return {
    cascades,
    definition: {
      ...definition,
      partition: suspected.size > 0 ? scheme?.partition : definition.partition,
      logs: definition.logs.map((log) => (suspected.has(log.name) ? { ...log, suspects: true } : log)),
      cascades: cascades.flatMap((cascade) => described(cascade, definition)),
    },
  };
}
