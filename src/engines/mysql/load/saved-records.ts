// A step counts as run while its tables are the same, and runs again if all are gone. If they were altered, emptied or
// replaced, it counts as run, with a warning.
import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { SvcError } from '../../../errors.js';
import type { StepRecord } from '../../../load/loader.js';

const FORMAT = 1;
const FILE_NAME = /^steps-[\da-f]+\.json$/;

/** Enough to tell a table from a later one of the same name. */
export interface TableMark {
  readonly name: string;
  readonly created: string;
  readonly hasRows: boolean;
}

export interface SavedRecord {
  readonly name: string;
  readonly record: StepRecord;
  readonly tables: readonly TableMark[];
}

/** Records that outlive `svc drop --all`, in one file per server and database. */
export class SavedRecords {
  readonly path: string;

  constructor(
    private readonly directory: string,
    server: string,
    private readonly database: string,
  ) {
    this.path = join(directory, `steps-${createHash('sha256').update(server).digest('hex').slice(0, 12)}.json`);
  }

  own(): Promise<readonly SavedRecord[]> {
    return this.read(this.path);
  }

  /** Those saved for a database of the same name at another URL, which may be this one by another way. */
  async others(): Promise<SavedRecord[]> {
    const names = await readdir(this.directory).catch(() => []);
    const paths = names.filter((name) => FILE_NAME.test(name)).map((name) => join(this.directory, name));
    return (await Promise.all(paths.filter((path) => path !== this.path).map((path) => this.read(path)))).flat();
  }

  async write(records: readonly SavedRecord[]): Promise<void> {
    try {
      if (records.length === 0) return await rm(this.path, { force: true });
      await mkdir(this.directory, { recursive: true, mode: 0o700 });
      const text = JSON.stringify({ format: FORMAT, database: this.database, records }, null, 2);
      await writeFile(`${this.path}.new`, text, { flush: true });
      await rename(`${this.path}.new`, this.path);
    } catch (cause) {
      const message = `Cannot note in ${this.path} which steps have run: ${(cause as Error).message}`;
      throw new SvcError(message, "Check the folder's permissions and free space.", { cause });
    }
  }

  private async read(path: string): Promise<readonly SavedRecord[]> {
    const fix = 'It lists the steps that ran before "svc drop --all". Delete it only if they may run again.';
    let saved: { format?: unknown; database?: unknown; records?: readonly SavedRecord[] } | null;
    try {
      saved = JSON.parse(await readFile(path, 'utf8'));
    } catch (cause) {
      if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return [];
      throw new SvcError(`Cannot read ${path}: ${(cause as Error).message}`, fix, { cause });
    }
    if (saved?.format !== FORMAT || !Array.isArray(saved.records)) {
      throw new SvcError(`${path} is not in the format that this version of svc writes.`, fix);
    }
    return saved.database === this.database ? saved.records : [];
  }
}
