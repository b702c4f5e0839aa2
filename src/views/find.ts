import type { ViewDefinition } from './algebra/view/definition.js';
import type { Catalog, CheckFor, StoredView } from '../engines/engine.js';
import type { Fault } from '../engines/faults.js';
import { UsageError } from '../errors.js';
import { didYouMean } from '../suggest.js';

export const nameOf = (view: StoredView): string => view.definition.name;

export function viewNamed(views: readonly StoredView[], name: string): StoredView {
  const found = views.find((view) => nameOf(view) === name);
  if (found) return found;
  throw new UsageError(
    `There is no view "${name}".`,
    didYouMean(name, views.map(nameOf)) ?? 'If it is in the config, run `svc init`.',
  );
}

/** The svc views that this one reads, directly or through others. */
export function upstreamOf({ expanded }: ViewDefinition): string[] {
  return expanded.filter(({ managed }) => managed).map(({ name }) => name);
}

/** A view reads all that its sources read, and them too, so fewer sources means earlier. */
export function inDependencyOrder<T extends { readonly definition: ViewDefinition }>(views: readonly T[]): T[] {
  return views.toSorted((a, b) => upstreamOf(a.definition).length - upstreamOf(b.definition).length);
}

/** No names means every view. */
export function viewsNamed(views: readonly StoredView[], names: readonly string[]): StoredView[] {
  if (views.length === 0) throw new UsageError('This database has no svc views yet.', 'Run `svc init`.');
  return inDependencyOrder(names.length > 0 ? [...new Set(names)].map((name) => viewNamed(views, name)) : views);
}

export const selectViews = async (engine: Catalog, names: readonly string[]): Promise<StoredView[]> =>
  viewsNamed(await engine.views(), names);

/** What the config says of a view comes before what is stored. */
export function sqlByName(
  views: readonly StoredView[],
  configured: readonly Pick<ViewDefinition, 'name' | 'sql'>[] = [],
): Map<string, string> {
  return new Map([...views.map(({ definition }) => definition), ...configured].map(({ name, sql }) => [name, sql]));
}

/** Why the view must be rebuilt before it can be trusted, if it must. */
export async function faultOf(
  engine: Catalog,
  view: StoredView,
  views: readonly StoredView[],
  purpose: CheckFor = 'query',
): Promise<Fault | undefined> {
  const current = sqlByName(views);
  const changed = view.definition.expanded.find(
    ({ name, sql, managed }) => managed && current.get(name)?.trim() !== sql.trim(),
  );
  return changed ? { reason: `the view ${changed.name}, which it reads, was changed` } : engine.fault(view, purpose);
}
