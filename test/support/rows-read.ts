import type { Session } from '../../src/engines/mysql/server/session.js';

/** By all of the session's statements so far. */
export async function rowsRead(session: Session) {
  const { rows } = await session.result("SHOW SESSION STATUS LIKE 'Handler_read%'");
  return rows.reduce((sum, [, count]) => sum + Number(count), 0);
}
