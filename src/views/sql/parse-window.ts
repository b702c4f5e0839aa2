import type { Frame } from '../algebra/tree/rel.js';
import type { Cursor } from './cursor.js';
import type { SortKey, WindowSpec } from './syntax.js';

interface SortKeyParser {
  readonly cursor: Cursor;
  sortKeys(): SortKey[];
}

const UNITS = ['ROWS', 'RANGE'] as const;

function bound(cursor: Cursor): string {
  if (cursor.accept('CURRENT', 'ROW')) return 'CURRENT ROW';
  const amount = (): string => {
    if (!/^\d+(\.\d+)?$/.test(cursor.peek().value) || !['number', 'text'].includes(cursor.peek().type))
      throw cursor.error('expected a number');
    return cursor.next().value;
  };
  const distance = cursor.accept('INTERVAL')
    ? `INTERVAL ${amount()} ${cursor.plainWord('a unit such as DAY').toUpperCase()}`
    : (cursor.acceptOneOf(['UNBOUNDED']) ?? amount());
  const side = cursor.acceptOneOf(['PRECEDING', 'FOLLOWING']);
  if (!side) throw cursor.error('expected PRECEDING or FOLLOWING');
  return `${distance} ${side}`;
}

function frame(cursor: Cursor): Frame | undefined {
  const unit = cursor.acceptOneOf(UNITS);
  if (!unit) return undefined;
  if (!cursor.accept('BETWEEN')) return { unit, from: bound(cursor), to: 'CURRENT ROW' };
  const from = bound(cursor);
  cursor.expect('AND');
  return { unit, from, to: bound(cursor) };
}

export function parseWindow(parser: SortKeyParser): WindowSpec {
  const { cursor } = parser;
  if (cursor.word() !== '(') return { base: cursor.name('a window'), partition: [], order: [] };
  return cursor.parenthesized(() => ({
    base: cursor.atName() && !UNITS.some((unit) => unit === cursor.word()) ? cursor.name() : undefined,
    partition: cursor.accept('PARTITION', 'BY') ? parser.sortKeys().map(({ expr }) => expr) : [],
    order: cursor.accept('ORDER', 'BY') ? parser.sortKeys() : [],
    frame: frame(cursor),
  }));
}
