import { setImmediate as yieldToSignals } from 'node:timers/promises';
import type { Experiment } from '../bench.js';
import { autoOf, calibrate } from './calibrate.js';
import { populationOf, WORKLOADS } from './populations.js';
import { SUBJECTS, SUBJECTS_OF_CHANGES } from './subjects.js';
import { column, quotient, type Row } from '../record.js';

const SAMPLES = 2000;

export const calibration: Experiment = {
  title: 'Calibration of the intervals',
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
      {
        name: 'calibration',
        title: `Nominal 95% intervals over ${samples} samples a cell, at ratio ${ratio}`,
        columns: [
          column('workload', 'workload'),
          column('aggregate', 'aggregate'),
          column('method', 'method'),
          column('coverage', 'coverage', 'percent'),
          column('warned', 'warned', 'percent'),
          column('coverageWithWarned', 'with warned', 'percent'),
          column('biasScore', 'bias score', 'number'),
          column('error', 'RMS error', 'percent'),
        ],
        rows,
        notes: [
          'Coverage is among the intervals given without a warning. A bias score within about 3 of zero shows no bias.',
          'The views are made up in memory, so this needs no server. --queries sets the number of samples.',
        ],
      },
      {
        name: 'calibration-auto',
        title: '`auto` on the same samples, and the median error of each estimate',
        columns: [
          column('workload', 'workload'),
          column('aggregate', 'aggregate'),
          column('coverage', 'auto covers', 'percent'),
          column('exact', 'went exact', 'percent'),
          column('coverageOfEstimates', 'of the rest', 'percent'),
          column('aqpError', 'AQP', 'percent'),
          column('corrError', 'CORR', 'percent'),
          column('blendError', 'blend', 'percent'),
          column('overBetter', 'blend / better', 'times'),
        ],
        rows: autoRows,
        notes: ['`auto` goes exact where the blend has a warning, and an exact answer counts as covered.'],
      },
    ];
  },
};
