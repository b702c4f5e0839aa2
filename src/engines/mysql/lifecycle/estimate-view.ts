// The SQL of an ordinary view whose weighted rows give any client an estimate.
import { asDouble, call, number, text, type Expr } from '../../../views/algebra/tree/expr.js';
import { join } from '../../../views/algebra/tree/rel.js';
import { declaredColumns } from '../../../views/algebra/view/definition.js';
import { UNIT, WEIGHT, weightedRows } from '../../../views/algebra/view/weighted-rows.js';
import { catalogRow } from '../capture/clock.js';
import type { Context } from '../server/context.js';
import type { CatalogView } from '../storage/catalog.js';
import { createViewStatements, markerRow } from './create-view.js';
import { soundness } from './trust-sql.js';

export function estimateViewStatements(context: Context, view: CatalogView, name: string): string[] {
  const catalog = catalogRow(view.id);
  // A clean can change the ratio, and does so in the transaction that changes the sample.
  const fromRatio = call('SUBSTRING_INDEX', catalog.status, text('"ratio":'), number(-1));
  const upTo = (value: Expr, end: string): Expr => call('SUBSTRING_INDEX', value, text(end), number(1));
  const select = weightedRows(view, {
    rel: join('inner', markerRow(view), catalog.rel),
    ratio: asDouble(upTo(upTo(fromRatio, ','), '}')),
    isTrusted: call('AND', call('NOT', call('LIKE', catalog.status, text('%"doubt":%'))), ...soundness(view)),
  });
  const names = [...declaredColumns(view.definition).map((declared) => declared.name), WEIGHT, UNIT];
  return createViewStatements(context, view, 'estimate', name, { ...select, names });
}
