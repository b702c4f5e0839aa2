import { expect } from 'vitest';
import { below, sampledTree, type TypedColumn, unitOf } from '../../src/views/algebra/view/definition.js';
import { column, thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { filter, type Rel } from '../../src/views/algebra/tree/rel.js';
import { shownColumns, showsStoredRows } from '../../src/views/algebra/view/shown-rows.js';
import { patchedRows, staleRows, UNIT_HASH } from '../../src/views/algebra/view/stored-rows.js';
import type { ViewConfig } from '../../src/config/types.js';
import type { Engine } from '../../src/engines/engine.js';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import type { Session } from '../../src/engines/mysql/server/session.js';
import { hashSql } from '../../src/engines/mysql/sql/hashing.js';
import { quoteName } from '../../src/engines/mysql/sql/quote.js';
import type { Cell } from '../../src/engines/result.js';
import { viewNamed } from '../../src/views/find.js';
import { initViews } from '../../src/views/init.js';
import { verifyViews } from '../../src/views/verify.js';
import type { QueryOptions } from '../../src/views/query/answer.js';
import { aggregateAnswer } from '../../src/views/query/compare.js';
import { withReader } from '../../src/views/query/reader.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { scratchDatabase, type ScratchDatabase, type TestServer } from '../support/index.js';

/** `oracle` says the same as `sql`, for a server that lacks one of its constructs. `readsGroups` is set if an ordinary view merges rows for it. */
export type TestView = Partial<ViewConfig> & { name: string; sql: string; oracle?: string; readsGroups?: boolean };

export const configOf = (view: TestView): ViewConfig => ({
  ratio: 0.5,
  seed: 0,
  hash: 'md5',
  strategy: 'incremental',
  ...view,
});

/** Where rows are merged, the server may show any of the spellings that its collation finds equal. */
export const mergesRows = ({ sql, readsGroups }: Pick<TestView, 'sql' | 'readsGroups'>) =>
  readsGroups || /GROUP BY|DISTINCT|UNION(?! ALL)|INTERSECT|EXCEPT|MIN\(|MAX\(|LIMIT \d( OFFSET 1)?$/.test(sql);

export function bagOf(rows: readonly Cell[][], foldText: boolean) {
  const comparable = (cell: Cell) => {
    if (typeof cell === 'number') return Number.isInteger(cell) ? String(cell) : String(Number(cell.toPrecision(11)));
    if (Buffer.isBuffer(cell)) return cell.toString('hex');
    // The driver makes an object of a geometry.
    if (typeof cell !== 'string') return cell;
    // MySQL 5.6 shows a quotient of zero without its decimals, until it is stored.
    if (/^0\.0+$/.test(cell)) return '0';
    return foldText
      ? cell
          .normalize('NFD')
          .replace(/\p{M}| +(?=,|$)|\.0(?=\]|$)/gu, '')
          .toLowerCase()
      : cell;
  };
  return rows.map((row) => JSON.stringify(row.map(comparable))).sort();
}

/** A FLOAT that has been through an expression arrives with the digits of a DOUBLE. */
export const asDeclared = (row: readonly Cell[], declared: readonly TypedColumn[]) =>
  row.map((cell, i) =>
    typeof cell === 'number' && declared[i].type.sql === 'float' ? Number(cell.toPrecision(6)) : cell,
  );

const STRICT_READING_MODE = "SET sql_mode = CONCAT_WS(',', NULLIF(@@global.sql_mode, ''), 'ONLY_FULL_GROUP_BY')";
const WRITING_MODE = "SET sql_mode = 'STRICT_ALL_TABLES'";
/** The server's own, under which a date of zeros may read as NULL. */
const READING_MODE = "SET sql_mode = REPLACE(@@global.sql_mode, 'ONLY_FULL_GROUP_BY', '')";
/** Under some statistics, MariaDB otherwise ignores the LIMIT of a grouped derived table. */
const WITHOUT_SPLITTING = "/*M! SET STATEMENT optimizer_switch = 'split_materialized=off' FOR */ ";

/** A scratch database with svc on it, and checks against the server's own answers. */
export class Workbench {
  readonly warnings: string[] = [];
  readonly progress = { step: () => undefined, warn: (text: string) => void this.warnings.push(text) };
  views: TestView[] = [];
  engine!: Engine;
  ownSession!: Session;

  private constructor(readonly database: ScratchDatabase) {}

  static async use<T>(server: Pick<TestServer, 'url'>, work: (bench: Workbench) => Promise<T>) {
    const bench = await Workbench.open(server);
    return work(bench).finally(() => bench.close());
  }

  static async open(server: Pick<TestServer, 'url'>) {
    const bench = new Workbench(await scratchDatabase(server));
    await bench.connect();
    // svc accepts a column that the grouped ones determine in more cases than 5.7 can prove.
    await bench.run(WRITING_MODE);
    return bench;
  }

  /** Opens the engine, on a session that has run the statements. */
  async connect(...statements: string[]) {
    const { endpoint } = this.database;
    let first: Session | undefined;
    const connect = async () => {
      const session = await endpoint.connect();
      for (const sql of statements) await session.run(sql);
      this.ownSession = first ??= session;
      return session;
    };
    await this.engine?.close();
    this.engine = await mysqlDatabase({ ...endpoint, connect }, this.progress).open();
  }

  /** Stops the clock at a local time, or at so many seconds since 1970, for svc and for the oracle. */
  async setClock(time: string | number) {
    const sql = `SET timestamp = ${typeof time === 'number' ? time : `UNIX_TIMESTAMP('${time}')`}`;
    await this.run(sql);
    await this.ownSession.run(sql);
  }

  async close() {
    await this.engine.close();
    await this.database.drop();
  }

  async run(...statements: string[]) {
    for (const sql of statements) await this.database.session.run(sql);
  }

  async rows(sql: string) {
    return (await this.database.session.result(sql)).rows;
  }

  init(...views: TestView[]) {
    this.views = views;
    return initViews(this.engine, views.map(configOf), this.progress);
  }

  clean(ratio?: number, ...names: string[]) {
    return cleanViews(this.engine, names, ratio, this.progress);
  }

  maintain(...names: string[]) {
    return maintainViews(this.engine, names, false, this.progress);
  }

  verify() {
    return verifyViews(this.engine, [], this.progress);
  }

  query(sql: string, method: QueryOptions['method'] = 'auto', confidence = 0.95) {
    return withReader(this.engine, async (reader) =>
      aggregateAnswer(reader, await reader.prepare(sql), { method, confidence }),
    );
  }

  async stored(name: string) {
    return viewNamed(await this.engine.views(), name);
  }

  async contents(view: TestView) {
    return bagOf(await this.rows(`SELECT * FROM ${quoteName(view.name)}`), mergesRows(view));
  }

  async columnsOf(table: string) {
    const columns = await this.rows(`SHOW FULL COLUMNS FROM ${table}`);
    return columns.map(([name, type, collation]) => [name, String(type), collation]);
  }

  async oracleRows(sql: string) {
    await this.run(READING_MODE);
    return this.rows(WITHOUT_SPLITTING + sql).finally(() => this.run(WRITING_MODE));
  }

  async answer(view: TestView) {
    return bagOf(await this.oracleRows(view.oracle ?? view.sql), mergesRows(view));
  }

  /** The LIMIT keeps the server from moving the condition into the branches of a UNION, where types differ. */
  private filtered(view: TestView, condition: string) {
    return this.oracleRows(
      `SELECT * FROM (SELECT * FROM (${view.oracle ?? view.sql}) a LIMIT 1000000000) b WHERE ${condition}`,
    );
  }

  async expectFresh(views = this.views) {
    for (const view of views) expect(await this.contents(view), view.sql).toEqual(await this.answer(view));
  }

  /** The exact method and the fresh view, whatever is pending. */
  async expectExact(views = this.views) {
    for (const view of views) {
      const { definition } = await this.stored(view.name);
      const declared = shownColumns(definition);
      const truth = await this.answer(view);
      const rows: Cell[][] = [];
      await withReader(this.engine, async (reader) => {
        const query = await reader.prepare(`SELECT * FROM ${quoteName(view.name)}`);
        const answer = await reader.answer(query, { method: 'exact', confidence: 0.95 });
        if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) rows.push(...batch);
      });
      const bag = (found: Cell[][]) =>
        bagOf(
          found.map((row) => asDeclared(row, declared)),
          mergesRows(view),
        );
      expect(bag(rows), `exact answer of ${view.sql}`).toEqual(truth);
      const at = declared.findLastIndex(({ type }) => type.family === 'exact');
      const amounts = rows.flatMap((row) => ((row[at] ?? null) === null ? [] : [Math.abs(Number(row[at]))]));
      const sum = `SUM(ABS(${at < 0 ? 'NULL' : quoteName(declared[at].name)} + 0.0))`;
      const [{ values }] = (await this.query(`SELECT COUNT(*) AS n, ${sum} AS x FROM ${quoteName(view.name)}`, 'exact'))
        .rows;
      expect(values.n.estimate, `exact count of ${view.sql}`).toBe(rows.length);
      const total = amounts.reduce((a, b) => a + b, 0);
      expect(Math.abs(Number(values.x.estimate) - total), `exact sum of ${view.sql}`).toBeLessThanOrEqual(
        total * 1e-12,
      );
      const fresh = definition.serving?.fresh;
      if (!fresh || declared.some(({ type }) => type.family === 'bit')) continue;
      await this.run(STRICT_READING_MODE);
      const shown = await this.rows(`SELECT * FROM ${quoteName(fresh)}`).finally(() => this.run(WRITING_MODE));
      expect(bag(shown), `fresh view of ${view.sql}`).toEqual(truth);
    }
  }

  /** The sample, stale or clean, and what it must be if the view's SELECT now gives its rows: the hash filter applied last. */
  async expectSample(view: TestView, which: 'stale' | 'clean') {
    const stored = await this.stored(view.name);
    const { definition } = stored;
    const threshold = thresholdOf(stored.ratio);
    const declared = definition.columns.slice(0, definition.finish ? undefined : definition.declared);
    const read = async (rel: Rel) =>
      bagOf(
        (await this.engine.read({ rel, columns: declared.map(({ id }) => column(id)) })).rows.map((row) =>
          asDeclared(row, declared),
        ),
        mergesRows(view),
      );
    const rows = which === 'clean' ? patchedRows(stored, threshold, false) : staleRows(stored);
    const sample = await read(filter(rows, ...below(column(UNIT_HASH), threshold)));

    const unit = unitOf(definition).map((id) => declared.find((c) => c.id === id)?.name);
    const whole: Rel = { kind: 'materialize', input: sampledTree(definition) };
    // A leaderboard's sample is of all that lies below its limit.
    const filtered =
      showsStoredRows(definition) && unit.every((name) => name !== undefined)
        ? bagOf(
            await this.filtered(view, `${hashSql(definition.hash, unit.map(quoteName))} < ${threshold}`),
            mergesRows(view),
          )
        : await read(filter(whole, ...below(definition.hash, threshold)));
    expect(sample, `${which} sample of ${view.sql}`).toEqual(filtered);
    const pushedDown = await read({ kind: 'materialize', input: sampledTree(definition, threshold) });
    expect(pushedDown, `pushed-down sample of ${view.sql}`).toEqual(filtered);
  }

  /** After each change: a clean gives the right samples and leaves the views alone, then maintenance gives the right views. */
  async expectToFollow(changes: readonly string[]) {
    await this.expectFresh();
    for (const change of changes) {
      await this.run(change);
      await this.clean();
      await this.expectExact();
      for (const view of this.views) await this.expectSample(view, 'clean');
      await this.maintain();
      await this.expectFresh();
    }
  }
}
