import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { measuredError } from '../../src/lab/statistics/advice.js';
import { loadConfig } from '../../src/config/load.js';
import { silent } from '../../src/progress.js';
import { adviceYaml } from '../../src/report/advice.js';
import { adviseViews } from '../../src/views/advise/advise.js';
import { chooseForBudget, chooseForTarget } from '../../src/views/advise/choose.js';
import type { Study } from '../../src/views/advise/study.js';
import { explainView } from '../../src/views/explain.js';
import { initViews } from '../../src/views/init.js';
import { cleanViews, maintainViews } from '../../src/views/refresh.js';
import { servers } from '../support/index.js';
import { openShop, SALES, TOTAL } from './shop.js';

const adviceOn = ({ engine, config }) =>
  adviseViews(engine, { ...config, names: [], confidence: 0.95, target: 0.05 }, silent);

test.each(servers)('predicts the widths and changes nothing, on $name', async (server) => {
  const queries = {
    total: TOTAL,
    means: 'SELECT region, AVG(amount) FROM sales GROUP BY region',
    top: 'SELECT MAX(amount) FROM sales',
  };
  const shop = await openShop(server, { rows: 4000, queries });
  await shop.sell(1500);
  await cleanViews(shop.engine, [], 0.05, silent);
  await shop.sql('UPDATE sale SET amount = amount + 20 WHERE id % 7 = 0');
  const before = await shop.contents();
  const [advice] = await adviceOn(shop);
  expect(await shop.contents()).toEqual(before);
  expect(advice).toMatchObject({
    sampleBy: ['id'],
    timeBasis: 'rehearsed',
    outliers: { helps: false },
    // Whether a note also advises recomputing depends on the measured times.
    notes: expect.arrayContaining([expect.stringContaining('top is left out')]),
  });

  const [withoutUndo] = await adviceOn({ ...shop, engine: { ...shop.engine, rehearsing: undefined } });
  expect(withoutUndo.timeBasis).toBe('reads');
  expect(withoutUndo.predictions.at(-1)!.error / advice.predictions.at(-1)!.error).toBeCloseTo(1, 1);
  for (const { ratio, queries: predicted } of advice.predictions.filter((prediction) => prediction.ratio >= 0.1)) {
    await cleanViews(shop.engine, [], ratio, silent);
    for (const name of ['total', 'means'])
      expect(Math.abs(predicted[name].error / (await measuredError(shop.engine, queries[name])) - 1)).toBeLessThan(
        0.25,
      );
  }
});

test.each(servers)('says when recomputing is likely to be quicker, on $name', async (server) => {
  const views = {
    sales: { sql: SALES },
    kinds: { sql: 'SELECT region, COUNT(DISTINCT amount) AS n FROM sale GROUP BY region' },
    tops: { sql: 'SELECT region, MAX(amount) AS top FROM sale GROUP BY region' },
  };
  const shop = await openShop(server, { rows: 4000, views });
  const hints = async (name) =>
    (await explainView(shop.engine, name)).warnings.filter((text) => text.includes(`svc maintain ${name} --recompute`));
  expect(await hints('kinds')).toEqual([]);
  await shop.sell(1000);
  await shop.sql('ANALYZE TABLE sale');
  expect([await hints('sales'), await hints('tops')]).toEqual([[], []]);
  expect(await hints('kinds')).toEqual([expect.stringContaining('100% of the keys')]);

  await shop.sql('UPDATE sale SET amount = amount + 1');
  expect(await hints('sales')).toEqual([expect.stringContaining('more than all of sale')]);
  const before = await shop.contents();
  const request = { ...shop.config, names: ['sales'], confidence: 0.95, target: 0.05 };
  expect((await adviseViews(shop.engine, request, silent))[0].recomputeMs).toBeGreaterThan(0);
  expect(await shop.contents()).toEqual(before);
  const [estimated] = await adviseViews({ ...shop.engine, rehearsing: undefined }, request, silent);
  expect(estimated.notes).toContainEqual((await hints('sales'))[0]);
});

test.each(servers)('does not take old statistics for the size of the table, on $name', async (server) => {
  const shop = await openShop(server, { rows: 1 });
  await shop.sql('ALTER TABLE sale STATS_AUTO_RECALC = 0');
  await shop.sql('ANALYZE TABLE sale');
  await shop.sql('SELECT TABLE_ROWS FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE()');
  await shop.sell(9999);
  await maintainViews(shop.engine, [], false, silent);
  const hints = async () =>
    (await explainView(shop.engine, 'sales')).warnings.filter((text) => text.includes('--recompute'));
  await shop.sql('UPDATE sale SET amount = amount + 1 WHERE id <= 1500');
  expect(await hints()).toEqual([]);
  await shop.sql('UPDATE sale SET amount = amount + 1 WHERE id > 5500');
  expect(await hints()).toEqual([expect.stringContaining('about 60% of sale')]);
});

test('names the column whose outlier index helps, and the index then does as predicted', async () => {
  const shop = await openShop(servers[0], { views: { sales: { sql: SALES, ratio: 0.2, maintainEvery: '90m' } } });
  await shop.sell(1500);
  await shop.sell(40, () => shop.random.integer(5000, 50_000));
  const [{ outliers, settings }] = await adviceOn(shop);
  expect(outliers).toMatchObject({ column: 'sale.amount', helps: true });

  const indexed = await openShop(servers[0], {
    views: { sales: { sql: SALES, outliers: { column: outliers!.column } } },
  });
  await indexed.sell(1500);
  await indexed.sell(40, () => indexed.random.integer(5000, 50_000));
  expect((await adviceOn(indexed))[0].outliers).toMatchObject({ limit: 1000 });
  await cleanViews(indexed.engine, [], outliers!.ratio, silent);
  expect(Math.abs(outliers!.errorAfter / (await measuredError(indexed.engine, TOTAL)) - 1)).toBeLessThan(0.25);
  expect(settings.sql).toBe(SALES);
});

test('without named queries it uses sums, and its YAML keeps odd names and settings', async () => {
  const sql = "SELECT id, amount AS `a: ``b`, '# x' AS note\n  FROM sale";
  const shop = await openShop(servers[0], {
    views: { 'no: #1': { sql, seed: 3 }, true: { sql: 'SELECT COUNT(*) AS n FROM sale' } },
    queries: {},
  });
  expect((await adviceOn(shop))[0].choice.why).toBe('nothing-pending');
  await shop.sell(500);
  const advice = await adviceOn(shop);
  expect(Object.keys(advice[0].predictions[0].queries)).toEqual(['SUM(a: `b)']);
  const { stdout, status } = await shop.svc('advise', '--budget', '1h');
  expect(status).toBe(0);
  expect(stdout).toMatch(/no named query[^]*Sampling is not worth it[^]*of the 60 min budget/);

  writeFileSync(shop.path, stringify({ database: shop.config.database }) + adviceYaml(advice));
  const { views } = await loadConfig(shop.path);
  expect(views).toMatchObject([
    { name: 'no: #1', sql, seed: 3 },
    { name: 'true', maintainEveryMs: 5000 },
  ]);
  expect((await initViews(shop.engine, views, silent)).at(-1)!.action).toBe('unchanged');
});

const studyOf = (maintainMs, errorAtHalf) =>
  ({
    view: { ratio: 0.1 },
    pendingChanges: 1,
    timing: { maintainMs, cleanMs: (ratio) => ratio * maintainMs },
    predictions: [0.01, 0.1, 0.5].map((ratio) => ({
      ratio,
      trusted: true,
      error: errorAtHalf * Math.sqrt((1 - ratio) / ratio),
    })),
  }) as unknown as Study;

test('chooses the least ratio for a target, and maintenance where that is cheap', () => {
  expect(chooseForTarget(studyOf(1000, 0.01), 0.031)).toMatchObject({ verdict: 'sample', ratio: 0.1 });
  expect(chooseForTarget(studyOf(50, 0.01), 0.031)).toMatchObject({ verdict: 'maintain', why: 'cheap' });
  expect(chooseForTarget(studyOf(1000, 0.01), 0.005)).toMatchObject({ verdict: 'maintain', why: 'saves-little' });
});

test('gives most of a budget to the view with the larger error', () => {
  const [calm, wild] = chooseForBudget([studyOf(10_000, 0.01), studyOf(10_000, 0.03)], 2010);
  expect([calm.ratio, wild.ratio]).toEqual([0.03, 0.17]);
});
