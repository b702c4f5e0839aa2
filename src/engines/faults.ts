// A fault is a reason why a view's logs may lack a change, such as a dropped trigger. A doubt is a fault that may prove
// harmless when the view is compared with its tables.
import { SvcError } from '../errors.js';

export interface Fault {
  /** Completes "because …". */
  readonly reason: string;
  /** Set if this account cannot check the view. For another account, the view may be sound. */
  readonly lackedPrivilege?: 'TRIGGER' | 'PROCESS';
  /** Nothing may be lost, as after OPTIMIZE TABLE, which looks like a TRUNCATE. `Deployment.mend` finds out. */
  readonly isDoubt?: boolean;
  readonly lacksTable?: boolean;
  /** What to do, where `svc maintain` is not it. */
  readonly fix?: string;
}

export const broken = (reason: string): Fault => ({ reason });

export const doubtful = (reason: string): Fault => ({ reason, isDoubt: true });

export const AFTER_RENAME =
  "To rename a column, first alter the table, then write the new name in the view's SQL in the config, and run `svc init`.";

export const lacksPrivilege = (privilege: 'TRIGGER' | 'PROCESS', use: string): Fault => ({
  reason: `this account lacks the ${privilege} privilege, by which ${use}`,
  lackedPrivilege: privilege,
});

export function faultError(view: string, fault: Fault, subject = view): SvcError {
  const { reason, lackedPrivilege: privilege, isDoubt } = fault;
  if (privilege)
    return new SvcError(
      `${subject} cannot be checked, because ${reason}.`,
      `Have an administrator grant it ${privilege} on ${privilege === 'PROCESS' ? '*.*' : 'this database'}.`,
      { code: 'SVC_DENIED' },
    );
  const fix =
    fault.fix ?? `Run \`svc maintain ${view}\` to ${isDoubt ? 'check it, and rebuild it if need be' : 'rebuild it'}.`;
  return new SvcError(`${subject} ${isDoubt ? 'may have' : 'has'} missed changes, because ${reason}.`, fix, {
    code: 'SVC_NEEDS_REBUILD',
  });
}

export function faultWarning(view: string, fault: Fault, subject = view): string {
  const { message, fix } = faultError(view, fault, subject);
  return `${message} ${fix}`;
}
