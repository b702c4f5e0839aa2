// One view kept by hand and by svc, on a quiet server and amid writers.
import { zip } from '../../required.js';
import { column, type Row, type Table, type Timing } from '../record.js';
import { count, duration, table } from '../tables.js';
import {
  against,
  CATCH_UP,
  CLEAN,
  comparison,
  contestOf,
  corrStep,
  inParts,
  MAINTAIN,
  partOf,
  REFRESHED,
  ROUNDS_NOTE,
  sqlStep,
  type Step,
  WRITE,
} from './contest.js';
import { PAUSE_MS, WRITERS } from './live-writers.js';
import type { Variant } from './variant.js';
import { type HandKept, handKept, LOG, VIEW } from './workloads.js';

const TITLE = 'svc against a trigger, a log and one upsert';
const REFRESH_TITLE = 'Refreshing after a tenth of the data changed';

/** The way and the step of each. */
const REFRESHES = [
  ['by hand', 'hand', 'maintain'],
  ['clean, 10%', 'tenth', 'clean'],
  ['clean, 1%', 'hundredth', 'clean'],
  ['maintain', 'uncleaned', 'maintain'],
  ['maintain after a clean', 'tenth', 'maintain'],
] as const;

const refreshTimes = (ways: Readonly<Record<(typeof REFRESHES)[number][1], Variant>>): Record<string, Timing> =>
  Object.fromEntries(REFRESHES.map(([measure, way, step]) => [measure, ways[way].runs.of(step)]));

/** With one more round pending. It comes last, because sizing a table renews the optimizer's statistics. */
async function storageOf(variant: Variant, workload: HandKept, round: number): Promise<Row> {
  await variant.sql(workload.change(round));
  return variant.direct(async (connection) => {
    const [lookupRows, rangeRows] = [
      await connection.rowsRead(workload.lookup),
      await connection.rowsRead(workload.range),
    ];
    const sizes = [...(await connection.tableBytes())].filter(
      ([name]) => [VIEW, LOG].includes(name) || name.startsWith('_svc_'),
    );
    const megabytes = (ofLogs: boolean): number =>
      sizes.reduce((sum, [name, bytes]) => sum + (name.includes(LOG) === ofLogs ? bytes : 0), 0) / 2 ** 20;
    return { lookupRows, rangeRows, viewMegabytes: megabytes(false), logMegabytes: megabytes(true) };
  });
}

export const targets = contestOf({
  title: TITLE,
  plotted: ['targets-refresh', 'targets-writes', 'targets-queries', 'targets-sum'],
  workloads: handKept,
  ways(workload) {
    const [total, trickle] = [sqlStep('total', workload.total), sqlStep('trickle', workload.trickle)];
    const corr = (measure: string): Step => corrStep(measure, workload.total);
    const reclean: Step = ['second clean', (variant) => variant.clean()];
    const queries = [corr('first'), total, corr('again'), trickle, reclean, corr('after a clean')];
    return {
      bare: { steps: [WRITE, trickle] },
      hand: { kept: workload, steps: [WRITE, MAINTAIN, total, trickle, CATCH_UP] },
      tenth: { kept: {}, steps: [WRITE, CLEAN, ...queries, MAINTAIN] },
      hundredth: { kept: { ratio: 0.01 }, steps: [WRITE, CLEAN, trickle, CATCH_UP] },
      uncleaned: { kept: {}, steps: [WRITE, MAINTAIN, total, trickle, CATCH_UP] },
    };
  },
  async rows({ bench: { parameters }, workload, ways, viewRows: rows }) {
    const view = workload.name;
    const [bare, hand, tenth] = [ways.bare.runs, ways.hand.runs, ways.tenth.runs];
    const writes = { 'no capture': bare.of('write'), 'hand-written trigger': hand.of('write'), svc: tenth.of('write') };
    const queries = {
      "the hand-written table's": hand.of('total'),
      stale: tenth.of('total'),
      'CORR, first': tenth.of('first'),
      'CORR, repeated': tenth.of('again'),
      'CORR, repeated after a new clean': tenth.of('after a clean'),
    };
    return inParts({
      refresh: against(view, refreshTimes(ways)),
      writes: against(view, writes, 1),
      queries: against(view, queries, 1),
      sum: against(view, {
        'by hand, exact': hand.sumOf('write', 'maintain', 'total'),
        'svc: clean 10% and CORR': tenth.sumOf('write', 'clean', 'first'),
        'svc: maintain, exact': ways.uncleaned.runs.sumOf('write', 'maintain', 'total'),
        'svc: clean 10%, CORR and then maintain': tenth.sumOf('write', 'clean', 'first', 'maintain'),
      }),
      storage: [
        { view, keptBy: 'hand', rows, ...(await storageOf(ways.hand, workload, parameters.repeats)) },
        { view, keptBy: 'svc', rows, ...(await storageOf(ways.tenth, workload, parameters.repeats)) },
      ],
    });
  },
  tables(rows) {
    const compared = (part: string, title: string, base: string, ...notes: string[]): Table =>
      comparison(`targets-${part}`, title, base, partOf(rows, part), ...notes);
    const queryNote =
      "The stale query is plain SQL on svc's view. A CORR query is timed whole, from parsing to the answer.";
    return [
      compared('refresh', REFRESH_TITLE, 'by hand', ROUNDS_NOTE, 'Each view was checked against its SELECT.'),
      compared('writes', 'Writing the change', 'by hand'),
      compared('queries', 'A total over the view', 'stale', queryNote),
      compared('sum', 'Writing, refreshing and one query', 'by hand'),
      table(
        'targets-storage',
        'Rows read by key, and space on disk',
        [
          'view',
          column('keptBy', 'kept by'),
          'rows',
          count('lookupRows', 'read for 1'),
          count('rangeRows', 'read for 100'),
          column('viewMegabytes', 'view, MB', 'number'),
          column('logMegabytes', 'logs, MB', 'number'),
        ],
        partOf(rows, 'storage'),
        "Reads are the server's Handler_read counts. The logs hold one round of changes.",
      ),
    ];
  },
});

/** Of the transactions that overlapped a step. */
function disturbance({ spans, transactions }: Variant, step: string): Row {
  const own = spans.flatMap((span) =>
    span.measure === step ? transactions.filter(({ start, end }) => start < span.end && end > span.start) : [],
  );
  return {
    transactions: own.length,
    failures: own.filter(({ failed }) => failed).length,
    longestMs: own.length > 0 ? own.reduce((most, { start, end }) => Math.max(most, end - start), 0) : null,
  };
}

export const writers = contestOf({
  title: `${TITLE}, with ${WRITERS} writers running`,
  plotted: ['writers'],
  workloads: handKept,
  ways: (workload) => ({
    hand: { kept: workload, steps: [WRITE, MAINTAIN] },
    tenth: REFRESHED,
    hundredth: { ...REFRESHED, kept: { ratio: 0.01 } },
    uncleaned: { kept: {}, steps: [WRITE, MAINTAIN] },
  }),
  writers: ({ transaction }) => transaction,
  rows: ({ workload, ways }) =>
    zip(against(workload.name, refreshTimes(ways)), REFRESHES).map(([row, [, way, step]]) => ({
      ...row,
      ...disturbance(ways[way], step),
    })),
  tables(rows) {
    const note =
      `Each writer changes a row of both tables, commits, and rests for ${PAUSE_MS} ms. The last three columns are ` +
      "of the transactions that overlapped the refresh. svc's views were checked against their SELECT. The " +
      "hand-written one was not: its TRUNCATE loses the writers' changes.";
    const shown = comparison('writers', REFRESH_TITLE, 'by hand', rows, ROUNDS_NOTE, note);
    const more = [count('transactions', 'writes'), count('failures', 'failed'), duration('longestMs', 'longest')];
    return [{ ...shown, columns: [...shown.columns, ...more] }];
  },
});
