// Checks a view's `indexes` and `fresh` against what the view and the engine can have.
import { identifiesRows } from '../algebra/tree/types.js';
import { declaredColumns, type Serving, type ViewDefinition } from '../algebra/view/definition.js';
import type { Catalog } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { sameName } from '../sql/scope.js';
import { didYouMean } from '../../suggest.js';

function indexedColumn(definition: ViewDefinition, written: string): string {
  const declared = declaredColumns(definition);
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

/** What the view gets of that which was asked for. */
export function servingOf(engine: Catalog, definition: ViewDefinition, { indexes = [], fresh }: Serving): Serving {
  const checked = indexes.map((names) => [...new Set(names.map((name) => indexedColumn(definition, name)))]);
  if (!engine.serve) return {};
  return {
    ...(checked.length > 0 && { indexes: checked }),
    ...(fresh !== undefined && definition.logs.length > 0 && { fresh }),
  };
}

/** What it does not get, and why; and where its fresh view would surprise a client. */
export function servingWarnings(engine: Catalog, definition: ViewDefinition, { indexes, fresh }: Serving): string[] {
  const { name, logs } = definition;
  const asText = declaredColumns(definition).flatMap(({ name, type }) => (type.members ? name : []));
  const lacks = engine.serve ? logs.length === 0 && 'it keeps no log of changes' : 'only MySQL and MariaDB have them';
  return [
    ...(fresh !== undefined && lacks
      ? [`${name} gets no fresh view, because ${lacks}. An ordinary view of its SELECT is exact, as is --method exact.`]
      : []),
    ...(fresh !== undefined && !lacks && asText.length > 0
      ? [
          `${fresh} shows ${asText.join(', ')} as text, where ${name} has an ENUM or SET. Compare such a column by name, never by number. For the members' order, query ${name} with --method exact.`,
        ]
      : []),
    ...(indexes?.length && !engine.serve ? [`${name} gets no indexes, because ${lacks}.`] : []),
  ];
}
