import { UsageError } from '../../errors.js';
import type { Dataset } from '../dataset.js';
import { suggestChoice } from './options.js';

const loaders = new Map<string, () => Promise<Dataset>>([
  ['videolog', async () => (await import('./videolog.js')).videolog],
  ['tpcd', async () => (await import('./tpcd/index.js')).tpcd],
  ['activity', async () => (await import('./activity.js')).activity],
  ['shop', async () => (await import('./shop.js')).shop],
  ['flights', async () => (await import('./flights.js')).flights],
]);

/** Calling the data set checks its options at once; no row is made until it is read. */
export async function loadDataset(name: string): Promise<Dataset> {
  const load = loaders.get(name);
  if (!load) throw new UsageError(`There is no built-in data set "${name}".`, suggestChoice(name, [...loaders.keys()]));
  return load();
}
