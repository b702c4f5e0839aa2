// Random schemas of cascading keys, views on them and writes. SVC_CASES and SVC_SEED lengthen and vary the run.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { errorNumber } from '../../src/engines/mysql/server/session.js';
import { expectVerified, servers } from '../support/index.js';
import { type TestView, Workbench } from './harness.js';
import { expectSampledChanges, joinedRows, type RandomView } from './random/changed-rows.js';
import { Choices } from './random/choices.js';
import { traitsOf } from './random/scenario.js';

const SCHEMAS = Number(process.env.SVC_CASES ?? 2);
const SEED = Number(process.env.SVC_SEED ?? 1);
/** Duplicates, orphans and restricted parents: what the schema itself refuses. */
const CONSTRAINT_ERRORS = [1048, 1062, 1451, 1452, 1761, 1762];

interface Table {
  name: string;
  key: string[];
  links: { own: string[]; parent: Table }[];
}

function randomTables(c: Choices) {
  const tables: Table[] = [];
  c.some(3, 5, (i) => {
    const table: Table = { name: `t${i}`, key: i > 0 && c.chance(25) ? ['a', 'id'] : ['id'], links: [] };
    for (const own of i === 0 ? [] : [c.chance(20) ? 'id' : 'a', ...(c.chance(60) ? ['b'] : [])]) {
      const parent = own === 'b' ? c.pick(c.chance(10) ? [table] : tables) : tables[c.chance(70) ? i - 1 : c.below(i)];
      table.links.push({ own: parent.key.length > 1 ? [own === 'a' ? 'id' : 'a', own] : [own], parent });
    }
    tables.push(table);
  });
  return tables;
}

function createTable(c: Choices, { name, key, links }: Table, type: string) {
  const foreignKeys = links.map(({ own, parent }) => {
    const rule = () =>
      c.pick([
        'CASCADE',
        'CASCADE',
        'CASCADE',
        'RESTRICT',
        ...(own.some((n) => key.includes(n)) ? [] : ['SET NULL', 'SET NULL', 'SET NULL']),
      ]);
    return `, FOREIGN KEY (${own}) REFERENCES ${parent.name} (${parent.key}) ON DELETE ${rule()} ON UPDATE ${rule()}`;
  });
  const others = "seq INT NOT NULL AUTO_INCREMENT UNIQUE, g INT, x INT, day DATE NOT NULL DEFAULT '2020-01-01'";
  return `CREATE TABLE ${name} (id ${type}, a ${type}, b ${type}, ${others}, PRIMARY KEY (${key})${foreignKeys.join('')}) ENGINE=InnoDB`;
}

function randomView(c: Choices, tables: Table[], name: string, hasWindows: boolean): RandomView {
  const child = c.pick(tables.slice(1));
  const { own, parent } = c.pick(child.links);
  const on = c.chance(80) ? own.map((column, i) => `c.${column} = p.${parent.key[i]}`).join(' AND ') : 'c.g = p.g';
  const [alone, joined] = [`${child.name} c`, `${child.name} c JOIN ${parent.name} p ON ${on}`];
  const [from, columns] = c.pick([
    [alone, ['c.a', 'c.b', 'c.g', 'c.id', 'HEX(c.b)']],
    [joined, ['c.a', 'c.b', 'c.g', 'p.id', 'p.g', 'p.a', 'c.g + p.g']],
  ] as const);
  const where = c.pick(['', '', ' WHERE c.x > 2', ' WHERE c.b IS NOT NULL', " WHERE c.day > '2019-01-01'"]);
  const keys = [...new Set(c.some(1, 2, () => c.pick(columns)))];
  const listed = keys.map((key, i) => `${key} AS k${i}`).join(', ');
  const grouped = (values: string) => `SELECT ${listed}, ${values} FROM ${from}${where} GROUP BY ${keys}`;
  const sql = c.pick([
    grouped('SUM(c.x) AS s, COUNT(c.b) AS n'),
    grouped('AVG(c.x) AS s') + ' HAVING COUNT(*) > 1',
    grouped('MAX(c.x) AS s, COUNT(*) AS n'),
    grouped('COUNT(DISTINCT c.x) AS s'),
    `SELECT ${listed}, c.x FROM ${from}${where}`,
    `SELECT c.a, c.x FROM ${from}${where} UNION ALL SELECT b, g FROM ${c.pick(tables).name}`,
    `SELECT p.id, COUNT(c.id) AS n FROM ${parent.name} p LEFT JOIN ${alone} ON ${on} GROUP BY p.id`,
    `SELECT p.id, p.x FROM ${parent.name} p WHERE NOT EXISTS (SELECT 1 FROM ${alone} WHERE ${on} AND c.x > 2)`,
    c.pick([
      `SELECT c.g, SUM(c.x) AS s FROM ${from}${where} GROUP BY c.g ORDER BY s DESC, c.g LIMIT 2`,
      `SELECT p.id, (SELECT c.x FROM ${alone} WHERE ${on} ORDER BY c.x DESC LIMIT 1) AS s FROM ${parent.name} p`,
      ...(hasWindows ? [`SELECT c.g, RANK() OVER (PARTITION BY ${keys[0]} ORDER BY c.x) AS s FROM ${from}`] : []),
    ]),
    c.pick([
      `SELECT SUM(c.x) AS s FROM ${from}`,
      `SELECT n, COUNT(*) AS s FROM (SELECT COUNT(*) AS n FROM ${alone} GROUP BY c.a) d GROUP BY n`,
    ]),
  ]);
  const promises = tables.flatMap((table) =>
    c.chance(35) ? [{ table: table.name, append: 'seq', immutable: false }] : [],
  );
  const byRecord = c.chance(15) && {
    sql: `SELECT COUNT(*) AS n, SUM(c.x) AS s, ${listed} FROM ${from}${where} GROUP BY ${keys}`,
    joined: `SELECT 1, c.x, ${keys} FROM ${from}${where}`,
    sampleBy:
      from === joined && c.chance(30) ? parent.key.map((key) => `p.${key}`) : child.key.map((key) => `c.${key}`),
  };
  return {
    name,
    sql,
    ...byRecord,
    fresh: `${name}_fresh`,
    hashAt: c.chance(70) ? 'clean' : 'capture',
    tables: promises,
  };
}

function randomScenario(c: Choices, hasWindows: boolean) {
  const isText = c.chance(30);
  // A child can spell its parent's key in another case.
  const key = (bound = 5) => (isText ? `'${c.pick(['k', 'K'])}${c.below(bound)}'` : c.below(bound));
  const row = () => `(${key(7)}, ${key()}, ${c.chance(20) ? 'NULL' : key()}, ${c.below(4)}, ${c.below(9)})`;
  const into = ({ name }: Table, rows: number) => `INTO ${name} (id, a, b, g, x) VALUES ${c.some(rows, rows, row)}`;
  const tables = randomTables(c);
  const write = (): string[] => {
    const table = c.pick(tables);
    const { name } = table;
    const ignore = c.pick(['', ' IGNORE']);
    const which = `WHERE ${c.pick([`id = ${key()}`, `id = ${key()}`, `g = ${c.below(4)}`])}`;
    return c.pick([
      [`DELETE${ignore} FROM ${name} ${which}`],
      [`UPDATE${ignore} ${name} SET ${c.pick(['id', 'id', 'a', 'b'])} = ${key(9)}, x = x + 1 ${which}`],
      [`UPDATE${ignore} ${name} SET id = ${key(9)} WHERE id = ${key()}`],
      [`UPDATE ${name} SET g = ${c.below(4)}, x = ${c.below(9)} ${which}`],
      [`REPLACE ${into(table, 2)}`],
      [`INSERT ${into(table, 1)} ON DUPLICATE KEY UPDATE id = ${key(9)}`],
      [`INSERT IGNORE ${into(table, 8)}`],
      ['SET foreign_key_checks = 0', `DELETE FROM ${name} ${which}`, 'SET foreign_key_checks = 1'],
      c.chance(70)
        ? ['BEGIN', `DELETE FROM ${name} ${which}`, c.pick(['COMMIT', 'ROLLBACK'])]
        : [`DELETE p FROM ${name} p JOIN ${c.pick(tables).name} c ON c.a = p.id WHERE c.x = ${c.below(9)}`],
    ]);
  };
  // A row to a statement, since on MySQL 5.6 an orphan fails the whole of it in spite of IGNORE.
  const fill = () => tables.flatMap((table) => c.some(16, 16, () => `INSERT IGNORE ${into(table, 1)}`));
  return {
    setup: tables.map((table) => createTable(c, table, isText ? 'VARCHAR(4)' : 'INT')),
    rows: fill(),
    views: c.some(4, 4, (i) => randomView(c, tables, `v${i}`, hasWindows)),
    steps: c.some(6, 6, (i) => ({
      writes: [...(i % 2 ? fill() : []), ...c.some(2, 6, write).flat()],
      cleanAt: c.pick([undefined, 0.3, 0.5, 0.8]),
      maintains: i === 5 || c.chance(50),
    })),
  };
}

/** A condition on a key goes down into the plan, where it meets suspects that lack most columns. */
async function expectNarrowed(bench: Workbench, { name, sql }: TestView) {
  for (const key of ['k0', 'k1'].filter((alias) => sql.includes(` AS ${alias}`))) {
    const count = (from: string) => `SELECT COUNT(*) AS n FROM ${from} WHERE ${key} IS NOT NULL`;
    const [[truth]] = await bench.rows(count(`(${sql}) v`));
    const { rows } = await bench.query(count(name), 'exact');
    expect(Number(rows[0].values.n.estimate), `${key} of ${sql}`).toBe(Number(truth));
  }
}

async function play(bench: Workbench, { setup, rows, views, steps }: ReturnType<typeof randomScenario>) {
  const strategies: string[] = [];
  const write = async (statements: string[]) => {
    for (const sql of statements) {
      await bench
        .run(sql)
        .catch((error) => expect(CONSTRAINT_ERRORS, `${sql}: ${error}`).toContain(errorNumber(error)));
    }
  };
  await bench.run(...setup);
  await write(rows);
  await bench.init(...views);
  const staleJoined = new Map<string, Awaited<ReturnType<typeof joinedRows>>>();
  async function remember() {
    for (const view of views) if (view.joined) staleJoined.set(view.name, await joinedRows(bench, view));
  }
  await remember();
  for (const { writes, cleanAt, maintains } of steps) {
    await write(writes);
    if (cleanAt) {
      await bench.clean(cleanAt);
      for (const view of views) {
        const joined = staleJoined.get(view.name);
        await (joined ? expectSampledChanges(bench, view, joined) : bench.expectSample(view, 'clean'));
      }
    }
    await bench.expectExact();
    for (const view of views) await expectNarrowed(bench, view);
    if (!maintains) continue;
    expectVerified(await bench.verify());
    strategies.push(...(await bench.maintain()).map(({ strategy }) => strategy));
    await bench.expectFresh();
    await remember();
  }
  expect(bench.warnings.filter((warning) => warning.startsWith('Rebuilding'))).toEqual([]);
  const traits: string[] = [];
  for (const { name } of views) traits.push(...(await traitsOf(bench, name)).map((trait) => `cascades, ${trait}`));
  if (process.env.SVC_CASES) console.log(`PLAYED ${JSON.stringify({ views: views.length, traits })}`);
  return strategies;
}

it.each(servers)(
  'follows random cascades on $name',
  { timeout: process.env.SVC_CASES ? 0 : 120_000 },
  async (server) => {
    const scenarios = fc
      .sample(fc.gen(), { seed: SEED + 1000 * servers.indexOf(server), numRuns: SCHEMAS, unbiased: true })
      .map((generator) => randomScenario(new Choices(generator), !server.name.startsWith('mysql5')));
    const strategies: string[] = [];
    for (const scenario of scenarios) {
      const played = Workbench.use(server, (bench) => play(bench, scenario));
      played.catch((error) => console.error(`FAILED ${JSON.stringify({ message: String(error), ...scenario })}`));
      strategies.push(...(await played));
    }
    // A recomputed view is right whatever was logged.
    expect(strategies.filter((strategy) => strategy === 'recompute').length).toBeLessThan(strategies.length / 2);
  },
);
