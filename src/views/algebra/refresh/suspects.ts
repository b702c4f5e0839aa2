// A foreign key's cascade fires no trigger on the records that it changes. A trigger where it starts logs them as
// suspects instead, as they are and as they may become. A suspect may be innocent, so its keys are recomputed:
//   γ[g; SUM(x)](R)  ->  add the signed rows of ΔR;  K = the values of g among the suspects;  recompute K
// It holds only the columns that lead to its keys. Rows that are written over by key need none of this: their
// suspects are logged as an old image and an update, which do no harm if they are false.
import { flatten } from '../properties/linear.js';
import { partitionOf } from '../properties/partition.js';
import { splitAggregate } from '../properties/split-aggregate.js';
import { column, type ColumnId, sameExpr } from '../tree/expr.js';
import { project } from '../tree/rel.js';
import { columnsIn, definitionsOf, substitute } from '../tree/traverse.js';
import { heldBy, type LogDefinition, sampledTree, type ViewDefinition } from '../view/definition.js';
import { termOf } from './change-table.js';
import { affectedKeys, type Leads, leadsToKeys } from './key-set.js';
import { hasSuspects, isSuspect, ofOldImages, type PlanContext } from './log-join.js';
import { planRecompute } from './plans/recompute.js';
import { restrict } from './restrict.js';
import { groupInput, type RefreshPlan, viewRows } from './terms.js';

/** One way for a view to take suspects. */
export interface SuspectScheme {
  /** The keys that are recomputed. None where rows are written over. */
  readonly partition?: readonly ColumnId[];
  /** By log, what a suspect must hold. Undefined where it could touch any key. */
  readonly leads: ReadonlyMap<string, Leads | undefined>;
}

function schemeFor(definition: ViewDefinition, partition: readonly ColumnId[]): SuspectScheme {
  const leadsOf = ({ name, hash }: LogDefinition): Leads | undefined => {
    const toKeys = partition.length > 0 ? leadsToKeys(definition, partition, name) : undefined;
    const hashed = hash?.args ?? [];
    const computed = hashed.filter(({ kind }) => kind !== 'column');
    return (
      toKeys && {
        ...toKeys,
        columns: [...new Set([...toKeys.columns, ...hashed.flatMap(columnsIn)])],
        spelled: [...toKeys.spelled, ...computed.flatMap(columnsIn)],
      }
    );
  };
  return { partition, leads: new Map(definition.logs.map((log) => [log.name, leadsOf(log)])) };
}

/** The scheme with the finest keys, then those by a single column of them that needs no join. None if it can take none. */
export function suspectSchemes(definition: ViewDefinition): SuspectScheme[] {
  const { plan } = definition;
  if (plan === 'recompute' || plan === 'nested-totals') return [];
  if (definition.partition) return [schemeFor(definition, definition.partition)];
  if (plan === 'keyed-rows') {
    const leads = definition.logs.map((log): [string, Leads] => {
      const columns = heldBy(log).map(({ name }) => name);
      return [log.name, { columns, spelled: columns, joins: false }];
    });
    return [{ leads: new Map(leads) }];
  }
  const tree = sampledTree(definition);
  const stored = definition.columns.map(({ id }) => id);
  const groups = definition.grouping && splitAggregate(tree)?.aggregate.keys.map(({ id }) => id);
  const candidates = (definition.key ?? stored).filter((id) => groups?.includes(id) ?? true);
  const partition = partitionOf(tree, candidates, definition.types);
  const coarser = partition.length > 1 ? partition.map((id) => schemeFor(definition, [id])) : [];
  return [
    schemeFor(definition, partition),
    ...coarser.map((scheme) => ({ ...scheme, leads: new Map([...scheme.leads].filter(([, leads]) => !leads?.joins)) })),
  ];
}

/** Completes a change table, which is right for every key that no suspect leads to. */
export function withSuspectKeys(context: PlanContext, added: RefreshPlan): RefreshPlan {
  const { definition } = context;
  const { partition, types } = definition;
  if (!partition || added.removes === 'all') return added;
  const tree = sampledTree(definition);
  const keys = affectedKeys(tree, partition, ofOldImages(context), (log, way) =>
    hasSuspects(log, way) ? isSuspect(log) : undefined,
  );
  if (keys === 'none') return added;
  if (keys === 'all') return planRecompute(context);

  const rowSet = definition.grouping ? groupInput(definition) : viewRows(definition);
  const groups = definitionsOf((definition.grouping && splitAggregate(tree)?.aggregate.keys) ?? []);
  // Built from the same products as the changes, so that both compute a row's values alike.
  const terms = flatten(rowSet.rel).map((product) => {
    const term = termOf(product, [], rowSet, context);
    const computed = partition
      .map((id) => ({ id, expr: substitute(groups.get(id) ?? column(id), product.values) }))
      .filter(({ id, expr }) => !sameExpr(expr, column(id)));
    return { ...term, rel: restrict(project(term.rel, computed), partition, keys, types) };
  });
  return { strategy: 'affected-keys', addedFirst: added.terms, removes: keys, terms };
}
