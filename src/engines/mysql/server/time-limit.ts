// A server's limit on a statement's time is there to stop runaway queries. A refresh that it ended would be tried again
// on ever longer logs and never finish, so svc's own work is exempt, as a backup is. Queries keep the limit.
import { UNKNOWN_VARIABLE } from './error-numbers.js';
import { type Session, unless, withCleanup } from './session.js';

const setLimit = (session: Session, limit: number): Promise<unknown> =>
  session.run(`SET SESSION ${session.server.traits.timeLimitVariable} = ${limit}`);

/** Returns the limit that it lifted. One that differs from the global limit was meant for this account, and stays. */
export async function liftTimeLimit(session: Session): Promise<number | undefined> {
  const name = session.server.traits.timeLimitVariable;
  const found = await unless([UNKNOWN_VARIABLE], session.result(`SELECT @@session.${name}, @@global.${name}`));
  const [own, global] = (found?.rows[0] ?? []).map(Number);
  if (!own || own !== global) return undefined;
  await setLimit(session, 0);
  return own;
}

export async function underTimeLimit<T>(
  session: Session,
  limit: number | undefined,
  work: () => Promise<T>,
): Promise<T> {
  if (limit === undefined) return work();
  await setLimit(session, limit);
  return withCleanup(work, () => setLimit(session, 0));
}
