// Writes an aggregate as a function of totals:
//   AVG(x)  ->  total(x) / total(x IS NOT NULL)
import { call, NULL, number, presence, type Expr } from '../algebra/tree/expr.js';

export interface TotalsSink {
  /** The total, over all rows, of the expression. */
  total(perRow: Expr): Expr;
  /** The value less a constant near its mean, so that sums of its squares keep their digits. */
  centered(value: Expr): Expr;
}

const minus = (a: Expr, b: Expr): Expr => call('-', a, b);
const times = (a: Expr, b: Expr): Expr => call('*', a, b);
/** An estimated count can be zero or less, and then there is no mean. */
const per = (total: Expr, count: Expr): Expr =>
  call('CASE', call('>', count, number(0)), call('/', total, count), NULL);

/** Sums of products about the means, over the rows that have both values. */
function comoments(
  x: Expr,
  y: Expr,
  sink: TotalsSink,
): { count: Expr; xx: () => Expr; yy: () => Expr; xy: () => Expr } {
  const paired = (value: Expr, other: Expr): Expr =>
    value === other ? sink.centered(value) : call('CASE', call('IS NULL', other), NULL, sink.centered(value));
  const [a, b] = [paired(x, y), paired(y, x)];
  const count = sink.total(presence(times(a, b)));
  const about = (p: Expr, q: Expr) => (): Expr =>
    minus(sink.total(times(p, q)), per(times(sink.total(p), sink.total(q)), count));
  return { count, xx: about(a, a), yy: about(b, b), xy: about(a, b) };
}

/** Undefined for an aggregate that is no function of totals. */
export function formulaOf(name: string, [x, y]: readonly Expr[], sink: TotalsSink): Expr | undefined {
  if (!x) return sink.total(number(1));
  if (name === 'COUNT') return sink.total(presence(x));
  if (name === 'SUM') return sink.total(x);
  if (name === 'AVG') return per(sink.total(x), sink.total(presence(x)));
  if (!/^(VAR|STDDEV|COVAR)_|^CORR$/.test(name)) return undefined;
  const { count, xx, yy, xy } = comoments(x, y ?? x, sink);
  if (name === 'CORR') return call('/', xy(), call('SQRT', times(xx(), yy())));
  const spread = per(xy(), name.endsWith('_SAMP') ? minus(count, number(1)) : count);
  if (name.startsWith('COVAR')) return spread;
  const variance = call('GREATEST', spread, number(0));
  return name.startsWith('STDDEV') ? call('SQRT', variance) : variance;
}
