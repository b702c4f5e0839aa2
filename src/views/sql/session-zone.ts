// No stored view may read a variable, but UNIX_TIMESTAMP and FROM_UNIXTIME go by the session's zone without one:
//   CONVERT_TZ(at, @@session.time_zone, z)  ->  CONVERT_TZ(at - INTERVAL (the session's offset then) SECOND, '+00:00', z)
import { keyword, number, text } from '../algebra/tree/expr.js';
import type { Token } from './lexer.js';
import { callOf, type Syntax } from './syntax.js';

const UTC = text('+00:00');
const EPOCH: Syntax = { kind: 'literal', type: 'timestamp', value: '1970-01-01 00:00:00' };

export const isSessionZone = ({ type, value }: Token): boolean =>
  type === 'variable' && /^@@((session|local)\.)?time_zone$/i.test(value);

const plus = (time: Syntax, seconds: Syntax): Syntax =>
  callOf('DATE_ADD', time, callOf('INTERVAL OF', seconds, keyword('SECOND')));
const secondsOf = (time: Syntax): Syntax => callOf('TIMESTAMPDIFF', keyword('SECOND'), EPOCH, time);
/** CONVERT_TZ leaves a time as it is outside the range of a TIMESTAMP, where these functions give 0 or NULL. */
const orZero = (offset: Syntax): Syntax => callOf('IFNULL', offset, number(0));

function toUtc(local: Syntax): Syntax {
  // The sum makes a TIMESTAMP pass through the local time, as it does in CONVERT_TZ.
  const instant = callOf('NULLIF', callOf('FLOOR', callOf('UNIX_TIMESTAMP', plus(local, number(0)))), number(0));
  return plus(local, orZero(callOf('-', callOf('CAST', instant, keyword('SIGNED')), secondsOf(local))));
}

const fromUtc = (utc: Syntax): Syntax =>
  plus(utc, orZero(callOf('-', secondsOf(callOf('FROM_UNIXTIME', secondsOf(utc))), secondsOf(utc))));

/** A zone that is undefined is the session's. */
export function convertZone(time: Syntax, from: Syntax | undefined, to: Syntax | undefined): Syntax {
  const converted = callOf('CONVERT_TZ', from ? time : toUtc(time), from ?? UTC, to ?? UTC);
  return to ? converted : fromUtc(converted);
}
