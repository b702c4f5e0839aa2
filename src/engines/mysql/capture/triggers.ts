// On MySQL, an interruption between the drop and the create of a shared trigger costs the table's other views a
// rebuild.
import { createHash } from 'node:crypto';
import { UsageError } from '../../../errors.js';
import type { Context } from '../server/context.js';
import { ACCESS_DENIED } from '../server/error-numbers.js';
import { runWhileLocked, withTableLocked } from '../server/locks.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { withModes } from '../server/settings.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { definerProblem } from './definers.js';
import { isOwnTrigger, sameSlot, triggerActionsOf, triggerName, type TriggerSlot } from './trigger-sql.js';

export interface Trigger extends TriggerSlot {
  readonly name: string;
  readonly body: string;
  /** The account that it runs as, as user@host. */
  readonly definer?: string;
  /** In seconds since 1970. MySQL 5.6 does not record it. */
  readonly created?: number | string | null;
  /** Its turn among the triggers of its slot. */
  readonly turn?: number | string;
}

const NO_SUCH_TRIGGER = 1360;
const MOST_SECONDS_TO_CREATE = 4;
/** The server reports a local time, which is ambiguous when the clocks go back. */
const CLOCK_SHIFTS = [0, -3600, 3600];

/** Naming the table spares the server a look at every other. */
export function triggersOn(session: Session, table?: string): Promise<Trigger[]> {
  return session.rows<Trigger>(
    'SELECT TRIGGER_NAME AS name, EVENT_OBJECT_TABLE AS `table`, ACTION_TIMING AS timing, EVENT_MANIPULATION AS event, ' +
      'ACTION_ORDER AS turn, ACTION_STATEMENT AS body, DEFINER AS definer, FLOOR(UNIX_TIMESTAMP(CREATED)) AS created ' +
      `FROM information_schema.TRIGGERS WHERE EVENT_OBJECT_SCHEMA = ${quoteText(session.database)}` +
      (table === undefined ? '' : ` AND EVENT_OBJECT_TABLE = ${quoteText(table)}`),
  );
}

/** The list of triggers leaves out those that the account may not see, as if they were gone. */
export async function isHidden(session: Session, slot: TriggerSlot): Promise<boolean> {
  const shown = unless([NO_SUCH_TRIGGER], session.run(`SHOW CREATE TRIGGER ${quoteName(triggerName(slot))}`));
  const isAnswered = shown.then(() => true);
  return !(await unless([ACCESS_DENIED], isAnswered));
}

/** Whether the server's time of creation matches the label `made_…` in the body. In one restored from a dump it does not. */
export function isAsLabelled({ body, created }: Trigger): boolean {
  const delay = Number(created ?? NaN) - Number(/^made_(\d+):/.exec(body)?.[1]);
  return CLOCK_SHIFTS.some((shift) => Math.abs(delay - shift) <= MOST_SECONDS_TO_CREATE);
}

export async function ownTriggers(session: Session, table?: string): Promise<Trigger[]> {
  return (await triggersOn(session, table)).filter(({ name }) => isOwnTrigger(name));
}

export function wantedTriggers(views: readonly CatalogView[]): Trigger[] {
  const actions = triggerActionsOf(views);
  const byName = new Map(
    actions.map(({ table, timing, event }) => [triggerName({ table, timing, event }), { table, timing, event }]),
  );
  return [...byName].map(([name, slot]) => {
    const own = actions.filter((action) => sameSlot(action, slot));
    const sql = own.map((action) => action.sql()).join(' ');
    const label = `digest_${createHash('sha256').update(sql).digest('hex').slice(0, 16)}`;
    const isOutdated = own.every(({ log }) => /^_svc_\d+_log\d+$/.test(log));
    return { ...slot, name, body: isOutdated ? `BEGIN ${sql} END` : `BEGIN ${label}: BEGIN ${sql} END; END` };
  });
}

/** The server may spell the stored body differently, so a label stands for it. Formats 1 and 2 have only their logs' names. */
function signature({ name, table, body }: Trigger): string {
  return JSON.stringify([name, table, [...new Set(body.match(/digest_[\da-f]{16}|_svc_\d+_log\d+/g))]]);
}

export async function assertTriggersFit({ session }: Context, view: CatalogView): Promise<void> {
  if (!session.server.traits.oneTriggerPerEvent) return;
  const actions = triggerActionsOf([view]);
  const taken = (await triggersOn(session)).find(
    (trigger) => !isOwnTrigger(trigger.name) && actions.some((action) => sameSlot(action, trigger)),
  );
  if (taken) {
    throw new UsageError(
      `Table "${taken.table}" already has the ${taken.timing} ${taken.event} trigger "${taken.name}", and MySQL 5.6 allows only one.`,
      'Give the view "strategy: recompute", which needs no triggers, or move to MySQL 5.7 or MariaDB.',
    );
  }
}

function putTrigger(
  { server }: Session,
  { name, table, timing, event, body }: Trigger,
  exists: boolean,
  made: string,
): string[] {
  const trigger = `TRIGGER ${quoteName(name)} ${timing} ${event} ON ${quoteName(table)} FOR EACH ROW made_${made}: ${body}`;
  // Twice, because MariaDB prepares a statement again only if the trigger is younger than it, and so misses a statement
  // that was prepared while the first ran. Replacing also spares the other views a moment without their trigger.
  return server.traits.replacesTriggers
    ? [`CREATE OR REPLACE ${trigger}`, `CREATE OR REPLACE ${trigger}`]
    : [...(exists ? [`DROP TRIGGER ${quoteName(name)}`] : []), `CREATE ${trigger}`];
}

/** What is done to one table while it is locked. `made` is the time, in seconds since 1970. */
export interface TriggerChange {
  readonly table: string;
  statements(made: string): string[];
}

/** svc's triggers as they are. One that a dump restored, or whose account cannot run it, is marked to be made again. */
export async function presentTriggers(session: Session, views: readonly CatalogView[]): Promise<Trigger[]> {
  const triggers: Trigger[] = [];
  for (const trigger of await ownTriggers(session)) {
    const view = views.find(({ capture }) => capture.sources.some(({ table }) => table === trigger.table));
    const isDated = views.some(({ capture }) => capture.sources.some((source) => source.datedTriggers));
    const isUnfit =
      (isDated && !isAsLabelled(trigger)) ||
      (view ? await definerProblem(session, view, String(trigger.definer)) : trigger.definer !== session.account);
    triggers.push(isUnfit ? { ...trigger, body: '' } : trigger);
  }
  return triggers;
}

export function triggerChanges(
  session: Session,
  existing: readonly Trigger[],
  wanted: readonly Trigger[],
): TriggerChange[] {
  const outside = (triggers: readonly Trigger[], others: readonly Trigger[]): Trigger[] =>
    triggers.filter((trigger) => !others.map(signature).includes(signature(trigger)));
  const [obsolete, lacking] = [outside(existing, wanted), outside(wanted, existing)];
  const named = (triggers: readonly Trigger[], name: string): boolean => triggers.some((other) => other.name === name);
  const dropped = ({ name }: Trigger): string => `DROP TRIGGER ${quoteName(name)}`;
  // RENAME takes a trigger along, and its name must be free before it can be used again.
  const onRenamedTables = obsolete.filter((trigger) => trigger.name !== triggerName(trigger));
  const replaced = obsolete.filter((trigger) => !onRenamedTables.includes(trigger));
  return [
    ...onRenamedTables.map((trigger) => ({ table: trigger.table, statements: () => [dropped(trigger)] })),
    ...[...new Set([...lacking, ...replaced].map(({ table }) => table))].map((table) => ({
      table,
      statements: (made: string) => [
        ...lacking.flatMap((own) =>
          own.table === table ? putTrigger(session, own, named(replaced, own.name), made) : [],
        ),
        ...replaced.filter((own) => own.table === table && !named(lacking, own.name)).map(dropped),
      ],
    })),
  ];
}

export const serverTime = async (session: Session): Promise<string> =>
  String(await firstValue(session, 'SELECT UNIX_TIMESTAMP()'));

/** Makes the triggers serve exactly these views. */
export async function syncTriggers(context: Context, views: readonly CatalogView[]): Promise<void> {
  const { session } = context;
  const changes = triggerChanges(session, await presentTriggers(session, views), wantedTriggers(views));
  if (changes.length === 0) return;
  // A trigger keeps the sql_mode it was made under, and must copy any value that its table can hold.
  await withModes(context, ['ALLOW_INVALID_DATES'], async () => {
    for (const { table, statements } of changes) {
      const current = async (): Promise<string[]> => statements(await serverTime(session));
      // A trigger that is replaced in one statement logs every write for the views that it already serves.
      if (session.server.traits.replacesTriggers) await runWhileLocked(context, table, current);
      else
        await withTableLocked(context, table, async () => {
          for (const sql of await current()) await session.run(sql);
        });
    }
  });
}
