// The rows of an estimate view. Under any filter, their weighted sum is CORR's estimate:
//   Σ weight · x  =  Σ stale x  +  Σ outliers (x' − x)  +  Σ sampled (x' − x) / ratio
// A UNION of those parts would have the server copy the whole view for each reader. So only the corrections go through
// one, with a row for each band, to which the stale rows of that band are joined.
import { zip } from '../../../required.js';
import { call, column, type ColumnId, type Expr, HASH_RANGE, NULL, number } from '../tree/expr.js';
import { filter, join, project, type Rel, type Select, type Stored, unionOf } from '../tree/rel.js';
import { BAND, BAND_STARTS } from './bands.js';
import { changedRows, columnsOfChange } from './changed-rows.js';
import { COPIES, declaredColumns, NUMBER } from './definition.js';
import { bothOutlierSides, FRESH_WEIGHT, sampleChanges, STALE_WEIGHT, UNIT_HASH, type ViewRef } from './stored-rows.js';

export const WEIGHT = 'svc_weight';
export const UNIT = 'svc_unit';

/** What the reader's statement looks up. */
export interface SampleState {
  /** Has one row. */
  readonly rel: Rel;
  readonly ratio: Expr;
  readonly isTrusted: Expr;
}

const RATIO: ColumnId = 'state.ratio';
const TRUSTED: ColumnId = 'state.trusted';
const [BAND_ID, COUNT, UNIT_ID] = ['extra.band', 'extra.count', 'extra.unit'];
const numbers = ({ id }: ViewRef, own: ColumnId): Stored => ({
  kind: 'stored',
  view: id,
  part: 'numbers',
  columns: [{ id: own, name: NUMBER }],
});

/** Each has a band, a signed count, a unit, and the view's columns. */
function corrections(view: ViewRef): Select[] {
  const { definition } = view;
  const declared = declaredColumns(definition).map(({ id }) => column(id));
  const count = call('-', column(FRESH_WEIGHT), column(STALE_WEIGHT));
  const part = (rel: Rel, unit: Expr, values: readonly Expr[] = declared): Select => {
    if (definition.key) return { rel, columns: [NULL, count, unit, ...values] };
    const copies = join('ordered', rel, numbers(view, 'copy'), call('<=', column('copy'), call('ABS', count)));
    return { rel: copies, columns: [NULL, call('SIGN', count), unit, ...values] };
  };
  // A view that is one unit is cleaned whole, so its corrections are certain, as those of outliers are.
  const unit = definition.hash.args.length > 0 ? column(UNIT_HASH) : NULL;
  const ofChange = (): Expr[] =>
    zip(declared, columnsOfChange(definition).slice(0, declared.length)).map(([value, { kind }]) =>
      kind === 'neither' ? NULL : value,
    );
  return [
    ...sampleChanges(view, HASH_RANGE).map((rel) => part(rel, unit)),
    ...bothOutlierSides(view).map((rel) => part(rel, NULL)),
    ...(definition.rowHash ? [part(changedRows(view), column(UNIT_HASH), ofChange())] : []),
  ];
}

/** The view's columns, the weight and the unit. Every weight is NULL unless the state is trusted. */
export function weightedRows(view: ViewRef, state: SampleState): Select {
  const declared = declaredColumns(view.definition);
  const bands: Select = {
    rel: filter(numbers(view, 'band'), call('<=', column('band'), number(BAND_STARTS.length))),
    columns: [column('band'), number(1), NULL, ...declared.map(() => NULL)],
  };
  const extras = unionOf(
    [...corrections(view), bands],
    [BAND_ID, COUNT, UNIT_ID, ...declared.map(({ id }) => `extra.${id}`)],
  );
  const once: Rel = {
    kind: 'materialize',
    input: project(state.rel, [
      { id: RATIO, expr: state.ratio },
      { id: TRUSTED, expr: state.isTrusted },
    ]),
  };
  const isCertain = call('IS NULL', column(UNIT_ID));
  const isSampled = call('<', column(UNIT_ID), call('ROUND', call('*', column(RATIO), number(HASH_RANGE))));
  const weight = call(
    'CASE',
    column(TRUSTED),
    call('/', column(COUNT), call('CASE', isCertain, number(1), column(RATIO))),
    NULL,
  );
  const weighted: Rel = {
    kind: 'materialize',
    input: project(filter(join('ordered', once, extras), call('OR', isCertain, isSampled)), [
      { id: WEIGHT, expr: weight },
    ]),
  };
  const own = [BAND, COPIES].map((name) => ({ id: `stale.${name}`, name }));
  const stale: Stored = {
    kind: 'stored',
    view: view.id,
    part: 'view',
    columns: [...own, ...declared.map(({ id, name }) => ({ id, name }))],
  };
  const copies = call('IFNULL', column(`stale.${COPIES}`), call('IS NULL', column(BAND_ID)));
  const rows = join('left', weighted, stale, call('=', column(`stale.${BAND}`), column(BAND_ID)));
  return {
    rel: view.definition.key
      ? filter(rows, call('>', copies, number(0)))
      : join('ordered', rows, numbers(view, 'copy'), call('<=', column('copy'), copies)),
    columns: [
      ...declared.map(({ id }) => call('COALESCE', column(id), column(`extra.${id}`))),
      column(WEIGHT),
      column(UNIT_ID),
    ],
  };
}
