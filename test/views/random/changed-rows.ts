// `verify` cannot check a sample of changed rows, since no SELECT on today's tables says what it should hold. A test can:
// it is the sampled rows of the join as they are now, less those at the last maintenance.
import { expect } from 'vitest';
import { hashSql } from '../../../src/engines/mysql/sql/hashing.js';
import type { Cell } from '../../../src/engines/result.js';
import { column, thresholdOf } from '../../../src/views/algebra/tree/expr.js';
import { changedRows } from '../../../src/views/algebra/view/changed-rows.js';
import { UNIT_HASH } from '../../../src/views/algebra/view/stored-rows.js';
import { asDeclared, bagOf, type TestView, type Workbench } from '../harness.js';

/** `joined` selects what the view groups: 1, the amount, and the keys. The view's first columns are their totals n and s, and the keys. */
export type RandomView = TestView & { joined?: string };

/** Each is a hash, a count, an amount and the keys. */
type Rows = readonly Cell[][];

/** Undefined unless the view samples its changed rows. */
export async function joinedRows(bench: Workbench, { name, joined, sampleBy }: RandomView) {
  const { rowHash } = (await bench.stored(name)).definition;
  return rowHash && bench.oracleRows(joined!.replace('SELECT', () => `SELECT ${hashSql(rowHash, sampleBy!)},`));
}

const negated = (rows: Rows) => rows.map(([hash, n, s, ...keys]) => [hash, -Number(n), -Number(s), ...keys]);
const total = (rows: Rows, at: number) => rows.reduce((sum, row) => sum + Number(row[at]), 0);

/** After a clean. `stale` is what `joinedRows` gave at the last maintenance. */
export async function expectSampledChanges(bench: Workbench, view: RandomView, stale: Rows) {
  const stored = await bench.stored(view.name);
  const now = (await joinedRows(bench, view))!;
  const sampled = [...now, ...negated(stale)].filter(([hash]) => Number(hash) < thresholdOf(stored.ratio));
  const { exact, rows } = await bench.query(`SELECT SUM(n) AS n, SUM(s) AS s FROM ${view.name}`, 'corr');
  for (const [i, name] of ['n', 's'].entries()) {
    const expected = exact ? total(now, i + 1) : total(stale, i + 1) + total(sampled, i + 1) / stored.ratio;
    expect(Number(rows[0].values[name].estimate), `corrected ${name} of ${view.sql}`).toBeCloseTo(expected, 3);
  }
  // After a cascade, or at a ratio of 1, the whole view is cleaned instead.
  if (exact) return;

  const columns = stored.definition.columns.slice(0, stored.definition.declared).filter(({ name }) => name !== 'mean');
  const read = { rel: changedRows(stored), columns: [UNIT_HASH, ...columns.map(({ id }) => id)].map(column) };
  const kept = (await bench.engine.read(read)).rows.filter(([hash]) => Number(hash) < thresholdOf(stored.ratio));
  const groups = new Map<string, Cell[][]>();
  for (const row of [...sampled, ...negated(kept)]) {
    const [group] = bagOf([[Number(row[0]), ...asDeclared(row.slice(3), columns.slice(2))]], true);
    groups.set(group, [...(groups.get(group) ?? []), row]);
  }
  const wrong = [...groups].filter(([, own]) => Math.abs(total(own, 1)) + Math.abs(total(own, 2)) > 1e-6);
  expect(wrong, `sampled changes of ${view.sql}`).toEqual([]);
}
