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

/** What a reader of the SQL cannot guess. Each is shown where the SQL has its sign. */
const LEGEND: readonly (readonly [sign: RegExp, meaning: string])[] = [
  [/UNION ALL/, 'A change is a sum of terms, joined by UNION ALL. Each reads the changes of at least one table.'],
  [/_svc_kind/, 'In a log, _svc_kind is negative for the old version of a row, and positive for the new one.'],
  [
    /_svc_stage/,
    'In the stage, it tells apart rows to store, totals to add, and the ids of the changes that were read.',
  ],
  [/_svc_changed/, '_svc_changed has a bit for each logged column that an UPDATE changed.'],
  [/< _binary '/, "A test such as MD5(key) < '1999999a' keeps the sample: here, a tenth of all hashes."],
  [/_svc_band/, '_svc_band numbers ten ranges of the hash. Rows are stored by it, so that a sample lies together.'],
  [/_svc_total/, '_svc_total0 and the like are the counts and sums from which the columns are worked out.'],
  [
    /LIMIT 18446744073709551615/,
    'LIMIT 18446744073709551615 drops no row. It makes the server work out a subquery first.',
  ],
];

function legendOf({ steps }: Explanation): string[] {
  const statements = [...steps.clean, ...steps.maintain];
  const found = LEGEND.filter(([sign]) => statements.some(({ sql }) => sign.test(sql)));
  return found.length > 0 ? ['', ...found.map(([, meaning]) => sqlComment(meaning))] : [];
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
  return [...summary.map(printable), ...legendOf(explanation), ...scripts].join('\n');
}

export function explain(name: string, options: GlobalOptions): Promise<void> {
  return withClient(options, async (client) => {
    const explanation = await client.explain(name);
    await print(options.json, explanation, () => render(explanation));
    for (const warning of explanation.warnings) client.progress.warn(warning);
  });
}
