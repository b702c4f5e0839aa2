import { setImmediate as yieldToSignals } from 'node:timers/promises';
import type { Experiment } from '../bench.js';
import { column, quotient, type Row } from '../record.js';
import { percent, table, times } from '../tables.js';
import { autoOf, calibrate } from './calibrate.js';
import { populationOf, WORKLOADS } from './populations.js';
import { SUBJECTS, SUBJECTS_OF_CHANGES } from './subjects.js';

const SAMPLES = 2000;

export const calibration: Experiment = {
  title: 'Calibration of the intervals',
  plotted: ['calibration-auto'],
  ownData: true,
  async run({ parameters: { seed, ratio = 0.1, queries: samples = SAMPLES }, progress }) {
    const [rows, autoRows]: [Row[], Row[]] = [[], []];
    for (const [workload, settings] of Object.entries(WORKLOADS)) {
      const population = populationOf(settings, seed);
      for (const [aggregate, subjectOn] of Object.entries(population.ofChangedRows ? SUBJECTS_OF_CHANGES : SUBJECTS)) {
        progress.step(`${aggregate} on ${workload}`);
        await yieldToSignals();
        const { aqp, corr, blend } = calibrate(population, subjectOn(population.units), ratio, samples, seed);
        for (const cell of [aqp, corr, blend])
          rows.push({ workload, aggregate, ...cell, warned: 1 - cell.unwarned / samples });
        autoRows.push({
          workload,
          aggregate,
          ...autoOf(blend),
          coverageOfEstimates: blend.coverage,
          aqpError: aqp.medianError,
          corrError: corr.medianError,
          blendError: blend.medianError,
          overBetter: quotient(blend.medianError, Math.min(aqp.medianError, corr.medianError)),
        });
      }
    }
    return [
      table(
        'calibration',
        `Nominal 95% intervals over ${samples} samples a cell, at ratio ${ratio}`,
        [
          column('workload', 'workload'),
          column('aggregate', 'aggregate'),
          'method',
          percent('coverage'),
          percent('warned'),
          percent('coverageWithWarned', 'with warned'),
          column('biasScore', 'bias score', 'number'),
          percent('error', 'RMS error'),
        ],
        rows,
        'Coverage is among the intervals given without a warning. A bias score within about 3 of zero shows no bias.',
        'The views are made up in memory, so this needs no server. --queries sets the number of samples.',
      ),
      table(
        'calibration-auto',
        '`auto` on the same samples, and the median error of each estimate',
        [
          column('workload', 'workload'),
          column('aggregate', 'aggregate'),
          percent('coverage', 'auto covers'),
          percent('exact', 'went exact'),
          percent('coverageOfEstimates', 'of the rest'),
          percent('aqpError', 'AQP'),
          percent('corrError', 'CORR'),
          'blendError',
          times('overBetter', 'blend / better'),
        ],
        autoRows,
        '`auto` goes exact where the blend has a warning, and an exact answer counts as covered.',
      ),
    ];
  },
};
