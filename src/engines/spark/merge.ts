// One statement, with at most one shuffle, makes the next version of a sample or a view: it unites the stale rows, the
// cleaned rows and the plan's terms, and adds up those that are the same row. Where the changed units are cheap to
// list, the stale rows of all others stay out of the shuffle.
import type { RefreshPlan, Term } from '../../views/algebra/refresh/terms.js';
import { column, type Expr, HASH_RANGE } from '../../views/algebra/tree/expr.js';
import {
  COPIES,
  HASH,
  payloadOf,
  ROW,
  storedNameOf,
  type TypedColumn,
  type ViewDefinition,
} from '../../views/algebra/view/definition.js';
import { required } from '../../required.js';
import { belowSql } from '../layout.js';
import type { Renderer } from '../sql/renderer.js';
import { rowDigest } from './dialect.js';
import { namesOf, quoteName } from './quote.js';
import type { SparkView } from './state.js';
import { columnsOfPart, integer, rendererFor, typedAs } from './storage.js';
import { hasFewChanges, inOneTask, readsOnlyLogs } from './tasks.js';

const ORIGIN = '_svc_origin';
/** A row's origins are OR-ed together. */
const [STALE, CLEANED, CHANGED] = [1, 2, 4];
/** Their hashes go to every executor, through a driver that may have 1 GB. */
const MOST_LISTED_CHANGES = 3_000_000;

/** What tells one stored row from another, and what is added up for it. */
function shapeOf({ grouping, columns }: ViewDefinition): {
  identity: readonly TypedColumn[];
  amounts: readonly TypedColumn[];
} {
  return grouping
    ? { identity: grouping.keys, amounts: grouping.totals }
    : { identity: columns, amounts: [integer(COPIES)] };
}

function termRows(definition: ViewDefinition, term: Term, renderer: Renderer): string {
  const { identity, amounts } = shapeOf(definition);
  const { hash, weight, values, source } = renderer.term(term);
  const amount = (i: number, type: string): string =>
    definition.grouping ? `CAST(${weight} AS INT) * CAST(${values[identity.length + i]} AS ${type})` : weight;
  const list = [
    `${CHANGED} AS ${ORIGIN}`,
    typedAs(hash, integer(HASH)),
    ...identity.map((key, i) => typedAs(values[i] ?? 'NULL', key)),
    ...amounts.map((total, i) => typedAs(amount(i, total.type.sql), total)),
  ];
  return `SELECT ${list.join(', ')}${source}`;
}

/** The next `changes`, from a plan for all that waits in the logs. */
export function changedRowsOf(view: SparkView, { terms }: RefreshPlan): string {
  const renderer = rendererFor([view]);
  const rows = terms.map((term) => termRows(view.definition, term, renderer));
  return `SELECT ${namesOf(columnsOfPart(view.definition, 'changes')).join(', ')} FROM (${rows.join('\nUNION ALL ')})`;
}

/** A SELECT of the hashes whose stale rows the merge needs, unless that would read a base table twice or be large. */
function changedHashes(
  view: SparkView,
  part: 'view' | 'sample',
  plan: RefreshPlan,
  threshold: number,
  renderer: Renderer,
): string | undefined {
  if (!readsOnlyLogs(plan)) return undefined;
  if ((view.sinceMaintenance * threshold) / HASH_RANGE > MOST_LISTED_CHANGES) return undefined;
  const lists = plan.terms.map(({ rel, hash }) => renderer.select({ rel, columns: [hash] }));
  if (part === 'view' && view.parts.sample) lists.push(`SELECT ${HASH} AS c0 FROM ${view.parts.sample}`);
  if (lists.length === 0) return undefined;
  const all = `(${lists.join(' UNION ALL ')})`;
  return `SELECT DISTINCT CAST(c0 AS BIGINT) FROM ${hasFewChanges(view, threshold) ? inOneTask(all) : all}`;
}

function staleRowsBy(view: SparkView, kind: 'SEMI' | 'ANTI', hashes: string, oneTask = false): string {
  const table = required(view.parts.view, 'stale rows');
  // Spark would move a semi-join below the hint for one task, and shuffle it. No hash is listed twice.
  const [hint, join] = oneTask ? ['SHUFFLE_HASH', inOneTask(table)] : ['BROADCAST', `${table} LEFT ${kind}`];
  return (
    `SELECT /*+ ${hint}(h) */ ${namesOf(columnsOfPart(view.definition, 'view')).join(', ')} ` +
    `FROM ${join} JOIN (${hashes}) h(_svc_listed) ON ${HASH} = _svc_listed`
  );
}

/** A row that the plan removes counts as changed, and adds nothing. */
function storedRows(
  view: SparkView,
  part: 'view' | 'sample',
  { removes }: RefreshPlan,
  threshold: number,
  renderer: Renderer,
): string {
  const { definition } = view;
  const { identity, amounts } = shapeOf(definition);
  const sampled = belowSql(`s.${HASH}`, threshold);
  let [removed, source] = [removes === 'all' ? sampled : 'FALSE', `${view.parts[part]} s`];
  if (typeof removes !== 'string') {
    const keys = renderer.select({ rel: removes.rel, columns: removes.columns.map(column) });
    const same = (definition.partition ?? []).map(
      (id, i) => `s.${quoteName(storedNameOf(definition, id))} <=> k.c${i}`,
    );
    source += ` LEFT JOIN (SELECT DISTINCT *, TRUE AS found FROM (${keys})) k ON ${same.join(' AND ')}`;
    removed = `k.found AND ${sampled}`;
  }
  const unless = (instead: string | number, value: string | number): string =>
    removes === 'none' ? `${value}` : `IF(${removed}, ${instead}, ${value})`;
  const list = [
    `${part === 'view' ? unless(CHANGED, STALE) : CLEANED} AS ${ORIGIN}`,
    ...[HASH, ...namesOf(identity)].map((name) => `s.${name}`),
    ...namesOf(amounts).map((name) => `${unless(0, `s.${name}`)} AS ${name}`),
  ];
  return `SELECT ${list.join(', ')} FROM ${source}${part === 'view' && threshold < HASH_RANGE ? ` WHERE ${sampled}` : ''}`;
}

/** The stored columns, from the identity and the amounts. A group that HAVING hides keeps its totals. */
function finished(definition: ViewDefinition, alive: string, renderer: Renderer): string[] {
  const { grouping } = definition;
  const sqlOf = (expr: Expr): string => renderer.expression(expr, quoteName);
  const shown = grouping?.having ? `${alive} AND CAST(${sqlOf(grouping.having)} AS BOOLEAN)` : alive;
  const payload = payloadOf(definition).map((stored) => {
    const derived = grouping?.derived.find(({ name }) => name === stored.name);
    return derived ? typedAs(`IF(${shown}, ${sqlOf(derived.expr)}, NULL)`, stored) : quoteName(stored.name);
  });
  return [
    HASH,
    `${rowDigest(namesOf(shapeOf(definition).identity))} AS ${ROW}`,
    grouping ? `IF(${shown}, 1L, 0L) AS ${COPIES}` : COPIES,
    ...payload,
  ];
}

/** The next `sample` has the new version of each changed row, with no copies if it is gone; the next `view` has every row. */
export function nextVersion(
  view: SparkView,
  part: 'view' | 'sample',
  plan: RefreshPlan,
  threshold: number,
  isSmall = false,
): string {
  const { definition } = view;
  const { identity, amounts } = shapeOf(definition);
  const oneTask = isSmall && readsOnlyLogs(plan);
  // Where keys are recomputed, only they come of the logs.
  const renderer = rendererFor([view], typeof plan.removes !== 'string' && hasFewChanges(view, threshold));
  const stored =
    part === 'view' && plan.removes === 'all' ? [] : (['view', 'sample'] as const).filter((name) => view.parts[name]);
  const listsHashes = stored.includes('view') && !(oneTask && part === 'view');
  const hashes = listsHashes ? changedHashes(view, part, plan, threshold, renderer) : undefined;
  const merged = hashes
    ? { ...view, parts: { ...view.parts, view: `(${staleRowsBy(view, 'SEMI', hashes, oneTask)})` } }
    : view;
  const rows = [
    ...stored.map((name) => storedRows(merged, name, plan, threshold, renderer)),
    ...plan.terms.map((term) => termRows(definition, term, renderer)),
  ];
  const united = `(\n${rows.join('\nUNION ALL ')}\n)`;
  const sum = (name: string): string =>
    stored.includes('sample')
      ? `IF(BIT_OR(${ORIGIN}) & ${CLEANED} > 0, SUM(IF(${ORIGIN} = ${STALE}, 0, ${name})), SUM(${name}))`
      : `SUM(${name})`;
  const keys = [HASH, ...namesOf(identity)];
  const sums = amounts.map((total) => typedAs(`COALESCE(${sum(quoteName(total.name))}, 0)`, total));
  const alive = definition.grouping?.keys.length === 0 ? 'TRUE' : `${namesOf(amounts)[0]} <> 0`;
  return [
    `SELECT ${finished(definition, alive, renderer).join(', ')}`,
    `FROM (SELECT ${[...keys, ...sums].join(', ')}, BIT_OR(${ORIGIN}) AS _svc_origins`,
    `FROM ${oneTask ? inOneTask(united) : united} GROUP BY ${keys.join(', ')})`,
    `WHERE ${part === 'view' ? alive : `_svc_origins <> ${STALE}`}`,
    ...(hashes && part === 'view' ? [`UNION ALL ${staleRowsBy(view, 'ANTI', hashes)}`] : []),
    `SORT BY ${HASH}`,
  ].join('\n');
}
