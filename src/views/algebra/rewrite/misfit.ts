/** What a rule checks, in order. A view that fails a later check came nearer to fitting. */
export const CHECKS = ['tables', 'rows', 'columns', 'totals'] as const;

/** Why a view cannot answer a query. The message follows the view's name in a sentence. */
export class Misfit extends Error {
  constructor(
    readonly check: (typeof CHECKS)[number],
    reason: string,
  ) {
    super(reason);
  }
}

export const isNearer = (a: Misfit, b: Misfit | undefined): boolean =>
  !b || CHECKS.indexOf(a.check) > CHECKS.indexOf(b.check);

export function attempt<T>(rule: () => T): T | Misfit {
  try {
    return rule();
  } catch (error) {
    if (error instanceof Misfit) return error;
    throw error;
  }
}
