import type { Catalog, Reading } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import { splitAggregate } from './algebra/properties/split-aggregate.js';
import { nameOf } from './find.js';
import { bindQuery } from './query/bind-query.js';
import { NoViewFits } from './query/on-tables.js';

export interface NamedQuery {
  readonly name: string;
  readonly sql: string;
}

/** The aggregate queries of each view. Each of the others is passed to `skip`, with the reason. */
export async function queriesByView(
  engine: Catalog & Reading,
  queries: ReadonlyMap<string, string>,
  skip: (name: string, reason: string, lacksView?: boolean) => void,
): Promise<Map<string, NamedQuery[]>> {
  const views = await engine.views();
  const found = new Map<string, NamedQuery[]>();
  for (const [name, sql] of queries) {
    try {
      const { view, rel } = await bindQuery(engine, views, sql);
      if (splitAggregate(rel)) found.set(nameOf(view), [...(found.get(nameOf(view)) ?? []), { name, sql }]);
      else skip(name, 'It has no aggregate.');
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      skip(name, error.message, error instanceof NoViewFits);
    }
  }
  return found;
}
