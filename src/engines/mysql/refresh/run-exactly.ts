import { SvcError } from '../../../errors.js';
import type { DriverError } from '../server/errors.js';
import { errorNumber, type Outcome, type Session } from '../server/session.js';

/** Out of range in arithmetic or in a column, cut short, and a scalar subquery with several rows. */
const MISFITS = [1690, 1264, 1265, 1406, 1242];
/** A bad argument or character, a SIGNAL in a stored function, and a bad regular expression. */
const BAD_VALUES = [1139, 1210, 1300, 1411, 1525, 1644, 3854];
const isOfRegexp = (errno: number): boolean => errno >= 3685 && errno <= 3700;

/** Whether the statement failed on a value that it met. SQLSTATE class 22 has those of JSON and geometry. */
export function isValueError(error: unknown): boolean {
  const errno = errorNumber(error) ?? 0;
  const state = error instanceof Error ? (error.cause as DriverError | undefined)?.sqlState : undefined;
  return [...MISFITS, ...BAD_VALUES].includes(errno) || isOfRegexp(errno) || state?.startsWith('22') === true;
}

const LIST_CUT = 1260;
const OVER_PACKET = 1301;

/** svc's session is not strict, so that it computes what a SELECT does; but a stored value must not be bent to fit. */
export async function runExactly(session: Session, sql: string): Promise<Outcome> {
  const outcome = await session.run(sql);
  const warnings = outcome.warnings > 0 ? await session.rows<{ Code: number; Message: string }>('SHOW WARNINGS') : [];
  const makesLists = /GROUP_CONCAT\(|JSON_\w+AGG\(/.test(sql);
  const cut = warnings.find(({ Code }) => Code === LIST_CUT || (Code === OVER_PACKET && makesLists));
  if (cut) {
    throw new SvcError(
      `A list is too long for the view to hold whole: ${cut.Message}.`,
      "Raise the server's max_allowed_packet, up to 1 GB, or group by more columns.",
    );
  }
  const bent = warnings.find(({ Code, Message }) => MISFITS.includes(Code) && / column '/.test(Message));
  if (!bent) return outcome;
  const cause = Object.assign(new Error(bent.Message), { errno: bent.Code });
  throw new SvcError(
    `A value does not fit the view: ${bent.Message}.`,
    "CAST that column to a wider type in the view's SQL.",
    { cause },
  );
}
