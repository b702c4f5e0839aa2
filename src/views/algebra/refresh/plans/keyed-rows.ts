// A join whose rows have a key needs no signed copies of them. Rows are written over by key, from the tables as
// they are now, so a log needs only the columns that decide where a record's rows are:
//   written = ΔR⁺ ⋉ R' ⋈ S'  ∪  ΔS⁺ ⋉ S' ⋈ R'        removed = keys of ΔR⁻ ⋈ S', R' ⋈ ΔS⁻ and ΔR⁻ ⋈ ΔS⁻
// An update to any other column needs only its new image, and removes nothing.
import { required } from '../../../../required.js';
import { equalitiesIn, restate } from '../../properties/equalities.js';
import { flatten } from '../../properties/linear.js';
import type { Product } from '../../properties/product.js';
import { call, column, type Expr, isOnColumns, NULL, number } from '../../tree/expr.js';
import { filter, join, type Rel, type Scan } from '../../tree/rel.js';
import { columnsIn, outputsOf, substitute } from '../../tree/traverse.js';
import { changeTerms, termOf } from '../change-table.js';
import {
  compactLog,
  hasChanged,
  isOldImage,
  logHashOf,
  ofOldImages,
  type PlanContext,
  unitHashOf,
  waysToRead,
} from '../log-join.js';
import { type RefreshPlan, type RowSet, type Term, viewRows } from '../terms.js';
import { planRecompute } from './recompute.js';

/** The columns by which a log row finds its record again. If a later update changed them, only its row finds it. */
function matchedColumns(scan: Scan, context: PlanContext): Scan['columns'] {
  const hashed = unitHashOf(scan, context)?.args.flatMap(columnsIn) ?? [];
  return scan.columns.filter(({ id, name }) => scan.keys[0]?.includes(id) || hashed.includes(name));
}

/** Such a condition cannot fail on a record that is gone. */
const comparesColumn = (condition: Expr): boolean =>
  condition.kind === 'call' &&
  /^([<=>]+|IN|BETWEEN)$/.test(condition.name) &&
  condition.args.every(({ kind }) => kind === 'column' || kind === 'literal');

/** The records that the log has new images of, under the ids `id.suffix`. */
function newRecords(scan: Scan, suffix: string, product: Product, context: PlanContext): { log: Scan; rel: Rel } {
  const matched = matchedColumns(scan, context);
  const own = (id: string): string => `${id}.${suffix}`;
  const columns = matched.map((c) => ({ ...c, id: own(c.id) }));
  const log = { ...scan, id: own(scan.id), columns, keys: scan.keys.map((key) => key.map(own)) };
  const reading = new Map([...(context.reading ?? [])].map(([id, images]) => [own(id), images]));
  const same = matched.map(({ id }) => [id, own(id)] as const);
  const early = product.conditions
    .filter(comparesColumn)
    .flatMap((condition) => restate(condition, outputsOf(log), same, context.definition.types) ?? []);
  const where = [call('NOT', isOldImage(log)), ...early];
  return { log, rel: compactLog(log, { ...context, reading }, { by: outputsOf(log), where }) };
}

/** Leaves out the records whose parent is new too, as a new order's lines: the parent's term writes their rows. */
function withoutChildrenOf(parent: Scan, scan: Scan, rel: Rel, product: Product, context: PlanContext): Rel {
  const { types } = context.definition;
  const available = matchedColumns(scan, context).map(({ id }) => id);
  const links = matchedColumns(parent, context).map(({ id }) => {
    const own = restate(column(id), available, equalitiesIn(product.conditions, types), types);
    return own?.kind === 'column' ? call('=', column(`${id}.parent`), column(`${own.id}.log`)) : undefined;
  });
  const hash = unitHashOf(parent, context);
  if (!hash || !isOnColumns(hash) || !links.every((link) => link !== undefined)) return rel;
  const parents = newRecords(parent, 'parent', product, context);
  const isAbsent = call('IS NULL', column(required(outputsOf(parents.log)[0], 'key')));
  return filter(join('left', rel, parents.rel, ...links), isAbsent);
}

function writtenBy(scan: Scan, earlier: readonly Scan[], product: Product, rowSet: RowSet, context: PlanContext): Term {
  const { log, rel } = newRecords(scan, 'log', product, context);
  const hash = unitHashOf(scan, context);
  const conditions = [
    ...matchedColumns(scan, context).map(({ id, nullable }) =>
      call(nullable ? '<=>' : '=', column(id), column(`${id}.log`)),
    ),
    // Equal text can be spelled in ways that an expression tells apart.
    ...(hash && !isOnColumns(hash) ? [call('=', logHashOf(log), substitute(rowSet.hash, product.values))] : []),
    ...product.conditions,
  ];
  const start = earlier.reduce((kept, parent) => withoutChildrenOf(parent, scan, kept, product, context), rel);
  const term = termOf({ ...product, scans: [log, ...product.scans], conditions }, [log], rowSet, context, start);
  return { ...term, weight: number(1) };
}

/**
 * A removed key that the view still has is among the written rows: the unique keys that make it a key also show
 * that one of its records is in a log.
 */
export function planKeyedRows(context: PlanContext): RefreshPlan {
  const { columns, key } = context.definition;
  const rowSet = viewRows(context.definition);
  const products = flatten(rowSet.rel);
  const keyOnly = { ...rowSet, values: columns.map(({ id }) => (key?.includes(id) ? column(id) : NULL)) };
  const removedRows = changeTerms(products, ofOldImages(context), (product, logs, way) =>
    termOf({ ...product, conditions: [...logs.map(isOldImage), ...product.conditions] }, logs, keyOnly, way),
  );
  const terms = products.flatMap((product) =>
    product.scans
      .filter((scan) => hasChanged(scan, context))
      .sort((a, b) => matchedColumns(a, context).length - matchedColumns(b, context).length)
      .flatMap((scan, i, sorted) =>
        waysToRead([scan], context).map((way) => writtenBy(scan, sorted.slice(0, i), product, rowSet, way)),
      ),
  );
  return removedRows ? { strategy: 'change-table', removes: 'none', removedRows, terms } : planRecompute(context);
}
