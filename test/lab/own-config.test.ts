import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { runSvc, type ScratchDatabase, scratchDatabase, servers } from '../support/index.js';

const SCHEMA = [
  'CREATE TABLE sale (id INT AUTO_INCREMENT PRIMARY KEY, shop INT, amount INT, note VARCHAR(20))',
  `INSERT INTO sale VALUES ${Array.from({ length: 300 }, (_, i) => `(${i + 1}, ${i % 50}, ${i % 17}, 'mysql.com')`).join()}`,
  'CREATE VIEW paid AS SELECT id, shop, amount FROM sale WHERE amount > 0',
];
const CONFIG = `
views:
  shops: { sql: "SELECT shop, SUM(amount) AS total FROM paid GROUP BY shop", ratio: 1 }
deltas:
  rise: [{ sql: rise.sql }]
`;

describe.each(servers)('on $name', (server) => {
  let db: ScratchDatabase;
  let cwd: string;
  const files = (texts: Record<string, string>) =>
    Promise.all(Object.entries(texts).map(([name, text]) => writeFile(join(cwd, name), text)));
  const bench = () =>
    runSvc(['bench', 'shop.yaml', '--url', db.url, '--json', '--repeats', '1', '--queries', '3'], { cwd });
  const state = () =>
    Promise.all(['SHOW TABLES', 'SHOW TRIGGERS', 'CHECKSUM TABLE sale'].map((sql) => db.session.rows(sql)));

  beforeEach(async () => {
    [db, cwd] = [await scratchDatabase(server), await mkdtemp(join(tmpdir(), 'svc-bench-'))];
    for (const sql of SCHEMA) await db.session.run(sql);
  });
  afterEach(() => Promise.all([db.drop(), rm(cwd, { recursive: true })]));

  // Only copying differs between servers.
  const once = <Case>(...cases: Case[]) => (server === servers[0] ? cases : []);

  test.each([['copies the tables', ''], ...once(['runs the setup', 'setup: [{ sql: schema.sql }]'])])(
    'it %s, measures the delta, and leaves the database alone',
    async (_, setup) => {
      const queries = 'queries: { all: SELECT SUM(total) FROM shops, list: SELECT * FROM shops }';
      await files({
        'shop.yaml': `${setup}${CONFIG}${queries}`,
        'schema.sql': SCHEMA.join(';\n'),
        'rise.sql': 'UPDATE sale SET amount = amount * 2;',
      });
      const before = await state();
      const { status, stdout, stderr } = await bench();
      expect(status, stderr).toBe(0);
      expect(stderr).toContain('The query "list" is left out');
      expect(JSON.parse(stdout).experiments[0].rows).toMatchObject([
        { view: 'shops', delta: 'rise', rows: 50, verified: true },
        { staleError: 0.5, corrError: 0, queries: 1 },
        { verdict: expect.stringMatching(/^Sampling (helps|does not help): /) },
      ]);
      expect(await state()).toEqual(before);
    },
  );

  test.each(once('USE DB; DELETE FROM sale;', 'DO 1;\nDELETE FROM `DB` /* here */ . sale;'))(
    'it refuses a script that names the database: %j',
    async (script) => {
      await files({ 'shop.yaml': CONFIG, 'rise.sql': script.replace('DB', db.name) });
      const before = await state();
      expect(await bench()).toMatchObject({
        status: 2,
        stderr: expect.stringMatching(/rise.sql:\d: .*(outside the scratch copy|but svc works in svc_scratch_)/),
      });
      expect(await state()).toEqual(before);
    },
  );
});
