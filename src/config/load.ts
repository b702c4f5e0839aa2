import { createReadStream } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { UsageError } from '../errors.js';
import { check, mistake, unknownKey } from './check.js';
import { isRecord, type KeyPath, MAX_CONFIG_BYTES, tooLarge, YamlFile } from './document.js';
import { decodeText } from './encoding.js';
import * as schema from './schema.js';
import type { Config, Step, ViewConfig } from './types.js';

const MAX_NAME_LENGTH = 64;
const STEP_KINDS = ['sql', 'insert', 'update', 'delete', 'generate'] as const;
const STEP_FIX = 'A step looks like { table: Log, insert: log.csv }, { sql: fixes.sql } or { generate: tpcd }.';

export async function loadConfig(path: string): Promise<Config> {
  const bytes = await buffer(createReadStream(path, { end: MAX_CONFIG_BYTES })).catch(
    (cause: NodeJS.ErrnoException) => {
      if (cause.code === 'ENOENT') {
        throw new UsageError(`There is no config at ${path}.`, 'Run "svc init" to start one, or pass --config FILE.');
      }
      const reason = cause.code === 'EISDIR' ? 'it is a folder' : cause.message;
      throw new UsageError(`Cannot read the config ${path}: ${reason}.`, 'Pass a YAML file to --config.', { cause });
    },
  );
  if (bytes.length > MAX_CONFIG_BYTES) throw tooLarge(path);
  const text = await decodeText(bytes);
  if (text === undefined) throw new UsageError(`Cannot tell the encoding of ${path}.`, 'Save it as UTF-8.');
  return parseConfig(text, path);
}

/** `path` names the file in messages, and is what the paths in steps are relative to. */
export function parseConfig(text: string, path: string): Config {
  const file = new YamlFile(text, path);
  const directory = dirname(resolve(path));
  const written = file.value ?? {};
  const { database, storage, setup, tables, views, deltas, queries } = check(file, [], schema.topLevel, written);

  const named = <Value>(section: string, values: Record<string, Value> | null | undefined): [string, Value][] =>
    file.keysOf(isRecord(written) && written[section]).map((name) => {
      if (name.trim() === '' || name.length > MAX_NAME_LENGTH) {
        throw mistake(file, [section, name], `A name must have 1 to ${MAX_NAME_LENGTH} characters.`, 'Rename it.');
      }
      return [name, values?.[name] as Value];
    });
  const readSteps = (at: KeyPath, steps: readonly unknown[]): Step[] =>
    steps.map((step, index) => readStep(file, [...at, index], step, directory));

  const promised = named('tables', tables).map(([table, own]) => ({
    table,
    ...check(file, ['tables', table], schema.promises, own),
  }));
  const namedViews = named('views', views);
  const viewConfigs = namedViews.map(([name, view]) => ({
    ...readView(file, name, view),
    ...(promised.length > 0 && { tables: promised }),
  }));
  checkViewNames(file, viewConfigs);
  return {
    path,
    directory,
    database,
    storage,
    setup: readSteps(['setup'], setup ?? []),
    views: viewConfigs,
    deltas: new Map(named('deltas', deltas).map(([name, steps]) => [name, readSteps(['deltas', name], steps)])),
    queries: new Map(named('queries', queries)),
  };
}

function checkViewNames(file: YamlFile, views: readonly ViewConfig[]): void {
  const seen = new Map<string, string>();
  const names = [
    ...views.map(({ name }) => ({ name, at: ['views', name], fix: 'Rename the view.' })),
    ...views.flatMap((view) =>
      (['fresh', 'estimate'] as const).flatMap((key) =>
        view[key] === undefined
          ? []
          : { name: view[key], at: ['views', view.name, key], fix: `Write "${key}: another_name".` },
      ),
    ),
  ];
  for (const { name, at, fix } of names) {
    const refusal = (reason: string): UsageError => mistake(file, at, reason, fix);
    const twin = seen.get(name.toLowerCase());
    if (twin === name) throw refusal(`The name "${name}" is taken by another view of the config.`);
    if (name.length > MAX_NAME_LENGTH) throw refusal(`The name "${name}" has over ${MAX_NAME_LENGTH} characters.`);
    if (twin !== undefined) throw refusal(`The name differs from "${twin}" only by case, which some servers ignore.`);
    if (/^_svc/i.test(name)) throw refusal('Names that start with _svc are kept for the tables that svc makes.');
    if (/\p{Cc}|[\u{10000}-\u{10ffff}]| $/u.test(name)) {
      throw refusal('A name cannot end in a space, or hold control characters or emoji.');
    }
    seen.set(name.toLowerCase(), name);
  }
}

function readView(file: YamlFile, name: string, written: unknown): ViewConfig {
  const at = ['views', name];
  const full = typeof written === 'string' ? { sql: written } : written;
  const { cleanEvery, maintainEvery, fresh, estimate, ...view } = check(file, at, schema.view, full);
  return {
    name,
    ...view,
    ...(fresh && { fresh: fresh === true ? `${name}_fresh` : fresh }),
    ...(estimate && { estimate: estimate === true ? `${name}_estimate` : estimate }),
    cleanEveryMs: cleanEvery,
    maintainEveryMs: maintainEvery,
    location: file.locate([...at, 'sql']),
  };
}

function readStep(file: YamlFile, at: KeyPath, written: unknown, directory: string): Step {
  if (!isRecord(written)) throw mistake(file, at, 'This is not a step.', STEP_FIX);
  if ('generate' in written) {
    const { generate, ...options } = check(file, at, schema.steps.generate, written);
    return { kind: 'generate', dataset: generate, options };
  }
  const [kind, second] = STEP_KINDS.filter((key) => key in written);
  if (second) throw mistake(file, [...at, second], `The step already has "${kind}".`, 'Make two steps of it.');
  // A config written on Windows should work everywhere.
  const locate = (path: string): string => resolve(directory, path.replaceAll('\\', '/'));

  if (kind === 'sql') {
    const { sql, ...options } = check(file, at, schema.steps.sql, written);
    if (/\n|^(create|insert|update|delete|alter|drop|set|call|truncate)\s(?!.*\.(sql|gz|txt)$)/i.test(sql)) {
      throw mistake(file, [...at, 'sql'], 'This takes the name of a file.', 'Put the statements in a .sql file.');
    }
    return { kind, path: locate(sql), ...options };
  }
  if (kind === undefined || kind === 'generate') {
    const known = [...new Set([...STEP_KINDS, ...Object.keys(schema.steps.insert.shape)])];
    const stray = Object.keys(written).find((key) => !known.includes(key));
    throw stray ? unknownKey(file, at, stray, known) : mistake(file, at, 'The step names no file.', STEP_FIX);
  }
  const { table, encoding, delimiter, decimal, dateOrder } = check(file, at, schema.steps[kind], written);
  const path = locate(String(written[kind]).trim());
  return { kind, table, path, options: { encoding, delimiter, decimal, dateOrder } };
}
