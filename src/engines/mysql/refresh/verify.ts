// Maintains a temporary copy of the view, and takes its two-way bag difference with the rows that it should have:
// by svc's tree, and by the server's own run of the SQL. Both are read in the same snapshot as the pending changes.
// The stale rows and the cleaned sample stand at different cursors, so each is checked by itself.
import { zip } from '../../../required.js';
import { recomputedSelect } from '../../../views/algebra/fresh/fresh-rows.js';
import { evaluated, isIdle, type Term, viewRows } from '../../../views/algebra/refresh/terms.js';
import { column, HASH_RANGE, NULL, number, thresholdOf } from '../../../views/algebra/tree/expr.js';
import { unionOf } from '../../../views/algebra/tree/rel.js';
import { substitute } from '../../../views/algebra/tree/traverse.js';
import {
  COPIES,
  declaredColumns,
  HASH,
  sampledTree,
  type TypedColumn,
  unitOf,
  type ViewDefinition,
} from '../../../views/algebra/view/definition.js';
import { shownRows } from '../../../views/algebra/view/shown-rows.js';
import { pairingColumns } from '../../../views/algebra/view/stored-rows.js';
import type { Oracle, Verdict } from '../../engine.js';
import { belowSql } from '../../layout.js';
import { isClockSplit, tickToRealClock } from '../capture/clock.js';
import type { Context } from '../server/context.js';
import { firstValue, withCleanup } from '../server/session.js';
import { withModes } from '../server/settings.js';
import { namesOf } from '../sql/columns.js';
import { partTable } from '../sql/dialect.js';
import { digestSql } from '../sql/hashing.js';
import { quoteName } from '../sql/quote.js';
import type { CatalogView } from '../storage/catalog.js';
import type { Position } from '../storage/cursors.js';
import { asBanded } from '../storage/row-key.js';
import { rowsTableBody } from '../storage/tables.js';
import { mergeIntoView } from './merge.js';
import { surveyChanges } from './pending.js';
import { fillStage, KIND, KINDS, planSelects, STAGE } from './stage-sql.js';
import { type Staged, withStage } from './stage.js';
import { insertSelect, inTable, isEmptied, onDuplicate } from './upsert.js';
import { expectedTotals, wrongTotalsSql } from './verify-totals.js';

const COPY = '_svc_copy';
/** A statement can open a temporary table only once. */
const TREE_ROWS = '_svc_tree_rows';

/** The user's SQL gives no hidden column, and so not always a hash. */
function difference(view: CatalogView, kind: number, columns: readonly TypedColumn[], actual: string): string {
  // The order in which floats are added changes their last digits, so they are compared by their sums.
  const floats = namesOf(columns.filter(({ type }) => type.family === 'float'));
  const others = columns.filter(({ type }) => type.family !== 'float');
  const identity = digestSql(
    view.capture.digest,
    namesOf(others),
    others.map(({ type }) => type),
    'equal',
  );
  const side = (sign: number, source: string): string =>
    `SELECT ${[HASH, `${identity} AS id`, `${sign} * ${COPIES} AS n`, ...floats.map((name, i) => `${name} + 0e0 AS f${i}`)].join(', ')} FROM ${source}`;
  const floatsDiffer = floats.map(
    (_, i) => `SUM(n * (f${i} IS NULL)) <> 0 OR ABS(SUM(n * f${i})) > 1e-9 * (1 + SUM(ABS(n * f${i})))`,
  );
  const groups =
    `SELECT MIN(${HASH}) AS unit, SUM(n) AS surplus, SUM(GREATEST(-n, 0)) AS expected, IFNULL(${floatsDiffer.join(' OR ') || 0}, 0) AS bent ` +
    `FROM (${side(1, actual)} UNION ALL ${side(-1, `${STAGE} WHERE ${KIND} = ${kind}`)}) sides ` +
    `GROUP BY ${kind === KINDS.byTree ? `${HASH}, ` : ''}id`;
  const missing = 'IF(surplus = 0, bent, GREATEST(-surplus, 0))';
  const extra = 'IF(surplus = 0, bent, GREATEST(surplus, 0))';
  const inSample = `(${missing} + ${extra}) * (unit < ${thresholdOf(view.ratio)})`;
  return `SELECT SUM(${missing}), SUM(${extra}), SUM(${inSample}), SUM(expected) FROM (${groups}) compared`;
}

function serverRows(definition: ViewDefinition, { rel }: Oracle): Term {
  const declared = new Map(zip(declaredColumns(definition), rel.columns).map(([{ id }, own]) => [id, column(own.id)]));
  return {
    rel: { kind: 'materialize', input: rel },
    hash: unitOf(definition).every((id) => declared.has(id)) ? substitute(definition.hash, declared) : NULL,
    weight: number(1),
    values: definition.columns.map((_, i) => (rel.columns[i] ? column(rel.columns[i].id) : NULL)),
  };
}

/** The fresh view's rows. The copy has more than a leaderboard shows, so there the shown ones are taken off instead. */
function freshRows(definition: ViewDefinition, name: string): Term {
  const columns = declaredColumns(definition).map(({ name }, i) => ({ name, id: `c${i}` }));
  const rel = { kind: 'opaque', sql: `SELECT * FROM ${quoteName(name)}`, columns } as const;
  const term = serverRows(definition, { rel, planDependent: [] });
  if (!definition.top) return term;
  const [ids, whole] = [columns.map(({ id }) => id), recomputedSelect(definition)];
  const sides = [
    { rel, columns: [number(1), ...ids.map(column)] },
    { rel: shownRows(definition, whole.rel), columns: [number(-1), ...whole.columns.slice(0, ids.length)] },
  ];
  return { ...term, rel: unionOf(sides, ['sign', ...ids]), weight: column('sign') };
}

/** A check of the units below the threshold. */
interface Pass {
  readonly position: Position;
  readonly threshold: number;
  readonly withTotals?: boolean;
}

/** The stale rows, at `cleaned` with the sample laid over them. They may be stored in an earlier format than the copy. */
function fillCopy(view: CatalogView, { position, threshold }: Pass): string[] {
  const [stale, sample] = [partTable(view, 'view'), partTable(view, 'sample')];
  const same = pairingColumns(view.definition).map((name) => `${inTable('c')(name)} = ${inTable('s')(name)}`);
  // Rows that should have been one are left for the comparison to find.
  const copy = (source: string): string =>
    `${insertSelect(asBanded(view), COPY)} FROM ${source} AND ${belowSql(`s.${HASH}`, threshold)} ${onDuplicate(COPY, new Map([[COPIES, `${COPY}.${COPIES} + VALUES(${COPIES})`]]))}`;
  if (position === 'maintained') return [copy(`${stale} s WHERE TRUE`)];
  return [
    copy(`${stale} s WHERE NOT EXISTS (SELECT 1 FROM ${sample} c WHERE ${same.join(' AND ')})`),
    copy(`${sample} s WHERE NOT (${isEmptied(view.definition, inTable('s'))})`),
  ];
}

async function verifyPass(
  { session, settings }: Context,
  view: CatalogView,
  pass: Pass,
  isWhole: boolean,
  oracle?: Oracle,
): Promise<Verdict> {
  const { definition } = view;
  const current = asBanded(view);
  const rows = viewRows(definition);
  const others = new Map<number, Term>();
  const expected = (threshold: number): Map<number, Term> =>
    new Map([[KINDS.byTree, evaluated(rows, sampledTree(definition, threshold))], ...others]);
  if (oracle?.rel.columns.length === definition.declared) others.set(KINDS.byServer, serverRows(definition, oracle));
  const grouping = pass.withTotals ? definition.grouping : undefined;
  if (grouping) others.set(KINDS.totals, expectedTotals(definition));
  const fresh = isWhole && !definition.finish ? definition.serving?.fresh : undefined;
  if (fresh !== undefined) others.set(KINDS.byFreshView, freshRows(definition, fresh));
  const compare = async (
    kind: number,
    columns: readonly TypedColumn[],
    actual = `${COPY} WHERE ${COPIES} <> 0`,
  ): Promise<Verdict> => {
    const [missing = 0, extra = 0, inSample = 0, count = 0] =
      (await session.result(difference(view, kind, columns, actual))).rows[0]?.map(Number) ?? [];
    return { missing, extra, inSample, rows: count };
  };
  const check = async ({ plan }: Staged): Promise<Verdict> => {
    const pending = definition.strategy === 'recompute' || isIdle(plan) ? [] : mergeIntoView(current, plan, COPY);
    for (const sql of [...fillCopy(view, pass), ...pending.map(({ sql }) => sql)]) await session.run(sql);
    const byTree = await compare(KINDS.byTree, definition.columns);
    if (byTree.missing + byTree.extra > 0) return byTree;
    const wrong = grouping && Number(await firstValue(session, wrongTotalsSql(view, grouping, COPY, pass.threshold)));
    if (wrong) return { ...byTree, missing: wrong, extra: wrong };
    const compared = declaredColumns(definition).filter((_, i) => !oracle?.planDependent.includes(i));
    if (fresh !== undefined) {
      // The copy is right, so what it has in excess, the fresh view lacks.
      const { extra, missing } = await compare(KINDS.byFreshView, compared, definition.top && `${COPY} WHERE FALSE`);
      const note = `Its fresh view ${fresh} has other rows. Once you drop it, \`svc init\` makes it again.`;
      if (missing + extra > 0) return { ...byTree, missing: extra, extra: missing, note };
    }
    if (!oracle) return byTree;
    // The SQL has other columns now, so no row is as it should be.
    if (oracle.rel.columns.length !== definition.declared)
      return { ...byTree, missing: byTree.rows, extra: byTree.rows };
    const byServer = await compare(KINDS.byServer, compared);
    if (byServer.missing + byServer.extra === 0 || settings.zeroDateModes.length === 0) return byServer;

    // The tree spells out the server's rules for dates with zeros, which svc's session lacks. So ask again under them.
    await session.run(`TRUNCATE TABLE ${STAGE}`);
    const both = fillStage(
      view,
      planSelects(
        view,
        { ...plan, removes: 'none', terms: [], addedFirst: [], removedRows: [] },
        expected(pass.threshold),
      ),
    );
    await withModes({ session, settings }, settings.zeroDateModes, () => session.run(both.sql));
    await session.run(`CREATE TEMPORARY TABLE ${TREE_ROWS} LIKE ${STAGE}`);
    return withCleanup(
      async () => {
        await session.run(`INSERT INTO ${TREE_ROWS} SELECT * FROM ${STAGE} WHERE ${KIND} = ${KINDS.byTree}`);
        return compare(KINDS.byServer, compared, TREE_ROWS);
      },
      () => session.run(`DROP TEMPORARY TABLE ${TREE_ROWS}`),
    );
  };
  const survey = await surveyChanges(session, view, { ...pass, tick: tickToRealClock(view, pass.position) });
  await session.run(`CREATE TEMPORARY TABLE ${COPY} (${rowsTableBody(current.definition)}) ENGINE=MyISAM`);
  return withCleanup(
    () => withStage(session, { ...survey, recompute: false, expected }, check),
    () => session.run(`DROP TEMPORARY TABLE ${COPY}`),
  );
}

/** `withTotals` also compares the state that the rows do not show, which takes another read of the tables. */
export async function verify(
  context: Context,
  view: CatalogView,
  oracle?: Oracle,
  withTotals = false,
): Promise<Verdict> {
  const { cleanedBelow } = view.status;
  const ofSample = (threshold: number): Promise<Verdict> =>
    verifyPass(context, view, { position: 'cleaned', threshold, withTotals }, false);
  if (view.outdated && isClockSplit(view)) {
    const note = 'Only its sample was checked. The next refresh migrates it, and computes all its rows anew.';
    return { note, ...(await ofSample(cleanedBelow ?? HASH_RANGE)) };
  }
  // In these, the sample has changes that nothing else records.
  const position = view.outdated || view.definition.plan === 'recompute' ? 'cleaned' : 'maintained';
  const whole = await verifyPass(context, view, { position, threshold: HASH_RANGE, withTotals }, true, oracle);
  if (whole.missing + whole.extra > 0 || position === 'cleaned' || cleanedBelow === undefined) return whole;
  // No SELECT on today's tables says what a sample of changed rows should hold.
  if (view.definition.rowHash && cleanedBelow < HASH_RANGE) return whole;
  return { ...(await ofSample(cleanedBelow)), rows: whole.rows };
}
