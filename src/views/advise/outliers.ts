// Tries an outlier index on each base column that could have one, by treating the units that it would hold as certain.
import type { Engine, StoredView } from '../../engines/engine.js';
import { overColumnNames } from '../algebra/compile/logs.js';
import { equalitiesOf } from '../algebra/properties/equalities.js';
import { renewOutliers } from '../algebra/refresh/outliers.js';
import { columnsIn, nodesOf } from '../algebra/tree/traverse.js';
import { isNumeric } from '../algebra/tree/types.js';
import type { OutlierDefinition, ViewDefinition } from '../algebra/view/definition.js';
import type { Sampling } from '../estimate/estimate.js';
import { unitsAt } from '../estimate/width.js';
import type { PilotGroup, PilotQuery } from './pilot.js';
import { predictError } from './predict.js';

export interface OutlierAdvice {
  /** `table.column`. */
  readonly column: string;
  readonly limit: number;
  readonly helps: boolean;
  /** The query that gains most. */
  readonly query: string;
  readonly ratio: number;
  readonly errorBefore: number;
  readonly errorAfter: number;
}

const LIMIT = 100;
const MOST_CANDIDATES = 12;
/** A smaller gain is within the noise of the prediction, and not worth what the index costs each clean. */
const WORTHWHILE = 0.75;

/** The numeric columns of tables that the hash reaches, other than those that identify or join rows. */
function candidatesOf({ tree, types, outliers }: ViewDefinition): OutlierDefinition[] {
  if (outliers) return [{ ...outliers, limit: 10 * outliers.limit }];
  const nodes = nodesOf(tree);
  const identifying = new Set(
    nodes.flatMap((node) => [
      ...equalitiesOf(node, types).flat(),
      ...(node.kind === 'aggregate' ? node.keys.flatMap(({ expr, loose }) => (loose ? [] : columnsIn(expr))) : []),
    ]),
  );
  const found = nodes.flatMap((node) => {
    if (node.kind !== 'sample' || node.input.kind !== 'scan' || node.input.database !== undefined) return [];
    const { input: scan, hash } = node;
    if (hash.args.length === 0 || hash.args.some(({ kind }) => kind !== 'column')) return [];
    const excluded = [...identifying, ...scan.keys.flat(), ...columnsIn(hash)];
    const measures = scan.columns.filter(({ id }) => isNumeric(types[id]) && !excluded.includes(id));
    return measures.map(({ name }) => ({
      table: scan.table,
      column: name,
      hash: overColumnNames(hash, scan),
      limit: LIMIT,
    }));
  });
  return [...new Map(found.map((index) => [`${index.table}.${index.column}`, index])).values()].slice(
    0,
    MOST_CANDIDATES,
  );
}

function withCertain(entry: PilotGroup, indexed: ReadonlySet<number>): PilotGroup {
  const { sampled, outliers, ratio } = entry.pilot;
  const [ordinary, inIndex]: [number[], number[]] = [[], []];
  entry.hashes.forEach((hash, unit) => (indexed.has(hash) ? inIndex : ordinary).push(unit));
  const added = unitsAt(sampled, inIndex);
  // Those in the pilot stand in for all of the index.
  const joined = (side: 'stale' | 'fresh'): Float64Array[] =>
    outliers[side].map((values, total) =>
      Float64Array.from([...values, ...(added[side][total] ?? []).map((value) => value / ratio)]),
    );
  return {
    ...entry,
    pilot: {
      ...entry.pilot,
      sampled: unitsAt(sampled, ordinary),
      outliers: { stale: joined('stale'), fresh: joined('fresh') },
    },
  };
}

/** The best candidate, whether or not it helps; undefined if there is none. */
export async function adviseOutliers(
  engine: Engine,
  view: StoredView,
  queries: readonly PilotQuery[],
  sampling: Sampling,
): Promise<OutlierAdvice | undefined> {
  const errorOf = (query: PilotQuery): number => predictError(query, sampling)?.error ?? Infinity;
  const bounded = queries.map((query) => ({ query, before: errorOf(query) })).filter(({ before }) => before < Infinity);
  if (bounded.length === 0) return undefined;
  const tried: OutlierAdvice[] = [];
  for (const index of candidatesOf(view.definition)) {
    const { rows } = await engine.read(renewOutliers(view, index, view.outlierBand ?? {}).units);
    const indexed = new Set(rows.map(([hash]) => Number(hash)));
    for (const { query, before } of bounded) {
      const after = errorOf({ ...query, groups: query.groups.map((entry) => withCertain(entry, indexed)) });
      tried.push({
        column: `${index.table}.${index.column}`,
        limit: index.limit,
        helps: after <= WORTHWHILE * before,
        query: query.name,
        ratio: sampling.ratio,
        errorBefore: before,
        errorAfter: after,
      });
    }
  }
  return tried.toSorted((a, b) => a.errorAfter / a.errorBefore - b.errorAfter / b.errorBefore)[0];
}
