import { formatCount, formatDuration, formatPercent } from '../format.js';
import { renderTable } from '../report/table.js';
import { print } from './output.js';
import { withClient, type GlobalOptions } from './project.js';

export async function clean(views: readonly string[], options: GlobalOptions & { ratio?: string }): Promise<void> {
  const result = await withClient(options, (client) => client.clean({ views, ratio: options.ratio }));
  await print(options.json, result, () =>
    renderTable(
      ['view', 'strategy', 'ratio', 'changes read', 'time'],
      result.views.map((view) => [
        view.view,
        view.strategy,
        formatPercent(view.ratio),
        formatCount(view.changes),
        formatDuration(view.ms),
      ]),
    ),
  );
}

export async function maintain(
  views: readonly string[],
  options: GlobalOptions & { recompute?: boolean },
): Promise<void> {
  const result = await withClient(options, (client) => client.maintain({ views, recompute: options.recompute }));
  await print(options.json, result, () =>
    renderTable(
      ['view', 'strategy', 'changes', 'time'],
      result.views.map((view) => [view.view, view.strategy, formatCount(view.changes), formatDuration(view.ms)]),
    ),
  );
}
