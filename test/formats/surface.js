// What a script can depend on in a built checkout, one name to a line. After a release, add its lines to the list:
//   node test/formats/surface.js CHECKOUT URL_OF_AN_EMPTY_DATABASE | sort -u - test/formats/surface.txt -o test/formats/surface.txt
/* global fetch */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import ts from 'typescript';

const load = (root, path) => import(pathToFileURL(join(root, path)).href);

async function commandLines(root) {
  const program = (await load(root, 'dist/cli/program.js')).createProgram();
  return [program, ...program.commands].flatMap((command) => [
    `command ${command.name()}`,
    ...command.options.flatMap(({ long, required, argChoices = [] }) =>
      [required ? ' VALUE' : '', ...argChoices.map((choice) => ` ${choice}`)].map(
        (value) => `flag ${command.name()} ${long}${value}`,
      ),
    ),
  ]);
}

function configLines(schema, path = 'config ') {
  if (typeof schema !== 'object') return [];
  const { properties = {}, additionalProperties, items, anyOf = [], oneOf = [] } = schema;
  return [
    ...(schema.enum ?? []).map((value) => `${path} ${value}`),
    ...Object.entries(properties).flatMap(([key, own]) => [`${path}.${key}`, ...configLines(own, `${path}.${key}`)]),
    ...configLines(additionalProperties, `${path}.*`),
    ...configLines(items, `${path}[]`),
    ...[...anyOf, ...oneOf].flatMap((own) => configLines(own, path)),
  ];
}

async function libraryLines(root) {
  const path = join(root, 'src/library/api.d.ts');
  if (!existsSync(path)) return [];
  const lines = Object.keys(await load(root, 'dist/library/index.js')).map((name) => `export ${name}`);
  function visit(node, owner) {
    const isNamed = node.name && !ts.isParameter(node) && !ts.isTypeParameterDeclaration(node);
    const own = isNamed ? `${owner}.${node.name.text}` : owner;
    if (isNamed) lines.push(own);
    if (ts.isStringLiteral(node)) lines.push(`${owner} '${node.text}'`);
    ts.forEachChild(node, (child) => visit(child, own));
  }
  visit(ts.createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.Latest), 'type ');
  return lines;
}

/** A field that is null in a release must only be there. So must `warnings`, which come and go. */
function fieldLines(value, path) {
  if (value === null || path.endsWith('.warnings')) return [path];
  if (Array.isArray(value)) return [path, ...value.flatMap((item) => fieldLines(item, `${path}[]`))];
  if (typeof value !== 'object') return [path, `${path} ${typeof value}`];
  return Object.entries(value).flatMap(([key, own]) => fieldLines(own, `${path}.${key}`));
}

const rows = (from, to) => Array.from({ length: to - from }, (_, i) => [from + i, (from + i) % 1200, (from + i) % 7]);
const FILES = {
  'svc.yaml': JSON.stringify({
    setup: [{ sql: 'schema.sql' }],
    views: { v: { sql: 'SELECT g, SUM(x) AS x FROM t GROUP BY g', ratio: 0.5, outliers: { column: 't.x', limit: 3 } } },
    deltas: { first: [{ table: 't', insert: 'first.csv' }] },
    queries: { sum: 'SELECT SUM(x) AS x FROM v' },
  }),
  'schema.sql': `CREATE TABLE t (id INT PRIMARY KEY, g INT, x INT); INSERT INTO t VALUES (${rows(0, 2400).join('),(')})`,
  'first.csv': ['id,g,x', ...rows(2400, 3000)].join('\n'),
};

/** In order, each with a name for its lines. */
const RUNS = {
  init: ['init'],
  apply: ['apply'],
  clean: ['clean', '--ratio', '40%'],
  status: ['status'],
  'query of groups': ['query', 'SELECT g % 2 AS odd, SUM(x) AS x, MAX(x) AS most FROM v GROUP BY 1', '--method=corr'],
  'query of rows': ['query', 'SELECT g, x FROM v WHERE x > 12'],
  'query --compare': ['query', 'sum', '--compare'],
  'query --within': ['query', 'sum', '--within', '20%'],
  'query --method exact': ['query', 'sum', '--method', 'exact'],
  explain: ['explain', 'v'],
  advise: ['advise'],
  'advise --budget': ['advise', '--budget', '60s'],
  verify: ['verify'],
  maintain: ['maintain'],
  sql: ['sql', 'SELECT 1 AS one'],
  'sql that writes': ['sql', 'DELETE FROM t WHERE id < 50'],
  watch: ['watch', '--once'],
  'sql that truncates': ['sql', 'TRUNCATE t'],
  'verify of a fault': ['verify'],
  'status of a fault': ['status'],
  'an unknown view': ['clean', 'w'],
  'an unknown flag': ['clean', '--unknown'],
  'failing SQL': ['sql', 'SELECT * FROM absent'],
  'no server': ['status', '--url', 'mysql://root@localhost/db?socket=absent.sock'],
  drop: ['drop', '--all'],
  stop: ['stop'],
};

async function metricLines(command, options) {
  const watcher = spawn(process.execPath, [...command, 'watch', '--clean-every=1s', '--metrics=0'], options);
  const closed = once(watcher, 'close');
  try {
    let url;
    for await (const line of createInterface(watcher.stderr)) if ((url = /http:\S+metrics/.exec(line)?.[0])) break;
    if (!url) return [];
    let text = '';
    while (!text.includes('svc_pending_changes{')) text = await (await fetch(await sleep(100, url))).text();
    return [...text.matchAll(/^(svc_\w+)(\{.*\})?/gm)].flatMap(([, name, labels = '']) =>
      [[''], ...labels.matchAll(/\w+(?==)/g)].map(([label]) => `metric ${name} ${label}`.trim()),
    );
  } finally {
    watcher.kill();
    await closed;
  }
}

async function outputLines(root, url) {
  const cwd = mkdtempSync(join(tmpdir(), 'svc-surface-'));
  const [command, options] = [[join(root, 'bin/svc.js')], { cwd, env: { ...process.env, SVC_URL: url } }];
  const lines = [];
  try {
    for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text);
    for (const [name, args] of Object.entries(RUNS)) {
      if (name === 'sql that truncates') lines.push(...(await metricLines(command, options)));
      const { status, stdout } = spawnSync(process.execPath, [...command, ...args, '--json'], options);
      const printed = name === 'watch' ? String(stdout).split('\n') : [String(stdout)];
      const fields = printed.filter(Boolean).flatMap((text) => fieldLines(JSON.parse(text), `json ${name}: `));
      lines.push(`exit ${name}: ${status}`, ...fields);
    }
  } finally {
    rmSync(cwd, { recursive: true });
  }
  return lines;
}

export async function surfaceOf(root, url) {
  const schema = JSON.parse(readFileSync(join(root, 'docs/svc.schema.json'), 'utf8'));
  const parts = [
    await commandLines(root),
    configLines(schema),
    configLines(schema.definitions.step, 'config step'),
    await libraryLines(root),
    await outputLines(root, url),
  ];
  return [...new Set(parts.flat())].sort();
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  console.log((await surfaceOf(resolve(process.argv[2]), process.argv[3])).join('\n'));
