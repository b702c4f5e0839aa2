import { setTimeout as sleep } from 'node:timers/promises';
import { SvcError } from '../../../errors.js';
import { inDatabase } from '../sql/own-tables.js';
import { quoteName } from '../sql/quote.js';
import type { Context } from './context.js';
import { NOT_FOUND } from './error-numbers.js';
import { awaitQuiet } from './open-transactions.js';
import { errorNumber, firstValue, type Session, unless, withCleanup, withSession } from './session.js';

/** A name that nothing has, for statements that only find out what the server would allow. */
export const ABSENT = '_svc_absent';
const LOCK_NAME = "CONCAT('svc views ', CRC32(DATABASE()), ' ', LEFT(DATABASE(), 32))";
/** Lock wait timeout, deadlock, interrupted. */
const LOCK_ERRORS = [1205, 1213, 1317];
const GIVE_UP_MS = 10 * 60_000;
const FIRST_PATIENCE_MS = 4;
const MOST_PATIENCE_MS = 400;
const PAUSE_PER_PATIENCE = 25;
const LOOKING_MS = 2000;
const PAUSE_MS = 1500;
/** If svc stalls or its network fails while it holds a table, the server hangs up after this long. */
const STALL_SECONDS = 2;

class HeldUp extends SvcError {}

const isLockError = (error: unknown): boolean => LOCK_ERRORS.includes(errorNumber(error) ?? 0);

/** `name` is SQL. The server frees the lock when the connection ends, however it ends. */
export async function awaitLock(session: Session, name: string, onWait: () => void): Promise<void> {
  for (let seconds = 0; (await firstValue(session, `SELECT GET_LOCK(${name}, ${seconds})`)) !== '1'; seconds = 5)
    onWait();
}

export async function withAdvisoryLock<T>({ session, progress }: Context, work: () => Promise<T>): Promise<T> {
  await awaitLock(session, LOCK_NAME, () => progress.step('Waiting for another svc to finish'));
  return withCleanup(work, async () => {
    if ((await firstValue(session, `SELECT RELEASE_LOCK(${LOCK_NAME})`)) === '1') return;
    throw new SvcError(
      "svc's lock was not its own at the end, as when a proxy spreads one client's statements over several connections.",
      'Connect to the server itself, or turn multiplexing off for this account. Then run `svc verify`.',
    );
  });
}

async function retrying({ progress }: Context, name: string, attempt: () => Promise<boolean>): Promise<void> {
  const start = Date.now();
  const notice = setTimeout(() => progress.step(`Waiting for open transactions on ${name}, or a backup, to end`), 1000);
  try {
    while (!(await attempt())) {
      if (Date.now() - start < GIVE_UP_MS) continue;
      throw new SvcError(
        `Open transactions or a backup kept "${name}" busy for ten minutes.`,
        'End them (see SHOW PROCESSLIST), then run the command again.',
      );
    }
  } finally {
    clearTimeout(notice);
  }
}

async function withLockTimeout<T>(session: Session, seconds: number, work: () => Promise<T>): Promise<T> {
  await session.run(`SET SESSION lock_wait_timeout = ${seconds}`);
  return withCleanup(work, () => session.run('SET SESSION lock_wait_timeout = DEFAULT'));
}

/** DDL on svc's own objects. Readers queue behind it while it waits, so it waits briefly and tries again. */
export function runDdl(context: Context, name: string, sql: string): Promise<void> {
  const { session } = context;
  return withLockTimeout(session, 1, () =>
    retrying(context, name, async () => {
      if (await unless(LOCK_ERRORS, session.run(sql))) return true;
      await sleep(PAUSE_MS);
      return false;
    }),
  );
}

const unlock = async (session: Session): Promise<void> => {
  await session.run('UNLOCK TABLES');
  await session.run('SET SESSION wait_timeout = DEFAULT');
};

/** Whether `attempt` got its lock. */
async function tryLock(session: Session, attempt: () => Promise<unknown>): Promise<boolean> {
  await session.run(`SET SESSION wait_timeout = ${STALL_SECONDS}`);
  try {
    await attempt();
    return true;
  } catch (error) {
    await unlock(session).catch(() => undefined);
    if (isLockError(error)) return false;
    throw error;
  }
}

/** The server's shortest timeout is a second, so a second connection interrupts the statement. */
async function runWithTimeout(
  session: Session,
  sql: string,
  timeoutMs: number,
  interrupt: () => Promise<unknown>,
): Promise<void> {
  let interruption: Promise<unknown> | undefined;
  const timer = setTimeout(() => (interruption = interrupt().catch(() => undefined)), timeoutMs);
  await withCleanup(
    () => session.run(sql),
    async () => {
      clearTimeout(timer);
      // An interruption that came too late must not hit the next statement.
      if (interruption) await interruption.then(() => session.run('DO 0').catch(() => undefined));
    },
  );
}

/**
 * Writers queue behind a waiting lock, and one that has already read the table is chosen as a deadlock's victim.
 * So svc looks for a moment without transactions: by asking for the lock without queueing where the server can,
 * and else in the list of open ones. Only after seconds without such a moment does it queue, for milliseconds.
 */
async function lockTable(context: Context, table: string, database?: string): Promise<void> {
  const { session, endpoint } = context;
  const { triesLocks } = session.server.traits;
  const lock = `LOCK TABLES ${inDatabase(database, quoteName(table))} WRITE`;
  const poll = (): Promise<boolean> => tryLock(session, () => session.run(`${lock} NOWAIT`));
  if (triesLocks && (await poll())) return;
  const id = await firstValue(session, 'SELECT CONNECTION_ID()');
  let patience = FIRST_PATIENCE_MS;
  let pause = 0;
  const attempt = async (interrupter: Session): Promise<boolean> => {
    const until = Date.now() + pause + LOOKING_MS;
    while (triesLocks && Date.now() < until) {
      if (await sleep(Math.random() * 8).then(poll)) return true;
    }
    if (!triesLocks) await sleep(pause).then(() => awaitQuiet(session, until));
    const queue = (): Promise<void> =>
      runWithTimeout(session, lock, patience, () => interrupter.run(`KILL QUERY ${id}`));
    if (await tryLock(session, queue)) return true;
    pause = patience * PAUSE_PER_PATIENCE;
    patience = Math.min(MOST_PATIENCE_MS, patience * 3);
    return false;
  };
  // Outside the database, it is not taken for one of the application's connections.
  await withSession(endpoint.withDatabase(undefined), (interrupter) =>
    withLockTimeout(session, 1, () => retrying(context, table, () => attempt(interrupter))),
  );
}

/**
 * For statements that need the table's writers to be gone, but between which writes do no harm. Where one is held up,
 * as by InnoDB's own threads after a bulk load, the table is let go and the rest are tried again.
 */
export function runWhileLocked(
  context: Context,
  table: string,
  statements: () => Promise<readonly string[]>,
): Promise<void> {
  let done = 0;
  const runRest = async (): Promise<void> => {
    for (const sql of (await statements()).slice(done)) await context.session.run(sql).then(() => done++);
  };
  return retrying(context, table, () =>
    withTableLocked(context, table, runRest).then(
      () => true,
      (error: unknown) => (error instanceof HeldUp ? sleep(PAUSE_MS, false) : Promise.reject(error)),
    ),
  );
}

/** No write to the table falls between the statements of `work`, and none from before is still uncommitted. */
export async function withTableLocked(
  context: Context,
  table: string,
  work: () => Promise<void>,
  database?: string,
): Promise<void> {
  const { session } = context;
  // Under MySQL 8's backup lock a table can be locked, and only the DDL waits. So this waits first, holding nothing.
  await unless(NOT_FOUND, runDdl(context, table, `DROP VIEW ${ABSENT}`));
  await lockTable(context, table, database);
  // Not tried again: writes would fall between the two halves of the work, and go unnoticed.
  const briefly = (): Promise<void> =>
    withLockTimeout(session, 1, work).catch((cause: unknown) => {
      if (!isLockError(cause)) throw cause;
      throw new HeldUp(
        `A backup or another lock held up a change to the triggers of "${table}", so svc let go of the table.`,
        'Run the command again.',
        { cause },
      );
    });
  await withCleanup(briefly, () => unlock(session));
}
