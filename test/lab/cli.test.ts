import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { runSvc, servers, spawnSvc } from '../support/index.js';

const { url } = servers[0];
const TINY = ['--scale', '0.0005', '--queries', '1', '--repeats', '2', '--samples', '3'];
let cwd: string;
beforeAll(async () => void (cwd = await mkdtemp(join(tmpdir(), 'svc-bench-'))));
afterAll(() => rm(cwd, { recursive: true, force: true }));

test('in an empty folder it starts a private server, and prints one screen', async () => {
  try {
    const { status, stdout } = await runSvc(['bench', 'tpcd', ...TINY, '--chart', 'join-error.svg'], { cwd });
    expect(status).toBe(0);
    expect(stdout).toMatch(/^Time.*│ stale.*│ IVM.*│ SVC\+AQP.*│ SVC\+CORR.*paper's IVM.*^Error.*│ blend.*11\.7x/ms);
    expect(stdout.split('\n').length).toBeLessThanOrEqual(40);
    expect(stdout.split('\n').filter((line) => line.length > 100)).toEqual([]);
    expect(await readFile(join(cwd, 'join-error.svg'), 'utf8')).toMatch(/^<svg.*Q18/s);
    await writeFile(join(cwd, 'private.yaml'), '');
    const databases = await runSvc(['sql', 'SHOW DATABASES', '--config', 'private.yaml'], { cwd });
    expect(databases.stdout).toContain('information_schema');
    expect(databases.stdout).not.toContain('svc_scratch');
  } finally {
    await runSvc(['stop'], { cwd });
  }
});

test('JSON and CSV hold the server, the parameters, every run and the claims, and --verbose has all tables', async () => {
  const args = [
    'bench',
    'tpcd',
    '--url',
    url,
    ...TINY,
    '--updates',
    '20%',
    '--ratio',
    '0.5',
    '--seed',
    '7',
    '--out',
    'runs',
  ];
  const record = JSON.parse((await runSvc([...args, '--json'], { cwd })).stdout);
  expect(record.engine).toEqual({
    name: expect.stringMatching(/MySQL|MariaDB/),
    version: expect.stringMatching(/^\d+\.\d+/),
  });
  expect(record.parameters).toMatchObject({ scale: 0.0005, updates: 0.2, ratio: 0.5, seed: 7 });
  const [{ name, rows }] = record.experiments;
  expect(name).toBe('join');
  const { runs, median } = rows.find((row) => row.method === 'IVM').timeMs;
  expect(median).toBeCloseTo((runs[0] + runs[1]) / 2);
  // Released scripts read these, though the screen of the default run does without them.
  const of = (table: string) => rows.filter((row) => row.table === table);
  const numbers = (keys: string) => Object.fromEntries(keys.split(' ').map((key) => [key, expect.any(Number)]));
  expect(of('join-time').map(({ method }) => method)).toEqual(
    expect.arrayContaining(['recompute', 'by hand', 'IVM after a clean', 'SVC clean, 50%', 'SVC clean, 1%']),
  );
  expect(of('join-broad-error')).toHaveLength(3);
  const scored = [...of('join-error'), ...of('join-broad-error')];
  for (const row of scored) expect(row).toMatchObject(numbers('ivmError corrError autoError autoExact autoCoverage'));
  expect(of('join-query-time')).toMatchObject(
    scored.map(({ query }) => ({ query, ...numbers('staleMs ivmMs aqpMs corrMs autoMs autoExact') })),
  );
  const { low, here, high } = record.claims[1];
  expect(record.claims.map(({ paper }) => paper)).toEqual([7.5, 11.7, 3.1, 11.7, 3.1]);
  expect([low, here, high]).toEqual(
    rows.find((row) => row.way === 'SVC+CORR' && row.gain).gain.runs.sort((a, b) => a - b),
  );
  expect((await runSvc([...args, '--verbose'], { cwd })).stdout).toMatch(/SVC clean, 50%, hashAt: clean.*│ Q18/s);

  const lines: Record<string, string>[] = parse((await runSvc([...args, '--csv'], { cwd })).stdout, { columns: true });
  expect(lines[0]).toMatchObject({ version: record.engine.version, seed: '7' });
  expect(lines.filter((line) => line.label === 'IVM' && line.measure === 'timeMs').map((line) => line.run)).toEqual([
    'median',
    '1',
    '2',
  ]);
  const errors = rows.filter((row) => /^join-(broad-)?error$/.test(row.table)).map((row) => row.corrError);
  expect(errors.length).toBeGreaterThan(8);
  expect(lines.filter((line) => line.measure === 'corrError').map((line) => Number(line.value))).toEqual(errors);
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
] as const)('%s removes the scratch database', async (signal, status) => {
  const session = await urlEndpoint(url).connect();
  // Other tests make scratch databases too, but none has this many suppliers: 10,000 times the scale.
  const ours = async () => {
    const names = (await session.result("SHOW DATABASES LIKE 'svc\\_scratch\\_%'")).rows.flat();
    for (const name of names) {
      const counted = await session.result(`SELECT COUNT(*) FROM ${name}.supplier`).catch(() => undefined);
      if (Number(counted?.rows[0][0]) === 317) return name;
    }
    return undefined;
  };
  const child = spawnSvc(['bench', 'tpcd', '--url', url, '--scale', '0.0317', '--experiment', 'join'], { cwd });
  try {
    await session.run('SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
    await expect.poll(ours, { timeout: 60_000 }).toBeDefined();
    const name = await ours();
    child.kill(signal);
    await once(child, 'exit');
    expect(child.exitCode).toBe(status);
    expect((await session.result('SHOW DATABASES')).rows.flat()).not.toContain(name);
  } finally {
    child.kill();
    await session.close();
  }
});

describe('a mistake is named before anything runs', () => {
  test.each([
    [['tpdc'], /no benchmark "tpdc".*tpcd/s],
    [['tpcd', '--experiment', 'join,cub'], /no experiment "cub".*cube/s],
    [['activity', '--scale', '1'], /--scale does not apply to activity/],
    [['tpcd', '--report', 'missing/report.html'], /Cannot write missing/],
    [['tpcd', '--chart', 'ratios.svg'], /no chart named ratios.svg.*join-error.svg/s],
    [['tpcd', '--seed', '1-2', '--ratio', '1%,5%', '--chart', 'join-error-by-skew.svg'], /join-error-by-ratio.svg/],
    [['tpcd', '--seed', '1-2', '--chart', 'join-eror-by-seed.svg'], /join-error-by-seed.svg/],
    [['missing.yaml'], /no config at missing.yaml/],
  ])('%j', async (args, message) => {
    expect(await runSvc(['bench', ...args, '--url', url], { cwd })).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});
