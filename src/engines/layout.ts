// What every engine stores for a view, however it lays the tables out.
import { HASH_RANGE } from '../views/algebra/tree/expr.js';
import {
  stateOf,
  storedNameOf,
  type TypedColumn,
  unitOf,
  type ViewDefinition,
} from '../views/algebra/view/definition.js';
import { cleanThreshold } from '../views/algebra/view/plan-kind.js';
import { required } from '../required.js';
import type { RefreshRequest } from './engine.js';

export const belowSql = (hash: string, threshold: number): string =>
  threshold < HASH_RANGE ? `${hash} < ${threshold}` : 'TRUE';

export function outlierUnitColumns(definition: ViewDefinition): TypedColumn[] {
  return unitOf(definition).flatMap((id) =>
    definition.columns.filter(({ name }) => name === storedNameOf(definition, id)),
  );
}

/** Beside its hash, a sampled change has the keys of its group and what it adds to the totals. */
export const changeColumns = ({ grouping }: ViewDefinition): TypedColumn[] => stateOf(required(grouping, 'grouping'));

/** The request brings the units below this hash up to date. */
export function thresholdFor(definition: ViewDefinition, request: RefreshRequest): number {
  return request.kind === 'clean' ? cleanThreshold(definition, request.ratio) : HASH_RANGE;
}

/** A table can have several logs, each with all its changes, so the one that counts most stands for it. */
export function countPerTable(
  counts: readonly { readonly table: string; readonly log?: string; readonly count: number }[],
): number {
  const ofLog = (table: string, log: string | undefined): number =>
    counts.reduce((sum, own) => sum + (own.table === table && own.log === log ? own.count : 0), 0);
  return [...new Set(counts.map(({ table }) => table))]
    .map((table) => Math.max(...counts.map(({ log }) => ofLog(table, log))))
    .reduce((a, b) => a + b, 0);
}
