import { createHash } from 'node:crypto';
import { UsageError } from '../../../errors.js';
import type { Context } from '../server/context.js';
import { ACCESS_DENIED } from '../server/error-numbers.js';
import { withTableLocked } from '../server/locks.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { withModes } from '../server/settings.js';
import { quoteName, quoteText } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import { isOwnTrigger, sameSlot, triggerActionsOf, triggerName, type TriggerSlot } from './trigger-sql.js';

export interface Trigger extends TriggerSlot {
  readonly name: string;
  readonly body: string;
  /** In seconds since 1970. MySQL 5.6 does not record it. */
  readonly created?: number | string | null;
  /** Its turn among the triggers of its slot. */
  readonly turn?: number | string;
}

const NO_SUCH_TRIGGER = 1360;
const DATING_SECONDS = 4;
/** The server reports a local time, which is ambiguous when the clocks go back. */
const CLOCK_SHIFTS = [0, -3600, 3600];

/** Naming the table spares the server a look at every other. */
export function triggersOn(session: Session, table?: string): Promise<Trigger[]> {
  return session.rows<Trigger>(
    'SELECT TRIGGER_NAME AS name, EVENT_OBJECT_TABLE AS `table`, ACTION_TIMING AS timing, EVENT_MANIPULATION AS event, ' +
      'ACTION_ORDER AS turn, ACTION_STATEMENT AS body, FLOOR(UNIX_TIMESTAMP(CREATED)) AS created ' +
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

/** svc labels a trigger with the time it was made, so one that was dropped and put back shows. */
export function isAsDated({ body, created }: Trigger): boolean {
  const delay = Number(created ?? NaN) - Number(/^made_(\d+):/.exec(body)?.[1]);
  return CLOCK_SHIFTS.some((shift) => Math.abs(delay - shift) <= DATING_SECONDS);
}

export async function ownTriggers(session: Session, table?: string): Promise<Trigger[]> {
  return (await triggersOn(session, table)).filter(({ name }) => isOwnTrigger(name));
}

function wantedTriggers(views: readonly CatalogView[]): Trigger[] {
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

export async function assertTriggersFit({ session, settings }: Context, view: CatalogView): Promise<void> {
  if (!settings.oneTriggerPerEvent) return;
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

async function putTrigger(
  session: Session,
  { name, table, timing, event, body }: Trigger,
  exists: boolean,
): Promise<void> {
  const made = await firstValue(session, 'SELECT UNIX_TIMESTAMP()');
  const head = `TRIGGER ${quoteName(name)} ${timing} ${event} ON ${quoteName(table)}`;
  const trigger = `${head} FOR EACH ROW made_${made}: ${body}`;
  // MariaDB prepares a statement again only if a trigger is younger than it, which misses one that was prepared
  // while the first of these ran. Replacing also spares the other views a moment without their trigger.
  const statements =
    session.server.name === 'MariaDB'
      ? [`CREATE OR REPLACE ${trigger}`, `CREATE OR REPLACE ${trigger}`]
      : [...(exists ? [`DROP TRIGGER ${quoteName(name)}`] : []), `CREATE ${trigger}`];
  for (const sql of statements) await session.run(sql);
}

/** Makes the triggers serve exactly these views. */
export async function syncTriggers(context: Context, views: readonly CatalogView[]): Promise<void> {
  const { session } = context;
  const existing = await ownTriggers(session);
  const wanted = wantedTriggers(views);
  const outside = (triggers: readonly Trigger[], others: readonly Trigger[]): Trigger[] =>
    triggers.filter((trigger) => !others.map(signature).includes(signature(trigger)));
  const obsolete = outside(existing, wanted);
  const lacking = outside(wanted, existing);
  // RENAME takes a trigger along, and its name must be free before it can be used again.
  const strays = obsolete.filter((trigger) => trigger.name !== triggerName(trigger));
  for (const { name, table } of strays) {
    await withTableLocked(context, table, async () => void (await session.run(`DROP TRIGGER ${quoteName(name)}`)));
  }

  const replaced = obsolete.filter((trigger) => !strays.includes(trigger));
  const changed = [...lacking, ...replaced];
  if (changed.length === 0) return;
  const install = async (table: string): Promise<void> => {
    for (const name of new Set(changed.filter((t) => t.table === table).map((t) => t.name))) {
      const next = lacking.find((trigger) => trigger.name === name);
      if (next)
        await putTrigger(
          session,
          next,
          replaced.some((trigger) => trigger.name === name),
        );
      else await session.run(`DROP TRIGGER ${quoteName(name)}`);
    }
  };
  // A trigger keeps the sql_mode it was made under, and must copy any value that its table can hold.
  await withModes(context, ['ALLOW_INVALID_DATES'], async () => {
    for (const table of new Set(changed.map((trigger) => trigger.table)))
      await withTableLocked(context, table, () => install(table));
  });
}
