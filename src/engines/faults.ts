// What a user is told of a fault: the reason why a view's logs cannot be trusted.
import { SvcError } from '../errors.js';

/** The fault of an account that cannot check the view. For another account, the view may be sound. */
export const lacksPrivilege = (privilege: string, use: string): string =>
  `this account lacks the ${privilege} privilege, by which ${use}`;

/** Also in what `faultWarning` makes of the fault. */
export const privilegeLackedIn = (fault: string | null | undefined): string | undefined =>
  /this account lacks the (\w+) privilege/.exec(fault ?? '')?.[1];

export function faultError(view: string, fault: string, subject = view): SvcError {
  const privilege = privilegeLackedIn(fault);
  return privilege
    ? new SvcError(
        `${subject} cannot be checked, because ${fault}.`,
        `Have an administrator grant it ${privilege} on ${privilege === 'PROCESS' ? '*.*' : 'this database'}.`,
        { code: 'SVC_DENIED' },
      )
    : new SvcError(`${subject} has missed changes, because ${fault}.`, `Run \`svc maintain ${view}\` to rebuild it.`, {
        code: 'SVC_NEEDS_REBUILD',
      });
}

export function faultWarning(view: string, fault: string, subject = view): string {
  const { message, fix } = faultError(view, fault, subject);
  return `${message} ${fix}`;
}
