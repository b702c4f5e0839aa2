// Where an answer comes from, decided without reading any rows. Each reason completes "No estimate, because …".
import type { Backlog } from '../../engines/engine.js';
import type { Fault } from '../../engines/faults.js';
import { UsageError } from '../../errors.js';
import { splitAggregate } from '../algebra/properties/split-aggregate.js';
import type { Caveat, Method } from '../estimate/estimate.js';
import { Unsupported } from '../sql/syntax.js';
import { assertEstimable } from './aggregates.js';
import type { AnswerRow } from './answer.js';
import { assertLinearInView, type BoundQuery } from './bind-query.js';
import { planAggregates } from './plan-aggregates.js';
import { needOfWholeGroups } from './whole-groups.js';

/** What is cheap to know of a view. */
export interface Condition {
  readonly fault?: Fault;
  readonly backlog?: Backlog;
  readonly hasCleanedRows: boolean;
}

/** `all rows` are the stale ones, under the cleaned ones unless the method is `stale`. */
export interface StoredRoute {
  readonly from: 'all rows' | 'sample';
  readonly exact: boolean;
  /** The answer stands only if it can be trusted. */
  readonly orExact?: boolean;
}

export type Route = StoredRoute | { readonly from: 'pending changes'; readonly reason?: string };

/** Changes that the sample has not seen bias an estimate. Up to this share of all, that is small beside its interval. */
const MOST_UNSEEN = 0.01;

export const CAVEATS: Readonly<Record<Caveat, string>> = {
  'no-evidence': 'too few sampled units bear on it',
  'few-units': 'few sampled units bear on it',
  dominated: 'a few large units dominate it',
  concentrated: 'a few units hold most of the pending change',
  unsampled: 'it depends on a group that the sample does not hold',
  extreme: 'a sample cannot bound a MIN or MAX',
  combined: 'a sample cannot bound a quantile combined with other aggregates',
};

function beyondSamples(query: BoundQuery): string | undefined {
  const split = splitAggregate(query.rel);
  try {
    if (split) assertEstimable(query, split);
    else assertLinearInView(query, query.rel);
    return undefined;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return `a sample cannot answer ${error instanceof Unsupported ? `a query with ${error.construct}` : 'this query'}`;
  }
}

function beyondChangedRows(query: BoundQuery): string | undefined {
  if (!query.view.definition.rowHash) return undefined;
  const beyond = beyondSamples(query);
  const need = beyond ? undefined : needOfWholeGroups(query);
  return beyond ?? (need && `the view samples its changed rows, and ${need} needs whole groups`);
}

/** Why the method answers the query exactly whatever has changed, if it does. */
export function obstacleTo(query: BoundQuery, method: Method): string | undefined {
  if (query.readings.some(({ view }) => view.definition.finish))
    return 'the view is computed from all its groups when it is read';
  return beyondChangedRows(query) ?? (method === 'auto' ? beyondSamples(query) : undefined);
}

/** Of a query that a sample can answer. */
export function withoutInterval(query: BoundQuery): string | undefined {
  const split = splitAggregate(query.rel);
  if (!split) return 'plain rows have no interval';
  return planAggregates(query, split, true, () => 0).statistics.some(({ kind }) => kind !== 'quantile')
    ? CAVEATS.extreme
    : undefined;
}

function unseenChanges({ sinceClean, sinceMaintenance }: Backlog, most: number): string | undefined {
  return sinceClean > most * sinceMaintenance
    ? `the sample has not seen ${sinceClean} of the ${sinceMaintenance} changes since maintenance`
    : undefined;
}

export function routeFor(query: BoundQuery, method: Method, { fault, backlog, hasCleanedRows }: Condition): Route {
  const { ratio, definition } = query.view;
  const upToDate = backlog?.fullyApplied ?? false;
  if (method === 'exact') return { from: 'pending changes' };
  if (method === 'stale')
    return { from: 'all rows', exact: upToDate && !hasCleanedRows && query.readings.length === 1 };
  if (method === 'auto' && fault && !fault.lackedPrivilege)
    return { from: 'pending changes', reason: 'its logs cannot be trusted' };
  const obstacle = obstacleTo(query, method);
  if (obstacle) return { from: 'pending changes', reason: obstacle };

  const isOneUnit = definition.hash.args.length === 0 && definition.key?.length !== 0;
  const isCleanedWhole = ratio === 1 || (definition.rowHash ? hasCleanedRows || upToDate : isOneUnit);
  // Without a log, the exact answer costs a recomputation.
  const orExact = method === 'auto' && backlog !== undefined && !upToDate;
  if (orExact && splitAggregate(query.rel)) {
    const reason = withoutInterval(query) ?? unseenChanges(backlog, isCleanedWhole ? 0 : MOST_UNSEEN);
    if (reason) return { from: 'pending changes', reason };
  }
  // AQP keeps to the sample even where the rest of the view could give the exact answer.
  if (isCleanedWhole || (upToDate && method !== 'aqp'))
    return { from: 'all rows', exact: upToDate || !backlog, orExact };
  return { from: 'sample', exact: false, orExact };
}

export function untrusted(rows: readonly AnswerRow[], doubtsGroups: boolean): string | undefined {
  const values = rows.flatMap((row) => Object.values(row.values));
  const caveat = values.find((value) => value.caveat)?.caveat;
  if (caveat) return CAVEATS[caveat];
  if (doubtsGroups) return 'the sample cannot tell which groups there are';
  return values.length === 0 || values.some(({ low }) => low === null) ? CAVEATS['no-evidence'] : undefined;
}
