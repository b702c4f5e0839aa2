import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { scratchDatabase, servers } from '../support/index.js';
import { surfaceOf } from './surface.js';

it('keeps each released command, flag, config key, JSON field, exit code, export, type and metric', async () => {
  const released = readFileSync(new URL('surface.txt', import.meta.url), 'utf8')
    .trim()
    .split('\n');
  const database = await scratchDatabase(servers.at(-1)!);
  onTestFinished(database.drop);
  const today = new Set(await surfaceOf(fileURLToPath(new URL('../..', import.meta.url)), database.url));
  expect(released.filter((line) => !today.has(line))).toEqual([]);
});
