import { SvcError, UsageError } from '../../../errors.js';
import type { GeneratedTable } from '../../../load/dataset.js';
import { showPath } from '../../../load/files/bytes.js';
import { detectEncoding, readText } from '../../../load/files/text.js';
import type { Progress } from '../../../progress.js';
import { didYouMean } from '../../../suggest.js';
import type {
  FieldType,
  FileStep,
  Part,
  PartOutcome,
  RecordingWriter,
  RowSource,
  ScriptStep,
  StepRecord,
  TargetTable,
  WriteKind,
} from '../../../load/loader.js';
import { PartlyCommittedError } from '../../../load/loader.js';
import { ScriptSplitter } from '../../split-script.js';
import { quoteName, quoteTable, quoteText } from '../quote.js';
import { KEY_PROPERTY, keyProperty } from '../properties.js';
import { forgetFiles, tableNames, type SparkTable } from '../schema.js';
import { Session } from '../session.js';
import { sourceNamed } from '../sources.js';
import type { Store } from '../store.js';
import { commitDrafts } from './commit.js';
import { Draft } from './draft.js';
import { fromParquet, fromRows, isParquet } from './incoming.js';
import { fromPlainCsv } from './plain-csv.js';

const SETTING = /^(SET|RESET|USE|CREATE\s+(OR\s+REPLACE\s+)?TEMP(ORARY)?)\b/i;
const WRITTEN_TABLE =
  /^(INSERT|UPDATE|DELETE|MERGE|TRUNCATE|CREATE)\s+(?:(?:INTO|OVERWRITE|FROM|TABLE|IF NOT EXISTS)\s+)*`?(\w+)`?(?![.\w`])/i;

function fileType({ type: { family, scale } }: SparkTable['columns'][number]): FieldType {
  switch (family) {
    case 'exact':
    case 'bit':
      return { kind: 'exact', scale };
    case 'timestamp':
    case 'datetime':
      return { kind: 'datetime', scale, acceptsUtc: true };
    case 'float':
    case 'binary':
      return { kind: family };
    case 'date':
      return { kind: 'date' };
    case 'text':
    case 'time':
    case 'other':
      return { kind: 'text' };
  }
}

export class SparkWriter implements RecordingWriter {
  private readonly drafts = new Map<string, Draft>();
  private pending: Record<string, StepRecord>;

  constructor(
    private readonly store: Store,
    readonly records: ReadonlyMap<string, StepRecord>,
    private readonly progress: Progress,
  ) {
    this.pending = Object.fromEntries(records);
  }

  async describe(name: string): Promise<TargetTable> {
    const { columns, key } = (await this.draftOf(name)).table;
    const targets = columns.map((column) => ({
      name: column.name,
      type: fileType(column),
      nullable: column.nullable,
      filledBy: 'nothing' as const,
    }));
    return { name, columns: targets, key, transactional: true };
  }

  countIfNotTransactional(): Promise<undefined> {
    return Promise.resolve(undefined);
  }

  async create({ name, columns, primaryKey }: GeneratedTable, mayHaveRun: boolean): Promise<void> {
    const list = columns.map(
      (column) =>
        `${quoteName(column.name)} ${column.type.replace('DATETIME', 'TIMESTAMP').replace(/^CHAR/, 'VARCHAR')}`,
    );
    const key =
      primaryKey.length > 0 ? ` TBLPROPERTIES ('${KEY_PROPERTY}' = ${quoteText(keyProperty(primaryKey))})` : '';
    this.store.forget();
    await this.store.session.run(
      `CREATE TABLE ${mayHaveRun ? 'IF NOT EXISTS ' : ''}${quoteName(name)} (${list.join(', ')}) USING parquet${key}`,
    );
  }

  async write(kind: WriteKind, { name }: TargetTable, source: RowSource): Promise<number> {
    const draft = await this.draftOf(name);
    const { store } = this;
    const incoming = (await fromPlainCsv(store, draft.table, source)) ?? (await fromRows(store, draft.table, source));
    return draft.apply(kind, incoming);
  }

  async writeFile(step: FileStep): Promise<number | undefined> {
    if (!(await isParquet(step.path))) return undefined;
    this.progress.step(`Reading ${showPath(step.path)}`);
    const draft = await this.draftOf(step.table);
    return draft.apply(step.kind, await fromParquet(this.store, draft.table, step));
  }

  /** On a session of its own, so that its settings end with it. */
  async *script({ path, encoding }: ScriptStep): AsyncGenerator<Part> {
    const name = showPath(path);
    this.progress.step(`Running ${name}`);
    const session = await Session.open(this.store.session.address);
    try {
      for await (const { text, line } of new ScriptSplitter(name).split(
        readText(path, await detectEncoding(path, encoding, this.progress)),
      )) {
        const place = `${name}:${line}`;
        const [, verb, table] = WRITTEN_TABLE.exec(text) ?? [];
        if (table && verb?.toUpperCase() !== 'CREATE') await this.refuseIfTracked(table, place);
        const execute = (): Promise<void> =>
          session.run(text).catch((error: unknown) => {
            if (error instanceof SvcError) error.message = `${place}: ${error.message}`;
            throw error;
          });
        yield SETTING.test(text)
          ? {
              text,
              place,
              effect: 'setting',
              run: () => execute().then(() => ({ rows: 0, committed: false })),
              replay: execute,
            }
          : { text, place, table, effect: 'opaque', run: () => this.runStatement(session, execute) };
      }
    } finally {
      await session.close();
    }
  }

  record(name: string, record: StepRecord): Promise<void> {
    this.pending[name] = record;
    return Promise.resolve();
  }

  async commit(): Promise<void> {
    const drafts = [...this.drafts.values()];
    this.drafts.clear();
    if (drafts.length > 0)
      this.progress.step(`Writing the next version of ${drafts.map(({ table }) => table.name).join(', ')}`);
    await commitDrafts(this.store, drafts, { ...this.pending }, this.progress);
  }

  /** The record that it is running is committed first, so that a killed run never repeats it unawares. */
  private async runStatement(session: Session, execute: () => Promise<void>): Promise<PartOutcome> {
    const running = this.pending;
    const notRunning = Object.fromEntries(
      Object.entries(running).map(([name, record]) => [name, { ...record, running: undefined }]),
    );
    const commitAs = (records: Record<string, StepRecord>): Promise<void> => {
      this.pending = records;
      return this.commit();
    };
    const changed = [...this.drafts.keys()];
    if (changed.length > 0) await commitAs(notRunning);
    for (const table of changed) await forgetFiles(session, quoteTable(table, session.address.database));
    await commitAs(running);
    try {
      await execute();
      return { rows: 0, committed: true };
    } catch (error) {
      if (!(error instanceof SvcError)) throw error;
      // Spark refused it, so it did nothing. If the connection was lost instead, it may have run.
      if (error.cause) await commitAs(notRunning).catch(() => undefined);
      if (changed.length === 0) throw error;
      const fix = 'The steps before it are committed; running the command again goes on from there.';
      throw new PartlyCommittedError(error.message, fix, { cause: error });
    }
  }

  private async refuseIfTracked(table: string, place: string): Promise<void> {
    const view = (await this.store.state()).views.find(({ sources }) => Object.hasOwn(sources, table.toLowerCase()));
    if (!view) return;
    throw new UsageError(
      `${place}: Spark has no triggers, so the view ${view.definition.name} would miss this change to ${table}.`,
      'Use an insert, update or delete step.',
    );
  }

  private async draftOf(name: string): Promise<Draft> {
    const known = this.drafts.get(name.toLowerCase());
    if (known) return known;
    const source = await sourceNamed(this.store, name.toLowerCase());
    if (!source) {
      const names = (await tableNames(this.store.session)).filter((other) => !other.startsWith('_svc_'));
      throw new SvcError(`There is no table "${name}".`, didYouMean(name, names) ?? 'Create it in an earlier step.');
    }
    const { details, partitioned } = source.table;
    if (details.get('Type') !== 'MANAGED' || details.get('Provider')?.toLowerCase() !== 'parquet' || partitioned) {
      throw new SvcError(
        `svc cannot replace ${name} atomically: it changes only managed tables USING parquet, without partitions or buckets.`,
        'Copy it into such a table; or write to it yourself, and svc will rebuild its views.',
      );
    }
    const draft = new Draft(this.store, source.table, source.fingerprint);
    this.drafts.set(source.table.name, draft);
    return draft;
  }
}
