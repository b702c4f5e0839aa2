import { expect, test } from 'vitest';
import { answerAll, scoreAll } from '../../src/lab/accuracy.js';
import { BenchRun } from '../../src/lab/bench.js';
import { broadQueries, tpcdQueries } from '../../src/lab/paper/join-errors.js';
import { JOIN_CONFIG } from '../../src/lab/paper/join-view.js';
import { Membership } from '../../src/lab/samples/hashes.js';
import { studySamples } from '../../src/lab/samples/study.js';
import { applyDeltas, loadViews, shippedConfig } from '../../src/lab/workload.js';
import { urlEndpoint } from '../../src/engines/mysql/endpoint.js';
import { mysqlDatabase } from '../../src/engines/mysql/engine.js';
import { silent } from '../../src/progress.js';
import { cleanViews } from '../../src/views/refresh.js';
import { servers } from '../support/index.js';

const PARAMETERS = { scale: 0.002, rows: 0, updates: 0.4, ratio: 0.3, seed: 3, repeats: 1, queries: 1, drift: true };

test('the first of many samples gives the answers of a real clean', async () => {
  const run = new BenchRun(mysqlDatabase(urlEndpoint(servers[0].url), silent), PARAMETERS, silent);
  const compare = async (bench) => {
    const config = await shippedConfig(JOIN_CONFIG, PARAMETERS);
    const engine = await loadViews(bench, config);
    await applyDeltas(bench, engine, config);
    await cleanViews(engine, [], undefined, silent);
    const queries = [...(await tpcdQueries(bench)), ...broadQueries(config)];
    const answers = {};
    for (const method of ['stale', 'aqp', 'corr', 'blend', 'truth'] as const)
      answers[method] = await answerAll(engine, queries, method, silent);
    const real = scoreAll(queries, answers, answers.truth);
    // The first delta must leave no trace in the second's figures.
    const deltas = [{ updateShare: 1 }, {}];
    const [, { samples }] = await studySamples(bench, engine, { config, queries, deltas, samples: 4 });

    expect(real.length).toBeGreaterThan(12);
    expect(real.filter(({ corr, blend }) => Math.abs(corr.error - blend.error) > 1e-3).length).toBeGreaterThan(3);
    // The server rounds a quotient to six places.
    const near = (value) => (value === null ? null : expect.closeTo(value, 4));
    const shape = ({ error, worst, margin, values }) => ({
      error: near(error),
      worst: near(worst),
      margin: near(margin),
      values,
    });
    expect(samples[0]).toMatchObject(
      real.map(({ name, stale, aqp, corr, blend }) => ({
        name,
        stale: shape(stale),
        aqp: { ...shape(aqp), covered: aqp.covered },
        corr: { ...shape(corr), covered: corr.covered },
        blend: shape(blend),
      })),
    );
    expect(new Set(samples.map((scores) => scores.at(-1).corr.error)).size).toBe(4);
    return [];
  };
  await run.run('samples', { title: '', run: compare }).finally(() => run.end());
});

test('each sample has its share of the units, and those of one seed share none', () => {
  const membership = new Membership({ kind: 'hash', args: [], types: [], algorithm: 'md5', seed: 0 }, 0.3, 4);
  const units = Array.from({ length: 10_000 }, (_, key) => membership.add(key));
  const share = (...samples: number[]) =>
    units.filter((unit) => samples.every((sample) => membership.test(sample)(unit))).length / units.length;
  for (const sample of [0, 1, 2, 3]) expect(share(sample)).toBeCloseTo(0.3, 1.5);
  expect([share(0, 1), share(1, 2), share(0, 3)]).toEqual([0, 0, expect.closeTo(0.09, 1.5)]);
});
