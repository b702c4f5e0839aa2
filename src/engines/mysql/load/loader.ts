import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SvcError } from '../../../errors.js';
import { type Loader, type RecordingWriter, SETUP, type StepRecord } from '../../../load/loader.js';
import { type Progress, silent } from '../../../progress.js';
import { CONFLICTS } from '../server/error-numbers.js';
import { ownTriggers } from '../capture/triggers.js';
import { viewsOfOwnTables } from '../schema/schema.js';
import { readCatalog } from '../storage/catalog.js';
import { awaitLock } from '../server/locks.js';
import { assertPrimary } from '../server/replica.js';
import { type Endpoint, errorNumber, type Session, withSession } from '../server/session.js';
import { Ledger, ledgerTable } from './ledger.js';
import { SavedRecords } from './saved-records.js';
import type { ScriptHooks } from './script.js';
import { MysqlWriter } from './writer.js';

const ATTEMPTS = 4;

class MysqlRecordingWriter extends MysqlWriter implements RecordingWriter, Required<ScriptHooks> {
  private last?: readonly [string, StepRecord];

  constructor(
    session: Session,
    progress: Progress,
    private readonly ledger: Ledger,
    readonly records: ReadonlyMap<string, StepRecord>,
  ) {
    super(session, progress);
  }

  record(name: string, record: StepRecord): Promise<void> {
    this.last = [name, record];
    return this.ledger.write(name, record);
  }

  /** The deltas went with the tables. A delta that reloads the database follows on from the earlier ones instead. */
  async databaseEmptied(): Promise<void> {
    if (this.last?.[0] === SETUP) await this.ledger.keepOnly(SETUP);
  }

  async transactionEnded(): Promise<void> {
    if (!this.last || (await this.ledger.holds(...this.last))) return;
    throw new SvcError('The statement rolled back the changes before it.', 'Take the ROLLBACK out of what it calls.');
  }
}

/** The lock ends with the connection, after the server has rolled back what a killed process left. */
async function lockSteps(session: Session, progress: Progress): Promise<void> {
  const lock = `svc.steps.${createHash('sha256').update(session.database.toLowerCase()).digest('hex').slice(0, 32)}`;
  await awaitLock(session, `'${lock}'`, () => progress.step('Waiting for another svc that is running steps'));
}

/** Steps can drop or fill tables, so they must not run again merely because their record was lost with svc's other tables. */
async function assertRecordIsKept(session: Session, ledger: Ledger): Promise<void> {
  if ((await ledger.read()).size > 0 || (await readCatalog(session)).length > 0) return;
  if ((await ownTriggers(session)).length + (await viewsOfOwnTables(session)).length === 0) return;
  throw new SvcError(
    "This database has svc's triggers or views but not its tables, so svc cannot tell which steps of the config have run.",
    'Restore the storage database, or take "setup" out of the config. To run the steps anew, first run `svc drop --all`.',
  );
}

/** `stateDirectory` is where `forget` keeps its copy of the records; with none, it keeps no copy. */
export function mysqlLoader(endpoint: Endpoint, stateDirectory: string | undefined): Loader {
  function connected<Result>(work: (session: Session, ledger: Ledger) => Promise<Result>): Promise<Result> {
    return withSession(endpoint, async (session) => {
      const saved = stateDirectory ? new SavedRecords(stateDirectory, endpoint.label, session.database) : undefined;
      return work(session, new Ledger(session, await ledgerTable(session), saved));
    });
  }

  return {
    records: () => connected((_, ledger) => ledger.read()),

    async recorded(progress, work) {
      for (let attempt = 1; ; attempt++) {
        try {
          return await connected(async (session, ledger) => {
            await assertPrimary(session);
            await lockSteps(session, progress);
            await assertRecordIsKept(session, ledger);
            return new MysqlRecordingWriter(session, progress, ledger, await ledger.open()).run(work);
          });
        } catch (error) {
          if (!CONFLICTS.includes(errorNumber(error) ?? 0) || attempt === ATTEMPTS) throw error;
          await sleep(100 * attempt);
        }
      }
    },

    unrecorded: (progress, work) => connected((session) => new MysqlWriter(session, progress).run(work)),

    forget: () =>
      connected(async (session, ledger) => {
        await lockSteps(session, silent);
        await ledger.forget();
      }),
  };
}
