import type { Catalog, Engine } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import { nameOf, selectViews, upstreamOf } from './find.js';

export function dropViews(engine: Catalog, names: readonly string[]): Promise<string[]> {
  return engine.exclusively(async () => {
    const views = await selectViews(engine, names);
    for (const other of (await engine.views()).filter((view) => !names.includes(nameOf(view)))) {
      const read = upstreamOf(other.definition).find((name) => names.includes(name));
      if (read)
        throw new UsageError(
          `The view "${nameOf(other)}" reads "${read}".`,
          `Drop both: svc drop ${[nameOf(other), ...names].join(' ')}`,
        );
    }
    await engine.drop(views);
    return views.map(nameOf);
  });
}

export function dropEverything(engine: Catalog & Pick<Engine, 'loader'>): Promise<string[]> {
  return engine.exclusively(async () => {
    const views = await engine.views();
    await engine.drop(views);
    await engine.loader.forget();
    await engine.deployment?.useStorage(undefined);
    return views.map(nameOf);
  });
}
