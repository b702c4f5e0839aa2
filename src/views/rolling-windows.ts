// How a view's rolling windows are followed, for people.
import { clockUse } from './algebra/properties/clock.js';
import { edgeOf } from './algebra/properties/window-bounds.js';
import type { ViewDefinition } from './algebra/view/definition.js';
import { describeExpr } from './algebra/view/outline.js';

interface Followed {
  readonly condition: string;
  readonly table: string;
  /** The column whose index finds the records that cross, if one can. */
  readonly through?: string;
}

function followed({ tree, types, labels, strategy }: ViewDefinition): Followed[] {
  const windows = strategy === 'recompute' ? [] : clockUse(tree, types).windows;
  return [...new Map(windows.map((own) => [JSON.stringify(own.condition), own])).values()].map(
    ({ scan, condition }) => {
      const edge = edgeOf(condition, types);
      const through = scan.columns.find(({ id }) => id === edge?.column.id)?.name;
      return { condition: describeExpr(condition, labels), table: scan.table, through };
    },
  );
}

export const describeWindows = (definition: ViewDefinition): string[] =>
  followed(definition).map(
    ({ condition, table, through }) =>
      `${condition}: the rows that cross are found by ${through ? `an index on ${through}` : `a scan of ${table}`}`,
  );

export const windowWarnings = (definition: ViewDefinition): string[] =>
  followed(definition)
    .filter(({ through }) => !through)
    .map(
      ({ condition, table }) =>
        `Maintaining ${definition.name} scans ${table}, since no index can serve ${condition}. Put the column alone on one side, as in created > NOW() - INTERVAL 7 DAY.`,
    );
