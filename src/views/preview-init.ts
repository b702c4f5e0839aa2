import type { Config } from '../config/types.js';
import type { Catalog, Executor, Preview, Statement, StoredView } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import type { Progress } from '../progress.js';
import type { Strategy } from './algebra/view/definition.js';
import { faultOf, nameOf } from './find.js';
import { actionOf, type InitOutcome, type InitWork, planInit, storageFor } from './init.js';
import { stepFor } from './refresh.js';
import { type CommentedSql, commentedSql, plainSql } from './statements.js';

export interface InitPreview {
  readonly statements: readonly string[];
  readonly steps: readonly CommentedSql[];
  readonly views: readonly {
    readonly view: string;
    readonly action: InitOutcome['action'];
    /** Null for a view that cannot be compiled before the setup has made its tables. */
    readonly strategy: Strategy | null;
    readonly reason?: string;
    readonly statements: readonly string[];
    readonly steps: readonly CommentedSql[];
  }[];
}

const inBothForms = (statements: readonly Statement[]): Omit<InitPreview, 'views'> => ({
  statements: plainSql(statements),
  steps: commentedSql(statements),
});

/** What `init` would find to do, and how the engine would do it. */
async function planned(
  engine: Catalog & Executor,
  config: Pick<Config, 'views' | 'storage'>,
  progress: Progress,
): Promise<{ work: InitWork[]; reasons: Map<string, string | undefined>; preview?: Preview }> {
  const reasons = new Map<string, string | undefined>();
  const stepOf = async (view: StoredView, views: readonly StoredView[]): Promise<InitWork['step']> => {
    const fault = await faultOf(engine, view, views, 'status');
    reasons.set(nameOf(view), fault?.reason ?? (view.outdated ? 'it is in an earlier format' : undefined));
    return stepFor(view, fault);
  };
  const storage = storageFor(engine, config.storage);
  const work = await planInit(engine, config.views, storage, progress, stepOf);
  return { work, reasons, preview: await engine.deployment?.preview({ storage, views: work }) };
}

/** If the config's setup has yet to run, the views' tables may be missing. */
export async function previewInit(
  engine: Catalog & Executor,
  config: Config,
  progress: Progress,
  awaitsSetup = false,
): Promise<InitPreview> {
  try {
    const { work, reasons, preview } = await planned(engine, config, progress);
    const views = work.map((own, i) => {
      const { name: view } = own.config;
      const statements = preview?.views[i]?.statements ?? [];
      const reason = reasons.has(view) || !own.earlier ? reasons.get(view) : 'its config has changed';
      const action = actionOf(own, own.step === 'keep' && statements.length > 0);
      return { view, action, strategy: own.definition.strategy, reason, ...inBothForms(statements) };
    });
    return { ...inBothForms(preview?.statements ?? []), views };
  } catch (error) {
    if (!awaitsSetup || !(error instanceof UsageError)) throw error;
    progress.warn(`The views' statements cannot be shown before the setup has run: ${error.message}`);
    const views = config.views.map(
      ({ name }) => ({ view: name, action: 'created', strategy: null, statements: [], steps: [] }) as const,
    );
    return { statements: [], steps: [], views };
  }
}
