// Checks a view's `indexes`, `fresh` and `estimate` against what the view and the engine can have.
import type { Catalog } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { didYouMean } from '../../suggest.js';
import { identifiesRows } from '../algebra/tree/types.js';
import { declaredColumns, type Serving, type ViewDefinition } from '../algebra/view/definition.js';
import { shownColumns } from '../algebra/view/shown-rows.js';
import { UNIT, WEIGHT } from '../algebra/view/weighted-rows.js';
import { sameName } from '../sql/scope.js';

function indexedColumn(definition: ViewDefinition, written: string): string {
  const declared = shownColumns(definition);
  const names = declared.map(({ name }) => name);
  const found = declared.find(({ name }) => sameName(name, written));
  if (!found) {
    throw new UsageError(
      `An index names "${written}", which is not one of the view's columns.`,
      didYouMean(written, names) ?? `It has ${names.join(', ')}.`,
    );
  }
  const { sql } = found.type;
  if (identifiesRows(found.type)) return found.name;
  throw new UsageError(
    `An index names ${found.name}, and a column of type ${sql} cannot be indexed.`,
    'Select the part that you look up as a column of its own, and index that.',
  );
}

/** Why the view cannot have one of these, if it cannot. */
function obstacleTo(part: keyof Serving, { publishing }: Catalog, definition: ViewDefinition): string | undefined {
  if (!publishing) return 'only MySQL and MariaDB have them';
  if (part === 'fresh') return definition.logs.length > 0 ? undefined : 'it keeps no log of changes';
  if (definition.finish) return 'it is computed from all its groups when it is read';
  return part === 'estimate' && definition.top ? 'a sample cannot tell which rows are first' : undefined;
}

/** What the view gets of that which was asked for. */
export function servingOf(
  engine: Catalog,
  definition: ViewDefinition,
  { indexes = [], fresh, estimate }: Serving,
): Serving {
  const checked = indexes.map((names) => [...new Set(names.map((name) => indexedColumn(definition, name)))]);
  const taken = declaredColumns(definition).find(({ name }) => sameName(name, WEIGHT) || sameName(name, UNIT));
  if (estimate !== undefined && taken)
    throw new UsageError(
      `The estimate view has a column "${taken.name}" of its own.`,
      "Give the view's another name with AS.",
    );
  const canHave = (part: keyof Serving): boolean => !obstacleTo(part, engine, definition);
  return {
    ...(checked.length > 0 && canHave('indexes') && { indexes: checked }),
    ...(fresh !== undefined && canHave('fresh') && { fresh }),
    ...(estimate !== undefined && canHave('estimate') && { estimate }),
  };
}

/** What it does not get, and why; and where what it does get would surprise a client. */
export function servingWarnings(engine: Catalog, definition: ViewDefinition, serving: Serving): string[] {
  const { name } = definition;
  const asText = shownColumns(definition).flatMap(({ name, type }) => (type.members ? name : []));
  const noIndexes = serving.indexes?.length ? obstacleTo('indexes', engine, definition) : undefined;
  const aboutViews = (['fresh', 'estimate'] as const).flatMap((part) => {
    if (serving[part] === undefined) return [];
    const obstacle = obstacleTo(part, engine, definition);
    if (obstacle)
      return `${name} gets no ${part} view, because ${obstacle}. An ordinary view of its SELECT is exact, as is --method exact.`;
    return asText.length > 0
      ? `${serving[part]} shows ${asText.join(', ')} as text, where ${name} has an ENUM or SET. Compare such a column by name, never by number. For the members' order, query ${name} with --method exact.`
      : [];
  });
  return [...aboutViews, ...(noIndexes ? [`${name} gets no indexes, because ${noIndexes}.`] : [])];
}
