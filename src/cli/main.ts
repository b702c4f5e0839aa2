import { CommanderError } from 'commander';
import { withoutPasswords } from '../errors.js';
import { exitCodeOf, failureOf } from './failure.js';
import { endJson, stopSpinner } from './output.js';
import { createProgram } from './program.js';

/** Read from the arguments themselves, since the parser may have stopped short of it. */
function hasFlag(flag: string): boolean {
  const end = process.argv.indexOf('--');
  return process.argv.slice(2, end < 0 ? undefined : end).includes(flag);
}

const verbose = hasFlag('--verbose');

function report(error: unknown): number {
  stopSpinner();
  // The parser prints its own.
  if (!(error instanceof CommanderError)) {
    const { message, fix } = failureOf(error, verbose);
    const stack = verbose && error instanceof Error && withoutPasswords(error.stack ?? '');
    process.stderr.write(`${[`error: ${message}`, fix, stack].filter(Boolean).join('\n')}\n`);
  }
  return exitCodeOf(error);
}

// A reader such as `head` has seen enough.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? process.exitCode : report(error)),
);

const program = createProgram();
try {
  await program.parseAsync();
  await endJson();
} catch (error) {
  process.exitCode = report(error);
  if (process.exitCode !== 0 && hasFlag('--json')) await endJson({ error: failureOf(error, verbose) });
}
