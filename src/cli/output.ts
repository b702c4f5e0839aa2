import { once } from 'node:events';
import type { Ora } from 'ora';
import { toJson } from '../format.js';
import type { Progress } from '../progress.js';

export { toJson };

const LINE_EVERY_MS = 3000;

let spinner: Ora | undefined;
/** The rest of the command's one JSON object. It waits for the command's end, so that a failure can be a field of it. */
let unwritten: { readonly opening: string; readonly fields: object } | undefined;

export function stopSpinner(): void {
  spinner?.stop();
}

/** A spinner in a terminal; elsewhere a plain line now and then, so that short commands stay silent. */
export async function createProgress(): Promise<Progress> {
  if (process.stderr.isTTY && process.stderr.columns > 0)
    spinner = (await import('ora')).default({ discardStdin: false });
  let latest = '';
  let printed = '';
  const printLatest = (): void => {
    if (latest !== printed) process.stderr.write(`${(printed = latest)}\n`);
  };
  if (!spinner) setInterval(printLatest, LINE_EVERY_MS).unref();
  return {
    step(text) {
      latest = text;
      spinner?.start(text);
    },
    warn(text) {
      spinner?.clear();
      process.stderr.write(`warning: ${text}\n`);
    },
  };
}

export async function write(text: string): Promise<void> {
  stopSpinner();
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** `opening` goes before the fields, for an object of which a part is already written. */
export function holdJson(fields: object, opening = '{\n'): void {
  unwritten = { opening, fields };
}

/** Completes the object with these fields. By themselves they take one line, as each event of `watch` does. */
export async function endJson(more?: object): Promise<void> {
  const held = unwritten;
  unwritten = undefined;
  if (held) await write(`${held.opening}${toJson({ ...held.fields, ...more }).slice(2)}\n`);
  else if (more) await write(`${toJson(more, 0)}\n`);
}

export async function print(json: boolean | undefined, value: object, text: () => string): Promise<void> {
  if (json) holdJson(value);
  else await write(`${text()}\n`);
}
