// Proposes views for the config's queries on base tables that no view answers. A query's own SELECT is always a
// candidate, and the one that answers the most queries is taken first.
import type { Config } from '../../config/types.js';
import type { Catalog, Executor } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { Misfit } from '../algebra/rewrite/misfit.js';
import { scansOf } from '../algebra/tree/traverse.js';
import type { Strategy, ViewDefinition } from '../algebra/view/definition.js';
import { compileView } from '../compile/compile.js';
import { sqlByName } from '../find.js';
import { bindQuery, schemaWith } from '../query/bind-query.js';
import { fitOf, NoViewFits } from '../query/on-tables.js';
import { type BoundStatement, readQuery, withoutLastOrder } from '../sql/read.js';

export interface Proposal {
  readonly view: string;
  readonly sql: string;
  readonly strategy: Strategy;
  /** The names of the queries that it would answer. */
  readonly queries: readonly string[];
}

const LONGEST_STEM = 50;

function freeName(query: string, taken: readonly string[]): string {
  const stem = `${query.replace(/\W+/g, '_').replace(/^_+/, '').slice(0, LONGEST_STEM)}_view`;
  let name = stem;
  for (let n = 2; taken.some((other) => other.toLowerCase() === name.toLowerCase()); n++) name = `${stem}${n}`;
  return name;
}

/** `skip` is told of each such query that gets no proposal, and why. */
export async function proposeViews(
  engine: Catalog & Executor,
  config: Pick<Config, 'queries' | 'views'>,
  skip: (name: string, reason: string) => void,
): Promise<Proposal[]> {
  const views = await engine.views();
  const schema = schemaWith(engine.schema, views);
  const unanswered = new Map<string, BoundStatement>();
  const candidates: ViewDefinition[] = [];
  const refusals = new Map<string, string>();
  for (const [name, sql] of config.queries) {
    if (
      !(await bindQuery(engine, views, sql).then(
        () => false,
        (error: unknown) => error instanceof NoViewFits,
      ))
    )
      continue;
    unanswered.set(name, await readQuery(sql, schema, true));
    const taken = [...(await schema.tableNames()), ...[...config.views, ...candidates].map((view) => view.name)];
    const source = { name: freeName(name, taken), seed: 0, hash: 'md5', strategy: 'incremental' } as const;
    // Without its ORDER BY and LIMIT a view serves more queries, but a sort key that is not selected would be lost.
    for (const own of new Set([withoutLastOrder(sql, schema.mode), sql.trim()])) {
      try {
        const definition = await compileView(engine, { ...source, sql: own }, sqlByName(views));
        if (definition.logs.length > 0) candidates.push(definition);
        else
          refusals.set(name, `Its SELECT would be recomputed at each refresh, because ${definition.strategyReason}.`);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        refusals.set(name, error.message.replace(/^view "\w+": /, ''));
      }
    }
  }

  let open: Proposal[] = [];
  for (const definition of candidates) {
    const queries: string[] = [];
    for (const [name, query] of unanswered) {
      const fit = await fitOf(schema, query, definition);
      // A view that leaves tables of the query to be read may save nothing.
      if (!(fit instanceof Misfit) && scansOf(fit.rel).length === fit.scans.length) queries.push(name);
    }
    open.push({ view: definition.name, sql: definition.sql, strategy: definition.strategy, queries });
  }
  const proposals: Proposal[] = [];
  for (;;) {
    const [best] = open.sort((a, b) => b.queries.length - a.queries.length);
    if (!best?.queries.length) break;
    proposals.push(best);
    open = open
      .filter(({ view }) => view !== best.view)
      .map((own) => ({ ...own, queries: own.queries.filter((name) => !best.queries.includes(name)) }));
  }
  for (const name of unanswered.keys())
    if (!proposals.some(({ queries }) => queries.includes(name)))
      skip(name, `No view answers it, and svc has none to propose. ${refusals.get(name) ?? ''}`.trim());
  return proposals;
}
