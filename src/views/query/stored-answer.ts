// Answers by the methods that rest on the stale view and the sample.
import type { Reading, StoredView, ViewEngine } from '../../engines/engine.js';
import { faultError, faultWarning } from '../../engines/faults.js';
import { recomputedRows } from '../algebra/fresh/fresh-rows.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import { HASH_RANGE, thresholdOf } from '../algebra/tree/expr.js';
import { patchedRows, staleRows } from '../algebra/view/stored-rows.js';
import { type Estimate, exactly, unbounded, type Value } from '../estimate/estimate.js';
import { nameOf } from '../find.js';
import { assertEstimable, columnsOf, computeAggregates, estimateAggregates } from './aggregates.js';
import type { Answer, AnswerHead, AnswerRow, QueryOptions } from './answer.js';
import { assertLinearInView, type BoundQuery, rowsSelect, type Source } from './bind-query.js';
import { caveatWarnings, groupWarning, smallGroupWarning } from './caveats.js';
import { keepsMeaningStored } from './lost-types.js';
import type { Condition, StoredRoute } from './route.js';
import { rowChanges } from './row-changes.js';

const withoutBound = (value: Value): Estimate => unbounded(value);

/** The methods that read the stored rows alone. */
type Stored = QueryOptions & { readonly method: Exclude<QueryOptions['method'], 'auto' | 'exact'> };

export const readingFor = (engine: ViewEngine, view: StoredView, { afresh }: QueryOptions): Reading =>
  afresh ? engine : engine.cachedReading(view);

function stalenessWarnings(view: StoredView, { method }: Stored, { backlog, fault }: Condition): string[] {
  if (fault) return [faultWarning(nameOf(view), fault)];
  if (method === 'stale') return [];
  if (!backlog) {
    const asOf = [view.cleanedAt ?? '', view.maintainedAt].sort().at(-1);
    return [
      `${nameOf(view)} keeps no log, so svc cannot tell what has changed since ${asOf}. Add --clean to include it.`,
    ];
  }
  const count = backlog.sinceClean;
  return count > 0
    ? [
        `${count} ${count === 1 ? 'change has' : 'changes have'} arrived since the last clean, which this answer does not reflect. Run \`svc clean\`, or add --clean.`,
      ]
    : [];
}

/** A blend is reported as the method that most of its values are nearer to. */
function dominantMethod(rows: readonly AnswerRow[]): 'corr' | 'aqp' {
  const betas = rows.flatMap(({ values }) => Object.values(values).flatMap(({ beta }) => beta ?? []));
  return betas.filter((beta) => beta < 0.5).length * 2 > betas.length ? 'aqp' : 'corr';
}

export async function storedAnswer(
  engine: ViewEngine,
  query: BoundQuery,
  options: Stored,
  condition: Condition,
  route: StoredRoute,
): Promise<Answer> {
  const { view } = query;
  const { method, confidence } = options;
  const split = splitAggregate(query.rel);
  const { rowHash } = view.definition;
  // A sample of changed rows has no stale side, so AQP has nothing of its own to go on.
  const sampled =
    method === 'stale'
      ? undefined
      : { method: rowHash && method === 'aqp' ? 'corr' : method, confidence, ratio: view.ratio };
  if (sampled && split) assertEstimable(query, split);
  if (sampled && !split) assertLinearInView(query, query.rel);
  if (sampled && condition.fault) throw faultError(nameOf(view), condition.fault);
  const isWhole = route.from === 'all rows';
  const isPatched = sampled && (isWhole ? condition.hasCleanedRows : !split);
  // Cleaned rows are laid over the stale ones by a UNION. A query that could notice it reads the base tables.
  const readsTables = isPatched && !query.readings.every(({ scan }) => keepsMeaningStored(query, scan));
  const exact = route.exact || readsTables === true;
  const source: Source = (read) => {
    if (readsTables) return recomputedRows(read.definition);
    return isPatched ? patchedRows(read, isWhole ? HASH_RANGE : thresholdOf(read.ratio), !isWhole) : staleRows(read);
  };
  const reading = sampled ? readingFor(engine, view, options) : engine;
  const pendingChanges = condition.backlog?.sinceClean ?? null;
  const warnings = readsTables ? [] : stalenessWarnings(view, options, condition);
  const head: AnswerHead = {
    view: nameOf(view),
    method: method === 'blend' ? 'corr' : method,
    confidence,
    ratio: view.ratio,
    pendingChanges,
    exact,
    warnings,
  };

  if (!split) {
    const changes = sampled && (await rowChanges(reading, query, isWhole ? { ...sampled, ratio: 1 } : sampled));
    const caveats = changes ? caveatWarnings([changes], view).map((warning) => `Rows ${warning}`) : [];
    const columns = query.outputs.map(({ name }) => name);
    return {
      ...head,
      kind: 'rows',
      columns,
      changes,
      warnings: [...warnings, ...caveats],
      stream: () => engine.stream(rowsSelect(query, source)),
    };
  }
  const context = method === 'blend' && !isWhole ? await engine.pendingChanges(view) : undefined;
  const logs = context && { engine, context };
  const { rows, vanished, groupCaveat } =
    sampled && !isWhole
      ? await estimateAggregates(reading, query, split, sampled, pendingChanges ? withoutBound : exactly, logs)
      : {
          rows: await computeAggregates(reading, query, split, source, exact ? exactly : withoutBound),
          vanished: 0,
          groupCaveat: undefined,
        };
  if (groupCaveat) warnings.push(groupWarning(groupCaveat));
  if (rowHash && !isWhole && !groupCaveat && split.aggregate.keys.length > 0) warnings.push(smallGroupWarning(view));
  if (rowHash && !isWhole && method === 'aqp')
    warnings.push(`${nameOf(view)} samples its changed rows, so this is SVC+CORR's answer.`);
  if (vanished > 0)
    warnings.push(
      `${vanished} of the stale view's groups are estimated to be gone and are left out, but may still have rows outside the sample.`,
    );
  return {
    ...head,
    kind: 'aggregate',
    method: method === 'blend' ? dominantMethod(rows) : method,
    doubtsGroups: vanished > 0 || groupCaveat !== undefined,
    columns: columnsOf(query, split),
    rows,
    warnings: [
      ...warnings,
      ...caveatWarnings(
        rows.map(({ values }) => values),
        view,
      ),
    ],
  };
}
