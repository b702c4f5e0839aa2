import { execFile, spawnSync } from 'node:child_process';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { errorNumber, type Session } from '../../src/engines/mysql/server/session.js';
import { hasProgram, servers } from '../support/index.js';
import { commandsAt, live, SHOP, until } from './harness.js';

/** Debian's packages are not on the path of any other Python. */
const PYTHON = '/usr/bin/python3';
const missingTools = [
  ...['pt-online-schema-change', 'mariadb-dump', 'mariadb'].filter((program) => !hasProgram(program)),
  ...(spawnSync(PYTHON, ['-c', 'import alembic, pymysql']).status === 0 ? [] : ['Alembic with PyMySQL']),
];

const viewsOver = (column: string) => ({
  v: { sql: `SELECT p.id, name, SUM(${column}) AS s FROM t JOIN p ON g = p.id GROUP BY p.id, name`, fresh: true },
  w: { sql: `SELECT g, COUNT(*) AS n, MAX(${column}) AS peak FROM t GROUP BY g`, fresh: true },
});

/** Autogenerates a revision from the application's models, applies it, and prints its operations. */
const MIGRATE = `
import json, sys
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

socket, database, *added = sys.argv[1:]
models = sa.MetaData()
key = lambda: sa.Column("id", sa.Integer, primary_key=True, autoincrement=False)
sa.Table("p", models, key(), sa.Column("name", sa.String(20)))
sa.Table("t", models, key(), *(sa.Column(name, sa.Integer) for name in ["g", "x", "note", *added]), sa.Index("g", "g"))

config = Config()
config.set_main_option("script_location", ".")
config.attributes.update(models=models, url=f"mysql+pymysql://root@/{database}?unix_socket={socket}", operations=[])
command.revision(config, autogenerate=True)
command.upgrade(config, "head")
print(json.dumps(config.attributes["operations"]))
`;
const ENV = `
import sqlalchemy as sa
from alembic import context

given = context.config.attributes

def record(_context, _revision, scripts):
    given["operations"] += [diff[0] for diff in scripts[0].upgrade_ops.as_diffs()]

with sa.create_engine(given["url"]).connect() as connection:
    context.configure(connection=connection, target_metadata=given["models"], process_revision_directives=record)
    with context.begin_transaction():
        context.run_migrations()
`;
const REVISION = `
from alembic import op
import sqlalchemy as sa
\${imports or ""}
revision = \${repr(up_revision)}
down_revision = \${repr(down_revision)}

def upgrade():
    \${upgrades or "pass"}
`;

const DEADLOCK = 1213;

/** Inserts, updates and deletes until it is stopped. Its inserts name no column that a step renames. */
function startWriter(session: Session, column: () => string | undefined) {
  const failures: string[] = [];
  let [writes, isStopped] = [0, false];
  let turn: Promise<unknown> = Promise.resolve();
  function inTurn<T>(work: () => Promise<T>) {
    const result = turn.then(work);
    turn = result.catch(() => undefined);
    return result;
  }
  function statement(n: number) {
    const id = 100 + n - (n % 4);
    return [
      `INSERT INTO t (id, g) VALUES (${id}, ${1 + (n % 3)})`,
      `UPDATE t SET ${column() ?? 'note'} = ${n} WHERE id IN (1, ${id})`,
      n % 3 === 0 ? `UPDATE p SET name = 'n${n}' WHERE id = 2` : `UPDATE t SET g = ${1 + (n % 3)} WHERE id = 2`,
      `DELETE FROM t WHERE id = ${id - 4} AND id % 3 = 0`,
    ][n % 4];
  }
  const running = (async () => {
    while (!isStopped) {
      await inTurn(() => session.run(statement(writes))).catch((error: unknown) => {
        // An ALTER that waits for its lock can make any writer the victim of a deadlock.
        if (errorNumber(error) !== DEADLOCK) failures.push(String(error));
      });
      writes++;
      await sleep(10);
    }
  })();
  return {
    failures,
    paused: inTurn,
    /** Waits for each kind of write. */
    async round() {
      const target = writes + 12;
      await until(() => writes >= target);
    },
    async stop() {
      isStopped = true;
      await running;
    },
  };
}

it.skipIf(missingTools.length > 0 && process.env.CI !== 'true')(
  'lives through migrations, an online schema change and a restore, beside a writer',
  async () => {
    expect(missingTools, 'missing tools').toEqual([]);
    const db = await live(servers[0], SHOP);
    const { name, url } = db.database;
    const [storage, deployer] = [`${name}_svc`, `d${name.slice(-12)}`];
    const socket = new URL(url).searchParams.get('socket')!;
    const folder = await mkdtemp(join(tmpdir(), 'svc-deployment-'));
    const run = async (program: string, ...args: string[]) =>
      (await promisify(execFile)(program, args, { cwd: folder })).stdout;
    onTestFinished(async () => {
      await rm(folder, { recursive: true });
      await db.sql(`DROP DATABASE IF EXISTS ${storage}`);
      if ((await db.sql(`SELECT 1 FROM mysql.user WHERE user = '${deployer}'`)).length > 0)
        await db.sql(`DROP USER ${deployer}@localhost`);
    });
    await db.sql(`CREATE USER ${deployer}@localhost`, `GRANT ALL ON *.* TO ${deployer}@localhost`);
    const svc = commandsAt(urlEndpoint(Object.assign(new URL(url), { username: deployer }).href), db.warnings);

    let column: string | undefined = 'x';
    let views = viewsOver(column);
    const writer = startWriter(await db.connect(), () => column);
    onTestFinished(() => writer.stop());

    /** Fresh reads must be right before any refresh, and the stored rows after one that ran beside the writer. */
    async function expectRightAfter(step: string, commands = svc) {
      await writer.round();
      await writer.paused(async () => {
        for (const [view, { sql }] of Object.entries(views))
          expect(await db.bag(`SELECT * FROM ${view}_fresh`), `${view}_fresh after ${step}`).toEqual(await db.bag(sql));
      });
      await commands.maintain();
      await writer.round();
      await writer.paused(async () => {
        await commands.maintain();
        for (const [view, { sql }] of Object.entries(views))
          expect(await db.bag(`SELECT * FROM ${view}`), `${view} after ${step}`).toEqual(await db.bag(sql));
      });
      expect(writer.failures, `writes during ${step}`).toEqual([]);
      expect((await commands.status()).flatMap(({ fault }) => fault ?? [])).toEqual([]);
    }

    await svc.init(views, undefined, storage);
    await expectRightAfter('init');

    await mkdir(join(folder, 'versions'));
    await writeFile(join(folder, 'env.py'), ENV);
    await writeFile(join(folder, 'script.py.mako'), REVISION);
    const migrate = async (...added: string[]) =>
      JSON.parse((await run(PYTHON, '-c', MIGRATE, socket, name, ...added)).trim().split('\n').at(-1)!) as unknown;
    expect(await migrate()).toEqual([]);
    expect(await migrate('coupon')).toEqual(['add_column']);
    expect(await db.sql("SHOW COLUMNS FROM t LIKE 'coupon'")).toHaveLength(1);
    await expectRightAfter('the migration');
    expect(db.rebuilds()).toEqual([]);

    await writer.paused(async () => (column = undefined));
    await db.sql('ALTER TABLE t CHANGE x amount INT');
    column = 'amount';
    await writer.round();
    expect((await svc.status())[0].fault).toMatch(/t\.x was renamed or dropped/);
    views = viewsOver(column);
    await svc.init(views, undefined, storage);
    await expectRightAfter('the rename');

    await run(
      'pt-online-schema-change',
      ...['--alter', 'ADD COLUMN memo VARCHAR(20)', '--preserve-triggers', '--execute'],
      ...['--recursion-method=none', '--no-version-check', `S=${socket},u=root,D=${name},t=t`],
    );
    expect(await db.sql("SHOW COLUMNS FROM t LIKE 'memo'")).toHaveLength(1);
    // It moves the triggers one at a time, so a write in between can be logged twice.
    await svc.init(views, undefined, storage);
    await expectRightAfter('the online schema change');

    const client = ['--no-defaults', `--socket=${socket}`, '--user=root'];
    await run(
      'mariadb-dump',
      ...client,
      '--single-transaction',
      '--result-file=dump.sql',
      '--databases',
      storage,
      name,
    );
    await writer.paused(async () => {
      await db.sql(`DROP DATABASE ${name}`, `DROP DATABASE ${storage}`, `DROP USER ${deployer}@localhost`);
      await run('mariadb', ...client, '--execute=source dump.sql');
      await db.sql(`USE ${name}`);
      await expect(db.sql('INSERT INTO t (id, g) VALUES (5, 1)')).rejects.toThrow(/definer/);
      for (const { fault } of await db.svc.status()) expect(fault).toContain(`definer ${deployer}@localhost`);
      await db.svc.init(views, undefined, storage);
    });
    await expectRightAfter('the restore', db.svc);
  },
);
