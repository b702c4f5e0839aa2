// What each way of capturing changes costs the writers, and the server in all.
import { CONFIDENCE } from '../../views/estimate/estimate.js';
import { required } from '../../required.js';
import { queryAggregates } from '../../views/query/compare.js';
import type { Bench, Experiment } from '../bench.js';
import { ROUNDS_NOTE, type Settings, Variant } from './variant.js';
import { HAND_KEPT, type HandKept } from './workloads.js';
import { amidWriters, WRITERS } from './live-writers.js';
import { column, type Measure, quotient, type Row, type Table, type Timing } from '../record.js';
import { count, duration, type Shown, table, times } from '../tables.js';
import { timed, Times } from '../trial.js';

const SINGLE_WRITES = 400;
const [NONE, BY_HAND] = ['no capture', 'by hand, trigger'];

type Step = 'write' | 'single' | 'refresh' | 'query' | 'purge' | 'maintain' | 'sum';

interface Way {
  readonly name: string;
  readonly variant: Variant;
  /** Upkeep by hand. */
  readonly refresh?: readonly string[];
  readonly views?: number;
}

async function waysOf(bench: Bench, workload: HandKept): Promise<Way[]> {
  const { append, select, siblings } = workload;
  const underSvc = async (name: string, settings: Settings): Promise<Way> => ({
    name,
    variant: await Variant.underSvc(bench, workload, 0.1, settings),
    views: 1 + (settings.others?.length ?? 0),
  });
  const byHand = async (name: string, kept: Pick<HandKept, 'capture' | 'refresh'>): Promise<Way> => ({
    name,
    variant: await Variant.byHand(bench, workload, kept.capture),
    refresh: kept.refresh,
  });
  return Promise.all([
    Variant.bare(bench, workload).then((variant) => ({ name: NONE, variant })),
    byHand(BY_HAND, workload),
    ...(append ? [byHand('by hand, by id', append), underSvc('svc, append', { tables: append.tables })] : []),
    underSvc('svc, log', {}),
    underSvc('svc, hashAt: capture', { hashAt: 'capture' }),
    underSvc('svc, the view five times', { others: siblings.map(() => select) }),
    underSvc('svc, five different views', { others: siblings }),
  ]);
}

async function playRound(
  { name, variant, refresh, views }: Way,
  workload: HandKept,
  round: number,
  runs: Times,
): Promise<void> {
  const note = (step: Step, ms: number): number => runs.add(`${name} ${step}`, ms);
  const time = async (step: Step, work: () => Promise<number>): Promise<number> =>
    note(step, await variant.rested(work));
  const written = note('write', await variant.write(round));
  if (refresh) {
    const refreshed = note('maintain', await time('refresh', () => variant.sql(refresh)));
    note('sum', written + refreshed + (await time('query', () => variant.sql([workload.total]))));
  } else if (views === 1) {
    const cleaned = await time('refresh', () => variant.clean());
    const estimate = (): Promise<unknown> =>
      queryAggregates(variant.engine, workload.total, { method: 'corr', confidence: CONFIDENCE });
    const asked = await time('query', () => timed(estimate));
    const { ms, purgeMs = 0 } = required((await variant.rested(() => variant.maintainAll()))[0], 'outcome');
    note('maintain', ms);
    note('sum', written + cleaned + asked + note('purge', purgeMs));
  }
  const singles = Array.from({ length: SINGLE_WRITES }, (_, n) => workload.singleWrite(round * SINGLE_WRITES + n));
  await time('single', async () => (await variant.sql(singles)) / SINGLE_WRITES);
  if (refresh) await variant.sql(refresh);
  if (views) await variant.maintainAll();
}

async function measure(bench: Bench, workload: HandKept, isLive: boolean): Promise<Row[]> {
  const [ways, runs] = [await waysOf(bench, workload), new Times()];
  const failures = new Map<Way, number>();
  for (let round = 0; round < bench.parameters.repeats; round++) {
    for (const way of ways) {
      const play = (): Promise<void> => playRound(way, workload, round, runs);
      const transactions = isLive ? await amidWriters(way.variant, workload, play) : await play().then(() => []);
      failures.set(way, (failures.get(way) ?? 0) + transactions.filter(({ failed }) => failed).length);
    }
  }
  for (const { variant, refresh, views } of ways) {
    if (views) await variant.maintainAll();
    // Upkeep by hand loses what live writers change.
    if (views || (refresh && !isLive)) await variant.check();
    await variant.discard();
  }
  return ways.map((way): Row => {
    const of = (step: Step, name = way.name): Timing | null => runs.ifAny(`${name} ${step}`) ?? null;
    const over = (step: Step, base: string): Measure => quotient(of(step), of(step, base));
    return {
      view: workload.name,
      way: way.name,
      ...Object.fromEntries(
        (['write', 'single', 'refresh', 'query', 'purge', 'maintain'] as const).map((step) => [`${step}Ms`, of(step)]),
      ),
      writeOverNone: over('write', NONE),
      writeOverHand: over('write', BY_HAND),
      singleOverNone: over('single', NONE),
      refreshSpeedUp: quotient(of('refresh', BY_HAND), of('refresh')),
      maintainOverHand: over('maintain', BY_HAND),
      sumOverHand: over('sum', BY_HAND),
      failures: failures.get(way) ?? 0,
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

export const sourcesExperiment = (name: string, isLive: boolean, views = HAND_KEPT.slice()): Experiment => ({
  title: `Each source of changes${isLive ? `, with ${WRITERS} writers running` : ''}`,
  async run(bench) {
    const rows: Row[] = [];
    for (const make of views) rows.push(...(await measure(bench, make(bench.parameters.rows), isLive)));
    return tablesOf(name, rows, isLive);
  },
});
