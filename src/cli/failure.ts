// What a command that fails tells people and programs.
import { CommanderError } from 'commander';
import { type ErrorCode, SvcError, withoutPasswords } from '../errors.js';

export interface Failure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly fix: string | null;
}

function ofArguments({ code, message }: CommanderError): Failure {
  const [cause = '', suggestion] = message.replace(/^error: /, '').split(/\n\((?=Did you mean)/);
  return {
    code: 'SVC_USAGE',
    message: code === 'commander.help' ? 'No known command was given.' : cause,
    fix: suggestion?.replace(/\)$/, '') ?? 'See `svc --help`, or `svc COMMAND --help`.',
  };
}

function described(error: unknown, verbose: boolean): Failure {
  if (error instanceof CommanderError) return ofArguments(error);
  if (error instanceof SvcError) return { code: error.code, message: error.message, fix: error.fix ?? null };
  const message = error instanceof Error ? error.message : String(error);
  return { code: 'SVC_FAILED', message, fix: verbose ? null : 'Run it again with --verbose to see where.' };
}

export function failureOf(error: unknown, verbose: boolean): Failure {
  const { code, message, fix } = described(error, verbose);
  return { code, message: withoutPasswords(message), fix: fix && withoutPasswords(fix) };
}

export function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  return error instanceof SvcError ? error.exitCode : 1;
}
