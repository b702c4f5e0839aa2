import { fileURLToPath } from 'node:url';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import type { Step } from '../../src/config/types.js';
import { mysqlLoader } from '../../src/engines/mysql/load/loader.js';
import { runSteps } from '../../src/load/apply.js';
import { silent } from '../../src/progress.js';
import { type ScratchDatabase, scratchDatabase, servers } from '../support/index.js';

const shipped = (file: string) => loadConfig(fileURLToPath(new URL(`../../configs/${file}`, import.meta.url)));

describe.each(servers)('on $name', (server) => {
  let db: ScratchDatabase;
  beforeEach(async () => void (db = await scratchDatabase(server)));
  afterEach(() => db.drop());

  function load(steps: readonly Step[], size = {}) {
    const resized = steps.map((step) => ({ ...step, options: { ...('options' in step && step.options), ...size } }));
    return runSteps(mysqlLoader(db.endpoint, undefined), resized as Step[], silent);
  }

  test.each([
    { file: 'starter.yaml', size: { visits: 20_000 }, fewestRows: 250 },
    { file: 'tpcd/join.yaml', size: { scale: 0.001 }, fewestRows: 5000 },
    { file: 'tpcd/cube.yaml', size: { scale: 0.001 }, fewestRows: 3000 },
    { file: 'tpcd/complex.yaml', size: { scale: 0.005 }, fewestRows: 50 },
    { file: 'tpcd/queries.yaml', size: {}, fewestRows: 1 },
    { file: 'shop.yaml', size: { perDay: 200 }, fewestRows: 15 },
    { file: 'activity.yaml', size: { rows: 20_000, perDay: 1000 }, fewestRows: 300 },
  ])('$file loads, and its views and queries have answers', async ({ file, size, fewestRows }) => {
    const config = await shipped(file);
    await load(config.setup, size);
    for (const steps of config.deltas.values()) expect(await load(steps, size)).toBeGreaterThan(0);
    // The SQL goes straight to the server here, and MySQL 5 has no WITH.
    const views = config.views.filter(({ sql }) => server.name.startsWith('mariadb') || !sql.startsWith('WITH'));
    for (const { name, sql } of views) {
      const { affectedRows } = await db.session.run(`CREATE TABLE ${name} AS ${sql}`);
      expect(affectedRows, name).toBeGreaterThanOrEqual(fewestRows);
    }
    const readViews = views.map(({ name }) => [name, `SELECT * FROM ${name}`]);
    for (const [name, sql] of [...readViews, ...config.queries]) {
      const [row] = await db.session.rows(`${sql} LIMIT 1`);
      expect(Object.values(row), name).not.toContain(null);
    }
  });

  test('flights.yaml loads its first days, and every flight finds its airport', async () => {
    const config = await shipped('flights.yaml');
    await load(config.setup, { weeks: 25 });
    await db.session.run(`CREATE TABLE routeDays AS ${config.views[0].sql}`);
    const [{ count }] = await db.session.rows('SELECT COUNT(*) AS count FROM flights');
    const [{ flights }] = await db.session.rows(config.queries.get('flights')!);
    expect(Number(count)).toBeGreaterThan(90_000);
    expect(Number(flights)).toBe(Number(count));
  });
});
