import type { InitPreview } from '../library/api.js';
import { sqlComment, sqlScript } from '../report/sql-script.js';
import { print } from './output.js';
import { type GlobalOptions, withClient } from './project.js';

const WOULD: Readonly<Record<InitPreview['views'][number]['action'], string>> = {
  created: 'would be created',
  rebuilt: 'would be rebuilt',
  resampled: 'would be cleaned at its new ratio',
  altered: 'would be altered',
  checked: 'would be checked against its tables, and rebuilt only if it differs',
  unchanged: 'is unchanged',
};

/** As a script that a DBA can read, or keep for a review. */
function render({ engine, setup, steps, views }: InitPreview): string {
  return [
    sqlComment(`A dry run on ${engine.name} ${engine.version}. Nothing was changed.`),
    ...setup.map((step) => sqlComment(`The setup would run: ${step}`)),
    ...sqlScript(steps),
    ...views.flatMap(({ view, action, strategy, reason, steps: own }) => [
      '',
      sqlComment(
        `${view} ${WOULD[action]}${reason ? `, because ${reason}` : ''}.${strategy ? ` Its strategy is ${strategy}.` : ''}`,
      ),
      ...sqlScript(own),
    ]),
  ].join('\n');
}

export async function dryRun(options: GlobalOptions): Promise<void> {
  const preview = await withClient(options, (client) => client.previewInit());
  await print(options.json, preview, () => render(preview));
}
