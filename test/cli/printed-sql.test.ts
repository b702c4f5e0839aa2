import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ScriptSplitter } from '../../src/engines/split-script.js';
import { inLines } from '../../src/report/sql-lines.js';
import { sqlScript } from '../../src/report/sql-script.js';
import { tokenize } from '../../src/views/sql/lexer.js';
import { live, type Live } from '../live/harness.js';
import { runSvc, servers } from '../support/index.js';

const PADDING = 'a + 1 AS b, '.repeat(12);

it('changes no token, whatever the literals, names and comments hold', () => {
  const awkward = fc.constantFrom(...'\'"`\\(),;#\n\t', '  ', ' -- ', '/*', ' FROM ', ' END ', 'CASE', 'é');
  const text = fc.array(awkward, { maxLength: 30 }).map((parts) => parts.join(''));
  const tokens = (sql: string) => tokenize(sql, {}).map(({ start, end }) => sql.slice(start, end));
  fc.assert(
    fc.property(text, text, text, (value, name, remark) => {
      const literals = [
        `'${value.replace(/['\\]/g, '$&$&')}'`,
        `"${value.replace(/["\\]/g, '\\$&')}"`,
        `_utf8mb4 X'5c'`,
        `f(1 - -1, 2--1, 1e-3, j->>'$.a')`,
      ];
      const comment = `-- ${remark.replaceAll('\n', '')}\n`;
      const sql = `SELECT ${PADDING} CONCAT(${literals.join(', ')} ${comment}) AS \`${name.replaceAll('`', '``')}\` FROM t`;
      expect(tokens(inLines(sql))).toEqual(tokens(sql));
      expect(inLines(sql)).not.toMatch(/\b(CONCAT|f)\s+\(/);
    }),
  );
});

it('keeps a comment on its line, and control characters from the terminal', () => {
  expect(sqlScript([{ comment: 'a\nb', sql: "SELECT '\x1b[2J'" }])).toEqual(['', '-- a\\nb', "SELECT '\\x1b[2J';"]);
});

describe.each(servers)('the printed SQL on $name', (server) => {
  const TEXT = "it's,  (a) -- b;\n\tFROM c";
  const NAME = '`sum,  (of) FROM x`';
  const LABEL = `CONCAT(${Array(6).fill("'some text'").join(', ')}, MAX(x), '${'long '.repeat(5)}')`;
  const views = {
    v: {
      sql: `SELECT p.id, SUM(x) AS ${NAME} FROM t JOIN p ON g = p.id WHERE name <> '${TEXT.replace("'", "''")}' GROUP BY p.id`,
      fresh: true,
    },
    // svc has the server run this one as it is written.
    w: `SELECT g, -- the group\n ${LABEL} AS label, MAX(x)  +  MIN(x) FROM t GROUP BY g WITH ROLLUP`,
  };

  async function started() {
    const db = await live(server);
    const cwd = mkdtempSync(join(tmpdir(), 'svc-printed-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    writeFileSync(join(cwd, 'svc.yaml'), JSON.stringify({ views }));
    async function printed(...args: string[]) {
      const { status, stdout, stderr } = await runSvc(args, { cwd, env: { SVC_URL: db.database.url } });
      expect(status, stderr).toBe(0);
      return stdout;
    }
    return { db, printed };
  }

  async function run(db: Live, script: string) {
    for await (const { text } of new ScriptSplitter('script').split(Readable.from([script]))) await db.sql(text);
  }

  it('of explain maintains the view when it is run by hand', async () => {
    const { db, printed } = await started();
    await db.svc.init(views);
    await db.sql(`UPDATE p SET name = 'z' WHERE id = 2`, 'DELETE FROM t WHERE id = 4', 'UPDATE t SET x = x + 1');
    for (const [name, sql] of [
      ['v', views.v.sql],
      ['w', views.w],
    ]) {
      const script = (await printed('explain', name)).split(/^-- svc maintain.*/m)[1];
      expect(script.split('\n').filter((line) => line.length > 120)).toEqual([]);
      if (name === 'v') expect(script).toContain(`'${TEXT.replace("'", "''")}'`);
      await run(db, `${script}\nDROP TEMPORARY TABLE _svc_stage;`);
      expect(await db.bag(`SELECT * FROM ${name}`)).toEqual(await db.bag(sql));
    }
  });

  it('of a dry run makes the objects that init makes, with a comment on each', async () => {
    const { db, printed } = await started();
    const script = await printed('init', '--dry-run');
    expect(script).toContain(NAME);
    expect(script).not.toMatch(/own objects|cascade|;\n\n(?!--)/);
    await run(db, script);
    await db.sql('INSERT INTO t VALUES (5, 1, 50, 0)');
    expect(await db.sql('SELECT x FROM _svc_log1 WHERE _svc_id > 1')).toEqual([[50]]);
    const other = await live(server);
    await other.svc.init(views);
    expect(await db.objects()).toEqual(await other.objects());
  });
});
