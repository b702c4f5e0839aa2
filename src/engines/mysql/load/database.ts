// A script's DROP DATABASE and CREATE DATABASE, done in place. Run as written, they would take the record of the
// steps with them, and a run that stopped between the two would leave no database to connect to.
import type { Step } from '../../../config/types.js';
import { SvcError } from '../../../errors.js';
import { NO_SUCH_DATABASE } from '../server/error-numbers.js';
import { assertPrimary } from '../server/replica.js';
import { type Endpoint, errorNumber, firstValue, type Session, unless, withSession } from '../server/session.js';
import { parseUrl } from '../server/url.js';
import { quoteName } from '../sql/quote.js';
import { userTables } from './catalog.js';
import { checkScript, scriptContextOf } from './check-script.js';

const DATABASE_EXISTS = 1007;
const DATABASE_DENIED = 1044;

/** Where the database is not there yet, first runs the setup's own CREATE DATABASE, if it has one. */
export async function connectForSetup(endpoint: Endpoint, setup: readonly Step[]): Promise<Session> {
  const scripts = setup.filter((step) => step.kind === 'sql');
  if (scripts.length === 0) return endpoint.connect();
  const connected = await unless([NO_SUCH_DATABASE], endpoint.connect());
  if (connected) return connected;
  await withSession(endpoint.withDatabase(undefined), async (session) => {
    const context = await scriptContextOf(session, String(parseUrl(endpoint.label).database));
    let creation: string | undefined;
    for (const script of scripts) creation = await checkScript(script, context).then((found) => creation ?? found);
    if (!creation) return;
    await assertPrimary(session);
    await unless([DATABASE_EXISTS], session.run(creation));
  });
  return endpoint.connect();
}

/** Drops all but the record of the steps. Returns the names of the tables and views that went. */
export async function emptyDatabase(session: Session): Promise<string[]> {
  const { rows } = await session.result(
    `SELECT 'EVENT', EVENT_NAME FROM information_schema.EVENTS WHERE EVENT_SCHEMA = DATABASE()
     UNION ALL SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE()`,
  );
  for (const [kind, name] of rows) await session.run(`DROP ${kind} IF EXISTS ${quoteName(String(name))}`);

  const all = (await session.result('SHOW FULL TABLES')).rows.filter(([name]) => name !== '_svc_steps');
  const checks = await firstValue(session, 'SELECT @@foreign_key_checks');
  await session.run('SET foreign_key_checks = 0');
  for (const kind of ['VIEW', 'TABLE']) {
    const names = all.filter(([, type]) => (type === 'VIEW') === (kind === 'VIEW')).map(([name]) => String(name));
    if (names.length > 0) await session.run(`DROP ${kind} IF EXISTS ${names.map(quoteName).join(', ')}`);
  }
  await session.run(`SET foreign_key_checks = ${Number(checks)}`);
  return all.map(([name]) => String(name)).filter((name) => !name.startsWith('_svc'));
}

/** Gives a database without tables the `options` of its CREATE DATABASE, whose whole `text` has their versions. */
export async function adoptOptions(session: Session, text: string, options: string): Promise<void> {
  if (options === '' || (await userTables(session)).length > 0) return;
  const alter = text.replace(/\bCREATE(\s+OR\s+REPLACE)?/i, 'ALTER').replace(/\bIF\s+NOT\s+EXISTS\b/i, '');
  await session.run(alter).catch(async (cause: unknown) => {
    if (errorNumber(cause) !== DATABASE_DENIED) throw cause;
    if (await hasOptions(session, options)) return;
    throw new SvcError(
      `The account may not give ${session.database} the options of this statement.`,
      `Have an administrator grant it ALTER, or run: ALTER DATABASE ${quoteName(session.database)} ${options};`,
      { cause },
    );
  });
}

async function hasOptions(session: Session, options: string): Promise<boolean> {
  const words = (text: string): string[] => text.toLowerCase().replaceAll('utf8mb3', 'utf8').match(/\w+/g) ?? [];
  const { rows } = await session.result(`SHOW CREATE DATABASE ${quoteName(session.database)}`);
  const collation = await firstValue(session, 'SELECT @@collation_database');
  const present = words(`${rows[0]?.[1]} CHARSET COLLATE ${collation} ENCRYPTION N`);
  return words(options).every((word) => present.includes(word));
}
