// What each way of capturing changes costs the writers, and the server in all.
import { required } from '../../required.js';
import type { Experiment } from '../bench.js';
import { column, quotient, type Row, type Table, type Timing } from '../record.js';
import { count, duration, type Shown, table, times } from '../tables.js';
import {
  CATCH_UP,
  CLEAN,
  contestOf,
  corrStep,
  MAINTAIN,
  ROUNDS_NOTE,
  sqlStep,
  type Step,
  type Way,
  WRITE,
} from './contest.js';
import { WRITERS } from './live-writers.js';
import type { Variant } from './variant.js';
import { type HandKept, handKept } from './workloads.js';

const SINGLE_WRITES = 400;
const [NONE, BY_HAND] = ['no capture', 'by hand, trigger'];

function waysOf(workload: HandKept): Record<string, Way> {
  const { append, select, siblings, total, singleWrite } = workload;
  const singles = (round: number): string[] =>
    Array.from({ length: SINGLE_WRITES }, (_, n) => singleWrite(round * SINGLE_WRITES + n));
  const single: Step = ['single', async (variant, round) => (await variant.sql(singles(round))) / SINGLE_WRITES];
  const byHand = [WRITE, MAINTAIN, sqlStep('query', total), single, CATCH_UP];
  const steps = [WRITE, CLEAN, corrStep('query', total), MAINTAIN, single, CATCH_UP];
  return {
    [NONE]: { steps: [WRITE, single] },
    [BY_HAND]: { kept: workload, steps: byHand },
    ...(append && {
      'by hand, by id': { kept: { ...workload, ...append }, steps: byHand },
      'svc, append': { kept: { tables: append.tables }, steps },
    }),
    'svc, log': { kept: {}, steps },
    'svc, hashAt: capture': { kept: { hashAt: 'capture' }, steps },
    'svc, the view five times': { kept: { others: siblings.map(() => select) }, steps: [WRITE, single, CATCH_UP] },
    'svc, five different views': { kept: { others: siblings }, steps: [WRITE, single, CATCH_UP] },
  };
}

function timesOf({ runs }: Variant): Record<string, Timing | null> {
  const of = (step: string): Timing | null => runs.ifAny(step) ?? null;
  const work = of('clean') ? ['clean', 'purge'] : ['maintain'];
  return {
    writeMs: of('write'),
    singleMs: of('single'),
    refreshMs: of('clean') ?? of('maintain'),
    queryMs: of('query'),
    purgeMs: of('purge'),
    maintainMs: of('maintain'),
    sumMs: of('query') && runs.sumOf('write', 'query', ...work),
  };
}

function rowsOf(view: string, ways: Readonly<Record<string, Variant>>): Row[] {
  const [none, hand] = [timesOf(required(ways[NONE], NONE)), timesOf(required(ways[BY_HAND], BY_HAND))];
  return Object.entries(ways).map(([way, variant]) => {
    const own = timesOf(variant);
    return {
      view,
      way,
      ...own,
      writeOverNone: quotient(own.writeMs, none.writeMs),
      writeOverHand: quotient(own.writeMs, hand.writeMs),
      singleOverNone: quotient(own.singleMs, none.singleMs),
      refreshSpeedUp: quotient(hand.refreshMs, own.refreshMs),
      maintainOverHand: quotient(own.maintainMs, hand.maintainMs),
      sumOverHand: quotient(own.sumMs, hand.sumMs),
      failures: variant.transactions.filter(({ failed }) => failed).length,
    };
  });
}

function tablesOf(name: string, rows: Row[], isLive: boolean): Table[] {
  const labels: Shown[] = ['view', column('way', 'kept by')];
  return [
    table(
      `${name}-writes`,
      'Writing a tenth of the data in bulk, and one row a transaction',
      [
        ...labels,
        duration('writeMs', 'bulk'),
        times('writeOverNone', '/ none'),
        times('writeOverHand', '/ trigger'),
        duration('singleMs', 'one row'),
        times('singleOverNone', '/ none'),
        ...(isLive ? [count('failures', 'failed')] : []),
      ],
      rows,
      ROUNDS_NOTE,
    ),
    table(
      `${name}-work`,
      'Refreshing, against upkeep by hand with a trigger',
      [
        ...labels,
        duration('refreshMs', 'refresh'),
        times('refreshSpeedUp', 'speed-up'),
        'queryMs',
        duration('purgeMs', 'purge'),
        times('sumOverHand', 'sum / by hand'),
        times('maintainOverHand', 'maintain / by hand'),
      ],
      rows.filter(({ refreshMs }) => refreshMs !== null),
      "svc's refresh is a 10% clean, and its query a first CORR estimate. The sum is of the bulk writes, the refresh, " +
        'the query and the purge of the log. Maintenance follows the clean, and includes that purge.',
    ),
  ];
}

export const sourcesExperiment = (name: string, isLive: boolean, workloads = handKept): Experiment =>
  contestOf({
    title: `Each source of changes${isLive ? `, with ${WRITERS} writers running` : ''}`,
    plotted: [`${name}-writes`, `${name}-work`],
    workloads,
    ways: waysOf,
    writers: isLive ? ({ transaction }) => transaction : undefined,
    rows: ({ workload, ways }) => rowsOf(workload.name, ways),
    tables: (rows) => tablesOf(name, rows, isLive),
  });
