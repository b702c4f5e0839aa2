// What section 7 of the paper reports, on 10 GB of TPC-D with 10% updates and a 10% sample. Times are milliseconds.
export const PAPER = {
  join: { ivmMs: 56_000, cleanMs: 7500, speedUp: 7.5, corrOverStale: 11.7, corrOverAqp: 3.1, breakEven: 0.325 },
  joinQueryMs: { ivm: 2450, aqp: 250, corr: 2690 },
  joinSpeedUpByUpdates: new Map([
    [0.025, 6.5],
    [0.1, 7.5],
    [0.2, 10.1],
  ]),
  cube: { ivmMs: 186_000, cleanMs: 26_000, speedUp: 7.2, corrOverStale: 12.9, corrOverAqp: 3.6 },
  cubeSpeedUpByUpdates: new Map([
    [0.1, 7.2],
    [0.2, 8.7],
  ]),
  outlierGainAtSkew4: 2,
  activity: { speedUp: 7.5, corrError: 0.0098 },
  miniBatch: new Map([
    ['v2', { gain: 2.8, ratio: 0.03 }],
    ['v5', { gain: 2, ratio: 0.06 }],
  ]),
} as const;
