// A view's rows do not show all of its state: not the groups that HAVING hides, nor the counts behind a sum or an average.
import { groupInput, type Term, whole } from '../../../views/algebra/refresh/terms.js';
import { type Grouping, HASH, stateOf, type ViewDefinition } from '../../../views/algebra/view/definition.js';
import { belowSql } from '../../layout.js';
import { namesOf } from '../sql/columns.js';
import { digestSql } from '../sql/hashing.js';
import type { CatalogView } from '../storage/catalog.js';
import { KIND, KINDS, STAGE } from './stage-sql.js';

/** What to stage under the kind `totals`. */
export function expectedTotals(definition: ViewDefinition): Term {
  const rows = groupInput(definition);
  return whole(rows, rows.rel);
}

/** Counts the groups whose totals or extremes in `table` are not the staged ones. */
export function wrongTotalsSql(view: CatalogView, grouping: Grouping, table: string, threshold: number): string {
  const { keys, totals, extremes = [] } = grouping;
  const types = keys.map(({ type }) => type);
  const group = digestSql(view.capture.digest, namesOf(keys), types, 'equal');
  const state = namesOf(stateOf(grouping).slice(keys.length)).join(', ');
  const side = (sign: number, source: string): string =>
    `SELECT ${group} AS id, ${sign} AS side, ${state} FROM ${source}`;
  const differs = [
    ...totals.map(({ name }) => `SUM(side * ${name}) <> 0`),
    ...extremes.map(
      ({ name, expr }) => `NOT ${expr.name}(IF(side > 0, ${name}, NULL)) <=> ${expr.name}(IF(side < 0, ${name}, NULL))`,
    ),
  ];
  const sides = `${side(1, table)} UNION ALL ${side(-1, `${STAGE} WHERE ${KIND} = ${KINDS.totals} AND ${belowSql(HASH, threshold)}`)}`;
  return `SELECT COUNT(*) FROM (SELECT 1 FROM (${sides}) sides GROUP BY id HAVING ${differs.join(' OR ')}) wrong`;
}
