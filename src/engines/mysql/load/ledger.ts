import type { StepRecord } from '../../../load/loader.js';
import { findTable } from '../schema/schema.js';
import { NO_SUCH_TABLE, TABLE_DENIED } from '../server/error-numbers.js';
import { firstValue, type Session, unless } from '../server/session.js';
import { inDatabase } from '../sql/own-tables.js';
import { quoteName, quoteText } from '../sql/quote.js';
import { storageDatabases } from '../storage/storage-databases.js';
import { userTables } from './catalog.js';
import type { SavedRecord, SavedRecords, TableMark } from './saved-records.js';

const ALL_GONE = 'The tables that the steps wrote are all gone. To run the steps anew, first run "svc drop --all".';

export const STEPS = '_svc_steps';

/** The table where it is, or else where it belongs. */
export async function ledgerTable(session: Session): Promise<string> {
  const storage = (await findTable(session, STEPS)) ? [] : await storageDatabases(session);
  for (const database of storage) if (await findTable(session, STEPS, database)) return inDatabase(database, STEPS);
  return inDatabase(storage[0], STEPS);
}

interface Survey {
  /** Undefined if there is no `_svc_steps`. */
  readonly stored: ReadonlyMap<string, StepRecord> | undefined;
  /** Saved records whose tables are still the same ones. */
  readonly valid: readonly SavedRecord[];
  /** Saved records whose tables are there but were altered or made anew: svc cannot tell which. */
  readonly doubtful: readonly SavedRecord[];
  readonly records: ReadonlyMap<string, StepRecord>;
}

/** Which steps have run: the table `_svc_steps`, and what was saved of it when it was last dropped. */
export class Ledger {
  constructor(
    private readonly session: Session,
    private readonly table: string,
    private readonly saved: SavedRecords | undefined,
  ) {}

  async read(): Promise<ReadonlyMap<string, StepRecord>> {
    return (await this.survey()).records;
  }

  /** Reads, makes the table ready for `write`, and moves the saved records that still hold back into it. */
  async open(): Promise<ReadonlyMap<string, StepRecord>> {
    const { stored, valid, doubtful, records } = await this.survey();
    if (!stored) {
      await this.session.run(
        `CREATE TABLE IF NOT EXISTS ${this.table} (
           name VARBINARY(700) NOT NULL PRIMARY KEY, record LONGBLOB NOT NULL
         ) ENGINE=InnoDB COMMENT 'svc: the setup and deltas that have run'`,
      );
    }
    for (const { name, record } of valid) await this.write(name, record);
    await this.session.run('COMMIT AND NO CHAIN NO RELEASE');
    await this.saved?.write(doubtful);
    return records;
  }

  async write(name: string, record: StepRecord): Promise<void> {
    // In hex, it reads the same under whatever character set and sql_mode a script has chosen.
    const [key, value] = [name, JSON.stringify(record)].map((text) => `X'${Buffer.from(text).toString('hex')}'`);
    await this.session.run(
      `INSERT INTO ${this.table} (name, record) VALUES (${key}, ${value}) ON DUPLICATE KEY UPDATE record = ${value}`,
    );
  }

  async holds(name: string, record: StepRecord): Promise<boolean> {
    const stored = await firstValue(this.session, `SELECT record FROM ${this.table} WHERE name = ${quoteText(name)}`);
    return stored === JSON.stringify(record);
  }

  async keepOnly(name: string): Promise<void> {
    await this.saved?.write([]);
    await this.session.run(`DELETE FROM ${this.table} WHERE name <> ${quoteText(name)}`);
  }

  async forget(): Promise<void> {
    const { stored, valid, doubtful } = await this.survey();
    if (!stored) return;
    if (this.saved) {
      const now = await this.marks();
      const current = [...stored].map(([name, record]) => {
        const tables = record.tables.length > 0 ? now.filter((table) => isAmong(record.tables, table.name)) : now;
        return { name, record, tables };
      });
      await this.saved.write([...valid, ...doubtful, ...current.filter(({ tables }) => tables.length > 0)]);
    }
    await this.session.run(`DROP TABLE IF EXISTS ${this.table}`);
  }

  private async stored(): Promise<Survey['stored']> {
    const found = await unless([NO_SUCH_TABLE], this.session.result(`SELECT name, record FROM ${this.table}`));
    return (
      found && new Map(found.rows.map(([name, record]) => [String(name), JSON.parse(String(record)) as StepRecord]))
    );
  }

  private async survey(): Promise<Survey> {
    const stored = await this.stored();
    const isNews = ({ name }: SavedRecord): boolean => !stored?.has(name);
    const own = ((await this.saved?.own()) ?? []).filter(isNews);
    const others = stored ? [] : ((await this.saved?.others()) ?? []);
    const now = new Map(own.length + others.length > 0 ? (await this.marks()).map((mark) => [mark.name, mark]) : []);
    const isSame = ({ name, created, hasRows }: TableMark): boolean =>
      now.get(name)?.created === created && (!hasRows || now.get(name)?.hasRows === true);
    const valid = [...others, ...own].filter(({ tables }) => tables.every(isSame));
    const doubtful = own.filter(({ tables }) => !tables.every(isSame) && tables.some(({ name }) => now.has(name)));

    const changed = new Set(
      doubtful.flatMap(({ tables }) => tables.filter((mark) => !isSame(mark)).map(({ name }) => name)),
    );
    const caveat =
      `Since "svc drop --all", ${[...changed].join(', ')} has been altered, emptied or replaced. ` +
      `The steps that wrote it still count as run; if they should run again, delete ${this.saved?.path}.`;
    const allGone = await this.isOrphaned(stored);
    const records = new Map([
      ...doubtful.map(({ name, record }) => [name, { ...record, caveat }] as const),
      ...valid.map(({ name, record }) => [name, record] as const),
      ...[...(stored ?? [])].map(
        ([name, record]) => [name, allGone ? { ...record, caveat: ALL_GONE } : record] as const,
      ),
    ]);
    return { stored, valid, doubtful, records };
  }

  private async isOrphaned(stored: Survey['stored']): Promise<boolean> {
    const written = [...(stored?.values() ?? [])].flatMap((record) => record.tables);
    return written.length > 0 && !(await userTables(this.session)).some(({ name }) => isAmong(written, name));
  }

  private async marks(): Promise<TableMark[]> {
    const marks = [];
    for (const { name, created } of await userTables(this.session)) {
      // The account may see tables that it cannot read.
      const probe = await unless([TABLE_DENIED], this.session.result(`SELECT 1 FROM ${quoteName(name)} LIMIT 1`));
      marks.push({ name, created, hasRows: Boolean(probe?.rows.length) });
    }
    return marks;
  }
}

/** Some servers fold the case of table names. */
function isAmong(names: readonly string[], name: string): boolean {
  return names.some((other) => other.toLowerCase() === name.toLowerCase());
}
