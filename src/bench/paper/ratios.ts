import type { Experiment } from '../bench.js';
import { staleJoinView } from './join-view.js';
import { sweepRatios } from '../sweeps.js';

export const ratios: Experiment = {
  title: 'The join view at several sampling ratios',
  async run(bench) {
    const { trial } = await staleJoinView(bench);
    const ivmMs = await trial.time('IVM', () => trial.maintain());
    await trial.verifyOnce();
    return [await sweepRatios('ratios', 'Join view', trial, ivmMs)];
  },
};
