// For benchmarks: saves a view's stored state, so that every timed run can start from it.
import { setTimeout as sleep } from 'node:timers/promises';
import { hasChanged, logHashOf, logOf, unitHashOf } from '../../../views/algebra/refresh/log-join.js';
import { HASH_RANGE } from '../../../views/algebra/tree/expr.js';
import { scansOf } from '../../../views/algebra/tree/traverse.js';
import { HASH } from '../../../views/algebra/view/definition.js';
import type { Checkpoint } from '../../benchmarking.js';
import { describeSources } from '../capture/source-state.js';
import { pendingChanges } from '../refresh/pending.js';
import { ACCESS_DENIED } from '../server/error-numbers.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { newRenderer, partName } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import { type CatalogView, readCatalog, save } from '../storage/catalog.js';
import { saveCursors } from '../storage/cursors.js';
import { logTablesOf } from '../storage/logs.js';
import { tablesOf } from '../storage/tables.js';

const POLL_MS = 15;
const PURGE_STATUS = /^Trx id counter (\d+)\nPurge done for trx's n:o < (.*) state: (.*)$/m;
const STALLED_MS = 500;
const LONGEST_WAIT_MS = 60_000;
/** Beyond this share of a view, refilling it is quicker than replacing rows. */
const MOST_REPLACED = 0.4;

/** Waits until InnoDB has purged the rows that earlier statements deleted, which would slow the next one. */
export async function awaitPurge(session: Session): Promise<void> {
  const deadline = performance.now() + LONGEST_WAIT_MS;
  let lastOfOurs: number | undefined;
  let last = { position: '', since: performance.now(), wasIdle: false };
  for (; performance.now() < deadline; await sleep(POLL_MS)) {
    const result = await unless([ACCESS_DENIED], session.result('SHOW ENGINE INNODB STATUS'));
    const [, counter, position = '', state] = PURGE_STATUS.exec(String(result?.rows[0]?.[2])) ?? [];
    lastOfOurs ??= Number(counter);
    const isIdle = state !== 'running';
    const since = position === last.position ? last.since : performance.now();
    // Where others work too, purge is never idle: it gets past our transactions, or an open snapshot holds it up.
    if ((isIdle && last.wasIdle) || parseInt(position) > lastOfOurs || performance.now() - since > STALLED_MS) return;
    last = { position, since, wasIdle: isIdle };
  }
}

const savedName = (table: string): string => quoteName(`_saved${table}`);
const count = async (session: Session, table: string): Promise<number> =>
  Number(await firstValue(session, `SELECT COUNT(*) FROM ${table}`));

async function createLike(session: Session, table: string): Promise<void> {
  await session.run(`DROP TABLE IF EXISTS ${savedName(table)}`);
  await session.run(`CREATE TABLE ${savedName(table)} LIKE ${quoteName(table)}`);
}

/** Lists the hashes under which maintenance can change rows. False if a pending change may concern any. */
async function listTouchedHashes(session: Session, view: CatalogView, hashes: string): Promise<boolean> {
  await session.run(`DROP TABLE IF EXISTS ${hashes}`);
  await session.run(`CREATE TABLE ${hashes} (${HASH} INT UNSIGNED NOT NULL PRIMARY KEY) ENGINE=InnoDB`);
  const context = view.status.cleanedBelow === HASH_RANGE ? undefined : await pendingChanges(session, view);
  if (!context || view.definition.readsClock) return false;
  const reading = { ...context, readsSuspects: true };
  for (const scan of scansOf(view.definition.tree).filter((own) => hasChanged(own, reading))) {
    if (!unitHashOf(scan, reading)) return false;
    await session.run(
      `INSERT IGNORE INTO ${hashes} ${newRenderer().select({ rel: logOf(scan, reading), columns: [logHashOf(scan)] })}`,
    );
  }
  return true;
}

export async function checkpoint(session: Session, view: CatalogView): Promise<Checkpoint> {
  const rowsName = partName(view.id, 'view');
  const [rows, savedRows, hashes] = [quoteName(rowsName), savedName(rowsName), savedName(`${rowsName}_hashes`)];
  const others = tablesOf(view).filter((table) => table !== rowsName);
  const logs = logTablesOf(view);
  const touched = `${rows} t STRAIGHT_JOIN ${hashes} h ON t.${HASH} = h.${HASH}`;

  for (const table of [...others, ...logs, rowsName]) await createLike(session, table);
  for (const table of [...others, ...logs])
    await session.run(`INSERT INTO ${savedName(table)} SELECT * FROM ${quoteName(table)}`);
  const keep = async (source: string): Promise<number> =>
    (await session.run(`INSERT IGNORE INTO ${savedRows} SELECT t.* FROM ${source}`)).affectedRows;
  // Finding the touched rows scans the view, so they are counted as they are saved.
  const inPart =
    (await listTouchedHashes(session, view, hashes)) &&
    (await keep(touched)) < MOST_REPLACED * (await count(session, rows));
  if (!inPart) await keep(`${rows} t`);

  async function refill(table: string): Promise<void> {
    await session.run(`TRUNCATE TABLE ${quoteName(table)}`);
    await session.run(`INSERT INTO ${quoteName(table)} SELECT * FROM ${savedName(table)}`);
  }

  async function restoreRows(): Promise<void> {
    if (!inPart) return refill(rowsName);
    await session.run(`DELETE t FROM ${touched}`);
    await session.run(`INSERT INTO ${rows} SELECT * FROM ${savedRows}`);
  }

  return {
    async restore() {
      const now = (await readCatalog(session)).find(({ id }) => id === view.id);
      if (!now) throw new Error(`${view.definition.name} was rebuilt after its checkpoint.`);
      // Cleaning leaves the view's rows and the logs alone.
      if (now.maintainedAt !== view.maintainedAt) {
        await restoreRows();
        // Other views may have rows in a log that came later.
        for (const log of logs) await session.run(`INSERT IGNORE INTO ${log} SELECT * FROM ${savedName(log)}`);
      }
      for (const table of others) await refill(table);
      for (const position of ['maintained', 'cleaned'] as const)
        await saveCursors(session, now, position, view.cursors[position]);
      await save(session, view, 'status', view.status);
      // Refilled tables have new ids, which would otherwise read as damage.
      await save(session, view, 'capture', {
        ...view.capture,
        storageIds: (await describeSources(session, view)).storageIds,
      });
      // The optimizer must not plan by the statistics of the emptied tables.
      await session.result(`ANALYZE TABLE ${[...others, ...logs, rowsName].map(quoteName).join(', ')}`);
      await awaitPurge(session);
    },
    discard: async () =>
      void (await session.run(`DROP TABLE ${[hashes, savedRows, ...[...others, ...logs].map(savedName)].join(', ')}`)),
  };
}
