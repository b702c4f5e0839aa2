// Whether svc may write to this server. A write to a replica stops its replication once the source changes the same row.
import { SvcError } from '../../../errors.js';
import type { Cell } from '../../result.js';
import { ACCESS_DENIED } from './error-numbers.js';
import { firstValue, type Session, unless } from './session.js';

export interface Role {
  readonly isReadOnly: boolean;
  /** Set while the session's database is being replicated to this server: where from. */
  readonly source?: string;
  /** Replicated rows fire this server's triggers, as MariaDB can be set to do. */
  readonly firesTriggers?: boolean;
}

const SYNTAX_ERROR = 1064;
const KEPT_MS = 5000;

const lastRead = new WeakMap<Session, { readonly role: Role; readonly at: number }>();

/** Rows under today's names, whichever words the server takes. Undefined for an account that may not see them. */
async function show(session: Session, sql: string, olderSql: string): Promise<Record<string, Cell>[] | undefined> {
  const newer = session.server.traits.showsEverySource
    ? unless([SYNTAX_ERROR], session.rows(sql))
    : Promise.resolve(undefined);
  const rows = await unless(
    [ACCESS_DENIED, 1045],
    newer.then((found) => found ?? session.rows(olderSql)),
  );
  const renamed = (name: string): string => name.toLowerCase().replace('master', 'source').replace('slave', 'replica');
  return rows?.map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [renamed(name), value])));
}

/** PROCESS shows the thread that receives the changes, and some servers tell any account. */
async function seemsReplica(session: Session): Promise<boolean> {
  const receiver =
    "SELECT 1 FROM information_schema.PROCESSLIST WHERE USER = 'system user' " +
    "AND (STATE LIKE 'Waiting for % to send event' OR STATE LIKE 'Queueing % event%')";
  if (await firstValue(session, receiver)) return true;
  return (await session.result("SHOW GLOBAL STATUS LIKE 'Slave_running'")).rows[0]?.[1] === 'ON';
}

async function sourceOf(session: Session): Promise<string | undefined> {
  const all = session.server.traits.showsEverySource ? 'SHOW SLAVE STATUS' : 'SHOW ALL SLAVES STATUS';
  const channels = await show(session, 'SHOW REPLICA STATUS', all);
  if (!channels) return (await seemsReplica(session)) ? 'its source' : undefined;
  const names = (list: Cell | undefined): boolean => String(list).split(',').includes(session.database);
  const feeding = channels
    .filter((row) => row.replica_sql_running === 'Yes' || row.replica_io_running === 'Yes')
    .filter((row) => (row.replicate_do_db ? names(row.replicate_do_db) : !names(row.replicate_ignore_db)));
  if (feeding.length === 0) return undefined;
  // Of two servers that replicate each other, each gets the other's triggers, and what they log.
  const own = (await show(session, 'SHOW REPLICAS', 'SHOW SLAVE HOSTS')) ?? [];
  const oneWay = feeding.find((row) => !own.some(({ server_id: id }) => String(id) === String(row.source_server_id)));
  return oneWay && `${oneWay.source_host}:${oneWay.source_port}`;
}

export async function roleOf(session: Session): Promise<Role> {
  const isReadOnly = !(await firstValue(
    session,
    "SELECT 1 FROM DUAL WHERE @@read_only IN ('0', 'OFF') AND NOT @@innodb_read_only",
  ));
  const source = await sourceOf(session);
  const firesTriggers =
    source !== undefined &&
    session.server.traits.mayFireTriggersOnReplica &&
    (await firstValue(session, 'SELECT @@slave_run_triggers_for_rbr')) === 'ENFORCE';
  const role = { isReadOnly, source, firesTriggers };
  lastRead.set(session, { role, at: performance.now() });
  return role;
}

/** For checks that only read, and run with every query. */
export async function recentRoleOf(session: Session): Promise<Role> {
  const last = lastRead.get(session);
  return last && performance.now() - last.at < KEPT_MS ? last.role : roleOf(session);
}

export const isCopy = ({ isReadOnly, source }: Role): boolean => isReadOnly || source !== undefined;

export function replicaError({ source }: Role, why = 'a write here could stop replication'): SvcError {
  const reads = '`svc query` and `svc status` work here.';
  return source === undefined
    ? new SvcError(
        'This server is read_only, so svc changes nothing on it.',
        `Run the command on the primary. ${reads}`,
      )
    : new SvcError(
        `This server is a replica, and ${why}.`,
        `Run the command on ${source}. What svc makes there is replicated, and ${reads}`,
      );
}

export async function assertPrimary(session: Session): Promise<void> {
  const role = await roleOf(session);
  if (isCopy(role)) throw replicaError(role);
}
