// Old log rows are retired by range, on trust that none joined them after they were counted. These break that trust.
import { beforeAll, describe, expect, it } from 'vitest';
import { type OwnServer, servers, startServer } from '../support/index.js';
import {
  AGE_LOGS,
  commandsAt,
  JOINED,
  type Live,
  live,
  retirementIn,
  SHOP,
  until,
  type Views,
  watched,
} from './harness.js';

const GROUPS = 12;
const SETUP = [
  ...SHOP.slice(0, 2),
  `INSERT INTO p VALUES ${Array.from({ length: GROUPS }, (_, id) => `(${id}, 'a')`).join()}`,
  'INSERT INTO t SELECT id, id, id, 0 FROM p',
];
const ratio = 0.6;
const VIEWS = {
  keyed: { sql: 'SELECT t.id, g, name, x FROM t JOIN p ON g = p.id', ratio, sampleBy: ['g'] },
  grouped: { sql: JOINED, ratio },
  extremes: {
    sql: 'SELECT g, name, MIN(x) AS lo, MAX(x) AS hi, COUNT(*) AS n FROM t JOIN p ON g = p.id GROUP BY g, name',
    ratio,
    sampleBy: ['g'],
  },
  unhashed: { sql: JOINED, ratio, hashAt: 'clean' },
};
const COMMANDS = ['clean', 'maintain'] as const;

let batch = 0;
// Each touches every group, and so both the sample and the rest.
const insert = () => `INSERT INTO t SELECT ${++batch * 100} + id, id, ${batch * 100}, 0 FROM p`;
const deleteLast = () =>
  `DELETE FROM t WHERE id IN (${Array.from({ length: GROUPS }, (_, id) => batch * 100 + id).join()})`;
const rename = () => `UPDATE p SET name = 'n${++batch}'`;

/** After the logs were surveyed, and after the change was read. */
const SURVEYED = /^CREATE TEMPORARY TABLE _svc_stage/;
const STAGED = /^INSERT INTO _svc_stage/;

type Steps = readonly (readonly [after: RegExp, work: () => Promise<unknown>])[];

async function refresh(db: Live, command: (typeof COMMANDS)[number], steps: Steps = [], isQuiet = false) {
  const statements: string[] = [];
  const left = [...steps];
  const endpoint = watched(db.database.endpoint, async (sql) => {
    statements.push(sql);
    // An id taken meanwhile tells svc that someone is writing, whatever else goes on at the server.
    if (!isQuiet && sql.includes('UUID_SHORT()')) await db.sql('DO UUID_SHORT()');
    if (left[0]?.[0].test(sql)) await left.shift()![1]();
  });
  await commandsAt(endpoint, db.warnings)[command]();
  expect(left).toEqual([]);
  return retirementIn(statements);
}

async function writerOn(db: Live) {
  const session = await db.connect();
  const logs = (await db.sql("SHOW TABLES LIKE '%svc%log%'")).map(([name]) => name);
  // A wait for svc fails the writer, and with it the test.
  await session.run('SET lock_wait_timeout = 1, innodb_lock_wait_timeout = 1');
  await session.run('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
  async function run(...statements: string[]) {
    for (const sql of statements) await session.run(sql);
  }
  /** As if the writer had taken its ids long ago, and stalled before it wrote their rows. */
  const beginLow = (change: string) =>
    run(
      'BEGIN',
      'SET @mark = UUID_SHORT()',
      change,
      ...logs.map((log) => `UPDATE ${log} SET _svc_id = _svc_id - 1000000000 WHERE _svc_id > @mark`),
    );
  return { run, beginLow, commitLow: (change: string) => beginLow(change).then(() => run('COMMIT')) };
}

type Writer = Awaited<ReturnType<typeof writerOn>>;

/** In each, old inserts into t are pending. `before` runs before they age, and `after` once the refresh has ended. */
const CASES: {
  name: string;
  before?: (writer: Writer) => Promise<unknown>;
  steps?: (writer: Writer) => Steps;
  after?: string;
  retires: string;
}[] = [
  { name: 'a low id commits before the survey', before: (w) => w.commitLow(deleteLast()), retires: 'by range' },
  {
    name: 'a low id stays open throughout',
    before: (w) => w.run('BEGIN', insert()),
    after: 'COMMIT',
    retires: 'by id',
  },
  {
    name: 'a low id that the survey saw open commits before the stage',
    before: (w) => w.run('BEGIN', deleteLast()),
    steps: (w) => [[SURVEYED, () => w.run('COMMIT')]],
    retires: 'by id',
  },
  {
    name: 'a low id commits between survey and stage',
    steps: (w) => [[SURVEYED, () => w.commitLow(deleteLast())]],
    retires: 'fell back',
  },
  {
    name: 'a low id commits between stage and retiring',
    steps: (w) => [[STAGED, () => w.commitLow(insert())]],
    retires: 'fell back',
  },
  {
    name: 'a low id rolls back',
    steps: (w) => [
      [SURVEYED, () => w.beginLow(deleteLast())],
      [STAGED, () => w.run('ROLLBACK')],
    ],
    retires: 'by range',
  },
  {
    name: 'the first old image comes after the survey',
    steps: (w) => [[SURVEYED, () => w.run(deleteLast())]],
    retires: 'by range',
  },
  {
    name: 'the first row of another log comes after the survey, with a low id',
    steps: (w) => [[SURVEYED, () => w.commitLow(rename())]],
    retires: 'by range',
  },
  {
    name: 'both come after the stage',
    steps: (w) => [[STAGED, () => w.run(deleteLast(), rename())]],
    retires: 'by range',
  },
  {
    name: 'a low id commits after the first of several terms',
    before: (w) => w.run(rename()),
    steps: (w) => [[STAGED, () => w.commitLow(insert())]],
    retires: 'fell back',
  },
  {
    name: 'both logs grow after the first of several terms',
    before: (w) => w.run(rename()),
    steps: (w) => [[STAGED, () => w.run(insert(), rename())]],
    retires: 'by range',
  },
];

/** On a quiet server even new rows go by range, so there they do not age. */
async function expectExact(db: Live, v: Views[string], cases: typeof CASES, isQuiet: boolean) {
  await db.svc.init({ v });
  const writer = await writerOn(db);
  for (const { name, before, steps, after, retires } of cases) {
    for (const command of COMMANDS) {
      await db.sql(insert(), insert());
      await before?.(writer);
      if (!isQuiet) await db.sql(AGE_LOGS);
      expect(await refresh(db, command, steps?.(writer), isQuiet), `${command}: ${name}`).toBe(retires);
      if (after) await writer.run(after);
      // What a clean lost or counted twice stays in the sample, and maintenance copies that.
      await db.expectRight({ v }).catch((cause) => Promise.reject(new Error(`${command}: ${name}`, { cause })));
    }
  }
  expect(db.rebuilds()).toEqual([]);
}

describe.each(servers)('retiring by range on $name', (server) => {
  it.each(Object.entries(VIEWS))('keeps the %s view exact, whenever a change commits', async (_, v) => {
    const db = await live(server, SETUP);
    await expectExact(db, v, CASES, false);
  });

  it('moves a stage that outgrows memory to disk, and applies each change once', async () => {
    const views = { v: VIEWS.keyed };
    const db = await live(server, [
      ...SETUP,
      'INSERT INTO t SELECT 1000 + a.id * 144 + b.id * 12 + c.id, a.id, 1, 0 FROM p a, p b, p c',
    ]);
    await db.svc.init(views);
    await db.sql(rename());
    const statements: string[] = [];
    const endpoint = watched(db.database.endpoint, async (sql, session) => {
      statements.push(sql);
      if (sql.includes('GET_LOCK')) await session.run('SET max_heap_table_size = 16384');
    });
    await db.expectRight(views, commandsAt(endpoint));
    expect(statements).toContain('ALTER TABLE _svc_stage ENGINE=MyISAM');
  });

  it('reads the catalog no more often for several views than for one', async () => {
    const db = await live(server, SETUP);
    await db.svc.init(VIEWS);
    await db.sql(insert());
    const readsOf = async (...names: string[]) => {
      let reads = 0;
      const counting = watched(db.database.endpoint, (sql) => /FROM _svc_views/.test(sql) && reads++);
      await commandsAt(counting).maintain(...names);
      return reads;
    };
    expect([await readsOf('keyed'), await readsOf()]).toEqual([2, 2]);
  });

  it.each([
    ['maintain', 'keyed', 'fell back'],
    // This one retires by UPDATE, which passes over a row that was never committed.
    ['clean', 'unhashed', 'by range'],
  ] as const)(
    'ends a %s of the %s view beside a long transaction, which goes on to write and to copy the view',
    async (command, name, retires) => {
      const views = { v: VIEWS[name] };
      const db = await live(server, SETUP);
      await db.svc.init(views);
      await db.sql('CREATE TABLE copy ENGINE=InnoDB AS SELECT * FROM v LIMIT 0', insert(), AGE_LOGS);
      const writer = await writerOn(db);
      // Under this level, INSERT ... SELECT locks what it reads.
      const copier = await db.connect();
      await copier.run('SET innodb_lock_wait_timeout = 1');
      await copier.run('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ');
      let ended = false;
      const retiring =
        "SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO REGEXP '^(DELETE|UPDATE).*_log.*<='";
      const refreshing = refresh(db, command, [[STAGED, () => writer.beginLow(insert())]]).finally(
        () => (ended = true),
      );
      await until(async () => ended || (await db.sql(retiring)).length > 0);
      await writer.run(insert());
      expect((await copier.run('INSERT INTO copy SELECT * FROM v')).affectedRows).toBeGreaterThanOrEqual(GROUPS);
      expect(await refreshing).toBe(retires);
      await writer.run(rename(), 'COMMIT');
      await db.expectRight(views);
    },
  );

  it('never deadlocks with a transaction at the edge of the range that then locks the view', async () => {
    const views = { v: VIEWS.grouped };
    const db = await live(server, SETUP);
    await db.svc.init(views);
    await db.sql('CREATE TABLE copy ENGINE=InnoDB AS SELECT * FROM v LIMIT 0', insert(), AGE_LOGS);
    const writer = await writerOn(db);
    await writer.run('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ', 'BEGIN', insert());
    const steps: Steps = [
      [/^(DELETE|UPDATE).*_log\d/, () => writer.run('INSERT INTO copy SELECT * FROM v', insert(), 'COMMIT')],
    ];
    expect(await refresh(db, 'maintain', steps)).not.toBe('by id');
    await db.expectRight(views);
  });
});

// Every server makes its ids alike, so the first stands for all.
describe('retiring by range on a server that nothing else uses', () => {
  let server: OwnServer;
  beforeAll(async () => {
    server = await startServer(servers[0].name, ['--server-id=100', '--skip-log-bin']);
    return () => server.stop();
  });

  it.each(['keyed', 'grouped'] as const)(
    'keeps the %s view exact when the quiet ends during a refresh',
    async (name) => {
      const quietAtFirst = CASES.filter(({ retires }) => retires !== 'by id');
      await expectExact(await live(server, SETUP), VIEWS[name], quietAtFirst, true);
    },
  );

  it('loses nothing over a restart, or on a promoted replica whose ids lie far above or below those in the logs', async () => {
    const db = await live(server, SETUP);
    await db.svc.init(VIEWS);
    // From 128 up, an id no longer fits a signed BIGINT.
    for (const [serverId, retires] of [
      [100, 'by range'],
      [200, 'by range'],
      [1, 'by id'],
    ] as const) {
      await db.sql(insert(), AGE_LOGS);
      await db.svc.clean();
      await db.sql(insert(), rename());
      await (await writerOn(db)).run('BEGIN', insert());
      // Two starts within one second would hand out the same ids.
      await until(async () => Number((await db.sql("SHOW STATUS LIKE 'Uptime'"))[0][1]) > 0);
      await server.restart([`--server-id=${serverId}`]);
      await db.reconnect();
      // Waits for the server to undo the open transaction.
      await db.sql('SELECT COUNT(*) FROM t FOR UPDATE');
      expect(await refresh(db, 'clean', [], true)).toBe(retires);
      await db.sql(insert(), insert(), deleteLast(), AGE_LOGS, rename());
      expect(await refresh(db, 'clean')).toBe('by range');
      await db.expectRight(VIEWS);
    }
    expect(db.rebuilds()).toEqual([]);
  });
});
