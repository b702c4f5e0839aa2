import { availableParallelism, totalmem } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BEYOND_CORE, runsCore } from './support/scope.js';
import { installedPrograms } from '../src/engines/mysql/local/programs.js';
import { SlowestFirst } from './support/slowest-first.js';

/** A worker has up to five servers, and its tests start more. */
const BYTES_PER_WORKER = 4 * 2 ** 30;

const isCore = runsCore();

export default defineConfig({
  root: fileURLToPath(new URL('..', import.meta.url)),
  test: {
    include: ['test/**/*.test.ts'],
    exclude: isCore ? BEYOND_CORE : [],
    provide: { isCore },
    // With no server installed, a test's private server would otherwise be downloaded.
    env: process.env.SVC_MYSQLD || !installedPrograms().next().done ? {} : { SVC_MYSQLD: 'bundled' },
    globalSetup: 'test/support/global-setup.ts',
    // A worker and its server take turns, and at times both wait, so one more than the cores keeps them busy.
    maxWorkers: Math.max(1, Math.min(availableParallelism() + 1, Math.floor(totalmem() / BYTES_PER_WORKER), 6)),
    sequence: { sequencer: SlowestFirst },
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
