import { SvcError } from '../errors.js';
import { formatCount } from '../format.js';
import { renderTable } from '../report/table.js';
import { print } from './output.js';
import { type GlobalOptions, withClient } from './project.js';

export function verify(names: readonly string[], options: GlobalOptions): Promise<void> {
  return withClient(options, async (client) => {
    const result = await client.verify({ views: names });
    const { views } = result;
    const wrong = views.filter(({ ok }) => !ok);
    await print(options.json, result, () =>
      renderTable(
        ['view', 'result', 'rows', 'missing', 'extra', 'of those, sampled'],
        views.map(({ view, ok, rows, missing, extra, inSample, lackedPrivilege }) => {
          const counts = [rows, missing, extra, inSample];
          return ok || missing + extra > 0
            ? [view, ok ? 'ok' : 'DIFFERS', ...counts.map(formatCount)]
            : [view, lackedPrivilege ? 'cannot check' : 'needs repair', ...counts.map(() => '–')];
        }),
      ),
    );
    for (const { view, note } of views) if (note) client.progress.warn(`${view}: ${note}`);
    if (wrong.length === 0) return;
    // A note gives its own remedy.
    const unexplained = wrong.filter(({ note }) => !note).map(({ view }) => view);
    throw new SvcError(
      `Failed verification: ${wrong.map(({ view }) => view).join(', ')}.`,
      unexplained.length > 0 ? `Rebuild with \`svc maintain --recompute ${unexplained.join(' ')}\`.` : undefined,
    );
  });
}
