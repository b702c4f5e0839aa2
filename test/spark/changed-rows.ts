import { expect, test } from 'vitest';
import { thresholdOf } from '../../src/algebra/tree/expr.js';
import { newRenderer } from '../../src/engines/spark/dialect.js';
import { queryAggregates } from '../../src/views/query/compare.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { openProject } from './project.js';
import { newDatabase, SLOW } from './server.js';
import { DELTAS, FILES, SETUP } from './shop.js';

const FROM = 'FROM sale JOIN shop s ON s.id = shop';
const sql = `SELECT city, COUNT(*) AS n, SUM(price) AS paid ${FROM} GROUP BY city`;

export function changedRows() {
  test('are scaled up, until a clean covers the whole view', SLOW, async () => {
    const views = { takings: { sql, sampleBy: 'sale.id', ratio: 0.5 } };
    const project = await openProject(await newDatabase(), { setup: SETUP, deltas: DELTAS, views }, FILES);
    const { engine, progress } = project;
    try {
      await project.init();
      const hash = newRenderer().expression((await engine.views())[0].definition.rowHash!, () => 'sale.id');
      const totals = async () =>
        (
          await engine.execute(`SELECT SUM(price), SUM(IF(${hash} < ${thresholdOf(0.5)}, price, 0)) ${FROM}`)
        ).rows[0].map(Number);
      const estimate = async (ratio: number) => {
        await cleanViews(engine, [], ratio, progress);
        const answer = await queryAggregates(engine, 'SELECT SUM(paid) AS x FROM takings', {
          method: 'corr',
          confidence: 0.95,
        });
        return answer.rows[0].values.x.estimate;
      };
      const [stale, staleSample] = await totals();
      for (const delta of ['first', 'second']) {
        await project.apply(delta);
        expect(await estimate(0.5)).toBeCloseTo(stale + 2 * ((await totals())[1] - staleSample), 4);
      }
      expect(await estimate(1)).toBeCloseTo((await totals())[0], 4);
      await maintainViews(engine, [], false, progress);
      expect(await project.rows('SELECT * FROM takings')).toEqual(await project.rows(sql));
    } finally {
      await project.close();
    }
  });
}
