import iconv from 'iconv-lite';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadConfig, parseConfig } from '../../src/config/load.js';
import { jsonSchema } from '../../src/config/schema.js';
import { expandEnvironment, parseDuration, parseFraction, parseRatio } from '../../src/config/values.js';
import { UsageError } from '../../src/errors.js';
import { didYouMean } from '../../src/suggest.js';
import { failure, scratchFolder } from '../load/project.js';

const CONFIG = `database: mysql://app:\${PASSWORD}@db/shop
setup:
  - sql: schema.sql
  - { generate: tpcd, scale: 0.1 }
views:
  café: SELECT 1
  full:
    sql: |
      SELECT 2
    ratio: 5%
    sampleBy: id
    outliers: { column: t.x, above: 9 }
    cleanEvery: 5s
deltas:
  10:
    - table: t
      insert: data\\a.csv
      delimiter: tab
  2: []
  2024.10: []
`;

function mistakeIn(text: string) {
  try {
    parseConfig(text, 'svc.yaml');
  } catch (error) {
    if (error instanceof UsageError) return `${error.message} ${error.fix ?? ''}`;
    throw error;
  }
  throw new Error('The config was accepted.');
}

describe('the config', () => {
  it('is read with its defaults and in the order written', () => {
    const config = parseConfig(CONFIG, '/p/svc.yaml');
    expect(config.database).toBe('mysql://app:${PASSWORD}@db/shop');
    expect(config.setup).toEqual([
      { kind: 'sql', path: '/p/schema.sql' },
      { kind: 'generate', dataset: 'tpcd', options: { scale: 0.1 } },
    ]);
    expect(config.views).toMatchObject([
      { name: 'café', sql: 'SELECT 1', ratio: 0.1, seed: 0, hash: 'md5', strategy: 'incremental' },
      {
        ratio: 0.05,
        sampleBy: ['id'],
        outliers: { limit: 100, above: 9 },
        cleanEveryMs: 5000,
        location: '/p/svc.yaml:8',
      },
    ]);
    expect([...config.deltas.keys()]).toEqual(['10', '2', '2024.10']);
    expect(config.deltas.get('10')).toEqual([
      { kind: 'insert', table: 't', path: '/p/data/a.csv', options: { delimiter: '\t' } },
    ]);
  });

  it('shares settings through anchors', () => {
    const { views } = parseConfig(
      'views:\n  a: &a { sql: SELECT 1, seed: 3 }\n  b: { sql: SELECT 2, <<: *a }',
      'svc.yaml',
    );
    expect(views[1]).toMatchObject({ sql: 'SELECT 2', seed: 3 });
  });

  it.each(
    Object.entries({
      'a byte-order mark and CRLF': `\uFEFF${CONFIG.replaceAll('\n', '\r\n')}`,
      'UTF-16': iconv.encode(CONFIG, 'utf-16le', { addBOM: true }),
      'Windows-1252': iconv.encode(CONFIG, 'windows-1252'),
      'no-break spaces': CONFIG.replace(/^ +/gm, (indent) => '\u00a0'.repeat(indent.length)),
      tabs: CONFIG.replace(/^ +/gm, (indent) => '\t'.repeat(indent.length / 2)),
    }),
  )('is the same with %s', async (_, data) => {
    const path = join(scratchFolder(), 'svc.yaml');
    writeFileSync(path, data);
    expect(await loadConfig(path)).toEqual(parseConfig(CONFIG, path));
  });

  it('reads numbers in quotes and in full-width digits', () => {
    const outliers = '{ column: a.b, limit: "５", above: "1e3", below: "-.5" }';
    const text = `views:\n  v: { sql: x, seed: "3", ratio: ２０％, cleanEvery: ５s, outliers: ${outliers} }`;
    expect(parseConfig(text, 'svc.yaml').views).toMatchObject([
      { seed: 3, ratio: 0.2, cleanEveryMs: 5000, outliers: { limit: 5, above: 1000, below: -0.5 } },
    ]);
  });

  it('names a missing file', async () => {
    expect(await failure(loadConfig(join(scratchFolder(), 'svc.yaml')))).toMatch(/no config at .*svc init/);
  });

  it.each([
    ['veiws: {}', /^svc\.yaml:1: Unknown key "veiws"\. Did you mean "views"/],
    ['views:\n  v:\n    ratio: 0.1\n    SQL: x', /:4: Unknown key "SQL" in views\.v\. Did you mean "sql"/],
    ['views:\n  v:\n    ratio: 0.1', /:2: views\.v\.sql is missing/],
    ['views:\n  v:\n    sql: x\n    ratio: 10', /:4: views\.v\.ratio: .*write 10%/],
    ['views:\n  v: { sql: x, seed: 1.5 }', /seed must be a whole number/],
    ['views:\n  v: { sql: x, seed: "" }', /seed must be a number/],
    ['views:\n  v: { sql: x, strategy: recompte }', /Did you mean "recompute"/],
    ['views:\n  v: { sql: x, cleanEvery: 5 }', /not a duration/],
    ['views:\n  v: { sql: x, outliers: { column: a.b, limt: 1 } }', /Did you mean "limit"/],
    ['views:\n  v: { sql: x, outliers: { column: a.b, above: 1, sigmas: 2 } }', /sigmas: It cannot be combined/],
    ['views:\n  v: x\n  v: y', /:3: The key "v" appears twice/],
    ['views:\n  v: x\n  V: y', /:3: .*only by case/],
    ['views:\n  _SVC_x: x', /start with _svc/],
    [`views:\n  ${'v'.repeat(65)}: x`, /1 to 64 characters/],
    ['views:\n  - a', /views must be a map/],
    ['deltas:\n  d:\n    - { table: t, insrt: a.csv }', /:3: .*Did you mean "insert"/],
    ['deltas:\n  d:\n    - { table: t, insert: a, delete: b }', /two steps/],
    ['deltas:\n  d:\n    - { insert: a }', /deltas\.d\[0\]\.table is missing/],
    ['deltas:\n  d: { sql: a }', /deltas\.d must be a list/],
    ['setup:\n  - sql: DELETE FROM t', /name of a file/],
    ['views:\n  v: a: b', /:2: This is not valid YAML/],
    ['just words', /The config must be a map/],
  ])('explains %j', (text, cause) => expect(mistakeIn(text)).toMatch(cause));

  it.each([
    'database:mysql://app:hunter2@db/shop',
    'database:mysql://app:hunter2@db/shop\nviews: {}',
    'database mysql://app:hunter2@db/shop: x',
    'database: "mysql://app:hunter2@db/shop',
    'database: "mysql://app:\\hunter2@db/shop"',
    'database: [mysql://app:hunter2@db/shop]',
    'database: { password: hunter2 }',
    'database: *hunter2',
    'database: !hunter2 x',
    '{ database:mysql://app:hunter2@db/shop }',
  ])('keeps the password out of the error for %j', (text) => expect(mistakeIn(text)).not.toMatch(/hunter2/));

  const laughs = Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`);
  it.each([
    ['size', `# ${'x'.repeat(2 ** 20)}`, /over 1 MB/],
    ['aliases', `a: &a 1\nb: [${'*a,'.repeat(1001)}]`, /1000 YAML aliases/],
    ['expansion', ['a0: &a0 x', ...laughs].join('\n'), /past the limit/],
    ['a cycle', 'a: &a [*a]', /past the limit/],
    ['brackets', '['.repeat(100_000), /nested more than 50/],
    ['dashes', '- '.repeat(100_000), /nested more than 50/],
  ])('has a limit on %s', (_, text, cause) => expect(mistakeIn(text)).toMatch(cause));

  it('has a current JSON Schema (vitest -u rewrites it)', async () => {
    await expect(`${JSON.stringify(jsonSchema(), null, 2)}\n`).toMatchFileSnapshot('../../docs/svc.schema.json');
  });
});

describe('values', () => {
  it('reads ratios, fractions and durations', () => {
    expect(['0.1', '10%', '1.1 %', '1', '1e-3'].map(parseRatio)).toEqual([0.1, 0.1, 0.011, 1, 0.001]);
    expect(parseFraction('0%', '--updates')).toBe(0);
    expect(['500ms', '1.5s', '2m', '1h', '1d'].map(parseDuration)).toEqual([500, 1500, 120e3, 3600e3, 86400e3]);
  });

  it.each(['0', '-1', '1.1', '101%', '', '0x1', 'NaN'])('refuses the ratio %j', (text) => {
    expect(() => parseRatio(text)).toThrow(UsageError);
  });

  it('expands variables, encoding only a password', () => {
    const environment = { P: 'a@/#%$&', PORT: '1', URL: 'mysql://u:p%40@h/d' };
    expect(expandEnvironment('mysql://u:${P}@h:${PORT}/d', environment)).toBe('mysql://u:a%40%2F%23%25%24%26@h:1/d');
    expect(expandEnvironment('${URL}', environment)).toBe(environment.URL);
    expect(() => expandEnvironment('${NONE}', environment)).toThrow(/NONE, which is not set/);
  });

  it('suggests only what is near', () => {
    expect(didYouMean('VISITVEIW', ['other', 'visitView'])).toBe('Did you mean "visitView"?');
    expect(didYouMean('x', ['y', 'ratio'])).toBeUndefined();
  });
});
