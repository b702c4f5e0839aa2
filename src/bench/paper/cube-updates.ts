import type { Experiment } from '../bench.js';
import { PAPER } from './figures.js';
import { sweepUpdates } from '../sweeps.js';

export const cubeUpdates: Experiment = {
  title: 'The data cube at several update sizes',
  run: async (bench) => [
    await sweepUpdates(bench, 'cube-updates', 'Cube', 'tpcd/cube.yaml', PAPER.cubeSpeedUpByUpdates),
  ],
};
