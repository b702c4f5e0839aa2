// A fault is the reason why a view's logs cannot be trusted.
import { SvcError } from '../errors.js';

export interface Fault {
  /** Completes "because …". */
  readonly reason: string;
  /** Set if this account cannot check the view. For another account, the view may be sound. */
  readonly lackedPrivilege?: 'TRIGGER' | 'PROCESS';
}

export const lacksPrivilege = (privilege: 'TRIGGER' | 'PROCESS', use: string): Fault => ({
  reason: `this account lacks the ${privilege} privilege, by which ${use}`,
  lackedPrivilege: privilege,
});

export function faultError(view: string, { reason, lackedPrivilege: privilege }: Fault, subject = view): SvcError {
  return privilege
    ? new SvcError(
        `${subject} cannot be checked, because ${reason}.`,
        `Have an administrator grant it ${privilege} on ${privilege === 'PROCESS' ? '*.*' : 'this database'}.`,
        { code: 'SVC_DENIED' },
      )
    : new SvcError(`${subject} has missed changes, because ${reason}.`, `Run \`svc maintain ${view}\` to rebuild it.`, {
        code: 'SVC_NEEDS_REBUILD',
      });
}

export function faultWarning(view: string, fault: Fault, subject = view): string {
  const { message, fix } = faultError(view, fault, subject);
  return `${message} ${fix}`;
}
