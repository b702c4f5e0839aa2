import type { GeneratedTable } from '../../../load/dataset.js';
import type { Progress } from '../../../progress.js';
import { SvcError } from '../../../errors.js';
import type { Part, RowSource, ScriptStep, TargetTable, WriteKind, Writer } from '../../../load/loader.js';
import { quoteName, quoteText } from '../sql/quote.js';
import { TABLE_DENIED } from '../server/error-numbers.js';
import { errorNumber, firstValue, type Session, unless } from '../server/session.js';
import { describeTable, isTransactional, type MysqlTable } from './catalog.js';
import { Script, type ScriptHooks } from './script.js';
import { scriptContextOf, checkScript } from './check-script.js';
import { warningsOf } from './warnings.js';
import { RowWriter } from './write-rows.js';

const TABLE_EXISTS = 1050;
const INCOMPLETE_ROLLBACK = 1196;

/** Writes in one transaction after another on a session of its own. */
export class MysqlWriter implements Writer, ScriptHooks {
  private readonly transactional = new Map<string, boolean | undefined>();
  private server = { mode: '', zone: 'SYSTEM', localInfile: false };

  constructor(
    protected readonly session: Session,
    private readonly progress: Progress,
  ) {}

  async run<Result>(work: (writer: this) => Promise<Result>): Promise<Result> {
    const { rows } = await this.session.result('SELECT @@sql_mode, @@time_zone, @@local_infile');
    const [mode, zone, localInfile] = rows[0] ?? [];
    this.server = { mode: String(mode), zone: String(zone), localInfile: Number(localInfile) === 1 };
    await this.resetSession();
    try {
      return await work(this);
    } catch (error) {
      await this.rollBack().catch(() => undefined);
      throw error;
    }
  }

  describe(table: string): Promise<MysqlTable> {
    return describeTable(this.session, table);
  }

  async countIfNotTransactional(table: string): Promise<number | undefined> {
    if (!this.transactional.has(table)) this.transactional.set(table, await isTransactional(this.session, table));
    if (this.transactional.get(table) !== false) return undefined;
    return Number(await firstValue(this.session, `SELECT COUNT(*) FROM ${quoteName(table)}`));
  }

  makingTransactional(table: string): string {
    return `Make it transactional with ALTER TABLE ${table} ENGINE=InnoDB`;
  }

  async create(table: GeneratedTable, mayHaveRun: boolean): Promise<void> {
    const list = (names: readonly string[]): string => `(${names.map(quoteName).join(', ')})`;
    const parts = [
      ...table.columns.map(
        ({ name, type, nullable }) =>
          `${quoteName(name)} ${type}${nullable ? '' : ' NOT NULL'}${name === table.autoIncrement ? ' AUTO_INCREMENT' : ''}`,
      ),
      ...(table.primaryKey.length > 0 ? [`PRIMARY KEY ${list(table.primaryKey)}`] : []),
      ...(table.indexes ?? []).map((index) => `KEY ${list(index)}`),
    ];
    this.schemaChanged();
    try {
      await this.session.run(`CREATE TABLE ${quoteName(table.name)} (${parts.join(', ')}) ENGINE=InnoDB`);
    } catch (cause) {
      if (errorNumber(cause) !== TABLE_EXISTS) throw cause;
      if (mayHaveRun) return;
      const fix = 'Use an empty database, or take the generate step out of the config.';
      throw new SvcError(`Cannot generate the table ${table.name}: there already is one.`, fix, { cause });
    }
  }

  async write(kind: WriteKind, table: TargetTable, source: RowSource): Promise<number> {
    const target = { ...(await this.describe(table.name)), key: table.key };
    return new RowWriter(this.session, kind, target, source, this.server.localInfile).write();
  }

  async checkScript(step: ScriptStep): Promise<void> {
    await checkScript(step, await scriptContextOf(this.session, this.session.database));
  }

  async *script(step: ScriptStep): AsyncGenerator<Part> {
    const context = await scriptContextOf(this.session, this.session.database);
    await this.session.run(
      `SET sql_mode = ${quoteText([this.server.mode, 'STRICT_ALL_TABLES'].filter(Boolean).join())}`,
    );
    yield* new Script(this.session, step, context, this, this.progress).parts();
    await this.resetSession();
  }

  /** A table that is gone again only gives a row that says so. */
  async analyze(table: string): Promise<void> {
    await unless([TABLE_DENIED], this.session.run(`ANALYZE TABLE ${quoteName(table)}`));
  }

  async commit(): Promise<void> {
    await this.session.run('COMMIT AND NO CHAIN NO RELEASE');
  }

  schemaChanged(): void {
    this.transactional.clear();
  }

  /** The settings for loading files, whatever the server's are and whatever a script left behind. */
  private async resetSession(): Promise<void> {
    const dateRules = this.server.mode.split(',').filter((mode) => mode.startsWith('NO_ZERO_'));
    const mode = ['STRICT_ALL_TABLES', 'NO_AUTO_VALUE_ON_ZERO', 'NO_ENGINE_SUBSTITUTION', ...dateRules].join();
    await this.session.run(
      `SET NAMES utf8mb4, sql_mode = '${mode}', time_zone = ${quoteText(this.server.zone)}, autocommit = 0,
       foreign_key_checks = 1, unique_checks = 1, sql_notes = 1, sql_safe_updates = 0`,
    );
    this.schemaChanged();
  }

  private async rollBack(): Promise<void> {
    const warnings = await warningsOf(this.session, await this.session.run('ROLLBACK AND NO CHAIN NO RELEASE'));
    if (!warnings.some(({ code }) => code === INCOMPLETE_ROLLBACK)) return;
    this.progress.warn(
      'Changes to a table that is not transactional could not be rolled back. Check it before a rerun.',
    );
  }
}
