import { parseDuration } from '../config/values.js';
import { parseConfidence, parseWithin } from '../library/query.js';
import { adviceJson, renderAdvice } from '../report/advice.js';
import { adviseViews } from '../views/advise/advise.js';
import { proposeViews } from '../views/advise/propose.js';
import { print } from './output.js';
import { withClient, type GlobalOptions } from './project.js';

export interface AdviseFlags extends GlobalOptions {
  readonly within: string;
  readonly confidence: string;
  readonly budget?: string;
}

export async function advise(names: readonly string[], flags: AdviseFlags): Promise<void> {
  const goal = {
    confidence: parseConfidence(flags.confidence),
    target: parseWithin(flags.within),
    budgetMs: flags.budget === undefined ? undefined : parseDuration(flags.budget),
  };
  const { advice, proposals } = await withClient(flags, (client) =>
    client.withViews({}, async ({ config, engine, progress }) => {
      const proposals = await proposeViews(engine, config, (name, reason) =>
        progress.warn(`The query ${name} is left out. ${reason}`),
      );
      const hasOnlyProposals = proposals.length > 0 && names.length + (await engine.views()).length === 0;
      const request = { ...goal, names, queries: config.queries, views: config.views };
      return { proposals, advice: hasOnlyProposals ? [] : await adviseViews(engine, request, progress) };
    }),
  );
  await print(flags.json, adviceJson(advice, goal, proposals), () => renderAdvice(advice, goal, proposals));
}
