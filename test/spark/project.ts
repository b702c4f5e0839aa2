import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { below, sampledTree } from '../../src/views/algebra/view/definition.js';
import { column, thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { filter } from '../../src/views/algebra/tree/rel.js';
import { patchedRows, staleRows, UNIT_HASH } from '../../src/views/algebra/view/stored-rows.js';
import { loadConfig } from '../../src/config/load.js';
import { databaseAt } from '../../src/engines/open.js';
import { Session } from '../../src/engines/spark/session.js';
import { applyDelta, runSetup } from '../../src/load/apply.js';
import { viewNamed } from '../../src/views/find.js';
import { initViews } from '../../src/views/init.js';
import { withReader } from '../../src/views/query/reader.js';
import { runSvc } from '../support/index.js';

/** A folder with the config and the files, and an engine open on the database. */
export async function openProject(url: string, outline: object, files: Record<string, string>) {
  const cwd = mkdtempSync(join(tmpdir(), 'svc-spark-test-'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  writeFileSync(join(cwd, 'svc.yaml'), JSON.stringify({ database: url, ...outline }));
  const config = await loadConfig(join(cwd, 'svc.yaml'));
  const warnings: string[] = [];
  const progress = { step: () => undefined, warn: (text: string) => void warnings.push(text) };
  const engine = await (await databaseAt(url, cwd, progress)).open();
  return {
    cwd,
    config,
    engine,
    progress,
    warnings,
    async init() {
      await runSetup(engine.loader, config, progress);
      return initViews(engine, config.views, progress);
    },
    apply: (delta: string) => applyDelta(engine.loader, config, delta, progress),
    rows: async (sql: string) => bag((await engine.execute(sql)).rows),
    async svc(...args: string[]) {
      const { status, stdout, stderr } = await runSvc([...args, '--json'], { cwd });
      expect(status, stderr).toBe(0);
      return JSON.parse(stdout);
    },
    async close() {
      await engine.close();
      rmSync(cwd, { recursive: true });
    },
  };
}

export type Project = Awaited<ReturnType<typeof openProject>>;

/** Rows in a fixed order, and floats without the digits that depend on the order of addition. */
export const bag = (rows: readonly unknown[][]) =>
  rows
    .map((row) => JSON.stringify(row.map((cell) => (typeof cell === 'number' ? Number(cell.toPrecision(12)) : cell))))
    .sort();

/** The rows that `--method exact` gives for a plain SELECT. */
export const exactRows = ({ engine }: Project, sql: string) =>
  withReader(engine, async (reader) => {
    const answer = await reader.ask(sql, { method: 'exact', confidence: 0.95 });
    const rows: unknown[][] = [];
    if (answer.kind === 'rows') for await (const batch of (await answer.stream()).batches) rows.push(...batch);
    return bag(rows);
  });

export async function sampleOf({ engine }: Project, name: string, ratio: number) {
  const view = viewNamed(await engine.views(), name);
  const columns = view.definition.columns.slice(0, view.definition.declared).map(({ id }) => column(id));
  const threshold = thresholdOf(ratio);
  const read = async (rel) => bag((await engine.read({ rel, columns })).rows);
  const sampled = (rel) => read(filter(rel, ...below(column(UNIT_HASH), threshold)));
  return {
    stale: () => sampled(staleRows(view)),
    cleaned: () => sampled(patchedRows(view, threshold, false)),
    fresh: () => read(sampledTree(view.definition, threshold)),
  };
}

/** Runs `work` as a run that is killed just before its first statement that matches. */
export async function cutOff(statement: RegExp, work: () => Promise<unknown>) {
  const { run } = Session.prototype;
  Session.prototype.run = function (sql) {
    return statement.test(sql) ? Promise.reject(new Error('cut off')) : run.call(this, sql);
  };
  await expect(work().finally(() => (Session.prototype.run = run))).rejects.toThrow('cut off');
}
