// A view that samples its changed rows.
import { expect } from 'vitest';
import { thresholdOf } from '../../src/views/algebra/tree/expr.js';
import { newRenderer } from '../../src/engines/spark/dialect.js';
import { viewNamed } from '../../src/views/find.js';
import { queryAggregates } from '../../src/views/query/compare.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import type { Project } from './project.js';

const FROM = 'FROM sale JOIN shop s ON s.id = shop';
export const TAKINGS = {
  sql: `SELECT city, COUNT(*) AS n, SUM(price) AS paid ${FROM} GROUP BY city`,
  sampleBy: 'sale.id',
};

/** The sum of all prices, and of those in the sample at ratio 0.5. */
export async function takingsNow({ engine }: Project) {
  const { rowHash } = viewNamed(await engine.views(), 'takings').definition;
  const hash = newRenderer().expression(rowHash!, () => 'sale.id');
  const { rows } = await engine.execute(`SELECT SUM(price), SUM(IF(${hash} < ${thresholdOf(0.5)}, price, 0)) ${FROM}`);
  return rows[0].map(Number);
}

export async function expectScaledChanges(project: Project, [stale, staleSample]: number[]) {
  const { engine, progress } = project;
  const estimate = async (ratio: number) => {
    await cleanViews(engine, ['takings'], ratio, progress);
    const options = { method: 'corr', confidence: 0.95 } as const;
    return (await queryAggregates(engine, 'SELECT SUM(paid) AS x FROM takings', options)).rows[0].values.x.estimate;
  };
  const [fresh, freshSample] = await takingsNow(project);
  expect(await estimate(0.5)).toBeCloseTo(stale + 2 * (freshSample - staleSample), 4);
  const onTables = await queryAggregates(engine, `SELECT AVG(price) AS x ${FROM}`, {
    method: 'exact',
    confidence: 0.95,
  });
  const [[mean]] = (await engine.execute(`SELECT AVG(price) ${FROM}`)).rows;
  expect(onTables).toMatchObject({
    view: expect.any(String),
    rows: [{ values: { x: { estimate: expect.closeTo(Number(mean), 4) } } }],
  });
  expect(await estimate(1)).toBeCloseTo(fresh, 4);
  await maintainViews(engine, ['takings'], false, progress);
  expect(await project.rows('SELECT * FROM takings')).toEqual(await project.rows(TAKINGS.sql));
}
