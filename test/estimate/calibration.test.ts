import { describe, expect, it } from 'vitest';
import { autoOf, calibrate } from '../../src/lab/statistics/calibrate.js';
import { populationOf, WORKLOADS } from '../../src/lab/statistics/populations.js';
import { SUBJECTS, SUBJECTS_OF_CHANGES } from '../../src/lab/statistics/subjects.js';

const SAMPLES = 400;

function cellsOf(workload: string, aggregate: string, ratio = 0.05, samples = SAMPLES) {
  const population = populationOf(WORKLOADS[workload], 0);
  return calibrate(
    population,
    (population.ofChangedRows ? SUBJECTS_OF_CHANGES : SUBJECTS)[aggregate](population.units),
    ratio,
    samples,
    0,
  );
}

/** 95%, give or take what so few samples allow. */
function expectNominal(coverage: number | null, samples: number, most = true) {
  const slack = 3 * Math.sqrt((0.95 * 0.05) / samples);
  expect(coverage).toBeGreaterThan(0.95 - slack);
  if (most) expect(coverage).toBeLessThan(0.95 + slack);
}

describe('95% intervals', () => {
  const plain = ['uniform', 'delete-heavy', 'rewritten'].flatMap((workload) =>
    ['COUNT', 'SUM', 'AVG'].map((aggregate) => [aggregate, workload]),
  );
  it.each([...plain, ['SUM', 'skewed'], ['VARIANCE', 'uniform'], ['CORR', 'delete-heavy']])(
    'cover %s on %s data',
    (aggregate, workload) => {
      const cells = cellsOf(workload, aggregate);
      for (const { coverage, unwarned, biasScore } of Object.values(cells)) {
        expect(unwarned).toBeGreaterThan(SAMPLES / 3);
        expectNominal(coverage, unwarned);
        if (aggregate === 'SUM' || aggregate === 'COUNT') expect(Math.abs(biasScore!)).toBeLessThan(3.5);
      }
      expect(cells.blend.error).toBeLessThan(1.05 * Math.min(cells.aqp.error, cells.corr.error));
    },
  );

  it.each(['MEDIAN', 'P90'])('cover %s', (aggregate) => {
    for (const { coverageWithWarned } of Object.values(cellsOf('delete-heavy', aggregate, 0.05, 200)))
      expectNominal(coverageWithWarned, 200, false);
  });

  it('come with a warning under a heavy tail, which an outlier index tames', () => {
    const [plain, indexed] = ['heavy-tailed', 'heavy-tailed, 100 outliers'].map((workload) =>
      Object.values(cellsOf(workload, 'SUM', 0.1)),
    );
    for (const [i, cell] of plain.entries()) {
      expect(cell.unwarned).toBeLessThan(0.06 * SAMPLES);
      expect(indexed[i].error).toBeLessThan(0.7 * cell.error);
      expectNominal(indexed[i].coverageWithWarned, SAMPLES);
    }
  });

  it('come with a warning where only a few units match', () => {
    for (const { unwarned } of Object.values(cellsOf('selective', 'SUM', 0.005)))
      expect(unwarned).toBeLessThan(0.05 * SAMPLES);
  });
});

describe('on counts with Zipf popularity', () => {
  it('the blend has under a third of the error of CORR', () => {
    const { corr, blend } = cellsOf('Zipf 1', 'SUM', 0.1, 200);
    expect(blend.medianError).toBeLessThan(corr.medianError / 3);
  });

  it('auto stays an estimate while no unit dominates', () => {
    const { coverage, exact } = autoOf(cellsOf('Zipf 0.5', 'SUM', 0.1).blend);
    expectNominal(coverage, SAMPLES, false);
    expect(exact).toBeLessThan(0.25);
  });

  it('auto knows of a viral unit that the sample lacks, where CORR is wrong and gives no warning', () => {
    const { corr, blend } = cellsOf('Zipf 0.5, one viral', 'SUM', 0.1, 200);
    expect(corr.unwarned * (1 - corr.coverage!)).toBeGreaterThan(10);
    expect(blend.unwarned).toBe(0);
  });
});

it.each(['Zipf 0.5, shifting', 'Zipf 1.5, shifting', 'heavy-tailed changes'])('auto covers a SUM on %s', (workload) => {
  expectNominal(autoOf(cellsOf(workload, 'SUM', 0.1, 200).blend).coverage, 200, false);
});

it.each(['Zipf 2, by changed row', 'One viral, by changed row'])('auto estimates a SUM closely on %s', (workload) => {
  const { blend } = cellsOf(workload, 'SUM', 0.1, 200);
  expect(blend.unwarned).toBeGreaterThanOrEqual(180);
  expect(blend.medianError).toBeLessThan(0.003);
  expectNominal(blend.coverage, blend.unwarned);
});
