// The queries on the join view, and the tables of their errors.
import type { Config } from '../../config/types.js';
import {
  AUTO_COLUMNS,
  AUTO_NOTE,
  COVERAGE_COLUMNS,
  ERROR_COLUMNS,
  ERROR_KEYS,
  ERROR_NOTE,
  type Query,
  type Score,
  summarizeByName,
} from '../accuracy.js';
import type { Bench } from '../bench.js';
import { JOIN_CONFIG } from './join-view.js';
import { PAPER } from './figures.js';
import { column, mean, numbersIn, quotient, type Row, type Table } from '../record.js';
import { accuracyGains } from '../tables.js';
import { templateQueries } from './templates.js';

const TEMPLATES = 'tpcd/join-queries.yaml';

export const SCALE_NOTE =
  'The paper had 10 GB, which is scale 10. The error of a sample falls with the square root of its size; that of a stale view does not.';

const instancesIn = ({ parameters }: Bench): number => parameters.queries ?? 3;

/** Instances of the TPC-D templates, then the config's broad totals. */
export async function joinQueries(bench: Bench, config: Config): Promise<Query[]> {
  const broad = [...config.queries].map(([name, sql]) => ({ name, sql }));
  return [...(await templateQueries(TEMPLATES, instancesIn(bench), bench.parameters.seed)), ...broad];
}

/** `gains` are rows for `besidePaper`. IVM, the blend and `auto` get columns where they were scored. */
export function joinErrors(
  name: string,
  bench: Bench,
  config: Config,
  scores: readonly Score[],
): { tables: Table[]; gains: Row[] } {
  const instances = instancesIn(bench);
  const summaries = summarizeByName(scores);
  const broad = summaries.filter(({ query }) => config.queries.has(String(query)));
  const tpcd = summaries.filter((summary) => !broad.includes(summary));
  const [hasIvm, hasAuto] = [scores.some(({ ivm }) => ivm), scores.some(({ auto }) => auto)];
  const hasBlend = scores.some(({ blend }) => blend);
  const columns = [
    column('query', 'query'),
    ...(hasIvm ? ERROR_COLUMNS.toSpliced(1, 0, column('ivmError', 'IVM', 'percent')) : ERROR_COLUMNS),
    ...(hasBlend ? [column('blendError', 'blend', 'percent'), column('blendCoverage', 'blend covers', 'percent')] : []),
    ...(hasAuto ? AUTO_COLUMNS : []),
    ...COVERAGE_COLUMNS,
  ];
  const tables: Table[] = [
    {
      name: `${name}-error`,
      title: `Query error: ${instances} random ${instances === 1 ? 'instance' : 'instances'} of each TPC-D query`,
      columns,
      rows: tpcd,
      notes: [ERROR_NOTE, ...(hasAuto ? [AUTO_NOTE] : []), `configs/${TEMPLATES} says how each query was adapted.`],
      charts: [
        {
          name: `${name}-error`,
          title: 'Join view: error by TPC-D query',
          kind: 'bar',
          x: 'query',
          series: ERROR_KEYS,
          yLabel: 'median relative error',
        },
      ],
    },
    {
      name: `${name}-broad-error`,
      title: 'Query error: totals over much of the view',
      columns,
      rows: broad,
      notes: [
        `These are the queries of configs/${JOIN_CONFIG}. At a small scale, their groups have as many sampled rows as a TPC-D query's at a large one.`,
      ],
    },
  ];
  const [corr, blend] = ['corrError', 'blendError'].map((key) => mean(numbersIn(tpcd, key)));
  const gains = [
    ...accuracyGains(tpcd, PAPER.join),
    ...accuracyGains(broad).map((gain) => ({ ...gain, measure: `${String(gain.measure)}, broad totals` })),
    ...(hasBlend ? [{ measure: 'SVC+CORR error / blend error', ours: quotient(corr, blend), paper: null }] : []),
  ];
  return { tables, gains };
}
