/** What a program can branch on. docs/library.md promises each. */
export type ErrorCode =
  'SVC_USAGE' | 'SVC_CONNECTION' | 'SVC_DENIED' | 'SVC_NEEDS_REBUILD' | 'SVC_ABORTED' | 'SVC_CLOSED' | 'SVC_FAILED';

/** A failure that svc can explain: `message` is the cause, `fix` what the user can do about it. */
export class SvcError extends Error {
  readonly exitCode: 1 | 2 = 1;
  readonly code: ErrorCode;

  constructor(
    message: string,
    readonly fix?: string,
    options?: ErrorOptions & { readonly code?: ErrorCode },
  ) {
    super(message, options);
    // An error that only puts another in context is of the same kind.
    const inherited = options?.cause instanceof SvcError ? options.cause.code : undefined;
    this.code = options?.code ?? inherited ?? 'SVC_FAILED';
  }
}

/** A mistake in the command, the config or the SQL. */
export class UsageError extends SvcError {
  override readonly exitCode = 2;
  override readonly code = 'SVC_USAGE';
}

/** The SQL names a column that its tables lack. */
export class UnknownColumnError extends UsageError {}

/** For `.catch`, where SQL that is refused just gives no result. */
export const unlessRefused = (error: unknown): Promise<undefined> =>
  error instanceof UsageError ? Promise.resolve(undefined) : Promise.reject(error);

export const withoutPasswords = (text: string): string => text.replace(/(\w:\/\/[^\s/:@]*):\S*@/g, '$1:***@');
