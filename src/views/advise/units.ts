// Sets the view's sampling unit beside the other kind, by the named queries that each can estimate.
import type { Engine, StoredView } from '../../engines/engine.js';
import { UsageError } from '../../errors.js';
import { finestTable } from '../algebra/compile/row-units.js';
import { hashOf } from '../algebra/compile/units.js';
import { sampledTree, unitNames } from '../algebra/view/definition.js';
import type { NamedQuery } from '../named-queries.js';
import { bindQuery } from '../query/bind-query.js';
import { obstacleTo, withoutInterval } from '../query/route.js';

/** `estimated` names the queries that get a trusted estimate as the view stands. */
export async function compareUnits(
  engine: Engine,
  view: StoredView,
  queries: readonly NamedQuery[],
  estimated: readonly string[],
): Promise<string[]> {
  const { definition } = view;
  const finest = definition.grouping && finestTable({ ...definition, tree: sampledTree(definition) });
  if (!finest) return [];
  const byGroups = { ...view, definition: { ...definition, rowHash: undefined } };
  const byRows = {
    ...view,
    definition: { ...definition, rowHash: hashOf(finest.key, definition.types, definition.hash) },
  };
  const views = (await engine.views()).map((own) => (own.id === view.id ? byGroups : own));
  const [linear, whole]: [string[], string[]] = [[], []];
  for (const { name, sql } of queries) {
    try {
      const query = await bindQuery(engine, views, sql);
      if (obstacleTo(query, 'auto') ?? withoutInterval(query)) continue;
      (obstacleTo({ ...query, view: byRows }, 'auto') ? whole : linear).push(name);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
  }
  if (definition.rowHash)
    return whole.length > 0
      ? [
          `Only a sample of whole groups could estimate ${whole.join(', ')}, and only if the changes spread over hundreds of groups. For that, name columns of the GROUP BY in sampleBy.`,
        ]
      : [];
  const gained = linear.filter((name) => !estimated.includes(name));
  const lost = whole.filter((name) => estimated.includes(name));
  const key = finest.key.map((id) => definition.labels[id]).join(', ');
  return gained.length > 0
    ? [
        `Sampled by ${unitNames(definition).join(', ')}, the view gives no trusted estimate of ${gained.join(', ')}. ` +
          `With sampleBy: [${key}] it samples its changed rows, which suits ${gained.length > 1 ? 'them' : 'that query'}` +
          (lost.length > 0 ? `, but ${lost.join(', ')} would go exact.` : '.'),
      ]
    : [];
}
