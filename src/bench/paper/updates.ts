import type { Experiment } from '../bench.js';
import { JOIN_CONFIG } from './join-view.js';
import { PAPER } from './figures.js';
import { sweepUpdates } from '../sweeps.js';

export const updates: Experiment = {
  title: 'The join view at several update sizes',
  run: async (bench) => [await sweepUpdates(bench, 'updates', 'Join view', JOIN_CONFIG, PAPER.joinSpeedUpByUpdates)],
};
