// Definitions from before MySQL's format 3 and Spark's format 4 number their logs, and have no tag for their plan or layout.
import { transform } from '../tree/traverse.js';
import type { LogDefinition, PlanKind, RowKeyColumn, ViewDefinition } from './definition.js';

export interface UntaggedDefinition extends Omit<ViewDefinition, 'plan' | 'layout' | 'rowKey' | 'logs'> {
  readonly overwrites: boolean;
  readonly rowKey?: readonly RowKeyColumn[];
  readonly logs: readonly Omit<LogDefinition, 'name'>[];
}

export const numberedLog = (index: number | string): string => `log${index}`;

function planOf({ strategy, overwrites, grouping, partition, logs }: UntaggedDefinition): PlanKind {
  if (strategy === 'recompute') return 'recompute';
  if (strategy === 'affected-keys') return grouping ? 'group-extremes' : 'affected-keys';
  if (partition && !logs.some((log) => log.suspects)) return 'nested-totals';
  return grouping ? 'group-totals' : overwrites ? 'keyed-rows' : 'signed-rows';
}

export function upgradeDefinition(stored: UntaggedDefinition): ViewDefinition {
  const named = <T extends { readonly log?: string }>(reader: T): T =>
    reader.log === undefined ? reader : { ...reader, log: numberedLog(reader.log) };
  return {
    ...stored,
    plan: planOf(stored),
    layout: stored.rowKey ? 'by-band' : 'by-hash',
    rowKey: stored.rowKey ?? [],
    tree: transform(stored.tree, (node) => (node.kind === 'scan' ? named(node) : node)),
    logs: stored.logs.map((log, i) => ({ ...log, name: numberedLog(i), hashedAtCapture: log.hash !== undefined })),
    outliers: stored.outliers && named(stored.outliers),
  };
}
