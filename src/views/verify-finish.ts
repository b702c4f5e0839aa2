// An engine compares what a view stores. This compares the finish over it with another source of the view's rows.
import type { Oracle, Reading, Verdict } from '../engines/engine.js';
import { recomputedRows } from './algebra/fresh/fresh-rows.js';
import { typed } from './algebra/fresh/rows.js';
import { aggregateCall, call, column, type Expr, number } from './algebra/tree/expr.js';
import { aggregate, distinct, type Opaque, type Rel, type Select, unionOf } from './algebra/tree/rel.js';
import { identifiesRows } from './algebra/tree/types.js';
import type { ViewDefinition } from './algebra/view/definition.js';
import { shownColumns, shownRows } from './algebra/view/shown-rows.js';
import { backticked } from './sql/lexer.js';

/** In one statement, and so on one state of the tables. */
async function differences(
  engine: Reading,
  definition: ViewDefinition,
  { rel, planDependent }: Oracle,
): Promise<Pick<Verdict, 'missing' | 'extra'>> {
  // The last digits of a float depend on the order of addition.
  const compared = [...shownColumns(definition).entries()].filter(
    ([i, { type }]) => identifiesRows(type) && type.family !== 'float' && !planDependent.includes(i),
  );
  const ids = compared.map(([i]) => `compared${i}`);
  const side = (input: Rel, sign: number, idAt: (i: number, id: string) => string): Select => ({
    rel: { kind: 'materialize', input },
    columns: [number(sign), ...compared.map(([i, { id, type }]) => typed(column(idAt(i, id)), type))],
  });
  const both = unionOf(
    [side(shownRows(definition, recomputedRows(definition)), 1, (_, id) => id), side(rel, -1, (i) => `c${i}`)],
    ['sign', ...ids],
  );
  const netted = {
    ...distinct(both, ids),
    aggregates: [{ id: 'surplus', expr: aggregateCall('SUM', column('sign')) }],
  };
  const above = (value: Expr): Expr => aggregateCall('SUM', call('GREATEST', value, number(0)));
  const counts = [
    { id: 'missing', expr: above(call('NEGATE', column('surplus'))) },
    { id: 'extra', expr: above(column('surplus')) },
  ];
  const { rows } = await engine.read({
    rel: aggregate(netted, [], counts),
    columns: counts.map(({ id }) => column(id)),
  });
  const [missing = 0, extra = 0] = rows[0]?.map(Number) ?? [];
  return { missing, extra };
}

/** `stored` is the engine's verdict on the stored groups. */
export async function verifyFinish(
  engine: Reading,
  definition: ViewDefinition,
  stored: Verdict,
  oracle?: Oracle,
): Promise<Verdict> {
  if (stored.missing + stored.extra > 0) return stored;
  const fresh = definition.serving?.fresh;
  if (fresh !== undefined) {
    const columns = shownColumns(definition).map(({ name }, i) => ({ name, id: `c${i}` }));
    const rel: Opaque = { kind: 'opaque', sql: `SELECT * FROM ${backticked(fresh)}`, columns };
    const { missing, extra } = await differences(engine, definition, { rel, planDependent: [] });
    const note = `Its fresh view ${fresh} has other rows. Once you drop it, \`svc init\` makes it again.`;
    if (missing + extra > 0) return { ...stored, missing: extra, extra: missing, note };
  }
  return { ...stored, ...(oracle && (await differences(engine, definition, oracle))) };
}
