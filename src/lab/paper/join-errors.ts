// The TPC-D queries on the join view, and the tables of their errors under many samples.
import type { Config } from '../../config/types.js';
import { type Query, summarizeByName } from '../accuracy.js';
import type { Bench } from '../bench.js';
import { accuracyGains, type Claim, figure, meanOfRatios, overSamples, ratioOfMeans, type Samples } from '../claims.js';
import { column, mean, type Measure, median, numbersIn, type Row, type Table } from '../record.js';
import type { SampleScore } from '../samples/study.js';
import {
  AUTO,
  AUTO_NOTE,
  bars,
  COVERAGE,
  ERROR_NOTE,
  ERRORS,
  MEDIAN_ERROR,
  percent,
  type Shown,
  table,
  times,
} from '../tables.js';
import { CLAIMS } from './figures.js';
import { JOIN_CONFIG } from './join-view.js';
import { templateQueries } from './templates.js';

const TEMPLATES = 'tpcd/join-queries.yaml';
const METHODS = { stale: 'stale', ivm: 'IVM', aqp: 'SVC+AQP', corr: 'SVC+CORR', blend: 'blend' };

export const samplesIn = ({ parameters }: Bench): number => parameters.samples ?? 20;
const instancesIn = ({ parameters }: Bench): number => parameters.queries ?? 3;

export const tpcdQueries = (bench: Bench): Promise<Query[]> =>
  templateQueries(TEMPLATES, instancesIn(bench), bench.parameters.seed);

/** The config's own queries, which total much of the view. */
export const broadQueries = ({ queries }: Config): Query[] => [...queries].map(([name, sql]) => ({ name, sql }));

const errorsOf = (samples: readonly (readonly SampleScore[])[]): Samples => samples.map(summarizeByName);

/** The columns of IVM, the blend and `auto` are there where they were scored. */
function errorColumns([row = {}]: readonly Row[]): Shown[] {
  const ifScored = (...keys: (Shown & string)[]): Shown[] => keys.filter((key) => key in row);
  return [
    ...ifScored('staleError', 'ivmError', 'aqpError', 'corrError', 'blendError', 'changedUnits', 'blendCoverage'),
    ...ifScored(...AUTO, ...COVERAGE),
  ];
}

export const broadTable = (name: string, rows: readonly Row[]): Table =>
  table(
    `${name}-broad-error`,
    'Query error in one sample: totals over much of the view',
    ['query', ...errorColumns(rows)],
    rows,
    `These are the queries of configs/${JOIN_CONFIG}. At a small scale, their groups have as many sampled rows as a TPC-D query's at a large one.`,
  );

/** `more` has further measures of a query, such as those of `auto` on the server. */
export function queryTable(
  name: string,
  bench: Bench,
  samples: readonly (readonly SampleScore[])[],
  more: (query: Measure) => Row = () => ({}),
): Table {
  const [scores, errors] = [samples.flat(), errorsOf(samples)];
  const rows = summarizeByName(scores).map(({ query = null, ...summary }): Row => {
    const changedUnits = median(scores.flatMap((score) => (score.name === query ? score.changedUnits : [])));
    const corrErrors = overSamples(errors, (own) =>
      mean(
        numbersIn(
          own.filter((row) => row.query === query),
          'corrError',
        ),
      ),
    );
    return { query, ...more(query), ...summary, changedUnits, corrErrors };
  });
  const instances = instancesIn(bench);
  return table(
    `${name}-error`,
    `Query error: ${instances} random ${instances === 1 ? 'instance' : 'instances'} of each TPC-D query, in ${samples.length} samples`,
    ['query', ...errorColumns(rows)],
    rows,
    ERROR_NOTE,
    '"Changed units" is the number of sampled orders that changed, in the median group.',
    ...(rows.some((row) => 'autoError' in row) ? [`${AUTO_NOTE} It was run on the first sample.`] : []),
    `configs/${TEMPLATES} says how each query was adapted.`,
    bars('Join view: error by TPC-D query', 'query', ERRORS, MEDIAN_ERROR),
  );
}

/** A row for each method. IVM has one where its view was checked, and so has no error. */
export function methodRows(samples: readonly (readonly SampleScore[])[], withIvm = false): Row[] {
  const errors = errorsOf(samples);
  return Object.entries(METHODS).flatMap(([name, way]): Row[] => {
    if (name === 'ivm') return withIvm ? [{ way, error: 0, gain: null, meanGain: null }] : [];
    const key = `${name}Error`;
    return [
      {
        way,
        error: overSamples(errors, (rows) => mean(numbersIn(rows, key))),
        gain: name === 'stale' ? null : ratioOfMeans(errors, 'staleError', key),
        meanGain: name === 'stale' ? null : meanOfRatios(errors, 'staleError', key),
      },
    ];
  });
}

/** Not `method`, by which scripts find the rows of `join-time`. */
export const WAY = column('way', 'method');

export const METHOD_COLUMNS: readonly Shown[] = [
  WAY,
  percent('error', 'mean error'),
  times('gain', 'gain over stale, by mean errors'),
  times('meanGain', 'by mean ratio'),
];

export function methodTable(name: string, samples: readonly (readonly SampleScore[])[], withIvm?: boolean): Table {
  const units = median(samples.flat().map(({ changedUnits }) => changedUnits)) ?? 0;
  return table(
    `${name}-methods`,
    `Error of the TPC-D queries: the median of ${samples.length} samples, and their range`,
    METHOD_COLUMNS,
    methodRows(samples, withIvm),
    `The median group has ${Math.round(units)} changed orders in the sample. CORR's gain grows with its square root.`,
  );
}

/** Rows for `besidePaper`. The paper does not say which way it averaged over the queries. */
export function gainsOf({ parameters }: Bench, samples: readonly (readonly SampleScore[])[], broad: Row[]): Row[] {
  const errors = errorsOf(samples);
  const byQuery = (method: string, key: string, claim: Claim): Row =>
    figure(`${method} error / SVC+CORR error, mean over the queries`, meanOfRatios(errors, key, 'corrError'), claim);
  // Only for the default data is it known, from `--experiment deltas`, that scale 10 reaches the paper's figure.
  const { scale, skew, zipf, data, updateShare, drift } = parameters;
  const isUsual = [skew, zipf, data, updateShare, drift].every((value) => value === undefined);
  const because = isUsual && scale < 10 ? 'needs scale 10' : undefined;
  return [
    ...accuracyGains(errors, '', CLAIMS),
    byQuery('stale', 'staleError', { ...CLAIMS.staleByQuery, because }),
    byQuery('SVC+AQP', 'aqpError', CLAIMS.aqpByQuery),
    ...accuracyGains([broad], ', broad totals'),
    figure('SVC+CORR error / blend error', ratioOfMeans(errors, 'corrError', 'blendError')),
  ];
}
