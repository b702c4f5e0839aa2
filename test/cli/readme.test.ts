// Follows the README, the tutorial and the dashboard guide block by block, with links in place of npm's work.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { servers, startServer } from '../support/index.js';
import { blocksOf, pageText } from '../support/readme.js';
import { temporaryFolder } from '../unattended/shop.js';

/** A shell in a folder where svc is installed, and on the PATH. */
function terminal() {
  const cwd = temporaryFolder();
  const bin = join(cwd, 'node_modules', '.bin');
  mkdirSync(bin, { recursive: true });
  symlinkSync(resolve('.'), join(cwd, 'node_modules', manifest.name));
  symlinkSync(resolve(manifest.bin.svc), join(bin, 'svc'));
  const PATH = [bin, dirname(process.execPath), process.env.PATH].join(delimiter);
  const env: NodeJS.ProcessEnv = { ...process.env, SVC_URL: '', PATH };
  const run = async (line: string) => (await promisify(execFile)('sh', ['-c', line], { cwd, env })).stdout;
  return { cwd, env, run };
}

/** Runs a script in what passes for a built clone, with no svc on the PATH. It starts a private server in `home`. */
async function runInClone(script: string, home: string) {
  const cwd = join(temporaryFolder(), 'clone');
  mkdirSync(cwd);
  symlinkSync(resolve('bin'), join(cwd, 'bin'));
  const env = { ...process.env, SVC_URL: '', PATH: [dirname(process.execPath), process.env.PATH].join(delimiter) };
  const run = promisify(execFile);
  onTestFinished(
    async () => void (await run('node', [resolve(manifest.bin.svc), 'stop'], { cwd: join(cwd, home), env })),
  );
  return (await run('sh', ['-ec', script], { cwd, env })).stdout;
}

test("the README's command runs the experiment that it shows", async () => {
  const [{ text }] = blocksOf('README.md', '# svc');
  const [main, tests] = text.split('\n').map((line) => /^npm install && (.*?) +#/.exec(line)[1]);
  expect(tests).toBe('npm test');
  const printed = await runInClone(`${main} --scale 0.002 --repeats 1 --samples 2`, '.');
  const methods = [...pageText('README.md').matchAll(/^\| (\S+) \|.*% \|$/gm)].map(([, method]) => method);
  expect(methods).toHaveLength(4);
  for (const method of methods) expect(printed.toLowerCase()).toContain(`│ ${method.toLowerCase()} `);
}, 300_000);

/** The method, value, error and interval in each row of `svc query --compare`. */
const answersIn = (text: string) =>
  text
    .slice(text.indexOf('│ method'))
    .match(/^│.*/gm)
    .slice(0, 5)
    .map((line) => line.split(/ *│ */).slice(1, 5));

test('the tutorial prints what it says', async () => {
  const blocks = (wanted: string) =>
    blocksOf('docs/tutorial.md').flatMap(({ language, text }) => (language === wanted ? [text] : []));
  const printed = await runInClone(blocks('sh').join('\n'), '../demo');
  expect(answersIn(printed)).toEqual(answersIn(blocks('text')[0]));
  expect(printed).toMatch(/pending since clean[^└]* 112,600 /);
  expect(printed.match(/^(SVC\+CORR at ratio 10%|Exact answer)/gm)).toEqual([
    'SVC+CORR at ratio 10%',
    'Exact answer',
    'SVC+CORR at ratio 10%',
  ]);
}, 300_000);

const hasMysql8 = servers.some(({ name }) => name === 'mysql8');

test.runIf(hasMysql8)('the dashboard guide gives a watched view, an estimate and a metric', async () => {
  const server = await startServer('mysql8');
  onTestFinished(server.stop);
  const admin = await urlEndpoint(server.url).connect();
  onTestFinished(() => admin.close());
  const value = async (sql: string) => Number((await admin.result(sql)).rows[0][0]);
  const order = (count: number) => {
    const rows = Array.from({ length: count }, (_, i) => `(${i}, '${i % 2 ? 'north' : 'south'}', ${10 + (i % 90)})`);
    return admin.run(`INSERT INTO orders (customer, region, total) VALUES ${rows.join()}`);
  };
  await admin.run('CREATE DATABASE shop');
  await admin.run('USE shop');
  await admin.run('CREATE TABLE orders (id SERIAL PRIMARY KEY, customer INT, region VARCHAR(9), total INT)');
  await order(4000);

  const { cwd, env, run } = terminal();
  const output = new Map<string, string>();
  let [metricsUrl, stopWatcher] = ['', () => Promise.resolve()];
  const scrape = async () => (await fetch(metricsUrl)).text();

  async function watch(line: string) {
    await order(3000);
    const child = spawn('sh', ['-c', `exec ${line.replace('9464', '0')}`], { cwd, env });
    onTestFinished(() => void child.kill('SIGKILL'));
    for await (const said of createInterface(child.stderr)) if ((metricsUrl = /http\S+/.exec(said)?.[0] ?? '')) break;
    await vi.waitFor(async () => expect(await scrape()).toContain('svc_pending_changes{view="spending"} 0'), 60_000);
    const truth = await value('SELECT SUM(total) FROM orders');
    expect(await value('SELECT SUM(spent) FROM spending_fresh')).toBe(truth);
    expect(await value('SELECT SUM(spent) FROM spending')).toBeLessThan(truth);
    stopWatcher = async () => expect(await (child.kill('SIGINT') && once(child, 'exit'))).toEqual([0, null]);
  }

  async function type(line: string) {
    const [, name, text] = /^export (\w+)='(.*)'$/.exec(line) ?? [];
    if (name) return void (env[name] = text);
    if (line.startsWith('svc watch')) return watch(line);
    if (line === 'curl http://127.0.0.1:9464/metrics') return void output.set('curl', await scrape());
    if (line.startsWith('svc drop')) await stopWatcher();
    output.set(line.split(' ')[0], await run(line));
  }

  const address = `localhost/shop${new URL(server.url).search}`;
  for (const { language, text } of blocksOf('docs/dashboards.md', '## Set up the view')) {
    if (language === 'sql') for (const statement of text.split(';').slice(0, -1)) await admin.run(statement);
    else if (language === 'sh') for (const line of text.split('\n')) await type(line);
    // The first line names the file.
    else writeFileSync(join(cwd, text.split(/\s/)[1]), text.replace('127.0.0.1:3306/shop', address));
  }

  const [estimate, low, high] = output
    .get('node')
    .match(/\d[\d.]*/g)
    .map(Number);
  const truth = await value("SELECT SUM(total) FROM orders WHERE region = 'north'");
  expect(low < estimate && estimate < high, output.get('node')).toBe(true);
  // That is four standard errors.
  expect(Math.abs(estimate - truth)).toBeLessThan(high - low);
  expect(output.get('curl')).toContain('svc_unmaintained_changes{view="spending"} 3000');
  expect([(await admin.result('SHOW TABLES')).rows, (await admin.result('SHOW TRIGGERS')).rows]).toEqual([
    [['orders']],
    [],
  ]);
});

test('the README lists every page, and every link of the manual leads somewhere', () => {
  const pages = readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`);
  expect(pages.filter((page) => !pageText('README.md').includes(`](${page}) |`))).toEqual([]);
  const anchorsOf = (page: string) =>
    [
      ...pageText(page)
        .replace(/^```.*?^```/gms, '')
        .matchAll(/^#+ (.*)/gm),
    ].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = ['README.md', 'datasets/README.md', ...pages].flatMap((page) =>
    [...pageText(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});
