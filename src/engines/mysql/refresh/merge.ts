// The statements that bring the stage into stored rows. None touches a base table, so none can lock a writer out.
import type { RefreshPlan, Term } from '../../../views/algebra/refresh/terms.js';
import { HASH_RANGE } from '../../../views/algebra/tree/expr.js';
import { BAND, BAND_STARTS } from '../../../views/algebra/view/bands.js';
import {
  COPIES,
  HASH,
  NUMBER,
  payloadOf,
  storedNameOf,
  unitOf,
  type ViewDefinition,
} from '../../../views/algebra/view/definition.js';
import { pairingColumns } from '../../../views/algebra/view/stored-rows.js';
import type { Statement } from '../../engine.js';
import { belowSql, changeColumns } from '../../layout.js';
import { namesOf } from '../sql/columns.js';
import { partTable } from '../sql/dialect.js';
import { quoteName } from '../sql/quote.js';
import { bandsBelowSql, bandSql } from '../storage/bands.js';
import type { CatalogView } from '../storage/catalog.js';
import { rowKeySql } from '../storage/row-key.js';
import { KIND, KINDS, STAGE } from './stage-sql.js';
import {
  finishGroups,
  insertSelect,
  inTable,
  isEmptied,
  lookUp,
  onDuplicate,
  rowCountColumn,
  upsert,
} from './upsert.js';

export const stagedRowsIn = (view: CatalogView, table: string): string =>
  `${STAGE} s STRAIGHT_JOIN ${lookUp(view, table, 't')}`;

const REMOVED = `s.${KIND} = ${KINDS.removedRow}`;

/** The rows `t` of the table that the plan removes. */
function removedRows(view: CatalogView, table: string, { removes }: RefreshPlan, threshold: number): string {
  if (removes === 'all') return `${table} t WHERE ${bandsBelowSql(threshold, 't.')}`;
  const { definition } = view;
  const { partition = [] } = definition;
  const names = partition.map((id) => storedNameOf(definition, id));
  const same = rowKeySql(view, 's')
    .filter(([{ of, as }]) => as !== 'identical digest' && of.every((name) => names.includes(name)))
    .map(([{ name }, sql]) => `t.${quoteName(name)} = ${sql}`);
  // A key that does not fix the unit can have rows in every band.
  const [band, bands] = unitOf(definition).every((id) => partition.includes(id))
    ? [bandSql(`s.${HASH}`), '']
    : [
        `n.${NUMBER}`,
        `STRAIGHT_JOIN (${BAND_STARTS.map((_, i) => `SELECT ${i + 1} AS ${NUMBER}`).join(' UNION ALL ')}) n `,
      ];
  return (
    `${STAGE} s ${bands}STRAIGHT_JOIN ${table} t FORCE INDEX (PRIMARY) ON ${[`t.${BAND} = ${band}`, ...same].join(' AND ')} ` +
    `WHERE s.${KIND} = ${KINDS.removedKey} AND ${belowSql(`t.${HASH}`, threshold)}`
  );
}

const storedColumns = (definition: ViewDefinition): string[] => [
  ...new Set([HASH, COPIES, ...pairingColumns(definition), ...payloadOf(definition).map(({ name }) => name)]),
];

/** Gives each stale row that the plan removes a version without copies in the sample. */
function markStaleRowsGone(view: CatalogView, plan: RefreshPlan, threshold: number): string {
  const { definition } = view;
  const sample = partTable(view, 'sample');
  const { totals = [], extremes = [] } = definition.grouping ?? {};
  const emptied = new Map([
    [COPIES, '0'],
    ...totals.map(({ name }) => [name, '0'] as const),
    ...extremes.map(({ name }) => [name, 'NULL'] as const),
  ]);
  const columns = storedColumns(definition);
  return (
    `INSERT INTO ${sample} (${columns.map(quoteName).join(', ')}) ` +
    `SELECT ${columns.map((name) => emptied.get(name) ?? inTable('t')(name)).join(', ')} ` +
    `FROM ${removedRows(view, partTable(view, 'view'), plan, threshold)} ${onDuplicate(sample, new Map([[COPIES, '0']]))}`
  );
}

function addTerms(
  view: CatalogView,
  table: string,
  terms: readonly Term[] | undefined,
  kind: number,
  stale?: string,
): Statement[] {
  const start = stale ? ', starting from the stale row where there is no cleaned one' : '';
  const purpose = `Add the staged rows of kind ${kind} to the stored ones${start}.`;
  return terms?.length ? [{ purpose, sql: upsert(view, table, kind, terms.length, stale) }] : [];
}

/** Cleaning leaves the view alone: the sample table gets the new version of each row, with no copies if it is gone. */
export function mergeIntoSample(view: CatalogView, plan: RefreshPlan, threshold: number): Statement[] {
  const stale = partTable(view, 'view');
  const sample = partTable(view, 'sample');
  const noCopies = new Map([[quoteName(COPIES), '0']]);
  const addsToStale = plan.removes === 'none' && !plan.removedRows;
  return [
    ...addTerms(view, sample, plan.addedFirst, KINDS.addedFirst, stale),
    ...(plan.removedRows?.length
      ? [
          {
            purpose: 'Mark the rows whose records were deleted or changed as gone.',
            sql: `${insertSelect(view, sample, noCopies)} FROM ${STAGE} s WHERE ${REMOVED} ${onDuplicate(sample, noCopies)}`,
          },
        ]
      : []),
    ...(plan.removes === 'none'
      ? []
      : [
          {
            purpose: 'Delete the cleaned rows that were recomputed.',
            sql: `DELETE t FROM ${removedRows(view, sample, plan, threshold)}`,
          },
          {
            purpose: 'Mark the stale rows that were recomputed as gone.',
            sql: markStaleRowsGone(view, plan, threshold),
          },
        ]),
    ...addTerms(view, sample, plan.terms, KINDS.added, addsToStale ? stale : undefined),
    ...finishGroups(view, sample),
  ];
}

export function addChangedRows(view: CatalogView): Statement {
  const columns = [HASH, ...namesOf(changeColumns(view.definition))].join(', ');
  return {
    purpose: 'Keep the sampled changes one by one, for queries to scale up.',
    sql: `INSERT INTO ${partTable(view, 'changes')} (${columns}) SELECT ${columns} FROM ${STAGE} WHERE ${KIND} = ${KINDS.added}`,
  };
}

export function mergeIntoView(view: CatalogView, plan: RefreshPlan, table: string): Statement[] {
  const { definition } = view;
  const lowered = `s.${definition.grouping ? rowCountColumn(definition.grouping) : COPIES} <= 0`;
  const mayEmptyRows = plan.removes === 'none' && !plan.removedRows;
  const deleteEmptied = (kind: number): Statement => ({
    purpose: 'Delete the rows of which nothing is left.',
    sql: `DELETE t FROM ${stagedRowsIn(view, table)} WHERE s.${KIND} = ${kind} AND ${lowered} AND ${isEmptied(definition, inTable('t'))}`,
  });
  return [
    ...addTerms(view, table, plan.addedFirst, KINDS.addedFirst),
    // With extremes, a group that lost a row is among the removed.
    ...(plan.addedFirst?.length && !definition.grouping?.extremes ? [deleteEmptied(KINDS.addedFirst)] : []),
    ...(plan.removedRows?.length
      ? [
          {
            purpose: 'Delete the rows whose records were deleted or changed.',
            sql: `DELETE t FROM ${stagedRowsIn(view, table)} WHERE ${REMOVED}`,
          },
        ]
      : []),
    ...(plan.removes === 'none'
      ? []
      : [
          {
            purpose: 'Delete the rows that were recomputed.',
            sql: `DELETE t FROM ${removedRows(view, table, plan, HASH_RANGE)}`,
          },
        ]),
    ...addTerms(view, table, plan.terms, KINDS.added),
    ...(mayEmptyRows ? [deleteEmptied(KINDS.added)] : []),
    ...finishGroups(view, table),
  ];
}
