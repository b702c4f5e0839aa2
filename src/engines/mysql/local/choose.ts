import { existsSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SvcError, UsageError } from '../../../errors.js';
import type { Progress } from '../../../progress.js';
import { CONDA_SERVER, condaProgram } from './conda.js';
import type { ServerFolder } from './folder.js';
import { initializeData } from './initialize.js';
import { installCommand } from './install-command.js';
import {
  bundledProgram,
  inspectProgram,
  installedPrograms,
  isAtLeast,
  isBundled,
  type ServerKind,
  type ServerProgram,
} from './programs.js';

/** The layout of `.svc/`. Raise it when an older svc would misread the folder. */
const FORMAT = 1;
const DRAFT_PREFIX = 'new-data-';

interface Manifest extends ServerKind {
  readonly format: number;
  readonly path: string;
  /** A later series that was started on the data, and has yet to answer. */
  readonly upgrade?: { readonly series: string; readonly path: string };
}

/** Undefined for a folder that has no server yet. Refuses one that a newer svc made. */
export function readManifest(folder: ServerFolder): Manifest | undefined {
  if (!existsSync(folder.manifest)) return undefined;
  let manifest: Partial<Manifest> | null;
  try {
    manifest = JSON.parse(readFileSync(folder.manifest, 'utf8')) as Partial<Manifest> | null;
  } catch {
    throw damaged(folder);
  }
  const { format, name, series, path, upgrade } = manifest ?? {};
  if (format !== undefined && format > FORMAT) {
    throw new SvcError(
      `${folder.root} was made by a newer svc (format ${format}; this one reads ${FORMAT}).`,
      'Upgrade stale-view-cleaning.',
    );
  }
  if (format !== FORMAT || !name || !series || !path) throw damaged(folder);
  return { format, name, series, path, upgrade };
}

/** The program to run on the folder's data, which is made first if there is none. */
export async function programFor(
  folder: ServerFolder,
  progress: Progress,
  installed: Iterable<ServerProgram> = installedPrograms(),
): Promise<ServerProgram> {
  const isNew = !existsSync(folder.data);
  const program = await (isNew ? createData : programOfData)(folder, progress, installed);
  if (isBundled(program)) progress.warn(bundledWarning(folder));
  return program;
}

function bundledWarning(folder: ServerFolder): string {
  const remedy = process.env.SVC_MYSQLD
    ? 'unset SVC_MYSQLD'
    : `install one (${installCommand()}) or have micromamba or conda on the PATH`;
  return (
    'The private server is MySQL 5.6, which is past its end of life and comes from an unofficial npm package.\n' +
    `For a current server, ${remedy}. Then run \`svc stop\` and ${startAgain(folder)}`
  );
}

async function programOfData(
  folder: ServerFolder,
  progress: Progress,
  installed: Iterable<ServerProgram>,
): Promise<ServerProgram> {
  const manifest = readManifest(folder);
  if (!manifest) throw damaged(folder);
  for await (const program of candidates(progress, installed, manifest)) {
    if (!canOpen(program, manifest)) continue;
    const { series, path } = program;
    if (series !== manifest.series) writeManifest(folder, { ...manifest, upgrade: { series, path } });
    return program;
  }
  const maker = `${manifest.name} ${manifest.series}`;
  const problem = process.env.SVC_MYSQLD ? 'but SVC_MYSQLD names another server' : 'which is not installed';
  throw new SvcError(
    `The data in ${folder.root} was made by ${maker}, ${problem}.`,
    `Set SVC_MYSQLD to the path of a ${maker} server, or ${startAgain(folder)}`,
  );
}

/** Only a server that answers has upgraded the data. Until then the earlier series may still open it. */
export function concludeUpgrade(folder: ServerFolder, version: string): void {
  const manifest = readManifest(folder);
  if (!manifest?.upgrade) return;
  writeManifest(folder, {
    ...manifest,
    ...(version.startsWith(`${manifest.upgrade.series}.`) && manifest.upgrade),
    upgrade: undefined,
  });
}

async function createData(
  folder: ServerFolder,
  progress: Progress,
  installed: Iterable<ServerProgram>,
): Promise<ServerProgram> {
  let failure: SvcError | undefined;
  for await (const program of candidates(progress, installed)) {
    // An installed server may be confined to its own folders, as by AppArmor on Ubuntu.
    if (failure) progress.warn(`${failure.message}\nTrying ${program.path} instead.`);
    progress.step(`Creating a private ${program.name} ${program.series} server`);
    removeDrafts(folder);
    const draft = join(mkdtempSync(join(folder.root, DRAFT_PREFIX)), 'data');
    try {
      await initializeData(program, draft, folder.temporary);
      writeManifest(folder, program);
      renameSync(draft, folder.data);
      return program;
    } catch (error) {
      if (!(error instanceof SvcError)) throw error;
      failure = error;
    } finally {
      removeDrafts(folder);
    }
  }
  if (failure) throw new SvcError(failure.message, 'Set SVC_MYSQLD to another server, or name one with --url.');
  throw new SvcError(
    'There is no MySQL or MariaDB server on this machine to start.',
    `Name a running one with --url, put micromamba on the PATH for svc to fetch one, or install one: ${installCommand()}`,
  );
}

/** Best first. Nothing is fetched until the earlier ones have been passed over, nor for data that it could not open. */
async function* candidates(
  progress: Progress,
  installed: Iterable<ServerProgram>,
  maker?: Manifest,
): AsyncGenerator<ServerProgram> {
  const chosen = process.env.SVC_MYSQLD;
  if (chosen) {
    const program = chosen === 'bundled' ? bundledProgram() : inspectProgram(chosen);
    if (program) return yield program;
    throw new UsageError(
      `SVC_MYSQLD is "${chosen}", which is not a server that runs on this machine.`,
      'Set it to the path of a mysqld or mariadbd, to "bundled" (Linux x64 only), or unset it.',
    );
  }
  const previous = maker && inspectProgram(maker.path);
  if (previous) yield previous;
  yield* installed;
  const fetched = !maker || canOpen(CONDA_SERVER, maker) ? await condaProgram(progress) : undefined;
  if (fetched) yield fetched;
  const bundled = bundledProgram();
  if (bundled) yield bundled;
}

/** MariaDB, and MySQL from 8.0, open the data of their earlier series. */
function canOpen(program: ServerKind, maker: ServerKind): boolean {
  if (program.name !== maker.name) return false;
  return program.series === maker.series || (isAtLeast(maker, '8.0') && isAtLeast(program, maker.series));
}

function writeManifest(folder: ServerFolder, { name, series, path, upgrade }: Omit<Manifest, 'format'>): void {
  const manifest: Manifest = { format: FORMAT, name, series, path, upgrade };
  writeFileSync(`${folder.manifest}.new`, `${JSON.stringify(manifest, null, 2)}\n`, { flush: true });
  renameSync(`${folder.manifest}.new`, folder.manifest);
}

function removeDrafts(folder: ServerFolder): void {
  for (const entry of readdirSync(folder.root).filter((name) => name.startsWith(DRAFT_PREFIX))) {
    rmSync(join(folder.root, entry), { recursive: true, force: true, maxRetries: 5 });
  }
}

function damaged(folder: ServerFolder): SvcError {
  return new SvcError(`${folder.manifest} is missing or damaged.`, `Restore it, or ${startAgain(folder)}`);
}

function startAgain(folder: ServerFolder): string {
  return `delete ${folder.root}, and the private database with it, to start again.`;
}
