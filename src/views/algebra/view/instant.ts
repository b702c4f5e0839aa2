// What the clock's functions give at a fixed instant.
import { isClock } from '../properties/repeatable.js';
import { call, type Call, type Expr, keyword, type Literal, number } from '../tree/expr.js';

/** Gives the value that a call of the clock has. */
export type Instant = (clock: Call) => Expr;

export const REAL_CLOCK: Instant = (clock) => clock;

/** Of one time in a reading. */
const WIDTH = 'YYYY-MM-DD hh:mm:ss.ffffff'.length;
const EPOCH: Literal = { kind: 'literal', type: 'timestamp', value: '1970-01-01 00:00:00' };

/** The present as text: local time, then UTC. Both are kept, since either can be asked for and local times repeat. */
export const CLOCK_READING: Expr = call('CONCAT', call('NOW', number(6)), call('UTC_TIMESTAMP', number(6)));

export const isoTimeOf = (reading: string): string =>
  new Date(`${reading.slice(WIDTH).replace(' ', 'T')}Z`).toISOString();

/** `reading` is what `CLOCK_READING` gave, or SQL for text that begins with it. */
export function instantAt(reading: string | Expr): Instant {
  const part = (type: 'date' | 'time' | 'timestamp', start: number, length: number, cast: string): Expr =>
    typeof reading === 'string'
      ? { kind: 'literal', type, value: reading.slice(start, start + length) }
      : call('CAST', call('SUBSTRING', reading, number(start + 1), number(length)), keyword(cast));
  return ({ name, args: [precision] }) => {
    const digits = precision?.kind === 'literal' ? Number(precision.value) : 0;
    const fraction = digits > 0 ? digits + 1 : 0;
    const start = name.startsWith('U') ? WIDTH : 0;
    if (name.endsWith('DATE')) return part('date', start, 10, 'DATE');
    if (name.endsWith('TIME') && name !== 'LOCALTIME') return part('time', start + 11, 8 + fraction, `TIME(${digits})`);
    const time = part('timestamp', start, 19 + fraction, `DATETIME(${digits})`);
    return name === 'UNIX_TIMESTAMP' ? call('TIMESTAMPDIFF', keyword('SECOND'), EPOCH, time) : time;
  };
}

/** Rewrites a tree, a plan or any other plain data from the top down, wherever `rewrite` gives something. */
export function mapDeep<T>(data: T, rewrite: (node: Expr) => unknown): T {
  if (Array.isArray(data)) return data.map((item: unknown) => mapDeep(item, rewrite)) as T;
  if (typeof data !== 'object' || data === null) return data;
  const rewritten = 'kind' in data ? rewrite(data as unknown as Expr) : undefined;
  return (rewritten ??
    Object.fromEntries(Object.entries(data).map(([key, item]) => [key, mapDeep(item, rewrite)]))) as T;
}

export const atInstant = <T>(data: T, instant: Instant): T =>
  mapDeep(data, (node) => (node.kind === 'call' && isClock(node) ? instant(node) : undefined));
