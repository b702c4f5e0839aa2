import { formatPercent, printable } from '../format.js';
import type { Explanation } from '../library/api.js';
import { sqlComment, sqlScript } from '../report/sql-script.js';
import { print } from './output.js';
import { withClient, type GlobalOptions } from './project.js';

function sampleOf({ samples, ratio, hash, sampleBy, seed }: Explanation): string {
  if (samples === 'nothing') return 'none: sampling would save too little, so each clean keeps the whole view exact';
  const what = samples === 'changed-rows' ? ' of the changed rows' : '';
  return `${formatPercent(ratio)}${what} by ${hash}(${sampleBy.join(', ')}), seed ${seed}`;
}

function render(explanation: Explanation): string {
  const { tree, key, strategy, strategyReason, pushedTo, blocked, outliers, steps } = explanation;
  const band = [
    ['above', outliers?.above],
    ['below', outliers?.below],
  ].flatMap(([side, at]) => (at === undefined ? [] : [`${side} ${at}`]));
  const facts = [
    ['Key', `${key.join(', ') || 'none: a single row'}${explanation.rowsCanRepeat ? ' (rows can repeat)' : ''}`],
    ['Sample', sampleOf(explanation)],
    ['Strategy', strategyReason ? `${strategy}: ${strategyReason}` : strategy],
    ['Pushed to', pushedTo.join(', ') || 'no table'],
    ...blocked.map((reason) => ['Blocked by', reason]),
    ...explanation.cascades.map((cost) => ['Cascade', cost]),
    ...explanation.rollingWindows.map((window) => ['Clock', window]),
    ...(outliers
      ? [['Outliers', `up to ${outliers.limit} by ${outliers.column}, ${band.join(' or ') || 'the largest'}`]]
      : []),
  ];
  const summary = [explanation.view, ...tree, '', ...facts.map(([name = '', value]) => `${name.padEnd(11)}${value}`)];
  const scripts = (['clean', 'maintain'] as const).flatMap((command) => [
    '',
    sqlComment(`svc ${command}, when every table has changed`),
    ...sqlScript(steps[command]),
  ]);
  return [...summary.map(printable), ...scripts].join('\n');
}

export function explain(name: string, options: GlobalOptions): Promise<void> {
  return withClient(options, async (client) => {
    const explanation = await client.explain(name);
    await print(options.json, explanation, () => render(explanation));
    for (const warning of explanation.warnings) client.progress.warn(warning);
  });
}
