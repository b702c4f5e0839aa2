// What must hold before svc changes anything.
import { SvcError, UsageError } from '../../../errors.js';
import type { ViewDefinition } from '../../../views/algebra/view/definition.js';
import { triggerActionsOf } from '../capture/trigger-sql.js';
import { findTable, publishedTable } from '../schema/schema.js';
import type { Context } from '../server/context.js';
import { NOT_FOUND } from '../server/error-numbers.js';
import { LOG_ROWS } from '../server/errors.js';
import { ABSENT } from '../server/locks.js';
import { replicaError, type Role, roleOf } from '../server/replica.js';
import { unless } from '../server/session.js';
import { quoteName } from '../sql/quote.js';
import { type CatalogView, readCatalog } from '../storage/catalog.js';
import { servedViewOwner } from './serving.js';

export async function assertNameIsFree(context: Context, name: string): Promise<void> {
  const { session } = context;
  const found = await findTable(session, name);
  if (found && (await servedViewOwner(context, name)) !== undefined) {
    throw new UsageError(
      `"${found.name}" is the fresh view or the estimate view of another view.`,
      'Give this one another name, or first run `svc init` with that "fresh" or "estimate" removed.',
    );
  }
  if (found && (found.type !== 'VIEW' || !(await publishedTable(session, name)))) {
    throw new UsageError(
      `The database already has a ${found.type === 'VIEW' ? 'view' : 'table'} named "${found.name}" that svc did not make.`,
      'Give the view another name in the config, or rename or drop that one. svc never replaces what is yours.',
    );
  }
}

export function assertRowLogging({ settings }: Context): void {
  if (!settings.logsStatements) return;
  throw new SvcError(
    'The server has binlog_format = STATEMENT, under which svc cannot read without blocking writers, and replicas would diverge.',
    LOG_ROWS,
  );
}

export async function assertTransactional({ session }: Context, definition: ViewDefinition): Promise<void> {
  for (const { table } of definition.logs) {
    const engine = (await findTable(session, table))?.engine;
    if (engine === 'InnoDB') continue;
    throw new UsageError(
      `Table "${table}" uses the ${engine} engine, which has no transactions, so its log could disagree with it.`,
      `Run ALTER TABLE ${quoteName(table)} ENGINE=InnoDB, or give the view "strategy: recompute".`,
    );
  }
}

/** Locks and the ids of log rows are each node's own. */
export async function warnOfCluster({ session, progress }: Context): Promise<void> {
  const { rows } = await session.result(
    "SHOW GLOBAL VARIABLES WHERE (Variable_name = 'wsrep_on' AND Value = 'ON') " +
      "OR (Variable_name = 'group_replication_single_primary_mode' AND Value = 'OFF')",
  );
  if (rows.length === 0) return;
  progress.warn(
    'This server is a node of a cluster in which several can take writes, and the locks that svc takes hold on one only. ' +
      'Send svc and all writes to the same node, or views can miss changes.',
  );
}

export const needTriggers = (views: readonly CatalogView[]): boolean => triggerActionsOf(views).length > 0;

/** Fails on a missing privilege before anything has begun. The server checks it before it looks for the table. */
export async function assertPermitted({ session }: Context, views: readonly CatalogView[]): Promise<void> {
  const onRows = [`UPDATE ${ABSENT} SET n = 0`, `DELETE FROM ${ABSENT}`, `DROP VIEW ${ABSENT}`];
  const onTriggers = [
    `LOCK TABLES ${ABSENT} WRITE`,
    `CREATE TRIGGER ${ABSENT} AFTER INSERT ON ${ABSENT} FOR EACH ROW DO 0`,
  ];
  for (const sql of [...onRows, ...(needTriggers(views) ? onTriggers : [])]) {
    await unless(NOT_FOUND, session.run(sql));
  }
}

/** On a replica, svc changes only the views that were built there. Any others come from the source, which changes them. */
export function mayWrite({ settings }: Context, role: Role, views: readonly CatalogView[]): boolean {
  const isLocal = ({ capture }: CatalogView): boolean =>
    capture.onReplica === true && capture.serverId === settings.serverId;
  return !role.isReadOnly && (role.source === undefined || views.every(isLocal));
}

export async function assertWritable(context: Context): Promise<void> {
  const role = await roleOf(context.session);
  if (!mayWrite(context, role, role.source === undefined ? [] : await readCatalog(context.session)))
    throw replicaError(role);
}

export function assertTriggersFire(role: Role, view: CatalogView): void {
  if (role.source !== undefined && !role.firesTriggers && needTriggers([view]))
    throw replicaError(role, 'the rows that it receives fire no trigger, so the view would miss them');
}
