// What section 7 of the paper reports, on 10 GB of TPC-D with 10% updates and a 10% sample. Times are milliseconds.
import type { Claim } from '../claims.js';

export const PAPER = {
  join: { ivmMs: 56_000, cleanMs: 7500 },
  joinQueryMs: { ivm: 2450, aqp: 250, corr: 2690 },
  miniBatch: new Map([
    ['v2', { gain: 2.8, ratio: 0.03 }],
    ['v5', { gain: 2, ratio: 0.06 }],
  ]),
} as const;

export const CLAIMS = {
  speedUp: { claim: 'IVM time / clean time', paper: 7.5 },
  stale: { claim: 'stale / CORR error, mean errors', paper: 11.7 },
  staleByQuery: { claim: 'stale / CORR error, mean ratio', paper: 11.7 },
  aqp: { claim: 'AQP / CORR error, mean errors', paper: 3.1 },
  aqpByQuery: { claim: 'AQP / CORR error, mean ratio', paper: 3.1 },
  fewUpdates: { claim: 'IVM time / clean time, 2.5% updates', paper: 6.5 },
  manyUpdates: { claim: 'IVM time / clean time, 20% updates', paper: 10.1 },
  breakEven: { claim: 'update size at which AQP overtakes CORR', paper: 0.325, atMost: true },
  cubeSpeedUp: { claim: 'cube: IVM time / clean time', paper: 7.2 },
  cubeManyUpdates: { claim: 'cube: IVM time / clean time, 20% updates', paper: 8.7 },
  cubeStale: { claim: 'cube: stale / CORR error', paper: 12.9, because: 'most groups have a few rows' },
  cubeAqp: { claim: 'cube: AQP / CORR error', paper: 3.6 },
  outliersAqp: { claim: 'AQP error without / with an outlier index', paper: 2 },
  outliersCorr: { claim: 'CORR error without / with an outlier index', paper: 2 },
  activitySpeedUp: { claim: 'activity log: IVM time / clean time', paper: 7.5 },
  activityError: { claim: 'activity log: CORR error', paper: 0.0098, atMost: true },
} as const satisfies Record<string, Claim>;
