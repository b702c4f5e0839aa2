// What a view is compiled from, and whether a built view still answers to it.
import type { ViewConfig } from '../../config/types.js';
import type { Catalog } from '../../engines/engine.js';
import type { Rel } from '../algebra/tree/rel.js';
import type { ViewDefinition } from '../algebra/view/definition.js';
import { promisesIn } from './append.js';

/** What a view is compiled from. Its ratio and its schedule can change without a rebuild. */
export type ViewSource = Pick<
  ViewConfig,
  | 'name'
  | 'sql'
  | 'seed'
  | 'hash'
  | 'hashAt'
  | 'strategy'
  | 'sampleBy'
  | 'outliers'
  | 'indexes'
  | 'fresh'
  | 'estimate'
  | 'tables'
  | 'location'
> & { readonly storage?: string };

export function settingsOf(
  { seed, hash, hashAt, strategy, sampleBy, outliers, tables, storage }: ViewSource,
  tree: Rel,
): ViewDefinition['settings'] {
  const index = outliers && Object.fromEntries(Object.entries(outliers).sort());
  const promises = promisesIn(tree, tables);
  const settings = {
    seed,
    hash,
    hashAt,
    strategy,
    sampleBy,
    outliers: index,
    tables: promises.length > 0 ? promises : undefined,
    storage,
  };
  return JSON.parse(JSON.stringify(settings));
}

export function sourceOf({ name, sql, settings, serving }: ViewDefinition): ViewSource {
  return { ...settings, ...serving, name, sql } as ViewSource;
}

/** A source without `hashAt` takes the view's, whichever that is, unless `hashAt` gives the one to expect. */
export function isCompiledFrom(
  { sql, settings, tree }: ViewDefinition,
  source: ViewSource,
  hashAt = settings.hashAt,
): boolean {
  const expected = settingsOf({ ...source, hashAt: source.hashAt ?? (hashAt as ViewSource['hashAt']) }, tree);
  return sql.trim() === source.sql.trim() && JSON.stringify(settings) === JSON.stringify(expected);
}

export const defaultHashAt = ({ capabilities }: Catalog): 'capture' | 'clean' =>
  capabilities.capturesLive ? 'clean' : 'capture';
