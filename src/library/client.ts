// What each call does, but for a query, which is in query.ts. The commands and the library's handle both come here.
// A call's code is loaded when it is first made, so that a command starts quickly.
import type { Config } from '../config/types.js';
import { parseRatio } from '../config/values.js';
import type { Database } from '../engines/engine.js';
import { databaseAt } from '../engines/open.js';
import { UsageError } from '../errors.js';
import type { Progress } from '../progress.js';
import type { AppliedDelta, CallOptions, InitPreview, Svc, ViewsOptions } from './api.js';
import { Pool } from './pool.js';
import type { Project } from './project.js';

type Options<Call extends keyof Svc> = NonNullable<Parameters<Svc[Call]>[0]>;
type Result<Call extends keyof Svc> = ReturnType<Svc[Call]>;

export class Client implements Omit<Svc, 'query' | 'init'> {
  private readonly pool: Pool;
  private hasCheckedConfig = false;

  private constructor(
    readonly config: Config,
    private readonly database: Database,
    readonly progress: Progress,
    concurrency: number,
  ) {
    this.pool = new Pool(() => database.open(), concurrency);
  }

  /** It connects at its first call. Without a URL, to the private server. */
  static async at(url: string | undefined, config: Config, progress: Progress, concurrency = 1): Promise<Client> {
    return new Client(config, await databaseAt(url, config.directory, progress), progress, concurrency);
  }

  withProject<T>({ signal }: CallOptions, work: (project: Project) => Promise<T>): Promise<T> {
    const { config, progress } = this;
    return this.pool.use((engine) => work({ config, engine, progress }), signal);
  }

  /** For calls that use the views as stored, which the config may have moved on from. It says so once. */
  withViews<T>(options: CallOptions, work: (project: Project) => Promise<T>): Promise<T> {
    return this.withProject(options, async (project) => {
      const { config, engine, progress } = project;
      if (!this.hasCheckedConfig && config.views.length > 0) {
        this.hasCheckedConfig = true;
        const { editedViews, editedWarning } = await import('../views/init.js');
        for (const view of editedViews(engine, config, await engine.views())) progress.warn(editedWarning(view));
      }
      return work(project);
    });
  }

  init(options: CallOptions = {}): Result<'init'> {
    const { config, progress, database } = this;
    const work = async (engine: Project['engine']): Result<'init'> => {
      const { initViews, storageFor } = await import('../views/init.js');
      const { deployment } = engine;
      if (config.storage !== undefined && !deployment) progress.warn(`${engine.name} ignores "storage".`);
      const { pendingSetup, runSetup } = await import('../load/apply.js');
      // The setup's record goes there too. Otherwise nothing moves until the views have compiled.
      if (deployment && (await pendingSetup(engine.loader, config)).length > 0)
        await engine.exclusively(() => deployment.useStorage(storageFor(engine, config.storage)));
      await runSetup(engine.loader, config, progress);
      const views = await initViews(engine, config.views, progress, config.storage);
      const { name, version } = engine;
      return { config: config.path, wroteStarter: false, engine: { name, version }, views, deltas: [] };
    };
    return this.pool.use(work, options.signal, () => database.open(config.setup));
  }

  previewInit(options: CallOptions = {}): Promise<InitPreview> {
    return this.withProject(options, async ({ config, engine, progress }) => {
      const setup = await (await import('../load/apply.js')).pendingSetup(engine.loader, config);
      const { previewInit } = await import('../views/preview-init.js');
      const preview = await previewInit(engine, config, progress, setup.length > 0);
      return {
        config: config.path,
        dryRun: true,
        engine: { name: engine.name, version: engine.version },
        setup,
        ...preview,
      };
    });
  }

  apply(options: Options<'apply'> = {}): Result<'apply'> {
    return this.withProject(options, async ({ config, engine, progress }) => {
      const { appliedDeltas, applyDelta, deltaNamed } = await import('../load/apply.js');
      const { deltas: names = [] } = options;
      const known = [...config.deltas.keys()];
      if (known.length === 0)
        throw new UsageError(
          `${config.path} has no deltas.`,
          'Add one under "deltas", or write to the tables from any client.',
        );
      // A slip in the last name must not leave the first applied.
      for (const name of names) deltaNamed(config, name);
      const applied = await appliedDeltas(engine.loader);
      const deltas: AppliedDelta[] = [];
      for (const name of names.length > 0 ? names : known.filter((delta) => !applied.has(delta)).slice(0, 1))
        deltas.push(await applyDelta(engine.loader, config, name, progress));
      return { deltas };
    });
  }

  clean(options: Options<'clean'> = {}): Result<'clean'> {
    const ratio = options.ratio === undefined ? undefined : parseRatio(options.ratio);
    return this.withViews(options, async ({ engine, progress }) => ({
      views: await (await import('../views/refresh.js')).cleanViews(engine, options.views ?? [], ratio, progress),
    }));
  }

  maintain(options: Options<'maintain'> = {}): Result<'maintain'> {
    const { views = [], recompute = false } = options;
    return this.withViews(options, async ({ engine, progress }) => ({
      views: await (await import('../views/refresh.js')).maintainViews(engine, views, recompute, progress),
    }));
  }

  status(options: ViewsOptions = {}): Result<'status'> {
    return this.withViews(options, async ({ engine }) => ({
      engine: { name: engine.name, version: engine.version },
      database: engine.label,
      views: await (await import('../views/status.js')).viewStatuses(engine, options.views ?? []),
    }));
  }

  explain(view: string, options: CallOptions = {}): Result<'explain'> {
    return this.withViews(options, async ({ engine, config }) => {
      const { explainView } = await import('../views/explain.js');
      return explainView(engine, view, config).catch(async (cause: unknown) => {
        if (!(cause instanceof UsageError) || !config.views.some(({ name }) => name === view)) throw cause;
        if ((await (await import('../load/apply.js')).pendingSetup(engine.loader, config)).length === 0) throw cause;
        throw new UsageError(cause.message, "The config's setup has not run yet. Run `svc init`, which runs it.", {
          cause,
        });
      });
    });
  }

  verify(options: ViewsOptions = {}): Result<'verify'> {
    return this.withViews(options, async ({ engine, progress }) => {
      const views = await (await import('../views/verify.js')).verifyViews(engine, options.views ?? [], progress);
      return { ok: views.every(({ ok }) => ok), views };
    });
  }

  drop(options: ViewsOptions & { readonly all?: boolean }): Result<'drop'> {
    const { views = [], all = false } = options;
    if (all === views.length > 0)
      throw new UsageError('Name the views to drop, or give --all, but not both.', 'For example: svc drop visitView');
    return this.withProject(options, async ({ engine, progress }) => {
      const { dropEverything, dropViews } = await import('../views/drop.js');
      progress.step('Dropping');
      return { dropped: await (all ? dropEverything(engine) : dropViews(engine, views)) };
    });
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}
