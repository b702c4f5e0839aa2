// The folder of --out: a file for each run, named by all that its figures depend on.
import { accessSync, constants, mkdirSync, readdirSync } from 'node:fs';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { BenchRecord, Parameters } from '../lab/record.js';
import type { Config, Step } from '../config/types.js';
import { SvcError, UsageError } from '../errors.js';
import { toJson } from '../format.js';
import { filesIn } from '../load/datasets/tpcd/files.js';
import { digestOfFile } from '../load/files/bytes.js';
import { digestOf } from '../load/job.js';
import type { Progress } from '../progress.js';
import { benchJson, recordOfJson } from '../lab/report/text.js';

export const digestsIn = (data: string | number | undefined): Promise<string[]> =>
  Promise.all(data === undefined ? [] : filesIn(String(data)).map(digestOfFile));

/** What a config measures, by its content, wherever it lies. */
export async function contentOf({ setup, views, deltas, queries }: Config): Promise<unknown> {
  const content = async (step: Step): Promise<unknown> =>
    'path' in step ? { ...step, path: await digestOfFile(step.path) } : [step, await digestsIn(step.options.data)];
  const contents = (steps: readonly Step[]): Promise<unknown> => Promise.all(steps.map(content));
  return [
    views.map((view) => ({ ...view, location: undefined })),
    [...queries],
    [...deltas.keys()],
    await Promise.all([setup, ...deltas.values()].map(contents)),
  ];
}

export class SavedRuns {
  /** `setting` is all that the runs of this command have in common besides their parameters. */
  constructor(
    private readonly folder: string,
    private readonly setting: unknown,
  ) {
    try {
      mkdirSync(folder, { recursive: true });
      accessSync(folder, constants.W_OK);
    } catch (cause) {
      const message = `Cannot save runs in "${folder}": ${(cause as Error).message}.`;
      throw new UsageError(message, 'Give --out a folder that you can write to, or can create.', { cause });
    }
  }

  isEmpty(): boolean {
    return !readdirSync(this.folder).some((name) => name.endsWith('.json'));
  }

  async read(parameters: Partial<Parameters>, progress: Progress): Promise<BenchRecord | undefined> {
    const path = this.pathOf(parameters);
    try {
      return recordOfJson(await readFile(path, 'utf8'));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
        progress.warn(`${path} cannot be read as a saved run, so that run is measured again.`);
      return undefined;
    }
  }

  /** A kill leaves the old file or the new one, never half of one. */
  async save(record: BenchRecord): Promise<void> {
    const path = this.pathOf(record.parameters as Partial<Parameters>);
    const partial = `${path}.${process.pid}.part`;
    try {
      await writeFile(partial, `${toJson(benchJson(record, true))}\n`);
      await rename(partial, path);
    } catch (cause) {
      const fix = 'Make room or mend the folder, then run the same command again.';
      throw new SvcError(`Cannot write ${path}: ${(cause as Error).message}.`, fix, { cause });
    }
  }

  private pathOf(parameters: Partial<Parameters>): string {
    const numbers = Object.entries(parameters).filter(([, value]) => typeof value === 'number');
    const digest = digestOf(JSON.stringify([this.setting, { ...parameters, data: undefined }])).slice(0, 12);
    return join(this.folder, `${[...numbers.map((entry) => entry.join('-')), digest].join('_')}.json`);
  }
}
